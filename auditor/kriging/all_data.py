"""Estimates and their error covariances from one system of all the data."""

from typing import Any

import numpy as np

from auditor.kriging.bordered import BorderedFactor, determined, estimable
from auditor.kriging.drift import Drift
from auditor.kriging.estimates import Estimates
from auditor.kriging.unique import DataFactor, DataSolver, UniqueKriging
from auditor.law import ALL
from auditor.law.stationary import Stationary
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats, Indices

_SIDES_A_TASK, _NUMBERS_A_TASK = 512, 2**22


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
        self._field, self._layout, self._data, self._whole_drift = field, field.layout, data, drift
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
            self._solver, self._entries = BorderedFactor(field, self._drift, entries), entries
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

        def paired(left: Floats, right: Floats) -> Floats:
            by_node = (*sides.shape[:2], len(left))
            return left.T.reshape(by_node) @ right.T.reshape(by_node).mT

        columns, count = sides.reshape(-1, sides.shape[2]).T, len(self._entries)
        if isinstance(self._solver, BorderedFactor):
            products = paired(columns, self._solver.solve(columns))
        else:
            excess = columns[count:] - self._solver.drift_weights.T @ columns[:count]
            multipliers: Any = np.linalg.solve(self._solver.gram, excess)
            products = paired(*self._solver.factor.halves(columns[:count])) - paired(excess, multipliers)
        return (columns.T @ self._dual).reshape(sides.shape[:2]), (products + products.mT) / 2

    def _parts(self, count: int) -> list[slice]:
        sides = int(np.clip(_NUMBERS_A_TASK // len(self._entries), 8, _SIDES_A_TASK))
        return slices(count, max(1, sides // self._layout.variables))

    def estimate(self, nodes: Indices) -> Estimates:
        out, sill = Estimates.empty(len(nodes), self._layout.variables), self._field.model.sill

        def solve(part: slice) -> None:
            values, explained = self._products(self._sides(nodes[part]))
            out.put(part, Estimates(values, sill - explained, self._fixed, self._counts))

        thread_map(solve, self._parts(len(nodes)), "Kriging")
        return out

    def estimate_given(self, simple: Floats) -> Estimates:
        """At every node, with no solve for any: `simple` holds the error covariances of simple kriging."""
        assert isinstance(self._solver, UniqueKriging)
        layout, count = self._layout, len(self._entries)
        shape, terms = (layout.variables, layout.nodes, -1), self._terms(np.arange(layout.size))
        vectors = np.hstack([self._dual[:count], self._solver.drift_weights])
        products = self._field.scattered_places.product(ALL, self._entries, vectors)
        values = (products[:, :1] + terms @ self._dual[count:]).reshape(shape)[..., 0].T
        out = Estimates.empty(layout.nodes, layout.variables)
        if self._drift.terms:
            excess = (terms - products[:, 1:]).reshape(shape).swapaxes(0, 1)
            simple = simple + excess @ np.linalg.inv(self._solver.gram) @ excess.mT
        out.put(slice(None), Estimates(values, simple, self._fixed, self._counts))
        return out

    def leave_one_out(self, nodes: Indices) -> Estimates:
        """Each node, on which a sample lies, from all the layout's other samples.

        This is Dubrule's (1983) closed form. With A the block of U⁻¹ at the sample's values, they exceed
        their estimates by e = A⁻¹(U⁻¹z), of covariance A⁻¹. Any variable that all the data estimate with
        weights λ on those values loses λᵀe from its estimate, and gains λᵀA⁻¹λ in variance.
        """
        layout, sill, unit = self._layout, self._field.model.sill, np.eye(self._layout.variables)
        out, own = Estimates.empty(len(nodes), layout.variables), layout.datum_at[self._entries_at(nodes)]
        equation = np.full(layout.data + 1, -1)
        equation[self._entries - layout.size] = np.arange(len(self._entries))
        equations = equation[np.maximum(own - layout.size, -1)]
        # The closed form fails for the few samples without which some term of the drift is not determined.
        leverage = np.append((np.linalg.qr(self._terms(self._entries))[0] ** 2).sum(axis=1), 0.0)
        needed = (leverage[equations] > 1 - 1e-6).any(axis=1)
        ordinary = np.flatnonzero(~needed)

        def solve(part: slice) -> None:
            rows = ordinary[part]
            sides, held = self._sides(nodes[rows]), equations[rows] >= 0
            sides[held] = 0.0
            sides[*np.nonzero(held), equations[rows][held]] = 1.0
            duals, products = self._products(sides)
            by_row, by_column = held[:, :, None], held[:, None, :]
            weights = np.where(by_column, unit, products) * by_row
            gains = np.linalg.solve(np.where(by_row & by_column, products, unit), weights)
            values = np.where(held, self._known(np.maximum(own[rows], layout.size)), duals)
            values -= np.einsum("tab,ta->tb", gains, duals)
            covariances = (sill - products) * (~by_row & ~by_column) + (weights.mT @ gains + gains.mT @ weights) / 2
            out.put(rows, Estimates(values, covariances, self._fixed, self._counts - (own[rows] >= 0)))

        thread_map(solve, self._parts(len(ordinary)), "Cross-validating")
        for row in np.flatnonzero(needed):
            others, bordered = np.setdiff1d(layout.data_entries, own[row]), isinstance(self._solver, BorderedFactor)
            without = AllData(self._field, self._whole_drift, self._data, others, bordered)
            out.put(slice(row, row + 1), without.estimate(nodes[[row]]))
        return out
