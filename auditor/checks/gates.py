"""Deciding a gate on figures that are estimated, or that change with the path."""

import math
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from auditor.values import Floats

ERRORS = 3  # standard errors by which an estimate must clear a gate, so that chance does not decide
FEWEST_PATHS = 4  # before a gate can pass: fewer say nothing of their own scatter
NINTH_DECILE = 1.2815516  # of the standard normal law
NORMAL_95 = 1.959964  # standard deviations either side of the mean that hold 95 % of a normal law
_CONFIDENCE = 0.99  # in what a sample of paths says of all paths
_FAR_BEYOND = 2.0  # times a gate. If nine paths in ten are within it, about one in a thousand is this far out


class Bounds(NamedTuple):
    """What is known of the figure that a gate limits: its `likely` value, and how low and high it may be."""

    low: float
    likely: float
    high: float

    def passes(self, gate: float) -> bool:
        return self.high <= gate

    def surely_fails(self, gate: float) -> bool:
        return self.low > gate

    def undecided(self, gate: float) -> bool:
        return self.low <= gate < self.high

    @classmethod
    def of_largest(cls, sizes: Floats, errors: Floats) -> Self:
        """Bound the largest of several figures, each with its standard error. With no figures, nothing can pass."""
        if not sizes.size:
            return cls(math.inf, math.inf, math.inf)
        return cls(*(float((sizes + side * ERRORS * errors).max()) for side in (-1, 0, 1)))


Gates = list[tuple[Bounds, float]]
"""A study's gates, as pairs: what is known of a figure, and the limit that it must not exceed."""


def all_pass(gates: Gates) -> bool:
    return all(bounds.passes(gate) for bounds, gate in gates)


def any_fails(gates: Gates) -> bool:
    return any(bounds.surely_fails(gate) for bounds, gate in gates)


class Rule(Enum):
    """Which paths a gate must hold for."""

    OWN_PATH = auto()
    """The audited law as it is: its path is known, or it has none."""
    NINE_IN_TEN = auto()
    """One random path serves a whole run, and it will not be ours."""
    AVERAGE = auto()
    """A run takes many random paths, and so gets their average."""

    def bounds(self, figures: Floats, errors: Floats) -> Bounds:
        """Bound the largest of several figures, over the paths that this rule covers.

        `figures` are over (path, figure), and `errors` are the standard errors of estimation that all paths share.
        """
        each = [Bounds.of_largest(np.abs(own), errors) for own in figures]
        if self is Rule.OWN_PATH or not figures.size:
            return each[0]
        if len(figures) < FEWEST_PATHS:
            # So few paths cannot pass a gate, but they fail it if each is far beyond it.
            return Bounds(min(own.low for own in each) / _FAR_BEYOND, max(own.likely for own in each), math.inf)
        return _of_average(figures, errors) if self is Rule.AVERAGE else _of_nine_in_ten(each)


def _of_average(figures: Floats, errors: Floats) -> Bounds:
    """Bound the largest of the figures' averages over paths, allowing for the small number of paths."""
    from scipy.special import stdtrit

    count = len(figures)
    sampling = stdtrit(count - 1, _CONFIDENCE) * figures.std(axis=0, ddof=1) / count**0.5
    return Bounds.of_largest(np.abs(figures.mean(axis=0)), np.hypot(errors, sampling / ERRORS))


def _of_nine_in_ten(paths: list[Bounds]) -> Bounds:
    """Normal tolerance limits of the ninth decile, widened by the errors of estimation."""
    from scipy.special import nctdtrit

    count = len(paths)
    lows, sizes, highs = np.transpose(paths)
    scatter = sizes.std(ddof=1)
    decile = sizes.mean() + NINTH_DECILE * scatter
    factors = nctdtrit(count - 1, NINTH_DECILE * count**0.5, [1 - _CONFIDENCE, _CONFIDENCE]) / count**0.5
    below, above = np.hypot((factors - NINTH_DECILE) * scatter, [np.mean(sizes - lows), np.mean(highs - sizes)])
    return Bounds(float(decile - below), float(decile), float(decile + above))
