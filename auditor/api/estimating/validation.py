"""How well cross-validation's estimates and variances match the data."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from auditor.values import Floats


def standardised(errors: Floats, variances: Floats) -> Floats:
    """Errors over their standard deviations; NaN where the variance is not positive."""
    return errors / np.sqrt(np.where(variances > 0, variances, np.nan))


def mean_of(values: Floats) -> float:
    """The mean of the values that are not NaN; NaN if there are none."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


@dataclass(frozen=True)
class Validation:
    """One variable's errors, estimate minus datum, over the `count` data that could be estimated."""

    variable: str
    count: int
    mean_error: float
    mean_absolute_error: float
    mean_squared_error: float
    root_mean_squared_error: float
    mean_standardised_error: float
    mean_squared_standardised_error: float
    """The mean of the squared errors over their kriging variances, which is near 1 if those are right."""
    correlation: float
    """The correlation of the estimates with the data."""

    @classmethod
    def of(cls, variable: str, observed: Floats, estimates: Floats, variances: Floats) -> Self:
        both = ~np.isnan(estimates - observed)
        observed = observed[both]
        estimates = estimates[both]
        errors = estimates - observed
        scores = standardised(errors, variances[both])
        squared = mean_of(errors**2)
        varies = len(errors) > 1 and all(np.ptp(x) > 1e-12 * np.abs(x).max() for x in (observed, estimates))
        return cls(
            variable=variable,
            count=len(errors),
            mean_error=mean_of(errors),
            mean_absolute_error=mean_of(np.abs(errors)),
            mean_squared_error=squared,
            root_mean_squared_error=squared**0.5,
            mean_standardised_error=mean_of(scores),
            mean_squared_standardised_error=mean_of(scores**2),
            correlation=float(np.corrcoef(observed, estimates)[0, 1]) if varies else np.nan,
        )
