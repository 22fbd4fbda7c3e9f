"""The grid that `auditor init` chooses: one over the samples, or a block model's with its sizes and density."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.formats.column_names import axis_named, names_coordinate, names_density
from auditor.formats.source_keys import TableFile
from auditor.formats.sources import Sources
from auditor.formats.starter.templates import hint, toml_value
from auditor.formats.table import DataTable
from auditor.space.block_edges import TurnedError
from auditor.space.block_model import size_columns
from auditor.space.targets import Grid
from auditor.values import Flags, Floats
from auditor.wording import by, counted, listing

_MOST_NODES = {1: 200, 2: 6_000, 3: 20_000}  # roughly, by the number of axes: an audit then takes seconds
_ROUND_STEPS = (1, 1.5, 2, 2.5, 4, 5, 10)  # spacings that people choose, times a power of ten
_ROCK_DENSITIES = 0.8, 8.0  # t/m³, from peat to massive galena
_MOST_PARTS = 8  # nodes along the largest block. Sub-blocks that follow a surface may be of any thinness


def grid_over(places: Floats, file: Path) -> Grid:
    """A grid that covers the samples, with square cells of a round size; flatter ones if the data are a slab."""
    spans = np.ptp(places, axis=0)
    if not spans.any():
        raise InputError(f"{file}: all samples lie at one place. Check the columns, and name them by --coordinates.")
    shares = np.ones(len(spans))
    if len(spans) == 3 and spans[2] > 0:
        shares[2] = min(1.0, 10 * spans[2] / spans.max())
    size = spans.max() / _MOST_NODES[1]
    while np.prod(spans / (size * shares) + 1) > _MOST_NODES[len(spans)]:
        size *= 1.05
    steps = np.array([round_up(size * share) for share in shares])
    first = np.floor(places.min(axis=0) / steps)
    last = np.ceil(places.max(axis=0) / steps)
    shape = np.where(spans > 0, last - first + 1, 1).astype(int)
    origin = [float(f"{x:.14g}") for x in np.where(spans > 0, first * steps, places[0])]
    return Grid(shape=shape.tolist(), spacing=steps.tolist(), origin=tuple(origin))


def round_up(length: float) -> float:
    """The least round spacing, such as 2.5 or 40, that is no less than `length`."""
    power = math.floor(math.log10(length))
    return next(step for digits in _ROUND_STEPS if (step := float(f"{digits}e{power}")) >= length * (1 - 1e-9))


def block_model_keys(
    sources: Sources, file: Path, dimensions: int, where: dict[str, list[str]]
) -> tuple[dict[str, Any], Grid]:
    """The keys of `[grid]` for a block model, and its grid."""
    table = sources.table(TableFile(file=str(file)))
    # Centres come before indices, such as IX, that are named like an axis too.
    names = sorted(table.names, key=lambda name: not names_coordinate(name))
    axes = [name for axis in range(dimensions) for name in [each for each in names if axis_named(each) == axis][:1]]
    if len(axes) < dimensions:
        raise InputError(
            f"{file}: the data have {dimensions} coordinates, and no columns here are named like all of them (as XC, "
            f"YC and ZC are). Rename them. The columns are {listing(map(repr, table.names), 30)}."
        )
    keys: dict[str, Any] = {"file": str(file), "coordinates": axes}
    if size := size_columns(table.names, axes):
        keys["size"] = size
        keys |= _spacing_past_slivers(np.column_stack([table.unchecked(name) for name in size]))
    if where:
        keys["where"] = {table.name(column): codes for column, codes in where.items()}
    try:
        return keys, sources.grid(keys)
    except TurnedError as error:
        keys["angles"] = error.angles
    return keys, sources.grid(keys)


def _spacing_past_slivers(sizes: Floats) -> dict[str, Any]:
    """The key `spacing`, if nodes as close as the thinnest sub-block would be too many. Otherwise no key."""
    smallest = sizes.min(axis=0)
    spacing = np.maximum(smallest, sizes.max(axis=0) / _MOST_PARTS)
    return {"spacing": spacing.tolist()} if (spacing > smallest).any() and (smallest > 0).all() else {}


def density_column(table: DataTable, used: Flags) -> tuple[str | None, list[str]]:
    """Find the block model's density. Return its column or None, and the columns so named that were not taken.

    A column is taken if it alone is named as a density, and holds a rock's density in every `used` row.
    """
    named = list(filter(names_density, table.names))
    with suppress(InputError):
        if len(named) == 1:
            values = table.unchecked(named[0])[used]
            if ((values >= _ROCK_DENSITIES[0]) & (values <= _ROCK_DENSITIES[1])).all():
                return named[0], []
    return None, named


def block_size(grid: Grid) -> Sequence[float]:
    """The size of the largest block, or a plain grid's spacing."""
    return grid.spacing if grid.blocks is None else grid.blocks.largest


def grid_hints(keys: dict[str, Any], grid: Grid) -> list[str]:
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


def describe_grid(grid: Grid, file: Path | None, keys: dict[str, Any]) -> list[str]:
    """Say what grid was chosen, and what the user should check about its blocks."""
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
