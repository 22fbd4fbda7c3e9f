"""A first model for normal scores: a nugget and one or two spherical structures, with a total sill of 1."""

import math
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from auditor.model.experimental import SamplePairs, diagonal
from auditor.values import Floats

_FEWEST_PAIRS = 30  # in all: the usual least for even one point of a variogram
_PAIRS_A_SCALE = 200_000  # the most that are sampled for each span of distances, which bounds the time
_GROWTH = math.sqrt(2)  # from one class of distance to the next, so that close pairs have classes of their own
_MOST_EVIDENCE = 2_000  # independent pairs at a distance: no model is right to better than some 3 %
_MOST_NUGGET = 0.9  # of the sill, so that the model always has a structure
_SECOND_STRUCTURE = 5.0  # the least fall in χ² for which a second structure is kept
# The data do not fix a range if multiplying or dividing it by the factor raises χ² by less than the rise.
_TRIAL_FACTOR = 3.0
_CLEAR_RISE = 2.0


class Spherical(NamedTuple):
    """A spherical structure: its share of the sill, and its horizontal and vertical ranges."""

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
        """The fit with every range in one direction multiplied by `factor`."""
        changed = (each._replace(**{direction: factor * getattr(each, direction)}) for each in self.structures)
        return self._replace(structures=tuple(changed))


class _LagClasses(NamedTuple):
    """An experimental variogram `gamma`, in classes of horizontal and vertical distance.

    `evidence` is roughly the number of independent pairs in each class.
    """

    horizontal: Floats
    vertical: Floats
    gamma: Floats
    evidence: Floats

    def residuals(self, fit: Fit) -> Floats:
        """The residual of a fit in each class.

        Their squares sum to the deviance of means of squared Gaussian increments, which is about χ².
        """
        modelled = np.full(len(self.gamma), fit.nugget)
        for sill, horizontal_range, vertical_range in fit.structures:
            lag = np.minimum(np.hypot(self.horizontal / horizontal_range, self.vertical / vertical_range), 1.0)
            modelled += sill * (1.5 * lag - 0.5 * lag**3)
        ratio = (self.gamma + 0.01) / (modelled + 0.01)  # tied values may give a class no variance at all
        return np.sign(ratio - 1) * np.sqrt(self.evidence * np.maximum(ratio - 1 - np.log(ratio), 0))

    def misfit(self, fit: Fit) -> float:
        return float(np.sum(self.residuals(fit) ** 2))


def rough_fit(places: Floats, scores: Floats) -> Fit | None:
    """Fit one model to the variograms of all columns of `scores`. Its structures share one ratio of their ranges.

    `places` has three columns, and `scores` NaN where a value is missing. None if there are too few pairs.
    """
    tables = []
    for column in scores.T:
        known = ~np.isnan(column)
        if known.sum() > 1 and np.ptp(column[known]):
            tables += _variogram(places[known], column[known] / column[known].std())
    if not tables:
        return None
    classes = _LagClasses(*np.hstack(tables))
    spans = np.ptp(places, axis=0)
    # Where the data leave the ratio open, the shape of the sampled ground is the usual guess.
    flatness = max(spans.max() / spans[2], 1.0) if spans[2] else None
    one = _best_fit(classes, 1, flatness)
    two = _best_fit(classes, 2, flatness)
    short, long = two.structures
    distinct = min(short.sill, long.sill) >= 0.1 and long.horizontal >= 2 * short.horizontal
    gain = classes.misfit(one) - classes.misfit(two)
    fit = two if distinct and gain > max(_SECOND_STRUCTURE, classes.misfit(one) / 5) else one
    directions = ["horizontal"] if flatness is None else ["horizontal", "vertical"]
    return fit._replace(unfixed=tuple(each for each in directions if _is_unfixed(classes, fit, each)))


def _is_unfixed(classes: _LagClasses, fit: Fit, direction: str) -> bool:
    """Whether much longer or much shorter ranges in this direction would fit about as well."""
    misfits = [classes.misfit(fit.stretched(direction, factor)) for factor in (_TRIAL_FACTOR, 1 / _TRIAL_FACTOR)]
    return min(misfits) < classes.misfit(fit) + _CLEAR_RISE


def _variogram(places: Floats, values: Floats) -> list[Floats]:
    """One variable's experimental variogram, as the rows of `_LagClasses`.

    It comes in a list, which is empty if there are too few pairs.
    """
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
        pairs = SamplePairs.within(places, reach, _PAIRS_A_SCALE)
        reach = float(least * _GROWTH ** (_class_of(reach, least) - 4))
        last = not pairs.sample or reach < least
        found.append(_tabulated(pairs if last else pairs.beyond(reach), values, least))
        if last:
            break
    counts, shares, horizontal, vertical, gamma = np.hstack(found)
    if counts.sum() < _FEWEST_PAIRS:
        return []
    # Pairs share samples: at a distance there are about as many independent ones as sampled cells of that size.
    # A class that few samples enter, such as that of unusually short cores, does not speak for the others.
    rings, ring = np.unique(_class_of(np.hypot(horizontal, vertical), least), return_inverse=True)
    cells = np.array([_sampled_cells(distinct, least * _GROWTH ** (each - 0.5)) for each in rings])
    own = shares**2 / np.maximum(np.bincount(ring, shares**2), 1)[ring]
    evidence = 1 / (1 / counts + (1 / cells[ring] + 1 / _MOST_EVIDENCE) / own)
    return [np.array([horizontal, vertical, gamma, evidence])]


def _class_of(distances: Floats | float, least: float) -> Floats:
    """The class of each distance: 0 up to `least`, and one more for each factor of `_GROWTH`."""
    return np.ceil(np.log(np.maximum(distances / least, 1)) / math.log(_GROWTH) - 1e-9)


def _tabulated(pairs: SamplePairs, values: Floats, least: float) -> Floats:
    """Tabulate pairs by class: their count, the share of the samples in them, their two distances and variogram."""
    horizontal = np.hypot(*pairs.lags[:, :2].T)
    vertical = np.abs(pairs.lags[:, 2])
    gamma = pairs.semivariances(values, values)
    labels = _class_of(horizontal, least) * 100 + _class_of(vertical, least)  # there are under 100 classes each way
    _, member, counts = np.unique(labels, return_inverse=True, return_counts=True)
    entered = np.zeros((len(counts), len(values)), bool)
    entered[member, pairs.first] = True
    entered[member, pairs.second] = True
    shares = entered.sum(axis=1) / pairs.samples
    means = [np.bincount(member, each) / counts for each in (horizontal, vertical, gamma)]
    return np.array([counts, shares, *means])


def _sampled_cells(places: Floats, size: float) -> int:
    """The number of cubic cells of this `size` that hold a sample."""
    cells = (places - places.min(axis=0)) // size
    return len(np.unique(cells @ [1, math.pi, math.e]))  # irrational factors give each cell a number of its own


def _best_fit(classes: _LagClasses, count: int, flatness: float | None) -> Fit:
    """The least-squares fit with `count` structures.

    `flatness` is a guess at the horizontal range over the vertical, or None if all samples lie at one level.
    """
    from scipy.optimize import least_squares

    distances = np.hypot(classes.horizontal, classes.vertical)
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
        pull_to_guess = (numbers[2] - guess) / 2
        return np.append(classes.residuals(fit_of(numbers)), pull_to_guess)

    # The numbers are the structures' sill, the first one's share of it, and the logarithms of the ratio and the ranges.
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
