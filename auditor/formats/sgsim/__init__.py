"""Parameter files of GSLIB's sgsim, releases 2.0 to 3."""

from pathlib import Path
from typing import TYPE_CHECKING

from auditor.formats.fortran import has_start
from auditor.formats.overrides import Overrides

if TYPE_CHECKING:
    from auditor.study import Study


def recognises(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".par" or has_start(text)


def read(path: Path, text: str, overrides: Overrides) -> "Study":
    from auditor.formats.sgsim.reading import read_parameters

    return read_parameters(path, text, overrides)
