"""The lattice behind the centres of equal blocks, which come in any order, with gaps and with rounded coordinates."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.space.axes import MOST_NODES, in_three_dimensions
from auditor.space.ellipsoid import grid_frame
from auditor.values import Floats, Indices
from auditor.wording import by

RowNamer = Callable[[int], str]

_SAME_LEVEL = 0.2  # of the distance to the next block: coordinates that differ by less are one level of the lattice
_LEAST_SLACK = 0.02  # of a block's size: how far any centre may be off the lattice
_MOST_SLACK = 0.24  # the limit however coarse the rounding, since the centres of half blocks are 0.25 off
_SAME_SIZE = 0.005  # relative: 8.33 is written for 25/3
_TIDY = 1e-14  # of the model's extent: what a turn and a fit leave in the last digits
_MORE_THAN_STRAYS = 0.1  # of the rows: if more are off a lattice, the lattice is wrong rather than the rows
_SAMPLE = 20_000  # rows: enough to show how a column was rounded
_MOST_FILTERED = 2e7  # cells, beyond which looking for sub-blocks would take seconds
_SPLITS = 3, 5  # a block split into an odd number of parts has its centre on their lattice


class CentreLattice(NamedTuple):
    """A lattice of cells, and the cell in which each row's centre lies.

    `first` is the first cell's centre, measured from the first row's. `indices` are over (row, axis).

    Along `unknown_axes` the step need not be the blocks' size.
    """

    shape: list[int]
    steps: Floats
    first: Floats
    indices: Indices
    unknown_axes: tuple[int, ...]


class _Levels(NamedTuple):
    """The places along an axis that rows share, and which of them each row has."""

    places: Floats
    of_row: Indices


class _Axis(NamedTuple):
    """One axis of a lattice: even steps from `first`, each row's index, and its distance from that step's place.

    An axis with one level has a step of 0.
    """

    first: float
    step: float
    indices: Indices
    misfits: Floats


def along_axes(centres: Floats, angles: Sequence[float]) -> Floats:
    """The centres measured from the first, along the axes of a grid at these angles."""
    return (in_three_dimensions(centres - centres[0]) @ grid_frame(angles).T)[:, : centres.shape[1]]


def rounding_of(column: Floats) -> float:
    """The most that rounding may have moved these numbers: half their last digit, and half a step of a single.

    The second counts only if they could have been stored in single precision.
    """
    some = column[:: max(1, len(column) // _SAMPLE)]
    last = next((10.0**-digits for digits in range(9) if np.array_equal(some.round(digits), some)), 0.0)
    was_single = np.abs(some).max() < 1e30 and np.abs(some.astype(np.float32) - some).max() <= last / 2
    return (last + (float(np.spacing(np.float32(np.abs(some).max()))) if was_single else 0.0)) / 2


def arithmetic_error(centres: Floats) -> float:
    """The most that arithmetic may move such coordinates.

    A lattice is rounded to short decimals by no more than this, so that data stay on their nodes.
    """
    return 2 * float(np.spacing(np.abs(centres).max())) + _TIDY * float(np.ptp(centres, axis=0).max())


def lattice_of(centres: Floats, size: Floats | None, angles: Sequence[float], name: RowNamer) -> CentreLattice:
    """The lattice that has each centre in a cell of its own. Its steps are the blocks' `size`, if that is known."""
    count = centres.shape[1]
    offsets = along_axes(centres, angles)
    near = _SAME_LEVEL * (_distance_apart(offsets) if size is None else size.min())
    levels = [_levels(column, near) for column in offsets.T]
    error = arithmetic_error(centres)
    if size is None:
        axes = [_axis_from_gaps(offsets[:, axis], levels, axis, error) for axis in range(count)]
        least = min((axis.step for axis in axes if axis.step), default=1.0)
        steps = np.array([axis.step or least for axis in axes])
    else:
        axes = [_fitted_axis(offsets[:, axis], levels[axis], size[axis], error, is_size=True) for axis in range(count)]
        steps = np.array([axis.step or length for axis, length in zip(axes, size, strict=True)])

    roundings = np.abs(grid_frame(angles)[:count, :count]) @ [rounding_of(column) for column in centres.T]
    slack = np.clip(1.8 * roundings, _LEAST_SLACK * steps, _MOST_SLACK * steps)
    misfits = np.column_stack([axis.misfits for axis in axes])
    if len(off := np.flatnonzero((misfits > slack).any(axis=1))):
        place = ", ".join(f"{x:.12g}" for x in centres[off[0]])
        others = f". In all, {len(off):,} of the {len(centres):,} centres are off it" if len(off) > 1 else ""
        raise InputError(f"{name(off[0])}: the centre ({place}) is off the lattice of {by(steps)} blocks{others}.")
    shape = [int(axis.indices.max()) + 1 for axis in axes]
    if math.prod(shape) > MOST_NODES:
        raise InputError(
            f"the centres span {by(shape)} blocks, past the limit of {MOST_NODES:,}. "
            f"Check {name(farthest_row(offsets))}, the farthest from the others."
        )
    indices = np.array([axis.indices for axis in axes])
    _refuse_shared_cells(np.ravel_multi_index(tuple(indices), shape), name)
    unknown: tuple[int, ...] = ()
    if size is None:
        _refuse_parents(indices, shape, name)
        unknown = tuple(axis for axis in range(count) if shape[axis] == 1 or _may_be_split(indices, shape, axis))
    return CentreLattice(shape, steps, np.array([axis.first for axis in axes]), indices.T, unknown)


def farthest_row(offsets: Floats) -> int:
    """The row that lies farthest from the others, as one with a mistyped coordinate does."""
    return int(np.abs(offsets - offsets.mean(axis=0)).max(axis=1).argmax())


def _distance_apart(offsets: Floats) -> float:
    """The usual distance from a centre to the next, even if rows are repeated."""
    from scipy.spatial import KDTree

    some = offsets[:: max(1, len(offsets) // 1000)]
    distances = KDTree(offsets, 64, compact_nodes=False, balanced_tree=False).query(some, k=[2, 3])[0]
    apart = distances[:, 0] if distances[:, 0].any() else distances[:, 1]
    apart = apart[(apart > 0) & np.isfinite(apart)]
    return float(np.median(apart)) if len(apart) else 0.0


def _levels(column: Floats, near: float) -> _Levels:
    """Group the coordinates along one axis into levels, which are parted by gaps wider than `near`."""
    ordered = np.sort(column)
    of_row = np.searchsorted(ordered[1:][np.diff(ordered) > near], column, "right")
    return _Levels(np.bincount(of_row, column) / np.bincount(of_row), of_row)


def _gaps_in_lines(levels: list[_Levels], axis: int) -> Floats:
    """The sorted distances from each block to the next in its line; or between levels, if no two share a line."""
    places = levels[axis].places
    line = np.zeros(len(levels[axis].of_row), dtype=np.int64)
    for other in levels[:axis] + levels[axis + 1 :]:
        line = line * len(other.places) + other.of_row
    line, level = np.divmod(np.sort(line * len(places) + levels[axis].of_row), len(places))
    gaps = np.diff(places[level])[(np.diff(line) == 0) & (np.diff(level) > 0)]
    return np.sort(gaps if len(gaps) else np.diff(places))


def _usual_gap(gaps: Floats) -> float:
    """The shortest common one of the sorted gaps. Missing blocks leave longer ones, and strays a few shorter."""
    starts = gaps[:: max(1, len(gaps) // 1000)]
    first = np.searchsorted(gaps, starts)
    stop = np.searchsorted(gaps, 1.4 * starts)  # short of 1.5, the gap between a half block and a whole one
    common = int(np.argmax(stop - first >= 0.3 * (stop - first).max()))
    return float(gaps[first[common] : stop[common]].mean())


def _axis_from_gaps(column: Floats, levels: list[_Levels], axis: int, error: float) -> _Axis:
    """Fit an axis whose step is not known."""
    gaps = _gaps_in_lines(levels, axis)
    if not len(gaps):
        return _fitted_axis(column, levels[axis], 0.0, error)
    usual = _fitted_axis(column, levels[axis], _usual_gap(gaps), error)
    parts = round(usual.step / gaps[0])
    # In a sparse model few blocks touch. Sub-blocks could look the same only if the parts were odd in number.
    if parts and parts % 2 == 0 and np.mean(usual.misfits > _MOST_SLACK * usual.step) > _MORE_THAN_STRAYS:
        finer = _fitted_axis(column, levels[axis], usual.step / parts, error)
        if finer.misfits.max() < _MOST_SLACK * finer.step:
            return finer
    return usual


def _fitted_axis(column: Floats, levels: _Levels, rough: float, error: float, is_size: bool = False) -> _Axis:
    """Fit even steps to the levels, outward from the fullest, so that strays and rounding do not lead the fit off.

    The step starts as `rough`. If that is the blocks' stated size (`is_size`), the fit may only add digits to it.
    `error` is the `arithmetic_error` of the coordinates.
    """
    places = levels.places
    if len(places) == 1:
        return _Axis(places[0], 0.0, levels.of_row, np.abs(column - places[0]))
    counts = np.bincount(levels.of_row)
    step = rough
    anchor = places[counts.argmax()]
    reach = 1
    while True:
        reach *= 2
        index = np.rint((places - anchor) / step)
        good = (np.abs(index) <= reach) & (np.abs(places - anchor - index * step) < _SAME_LEVEL * step)
        fitting_levels = len(set(index[good]))
        if fitting_levels > 2 or fitting_levels == len(places) == 2:
            step, anchor = np.polyfit(index[good], places[good], 1, w=np.sqrt(counts[good]))
        if reach >= np.abs(index).max():
            break

    def residuals(step: float) -> Floats:
        return (places - index * step)[good]

    if good.any():
        # The shortest decimal that fits as well: 12.5 rather than 12.49998.
        decimals = (float(f"{step:.{digits}g}") for digits in range(1, 18))
        widest = 1.5 * np.ptp(residuals(step)) + error
        step = next(each for each in decimals if np.ptp(residuals(each)) <= widest)
        if is_size and abs(step / rough - 1) > _SAME_SIZE:
            step = rough
        anchor = float(np.average(residuals(step), weights=counts[good]))
    indices = np.rint(np.clip((column - anchor) / step, -(2**40), 2**40))
    lowest = indices.min()
    misfits = np.abs(column - anchor - indices * step)
    return _Axis(anchor + lowest * step, step, (indices - lowest).astype(np.int64), misfits)


def _refuse_shared_cells(cells: Indices, name: RowNamer) -> None:
    """Refuse rows whose centres lie in one cell, naming two of them."""
    ordered = np.sort(cells)
    if len(shared := ordered[1:][np.diff(ordered) == 0]):
        first, second = np.flatnonzero(cells == shared[0])[:2]
        raise InputError(
            f"{name(first)} and {name(second)} lie in one block, as when a row is repeated or a coordinate left out."
        )


def _refuse_parents(indices: Indices, shape: list[int], name: RowNamer) -> None:
    """Refuse whole blocks among sub-blocks. Each shows as a lone centre with a whole block's empty space around it."""
    from scipy.ndimage import uniform_filter

    cells = tuple(indices)
    for parts in _SPLITS:
        # Sub-blocks may keep their parent's height.
        for split in {(parts, parts, parts)[: len(shape)], (parts, parts, 1)[: len(shape)]}:
            sizes = np.minimum(split, shape)
            volume = int(sizes.prod())
            if volume < 9 or math.prod(shape) > _MOST_FILTERED:  # a split along one axis is left to `_may_be_split`
                continue
            filled = np.zeros(shape, dtype=np.float32)
            filled[cells] = volume
            around = np.rint(uniform_filter(filled, sizes, mode="constant")[cells])
            alone = np.flatnonzero(around == 1)
            full = np.flatnonzero(around == volume)
            phases = indices[:, alone] % sizes[:, None]
            if len(alone) and len(full) and not np.ptp(phases, axis=1).any():
                in_phase = (indices % sizes[:, None] == phases[:, :1]).all(axis=0)
                if len(alone) + volume * np.sum(in_phase[full]) == len(around):
                    raise InputError(f"{name(full[0])} is a sub-block, and {name(alone[0])} a whole block.")


def _may_be_split(indices: Indices, shape: list[int], axis: int) -> bool:
    """Whether the cells could as well be whole blocks, among others that are split along this axis alone."""
    line = np.zeros(indices.shape[1], dtype=np.int64)
    for other in set(range(len(shape))) - {axis}:
        line = line * shape[other] + indices[other]
    period = shape[axis] + 1  # so that no run of cells passes from one line to the next
    cells = np.sort(line * period + indices[axis])
    run_starts = np.flatnonzero(np.diff(cells, prepend=-2) > 1)
    lengths = np.diff(run_starts, append=len(cells))
    starts = cells[run_starts] % period
    alone = lengths == 1
    for parts in _SPLITS:
        edges = np.where(alone, starts - parts // 2, starts)
        if alone.any() and not alone.all() and not (lengths[~alone] % parts).any() and not np.ptp(edges % parts):
            return True
    return False
