"""geone's data: averaged by cell, kriged to the cells' centres, and simulated there before all other nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.kriging.health import SINGULAR, ill_conditioned, pivot_warnings
from auditor.kriging.moving import require_feasible
from auditor.law import Law
from auditor.law.operations import Restricted
from auditor.law.triangular import Recursion, Triangular
from auditor.methods.conditioning import fallback_warnings
from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.methods.sequential.neighbours import Neighbours
from auditor.methods.sequential.weights import step_weights
from auditor.methods.settings import Simulation
from auditor.runtime.threads import slices
from auditor.space.layout import SAME_PLACE
from auditor.space.neighbourhood import Search
from auditor.space.paths import own_path
from auditor.space.targets import Grid
from auditor.space.tree_search import search_among
from auditor.values import Floats, Indices

_COVARIANCES_AT_ONCE = 1_000_000  # bounds the memory of a batch of kriging systems


class _Centres(NamedTuple):
    """The data, kriged to the centres of their cells."""

    mean: float
    estimates: Floats  # less the mean
    errors: Floats  # the estimates' variances
    near: Indices  # for each centre, the nearest centres, itself first


def _cell_averages(problem: Problem, grid: Grid) -> tuple[Floats, Floats, Floats]:
    """The indices of the cells that hold data, within the grid or beyond it, and their data's mean place and value."""
    layout = problem.layout
    sites = layout.positions[layout.size :]
    values = np.zeros(len(sites)) if problem.values is None else problem.values
    cells, cell = np.unique(np.floor(sites / grid.steps + 0.5)[:, ::-1], axis=0, return_inverse=True)
    cells = cells[:, ::-1]
    cell = cell.ravel()
    counts = np.bincount(cell)
    from_centres = sites - cells[cell] * grid.steps
    offsets = np.column_stack([np.bincount(cell, column) / counts for column in from_centres.T])
    # Outside the mask no datum has been put on its node, and with a nugget the last digit would then count.
    offsets[np.linalg.norm(offsets, axis=1) <= SAME_PLACE * grid.resolution + layout.rounding] = 0.0
    return cells, cells * grid.steps + offsets, np.bincount(cell, values) / counts


class DataCells:
    """The cells that hold data, whatever the mask. All else sees only what is simulated at their centres.

    Data beyond the grid are averaged by cell too, and serve only to krige those centres.
    """

    def __init__(self, problem: Problem) -> None:
        layout = problem.layout
        grid = layout.targets
        self._problem = problem
        assert isinstance(grid, Grid)
        cells, self._sites, self._values = _cell_averages(problem, grid)
        cells = cells[((cells >= 0) & (cells < grid.counts)).all(axis=1)].astype(np.int64)
        if not len(cells):
            raise InputError("No datum lies in a cell of the grid, so geone would use none. Check the coordinates.")
        self._centres = cells * grid.steps
        holding = np.ravel_multi_index(tuple(cells.T), tuple(grid.counts), order="F")
        own = np.arange(grid.size) if grid.mask is None else np.flatnonzero(grid.mask)
        self._simulated = np.union1d(own, holding)
        # Among the simulated nodes: those that hold data, and those of the study.
        self._nodes = np.searchsorted(self._simulated, holding)
        self._own = np.searchsorted(self._simulated, own)
        if len(self._simulated) > len(own):
            grid = grid.replace(mask=np.isin(np.arange(np.prod(grid.counts)), self._simulated))
        self._bare = problem.without_data(grid)
        self._kriged: dict[float, _Centres] = {}  # by the count of neighbours, since every path has the same

    def _weights(self, places: Floats, found: Indices, errors: Floats, ordinary: bool) -> tuple[Floats, Floats]:
        """Krige each centre from the `places` that are `found` for it, which have those error variances.

        Return the weights and the kriging variances.
        """
        covariance = self._problem.field.pairwise.covariance
        sill = self._problem.model.sill[0, 0]
        count = found.shape[1]
        weights = np.empty(found.shape)
        variances = np.empty(len(found))
        for part in slices(len(found), max(1, _COVARIANCES_AT_ONCE // (count + 1) ** 2)):
            used = found[part] >= 0
            diagonal = np.arange(count)
            lags = np.pad(places[found[part]] - self._centres[part, None], [(0, 0), (0, 1), (0, 0)])
            pairs = (lags[:, :, None] - lags[:, None]).reshape(-1, 3)
            system = covariance.at_lags(pairs).reshape(-1, count + 1, count + 1) / sill
            sides = np.column_stack([system[:, :count, count] * used, ordinary & used.any(axis=1)])
            system[:, :count, :count] *= used[:, :, None] & used[:, None]
            system[:, diagonal, diagonal] += np.where(used, errors[part] / sill, 1.0)
            system[:, count, :count] = system[:, :count, count] = used & ordinary
            system[:, count, count] = 1 - sides[:, count]
            try:
                solution = np.linalg.solve(system, sides[:, :, None])[:, :, 0]
            except np.linalg.LinAlgError:
                raise ill_conditioned(self._problem.field, "The systems of the cells with data are") from None
            weights[part] = solution[:, :count]
            variances[part] = sill * (1 - (solution * sides).sum(axis=1))
        return weights, np.where(variances > SINGULAR * sill, variances, 0.0)

    def _at_centres(self, settings: Simulation) -> _Centres:
        """Krige the cells' averages to their centres."""
        if settings.node_count not in self._kriged:
            problem = self._problem
            ordinary = settings.degree is not None
            search = settings.search
            count = int(min(settings.node_count, len(self._sites)))
            require_feasible(len(self._nodes), count)
            # Here alone its ellipsoid is not turned with the model: the first range lies along x.
            unturned = Search(search.radius, [90.0]).neighbourhood((1.0,), (), count, problem.layout.rounding)
            data = search_among(self._sites, self._centres, unturned, count)
            weights, errors = self._weights(self._sites, data, np.zeros(data.shape), ordinary)
            mean = self._values.mean() if ordinary else problem.model.means[0]
            estimates = mean + (weights * (self._values[data] - mean)).sum(axis=1)
            mean = estimates.mean() if ordinary else mean
            count = min(count, len(self._nodes))
            cells = search_among(self._centres, self._centres, problem.neighbourhood(search, 0, count), count)
            self._kriged[settings.node_count] = _Centres(mean, estimates - mean, errors, cells)
        return self._kriged[settings.node_count]

    def _path(self, settings: Simulation, draw: int) -> Indices:
        """Path number `draw` through the simulated nodes, with the cells that hold data moved to its front."""
        if isinstance(settings.path, np.ndarray):
            path = self._own[own_path(self._problem.layout.targets, settings.path)]
            path = np.concatenate([np.setdiff1d(self._nodes, path), path])
        else:
            path = np.random.default_rng([settings.seed, draw]).permutation(len(self._simulated))
        return path[np.argsort(~np.isin(path, self._nodes), kind="stable")]

    def one_path(self, problem: Problem, settings_by_count: Sequence[Simulation], draw: int) -> list[Outcome]:
        """Build the laws along path number `draw`. Nodes without data are kriged as in an unconditional simulation."""
        degree = settings_by_count[-1].degree
        path = self._path(settings_by_count[-1], draw)
        on_path = [settings.replace(path=self._simulated[path]) for settings in settings_by_count]
        neighbours = Neighbours(self._bare, on_path, 0)
        weights_by_count = step_weights(self._bare, neighbours, degree, len(on_path))
        outcomes = []
        for settings, (recursion, pivots, fixed) in zip(settings_by_count, weights_by_count, strict=True):
            fallbacks = int(np.count_nonzero(~fixed))
            warnings = pivot_warnings(self._bare.field, pivots[path], self._bare.layout.beside_nodes)
            warnings += fallback_warnings(fallbacks, settings)
            centres = self._at_centres(settings)
            starts = self._fill_cell_steps(recursion, centres, path, ordinary=degree is not None)
            sequence = recursion.sequence(len(path))
            means = None if problem.values is None else centres.mean + recursion.solve(sequence, starts)
            law: Law = Triangular(recursion, sequence, len(path), means)
            if len(self._own) < len(path):
                law = Restricted(law, self._own)
            outcomes.append(Outcome(law, problem.target(degree).law, warnings, {"fallback_nodes": fallbacks}))
        return outcomes

    def _fill_cell_steps(self, recursion: Recursion, centres: _Centres, path: Indices, ordinary: bool) -> Floats:
        """Write the steps of the cells with data into `recursion`, and return what the data add to each node's step.

        A cell is kriged from its neighbours and itself, those still to come being estimates with an error. The
        result is then combined with its own estimate once more, as if the two were independent.
        """
        nodes = self._nodes
        _, estimates, errors, near = centres
        turn = np.argsort(path[: len(nodes)])
        drawn = (turn[near] < turn[:, None]) & (near >= 0)
        weights, variances = self._weights(self._centres, near, np.where(drawn, 0.0, errors[near]), ordinary)
        share = np.divide(errors, errors + variances, out=np.zeros(len(nodes)), where=errors > 0)

        others = min(recursion.node_slots, near.shape[1] - 1)
        recursion.parents[nodes] = -1
        recursion.weights[nodes] = 0.0
        recursion.variances[nodes] = share * variances
        recursion.parents[nodes, :others] = np.where(drawn, nodes[near], -1)[:, 1 : others + 1]
        recursion.weights[nodes, :others] = (share[:, None] * weights * drawn)[:, 1 : others + 1]
        starts = np.zeros(len(path))
        starts[nodes] = share * (weights * ~drawn * estimates[near]).sum(axis=1) + (1 - share) * estimates
        return starts
