"""Estimates and their error covariances from one system of all the data."""

import numpy as np

from auditor.kriging.bordered import BorderedFactor, determined, estimable
from auditor.kriging.drift import Drift
from auditor.kriging.estimates import Estimates
from auditor.kriging.unique import DataFactor, DataSolver, UniqueKriging
from auditor.kriging.variances import by_node, node_parts, simple_covariances
from auditor.law import ALL
from auditor.law.stationary import Stationary
from auditor.runtime.threads import thread_map
from auditor.values import Floats, Indices


class AllData:
    """Kriges from `entries` of the data; `data` holds a departure from the mean for each of the layout's.

    With U the bordered system, everything needed is a product dᵀU⁻¹d′ of right-hand sides.
    """

    def __init__(
        self,
        field: Stationary,
        drift: Drift,
        data: Floats,
        entries: Indices,
        bordered: bool,
        solver: DataSolver | None = None,
    ) -> None:
        self._field = field
        self._layout = field.layout
        self._data = data
        self._whole_drift = drift
        self._counts = np.bincount(self._layout.variable[entries], minlength=self._layout.variables)
        places = self._layout.positions[entries]
        spans = np.ptp(places, axis=0)
        drift = drift._replace(
            centre=places.mean(axis=0), unit=np.where(spans > self._layout.rounding, spans, drift.unit)
        )
        (kept,) = determined(drift.at(places, self._layout.variable[entries])[None])
        self._fixed = estimable(drift, kept)
        self._drift = drift._replace(exponents=drift.exponents[kept], loadings=drift.loadings[kept])
        self._solver: BorderedFactor | UniqueKriging
        if bordered:
            self._solver = BorderedFactor(field, self._drift, entries)
            self._entries = entries
            self._dual = self._solver.solve(np.append(self._known(entries), np.zeros(self._drift.terms))[:, None])
        else:
            self._solver = UniqueKriging(solver or DataFactor(field, entries), self._drift)
            self._entries = self._solver.factor.entries
            weights, multipliers = self._solver.solve(self._known(self._entries)[:, None], 0.0)
            self._dual = np.vstack([weights, -multipliers])

    def _known(self, entries: Indices) -> Floats:
        return self._data[entries - self._layout.size]

    def _terms(self, entries: Indices) -> Floats:
        return self._drift.at(self._layout.positions[entries], self._layout.variable[entries])

    def _entries_at(self, nodes: Indices) -> Indices:
        return nodes[:, None] + self._layout.nodes * np.arange(self._layout.variables)

    def _sides(self, nodes: Indices) -> Floats:
        """D, over (node, variable, equation)."""
        entries = self._entries_at(nodes).ravel()
        sides = np.hstack([self._field.block(entries, self._entries), self._terms(entries)])
        return sides.reshape(len(nodes), self._layout.variables, -1)

    def _products(self, sides: Floats) -> tuple[Floats, Floats]:
        """dᵀU⁻¹z for each side d of each node, and dᵀU⁻¹d′ for each pair of its sides."""
        columns = sides.reshape(-1, sides.shape[2]).T
        if isinstance(self._solver, BorderedFactor):
            halves = columns, self._solver.solve(columns)
        else:
            halves = self._solver.halves(*np.split(columns, [len(self._entries)]))
        return (columns.T @ self._dual).reshape(sides.shape[:2]), by_node(*halves, self._layout.variables)

    def _parts(self, count: int) -> list[slice]:
        return node_parts(count, self._layout.variables, len(self._entries))

    def estimate(self, nodes: Indices) -> Estimates:
        if isinstance(self._solver, UniqueKriging):
            return self.estimate_given(nodes, simple_covariances(self._solver.factor, nodes))
        out = Estimates.empty(len(nodes), self._layout.variables)

        def solve(part: slice) -> None:
            values, explained = self._products(self._sides(nodes[part]))
            out.put(part, Estimates(values, self._field.model.sill - explained, self._fixed, self._counts))

        thread_map(solve, self._parts(len(nodes)), "Kriging")
        return out

    def estimate_given(self, nodes: Indices, simple: Floats, exact: bool = True) -> Estimates:
        """With no solve for any node: `simple` holds the error covariances of simple kriging.

        Unless `exact`, the `nodes` must be all, and their covariances with the data may go through a mesh.
        """
        assert isinstance(self._solver, UniqueKriging)
        entries = self._entries_at(nodes)
        weights, multipliers = np.split(self._dual, [len(self._entries)])
        vectors = np.hstack([weights, self._solver.drift_weights])
        if exact:
            products = self._field.pairwise.product(entries.ravel(), self._entries, vectors).reshape(*entries.shape, -1)
        else:
            products = self._field.scattered_places.product(ALL, self._entries, vectors)[entries]
        terms = self._terms(entries.ravel()).reshape(*entries.shape, self._drift.terms)
        if self._drift.terms:
            simple = simple + self._solver.drift_covariances(terms - products[..., 1:])
        out = Estimates.empty(len(nodes), self._layout.variables)
        out.put(slice(None), Estimates(products[..., 0] + terms @ multipliers[:, 0], simple, self._fixed, self._counts))
        return out

    def leave_one_out(self, nodes: Indices) -> Estimates:
        """Each node, on which a sample lies, from all the layout's other samples.

        This is Dubrule's (1983) closed form. With A the block of U⁻¹ at the sample's values, they exceed
        their estimates by e = A⁻¹(U⁻¹z), of covariance A⁻¹. Any variable that all the data estimate with
        weights λ on those values loses λᵀe from its estimate, and gains λᵀA⁻¹λ in variance.
        """
        layout = self._layout
        sill = self._field.model.sill
        unit = np.eye(layout.variables)
        out = Estimates.empty(len(nodes), layout.variables)
        own = layout.datum_at[self._entries_at(nodes)]
        equation = np.full(layout.data + 1, -1)
        equation[self._entries - layout.size] = np.arange(len(self._entries))
        equations = equation[np.maximum(own - layout.size, -1)]
        # The closed form fails for the few samples without which some term of the drift is not determined.
        leverage = np.append((np.linalg.qr(self._terms(self._entries))[0] ** 2).sum(axis=1), 0.0)
        needed = (leverage[equations] > 1 - 1e-6).any(axis=1)
        ordinary = np.flatnonzero(~needed)

        def solve(part: slice) -> None:
            rows = ordinary[part]
            sides = self._sides(nodes[rows])
            held = equations[rows] >= 0
            sides[held] = 0.0
            sides[*np.nonzero(held), equations[rows][held]] = 1.0
            duals, products = self._products(sides)
            by_row = held[:, :, None]
            by_column = held[:, None, :]
            weights = np.where(by_column, unit, products) * by_row
            gains = np.linalg.solve(np.where(by_row & by_column, products, unit), weights)
            values = np.where(held, self._known(np.maximum(own[rows], layout.size)), duals)
            values -= np.einsum("tab,ta->tb", gains, duals)
            covariances = (sill - products) * (~by_row & ~by_column) + (weights.mT @ gains + gains.mT @ weights) / 2
            out.put(rows, Estimates(values, covariances, self._fixed, self._counts - (own[rows] >= 0)))

        thread_map(solve, self._parts(len(ordinary)), "Cross-validating")
        for row in np.flatnonzero(needed):
            others = np.setdiff1d(layout.data_entries, own[row])
            bordered = isinstance(self._solver, BorderedFactor)
            without = AllData(self._field, self._whole_drift, self._data, others, bordered)
            out.put(slice(row, row + 1), without.estimate(nodes[[row]]))
        return out
