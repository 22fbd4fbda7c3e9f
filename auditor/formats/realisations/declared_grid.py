"""The grid, and the order of its cells, that the header of a file of realisations may declare."""

import math
import re
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.formats.table.cells import number
from auditor.formats.table.geoeas import EXTENDED_HEADER
from auditor.space.axes import AXES
from auditor.space.targets import Grid, Targets
from auditor.values import Floats, Indices
from auditor.wording import by

USUAL_ORDER = "+x+y+z"
_GEONE = re.compile(r"^[ \t\"]*#[ \t]*([NSO][XYZ]|SORTING)[ \t:=,;]+([^\s;\"]+?),*(?![^\s;\"])", re.I | re.MULTILINE)
_GEOEAS = re.compile(r"\A(?P<title>.*)\n\s*\d+(?P<after_count>[ \t,;].*)?\n")
# SGeMS ends its title with "(6x5x1)", and auditor with "a grid of 6 x 5 nodes".
_IN_TITLE = re.compile(r"\((\d+ ?x ?\d+ ?x ?\d+)\)[\s,;\"]*$|^Realisations: \d+ of a grid of ([\d x]+) nodes")
_SAME_SPACING = 0.01  # of the spacing: a header may round it to three digits
_SAME_ORIGIN = 0.25  # of a cell, as for the coordinates of rows


class DeclaredGrid(NamedTuple):
    """The grid that a file's header declares. Each array has three axes, with NaN where the header is silent.

    `order` names the axes from the fastest to the slowest, each after the sign of its direction. A shape that stands
    `in_title` is less sure than one in a place of its own.
    """

    shape: Floats
    spacing: Floats
    origin: Floats
    order: str = USUAL_ORDER
    in_title: bool = False

    def check(self, grid: Grid, path: Path) -> list[str]:
        """Refuse another grid than the study's. Return warnings where it may be the same grid, described otherwise."""
        counts = np.array(grid.counts)
        if self.in_title and np.array_equal(self.shape[: grid.dimensions], grid.steps[: grid.dimensions]):
            return []  # the title gives the size of a block
        shape = np.where(np.isnan(self.shape), counts, self.shape)
        if not np.array_equal(shape, counts):
            lengths = shape[shape != 1].tolist()
            # A section may have its flat axis elsewhere, and a program may see the nodes as one long row.
            if lengths in (counts[counts > 1].tolist(), [grid.size]) and self.order == USUAL_ORDER:
                return []
            raise _other_grid_error(path, f"a grid of {by(shape)} nodes", by(counts))
        axes = counts > 1
        steps = grid.steps[axes]
        spacing = np.where(np.isnan(self.spacing), grid.steps, self.spacing)[axes]
        if not np.allclose(spacing, steps, rtol=_SAME_SPACING, atol=0):
            if (spacing != 1).any():  # 1 is what a program writes if it was given none
                raise _other_grid_error(path, f"a spacing of {by(spacing)}", by(steps))
            return [_other_frame_warning(path, f"a spacing of {by(spacing)}", by(steps))]
        first = grid.corner[axes]
        origin = self.origin[axes]
        # Programs give the first cell's centre or its corner, often in single precision.
        tolerance = _SAME_ORIGIN * steps + 1e-6 * np.abs(first)
        off_centre = (np.abs(origin - first) > tolerance).any()
        off_corner = (np.abs(origin - (first - steps / 2)) > tolerance).any()
        if any(grid.angles) or not (off_centre and off_corner):
            return []
        return [_other_frame_warning(path, f"the origin {_point(origin)}", f"its first node at {_point(first)}")]


def cells_in_order(grid: Targets, order: str) -> Indices:
    """The grid's cells, numbered with x fastest, in the sequence that an `order` such as +y+x+z gives them."""
    assert isinstance(grid, Grid)
    cells = np.arange(math.prod(grid.counts)).reshape(grid.counts, order="F")
    axes = [AXES.index(letter) for letter in order[1::2]]
    falling = tuple(axis for axis, sign in zip(axes, order[::2], strict=True) if sign == "-")
    return np.flip(cells, falling).transpose(axes).ravel(order="F")


def declared_grid(preamble: str, path: Path) -> DeclaredGrid:
    """Read what the lines above a table's rows say of its grid, in the ways of geone, GSLIB and SGeMS."""
    if keys := {key.upper(): value for key, value in _GEONE.findall(preamble)}:
        shape, spacing, origin = (np.array([_number(keys.get(kind + axis, "")) for axis in "XYZ"]) for kind in "NSO")
        return DeclaredGrid(shape, spacing, origin, _order(keys.get("SORTING", USUAL_ORDER), path))
    if extended := EXTENDED_HEADER.match(preamble):
        return _from_numbers(*(_numbers(extended[part]) for part in ("shape", "spacing", "origin")))
    if geoeas := _GEOEAS.match(preamble):
        numbers = _numbers(geoeas["after_count"] or "")
        if _starts_with_shape(numbers):  # GSLIB's nx ny nz, perhaps with the origin and then the spacing
            frame = numbers[3:9] if len(numbers) >= 9 else []
            return _from_numbers(numbers[:3], frame[3:], frame[:3])
        numbers = _numbers(geoeas["title"])
        if _starts_with_shape(numbers) and len(numbers) in (3, 6, 9):  # geone's, with the spacing first
            return _from_numbers(numbers[:3], numbers[3:6], numbers[6:])
        if title := _IN_TITLE.search(geoeas["title"]):
            return _from_numbers(_numbers((title[1] or title[2]).replace("x", " ")), [], [])._replace(in_title=True)
    return _from_numbers([], [], [])


def _from_numbers(shape: list[float], spacing: list[float], origin: list[float]) -> DeclaredGrid:
    def on_three_axes(numbers: list[float], rest: float = math.nan) -> Floats:
        return np.array([*numbers, rest, rest, rest][:3])

    return DeclaredGrid(on_three_axes(shape, 1 if shape else math.nan), on_three_axes(spacing), on_three_axes(origin))


def _number(text: str) -> float:
    readings = (number(text, mark) for mark in ".,")
    return next((value for value in readings if value is not None), math.nan)


def _numbers(line: str) -> list[float]:
    """The numbers with which a line starts."""
    cells = line.replace(";", " ").strip(" \t,").split()
    if len(cells) == 1:
        cells = cells[0].split(",")
    return list(takewhile(math.isfinite, (_number(cell.rstrip(",")) for cell in cells)))


def _starts_with_shape(numbers: list[float]) -> bool:
    return len(numbers) >= 3 and all(count >= 1 and count.is_integer() for count in numbers[:3])


def _order(sorting: str, path: Path) -> str:
    """Check geone's SORTING, and complete it to three axes."""
    order = sorting.lower()
    if len(order) == 4:  # two axes
        order += "+z"
    if sorted(order[1::2]) != list(AXES) or set(order[::2]) - {"+", "-"} or len(order) != 6:
        raise InputError(f"{path}: SORTING {sorting} is no order of the cells. Give each axis once, as in +y+x+z.")
    return order


def _point(place: Floats) -> str:
    return f"({', '.join(f'{each:.10g}' for each in place)})"


def _other_grid_error(path: Path, declared: str, own: str) -> InputError:
    return InputError(
        f"{path}: its header declares {declared}, but the study has {own}. "
        "Give the study the grid of this run, or correct the header."
    )


def _other_frame_warning(path: Path, declared: str, own: str) -> str:
    return (
        f"{path}: its header declares {declared}, but the study has {own}. The values were laid on the study's grid. "
        "Check that this is meant."
    )
