"""Loading a study from whichever kind of file holds it."""

import os
from pathlib import Path

from auditor.formats.overrides import Overrides
from auditor.formats.study_file import read_study
from auditor.formats.text import read_text
from auditor.programs import programs
from auditor.study import Study


def load(path: str | os.PathLike[str], overrides: Overrides | None = None) -> Study:
    """Read a study file, a parameter file of sgsim or gampfield, or a COKRIG or COSIM deck.

    Parameters
    ----------
    path
        The file. Its kind is told by its content.
    overrides
        Keys to change, as `--set` does: ``{"simulation.neighbours": 50}``.

    Returns
    -------
    Study

    Examples
    --------
    >>> import pathlib, auditor
    >>> _ = pathlib.Path("study.toml").write_text('grid.shape = [20, 20]\\nmodel = "spherical(8)"')
    >>> auditor.load("study.toml", {"simulation.neighbours": 50}).simulation.neighbours
    50
    """
    return load_file(Path(path), overrides or {})


def load_file(file: Path, changes: Overrides, *, sites_will_do: bool = False) -> Study:
    """As `load`. Cross-validation needs no nodes, so there the data's `sites_will_do`."""
    if file.suffix.lower() != ".toml":
        text = read_text(file)
        program = max(programs(), key=lambda program: program.claim(file, text))
        if program.claim(file, text):
            return program.read(file, text, changes)
    return read_study(file, changes, sites_will_do)
