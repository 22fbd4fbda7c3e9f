"""COSIM's conditioning: cokriging from the data's true places, of residuals that are read at nodes nearby."""

import numpy as np

from auditor.law import ALL, Entries
from auditor.methods.problem import Problem
from auditor.programs.cosim.plan import MODERN, Plan
from auditor.runtime.memory import require_memory
from auditor.space.layout import Layout
from auditor.space.targets import Points
from auditor.values import Floats, Indices

_SHIFT = 0.2  # COSIM's move of a node that lies on a datum: along x, in the units of the coordinates


def _unique_weights(problem: Problem) -> Floats:
    """The weights of ordinary cokriging from all data, with a row for each node's entry."""
    kriging = problem.target(0).kriging
    assert kriging is not None
    return kriging.estimate(ALL, np.eye(problem.layout.data))


class Cokriging:
    """COSIM's cokriging of residuals. `read` holds the node at which each datum's residual is read.

    Under COSIM's flag for undersampling (default: where values are missing), a node that lies on a datum is kriged as
    if it lay a little to the east.
    """

    def __init__(self, problem: Problem, plan: Plan, undersampled: bool | None) -> None:
        layout = problem.layout
        data = problem.data
        assert data is not None
        job = f"COSIM's weights of {layout.data:,} data for {layout.size:,} values"
        require_memory(16.0 * layout.size * layout.data, job, f"Use fewer nodes, or {MODERN}.")
        self.read: Indices = plan.lookup(data.coordinates[layout.data_row])
        self._weights = _unique_weights(problem)
        if undersampled is None:
            undersampled = not data.measured(layout.variables).all()
        if undersampled and len(nodes := _on_data(layout)):
            beside = Points(coordinates=plan.grid.coordinates[nodes] + [_SHIFT, 0.0])
            entries = (layout.nodes * np.arange(layout.variables)[:, None] + nodes).ravel()
            self._weights[entries] = _unique_weights(Problem(beside, problem.model, data))

    def estimate(self, rows: Entries, data: Floats, rough: bool = False) -> Floats:
        return self._weights[rows] @ data

    def transposed(self, rows: Entries, vectors: Floats, rough: bool = False) -> Floats:
        return self._weights[rows].T @ vectors

    def effort(self, count: int) -> float:
        return float(count * len(self.read))


def _on_data(layout: Layout) -> Indices:
    """The nodes that lie on a datum of any variable."""
    return np.unique(np.flatnonzero(layout.datum_at >= 0) % layout.nodes)
