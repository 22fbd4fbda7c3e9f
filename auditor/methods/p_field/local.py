"""The local distributions that p-field simulation draws from: a mean and a standard deviation for each node."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from auditor.kriging.sparse import SparseKriging
from auditor.kriging.unique import UniqueKriging
from auditor.kriging.variances import unique_variances
from auditor.law import ALL
from auditor.law.operations import Interpolator
from auditor.methods.conditioning import conditioning
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.runtime.threads import slices
from auditor.values import Floats

_MOST_AVERAGED = 3e7  # nodes × data: a second or two
DATA_SETS = 32


class Local(NamedTuple):
    """Without data values there is no `mean`, but `weights` give it for any."""

    mean: Floats | None
    deviations: Floats
    weights: Interpolator | None
    warnings: list[str]

    def is_sampled(self, problem: Problem) -> bool:
        """Whether `departures` draws some data sets, rather than average over all."""
        data = problem.layout.data
        return self.mean is None and data > DATA_SETS and problem.layout.nodes * data > _MOST_AVERAGED

    def departures(self, problem: Problem, variable: int) -> Iterator[Floats]:
        """One variable's m, less the model's mean, as `lag_averages` takes it.

        Without values, the data are those that the model could give: L times white noise, so E[m·mᵀ] has the root W·L.
        """
        layout, span = problem.layout, problem.layout.span(variable)
        if self.mean is not None and problem.field.mean is not None:
            yield self.mean[span, None] - problem.field.mean[span, None]
            return
        assert self.weights is not None
        factor, rows = problem.data_factor, ALL if layout.variables == 1 else np.arange(span.start, span.stop)
        root = factor.lower
        if len(factor.entries) < layout.data:
            root = factor.whiten(problem.field.block(factor.entries, layout.data_entries)).T
        if self.is_sampled(problem):
            root = root @ np.random.default_rng(0).standard_normal((root.shape[1], DATA_SETS)) / DATA_SETS**0.5
        for part in slices(root.shape[1], problem.field.batch):
            yield self.weights.estimate(rows, np.ascontiguousarray(root[:, part]))


def kriged(problem: Problem, simulation: Simulation) -> Local:
    """Each node (co)kriged once, from the data alone."""
    layout = problem.layout
    prior = problem.field.mean
    assert prior is not None
    _, weights, warnings = conditioning(problem, simulation)
    mean: Floats | None = prior[: layout.size]
    if isinstance(weights, UniqueKriging):
        mean, variances = (
            problem.target(simulation.degree).law.mean,
            unique_variances(problem.data_factor, weights.drift),
        )
    elif isinstance(weights, SparseKriging):
        residuals = None if problem.values is None else (problem.values - prior[layout.size :])[:, None]
        mean = None if residuals is None else prior[: layout.size] + weights.estimate(ALL, residuals)[:, 0]
        variances = np.maximum(weights.variances, 0.0)
    else:
        variances = np.repeat(np.diag(problem.model.sill), layout.nodes)
    return Local(mean, np.sqrt(variances), weights, warnings)
