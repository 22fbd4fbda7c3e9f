"""The distribution of the length of a wave vector, for each kind of structure, as a table to invert."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from auditor.model.correlation import CUBIC, GAUSSIAN, HOLE_EFFECT, SPHERICAL, matern_scale
from auditor.values import Floats

_POLYNOMIALS = {SPHERICAL: ([1, -1.5, 0, 0.5], 1), CUBIC: ([1, 0, -7, 8.75, 0, -3.5, 0, 0.75], 3)}
"""The correlation inside the range, and the power by which the spectrum's tail falls."""

_LOWEST, _HIGHEST = 1e-7, 1e10  # radians a range. Higher frequencies are white noise on any nodes


class Spectrum(NamedTuple):
    """The logarithm of the frequency against the log-odds of a lower one, in which both tails are straight."""

    odds: Floats
    logarithms: Floats

    def frequencies(self, shares: Floats) -> Floats:
        return np.exp(np.interp(special.logit(shares), self.odds, self.logarithms))

    def share_below(self, frequency: float) -> float:
        return float(special.expit(np.interp(np.log(frequency), self.logarithms, self.odds)))


def _bounded(kind: int, dimensions: int) -> tuple[Floats, Floats, Floats]:
    """By the Hankel transform over the range, and by the tail's power law beyond."""
    coefficients, power = _POLYNOMIALS[kind]
    frequencies = np.concatenate([np.geomspace(1e-4, 2, 400)[:-1], np.arange(2, 40, 0.04), np.arange(40, 400, 0.25)])
    knots, weights = special.roots_legendre(160)
    lags = (knots + 1) / 2
    turns = np.outer(frequencies, lags)
    if dimensions == 2:
        kernel = special.j1(turns) * turns
    else:
        kernel = 2 / np.pi * (np.sin(turns) if dimensions == 1 else turns**2 * special.spherical_jn(1, turns))
    below = kernel @ (np.polynomial.polynomial.polyval(lags, coefficients) * weights / 2 / lags)
    least, most = below[0] * (_LOWEST / frequencies[0]) ** dimensions, (frequencies[-1] / _HIGHEST) ** power
    above = np.concatenate([[1.0], 1 - below, [(1 - below[-1]) * most]])
    return np.concatenate([[_LOWEST], frequencies, [_HIGHEST]]), np.concatenate([[least], below, [1.0]]), above


@cache
def spectrum_of(kind: int, smoothness: float | None, dimensions: int) -> Spectrum:
    """For a structure of unit range, seen in that many dimensions."""
    frequencies, half = np.geomspace(_LOWEST, _HIGHEST, 6000), dimensions / 2
    if kind == HOLE_EFFECT:
        return Spectrum(np.zeros(1), np.log([np.pi]))
    if kind in _POLYNOMIALS:
        frequencies, below, above = _bounded(kind, dimensions)
    elif kind == GAUSSIAN:
        below, above = special.gammainc(half, frequencies**2 / 12), special.gammaincc(half, frequencies**2 / 12)
    else:
        smoothness = smoothness or 0.5  # the exponential
        squared = (frequencies / matern_scale(smoothness)) ** 2
        below = special.betainc(half, smoothness, squared / (1 + squared))
        above = special.betainc(smoothness, half, 1 / (1 + squared))
    kept = above > 0
    return Spectrum(np.maximum.accumulate(np.log(below[kept]) - np.log(above[kept])), np.log(frequencies[kept]))
