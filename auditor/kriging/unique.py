"""Kriging from all the data at once, and the law of its errors."""

import copy
from typing import Protocol, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.linalg.lapack import dpotrf, dpstrf

from auditor import thresholds
from auditor.kriging.drift import Drift
from auditor.kriging.health import SINGULAR, ill_conditioned, perfectly_correlated
from auditor.law import ALL, Entries, Generators, Law
from auditor.law.operations import Conditioned, DrawnBy
from auditor.law.stationary import Stationary
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats, Indices


class DataSolver(Protocol):
    """The inverse of the covariance K of the data in `entries`."""

    field: Stationary
    entries: Indices

    def with_field(self, field: Stationary) -> "DataSolver":
        """The same solver for a `field` of the same model and layout, whose products have another fineness."""

    def solve(self, vectors: Floats, rough: bool = False) -> Floats:
        """Solve for K⁻¹ vectors. If `rough`, it need only be close enough for conditioning a realisation."""

    def quadratic_factors(self, vectors: Floats, prior: Floats | None = None) -> tuple[Floats, Floats]:
        """Find two matrices A and B such that AᵀB = vectorsᵀ K⁻¹ vectors, each with a column for each vector.

        If that is to be subtracted from a `prior` covariance matrix, it need only be as close as the difference needs.
        """

    def effort(self) -> float:
        """Estimate the multiply-adds of `quadratic_factors`, for each vector."""


class DataFactor:
    """The Cholesky factor L of the covariance K of some data, less any that repeat the others exactly."""

    def __init__(self, field: Stationary, entries: Indices) -> None:
        job = f"Kriging from all {len(entries):,} data"
        require_memory(17.0 * len(entries) ** 2, job, "Krige from the nearest data only, or use fewer data.")
        sills = np.diag(field.model.sill)[field.layout.variable[entries]]
        if perfectly_correlated(field.model):
            correlations = field.block(entries, entries) / np.sqrt(np.outer(sills, sills))
            _, pivots, rank, _ = dpstrf(correlations, tol=100 * SINGULAR)
            kept = np.sort(pivots[:rank] - 1)
            entries = entries[kept]
            sills = sills[kept]
        self.field = field
        self.entries = entries
        self.lower, failed = dpotrf(field.block(entries, entries).T, lower=True, overwrite_a=True)
        if failed or not (np.diag(self.lower) ** 2 > SINGULAR * sills).all():
            raise ill_conditioned(field, f"The kriging system of all {len(entries):,} data is")

    def with_field(self, field: Stationary) -> Self:
        other = copy.copy(self)
        other.field = field
        return other

    def whiten(self, vectors: Floats) -> Floats:
        """Solve for L⁻¹ vectors."""
        return solve_triangular(self.lower, vectors, lower=True, check_finite=False)

    def unwhiten(self, vectors: Floats) -> Floats:
        """Solve for L⁻ᵀ vectors."""
        return solve_triangular(self.lower, vectors, lower=True, trans="T", check_finite=False)

    def solve(self, vectors: Floats, rough: bool = False) -> Floats:
        return self.unwhiten(self.whiten(vectors))

    def quadratic_factors(self, vectors: Floats, prior: Floats | None = None) -> tuple[Floats, Floats]:
        whitened = self.whiten(vectors)
        return whitened, whitened

    def effort(self) -> float:
        return float(len(self.entries)) ** 2

    def whitened_nodes(self, width: int) -> Floats:
        """The whitened covariances (L⁻¹ C(data, nodes))ᵀ: a row for each node's entry, padded to `width` columns."""
        rows = np.zeros((self.field.layout.size, width))

        def fill(part: slice) -> None:
            rows[part, : len(self.entries)] = self.whiten(self.field.pairwise.block(part, self.entries).T).T

        thread_map(fill, slices(len(rows), 512), "Kriging from all data")
        return rows


class UniqueKriging:
    """The weights W of the data of `factor` for every node, as an operator.

    With F the drift's terms at the data, A = K⁻¹F and G = FᵀA, the weights for covariances c and terms f are
    K⁻¹c + A·h, where h = G⁻¹(f − Aᵀc).

    `residuals` are all the layout's data less their mean, if they have values. They are given here so as to share a
    solve with F, since one by iteration takes as long for one vector as for eight.
    """

    def __init__(self, factor: DataSolver, drift: Drift, residuals: Floats | None) -> None:
        self.factor = factor
        self.drift = drift
        self._products = factor.field.scattered_places
        self._layout = factor.field.layout
        self._columns = factor.entries - self._layout.size
        self.data_terms = self._terms(factor.entries)
        self._residuals = residuals
        # Zeros stand in for absent values, since a solve of another width would round F's weights otherwise.
        known = np.zeros(len(self._columns)) if residuals is None else residuals[self._columns]
        solved = factor.solve(np.column_stack([self.data_terms, known]))
        self.drift_weights, self._solved_residuals = np.hsplit(solved, [self.data_terms.shape[1]])
        gram = self.data_terms.T @ self.drift_weights
        self.gram = (gram + gram.T) / 2

    @property
    def fixes_drift(self) -> bool:
        """Whether the data determine every term; if not, there are no weights."""
        return self.drift.is_fixed_by(self.data_terms)

    def _terms(self, entries: Entries) -> Floats:
        chosen = slice(self._layout.size) if isinstance(entries, slice) else entries
        return self.drift.at(self._layout.positions[chosen], self._layout.variable[chosen])

    def _multipliers(self, excess: Floats) -> Floats:
        """The multipliers h, given the `excess` f − Aᵀc."""
        return cho_solve(cho_factor(self.gram), excess) if self.drift.terms else excess

    def _right_sides(self, rows: Entries, vectors: Floats) -> tuple[Floats, Floats | float]:
        """The right-hand sides c and f for combinations of nodes, one a column of `vectors`."""
        terms = self._terms(rows).T @ vectors if self.drift.terms else 0.0
        return self._products.product(self.factor.entries, rows, vectors), terms

    def solve(self, covariances: Floats, terms: Floats | float, rough: bool = False) -> tuple[Floats, Floats]:
        """The weights and h for right-hand sides c and f, one a column."""
        return self._constrained(self.factor.solve(covariances, rough), terms)

    def _constrained(self, weights: Floats, terms: Floats | float) -> tuple[Floats, Floats]:
        """The weights and h, given simple kriging's `weights` K⁻¹c."""
        # From these very weights, so that they meet the constraints however closely they were solved.
        multipliers = self._multipliers(terms - self.data_terms.T @ weights)
        return weights + self.drift_weights @ multipliers, multipliers

    def dual(self) -> tuple[Floats, Floats]:
        """The weights and h of kriging's dual form for the `residuals`, as `evaluate` takes them."""
        return self._constrained(self._solved_residuals, 0.0)

    def solve_for(self, rows: Entries, vectors: Floats, rough: bool = False) -> tuple[Floats, Floats]:
        """The weights and h for combinations of nodes, one a column of `vectors`."""
        return self.solve(*self._right_sides(rows, vectors), rough)

    def quadratic_factors(
        self, covariances: Floats, terms: Floats | float, prior: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Find two matrices whose product, the first transposed, is cᵀK⁻¹c − hᵀGh, for right-hand sides c and f."""
        left, right = self.factor.quadratic_factors(covariances, prior)
        if not self.drift.terms:
            return left, right
        excess = terms - self.drift_weights.T @ covariances
        return np.vstack([left, excess]), np.vstack([right, -self._multipliers(excess)])

    def drift_covariances(self, excess: Floats) -> Floats:
        """What an unknown drift adds to the errors' covariances, hᵀGh, for f − Aᵀc over (node, variable, term)."""
        return excess @ np.linalg.solve(self.gram, excess.reshape(-1, self.drift.terms).T).T.reshape(excess.shape).mT

    def error_covariances(self, rows: Entries, vectors: Floats, prior: Floats) -> Floats:
        """The covariance matrix of the errors in combinations of nodes, given their `prior` one without data."""
        left, right = self.quadratic_factors(*self._right_sides(rows, vectors), prior)
        return prior - left.T @ right

    def evaluate(self, rows: Entries, weights: Floats, multipliers: Floats, rough: bool = False) -> Floats:
        """Evaluate kriging's dual form at some nodes: C(rows, data)·weights − F(rows)·multipliers."""
        result = self._products.product(rows, self.factor.entries, weights, rough)
        if self.drift.terms:
            result -= self._terms(rows) @ multipliers
        return result

    def estimate(self, rows: Entries, data: Floats, rough: bool = False) -> Floats:
        """Krige: W[rows] @ data, where `data` has a row for each of the layout's data.

        `rough` weights do for conditioning noise. Kriging's error is independent of the data, so an error in the
        weights changes the covariance only by its square.
        """
        result = self.evaluate(rows, *self.solve(data[self._columns], 0.0, rough), rough)
        return self._honouring(data, rows, result)

    def kriged_residuals(self) -> Floats | None:
        """Krige the `residuals` at every node; None if there are none."""
        if self._residuals is None:
            return None
        return self._honouring(self._residuals[:, None], ALL, self.evaluate(ALL, *self.dual()))[:, 0]

    def _honouring(self, data: Floats, rows: Entries, estimates: Floats) -> Floats:
        """Give the nodes that lie on `data` those values exactly, not to rounding, in place."""
        datum = self._layout.datum_at[rows]
        estimates[datum >= 0] = data[datum[datum >= 0] - self._layout.size]
        return estimates

    def transposed(self, rows: Entries, vectors: Floats, rough: bool = False) -> Floats:
        """Multiply by the transposed weights: W[rows].T @ vectors."""
        result = np.zeros((self._layout.data, vectors.shape[1]))
        result[self._columns] = self.solve_for(rows, vectors, rough)[0]
        return result

    def effort(self, count: int) -> float:
        whole = count == self._layout.size
        with_data = self._products.effort(self.factor.entries, ALL) if whole else float(count) * len(self._columns)
        return 2 * with_data + self.factor.effort()


class KrigedLaw(Law):
    """The model given all data: the mean is kriging's estimate, and the covariance that of its errors."""

    def __init__(self, kriging: UniqueKriging) -> None:
        field = kriging.factor.field
        size = field.layout.size
        kriged = kriging.kriged_residuals()
        mean = None if kriged is None or field.mean is None else field.mean[:size] + kriged
        super().__init__(size, mean)
        self.kriging = kriging
        self._field = field
        self._known = field.layout.datum_at >= 0

    def _less_explained(self, prior: Floats, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        """Subtract from the model's product, `prior`, the part that the data explain, in place."""
        prior -= self.kriging.evaluate(rows, *self.kriging.solve_for(columns, vectors))
        prior[self._known[rows]] = 0.0
        return prior

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        if self._known[columns].any():
            vectors = vectors * ~self._known[columns, None]
        return self._less_explained(self._field.among_nodes(rows, columns, vectors), rows, columns, vectors)

    def block(self, rows: Indices, columns: Indices) -> Floats:
        result = self._less_explained(self._field.block(rows, columns), rows, columns, np.eye(len(columns)))
        result[:, self._known[columns]] = 0.0
        return result

    def quadratic(self, entries: Indices, vectors: Floats) -> Floats:
        vectors = vectors * ~self._known[entries, None]
        prior = vectors.T @ self._field.among_nodes(entries, entries, vectors)
        return self.kriging.error_covariances(entries, vectors, prior)

    def effort(self, entries: Entries) -> float:
        return self._field.effort(entries) + self.kriging.effort(self.count(entries))

    def noise(self, generators: Generators) -> Floats:
        if self.size <= thresholds.MOST_DRAWN_BY_FACTOR:
            return super().noise(generators)
        field = DrawnBy(self._field, self._field.noise_at_size)
        return Conditioned(field, self.kriging, self.size, None).noise(generators)
