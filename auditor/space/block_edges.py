"""Where the blocks of a table begin and end along its own axes, from their centres and any sizes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.space.centres import RowNamer, along_axes, lattice_of
from auditor.space.ellipsoid import three_angles
from auditor.space.turning import likely_angles
from auditor.values import Floats

_SAME_SIZE = 1e-6  # relative: sizes that differ by less may be one size stored in single precision
_WHOLE_MULTIPLE = 0.02  # of a step: 3.33 is written for a third of 10
_OFF_LATTICE = 0.1  # of a step: rounding moves an edge by less
_MOST_PARTS = 6  # steps in the smallest block, on a lattice that holds all edges. Halves beside thirds need 2


class TurnedError(InputError):
    """The error for blocks that do not fit the angles that were given, but do fit these `angles`."""

    def __init__(self, complaint: str, angles: list[float]) -> None:
        super().__init__(complaint, angles)
        self.complaint = complaint
        self.angles = angles

    def __str__(self) -> str:
        written = ", ".join(f"{angle:.10g}" for angle in self.angles)
        return f"{self.complaint} They fit a turned grid: set angles = [{written}]. Or use [points]."


class BlockEdges(NamedTuple):
    """The edges of every block along the model's own axes, with the smallest and largest size on each axis.

    `low` and `high` are over (row, axis), and start at the lowest `corner`, which is measured from the first centre.

    Along `unknown_axes` the blocks' size is only a stand-in. Blocks are `lined_up` if their edges in plan lie on one
    lattice, as they do not if the model's angles are wrong.
    """

    corner: Floats
    low: Floats
    high: Floats
    smallest: Floats
    largest: Floats
    unknown_axes: tuple[int, ...]
    lined_up: bool


def block_edges(
    centres: Floats, sizes: Floats | None, spacing: Floats | None, angles: Sequence[float], name: RowNamer
) -> BlockEdges:
    """Find the blocks' edges in a model at these angles. If they do not fit, the error names any angles that do."""
    try:
        edges = _edges(centres, sizes, spacing, angles, name)
    except InputError as error:
        _refuse_other_angles(str(error), centres, sizes, angles)
        if sizes is None:
            remedy = "If the blocks differ in size or seldom touch, give `size`; if the model is turned, `angles`."
        else:
            remedy = "Check `size`, and `angles` if the model is turned. With `spacing`, blocks may lie anywhere."
        raise InputError(f"{error} {remedy} Or give the centres as [points].") from None
    if not edges.lined_up:
        _refuse_other_angles("the blocks' edges do not line up.", centres, sizes, angles)
    return edges


def _refuse_other_angles(complaint: str, centres: Floats, sizes: Floats | None, given: Sequence[float]) -> None:
    """Raise a `TurnedError` if the blocks line up at angles other than those `given`."""
    if sizes is None or _are_equal(sizes):
        alike = centres
    else:  # the lags between blocks of two sizes follow no axis
        # Irrational factors give each size of block a number of its own.
        kinds = np.unique(sizes @ np.sqrt([2, 3, 5])[: sizes.shape[1]], return_inverse=True)[1]
        alike = centres[kinds == np.bincount(kinds).argmax()]
    for angles in likely_angles(alike):
        if three_angles(angles) != three_angles(given) and _line_up(centres, sizes, angles):
            raise TurnedError(complaint, angles) from None


def _line_up(centres: Floats, sizes: Floats | None, angles: Sequence[float]) -> bool:
    try:
        return _edges(centres, sizes, None, angles, str).lined_up
    except InputError:
        return False


def _are_equal(sizes: Floats) -> bool:
    return all(np.ptp(column) <= _SAME_SIZE * column[0] for column in sizes.T)


def _edges(
    centres: Floats, sizes: Floats | None, spacing: Floats | None, angles: Sequence[float], name: RowNamer
) -> BlockEdges:
    """The edges of equal blocks from their centres' lattice, and those of any others from their sizes."""
    if sizes is not None and not _are_equal(sizes):
        return _edges_of_any_blocks(centres, sizes, angles)
    try:
        lattice = lattice_of(centres, None if sizes is None else sizes[0], angles, name)
    except InputError:
        if sizes is None or spacing is None:
            raise
        return _edges_of_any_blocks(centres, sizes, angles)
    size = lattice.steps
    if sizes is None and spacing is not None:  # a stand-in for a size must not decide how many nodes there are
        size = np.where(np.equal(lattice.shape, 1), spacing, size)
    low = lattice.indices * size
    return BlockEdges(lattice.first - size / 2, low, low + size, size, size, lattice.unknown_axes, lined_up=True)


def _edges_of_any_blocks(centres: Floats, sizes: Floats, angles: Sequence[float]) -> BlockEdges:
    """The edges of blocks that may differ in size and lie anywhere.

    Along an axis where all edges lie near one lattice, they are put on it, which undoes their rounding.
    """
    low = along_axes(centres, angles) - sizes / 2
    corner = low.min(axis=0)
    low -= corner
    high = low + sizes
    smallest = sizes.min(axis=0)
    on_lattice = []
    for axis, lengths in enumerate(sizes.T):
        step = _common_step(np.unique(lengths))
        misfits = low[:, axis] - step * np.rint(low[:, axis] / step)
        on_lattice.append(bool(np.ptp(misfits) < 2 * _OFF_LATTICE * step and _are_multiples(lengths, step)))
        if on_lattice[-1]:
            corner[axis] += misfits.mean()
            for edges in low[:, axis], high[:, axis], smallest[axis : axis + 1]:
                edges[:] = step * np.rint(edges / step)
    return BlockEdges(corner, low, high, smallest, sizes.max(axis=0), (), all(on_lattice[:2]))


def _common_step(lengths: Floats) -> float:
    """The longest step of which all these rising lengths are multiples; else the shortest of them."""
    steps = (lengths[-1] / round(parts * lengths[-1] / lengths[0]) for parts in range(1, _MOST_PARTS + 1))
    return float(next((step for step in steps if _are_multiples(lengths, step)), lengths[0]))


def _are_multiples(lengths: Floats, step: float) -> bool:
    return bool(np.abs(lengths / step - np.rint(lengths / step)).max() <= _WHOLE_MULTIPLE)
