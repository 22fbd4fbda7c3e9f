"""Estimates and their error covariances, each target from a neighbourhood of its own."""

from itertools import combinations

import numpy as np

from auditor.kriging.bordered import solve_directly, systems
from auditor.kriging.drift import Drift
from auditor.kriging.estimates import Estimates
from auditor.kriging.health import pivot_warnings
from auditor.kriging.moving import MovingKriging, require_feasible, systems_a_task
from auditor.kriging.projection import Convergence, solve_by_projection
from auditor.kriging.selection import Selection
from auditor.kriging.settings import Kriging
from auditor.law.stationary import Stationary
from auditor.runtime.threads import progress, slices, thread_map
from auditor.values import Flags, Floats, Indices

_SLOTS_AT_ONCE = 4_000_000  # neighbours of all the targets in a batch, which bounds the memory
_CELLS_A_TASK = 100_000  # of bordered matrices: under a megabyte for each thread
_SWEPT_A_TASK = 1e9  # cells times sweeps at worst, so that a task of the projection solver ends soon after Ctrl-C

_Solved = tuple[Floats, Floats, Flags]  # weights over (target, variable, slot), error covariances, fixed


class NearDataKriging:
    """Kriges `nodes`, each from its own neighbours. `data` holds each datum less its mean.

    `left_out` names a sample for each node to do without. Systems are solved by the simulation's kernel,
    unless they must be `bordered` or the settings ask for projection.
    """

    def __init__(
        self,
        field: Stationary,
        drift: Drift,
        data: Floats,
        nodes: Indices,
        left_out: Indices | None,
        settings: Kriging,
        bordered: bool,
    ) -> None:
        self._field = field
        self._drift = drift
        self._nodes = nodes
        self._left_out = left_out
        self._data = np.append(data, 0.0)  # for the empty slots
        self._settings = settings
        self._moving = MovingKriging(field, drift)
        self._pivots = np.ones(len(nodes))
        self._convergence = None
        if settings.solver == "projection":
            self._convergence = Convergence(np.empty(len(nodes), dtype=np.int64), np.empty(len(nodes)))
        self._bordered = bordered or self._convergence is not None

    def estimate(self, selection: Selection) -> tuple[Estimates, Convergence | None, list[str]]:
        """Krige every node. Also return the projection solver's convergence, if it ran, and any warnings."""
        out = Estimates.empty(len(self._nodes), self._field.model.count)
        batches = slices(len(self._nodes), max(1, _SLOTS_AT_ONCE // selection.slots))
        with progress("Kriging", len(batches)) as step:
            for batch in batches:
                self._batch(selection, batch, out)
                step()
        return out, self._convergence, pivot_warnings(self._field, self._pivots)

    def _batch(self, selection: Selection, batch: slice, out: Estimates) -> None:
        """Search for the neighbours of one batch of nodes, and krige them into `out`."""
        layout = self._field.layout
        left_out = None if self._left_out is None else self._left_out[batch]
        found, variables = selection.neighbours(self._nodes[batch], left_out)
        require_feasible(len(self._nodes), len(variables))

        def solve(part: slice) -> None:
            rows = slice(batch.start + part.start, batch.start + part.stop)
            neighbours = found[part]
            solver = self._solve_bordered if self._bordered else self._solve_definite
            weights, covariances, fixed = solver(rows, neighbours, variables)
            values = np.einsum("tvs,ts->tv", weights, self._data[np.maximum(neighbours - layout.size, -1)])
            counts = [np.count_nonzero(neighbours[:, variables == v] >= 0, axis=1) for v in range(layout.variables)]
            out.put(rows, Estimates(values, covariances, fixed, np.transpose(counts)))

        thread_map(solve, slices(len(found), self._task_size(len(variables))), "Solving")

    def _task_size(self, slots: int) -> int:
        """How many systems a thread takes at once."""
        if not self._bordered:
            return systems_a_task(slots)
        sweeps = 1 if self._convergence is None else self._settings.max_sweeps
        return max(1, int(min(_CELLS_A_TASK, _SWEPT_A_TASK / sweeps) / (slots + self._drift.terms) ** 2))

    def _solve_definite(self, rows: slice, neighbours: Indices, variables: Indices) -> _Solved:
        """Solve some nodes' systems by Cholesky's factorisation, in the simulation's kernel."""
        field = self._field
        layout = field.layout
        nodes = self._nodes[rows]
        every = range(layout.variables)
        solved = [self._moving.solve(v * layout.nodes + nodes, v, neighbours, variables) for v in every]
        self._pivots[rows] = solved[0].pivots[0]
        covariances = np.empty((len(nodes), layout.variables, layout.variables))
        covariances[:, every, every] = np.transpose([each.variances[0] for each in solved])
        if layout.variables > 1:
            lags = layout.positions.take(neighbours, axis=0) - layout.positions[nodes, None]
            firsts = np.array(every[:-1])
            seconds = np.tile(variables.astype(np.int16), len(nodes))
            toward = field.pairwise.covariance.between(np.zeros((len(firsts), 3)), firsts, lags.reshape(-1, 3), seconds)
            # The kernel takes the drift about the target, where only its constant terms remain.
            terms = self._drift.loadings * (self._drift.exponents.sum(axis=1, keepdims=True) == 0)
            sill = field.model.sill
            for a, b in combinations(every, 2):
                explained = np.einsum("ts,ts->t", toward[a].reshape(neighbours.shape), solved[b].weights[0])
                covariances[:, a, b] = sill[a, b] - explained + solved[b].multipliers[0] @ terms[:, a]
                covariances[:, b, a] = covariances[:, a, b]
        weights = np.stack([each.weights[0] for each in solved], axis=1)
        return weights, covariances, np.transpose([each.fixed[0] > 0 for each in solved])

    def _solve_bordered(self, rows: slice, neighbours: Indices, variables: Indices) -> _Solved:
        """Solve some nodes' systems in their bordered form, directly or by projection."""
        model = self._field.model
        layout = self._field.layout
        settings = self._settings
        batch = systems(self._field, self._drift, self._nodes[rows], neighbours, variables)
        if self._convergence is None:
            solutions = solve_directly(self._field, batch)
        else:
            # A block for each sample, in the order of the data's rows, and last one for the constraints.
            samples = np.append(layout.data_row, -1)[np.maximum(neighbours - layout.size, -1)]
            blocks = np.pad(samples, [(0, 0), (0, self._drift.terms)], constant_values=layout.datum_of.shape[1])
            deviations = np.sqrt(np.diag(model.sill))
            solutions, reached = solve_by_projection(batch, blocks, deviations, settings.tolerance, settings.max_sweeps)
            self._convergence.sweeps[rows] = reached.sweeps
            self._convergence.residuals[rows] = reached.residuals
        explained = batch.sides.mT @ solutions
        return solutions[:, : len(variables)].mT, model.sill - (explained + explained.mT) / 2, batch.fixed
