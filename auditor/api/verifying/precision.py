"""How finely some numbers were written, told from the numbers themselves."""

from typing import NamedTuple, Self

import numpy as np

from auditor.values import Floats

_FINEST = 12  # significant digits; more are as good as exact
_SAMPLE = 20_000


def _decade(values: Floats) -> Floats:
    """The power of ten just above each value."""
    return 10.0 ** (np.floor(np.log10(np.maximum(np.abs(values), 1e-200))) + 1)


class Precision(NamedTuple):
    """Values are multiples of `unit`, as with fixed decimals, and have at most `digits` significant digits."""

    unit: float = 0.0
    digits: int | None = None

    @classmethod
    def of(cls, values: Floats) -> Self:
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
        if self.digits is None:
            return values
        step = self.step(values)
        return np.rint(values / step) * step

    def slack(self, values: Floats) -> Floats:
        """How far a number may lie from `values` and still be theirs, rounded or held in single precision."""
        return self.step(values) / 2 + 1e-6 * np.abs(values)
