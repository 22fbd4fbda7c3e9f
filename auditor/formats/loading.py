"""Loading a study from whichever kind of file holds it."""

import os
from importlib import import_module
from pathlib import Path

from auditor.formats.overrides import Overrides
from auditor.formats.study_file import read_study
from auditor.formats.text import read_text
from auditor.study import Study

# Other programs' files. Each module has `recognises(path, text)` and `read(path, text, overrides)`.
_READERS = ("gampfield", "sgsim", "cokrig", "cosim")


def load(path: str | os.PathLike[str], overrides: Overrides | None = None) -> Study:
    """Read a study file, a parameter file of sgsim or gampfield, or a COKRIG or COSIM deck.

    `overrides` sets keys as `--set` does: ``{"simulation.neighbours": 50}``.
    """
    return load_file(Path(path), overrides or {})


def load_file(file: Path, changes: Overrides, *, sites_will_do: bool = False) -> Study:
    """As `load`. Cross-validation needs no nodes, so there the data's `sites_will_do`."""
    if file.suffix.lower() != ".toml":
        text = read_text(file)
        for name in _READERS:
            reader = import_module(f"auditor.formats.{name}")
            if reader.recognises(file, text):
                return reader.read(file, text, changes)
    return read_study(file, changes, sites_will_do)
