"""The mean, the variance and the correlation between variables, node by node."""

from dataclasses import dataclass

import numpy as np

from auditor.checks.local import Moments
from auditor.checks.spread import Ratio, comparable
from auditor.law import Law
from auditor.model.model import Model
from auditor.values import Floats


@dataclass(frozen=True)
class VariableCheck:
    variable: str
    mean_error: float | None
    variance_ratio: Ratio


@dataclass(frozen=True)
class Correlation:
    """Between two variables at one node, averaged over the nodes. With data, that of their fluctuations."""

    variables: tuple[str, str]
    simulated: float
    target: float
    model: float


def mean_errors(law: Law, target: Law, model: Model) -> Floats | None:
    """For each variable, the root mean square gap between the means, over √sill."""
    if law.mean is None or target.mean is None:
        return None
    return np.sqrt(np.mean((law.mean - target.mean).reshape(model.count, -1) ** 2, axis=1) / np.diag(model.sill))


def variance_ratios(moments: Moments, model: Model) -> Floats:
    """Simulated over target variance, over (variable, node); NaN on data."""
    simulated, target = np.einsum("lvvi->lvi", moments.point)
    return np.maximum(simulated, 0.0) / np.where(comparable(target, np.diag(model.sill)[:, None]), target, np.nan)


def correlations(moments: Moments, model: Model) -> list[Correlation]:
    sill, variances, found = model.sill, np.einsum("lvvi->lvi", moments.point), []
    usable = np.logical_and(*comparable(variances, np.diag(sill)[:, None]))
    for a, b in zip(*np.triu_indices(model.count, 1), strict=True):
        if (both := usable[a] & usable[b]).any():
            values = moments.point[:, a, b, both] / np.sqrt(variances[:, a, both] * variances[:, b, both])
            simulated, target = values.mean(axis=1).tolist()
            modelled = float(sill[a, b] / np.sqrt(sill[a, a] * sill[b, b]))
            found.append(Correlation((model.names[a], model.names[b]), simulated, target, modelled))
    return found
