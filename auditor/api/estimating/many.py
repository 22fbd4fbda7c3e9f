"""Kriging from all of very many data. An estimate needs one solve in all, but a variance needs one of its own."""

import numpy as np

from auditor import thresholds
from auditor.kriging.all_data import AllData
from auditor.kriging.drift import Drift
from auditor.kriging.estimates import Estimates
from auditor.kriging.near_data import NearDataKriging
from auditor.kriging.selection import Selection
from auditor.kriging.settings import Kriging
from auditor.kriging.tolerance import solver_for_estimates
from auditor.kriging.variances import simple_covariances
from auditor.methods.problem import Problem
from auditor.space.neighbourhood import Search
from auditor.values import Floats, Indices

MOST_VARIANCE_EFFORT = 2e12  # multiply-adds for all the variances: minutes
_NEAREST = 200  # data that bound a variance. More would take as long as the exact one
_CHECKED = 32  # nodes at which the bounds are set beside exact variances: seconds


def from_all_data(problem: Problem, drift: Drift, data: Floats) -> tuple[Estimates, list[str]]:
    """The estimates at every node, and a warning if their variances are bounds."""
    layout = problem.layout
    nodes = np.arange(layout.nodes)
    if layout.data <= thresholds.MOST_FACTORISED or layout.data <= min(
        thresholds.MOST_FACTORISED_TO_KRIGE, 4 * layout.size
    ):
        return AllData(problem.field, drift, data, layout.data_entries, False).estimate(nodes), []
    warnings = problem.accuracy_warnings()
    solver = solver_for_estimates(problem.target_basis)
    field = solver.field
    unique = AllData(field, drift, data, layout.data_entries, False, solver)

    def exactly(some: Indices) -> Estimates:
        return unique.estimate_given(some, simple_covariances(problem.data_solver, some))

    if layout.size * problem.data_solver.effort() <= MOST_VARIANCE_EFFORT:
        return exactly(nodes), warnings
    count = _NEAREST // layout.variables + 1
    searches = [problem.neighbourhood(Search(), variable, count) for variable in range(layout.variables)]
    near = NearDataKriging(field, Drift.of(None, layout), data, nodes, None, Kriging(), False)
    bounds = near.estimate(Selection(field, searches, count, False, ()))[0].covariances
    found = unique.estimate_given(nodes, bounds, exact=False)
    some = np.random.default_rng(0).choice(nodes, min(_CHECKED, len(nodes)), replace=False)
    gaps = np.einsum("tvv->tv", found.covariances[some] - exactly(some).covariances) / np.diag(field.model.sill)
    return found, [
        *warnings,
        f"The estimates are from all {layout.data:,} data, but the variances are upper bounds, from the nearest "
        f"{count}: exact ones would take too long. At {len(some)} random targets they were at most "
        f"{max(gaps.max(), 0):.1g} of the sill too high. Krige fewer targets at a time for exact ones.",
    ]
