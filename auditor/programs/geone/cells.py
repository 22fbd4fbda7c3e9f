"""geone's data: averaged by cell, kriged to the cells' centres, and simulated there before all other nodes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from auditor.errors import InputError
from auditor.kriging.health import SINGULAR, ill_conditioned
from auditor.kriging.moving import require_feasible
from auditor.law import Law
from auditor.law.operations import Restricted
from auditor.law.triangular import Triangular
from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.methods.sequential.method import one_path
from auditor.methods.settings import Simulation
from auditor.runtime.threads import slices
from auditor.space.layout import SAME_PLACE
from auditor.space.neighbourhood import Search
from auditor.space.paths import own_path
from auditor.space.targets import Grid
from auditor.space.tree_search import search_among
from auditor.values import Floats, Indices

_COVARIANCES_AT_ONCE = 1_000_000


class DataCells:
    """The cells that hold data, whatever the mask. All else sees only what is simulated at their centres.

    Data beyond the grid are averaged by cell too, and serve only to krige those centres.
    """

    def __init__(self, problem: Problem) -> None:
        layout = problem.layout
        grid = problem.layout.targets
        self._problem = problem
        assert isinstance(grid, Grid)
        sites = layout.positions[layout.size :]
        values = problem.values
        cells, cell = np.unique(np.floor(sites / grid.steps + 0.5)[:, ::-1], axis=0, return_inverse=True)
        cells = cells[:, ::-1]
        cell = cell.ravel()
        columns = *(sites - cells[cell] * grid.steps).T, np.zeros(len(sites)) if values is None else values
        averages = np.column_stack([np.bincount(cell, column) / np.bincount(cell) for column in columns])
        # Outside the mask no datum has been put on its node, and with a nugget the last digit would then count.
        averages[np.linalg.norm(averages[:, :3], axis=1) <= SAME_PLACE * grid.resolution + layout.rounding, :3] = 0.0
        self._sites = cells * grid.steps + averages[:, :3]
        self._values = averages[:, 3]
        cells = cells[((cells >= 0) & (cells < grid.counts)).all(axis=1)].astype(np.int64)
        if not len(cells):
            raise InputError("No datum lies in a cell of the grid, so geone would use none. Check the coordinates.")
        self._centres = cells * grid.steps
        holding = np.ravel_multi_index(tuple(cells.T), tuple(grid.counts), order="F")
        own = np.arange(grid.size) if grid.mask is None else np.flatnonzero(grid.mask)
        self._simulated = np.union1d(own, holding)
        self._nodes, self._own = (np.searchsorted(self._simulated, each) for each in (holding, own))
        if len(self._simulated) > len(own):
            grid = grid.replace(mask=np.isin(np.arange(np.prod(grid.counts)), self._simulated))
        self._bare = problem.without_data(grid)
        self._kriged: dict[float, tuple[float, Floats, Floats, Indices]] = {}

    def _weights(self, places: Floats, found: Indices, errors: Floats, ordinary: bool) -> tuple[Floats, Floats]:
        """The weights and variance at each centre, from those `places` that are `found` and have such `errors`."""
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

    def _at_centres(self, settings: Simulation) -> tuple[float, Floats, Floats, Indices]:
        """The mean; each centre's estimate less that, and its error variance; and its nearest cells, itself first."""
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
            self._kriged[settings.node_count] = mean, estimates - mean, errors, cells
        return self._kriged[settings.node_count]

    def one_path(self, problem: Problem, settings_by_count: Sequence[Simulation], draw: int) -> list[Outcome]:
        last = settings_by_count[-1]
        random = np.random.default_rng([settings_by_count[-1].seed, draw])
        if isinstance(last.path, np.ndarray):
            path = self._own[own_path(problem.layout.targets, last.path)]
            path = np.concatenate([np.setdiff1d(self._nodes, path), path])
        else:
            path = random.permutation(len(self._simulated))
        path = path[np.argsort(~np.isin(path, self._nodes), kind="stable")]
        outcomes = one_path(
            self._bare, [settings.replace(path=self._simulated[path]) for settings in settings_by_count], 0
        )
        return [self._given_data(*each, path) for each in zip(outcomes, settings_by_count, strict=True)]

    def _given_data(self, outcome: Outcome, settings: Simulation, path: Indices) -> Outcome:
        """The cells' steps take the place of those of an unconditional simulation.

        A cell is kriged from its neighbours and itself, those still to come being estimates with an error. The
        result is then combined with its own estimate once more, as if the two were independent.
        """
        assert outcome.steps is not None
        problem = self._problem
        nodes = self._nodes
        ordinary = settings.degree is not None
        mean, estimates, errors, near = self._at_centres(settings)
        turn = np.argsort(path[: len(nodes)])
        drawn = (turn[near] < turn[:, None]) & (near >= 0)
        weights, variances = self._weights(self._centres, near, np.where(drawn, 0.0, errors[near]), ordinary)
        share = np.divide(errors, errors + variances, out=np.zeros(len(nodes)), where=errors > 0)
        starts = np.zeros(len(path))
        starts[nodes] = share * (weights * ~drawn * estimates[near]).sum(axis=1) + (1 - share) * estimates

        own = outcome.steps.recursion
        others = min(outcome.steps.recursion.node_slots, near.shape[1] - 1)
        own.parents[nodes] = -1
        own.weights[nodes] = 0.0
        own.variances[nodes] = share * variances
        own.parents[nodes, :others] = np.where(drawn, nodes[near], -1)[:, 1 : others + 1]
        own.weights[nodes, :others] = (share[:, None] * weights * drawn)[:, 1 : others + 1]
        sequence = own.sequence(len(path))
        means = None if problem.values is None else mean + own.solve(sequence, starts)
        law: Law = Triangular(own, sequence, len(path), means)
        law = law if len(self._own) == len(path) else Restricted(law, self._own)
        return replace(outcome, law=law, target=problem.target(settings.degree).law, steps=None)
