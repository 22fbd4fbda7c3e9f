"""Splitting a structure into a smooth part, for a lattice, and the rest, with no more error than is allowed."""

from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from auditor.model.covariance import Covariance
from auditor.values import Floats

_DEGREE = 5  # of the continuation, in the squared lag. A higher one gains a tenth
# In steps; the error falls as their power −3.5. With 0, the lattice takes a structure that is smooth enough whole.
_RADII = (0.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 6.0, 7.0, 8.0, 10.0, 12.0)
_FEWEST_STEPS = 3  # in the widest radius, for the coarsest lattice
_MORE_CELLS = 1.5  # times as many in each lattice as in the last, so that the best size is missed by little
_LATTICES = 32  # that a plan may choose from. The time to plan goes with their square
_FINEST = 1e-7  # of the reach, for a step: no such lattice would fit in memory
_MOST_STEPS = 4096  # over which an error is followed. A kink farther out than that leaves none to speak of
_MARGIN = 30  # steps, over which a spline forgets its end
_PHASES = 4  # lags in each step, at which errors are found
_HALFWAY = np.array([1, 237, 1682, 1682, 237, 1]) / 3840  # the quintic B-spline, halfway between its knots
_NEAR_THE_SPLIT = 4  # steps beyond the radius, within which the error is the split's own
_SHARE_FOR_TAIL = 0.1  # of the allowed error. It is small because a tail's smooth error falls on a few broad averages
_SHARE_FOR_WHOLE = 0.03  # of it, for a lattice that takes a structure whole, whose error is smoother still


class Correlogram(NamedTuple):
    """One structure's correlation, as a function of the lag in units of its range."""

    unit: Covariance

    @classmethod
    def of(cls, model: Covariance, structure: int) -> Self:
        return cls(model.only([structure])._replace(metrics=np.eye(3)[None], sills=np.ones((1, 1, 1))))

    def __call__(self, lags: Floats) -> Floats:
        along_x = np.zeros((lags.size, 3))
        along_x[:, 0] = lags.ravel()
        return self.unit.at_lags(along_x).reshape(lags.shape)


class Split(NamedTuple):
    """What is left of a structure within `radius`, once a lattice of this `step` has taken the smooth part.

    Within the radius that part is a `polynomial` in (lag/radius)² − 1. With none, the structure is whole, and only
    cut off at the radius. A radius of 0 leaves nothing.
    """

    radius: float
    step: float = np.inf
    polynomial: Floats = np.empty(0)

    def rest(self, correlogram: Correlogram, lags: Floats) -> Floats:
        """The part of the correlation at `lags` that this split leaves to be summed."""
        values = correlogram(lags)
        if not len(self.polynomial):
            return values
        inside = lags < self.radius
        values[~inside] = 0.0
        values[inside] -= np.polyval(self.polynomial, (lags[inside] / self.radius) ** 2 - 1)
        return values


class Allowance(NamedTuple):
    """A limit on the errors in a row of correlations: on the root of their sum of squares.

    `counts` says how many places the typical row has within each of `radii`. The errors that a split makes about its
    radius count by `near_weight`, and those farther out, as at a kink, by `far_weight`.
    """

    radii: Floats
    counts: Floats
    limit: float
    near_weight: float
    far_weight: float

    def share_used(self, edges: Floats, errors: Floats, near: float = 0.0) -> float:
        """The share of the limit that `errors` take up.

        Each error holds between two `edges`. Those within the distance `near` count as the split's own.
        """
        places = np.diff(np.interp(edges[1:], self.radii, self.counts), prepend=0.0)
        weights = np.where(edges[1:] > near, self.far_weight, self.near_weight)
        return float(np.sqrt(places @ (weights * errors) ** 2)) / self.limit


def unsplit(correlogram: Correlogram, allowances: list[Allowance], diameter: float) -> Split:
    """The structure unsplit, and cut off where its tail no longer matters."""
    edges = np.linspace(0, min(correlogram.unit.supports[0], 1.001 * diameter), 129)
    tail = np.abs(correlogram(edges[:-1]))
    if correlogram.unit.supports[0] > 1:
        for first in range(1, len(tail)):
            dropped = tail * (edges[:-1] >= edges[first])
            if all(each.share_used(edges, dropped) < _SHARE_FOR_TAIL for each in allowances):
                return Split(edges[first])
    return Split(edges[-1])


def splits(correlogram: Correlogram, allowances: list[Allowance], reach: float, dimensions: int) -> list[Split]:
    """Find splits for ever finer lattices, each with the least radius that keeps within the allowances."""
    found: list[Split] = []
    widest = reach / 2  # a wider split spares few pairs
    step = widest / _FEWEST_STEPS
    while widest and len(found) < _LATTICES and step > _FINEST * reach:
        step /= _MORE_CELLS ** (1 / dimensions)
        radii = [cells for cells in _RADII if cells * step < widest]
        # No radius makes up for a step that is too long for a kink, so the widest is tried first.
        if not found and not _split(correlogram, allowances, reach, step, radii[-1]):
            continue
        for cells in radii:
            if split := _split(correlogram, allowances, reach, step, cells):
                found.append(split)
                widest = split.radius
                break
    return found


def _split(
    correlogram: Correlogram, allowances: list[Allowance], reach: float, step: float, cells: float
) -> Split | None:
    """Split at a radius of so many `cells`; None if that errs by more than is allowed.

    The polynomial inside the radius is the one that splines interpolate best, by least squares. It meets the structure
    at the radius, since close data would magnify a jump between them.
    """
    count = _PHASES * int(min(reach / step + _NEAR_THE_SPLIT + 1, _MOST_STEPS))
    lags = np.abs(np.arange(-_PHASES * _MARGIN, count + _PHASES * _MARGIN) + 0.5) / _PHASES  # in steps
    kept = slice(_PHASES * _MARGIN, _PHASES * _MARGIN + count)
    inside = lags < cells
    errors = _interpolation_errors(np.where(inside, 0.0, correlogram(lags * step)))[kept]
    near = lags[: _PHASES * (2 * _MARGIN + int(cells))]
    powers = np.vander((near / max(cells, 1.0)) ** 2 - 1, _DEGREE + 1) * (near < cells)[:, None]
    effects = _interpolation_errors(powers)[kept]
    some = slice(len(effects))
    weights = np.hypot(lags[kept][some], 1.0)  # far lags stand for more pairs
    polynomial = np.append(np.zeros(_DEGREE), correlogram(np.array([cells * step])))
    unmet = errors[some] + effects @ polynomial
    polynomial[:-1] = np.linalg.lstsq(effects[:, :-1] * weights[:, None], -unmet * weights)[0]
    errors[some] += effects @ polynomial
    edges = np.arange(count + 1) * step / _PHASES
    most = 1.0 if cells else _SHARE_FOR_WHOLE
    if any(each.share_used(edges, errors, (cells + _NEAR_THE_SPLIT) * step) > most for each in allowances):
        return None
    return Split(cells * step, step, polynomial)


def _interpolation_errors(values: Floats) -> Floats:
    """The errors of a spline through every fourth of `values`, halfway between its knots, where it errs most.

    The last half step has no knot beyond it, and is left out.
    """
    by_phase = values.reshape(-1, _PHASES, *values.shape[1:])
    halfway = ndimage.correlate1d(ndimage.spline_filter1d(by_phase, 5, axis=0), _HALFWAY, axis=0)
    half = _PHASES // 2
    return halfway.reshape(values.shape)[half:] - values[:-half]
