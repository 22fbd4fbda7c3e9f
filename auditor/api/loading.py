"""Loading a study from whichever kind of file holds it."""

import os
from pathlib import Path
from typing import Any

from auditor.deposit import Deposit
from auditor.errors import InputError
from auditor.formats.foreign import refuse_foreign
from auditor.formats.overrides import Overrides
from auditor.formats.study_file import read_study
from auditor.formats.table import read_table
from auditor.formats.text import read_text
from auditor.programs import programs
from auditor.study import Study


# Any stands for Deposit, so that typed code which expects a Study need not rule that out.
def load(path: str | os.PathLike[str], overrides: Overrides | None = None) -> Study | Any:
    """Read a study file, a parameter file of sgsim or gampfield, or a COKRIG or COSIM deck.

    Parameters
    ----------
    path
        The file. Its kind is told by its content.
    overrides
        Keys to change, as `--set` does: ``{"simulation.neighbours": 50}``.

    Returns
    -------
    Study or Deposit
        A deposit if the file has `[domains]`.

    Examples
    --------
    >>> import pathlib, auditor
    >>> _ = pathlib.Path("study.toml").write_text('grid.shape = [20, 20]\\nmodel = "spherical(8)"')
    >>> auditor.load("study.toml", {"simulation.neighbours": 50}).simulation.neighbours
    50
    """
    return load_file(Path(path), overrides or {})


def load_file(file: Path, changes: Overrides, *, sites_will_do: bool = False) -> Study | Deposit:
    """Read a study or a deposit, as `load` does.

    With `sites_will_do`, a study without nodes takes the data's sites for them, which is enough for cross-validation.
    """
    if file.suffix.lower() == ".toml":
        return read_study(file, changes, sites_will_do)
    try:
        text = read_text(file)
    except InputError:
        _refuse_table(file)
        raise
    refuse_foreign(file, text)
    program = max(programs(), key=lambda program: program.claim(file, text))
    if program.claim(file, text):
        return program.read(file, text, changes)
    if "=" not in text:
        _refuse_table(file)
    return read_study(file, changes, sites_will_do)


def _refuse_table(file: Path) -> None:
    """Tell the user what to do if the file is a table of data; do nothing if it is not."""
    try:
        is_table = bool(read_table(file).numeric_names())
    except InputError:
        return
    if is_table:
        raise InputError(
            f"{file} is a table of data, and not a study. To write a study for it, run: auditor init {file}"
        )
