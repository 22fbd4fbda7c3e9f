"""Sequential simulation in the notation of Emery and Peláez (2011)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from auditor.law.triangular import Recursion
from auditor.space.layout import Layout
from auditor.values import Indices

_LEAST_VARIANCE = 1e-16  # of the largest: keeps 1/σ finite where a value is determined to rounding


class Matrices(NamedTuple):
    """The sparse matrices of a sequential simulation, for which Λ·Y + Λ₀·Y₀ + Ω·Z + Ω₀·Z₀ is white noise.

    Every value is taken less its model mean. Y is the simulated values in the order of `path`, so that Λ is lower
    triangular; nodes on data are left out. Y₀ is the data in the order of `data_rows`. Z and Z₀ are the same for the
    other variables, stacked.
    """

    Lambda: csr_array
    Lambda0: csr_array
    Omega: csr_array
    Omega0: csr_array
    path: Indices
    """Y's nodes; its entries (variable × nodes + node) if it stacks several variables."""
    data_rows: Indices
    other_entries: Indices
    """Z's entries."""
    other_data_rows: Indices


@dataclass(frozen=True, eq=False)
class Steps:
    """A recursion, and the entries that it simulates, in the order visited."""

    recursion: Recursion
    visited: Indices
    layout: Layout

    def matrices(self, variable: int | None) -> Matrices:
        """The matrices of one variable given the others, or of all the variables stacked if it is None."""
        layout = self.layout
        recursion = self.recursion
        data = layout.data_entries
        own = np.ones(len(layout.variable), dtype=bool) if variable is None else layout.variable == variable
        rows = self.visited[own[self.visited]]
        unvisited = layout.datum_at < 0
        unvisited[self.visited] = False
        others = np.concatenate([np.flatnonzero(unvisited), self.visited])
        if variable is not None:
            others = others[~own[others]]
        others = others[~np.isin(others, rows)]

        parents = recursion.parents[rows]
        row, slot = np.nonzero(parents >= 0)
        # A node on a datum is that datum.
        alias = np.concatenate([np.where(layout.datum_at < 0, np.arange(layout.size), layout.datum_at), data])
        values = np.concatenate([np.ones(len(rows)), -recursion.weights[rows][row, slot]])
        places = (np.concatenate([np.arange(len(rows)), row]), np.concatenate([rows, alias[parents[row, slot]]]))
        variances = np.maximum(recursion.variances[rows], _LEAST_VARIANCE * recursion.variances.max())
        whole = diags_array(variances**-0.5) @ csr_array((values, places), shape=(len(rows), len(alias)))
        own_data = data[own[data]]
        other_data = data[~own[data]]
        lambda_, lambda0, omega, omega0 = (csr_array(whole[:, part]) for part in (rows, own_data, others, other_data))
        path = rows if variable is None else rows - variable * layout.nodes
        data_rows = [layout.data_row[entries - layout.size] for entries in (own_data, other_data)]
        return Matrices(lambda_, lambda0, omega, omega0, path, data_rows[0], others, data_rows[1])
