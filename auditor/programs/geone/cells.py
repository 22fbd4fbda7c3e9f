"""geone's data: averaged by cell, kriged to the cells' centres, and simulated there before all other nodes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from auditor.errors import InputError
from auditor.kriging.health import SINGULAR, ill_conditioned
from auditor.kriging.moving import require_feasible
from auditor.law.triangular import Triangular
from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.methods.sequential.method import one_path
from auditor.methods.settings import Simulation
from auditor.runtime.threads import slices
from auditor.space.paths import visiting_path
from auditor.space.targets import Grid
from auditor.space.tree_search import search_among
from auditor.values import Floats, Indices

_COVARIANCES_AT_ONCE = 1_000_000


class Cells:
    """The cells that hold data. All else sees only what is simulated at their centres."""

    def __init__(self, problem: Problem) -> None:
        layout, self._problem = problem.layout, problem
        sites = layout.positions[layout.size :]
        node = layout.targets.nearest(sites)
        inside = node >= 0
        if not inside.any():
            raise InputError("No datum lies in a cell of the grid, so geone would use none. Check the coordinates.")
        self._nodes, cell, counts = np.unique(node[inside], return_inverse=True, return_counts=True)
        self._centres = layout.positions[self._nodes]
        values = np.zeros(layout.data) if problem.values is None else problem.values
        columns = np.column_stack([sites - layout.positions[node], values])[inside].T
        averages = np.column_stack([np.bincount(cell, column) / counts for column in columns])
        self._sites, self._values, self._data_mean = self._centres + averages[:, :3], averages[:, 3], values.mean()
        self._bare = problem.without_data()
        self._warnings = []
        if lost := np.count_nonzero(~inside):
            self._warnings.append(
                f"{lost:,} of {layout.data:,} data lie in no cell, and are left out. The target still honours them."
            )
        self._kriged: dict[float, tuple[Floats, Floats, Indices]] = {}

    def _weights(self, places: Floats, found: Indices, errors: Floats, ordinary: bool) -> tuple[Floats, Floats]:
        """The weights and variance at each centre, from those `places` that are `found` and have such `errors`."""
        covariance, sill = self._problem.field.pairwise.covariance, self._problem.model.sill[0, 0]
        count, weights, variances = found.shape[1], np.empty(found.shape), np.empty(len(found))
        for part in slices(len(found), max(1, _COVARIANCES_AT_ONCE // (count + 1) ** 2)):
            used, diagonal = found[part] >= 0, np.arange(count)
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
            weights[part], variances[part] = solution[:, :count], sill * (1 - (solution * sides).sum(axis=1))
        return weights, np.where(variances > SINGULAR * sill, variances, 0.0)

    def _at_centres(self, settings: Simulation, mean: float) -> tuple[Floats, Floats, Indices]:
        """Each centre's estimate less the mean, its error variance, and its nearest cells: itself first."""
        if settings.node_count not in self._kriged:
            count = int(min(settings.node_count, len(self._nodes)))
            require_feasible(len(self._nodes), count)
            # Its choice of a ranking holds on the grid only.
            searches = settings.search.replace(ranking="ellipsoid"), settings.search
            data, cells = (
                search_among(places, self._centres, self._problem.neighbourhood(search, 0, count), count)
                for places, search in zip((self._sites, self._centres), searches, strict=True)
            )
            weights, errors = self._weights(self._sites, data, np.zeros(data.shape), settings.degree is not None)
            self._kriged[settings.node_count] = (weights * (self._values[data] - mean)).sum(axis=1), errors, cells
        return self._kriged[settings.node_count]

    def one_path(self, problem: Problem, ladder: Sequence[Simulation], draw: int) -> list[Outcome]:
        last, grid = ladder[-1], problem.layout.targets
        assert isinstance(grid, Grid) and last.path is not None
        path = visiting_path(grid, last.path, np.random.default_rng([last.seed, draw]), np.eye(3))
        path = path[np.argsort(~np.isin(path, self._nodes), kind="stable")]
        listed = path if grid.mask is None else np.flatnonzero(grid.mask)[path]
        outcomes = one_path(self._bare, [settings.replace(path=listed) for settings in ladder], 0)
        return [self._given_data(*each, path) for each in zip(outcomes, ladder, strict=True)]

    def _given_data(self, outcome: Outcome, settings: Simulation, path: Indices) -> Outcome:
        """The cells' steps take the place of those of an unconditional simulation.

        A cell is kriged from its neighbours and itself, those still to come being estimates with an error. The
        result is then combined with its own estimate once more, as if the two were independent.
        """
        assert outcome.steps is not None
        problem, nodes, ordinary = self._problem, self._nodes, settings.degree is not None
        mean = self._data_mean if ordinary else problem.model.means[0]
        estimates, errors, near = self._at_centres(settings, mean)
        turn = np.argsort(path[: len(nodes)])
        drawn = (turn[near] < turn[:, None]) & (near >= 0)
        weights, variances = self._weights(self._centres, near, np.where(drawn, 0.0, errors[near]), ordinary)
        share = np.divide(errors, errors + variances, out=np.zeros(len(nodes)), where=errors > 0)
        starts = np.zeros(len(path))
        starts[nodes] = share * (weights * ~drawn * estimates[near]).sum(axis=1) + (1 - share) * estimates

        own, others = outcome.steps.recursion, min(outcome.steps.recursion.node_slots, near.shape[1] - 1)
        own.parents[nodes], own.weights[nodes], own.variances[nodes] = -1, 0.0, share * variances
        own.parents[nodes, :others] = np.where(drawn, nodes[near], -1)[:, 1 : others + 1]
        own.weights[nodes, :others] = (share[:, None] * weights * drawn)[:, 1 : others + 1]
        sequence = own.sequence(len(path))
        means = None if problem.values is None else mean + own.solve(sequence, starts)
        law, target = Triangular(own, sequence, len(path), means), problem.target(settings.degree).law
        return replace(outcome, law=law, target=target, warnings=self._warnings + outcome.warnings, steps=None)
