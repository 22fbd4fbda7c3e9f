"""Kriging from all of very many data. An estimate needs one solve in all, but a variance needs one of its own."""

import numpy as np

from auditor import thresholds
from auditor.kriging.all_data import AllDataKriging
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

MOST_VARIANCE_EFFORT = 2e12  # multiply-adds for all the exact variances, which then take minutes
_DATA_A_VALUE = 4  # the most data for each value to be kriged, at which the values' solves repay a dense factor
_NEAREST = 200  # data that bound a variance. More would take as long as the exact one
_CHECKED = 32  # nodes at which the bounds are compared with exact variances, which takes seconds


def from_all_data(problem: Problem, drift: Drift, data: Floats) -> tuple[Estimates, list[str]]:
    """Krige every node from all the data, with a warning if the variances are only upper bounds."""
    layout = problem.layout
    nodes = np.arange(layout.nodes)
    repays_factor = layout.data <= min(thresholds.MOST_FACTORISED_TO_KRIGE, _DATA_A_VALUE * layout.size)
    if layout.data <= thresholds.MOST_FACTORISED or repays_factor:
        return AllDataKriging(problem.field, drift, data, layout.data_entries).estimate(nodes), []
    warnings = problem.accuracy_warnings()
    solver = solver_for_estimates(problem.target_basis)
    field = solver.field
    unique = AllDataKriging(field, drift, data, layout.data_entries, solver=solver)

    def exactly(some: Indices) -> Estimates:
        """Krige with exact variances. The target's own solver is fine enough for those, and is quicker."""
        return unique.estimate_given(some, simple_covariances(problem.data_solver, some))

    if layout.size * problem.data_solver.effort() <= MOST_VARIANCE_EFFORT:
        return exactly(nodes), warnings
    count = _NEAREST // layout.variables + 1
    searches = [problem.neighbourhood(Search(), variable, count) for variable in range(layout.variables)]
    near = NearDataKriging(
        field, Drift.of(None, layout), data, nodes, left_out=None, settings=Kriging(), bordered=False
    )
    bounds = near.estimate(Selection(field, searches, count, by_sample=False, within=()))[0].covariances
    found = unique.estimate_given(nodes, bounds, exact=False)
    some = np.random.default_rng(0).choice(nodes, min(_CHECKED, len(nodes)), replace=False)
    gaps = np.einsum("tvv->tv", found.covariances[some] - exactly(some).covariances) / np.diag(field.model.sill)
    return found, [
        *warnings,
        f"The estimates are from all {layout.data:,} data, but the variances are upper bounds, from the nearest "
        f"{count}: exact ones would take too long. At {len(some)} random targets they were at most "
        f"{max(gaps.max(), 0):.1g} of the sill too high. Krige fewer targets at a time for exact ones.",
    ]
