"""The study that `auditor init` writes for a data file: a grid over the samples, and a rough model."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from auditor.checks.grading import usual_cutoffs
from auditor.errors import InputError
from auditor.formats.column_names import axis_named, names_coordinate, names_declustering, names_no_grade
from auditor.formats.column_roles import (
    doubts_as_grade,
    grade_candidates,
    guess_coordinates,
    guess_hole,
    weight_candidates,
)
from auditor.formats.sources import Sources
from auditor.formats.starter import SIMULATION
from auditor.formats.table import DataTable, read_table
from auditor.formats.table.columns import UNCALCULATED
from auditor.model.data import Data
from auditor.model.experimental import diagonal
from auditor.model.fitting import Fit, Spherical, rough_fit
from auditor.model.preparation import Preparation
from auditor.space.axes import in_three_dimensions
from auditor.space.block_model import azimuth_of
from auditor.space.targets import Grid
from auditor.values import Floats
from auditor.wording import by, listing, plural, printable

_NODES = {1: 200, 2: 6_000, 3: 20_000}  # about the most, by the number of axes: an audit then takes seconds
_ROUND_STEPS = (1, 1.5, 2, 2.5, 4, 5, 10)  # spacings that people choose, times a power of ten

_STUDY = """\
# A starting point for auditor, not a finished study. Run: auditor audit {name} --report report.html
# The columns may be guesses, and the model is rough. Check both: the report draws the data's variogram beside it.

[data]                      # paths are relative to this file
{data}

[grid]                      # {covers}
{grid}

[model]                     # {origin}
{model}

{simulation}
{checks}# [gate]                    # exit status 1 above either
# max_eta = 0.05
# max_bias = 0.02           # of tonnage and metal
"""

_CHECKS = """\
[checks]                    # the data's median, upper quartile and ninth decile: put in your own cut-offs
{cutoffs}
# block = {block}    # the support of tonnage and metal; default: a node
# density = 2.7             # tonnes in a unit of volume

"""


class StarterStudy(NamedTuple):
    """A study's text, what was chosen for it, and what the user should check."""

    text: str
    choices: list[str]
    warnings: list[str]


def study_for_data(
    file: Path,
    output: Path,
    coordinates: str,
    values: str,
    reading: dict[str, Any],
    blocks: Path | None,
    where: Sequence[str],
) -> StarterStudy:
    """The study to save as `output`. Columns that are not named are guessed; `reading` holds `read_table`'s options.

    The grid is that of the block model in `blocks`, if there is one, masked by the COLUMN=CODE,CODE in `where`.
    """
    columns = _choose_columns(read_table(file, **reading), coordinates, values)
    keys = reading | columns.keys
    axes = keys["coordinates"]
    measured = keys.get("values", [])
    sources = Sources(Path())
    data = sources.data({"file": str(file), "duplicates": "average"} | keys)
    if blocks is None:
        grid = _grid_over(data.coordinates, file)
        grid_keys = grid.given()
        covers = "covers the data"
    else:
        grid_keys = _block_model(blocks, len(axes), where)
        grid = sources.grid(grid_keys)
        grid_keys["file"] = _relative(blocks, output.parent)
        covers = 'the block model. Keep some of it by: where = { ROCK = ["ore"] }'
    prepared = Preparation(data, grid, len(measured) or 1)
    merged = prepared.values
    if prepared.has_duplicates:
        keys["duplicates"] = "average"

    scores = _scores(data, merged)
    fit = rough_fit(in_three_dimensions(data.coordinates), scores)
    origin = "fitted roughly to the normal scores" if fit else "not fitted, since there are too few values"
    third = diagonal(data.coordinates) / 3
    fit = fit or Fit((Spherical(0.9, third, third),))
    expression = _expression(fit)
    if unfixed := _unfixed_ranges(fit, len(axes)):
        origin += ", with a guessed range"

    text = _STUDY.format(
        name=printable(output.name),
        data=_lines({"file": _relative(file, output.parent)} | keys),
        grid=_lines(grid_keys),
        covers=covers,
        origin=origin,
        model=_model(expression, measured, scores),
        simulation=SIMULATION,
        checks=_checks(data, measured, grid),
    )
    choices = [
        f"Coordinates: {listing(axes)}. Values: {listing(measured) or 'none'}. "
        + (f"Holes: {keys['hole']}. " if "hole" in keys else "")
        + (f"Declustering weights: {keys['weights']}. " if "weights" in keys else "")
        + f"{len(data.coordinates):,} samples.",
        *columns.alternatives,
        f"Grid: {'×'.join(map(str, grid.shape))} nodes, spaced {by(grid.spacing)}."
        + ("" if blocks is None else f" {grid.size:,} are blocks of {blocks.name}.")
        + (f" It is turned to azimuth {grid.angles[0]:g}°." if grid.angles else ""),
        f"Model: {expression}, {origin}.",
        *unfixed,
    ]
    return StarterStudy(text, choices, [*sources.provenance(None).warnings, *columns.warnings, *prepared.warnings])


class _DataColumns(NamedTuple):
    """The keys of `[data]` that name columns, sentences on what else could have been chosen, and warnings."""

    keys: dict[str, Any]
    alternatives: list[str]
    warnings: list[str]


def _choose_columns(table: DataTable, coordinates: str, values: str) -> _DataColumns:
    """Take the columns that the user named, and guess the others."""
    measured = _named_columns(table, values)
    axes = _named_columns(table, coordinates) or guess_coordinates(table, measured)
    hole = guess_hole(table, axes, measured)
    chosen = _DataColumns({"coordinates": axes} | ({"hole": hole} if hole else {}), [], [])
    if not measured:
        candidates = grade_candidates(table, axes, hole)
        measured = candidates[:1]
        chosen.warnings.extend(_unreadable_grades(table, [*axes, hole or ""], measured))
        if not measured and (stale := [reason for reason in chosen.warnings if UNCALCULATED in reason]):
            raise InputError(stale[0])
        if len(candidates) > 1:
            chosen.alternatives.append(f"Other candidates for --values: {listing(candidates[1:], 12)}.")
        elif not candidates and (others := [name for name in table.numeric_names() if name not in (*axes, hole)]):
            chosen.alternatives.append(f"Not taken for a grade: {listing(others, 12)}. To simulate one, give --values.")
    if measured:
        chosen.keys.update(values=measured, transform="normal-score")
        _add_weights(chosen, table, axes, measured)
    return chosen


def _add_weights(chosen: _DataColumns, table: DataTable, axes: list[str], measured: list[str]) -> None:
    """Use the likeliest column of declustering weights that has one for every sample, and name the others."""
    sure, possible = weight_candidates(table, axes, measured)
    sampled = np.any([~np.isnan(table.unchecked(name)) for name in measured], axis=0)
    for name in sure:
        lacking = table.lines[sampled & ~(table.unchecked(name) >= 0)]
        if "weights" in chosen.keys:
            possible.append(name)
        elif len(lacking):
            chosen.warnings.append(
                f"{table.path}: {name!r} was not used as declustering weights, since it has none of 0 or more on "
                f"{plural('line', len(lacking))} {listing(lacking)}. Check those, and set data.weights."
            )
        else:
            chosen.keys["weights"] = name
            if not names_declustering(name):
                chosen.alternatives.append(f"If {name} is the samples' mass, remove data.weights.")
    if possible:
        chosen.alternatives.append(
            f"Not used as declustering weights: {listing(possible)}. To use one, set data.weights."
        )


def _named_columns(table: DataTable, text: str) -> list[str]:
    """The columns in a list with commas between, though names may hold commas too."""
    parts = text.split(",")
    names = []
    known = {"".join(name.split()).casefold(): name for name in table.names}
    while parts:
        joined = ["".join(",".join(parts[:count]).split()).casefold() for count in range(len(parts) + 1)]
        count = next((count for count in range(len(parts), 1, -1) if joined[count] in known), 1)
        names += [known[joined[count]] if count > 1 else table.name(parts[0])] if joined[count] else []
        parts = parts[count:]
    return names


def _block_model(file: Path, dimensions: int, where: Sequence[str]) -> dict[str, Any]:
    """The keys of `[grid]` for a block model."""
    table = read_table(file)
    # Centres come before indices, such as IX, that are named like an axis too.
    names = sorted(table.names, key=lambda name: not names_coordinate(name))
    axes = [next((name for name in names if axis_named(name) == axis), None) for axis in range(dimensions)]
    if None in axes:
        raise InputError(
            f"{file}: the data have {dimensions} coordinates, and no columns here are named like all of them (as XC, "
            f"YC and ZC are). Rename them. The columns are {listing(map(repr, table.names), 30)}."
        )
    keys: dict[str, Any] = {"file": str(file), "coordinates": axes}
    for condition in where:
        column, equals, codes = condition.partition("=")
        if not equals:
            raise InputError(f"--where {condition}: give a column and its codes, as in --where ROCK=ore,HG.")
        keys.setdefault("where", {})[table.name(column.strip())] = [code.strip() for code in codes.split(",")]
    azimuth = azimuth_of(np.nan_to_num(np.column_stack([table.unchecked(str(axis)) for axis in axes])))
    return keys | ({"angles": [azimuth]} if azimuth else {})


def _unreadable_grades(table: DataTable, used: list[str], measured: list[str]) -> list[str]:
    """Why columns that would have been preferred were not taken: a grade may hold a detection limit or the like."""
    ranked = sorted(enumerate(table.names, 1), key=lambda column: doubts_as_grade(column[1]))
    reasons = []
    for place, name in ranked:
        if name in measured:
            break
        if name in used or names_no_grade(name) or table.holds_text(place):
            continue
        try:
            table.unchecked(place)
        except InputError as error:
            reasons.append(f"{name!r} was not taken as the value. {error}")
    return reasons


def _grid_over(places: Floats, file: Path) -> Grid:
    """A grid that covers the samples, with square cells of a round size; flatter ones if the data are a slab."""
    spans = np.ptp(places, axis=0)
    if not spans.any():
        raise InputError(f"{file}: all samples lie at one place. Check the columns, and name them by --coordinates.")
    shares = np.ones(len(spans))
    if len(spans) == 3 and spans[2] > 0:
        shares[2] = min(1.0, 10 * spans[2] / spans.max())
    size = spans.max() / _NODES[1]
    while np.prod(spans / (size * shares) + 1) > _NODES[len(spans)]:
        size *= 1.05
    steps = np.array([_round_up(size * share) for share in shares])
    first = np.floor(places.min(axis=0) / steps)
    last = np.ceil(places.max(axis=0) / steps)
    shape = np.where(spans > 0, last - first + 1, 1).astype(int)
    origin = [float(f"{x:.14g}") for x in np.where(spans > 0, first * steps, places[0])]
    return Grid(shape=shape.tolist(), spacing=steps.tolist(), origin=tuple(origin))


def _round_up(length: float) -> float:
    power = math.floor(math.log10(length))
    return next(step for digits in _ROUND_STEPS if (step := float(f"{digits}e{power}")) >= length * (1 - 1e-9))


def _scores(data: Data, merged: Floats) -> Floats:
    """The normal scores of the values, once those at one place are `merged`."""
    if data.values is None:
        return merged
    return np.column_stack([each.forward(own) for each, own in zip(data.transforms(merged), merged.T, strict=True)])


def _expression(fit: Fit) -> str:
    """The fitted model in one line, rounded so that the sills still sum to 1."""
    sills = [round(each.sill, 2) for each in fit.structures]
    sills[-1] = min(sills[-1], 1 - sum(sills[:-1]))
    terms = [f"{abs(round(1 - sum(sills), 2)):g} nugget"]
    for sill, (_, *lengths) in zip(sills, fit.structures, strict=True):
        across, down = (f"{float(f'{length:.2g}'):g}" for length in lengths)
        terms.append(f"{sill:g} spherical({across if across == down else f'{across}, {across}, {down}'})")
    return " + ".join(terms)


def _unfixed_ranges(fit: Fit, dimensions: int) -> list[str]:
    return [
        f"The data cannot fix the {direction + ' ' if dimensions == 3 else ''}range: three times more, or less, fits "
        "them about as well. Too few samples lie at such distances from one another"
        f"{', as with a few vertical wells' if dimensions == 3 and direction == 'horizontal' else ''}. "
        "The range written is a guess: replace it from what you know of the geology."
        for direction in fit.unfixed
    ]


def _model(expression: str, names: list[str], scores: Floats) -> str:
    """The keys of `[model]`. Several variables share the structures, in proportion to their correlations."""
    named = {"variables": names} if names else {}
    if len(names) < 2:
        return _lines(named | {"expression": expression})
    # With zeros for missing scores the matrix is semidefinite, and shrinking it outweighs the rounding.
    filled = np.nan_to_num(scores)
    filled /= np.maximum(np.linalg.norm(filled, axis=0), 1e-100)
    covariance = np.round(0.99 * filled.T @ filled, 3)
    np.fill_diagonal(covariance, 1.0)
    return f"{_lines(named)}\n\n[model.intrinsic]\n{_lines({'base': expression, 'covariance': covariance.tolist()})}"


def _checks(data: Data, names: list[str], grid: Grid) -> str:
    """The table `[checks]`, if the data have values to take cut-offs from."""
    if data.values is None:
        return ""
    table = {name: usual_cutoffs(column) for name, column in zip(names, data.values.T, strict=True)}
    cutoffs = _lines({"cutoffs": table if len(names) > 1 else table[names[0]]})
    return _CHECKS.format(cutoffs=cutoffs, block=_toml([2 * step for step in grid.spacing]))


def _relative(file: Path, folder: Path) -> str:
    """The name of `file` for a study in `folder`."""
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _lines(keys: dict[str, Any]) -> str:
    return "\n".join(f"{key} = {_toml(value)}" for key, value in keys.items())


def _toml(value: Any) -> str:
    """A value as TOML, whose strings, numbers and lists are JSON's but for the delete character."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
