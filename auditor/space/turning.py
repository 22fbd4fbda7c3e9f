"""The angles by which a block model may be turned, judged by the lags between neighbouring centres."""

import math
from collections.abc import Iterator

import numpy as np

from auditor.space.centres import rounding_of
from auditor.space.ellipsoid import angles_of
from auditor.values import Floats

_SAMPLE = 20_000  # centres: their lags give an angle to more digits than anyone writes
_NEIGHBOURS = 32  # reach past a column of blocks that are up to 15 times as wide as they are high
_SAME_DIRECTION = 0.1  # radians: lags this near a right angle are taken to lie across an axis, despite rounding
_DIGITS = range(7)  # the counts of decimals to which an angle is rounded, in turn


def likely_angles(centres: Floats) -> Iterator[list[float]]:
    """Angles worth trying for a grid of these centres: the simplest first, and an azimuth within ±45° if it may be."""
    azimuths = _azimuths(centres)
    yield from ([azimuth] for azimuth in azimuths)
    # Blocks that are not square tell x from y.
    yield from ([round(azimuth + 90, _DIGITS[-1])] for azimuth in azimuths)
    if centres.shape[1] == 3:
        yield from _dipping(centres)


def _azimuths(centres: Floats) -> list[float]:
    """The azimuth of the centres' rows in plan, rounded in several ways: the shortest that is exact enough first."""
    from scipy.spatial import KDTree

    if centres.shape[1] < 2 or len(plan := np.unique(centres[:, 0] + 1j * centres[:, 1])) < 3:
        return []
    points = np.column_stack([plan.real, plan.imag]) - centres[0, :2]
    some = slice(None, None, max(1, len(plan) // _SAMPLE))
    distances, nearest = KDTree(points, balanced_tree=False).query(points[some], k=[2, 3])
    lags = (plan[nearest] - plan[some, None])[distances < 1.2 * np.quantile(distances[:, 0], 0.25)]
    rough = -math.degrees(float(np.angle(np.sum(lags**4)))) / 4  # the fourth power makes the four sides alike
    # A short decimal will do if it turns the farthest block by no more than the coordinates' rounding.
    tolerance = math.degrees(4 * max(map(rounding_of, centres.T[:2])) / float(np.ptp(points, axis=0).max()))
    decimals = dict.fromkeys(round(rough, digits) + 0.0 for digits in _DIGITS)
    return sorted(decimals, key=lambda each: abs(each - rough) > tolerance + 1e-9)


def _dipping(centres: Floats) -> Iterator[list[float]]:
    """Angles for a model that dips: an azimuth, a dip and any roll. The lattice's steepest axis is taken for z."""
    from scipy.spatial import KDTree

    if len(centres) < 4:
        return
    offsets = centres - centres[0]
    some = offsets[:: max(1, len(offsets) * _NEIGHBOURS // (4 * _SAMPLE))]
    nearest = KDTree(offsets, balanced_tree=False).query(some, k=min(_NEIGHBOURS, len(offsets)))[1]
    lags = (offsets[nearest] - some[:, None]).reshape(-1, 3)
    lags = lags[lags.any(axis=1)]
    if not len(lags):
        return
    first = _shortest_direction(lags)
    across = lags[np.abs(lags @ first) < _SAME_DIRECTION * np.linalg.norm(lags, axis=1)]
    if not len(across):
        return
    second = _shortest_direction(across - np.outer(across @ first, first))
    *level, up = sorted([first, second, np.cross(first, second)], key=lambda axis: abs(axis[2]))
    for major in sorted(level, key=lambda axis: -abs(axis[1])):
        north = np.copysign(1, major[1]) * major
        rough = angles_of(north, np.cross(np.copysign(1, up[2]) * up, north))
        roundings = dict.fromkeys(tuple(round(x, digits) + 0.0 for x in rough) for digits in _DIGITS)
        for azimuth, dip, roll in roundings:
            if dip or roll:
                yield [azimuth, dip, roll] if roll else [azimuth, dip]


def _shortest_direction(lags: Floats) -> Floats:
    """The unit vector along the shortest lag, averaged over all that are parallel to it."""
    lengths = np.linalg.norm(lags, axis=1)
    shortest = lags[lengths.argmin()] / lengths.min()
    cosines = lags @ shortest / lengths
    parallel = np.abs(cosines) > math.cos(_SAME_DIRECTION / 4)
    total = np.sign(cosines[parallel]) @ lags[parallel]
    return total / np.linalg.norm(total)
