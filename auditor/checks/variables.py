"""The checks of the mean and the variance, for each variable apart."""

from dataclasses import dataclass
from itertools import zip_longest

from auditor.checks.check import Check, Evidence
from auditor.checks.mean import mean_errors
from auditor.checks.spread import Ratio
from auditor.checks.variance import by_variable


@dataclass(frozen=True)
class VariableCheck:
    """One variable's own `mean_error` and `variance_ratio`."""

    variable: str
    mean_error: float | None
    variance_ratio: Ratio
    variance_ratio_standard_error: float | None = 0.0
    """The error of the mean ratio: 0 if nothing was sampled, and None if the sample is too small to tell."""


def _measure(evidence: Evidence) -> list[VariableCheck]:
    pairs = zip_longest(by_variable(evidence).items(), mean_errors(evidence))
    return [VariableCheck(name, error, ratio, ratio._error) for (name, ratio), error in pairs]


CHECK = Check("variables", _measure)
