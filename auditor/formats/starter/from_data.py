"""The study that `auditor init` writes for a data file: a grid over the samples, and a rough model."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from auditor.checks.grading import usual_cutoffs
from auditor.errors import InputError
from auditor.formats.source_keys import BlocksFile, DataFile, TableFile
from auditor.formats.sources import Sources
from auditor.formats.starter.columns import choose_columns
from auditor.formats.starter.grid import (
    block_model_keys,
    block_size,
    density_column,
    describe_grid,
    grid_hints,
    grid_over,
    round_up,
)
from auditor.formats.starter.model import draft_model, model_text
from auditor.formats.starter.templates import SIMULATION, hint, toml_key, toml_lines, toml_value
from auditor.model.data import Data
from auditor.model.preparation import Preparation
from auditor.space.codes import code_of
from auditor.space.targets import Grid
from auditor.wording import counted, listing, printable

_FEWEST_SAMPLES = 30  # in a domain: with fewer, the variogram of all samples is a better guide than its own
_MOST_DOMAINS = 200  # a column with more different values than this holds measurements, not codes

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
    """Draft the study of a data file, to be saved as `output`.

    Columns that are not named are guessed. `reading` holds the options of `read_table`.

    The grid is that of the block model in `blocks`, if there is one. Each COLUMN=CODE,CODE in `where` selects blocks,
    and samples too if they have that column. `domain` names a column of codes that both files have.
    """
    sources = Sources(Path())
    table = sources.table(TableFile(file=str(file), **reading))
    columns = choose_columns(table, coordinates, values)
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
        grid = grid_over(data.coordinates, file)
        grid_keys = grid.given()
        covers = "covers the data"
    else:
        grid_keys, grid = block_model_keys(sources, blocks, len(keys["coordinates"]), conditions)
        covers = 'the block model. Keep some of it by: where = { ROCK = ["ore"] }'
    prepared = Preparation(data, grid, len(measured) or 1)
    if prepared.has_duplicates:
        keys["duplicates"] = "average"

    model = draft_model(data, prepared.values)
    domains = _StudyPart("", [])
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
        grid="\n".join([toml_lines(grid_keys), *grid_hints(grid_keys, grid)]),
        covers=covers,
        origin=model.origin,
        model=model_text(model, "model", {"variables": measured} if measured else {}),
        simulation=SIMULATION,
        checks=_checks(data, measured, grid, density.text),
        domains=domains.text,
    )
    choices = [
        _describe_data(keys, data),
        *(
            f"{file.name} has no column {column}, so --where selects blocks only, and not samples."
            for column in conditions
            if not table.has(column)
        ),
        *columns.alternatives,
        *describe_grid(grid, blocks, grid_keys),
        *density.remarks,
        *(domains.remarks or [f"Model: {model.expression}, {model.origin}.", *model.unfixed]),
    ]
    return StarterStudy(text, choices, [*sources.warnings, *left_out, *columns.warnings, *prepared.warnings])


class _StudyPart(NamedTuple):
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


def _describe_data(keys: dict[str, Any], data: Data) -> str:
    """Say which columns were taken, and how many samples."""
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
        cell = [round_up(5 * size) for size in block_size(grid)]
        hints.append(hint(f"decluster = {toml_value(cell)}", "cells for declustering: about the holes' spacing"))
    return hints


def _density(sources: Sources, keys: dict[str, Any], grid: Grid) -> _StudyPart:
    """The line for `checks.density`. It names the block model's column if that surely gives tonnes, or is a hint."""
    unknown = hint("density = 2.7", "tonnes in a unit of volume; or a column of the block model")
    if grid.blocks is None:
        return _StudyPart(unknown, [])
    sure, others = density_column(sources.table(BlocksFile(**keys)), grid.blocks.kept)
    if sure is not None and grid.dimensions == 3 and not grid.blocks.unknown_axes:
        return _StudyPart(toml_lines({"density": sure}), [f"Density: {sure}, in tonnes for each unit of volume."])
    named = others if sure is None else [sure]
    remarks = [f"Not used as the density: {listing(named)}. To use one, set checks.density."] if named else []
    return _StudyPart(unknown, remarks)


def _draft_domains(sources: Sources, keys: dict[str, Any], grid_keys: dict[str, Any], grid: Grid) -> _StudyPart:
    """Write a table for each code that blocks and samples share, with its own model where one can be fitted."""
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
        name = f"domains.{toml_key(code)}"
        heading = f"[{name}]"
        sizes = f"{counted(of_blocks[code], 'block')}, {counted(len(data.coordinates), 'sample')}"
        model = draft_model(data, Preparation(data, grid, len(measured) or 1).values)
        if model.is_fitted and len(data.coordinates) >= _FEWEST_SAMPLES:
            several = len(measured) > 1
            own = model_text(model, f"{name}.model", {}) if several else toml_lines({"model": model.expression})
            tables.append(f"{heading:<24}    # {sizes}; {model.origin}\n{own.lstrip()}\n")
            remarks += [f"Domain {code}: {sizes}. Model: {model.expression}, {model.origin}.", *model.unfixed]
        else:
            tables.append(f"{heading:<24}    # {sizes}: too few to fit, so it has the [model] of all samples\n")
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
    return _StudyPart("\n".join([*tables, note, ""]), remarks)


def _checks(data: Data, names: list[str], grid: Grid, density: str) -> str:
    """The table `[checks]`, if the data have values to take cut-offs from."""
    if data.values is None:
        return ""
    table = {name: usual_cutoffs(column) for name, column in zip(names, data.values.T, strict=True)}
    default = "the largest block" if grid.blocks is not None and grid.blocks.has_several_nodes else "a node"
    block = toml_value([2 * size for size in block_size(grid)])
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
