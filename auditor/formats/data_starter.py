"""The study that `auditor init` writes for a data file: a grid over the samples, and a rough model."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from auditor.checks.grading import usual_cutoffs
from auditor.errors import InputError
from auditor.formats.block_starter import block_model_keys, density_column
from auditor.formats.column_names import names_declustering, names_no_grade, unit_named
from auditor.formats.column_roles import (
    doubts_as_grade,
    grade_candidates,
    guess_coordinates,
    guess_hole,
    weight_candidates,
)
from auditor.formats.source_keys import BlocksFile, DataFile, TableFile
from auditor.formats.sources import Sources
from auditor.formats.starter import SIMULATION, hint, toml_key, toml_lines, toml_value
from auditor.formats.table import DataTable
from auditor.formats.table.columns import UNCALCULATED
from auditor.model.data import Data
from auditor.model.experimental import diagonal
from auditor.model.fitting import Fit, Spherical, rough_fit
from auditor.model.preparation import Preparation
from auditor.space.axes import in_three_dimensions
from auditor.space.codes import code_of
from auditor.space.targets import Grid
from auditor.values import Floats
from auditor.wording import by, counted, listing, plural, printable

_NODES = {1: 200, 2: 6_000, 3: 20_000}  # about the most, by the number of axes: an audit then takes seconds
_ROUND_STEPS = (1, 1.5, 2, 2.5, 4, 5, 10)  # spacings that people choose, times a power of ten
_FEWEST_SAMPLES = 30  # whose variogram says more of a domain than that of all samples does
_MOST_DOMAINS = 200  # a column with more values holds no codes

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
{checks}{domains}# [gate]                    # exit status 1 above either
# max_eta = 0.05
# max_bias = 0.02           # of tonnage and metal
"""

_CHECKS = """\
[checks]                    # the data's median, upper quartile and ninth decile: put in your own cut-offs
{cutoffs}
{block}
{density}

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
    domain: str | None = None,
) -> StarterStudy:
    """The study to save as `output`. Columns that are not named are guessed; `reading` holds `read_table`'s options.

    The grid is that of the block model in `blocks`, if there is one. Each COLUMN=CODE,CODE in `where` selects blocks,
    and samples too if they have that column. `domain` names a column of codes that both files have.
    """
    sources = Sources(Path())
    table = sources.table(TableFile(file=str(file), **reading))
    columns = _choose_columns(table, coordinates, values)
    conditions = _conditions(where)
    of_samples = {table.name(column): codes for column, codes in conditions.items() if table.has(column)}
    keys: dict[str, Any] = {"file": str(file)} | reading | columns.keys
    if of_samples:
        keys["where"] = of_samples
        try:
            sources.selected(DataFile(**keys))
        except InputError as error:
            raise InputError(f"--where selects the samples too, but in {file}, {error}") from None
    measured = keys.get("values", [])
    data, _, left_out = sources.data(keys | {"duplicates": "average"})
    assert data is not None
    if blocks is None:
        grid = _grid_over(data.coordinates, file)
        grid_keys = grid.given()
        covers = "covers the data"
    else:
        grid_keys, grid = block_model_keys(sources, blocks, len(keys["coordinates"]), conditions)
        covers = 'the block model. Keep some of it by: where = { ROCK = ["ore"] }'
    prepared = Preparation(data, grid, len(measured) or 1)
    if prepared.has_duplicates:
        keys["duplicates"] = "average"

    model = _draft_model(data, prepared.values)
    domains = _Remarked("", [])
    if domain is not None:
        keys["domain"] = table.name(domain)
        grid_keys["domain"] = sources.table(BlocksFile(**grid_keys)).name(domain)
        domains = _draft_domains(sources, keys, grid_keys, grid)
    density = _density(sources, grid_keys, grid)
    if blocks is not None:
        grid_keys["file"] = _relative(blocks, output.parent)

    text = _STUDY.format(
        name=printable(output.name),
        data="\n".join([toml_lines(keys | {"file": _relative(file, output.parent)}), *_data_hints(keys, data, grid)]),
        grid="\n".join([toml_lines(grid_keys), *_grid_hints(grid_keys, grid)]),
        covers=covers,
        origin=model.origin,
        model=_model_keys(model, "model", {"variables": measured} if measured else {}),
        simulation=SIMULATION,
        checks=_checks(data, measured, grid, density.text),
        domains=domains.text,
    )
    choices = [
        _data_words(keys, data),
        *(
            f"{file.name} has no column {column}, so --where selects blocks only, and not samples."
            for column in conditions
            if not table.has(column)
        ),
        *columns.alternatives,
        *_grid_words(grid, blocks, grid_keys),
        *density.remarks,
        *(domains.remarks or [f"Model: {model.expression}, {model.origin}.", *model.unfixed]),
    ]
    return StarterStudy(text, choices, [*sources.warnings, *left_out, *columns.warnings, *prepared.warnings])


class _Remarked(NamedTuple):
    """A part of the study's text, and sentences on what was chosen for it."""

    text: str
    remarks: list[str]


def _conditions(where: Sequence[str]) -> dict[str, list[str]]:
    """The codes that each --where gives for its column."""
    conditions = {}
    for condition in where:
        column, equals, codes = condition.partition("=")
        if not equals:
            raise InputError(f"--where {condition}: give a column and its codes, as in --where ROCK=ore,HG.")
        conditions[column.strip()] = [code.strip() for code in codes.split(",")]
    return conditions


def _data_words(keys: dict[str, Any], data: Data) -> str:
    facts = {
        "Coordinates": listing(keys["coordinates"]),
        "Values": listing(keys.get("values", [])) or "none",
        "Holes": keys.get("hole"),
        "Declustering weights": keys.get("weights"),
    }
    named = "".join(f"{what}: {columns}. " for what, columns in facts.items() if columns)
    selected = f", selected by {listing(keys['where'])}" if "where" in keys else ""
    return f"{named}{len(data.coordinates):,} samples{selected}."


def _data_hints(keys: dict[str, Any], data: Data, grid: Grid) -> list[str]:
    """The keys that say how grades were prepared, as comments."""
    if data.values is None:
        return []
    caps = [float(f"{cap:.3g}") for cap in np.nan_to_num(np.nanquantile(data.values, 0.99, axis=0))]
    hints = [] if "unit" in keys else [hint('unit = "%"', 'or "ppm" or "g/t": metal is then in tonnes or ounces')]
    hints.append(hint(f"cap = {toml_value(caps if len(caps) > 1 else caps[0])}", "a top cut"))
    if "weights" not in keys:
        cell = [_round_up(5 * size) for size in _block_size(grid)]
        hints.append(hint(f"decluster = {toml_value(cell)}", "cells for declustering: about the holes' spacing"))
    return hints


def _block_size(grid: Grid) -> Sequence[float]:
    return grid.spacing if grid.blocks is None else grid.blocks.largest


def _grid_hints(keys: dict[str, Any], grid: Grid) -> list[str]:
    """The keys that a block model may need, as comments."""
    if grid.blocks is None or "spacing" in keys:
        return []
    finer = [
        step if count == 1 or axis == 2 else step / 2
        for axis, (step, count) in enumerate(zip(grid.spacing, grid.shape, strict=True))
    ]
    hints = [hint(f"spacing = {toml_value(finer)}", "of the nodes; default: the smallest block's size")]
    if grid.blocks.unknown_axes:
        hints.insert(0, hint(f"size = {grid.blocks.size_to_fill_in()}", "of the blocks: numbers, or columns in quotes"))
    return hints


def _grid_words(grid: Grid, file: Path | None, keys: dict[str, Any]) -> list[str]:
    sentence = f"Grid: {'×'.join(map(str, grid.shape))} nodes, spaced {by(grid.spacing)}."
    if file is None or (blocks := grid.blocks) is None:
        return [sentence]
    which = f"lie in {counted(int(blocks.kept.sum()), 'block')}" if blocks.has_several_nodes else "are blocks"
    sentence += f" {grid.size:,} {which} of {file.name}."
    if "size" in keys:
        sentence += f" Sizes: {listing(keys['size'])}."
    if grid.angles:
        turns = (f"{name} {angle:g}°" for name, angle in zip(("azimuth", "dip", "roll"), grid.angles, strict=False))
        sentence += f" It is turned to {listing(turns)}."
    request = [f"Tonnes need the blocks' volume. {blocks.size_request()}"] if blocks.unknown_axes else []
    return [sentence, *request, *blocks.volume_warnings()]


def _density(sources: Sources, keys: dict[str, Any], grid: Grid) -> _Remarked:
    """The line for `checks.density`: a block model's column, where that surely gives tonnes."""
    unknown = hint("density = 2.7", "tonnes in a unit of volume; or a column of the block model")
    if grid.blocks is None:
        return _Remarked(unknown, [])
    sure, others = density_column(sources.table(BlocksFile(**keys)), grid.blocks.kept)
    if sure is not None and grid.dimensions == 3 and not grid.blocks.unknown_axes:
        return _Remarked(toml_lines({"density": sure}), [f"Density: {sure}, in tonnes for each unit of volume."])
    named = others if sure is None else [sure]
    return _Remarked(
        unknown, [f"Not used as the density: {listing(named)}. To use one, set checks.density."] if named else []
    )


def _draft_domains(sources: Sources, keys: dict[str, Any], grid_keys: dict[str, Any], grid: Grid) -> _Remarked:
    """A table for each code that both the blocks and the samples have, with its own model where one can be fitted."""
    samples = DataFile(**keys)
    blocks = BlocksFile(**grid_keys)
    of_blocks = sources.codes(blocks, grid_keys["domain"]).counts(sources.selected(blocks))
    of_samples = sources.codes(samples, keys["domain"]).counts(sources.selected(samples))
    if len(of_blocks) > _MOST_DOMAINS:
        raise InputError(
            f"--domain {blocks.domain}: it has {len(of_blocks):,} different values. Name a column of codes."
        )
    measured = keys.get("values", [])
    tables = []
    remarks = []
    unsampled = []
    for code in sorted(filter(None, of_blocks), key=lambda code: -of_blocks[code]):
        if (data := sources.data(keys | {"duplicates": "average"}, code).data) is None:
            unsampled.append(code)
            continue
        heading = f"domains.{toml_key(code)}"
        sizes = f"{counted(of_blocks[code], 'block')}, {counted(len(data.coordinates), 'sample')}"
        model = _draft_model(data, Preparation(data, grid, len(measured) or 1).values)
        if model.is_fitted and len(data.coordinates) >= _FEWEST_SAMPLES:
            own = (
                _model_keys(model, f"{heading}.model", {})
                if len(measured) > 1
                else toml_lines({"model": model.expression})
            )
            tables.append(f"{f'[{heading}]':<24}    # {sizes}; {model.origin}\n{own.lstrip()}\n")
            remarks += [f"Domain {code}: {sizes}. Model: {model.expression}, {model.origin}.", *model.unfixed]
        else:
            tables.append(f"{f'[{heading}]':<24}    # {sizes}: too few to fit, so it has the [model] of all samples\n")
            remarks.append(f"Domain {code}: {sizes}. They are too few to fit, so it has the model of all samples.")
    if not tables:
        raise InputError(
            f"--domain {blocks.domain}: no code has both blocks and samples. The blocks have "
            f"{listing(map(repr, of_blocks), 12)}, and the samples {listing(map(repr, of_samples), 12)}."
        )
    known = set(map(code_of, of_blocks))
    lacking = {
        "no sample": {code: counted(of_blocks[code], "block") for code in unsampled},
        "no block": {
            code: counted(n, "sample") for code, n in of_samples.items() if code and code_of(code) not in known
        },
    }
    for what, codes in lacking.items():
        if codes:
            remarks.append(
                f"Left out, with {what}: {listing((f'{code} ({size})' for code, size in codes.items()), 12)}."
            )
    note = "# A domain may set any other key too, as in: simulation.neighbours = 24\n"
    return _Remarked("\n".join([*tables, note, ""]), remarks)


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
        if all(units := list(map(unit_named, measured))):
            chosen.keys["unit"] = units if len(units) > 1 else units[0]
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


class _Model(NamedTuple):
    """A rough model in one line, where it came from, sentences on its guessed ranges, and the data's normal scores."""

    expression: str
    is_fitted: bool
    origin: str
    unfixed: list[str]
    scores: Floats


def _draft_model(data: Data, merged: Floats) -> _Model:
    """Fit a model to the values, of which those at one place are `merged`."""
    scores = _scores(data, merged)
    fitted = rough_fit(in_three_dimensions(data.coordinates), scores)
    origin = "fitted roughly to the normal scores" if fitted else "not fitted, since there are too few values"
    third = diagonal(data.coordinates) / 3
    fit = fitted or Fit((Spherical(0.9, third, third),))
    if unfixed := _unfixed_ranges(fit, data.coordinates.shape[1]):
        origin += ", with a guessed range"
    return _Model(_expression(fit), fitted is not None, origin, unfixed, scores)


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


def _model_keys(model: _Model, table: str, named: dict[str, Any]) -> str:
    """The text under a model's `table`. Several variables share the structures, in proportion to their correlations."""
    if model.scores.shape[1] < 2:
        return toml_lines(named | {"expression": model.expression})
    # With zeros for missing scores the matrix is semidefinite, and shrinking it outweighs the rounding.
    filled = np.nan_to_num(model.scores)
    filled /= np.maximum(np.linalg.norm(filled, axis=0), 1e-100)
    covariance = np.round(0.99 * filled.T @ filled, 3)
    np.fill_diagonal(covariance, 1.0)
    intrinsic = toml_lines({"base": model.expression, "covariance": covariance.tolist()})
    return f"{toml_lines(named)}\n\n[{table}.intrinsic]\n{intrinsic}"


def _checks(data: Data, names: list[str], grid: Grid, density: str) -> str:
    """The table `[checks]`, if the data have values to take cut-offs from."""
    if data.values is None:
        return ""
    table = {name: usual_cutoffs(column) for name, column in zip(names, data.values.T, strict=True)}
    default = "the largest block" if grid.blocks is not None and grid.blocks.has_several_nodes else "a node"
    block = toml_value([2 * size for size in _block_size(grid)])
    return _CHECKS.format(
        cutoffs=toml_lines({"cutoffs": table if len(names) > 1 else table[names[0]]}),
        block=hint(f"block = {block}", f"the support of tonnage and metal; default: {default}"),
        density=density,
    )


def _relative(file: Path, folder: Path) -> str:
    """The name of `file` for a study in `folder`."""
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()
