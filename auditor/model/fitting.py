"""A first model for normal scores: a nugget and one or two spherical structures, with a total sill of 1."""

import math
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from auditor.model.experimental import Pairs, diagonal
from auditor.values import Floats

_FEWEST_PAIRS = 30
_PAIRS_A_SCALE = 200_000
_GROWTH = math.sqrt(2)  # from one class of distance to the next, so that close pairs have classes of their own
_MOST_EVIDENCE = 2_000  # independent pairs at a distance: no model is right to better than some 3 %
_MOST_NUGGET = 0.9
_SECOND_STRUCTURE = 5.0  # the fall in χ² that earns one
_DOUBT, _CLEARLY_WORSE = 3.0, 2.0  # a range is not fixed if so many times more, or less, adds less than this to χ²


class Spherical(NamedTuple):
    sill: float
    horizontal: float
    vertical: float


class Fit(NamedTuple):
    """The structures, shortest first, and the directions in which the data cannot fix their ranges."""

    structures: tuple[Spherical, ...]
    unfixed: tuple[str, ...] = ()

    @property
    def nugget(self) -> float:
        return 1 - sum(each.sill for each in self.structures)

    def stretched(self, direction: str, factor: float) -> Self:
        changed = (each._replace(**{direction: factor * getattr(each, direction)}) for each in self.structures)
        return self._replace(structures=tuple(changed))


class _Classes(NamedTuple):
    """A variogram by horizontal and vertical distance. `evidence` is the count of independent pairs, roughly."""

    level: Floats
    upright: Floats
    gamma: Floats
    evidence: Floats

    def residuals(self, fit: Fit) -> Floats:
        """Their squares are the deviance of means of squared Gaussian increments, which is about χ²."""
        modelled = np.full(len(self.gamma), fit.nugget)
        for sill, horizontal, vertical in fit.structures:
            lag = np.minimum(np.hypot(self.level / horizontal, self.upright / vertical), 1.0)
            modelled += sill * (1.5 * lag - 0.5 * lag**3)
        ratio = (self.gamma + 0.01) / (modelled + 0.01)  # tied values may give a class no variance at all
        return np.sign(ratio - 1) * np.sqrt(self.evidence * np.maximum(ratio - 1 - np.log(ratio), 0))

    def misfit(self, fit: Fit) -> float:
        return float(np.sum(self.residuals(fit) ** 2))


def rough_fit(places: Floats, scores: Floats) -> Fit | None:
    """The fit to the variograms of all columns of `scores`. The structures share one ratio of their two ranges.

    `places` has three columns, and `scores` NaN where a value is missing. None if there are too few pairs.
    """
    tables = []
    for column in scores.T:
        known = ~np.isnan(column)
        if known.sum() > 1 and np.ptp(column[known]):
            tables += _variogram(places[known], column[known] / column[known].std())
    if not tables:
        return None
    classes = _Classes(*np.hstack(tables))
    spans = np.ptp(places, axis=0)
    # Where the data leave the ratio open, the shape of the sampled ground is the usual guess.
    flatness = max(spans.max() / spans[2], 1.0) if spans[2] else None
    one, two = (_best(classes, count, flatness) for count in (1, 2))
    short, long = two.structures
    distinct = min(short.sill, long.sill) >= 0.1 and long.horizontal >= 2 * short.horizontal
    gain = classes.misfit(one) - classes.misfit(two)
    fit = two if distinct and gain > max(_SECOND_STRUCTURE, classes.misfit(one) / 5) else one
    unfixed = [
        direction
        for direction in ("horizontal", "vertical")[: 1 if flatness is None else 2]
        if min(classes.misfit(fit.stretched(direction, factor)) for factor in (_DOUBT, 1 / _DOUBT))
        < classes.misfit(fit) + _CLEARLY_WORSE
    ]
    return fit._replace(unfixed=tuple(unfixed))


def _variogram(places: Floats, values: Floats) -> list[Floats]:
    """The rows of `_Classes`, in a list that is empty if there are too few pairs."""
    from scipy.spatial import KDTree

    distinct = np.unique(places, axis=0)
    if len(distinct) < 2:
        return []
    reach = diagonal(places) / 3
    spacing = np.median(KDTree(distinct).query(distinct[:: 1 + len(distinct) // 2_000], k=2)[0][:, 1])
    least = max(0.6 * spacing, 1e-6 * reach)
    found = []
    # Close pairs are rare among all pairs, so each scale is sampled by itself.
    while True:
        pairs = Pairs.within(places, reach, _PAIRS_A_SCALE)
        reach = float(least * _GROWTH ** (_class_of(reach, least) - 4))
        last = not pairs.sample or reach < least
        found.append(_tabulated(pairs if last else pairs.beyond(reach), values, least))
        if last:
            break
    counts, shares, level, upright, gamma = np.hstack(found)
    if counts.sum() < _FEWEST_PAIRS:
        return []
    # Pairs share samples: at a distance there are about as many independent ones as sampled cells of that size.
    # A class that few samples enter, such as that of unusually short cores, does not speak for the others.
    rings, ring = np.unique(_class_of(np.hypot(level, upright), least), return_inverse=True)
    cells = np.array([_cells(distinct, least * _GROWTH ** (each - 0.5)) for each in rings])
    own = shares**2 / np.maximum(np.bincount(ring, shares**2), 1)[ring]
    evidence = 1 / (1 / counts + (1 / cells[ring] + 1 / _MOST_EVIDENCE) / own)
    return [np.array([level, upright, gamma, evidence])]


def _class_of(distances: Floats | float, least: float) -> Floats:
    return np.ceil(np.log(np.maximum(distances / least, 1)) / math.log(_GROWTH) - 1e-9)


def _tabulated(pairs: Pairs, values: Floats, least: float) -> Floats:
    """For each class: its pairs, the share of the samples that enter it, its two distances and its variogram."""
    rows = np.hypot(*pairs.lags[:, :2].T), np.abs(pairs.lags[:, 2]), pairs.semivariances(values, values)
    labels = _class_of(rows[0], least) * 100 + _class_of(rows[1], least)
    _, member, counts = np.unique(labels, return_inverse=True, return_counts=True)
    entered = np.zeros((len(counts), len(values)), bool)
    entered[member, pairs.first] = entered[member, pairs.second] = True
    shares = entered.sum(axis=1) / pairs.samples
    return np.array([counts, shares, *(np.bincount(member, each) / counts for each in rows)])


def _cells(places: Floats, size: float) -> int:
    return len(np.unique((places - places.min(axis=0)) // size @ [1, math.pi, math.e]))


def _best(classes: _Classes, count: int, flatness: float | None) -> Fit:
    """With `count` structures. `flatness` is a guess at the ratio of the ranges, or None if all samples lie level."""
    from scipy.optimize import least_squares

    distances = np.hypot(classes.level, classes.upright)
    guess = math.log(flatness or 1)
    shortest = math.log(distances.min())
    longest = math.log(2 * distances.max()) + guess

    def fit_of(numbers: Floats) -> Fit:
        sill, share, log_ratio, *log_ranges = numbers.tolist()
        sills = [sill * share, sill * (1 - share)] if count == 2 else [sill]
        ratio = math.exp(log_ratio) if flatness else 1.0
        pairs = sorted(zip(np.exp(log_ranges).tolist(), sills, strict=True))
        return Fit(tuple(Spherical(own, length, length / ratio) for length, own in pairs))

    def residuals(numbers: Floats) -> Floats:
        return np.append(classes.residuals(fit_of(numbers)), (numbers[2] - guess) / 2)

    low = [1 - _MOST_NUGGET, 0, -5] + [shortest] * count
    high = [1, 1, guess + 5] + [longest] * count
    lengths = np.linspace(shortest, longest, 10)[1:-1]
    starts = [
        np.array([0.8, 0.5, log_ratio, *ranges])
        for log_ratio, ranges in product({0, guess}, product(lengths, repeat=count))
        if count == 1 or ranges[0] < ranges[1]
    ]
    starts.sort(key=lambda start: np.sum(residuals(start) ** 2))
    solved = [least_squares(residuals, start, bounds=(low, high), ftol=1e-4) for start in starts[:4]]
    return fit_of(min(solved, key=lambda each: each.cost).x)
