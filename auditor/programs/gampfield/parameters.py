"""The parameter file, and the means and variances in its kriging file."""

import itertools
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from auditor.errors import InputError
from auditor.formats.placing import place_table
from auditor.formats.sources import Sources, checksum
from auditor.formats.table import read_table
from auditor.methods.settings import MOST_LAGS
from auditor.model.model import MOST_STRUCTURES, Model
from auditor.model.structure import Structure
from auditor.programs.fortran import Records, has_start
from auditor.programs.program import Claim
from auditor.space.axes import AXES
from auditor.space.targets import Grid
from auditor.study import Provenance
from auditor.values import Floats

Checked = TypeVar("Checked")

ROUNDING = 1e-3  # of the sill: some kriging programs print three decimals
_TYPES = {1: "spherical", 2: "exponential", 3: "gaussian", 5: "hole-effect"}
_NUMBERS = (None, 2, 2, 3, 3, 3, None, 1, 2, 5, 3)  # how many numbers each record opens with; None for a file's name
_FEWEST_MATCHING = 7  # of the 9 numeric records: most, so that a file with a slip or two is still known
_SGSIM_COLUMNS = 6  # the numbers in the second record of a file of sgsim
_NUMBER = re.compile(r"[-+]?\.?\d[-+.\dedq]*", re.IGNORECASE)


class GampfieldParameters(NamedTuple):
    """What a parameter file and its kriging file hold.

    `grid` masks the trimmed nodes, and `means` and `variances` are those of the rest.
    """

    grid: Grid
    model: Model
    lags: int
    means: Floats
    variances: Floats
    kriging_file: Path
    output: Path
    provenance: Provenance


def claim(path: Path, text: str) -> Claim:
    """Claim a file whose heading names gampfield, or most of whose records have the right count of numbers.

    So a garbled file of gampfield is claimed, and a garbled one of sgsim is not.
    """
    if not has_start(text):
        return Claim.NONE
    heading, rest = re.split(r"(?m)^STAR.*", text, maxsplit=1)
    lines = filter(str.strip, rest.split("\n", 100)[:100])
    counts = [_leading_numbers(line) for line in lines]
    shaped = sum(count == usual for count, usual in zip(counts, _NUMBERS, strict=False)) >= _FEWEST_MATCHING
    like_sgsim = "sgsim" in heading.lower() or max(counts[:2], default=0) >= _SGSIM_COLUMNS
    named = "gampfield" in heading.lower() and not like_sgsim
    return Claim.RECORDS if shaped or named else Claim.NONE


def _leading_numbers(line: str) -> int:
    """How many numbers a line opens with."""
    words = re.findall(r"[^\s,;]+", line[:500])
    return len(list(itertools.takewhile(_NUMBER.fullmatch, words)))


def _at_line(records: Records, kind: Callable[..., Checked], line: int, **fields: Any) -> Checked:
    """Make a checked value of that `kind`, and blame `line` of the file if it is refused."""
    try:
        return kind(**fields)
    except InputError as error:
        raise records.error(str(error), line) from None


def _file_name(records: Records, what: str) -> str:
    """Read a file's name. It ends at two blanks, a tab, or the blank before a comment's dash or backslash."""
    if not (name := re.split(r"  |\t| [-\\]", records.text(what).strip(), maxsplit=1)[0]):
        raise records.error(f"{what} is blank. Give it, or remove the empty line.")
    return name


def _grid(records: Records) -> Grid:
    """Read the three records of the grid. Trailing axes of one node are dropped."""
    axes = []
    for axis in AXES:
        count, first, step = records.values("irr", f"the node count, first coordinate and spacing of {axis}")
        _at_line(records, Grid, records.line, shape=count, origin=first, spacing=step if count > 1 else 1.0)
        axes.append((count, step if step > 0 else 1.0, first))
    while len(axes) > 1 and axes[-1][0] == 1:
        axes.pop()
    shape, spacing, origin = zip(*axes, strict=True)
    return _at_line(records, Grid, records.line, shape=shape, spacing=spacing, origin=origin)


def _model(records: Records) -> Model:
    count, nugget = records.values("ir", "the number of structures and the nugget")
    first = records.line
    structures = []
    if not 0 <= count <= MOST_STRUCTURES:
        raise records.error(f"there are {count} structures. Give 0 to {MOST_STRUCTURES}.")
    for number in range(1, count + 1):
        code, sill, *angles = records.values("irrrr", f"the type, sill and angles of structure {number}")
        if code not in _TYPES:
            choices = ", ".join(f"{key} ({name})" for key, name in _TYPES.items())
            raise records.error(f"the type {code} is no covariance model. Choose from {choices}.")
        ranges = records.reals(3, f"the ranges of structure {number}")
        if min(ranges) <= 0:
            raise records.error(f"range = {ranges}: all three must be positive.")
        fields = {"range": ranges[:1] if len(set(ranges)) == 1 else ranges, "angles": angles if any(angles) else ()}
        structures.append(_at_line(records, Structure, records.line, type=_TYPES[code], sill=sill, **fields))
    return _at_line(records, Model, first, structures=structures, nugget=nugget)


def read_parameters(path: Path, text: str) -> GampfieldParameters:
    """Read a parameter file and its kriging file, which is sought beside it."""
    records = Records(path, text)
    locate = Sources(path.parent).locate
    records.skip_to_start()
    name = _file_name(records, "the kriging file's name")
    name_line = records.line
    columns = records.integers(2, "the columns of the mean and the variance")
    if min(columns) < 1 or columns[0] == columns[1]:
        raise records.error(f"the columns are {columns[0]} and {columns[1]}. Give two that differ, counted from 1.")
    low, high = records.reals(2, "the trimming limits")
    limits_line = records.line
    grid = _grid(records)
    output = _file_name(records, "the output file's name")
    if not 1 <= (lags := records.integer("the number of lags")) <= MOST_LAGS:
        raise records.error(f"there are {lags} lags. Give 1 to {MOST_LAGS}.")
    model = _model(records)

    try:
        table = read_table(locate(name))
        means, variances = map(table.numbers, columns)
    except InputError as error:
        raise records.error(str(error), name_line) from None
    if len(table) != grid.size:
        shape = "×".join(map(str, grid.counts))
        raise InputError(f"{path}: {name} has {len(table):,} rows, and the grid {shape}. Give one row for each node.")
    lines = table.lines
    if found := place_table(table, grid, [table.name(column) for column in columns]):
        order = np.argsort(found.cells)
        means = means[order]
        variances = variances[order]
        lines = lines[order]
    kept = (low <= means) & (means < high) & ~np.isnan(variances)
    if not kept.any():
        raise records.error(f"no mean in {name} lies from {low:g} to {high:g}. Widen the limits.", limits_line)
    sill = model.sill[0, 0]
    plausible = (-ROUNDING * sill <= variances) & (variances < math.inf)
    if len(bad := np.flatnonzero(kept & ~plausible)):
        raise InputError(
            f"{path}: {name}, line {lines[bad[0]]}: the variance is {variances[bad[0]]:g}. Check the columns; "
            "if it marks a node that was not kriged, set trimming limits that leave out its mean."
        )
    counted = {
        "are trimmed or missing, and left out": ~kept,
        "have a variance just below 0, which is taken as 0": kept & (variances < 0),
    }
    warnings = [
        f"{name}: {rows.sum():,} of {len(table):,} nodes {what}." for what, rows in counted.items() if rows.any()
    ]
    checksums = {name: checksum(locate(name))}
    return GampfieldParameters(
        grid if kept.all() else grid.replace(mask=kept),
        model,
        lags,
        means[kept],
        np.maximum(variances[kept], 0.0),
        locate(name),
        locate(output),
        Provenance(file=path.name, checksums=checksums, warnings=(*table.warnings, *warnings), outputs=(output,)),
    )
