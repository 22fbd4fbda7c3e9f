"""Correlation as a function of the lag in units of the range, as kernels evaluate it.

The range is where the correlation reaches 0, or else exp(−3).
"""

import math
from functools import cache
from typing import Any

import numpy as np

from auditor.runtime import lanes
from auditor.runtime.compiler import routine
from auditor.runtime.lanes import plus_product, where_below
from auditor.values import Floats

KINDS = ("nugget", "spherical", "exponential", "gaussian", "cubic", "matern", "linear", "hole-effect")
NUGGET, SPHERICAL, EXPONENTIAL, GAUSSIAN, CUBIC, MATERN, LINEAR, HOLE_EFFECT = range(len(KINDS))

_NEGLIGIBLE = 39.0  # exp(−39) is below the rounding of 1
# The series of exp(x), highest power first. Thirteen terms reach rounding for |x| up to ln(2) / 2.
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
# ln(2) in two parts, of which the first times a small whole number is exact (Cody and Waite's reduction).
_LN2_HIGH = 0.693147180369123816490
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves the nearest integer, as an exponent, in the lowest bits

# The Matérn is tabulated as a polynomial in the squared lag on each eighth of each octave, or power of 2. The octaves
# run from 2⁻⁹¹, below which the correlation is taken as 1, to 2¹³, above which it is taken as 0.
_LOWEST_OCTAVE = -90
_OCTAVES = 104
_PIECES = 8
_TERMS = 10
TABLE_SIZE = _OCTAVES * _PIECES * _TERMS


def _matern(smoothness: float, scaled: Any) -> Any:
    """The Matérn correlation where the Bessel function's argument is `scaled`."""
    from scipy.special import gammaln, kve

    with np.errstate(all="ignore"):
        power = (1 - smoothness) * math.log(2) - gammaln(smoothness) + smoothness * np.log(scaled) - scaled
        value = np.exp(power) * kve(smoothness, scaled)
    # The Bessel function overflows only at lags where the correlation rounds to 1.
    return np.where(np.isfinite(value) & (power > -700) | (scaled > 1), np.minimum(value, 1.0), 1.0)


@cache
def matern_scale(smoothness: float, level: float = 3.0) -> float:
    """The argument of the Bessel function at which the Matérn correlation is exp(−level)."""
    from scipy.optimize import brentq

    return float(brentq(lambda x: _matern(smoothness, x) - math.exp(-level), 1e-6, 500.0, xtol=1e-15))


@cache
def matern_table(smoothness: float) -> Floats:
    """The coefficients of the Matérn's polynomials, highest power first. They give it to about 1e-14."""
    knots = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
    octave, piece = np.divmod(np.arange(_OCTAVES * _PIECES), _PIECES)
    squared = np.ldexp(0.5 + (piece + (knots[:, None] + 1) / 2) / (2 * _PIECES), octave + _LOWEST_OCTAVE)
    values = _matern(smoothness, matern_scale(smoothness) * np.sqrt(squared))
    return np.linalg.solve(np.vander(knots), values).T.ravel()


def support(kind: int, smoothness: float | None) -> float:
    """The lag beyond which the correlation is 0, or lost in the rounding of the sill."""
    if kind == MATERN and smoothness is not None:
        return matern_scale(smoothness, _NEGLIGIBLE) / matern_scale(smoothness)
    supports = {
        NUGGET: 1e-150,  # all but 0, and still positive when squared
        SPHERICAL: 1.0,
        CUBIC: 1.0,
        EXPONENTIAL: _NEGLIGIBLE / 3,
        GAUSSIAN: math.sqrt(_NEGLIGIBLE / 3),
    }
    return supports.get(kind, math.inf)


@routine
def _decay(x: Any) -> Any:
    """The value of exp(−x) in each lane, for x ≥ 0. It is exact to rounding, and 0 where it is negligible."""
    shifted = x * (-1 / math.log(2)) + _ROUNDER
    halvings = _ROUNDER - shifted
    rest = plus_product(halvings * _LN2_HIGH - x, halvings, _LN2_LOW)
    value = lanes.spread(0.0)
    for coefficient in _TAYLOR:
        value = plus_product(coefficient, value, rest)
    return where_below(x, _NEGLIGIBLE, value * lanes.as_exponent(shifted), 0.0)


@routine
def _tabulated(squared: float, tables: Floats, structure: int) -> float:
    """The Matérn correlation at one squared lag, from the structure's row of `tables`."""
    fraction, octave = math.frexp(squared)
    if squared == 0.0 or not 0 <= octave - _LOWEST_OCTAVE < _OCTAVES:
        return 1.0 if squared < 1.0 else 0.0
    place = (fraction - 0.5) * 2 * _PIECES
    piece = int(place)
    start = ((octave - _LOWEST_OCTAVE) * _PIECES + piece) * _TERMS
    value = 0.0
    for term in range(start, start + _TERMS):
        value = value * (2 * (place - piece) - 1) + tables[structure, term]
    return value


@routine
def correlation(kind: int, squared: Any, tables: Floats, structure: int) -> Any:
    """The correlation at eight squared lags."""
    if kind == NUGGET:
        return where_below(0.0, squared, 0.0, 1.0)
    if kind == GAUSSIAN:
        return _decay(3.0 * squared)
    lag = lanes.root(squared)
    if kind == SPHERICAL:
        return where_below(squared, 1.0, plus_product(1.0, lag, plus_product(-1.5, 0.5, squared)), 0.0)
    if kind == EXPONENTIAL:
        return _decay(3.0 * lag)
    if kind == CUBIC:
        odd = plus_product(8.75, squared, plus_product(-3.5, squared, 0.75))
        return where_below(squared, 1.0, plus_product(1.0, squared, plus_product(-7.0, lag, odd)), 0.0)
    if kind == LINEAR:
        return 1.0 - lag
    for place in range(lanes.WIDTH):
        one = lanes.lane(lag, place)
        value = _tabulated(one * one, tables, structure) if kind == MATERN else math.cos(math.pi * one)
        lag = lanes.with_lane(lag, value, place)
    return lag
