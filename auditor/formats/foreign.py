"""Files that auditor does not read, recognised so that the error can say what to do instead."""

import re
from pathlib import Path

from auditor.errors import InputError

_SGEMS = re.compile(r"\A\s*(<\?xml[^>]*>\s*)?<parameters>|<algorithm\s+name\s*=")
_USGSIM = re.compile(r"\A(.*\n){0,3}.*parameters\s+for\s+usgsim|^\s?START OF MAIN", re.IGNORECASE | re.MULTILINE)
# A keyword on a line of its own, and numbers up to a slash; or one of those that no column would be named.
_GRDECL = re.compile(r"^[A-Z]{3,8}[ \t\r]*\n[-+\d\s.*eEF]+/\s*$|^(SPECGRID|ZCORN|MAPAXES)\s*(--.*)?$", re.MULTILINE)
_WRITE_A_STUDY = "Put its grid, model and search in a study file: `auditor init` writes one to start from."


def refuse_foreign(path: Path, text: str) -> None:
    """Refuse a file of SGeMS, usgsim or Eclipse, and say what it is."""
    start = text[:65_536]  # their keywords come early, and a large table is not searched to its end
    if _SGEMS.search(start):
        raise InputError(f"{path} is a parameter file of SGeMS, in XML, which auditor does not read. {_WRITE_A_STUDY}")
    if _USGSIM.search(start):
        raise InputError(f"{path} is a parameter file of usgsim, which is another program than sgsim. {_WRITE_A_STUDY}")
    if path.suffix.lower() == ".grdecl" or _GRDECL.search(start):
        raise InputError(f"{path} is an Eclipse GRDECL file. Export the cells' centres and values as a table instead.")
