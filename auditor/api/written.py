"""What writing to a file does to realisations: rounding, and codes for no value. `measure` and `verify` share it."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from auditor.model.transforms import Transform
from auditor.values import Flags, Floats

FAR = 12.0  # √sill from the mean: no Gaussian value gets there by chance
_CODES = (-99.0, -999.0, -9999.0, -99999.0, -9966699.0)  # the usual ones for no value
_UNESTIMATED = 1e20  # from this size on, a number is a code for no value, such as 1e21 or 1e31
_FINEST = 12  # significant digits; more are as good as exact
_SAMPLE = 20_000  # values from which the precision is told, so that a large file is not read twice
_COARSE = 0.2  # of a variable's spread: rounding to such steps adds 0.3 % to its variance


def missing_codes(transform: Transform, mean: Floats, scale: float) -> list[float]:
    """The usual codes for no value, less any that a variable of this Gaussian mean and scale might take."""
    least = transform.back(np.array([mean.min() - FAR * scale]))[0]
    return [code for code in _CODES if code < least - 1]


def is_missing(values: Floats, codes: Sequence[float]) -> Flags:
    """Which values stand for no value: NaN, a huge number, or one of the `codes`."""
    return ~(np.abs(values) < _UNESTIMATED) | np.isin(values, codes)


def spread_of(transform: Transform, mean: float, scale: float) -> float:
    """About a variable's standard deviation in the data's units, from its Gaussian mean and scale."""
    return float(np.ptp(transform.back(mean + np.array([-scale, scale])))) / 2


def _decade(values: Floats) -> Floats:
    """The power of ten just above each value."""
    return 10.0 ** (np.floor(np.log10(np.maximum(np.abs(values), 1e-200))) + 1)


class Precision(NamedTuple):
    """How finely some numbers were written.

    They are multiples of `unit`, as with fixed decimals, and have at most `digits` significant digits.
    """

    unit: float = 0.0
    digits: int | None = None

    @classmethod
    def of(cls, values: Floats) -> Self:
        """Tell the precision from the numbers themselves."""
        sample = values.flat[np.linspace(0, values.size - 1, min(values.size, _SAMPLE)).astype(np.int64)]
        sample = sample.astype(np.float64)
        sample = sample[(np.abs(sample) > 1e-100) & (np.abs(sample) < 1e100)]
        if not len(sample):
            return cls()

        def fits(step: Floats | float) -> bool:
            return bool((np.abs(np.rint(sample / step) * step - sample) <= 1e-14 * np.abs(sample)).all())

        decades = _decade(sample)
        digits = next((count for count in range(1, _FINEST + 1) if fits(decades / 10**count)), None)
        if digits is None:
            return cls()
        units = (10.0**-decimals for decimals in range(100 + _FINEST + 1))
        return cls(next((unit for unit in units if fits(unit)), 0.0), digits)

    def step(self, values: Floats) -> Floats:
        """The gap between numbers that could have been written, near each value."""
        if self.digits is None:
            return np.zeros(np.shape(values))
        return np.maximum(self.unit, _decade(values) / 10**self.digits)

    def rounded(self, values: Floats) -> Floats:
        """The values as they would be written with this precision."""
        if self.digits is None:
            return values
        step = self.step(values)
        return np.rint(values / step) * step

    def slack(self, values: Floats) -> Floats:
        """How far a number may lie from `values` and still be theirs, rounded or held in single precision."""
        return self.step(values) / 2 + 1e-6 * np.abs(values)

    def logarithms(self, values: Floats) -> Floats:
        """Take logarithms, where a 0 stands for the middle of the small values that would be written so."""
        return np.log(np.where(values == 0, self.unit / 4, values))

    def coarse_rounding(self, name: str, spread: float) -> str | None:
        """A sentence that starts a warning, if a variable is rounded coarsely for its `spread`."""
        if self.unit > _COARSE * spread > 0:
            return f"{name} is rounded to steps of {self.unit:g}, beside a spread of {spread:.2g}."
        return None
