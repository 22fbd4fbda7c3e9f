"""The spectrum of each kind of structure: how its sill is shared among the lengths of wave vectors."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from auditor.model.correlation import CUBIC, GAUSSIAN, HOLE_EFFECT, SPHERICAL, matern_scale
from auditor.values import Floats

_POLYNOMIALS = {SPHERICAL: ([1, -1.5, 0, 0.5], 1), CUBIC: ([1, 0, -7, 8.75, 0, -3.5, 0, 0.75], 3)}
"""The correlation inside the range, and the power by which the spectrum's tail falls."""

# The ends of the table of frequencies, in radians for each range.
_LOWEST = 1e-7  # lower frequencies are constant over any domain
_HIGHEST = 1e10  # higher ones are white noise on any nodes
_LAST_ODDS = 800.0  # the log-odds of a share so near 1 that no double is nearer


class Spectrum(NamedTuple):
    """A table of log frequency against the log-odds of the sill's share below it, in which both tails are straight.

    Log-odds also keep the digits of a tiny share at either end.
    """

    odds: Floats
    logarithms: Floats

    def frequencies(self, odds: Floats) -> Floats:
        """The frequencies below which the share of the sill has these log-odds."""
        return np.exp(np.interp(odds, self.odds, self.logarithms))

    def share_below(self, frequency: float) -> float:
        """The share of the sill in frequencies below this one."""
        return float(special.expit(self._odds_at(frequency)))

    def share_above(self, frequency: float) -> float:
        """The share of the sill in frequencies above this one."""
        return float(special.expit(-self._odds_at(frequency)))

    def _odds_at(self, frequency: float) -> float:
        return float(np.interp(np.log(frequency), self.logarithms, self.odds, -np.inf, np.inf))


def _bounded(kind: int, dimensions: int) -> tuple[Floats, Floats, Floats]:
    """Frequencies, and the shares below and above each, for a structure whose correlation ends at its range.

    They come from the Hankel transform over the range, and from the power laws of the two tails beyond.
    """
    coefficients, power = _POLYNOMIALS[kind]
    # The spectrum ripples with a period of 2π, which the steps resolve until the ripples no longer count.
    frequencies = np.concatenate([np.geomspace(1e-4, 2, 400)[:-1], np.arange(2, 40, 0.04), np.arange(40, 400, 0.25)])
    knots, weights = special.roots_legendre(160)  # enough for the 64 periods of the highest frequency
    lags = (knots + 1) / 2
    angles = np.outer(frequencies, lags)
    if dimensions == 1:
        kernel = 2 / np.pi * np.sin(angles)
    elif dimensions == 2:
        kernel = special.j1(angles) * angles
    else:
        kernel = 2 / np.pi * angles**2 * special.spherical_jn(1, angles)
    below = kernel @ (np.polynomial.polynomial.polyval(lags, coefficients) * weights / 2 / lags)
    below_lowest = below[0] * (_LOWEST / frequencies[0]) ** dimensions
    # Dense data leave only the high tail, so its height must be right: it is taken over the last four ripples.
    height = np.mean(((1 - below) * frequencies**power)[frequencies > frequencies[-1] - 8 * np.pi])
    beyond = np.array([2 * frequencies[-1], _HIGHEST])
    tail = height / beyond**power
    return (
        np.concatenate([[_LOWEST], frequencies, beyond]),
        np.concatenate([[below_lowest], below, 1 - tail]),
        np.concatenate([[1.0], 1 - below, tail]),
    )


@cache
def spectrum_of(kind: int, smoothness: float | None, dimensions: int) -> Spectrum:
    """The spectrum of a structure of unit range, seen in that many dimensions."""
    if kind == HOLE_EFFECT:
        return Spectrum(np.zeros(1), np.log([np.pi]))
    frequencies = np.geomspace(_LOWEST, _HIGHEST, 6000)
    half = dimensions / 2
    if kind in _POLYNOMIALS:
        frequencies, below, above = _bounded(kind, dimensions)
    elif kind == GAUSSIAN:
        below = special.gammainc(half, frequencies**2 / 12)
        above = special.gammaincc(half, frequencies**2 / 12)
    else:
        smoothness = smoothness or 0.5  # the exponential
        squared = (frequencies / matern_scale(smoothness)) ** 2
        above = special.betainc(smoothness, half, 1 / (1 + squared))
        below = np.where(squared > 1, 1 - above, special.betainc(half, smoothness, squared / (1 + squared)))
    kept = above > 0
    odds = np.maximum.accumulate(np.log(below[kept]) - np.log(above[kept]))
    logarithms = np.log(frequencies[kept])
    # What lies past the table's end is spread out: at one frequency it would be a single wave, and no white noise.
    return Spectrum(np.append(odds, _LAST_ODDS), np.append(logarithms, logarithms[-1] + 1))
