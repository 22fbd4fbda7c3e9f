"""The lattice behind a list of block centres, which come in any order and with rounded coordinates."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.space.axes import MOST_NODES, in_three_dimensions
from auditor.space.ellipsoid import grid_frame
from auditor.values import LARGEST, Flags, Floats, Indices, invalid
from auditor.wording import by

_SAME_LEVEL = 0.2  # of the distance to the next block
_LEAST_SLACK, _MOST_SLACK = 0.02, 0.24  # of a block's size; the centres of half blocks are 0.25 off
_SAMPLE = 20_000
_POINTS = "Regularise the model to one block size, or give its centres as [points]."
Namer = Callable[[int], str]


class _Axis(NamedTuple):
    first: float
    step: float
    indices: Indices
    misfits: Floats


def _row(number: int) -> str:
    return f"row {number + 1}"


def lattice_of(centres: Floats, kept: Flags | slice, angles: Sequence[float], name: Namer = _row) -> dict[str, Any]:
    """The keys of the grid that has all `centres` as nodes, masked to those that are `kept`."""
    if len(bad := np.flatnonzero(~(np.abs(centres) < LARGEST).all(axis=1))):
        raise InputError(f"{name(bad[0])}: a coordinate is missing. Every block needs its centre.")
    if any(angles[{1: 0, 2: 1}.get(centres.shape[1], 3) :]):
        raise invalid("angles", angles, "an azimuth needs two coordinates, and a dip or a roll three.")
    try:
        keys, cells = _fitted(centres, angles, name)
    except InputError as error:
        if (azimuth := azimuth_of(centres)) is None or [azimuth] == list(angles):
            raise
        found = str(error).removesuffix(_POINTS)
        raise InputError(f"{found}They fit a turned grid: set angles = [{azimuth:g}]. Or use [points].") from None
    mask = np.zeros(math.prod(keys["shape"]), dtype=bool)
    mask[cells[kept]] = True
    return keys | ({} if mask.all() else {"mask": mask}) | ({"angles": angles} if len(angles) else {})


def azimuth_of(centres: Floats) -> float | None:
    """The azimuth, within ±45°, at which the centres are those of a grid; None if there is none."""
    from scipy.spatial import KDTree

    if centres.shape[1] < 2 or len(plan := np.unique(centres[:, 0] + 1j * centres[:, 1])) < 3:
        return None
    points = np.column_stack([plan.real, plan.imag]) - centres[0, :2]
    some = slice(None, None, max(1, len(plan) // _SAMPLE))
    distances, nearest = KDTree(points, balanced_tree=False).query(points[some], k=[2, 3])
    lags = (plan[nearest] - plan[some, None])[distances < 1.2 * np.quantile(distances[:, 0], 0.25)]
    rough = -math.degrees(float(np.angle(np.sum(lags**4)))) / 4
    # A short decimal will do if it turns the farthest block by no more than the coordinates' rounding.
    blur = math.degrees(4 * max(map(_rounding, centres.T[:2])) / float(np.ptp(points, axis=0).max()))
    decimals = dict.fromkeys(round(rough, digits) + 0.0 for digits in range(7))
    for azimuth in sorted(decimals, key=lambda each: abs(each - rough) > blur + 1e-9):
        with suppress(InputError):
            _fitted(centres, [azimuth], _row)
            return azimuth
    return None


def _fitted(centres: Floats, angles: Sequence[float], name: Namer) -> tuple[dict[str, Any], Indices]:
    """Shape, spacing and origin, and each row's cell."""
    count, frame = centres.shape[1], grid_frame(angles)
    offsets = (in_three_dimensions(centres - centres[0]) @ frame.T)[:, :count]
    roundings = np.abs(frame[:count, :count]) @ [_rounding(column) for column in centres.T]
    near = _SAME_LEVEL * _distance_apart(offsets)
    levels = [_levels(column, near) for column in offsets.T]
    axes = [_axis(offsets[:, axis], levels, axis) for axis in range(count)]
    least = min((axis.step for axis in axes if axis.step), default=1.0)
    spacing = np.array([axis.step or least for axis in axes])
    slack = np.clip(1.8 * roundings, _LEAST_SLACK * spacing, _MOST_SLACK * spacing)
    if len(off := np.flatnonzero((np.column_stack([axis.misfits for axis in axes]) > slack).any(axis=1))):
        place = ", ".join(f"{x:.12g}" for x in centres[off[0]])
        raise InputError(
            f"{name(off[0])}: the centre ({place}) is off the lattice of {by(spacing)} blocks, as are {len(off) - 1:,} "
            f"more of {len(centres):,}. They may be sub-blocks. {_POINTS}"
        )
    shape = [int(axis.indices.max()) + 1 for axis in axes]
    if math.prod(shape) > MOST_NODES:
        farthest = int(np.abs((offsets - np.median(offsets, axis=0)) / spacing).max(axis=1).argmax())
        raise InputError(f"the centres span {by(shape)} blocks, past the limit. Check {name(farthest)}. {_POINTS}")
    indices = np.array([axis.indices for axis in axes])
    cells = np.ravel_multi_index(tuple(indices), shape, order="F")
    _refuse_shared_cells(cells, name)
    _refuse_parents(indices, shape, name)
    origin = centres[0] + (np.array([axis.first for axis in axes]) @ frame[:count])[:count]
    digits = 12 - math.ceil(math.log10(max(np.abs(centres).max(), least)))
    return {"shape": shape, "spacing": spacing.tolist(), "origin": (origin.round(digits) + 0.0).tolist()}, cells


def _rounding(column: Floats) -> float:
    """How far writing may have moved these numbers: half their last digit, and half of single precision's."""
    some = column[:: max(1, len(column) // _SAMPLE)]
    last = next((10.0**-digits for digits in range(9) if np.array_equal(some.round(digits), some)), 0.0)
    was_single = np.abs(some).max() < 1e30 and np.abs(some.astype(np.float32) - some).max() <= last / 2
    return (last + (float(np.spacing(np.float32(np.abs(some).max()))) if was_single else 0.0)) / 2


def _distance_apart(offsets: Floats) -> float:
    from scipy.spatial import KDTree

    some = offsets[:: max(1, len(offsets) // 1000)]
    distances = KDTree(offsets, 64, compact_nodes=False, balanced_tree=False).query(some, k=[2, 3])[0]
    apart = distances[:, 0] if distances[:, 0].any() else distances[:, 1]
    apart = apart[(apart > 0) & np.isfinite(apart)]
    return float(np.median(apart)) if len(apart) else 0.0


def _levels(column: Floats, near: float) -> tuple[Floats, Indices]:
    """The places along an axis that rows share, and the one of each row."""
    ordered = np.sort(column)
    level = np.searchsorted(ordered[1:][np.diff(ordered) > near], column, "right")
    return np.bincount(level, column) / np.bincount(level), level


def _usual_step(levels: list[tuple[Floats, Indices]], axis: int) -> float:
    """The distance to the next block in a line: the least that is common, since ore blocks leave gaps."""
    places, level = levels[axis]
    line = np.zeros(len(level), dtype=np.int64)
    for other, (others, own) in enumerate(levels):
        line = line if other == axis else line * len(others) + own
    line, level = np.divmod(np.sort(line * len(places) + level), len(places))
    gaps = np.diff(places[level])[(np.diff(line) == 0) & (np.diff(level) > 0)]
    gaps = np.sort(gaps if len(gaps) else np.diff(places))
    starts = gaps[:: max(1, len(gaps) // 1000)]
    first, stop = np.searchsorted(gaps, starts), np.searchsorted(gaps, 1.4 * starts)
    common = int(np.argmax(stop - first >= 0.3 * (stop - first).max()))
    alike = gaps[first[common] : stop[common]]
    return float(alike.mean())


def _axis(column: Floats, levels: list[tuple[Floats, Indices]], axis: int) -> _Axis:
    """A line through the levels, fitted outward from the fullest, so that strays and rounding do not lead it off."""
    places, level = levels[axis]
    if len(places) == 1:
        return _Axis(places[0], 0.0, level, np.abs(column - places[0]))
    counts = np.bincount(level)
    step, anchor, reach = _usual_step(levels, axis), places[counts.argmax()], 1
    while True:
        reach *= 2
        index = np.rint((places - anchor) / step)
        good = (np.abs(index) <= reach) & (np.abs(places - anchor - index * step) < 0.2 * step)
        if len(set(index[good])) > 2 or (len(set(index[good])) == 2 == len(places)):
            step, anchor = np.polyfit(index[good], places[good], 1, w=np.sqrt(counts[good]))
        if reach >= np.abs(index).max():
            break

    def left(step: float) -> Floats:
        return (places - index * step)[good]

    # The shortest decimal that fits as well: 12.5 rather than 12.49998.
    decimals = (float(f"{step:.{digits}g}") for digits in range(1, 18))
    step = next(
        each for each in decimals if not good.any() or np.ptp(left(each)) <= 1.5 * np.ptp(left(step)) + 1e-8 * step
    )
    anchor = float(np.average(left(step), weights=counts[good])) if good.any() else anchor
    indices = np.rint(np.clip((column - anchor) / step, -(2**40), 2**40))
    lowest = indices.min()
    return _Axis(
        anchor + lowest * step, step, (indices - lowest).astype(np.int64), np.abs(column - anchor - indices * step)
    )


def _refuse_shared_cells(cells: Indices, name: Namer) -> None:
    ordered = np.sort(cells)
    if len(shared := ordered[1:][np.diff(ordered) == 0]):
        first, second = np.flatnonzero(cells == shared[0])[:2]
        raise InputError(
            f"{name(first)} and {name(second)} lie in one block, as repeated rows or sub-blocks do, or when a "
            f"coordinate is left out. {_POINTS}"
        )


def _refuse_parents(indices: Indices, shape: list[int], name: Namer) -> None:
    """A block that its neighbours split in three or five has its centre on their lattice, alone in its space."""
    from scipy.ndimage import uniform_filter

    cells = tuple(indices)
    for parts in 3, 5:
        # Sub-blocks may keep their parent's height.
        for split in {(parts, parts, parts)[: len(shape)], (parts, parts, 1)[: len(shape)]}:
            sizes = np.minimum(split, shape)
            if (volume := int(sizes.prod())) < 9 or math.prod(shape) > 2e7:
                continue
            filled = np.zeros(shape, dtype=np.float32)
            filled[cells] = volume
            around = np.rint(uniform_filter(filled, sizes, mode="constant")[cells])
            alone, full = np.flatnonzero(around == 1), np.flatnonzero(around == volume)
            phases = indices[:, alone] % sizes[:, None]
            if len(alone) and len(full) and not np.ptp(phases, axis=1).any():
                in_phase = (indices % sizes[:, None] == phases[:, :1]).all(axis=0)
                if len(alone) + volume * np.sum(in_phase[full]) == len(around):
                    raise InputError(f"{name(full[0])} is a sub-block, and {name(alone[0])} a whole block. {_POINTS}")
