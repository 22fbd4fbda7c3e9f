"""Arrays of realisations, in whichever shape a program left them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.space.targets import Grid, Targets
from auditor.values import Floats


def as_fields(realisations: Any, targets: Targets, variables: int) -> Floats:
    """Arrange realisations as an array over (realisation, variable, node), without a copy where possible.

    The first two axes may be left out if they have one entry. A grid's nodes may be laid out as (nz, ny, nx), and may
    include the cells that its mask leaves out. (N, nx, ny, nz) and (nodes, N) are taken too, if the array fits nothing
    else.
    """
    try:
        array = np.asanyarray(realisations)
    except ValueError:
        raise InputError("the realisations differ in length. Give one array.") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"the realisations hold {array.dtype} values. Give an array of real numbers.")
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    for ordered in array, *_other_orders(array, targets):
        if (fields := _reshaped(ordered, targets, variables)) is not None:
            return fields
    raise InputError(
        f"the realisations have the shape {array.shape}, and the study needs (N, {variables}, {targets.size}): "
        "realisations, variables, and nodes with x running fastest."
    )


def _reshaped(array: Floats, targets: Targets, variables: int) -> Floats | None:
    """The array over (realisation, variable, node), if its last axes hold the nodes with x fastest; else None."""
    layouts: list[tuple[int, ...]] = [(targets.size,)]
    if isinstance(targets, Grid):
        layouts = [targets.counts[::-1], targets.shape[::-1], *layouts, (math.prod(targets.shape),)]
    for layout in layouts:
        leading = array.shape[: -len(layout)]
        trailing = array.shape[-len(layout) :]
        fits = len(leading) <= 2 and leading[-1:] == (variables,) if variables > 1 else leading[1:] in ((), (1,))
        if trailing == layout and fits and array.size:
            fields = array.reshape(-1, variables, math.prod(layout))
            return fields[..., targets.mask] if isinstance(targets, Grid) and fields.shape[2] > targets.size else fields
    return None


def _other_orders(array: Floats, targets: Targets) -> Iterator[Floats]:
    """The array with the axes of its nodes reversed, or with its rows and columns exchanged, where that may fit."""
    shape = targets.shape if isinstance(targets, Grid) else ()
    if shape and array.shape[-len(shape) :] == shape:
        yield array.transpose(*range(array.ndim - len(shape)), *range(-1, -len(shape) - 1, -1))
    elif array.ndim == 2:
        yield array.T
