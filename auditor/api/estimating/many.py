"""Kriging from all of very many data. An estimate needs one solve in all, but a variance needs one of its own."""

import numpy as np

from auditor.kriging.all_data import AllData
from auditor.kriging.drift import Drift
from auditor.kriging.estimates import Estimates
from auditor.kriging.iterative import MOST_FACTORISED
from auditor.kriging.near_data import NearData
from auditor.kriging.selection import Selection
from auditor.kriging.settings import Kriging
from auditor.methods.problem import Problem
from auditor.space.neighbourhood import Search
from auditor.values import Floats

_STILL_DENSE = 16_000  # data, if the targets are many enough to repay the factor
_MOST_EFFORT = 2e12  # multiply-adds for all the variances: minutes
_NEAREST, _CHECKED = 200, 32


def from_all_data(problem: Problem, drift: Drift, data: Floats) -> tuple[Estimates, list[str]]:
    """The estimates at every node, and a warning if their variances are bounds."""
    field, layout, nodes = problem.field, problem.layout, np.arange(problem.layout.nodes)
    if layout.data <= MOST_FACTORISED or layout.data <= min(_STILL_DENSE, 4 * layout.size):
        return AllData(field, drift, data, layout.data_entries, False).estimate(nodes), []
    warnings = problem.accuracy_warnings()
    unique = AllData(field, drift, data, layout.data_entries, False, problem.data_solver)
    if layout.size * problem.data_solver.effort() <= _MOST_EFFORT:
        return unique.estimate(nodes), warnings
    count = _NEAREST // layout.variables + 1
    searches = [problem.neighbourhood(Search(), variable, count) for variable in range(layout.variables)]
    near = NearData(field, Drift.of(None, layout), data, nodes, None, Kriging(), False)
    found = unique.estimate_given(near.estimate(Selection(field, searches, count, False, ()))[0].covariances)
    some = np.random.default_rng(0).choice(nodes, min(_CHECKED, len(nodes)), replace=False)
    gaps = np.einsum("tvv->tv", found.covariances[some] - unique.estimate(some).covariances) / np.diag(field.model.sill)
    return found, [
        *warnings,
        f"The estimates are from all {layout.data:,} data, but the variances are upper bounds, from the nearest "
        f"{count}: exact ones would take too long. At {len(some)} random targets they were at most "
        f"{max(gaps.max(), 0):.1g} of the sill too high. Krige fewer targets at a time for exact ones.",
    ]
