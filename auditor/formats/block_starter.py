"""What `auditor init` takes from a block model: its centres, sizes, angles and density."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.formats.column_names import axis_named, names_coordinate, names_density
from auditor.formats.source_keys import TableFile
from auditor.formats.sources import Sources
from auditor.formats.table import DataTable
from auditor.space.block_edges import TurnedError
from auditor.space.block_model import size_columns
from auditor.space.targets import Grid
from auditor.values import Flags, Floats
from auditor.wording import listing

_ROCK_DENSITIES = 0.8, 8.0  # t/m³, from peat to massive galena
_MOST_PARTS = 8  # nodes along the largest block. Sub-blocks that follow a surface may be of any thinness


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
    """The key `spacing`, if the smallest block would give too many nodes."""
    smallest = sizes.min(axis=0)
    spacing = np.maximum(smallest, sizes.max(axis=0) / _MOST_PARTS)
    return {"spacing": spacing.tolist()} if (spacing > smallest).any() and (smallest > 0).all() else {}


def density_column(table: DataTable, used: Flags) -> tuple[str | None, list[str]]:
    """The one column that is named as a density, if it has a rock's in every `used` row; and any others so named."""
    named = list(filter(names_density, table.names))
    with suppress(InputError):
        if len(named) == 1:
            values = table.unchecked(named[0])[used]
            if ((values >= _ROCK_DENSITIES[0]) & (values <= _ROCK_DENSITIES[1])).all():
                return named[0], []
    return None, named
