"""Summaries of many numbers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from auditor.values import Floats

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
RATIO_HEADERS = "Simulated over target", "least", "mean", "greatest", ""


@dataclass(frozen=True)
class Ratio:
    """Simulated over target: 1 is right."""

    min: float
    mean: float
    max: float

    @classmethod
    def of(cls, ratios: Floats) -> Self:
        """With nothing to compare, as when every node is a datum, nothing is off. NaN is passed over."""
        ratios = ratios[~np.isnan(ratios)]
        return (
            cls(float(ratios.min()), float(ratios.mean()), float(ratios.max())) if ratios.size else cls(1.0, 1.0, 1.0)
        )

    def _cells(self) -> list[str]:
        return [f"{value:.3f}" if value < 1e4 else f"{value:.2g}" for value in (self.min, self.mean, self.max)]


@dataclass(frozen=True)
class Spread:
    """`quantiles` are at 2.5, 25, 50, 75 and 97.5 %."""

    min: float
    mean: float
    max: float
    quantiles: tuple[float, ...]

    @classmethod
    def of(cls, values: Floats) -> Self:
        ordered = np.sort(values)
        quantiles = np.interp(np.multiply(QUANTILES, len(ordered) - 1), np.arange(len(ordered)), ordered)
        return cls(float(ordered[0]), float(ordered.mean()), float(ordered[-1]), tuple(quantiles.tolist()))


def comparable(target_variances: Floats, sill: float | Floats) -> np.ndarray:
    """Where a ratio means something: next to a datum the target's variance is lost in rounding."""
    return target_variances > 1e-9 * sill
