"""An approximate inverse of the covariance of many data, which makes conjugate gradients converge quickly.

It is the exact inverse for a sequential simulation of the data along a max-min path (Vecchia, 1988), and is sparse.
Where close data differ by little but their nugget, a few dozen neighbours cannot average that away. The same inverse
for the averages of groups of data is then added, since an average has less nugget.
"""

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
_SAMPLED = 32  # groups, to tell how well a group's centre stands for it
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
        self._groups = np.vstack([own[: len(own) // _GROUP * _GROUP].reshape(-1, _GROUP) for own in orders])
        has_many = min(map(len, by_variable)) >= thresholds.FEWEST_AVERAGED
        averages = _averaged(field, self._groups + layout.size) if has_many else None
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


def _averaged(field: Stationary, groups: Indices) -> Stationary | None:
    """The model of the averages of `groups` of entries, each taken for a datum at its centre; None if that fails.

    What the centre misses of an average is added to the nugget.
    """
    layout = field.layout
    nuggets = np.diag(field.model.nugget_sill) / _GROUP
    if not field.model.structures or not (nuggets > SINGULAR**0.5 * np.diag(field.model.sill)).all():
        return None
    structures = field.pairwise.covariance.only(slice(len(field.model.structures)))
    variables = layout.variable[groups[:, 0]]
    places = layout.positions[groups]
    centres = places.mean(axis=1)
    contrast = np.append(np.full(_GROUP, 1 / _GROUP), -1.0)

    def missed(group: int) -> float:
        """The variance of the difference between a group's average and the value at its centre."""
        own = np.vstack([places[group], centres[group]]), np.full(len(contrast), variables[group])
        return float(contrast @ structures.between(*own, *own) @ contrast)

    random = np.random.default_rng(0)
    samples = [random.choice(np.flatnonzero(variables == variable), _SAMPLED) for variable in range(layout.variables)]
    errors = np.array([np.mean(list(map(missed, sample))) for sample in samples])
    if (errors > _WORTH_AVERAGING * nuggets).any():
        return None
    measured = variables[:, None] == np.arange(layout.variables)
    coarse = Layout(Points(np.zeros((1, 3))), layout.variables, centres, measured)
    return Stationary(field.model.replace(nugget=np.diag(nuggets + errors)), coarse)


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
