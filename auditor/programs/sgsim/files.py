"""The Geo-EAS files that a parameter file names, found and read as sgsim would."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from auditor.formats.sources import checksum
from auditor.formats.text import read_text
from auditor.programs.fortran import Records
from auditor.programs.sgsim.settings import LARGEST_LENGTH
from auditor.values import Floats, Indices

_MOST_COLUMNS = 50  # sgsim's own limit


class Rows(NamedTuple):
    """The numbers in a Geo-EAS file, with the line on which each row starts and the names of the columns."""

    path: Path
    numbers: Floats
    lines: Indices
    names: list[str]


class Files:
    """Finds and reads the files that a parameter file in `folder` names, and keeps their checksums."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.checksums: dict[str, str] = {}

    def find(self, name: str) -> Path | None:
        """Seek a file from the working directory, and then in `folder`. Windows' backslashes separate folders too."""
        places = (home / spelling for home in (Path(), self._folder) for spelling in (name, name.replace("\\", "/")))
        return next((place for place in places if os.path.isfile(place)), None)  # noqa: PTH113 (long names raise)

    def read(self, path: Path) -> Rows:
        """Read a file, and keep its checksum under its path from `folder`."""
        rows = read_rows(path)
        beside = path.resolve().is_relative_to(self._folder.resolve())
        name = path.resolve().relative_to(self._folder.resolve()) if beside else path.resolve()
        self.checksums[name.as_posix()] = checksum(path)
        return rows


def read_rows(path: Path) -> Rows:
    """Read a Geo-EAS file as sgsim does: surplus numbers are dropped, and a short row runs on into the next line."""
    records = Records(path, read_text(path))
    records.text("the title")
    width = records.integer("the number of columns (sgsim reads Geo-EAS files only)")
    if not 1 <= width <= _MOST_COLUMNS:
        raise records.error(f"{width} columns are announced, and sgsim takes 1 to {_MOST_COLUMNS}. Correct the count.")
    names = [records.text(f"the name of column {number}").strip() for number in range(1, width + 1)]
    numbers, lines = _plain_rows(records, width) or _any_rows(records, width)
    if len(huge := np.flatnonzero((np.abs(numbers) > LARGEST_LENGTH).any(axis=1))):
        raise records.error("a number is too large for sgsim's single precision. Correct it.", lines[huge[0]])
    return Rows(path, numbers, lines, names)


def _plain_rows(records: Records, width: int) -> tuple[Floats, Indices] | None:
    """Read the rows quickly, or return None unless each line holds a whole row of ordinary numbers."""
    body = records.lines[records.line :]
    if records.ended or not all(map(str.isascii, body)):
        return None
    with suppress(ValueError):
        numbers = np.loadtxt(body, usecols=range(width), comments=None, ndmin=2)
        if np.isfinite(numbers).all():
            return numbers, records.line + 1 + np.flatnonzero([bool(line.strip()) for line in body])
    return None


def _any_rows(records: Records, width: int) -> tuple[Floats, Indices]:
    """Read the rows one by one, by all of Fortran's rules."""
    rows = []
    lines = []
    while not records.ended:
        rows.append(records.reals(width, f"a row of {width} numbers"))
        lines.append(records.fields[0].line)
    return np.array(rows).reshape(-1, width), np.array(lines, dtype=np.int64)
