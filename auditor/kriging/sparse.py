"""Kriging every node from its nearest data."""

import numpy as np
from scipy.sparse import csr_array

from auditor.kriging.drift import Drift
from auditor.kriging.moving import MovingKriging, require_feasible, systems_a_task
from auditor.law import Entries
from auditor.law.stationary import Stationary
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats, Indices


class SparseKriging:
    """The weights W of a moving neighbourhood, as a sparse matrix: a row for each node's entry.

    `found[variable]` holds each node's data of that variable. Where those cannot
    fix the drift, `fixed` is false and the weights are simple kriging's. A node on a datum takes its value.
    """

    def __init__(self, field: Stationary, drift: Drift, found: list[Indices]) -> None:
        layout = field.layout
        neighbours = np.hstack(found)
        slots = neighbours.shape[1]
        require_feasible(layout.size, slots)
        slot_variables = np.repeat(np.arange(len(found)), [part.shape[1] for part in found])
        solver = MovingKriging(field, drift)
        weights = np.empty((layout.size, slots))
        self.variances = np.empty(layout.size)
        self.pivots = np.empty(layout.size)
        self.fixed = np.empty(layout.size, dtype=bool)

        def solve(task: tuple[int, slice]) -> None:
            variable, part = task
            targets = variable * layout.nodes + np.arange(part.start, part.stop)
            out = solver.solve(targets, variable, neighbours[part], slot_variables)
            weights[targets] = out.weights[0]
            self.variances[targets] = out.variances[0]
            self.pivots[targets] = out.pivots[0]
            self.fixed[targets] = out.fixed[0]

        parts = slices(layout.nodes, systems_a_task(slots))
        thread_map(solve, [(variable, part) for variable in range(layout.variables) for part in parts], "Kriging")
        columns = np.tile(np.maximum(neighbours - layout.size, 0), (layout.variables, 1))
        if not slots:  # a node on a datum takes it all the same, and needs a slot for that
            slots = 1
            weights = np.zeros((layout.size, slots))
            columns = np.zeros((layout.size, slots), dtype=columns.dtype)
        if len(known := np.flatnonzero(layout.datum_at >= 0)):
            weights[known] = np.eye(1, slots)
            columns[known] = layout.datum_at[known, None] - layout.size
            self.variances[known] = 0.0
            self.fixed[known] = True
        rows = weights.ravel(), columns.ravel(), slots * np.arange(layout.size + 1)
        self.matrix = csr_array(rows, shape=(layout.size, layout.data))
        self._slots = slots

    def _rows(self, rows: Entries) -> csr_array:
        return self.matrix if isinstance(rows, slice) else self.matrix[rows]

    def estimate(self, rows: Entries, data: Floats, rough: bool = False) -> Floats:
        return self._rows(rows) @ data

    def transposed(self, rows: Entries, vectors: Floats, rough: bool = False) -> Floats:
        return self._rows(rows).T @ vectors

    def effort(self, count: int) -> float:
        return 2.0 * count * self._slots
