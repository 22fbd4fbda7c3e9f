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


class AllDataKriging:
    """Kriges from all the `entries` of the data. `data` holds each of the layout's data less its mean.

    With U the bordered system, everything needed is a product dᵀU⁻¹d′ of right-hand sides. If `bordered`, U itself is
    factorised, which an indefinite model needs. Otherwise `solver` inverts the data's covariance; the default is
    Cholesky's factor.
    """

    def __init__(
        self,
        field: Stationary,
        drift: Drift,
        data: Floats,
        entries: Indices,
        *,
        bordered: bool = False,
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
            self._solver = UniqueKriging(solver or DataFactor(field, entries), self._drift, data)
            self._entries = self._solver.factor.entries
            weights, multipliers = self._solver.dual()
            self._dual = np.vstack([weights, -multipliers])

    def _known(self, entries: Indices) -> Floats:
        """The data at some entries, less their mean."""
        return self._data[entries - self._layout.size]

    def _terms(self, entries: Indices) -> Floats:
        """The drift's terms at some entries, a row for each."""
        return self._drift.at(self._layout.positions[entries], self._layout.variable[entries])

    def _entries_at(self, nodes: Indices) -> Indices:
        """The entries of some nodes, over (node, variable)."""
        return nodes[:, None] + self._layout.nodes * np.arange(self._layout.variables)

    def _right_sides(self, nodes: Indices) -> Floats:
        """The right-hand sides d of some nodes, over (node, variable, equation)."""
        entries = self._entries_at(nodes).ravel()
        sides = np.hstack([self._field.block(entries, self._entries), self._terms(entries)])
        return sides.reshape(len(nodes), self._layout.variables, -1)

    def _products(self, sides: Floats) -> tuple[Floats, Floats]:
        """The products dᵀU⁻¹z for each right-hand side d of each node, and dᵀU⁻¹d′ for each pair of a node's sides."""
        columns = sides.reshape(-1, sides.shape[2]).T
        if isinstance(self._solver, BorderedFactor):
            factors = columns, self._solver.solve(columns)
        else:
            factors = self._solver.quadratic_factors(*np.split(columns, [len(self._entries)]))
        return (columns.T @ self._dual).reshape(sides.shape[:2]), by_node(*factors, self._layout.variables)

    def _parts(self, count: int) -> list[slice]:
        return node_parts(count, self._layout.variables, len(self._entries))

    def estimate(self, nodes: Indices) -> Estimates:
        """Krige some nodes, with the covariances of their errors."""
        if isinstance(self._solver, UniqueKriging):
            return self.estimate_given(nodes, simple_covariances(self._solver.factor, nodes))
        out = Estimates.empty(len(nodes), self._layout.variables)

        def solve(part: slice) -> None:
            values, explained = self._products(self._right_sides(nodes[part]))
            out.put(part, Estimates(values, self._field.model.sill - explained, self._fixed, self._counts))

        thread_map(solve, self._parts(len(nodes)), "Kriging")
        return out

    def estimate_given(self, nodes: Indices, simple: Floats, exact: bool = True) -> Estimates:
        """Krige some nodes whose error covariances under `simple` kriging are known, which spares a solve for each.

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
        """Cross-validate: krige each node, on which a sample lies, from all the layout's other samples.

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
        essential = (leverage[equations] > 1 - 1e-6).any(axis=1)
        dispensable = np.flatnonzero(~essential)

        def solve(part: slice) -> None:
            rows = dispensable[part]
            sides = self._right_sides(nodes[rows])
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

        thread_map(solve, self._parts(len(dispensable)), "Cross-validating")
        for row in np.flatnonzero(essential):
            others = np.setdiff1d(layout.data_entries, own[row])
            bordered = isinstance(self._solver, BorderedFactor)
            without = AllDataKriging(self._field, self._whole_drift, self._data, others, bordered=bordered)
            out.put(slice(row, row + 1), without.estimate(nodes[[row]]))
        return out
