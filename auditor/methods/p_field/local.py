"""The local distributions that p-field simulation draws from: a mean and a standard deviation for each node."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from auditor.kriging.all_data import AllDataKriging
from auditor.kriging.drift import Drift
from auditor.kriging.sparse import SparseKriging
from auditor.kriging.unique import UniqueKriging
from auditor.kriging.variances import simple_covariances
from auditor.law import ALL
from auditor.law.operations import Interpolator
from auditor.methods.conditioning import conditioning
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.runtime.threads import slices
from auditor.values import Floats

_MOST_AVERAGED = 3e7  # nodes × data, up to which the average over all data sets takes a second or two
MOST_WORK = 3e13  # multiply-adds for the variances from all data: about an hour on one core
DATA_SETS = 32  # random sets of data that stand for all, where the average over all would take longer


class Local(NamedTuple):
    """The local distributions: each node's kriged mean and standard deviation.

    Without data values there is no `mean`, but `weights` give it for any values.
    """

    mean: Floats | None
    deviations: Floats
    weights: Interpolator | None
    warnings: list[str]

    def is_sampled(self, problem: Problem) -> bool:
        """Whether `departures` draws some data sets, rather than average over all."""
        data = problem.layout.data
        return self.mean is None and data > DATA_SETS and problem.layout.nodes * data > _MOST_AVERAGED

    def departures(self, problem: Problem, variable: int) -> Iterator[Floats]:
        """Yield one variable's local mean m, less the model's mean, in the columns that `lag_averages` takes.

        Without values, the data are those that the model could give: L times white noise, so E[m·mᵀ] has the root W·L.
        """
        layout = problem.layout
        span = layout.span(variable)
        if self.mean is not None and problem.field.mean is not None:
            yield self.mean[span, None] - problem.field.mean[span, None]
            return
        assert self.weights is not None
        factor = problem.data_factor
        rows = ALL if layout.variables == 1 else np.arange(span.start, span.stop)
        root = factor.lower
        if len(factor.entries) < layout.data:
            root = factor.whiten(problem.field.block(factor.entries, layout.data_entries)).T
        if self.is_sampled(problem):
            root = root @ np.random.default_rng(0).standard_normal((root.shape[1], DATA_SETS)) / DATA_SETS**0.5
        for part in slices(root.shape[1], problem.field.batch):
            yield self.weights.estimate(rows, np.ascontiguousarray(root[:, part]))


def _variances_from_all_data(problem: Problem, drift: Drift) -> Floats:
    """The kriging variance of each node's entry, from all the data. It is exactly 0 on a datum."""
    layout = problem.layout
    factor = problem.data_factor
    nodes = np.arange(layout.nodes)
    covariances = simple_covariances(factor, nodes, MOST_WORK)
    if drift.terms:
        kriging = AllDataKriging(problem.field, drift, np.zeros(layout.data), layout.data_entries, solver=factor)
        covariances = kriging.estimate_given(nodes, covariances).covariances
    variances = np.einsum("nvv->vn", covariances).ravel()
    return np.where(layout.datum_at >= 0, 0.0, np.maximum(variances, 0.0))


def kriged(problem: Problem, simulation: Simulation) -> Local:
    """Find the local distributions, by (co)kriging each node once from the data alone."""
    layout = problem.layout
    prior = problem.field.mean
    assert prior is not None
    _, weights, warnings, kriged_mean = conditioning(problem, simulation)
    mean: Floats | None = prior[: layout.size]
    if isinstance(weights, UniqueKriging):
        mean = kriged_mean
        variances = _variances_from_all_data(problem, weights.drift)
    elif isinstance(weights, SparseKriging):
        residuals = problem.residuals
        mean = None if residuals is None else prior[: layout.size] + weights.estimate(ALL, residuals[:, None])[:, 0]
        variances = np.maximum(weights.variances, 0.0)
    else:
        variances = np.repeat(np.diag(problem.model.sill), layout.nodes)
    return Local(mean, np.sqrt(variances), weights, warnings)
