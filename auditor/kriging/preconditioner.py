"""An approximate inverse of the covariance of many data, which makes conjugate gradients converge quickly.

It is the exact inverse for a sequential simulation of the data along a max-min path (Vecchia, 1988), and is sparse.
Where close data differ by little but their nugget, a few dozen neighbours cannot average that away. The same inverse
for the averages of groups of data is then added, since an average has less nugget.
"""

from itertools import combinations_with_replacement

import numpy as np

from auditor import thresholds
from auditor.kriging.drift import Drift
from auditor.kriging.health import SINGULAR, ill_conditioned
from auditor.kriging.moving import MovingKriging, systems_a_task
from auditor.law.stationary import Stationary
from auditor.runtime.compiler import kernel
from auditor.runtime.lanes import WIDTH, aligned_zeros, load, minus_product, store
from auditor.runtime.threads import slices, thread_map
from auditor.space.layout import Layout
from auditor.space.maxmin import maxmin_path
from auditor.space.neighbourhood import Neighbourhood
from auditor.space.targets import Points
from auditor.space.tree import build_tree
from auditor.space.tree_search import search_tree
from auditor.values import Floats, Indices

NEIGHBOURS = 48  # of all variables together. More cost as much to apply as they save in iterations
_FEWEST_NEIGHBOURS = 16  # of each variable
_GROUP = 8  # data in an average, which then has an eighth of their nugget
_WORTH_AVERAGING = 2.0  # times an average's own nugget: with a greater error at the centre, averages gain nothing
_WEIGHT_EFFORT = 6.0  # multiply-adds that take as long as applying one weight


class Preconditioner:
    """An approximate K⁻¹, from each datum's kriging by its nearest earlier data in the `neighbourhood`'s metric."""

    def __init__(self, field: Stationary, neighbourhood: Neighbourhood) -> None:
        layout = field.layout
        neighbours, weights, variances = _sequential_weights(field, neighbourhood)
        self.innovations = variances / np.diag(field.model.sill)[layout.variable[layout.size :]]
        """Each datum's kriging variance, as a share of its sill."""
        if not (self.innovations > SINGULAR).all():
            raise ill_conditioned(field, f"The kriging system of all {layout.data:,} data is")
        scaled = layout.positions[layout.size :] @ neighbourhood.metric.T
        by_variable = [layout.data_of(variable) - layout.size for variable in range(layout.variables)]
        orders = [own[build_tree(scaled[own], _GROUP, full_leaves=True).order] for own in by_variable if len(own)]
        # Rows are taken in the order of their places, so that their neighbours are still in the cache.
        self.order = np.concatenate(orders)
        """The data of each variable in turn, so that those in any run lie close together."""
        self._neighbours = neighbours[self.order]
        self._weights = weights[self.order]
        self._variances = variances[self.order]
        groups = np.vstack([own[: len(own) // _GROUP * _GROUP].reshape(-1, _GROUP) for own in orders])
        self._groups, averages = _averaged(field, groups)
        self.of_averages = None if averages is None else Preconditioner(averages, neighbourhood)
        """The coarse level: the same inverse for the groups' averages, where that helps."""

    def apply(self, vectors: Floats) -> Floats:
        """Multiply eight vectors by the approximate K⁻¹."""
        result = aligned_zeros(len(vectors), WIDTH)
        if self.of_averages is not None:
            averages = np.einsum("gmv->gv", vectors.take(self._groups, axis=0)) / _GROUP
            result[self._groups] = self.of_averages.apply(averages)[:, None] / _GROUP
        _apply(self.order, self._neighbours, self._weights, self._variances, vectors, result)
        return result

    def effort(self) -> float:
        """Estimate the multiply-adds of `apply`, for each vector."""
        return _WEIGHT_EFFORT * self._weights.size


def _sequential_weights(field: Stationary, neighbourhood: Neighbourhood) -> tuple[Indices, np.ndarray, Floats]:
    """Each datum's neighbours, their weights and its kriging variance. An empty slot has a weight of 0."""
    layout = field.layout
    places = layout.positions[layout.size :]
    count = max(NEIGHBOURS // layout.variables, _FEWEST_NEIGHBOURS)
    ranks = np.argsort(maxmin_path(places @ neighbourhood.metric.T)).astype(np.int32)
    by_variable = [layout.data_of(variable) - layout.size for variable in range(layout.variables)]
    nearest = [search_tree(places[own], ranks[own], places, ranks, neighbourhood, count) for own in by_variable]
    found = np.hstack([np.append(own, np.int32(-1))[each] for own, each in zip(by_variable, nearest, strict=True)])
    slots = np.repeat(np.arange(layout.variables), count)
    kriging = MovingKriging(field, Drift.of(None, layout))
    weights = np.empty(found.shape, np.float32)
    variances = np.empty(len(found))

    def solve(rows: Indices) -> None:
        entries = rows + layout.size
        neighbours = np.where(found[rows] >= 0, found[rows] + layout.size, -1)
        solved = kriging.solve(entries, layout.variable[entries[0]], neighbours, slots)
        weights[rows] = solved.weights[0]
        variances[rows] = solved.variances[0]

    thread_map(solve, [own[part] for own in by_variable for part in slices(len(own), systems_a_task(len(slots)))])
    return np.maximum(found, 0), weights, variances


def _averaged(field: Stationary, groups: Indices) -> tuple[Indices, Stationary | None]:
    """Choose the `groups` of data that are tight enough to average, and model each average as a datum at its centre.

    What the centres miss of the averages is added to the nugget. There is no model if too few are chosen.
    """
    layout = field.layout
    nuggets = np.diag(field.model.nugget_sill) / _GROUP
    has_nugget = nuggets > SINGULAR**0.5 * np.diag(field.model.sill)
    if not field.model.structures or not has_nugget.any():
        return groups[:0], None
    variables = layout.variable[layout.size + groups[:, 0]]
    places = layout.positions[layout.size + groups]
    errors = _missed_by_centres(field, places, variables)
    chosen = has_nugget[variables] & (errors <= _WORTH_AVERAGING * nuggets[variables])
    if _GROUP * chosen.sum() < thresholds.FEWEST_AVERAGED:
        return groups[:0], None
    measured = variables[chosen, None] == np.arange(layout.variables)
    typical = errors[chosen] @ measured / np.maximum(measured.sum(axis=0), 1)
    coarse = Layout(Points(np.zeros((1, 3))), layout.variables, places[chosen].mean(axis=1), measured)
    return groups[chosen], Stationary(field.model.replace(nugget=np.diag(nuggets + typical)), coarse)


def _missed_by_centres(field: Stationary, places: Floats, variables: Indices) -> Floats:
    """For each group of `places`, the variance of its average less the value at its centre, but for the nugget."""
    structures = field.pairwise.covariance.only(slice(len(field.model.structures)))
    places = np.concatenate([places, places.mean(axis=1, keepdims=True)], axis=1)
    contrast = np.append(np.full(_GROUP, 1 / _GROUP), -1.0)
    rows = np.arange(len(places))
    variances = np.zeros(len(places))
    for first, second in combinations_with_replacement(range(len(contrast)), 2):
        covariances = structures.at_lags(places[:, first] - places[:, second])
        times = 1 if first == second else 2
        variances += times * contrast[first] * contrast[second] * covariances[rows, variables, variables]
    return variances


@kernel
def _apply(
    data: Indices, neighbours: Indices, weights: Floats, variances: Floats, vectors: Floats, result: Floats
) -> None:
    """Add (I − W)ᵀ V⁻¹ (I − W) vectors, for the weights W and the variances V."""
    for row in range(len(data)):
        error = load(vectors, data[row] * WIDTH)
        for slot in range(neighbours.shape[1]):
            error = minus_product(error, weights[row, slot], load(vectors, neighbours[row, slot] * WIDTH))
        error /= variances[row]
        store(result, data[row] * WIDTH, load(result, data[row] * WIDTH) + error)
        for slot in range(neighbours.shape[1]):
            at = neighbours[row, slot] * WIDTH
            store(result, at, minus_product(load(result, at), weights[row, slot], error))
