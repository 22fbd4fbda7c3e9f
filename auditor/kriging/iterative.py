"""Solving with the covariance of many data, without its matrix: by conjugate gradients.

The preconditioner is a sequential simulation of the data along a max-min path (Vecchia, 1988). Its inverse
covariance is sparse, and so near the true one that an iteration gains most of a digit.
"""

import threading

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from auditor.errors import InputError
from auditor.kriging.drift import Drift
from auditor.kriging.health import SINGULAR, ill_conditioned, perfectly_correlated, remedy
from auditor.kriging.moving import MovingKriging, systems_a_task
from auditor.kriging.unique import DataFactor, DataSolver
from auditor.law.stationary import Stationary
from auditor.runtime.lanes import WIDTH
from auditor.runtime.threads import slices, thread_map
from auditor.space.maxmin import maxmin_path
from auditor.space.neighbourhood import Neighbourhood
from auditor.space.tree_search import search_tree
from auditor.values import Floats

MOST_FACTORISED = 6_000  # data, up to which the dense factor is as quick
NEIGHBOURS = 48
TOLERANCE = 1e-6  # of a solution's error, in the norm of K
_MOST_ITERATIONS = 300
_DENSE_IF_NEED_BE = 30_000  # data
_LOCAL = 64  # data that are weighed exactly: they leave little of a variance for the iteration to find


class NotConvergedError(InputError):
    """Conjugate gradients did not reach their tolerance."""


class DataIteration:
    """A `DataSolver` for all the layout's data. `neighbourhood` gives the preconditioner its distances."""

    def __init__(self, field: Stationary, neighbourhood: Neighbourhood) -> None:
        self.field, self.entries = field, field.layout.data_entries
        self._whitening = _inverse_root(field, neighbourhood)
        self._factor: DataFactor | None = None
        self._lock = threading.Lock()

    def factor(self) -> DataFactor:
        """The dense factor, for what iteration cannot solve."""
        with self._lock:
            if self._factor is None:
                self._factor = DataFactor(self.field, self.entries)
        return self._factor

    def iterate(self, vectors: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """Solutions and their residuals. Each column stops on its own."""
        solutions, residuals, directions = np.zeros(vectors.shape), np.array(vectors), np.zeros(vectors.shape)
        sizes = first = np.ones(vectors.shape[1])
        for iteration in range(_MOST_ITERATIONS):
            white = self._whitening @ residuals
            before, sizes = sizes, np.einsum("ij,ij->j", white, white)
            first = first if iteration else sizes
            if not (going := sizes > tolerance**2 * first).any():
                return solutions, residuals
            directions *= np.divide(sizes, before, out=np.zeros(len(sizes)), where=going)
            directions += self._whitening.T @ white
            directions[:, ~going] = 0.0
            images = self.field.scattered_places.product(self.entries, self.entries, directions)
            curvatures = np.einsum("ij,ij->j", directions, images)
            if not (curvatures[going] > 0).all():
                break
            steps = np.divide(sizes, curvatures, out=np.zeros(len(sizes)), where=going)
            solutions += steps * directions
            residuals -= steps * images
        raise NotConvergedError(
            f"Kriging from all {len(self.entries):,} data did not converge: after {iteration + 1} iterations its "
            f"error was {np.sqrt((sizes[going] / first[going]).max()):.1g}, against {tolerance:g}. {remedy(self.field)}"
        )

    def _in_batches(self, vectors: Floats, tolerance: float) -> tuple[Floats, Floats]:
        solutions, residuals = np.empty((2, *vectors.shape))

        def solve(part: slice) -> None:
            try:
                solutions[:, part], residuals[:, part] = self.iterate(vectors[:, part], tolerance)
            except NotConvergedError:
                if len(self.entries) > _DENSE_IF_NEED_BE:
                    raise
                solutions[:, part] = self.factor().solve(vectors[:, part])
                residuals[:, part] = 0.0

        thread_map(solve, slices(vectors.shape[1], WIDTH))
        return solutions, residuals

    def solve(self, vectors: Floats) -> Floats:
        return self._in_batches(vectors, TOLERANCE)[0]

    def halves(self, vectors: Floats) -> tuple[Floats, Floats]:
        """A kriging variance may be a tiny share of cᵀK⁻¹c, so the bulk of that is found exactly, from near data.

        Their weights w leave r = c − Kw. With x ≈ K⁻¹r and its residual s, cᵀK⁻¹c = wᵀc + rᵀ(w + x) + xᵀs, but for
        the square of the error of x. So half the digits do.
        """
        weights, rests = self._local_weights(vectors)
        solutions, residuals = self._in_batches(rests, TOLERANCE**0.5)
        return np.vstack([weights, rests, solutions]), np.vstack([vectors, weights + solutions, residuals])

    def _local_weights(self, vectors: Floats) -> tuple[Floats, Floats]:
        """For each column c, the weights w of the data that it is most correlated with; and c − Kw, exactly."""
        field, entries = self.field, self.entries
        deviations = np.sqrt(np.diag(field.model.sill))[field.layout.variable[entries]]
        count = min(_LOCAL, len(entries))
        weights = np.zeros(vectors.shape)
        for column, covariances in enumerate(vectors.T):
            near = np.argpartition(np.abs(covariances) / deviations, -count)[-count:]
            weights[near, column] = np.linalg.solve(field.block(entries[near], entries[near]), covariances[near])
        used = weights.any(axis=1)
        return weights, vectors - field.pairwise.product(entries, entries[used], weights[used])

    def effort(self) -> float:
        return 4 * (self.field.scattered_places.effort(self.entries, self.entries) + 10.0 * self._whitening.nnz)


def _inverse_root(field: Stationary, neighbourhood: Neighbourhood) -> csr_array:
    """Takes the data to their standardised innovations, each given its nearest earlier data."""
    layout, kriging = field.layout, MovingKriging(field, Drift.of(None, field.layout))
    places, count = layout.positions[layout.size :], max(NEIGHBOURS // layout.variables, 16)
    ranks = np.argsort(maxmin_path(places @ neighbourhood.metric.T)).astype(np.int32)
    owns = [layout.data_of(variable) - layout.size for variable in range(layout.variables)]
    found = np.hstack(
        [np.append(own, -1)[search_tree(places[own], ranks[own], places, ranks, neighbourhood, count)] for own in owns]
    )
    slots = np.repeat(np.arange(layout.variables), count)
    weights, variances = np.empty(found.shape), np.empty(len(found))

    def solve(rows: np.ndarray) -> None:
        entries, neighbours = rows + layout.size, np.where(found[rows] >= 0, found[rows] + layout.size, -1)
        solved = kriging.solve(entries, layout.variable[entries[0]], neighbours, slots)
        weights[rows], variances[rows] = solved.weights[0], solved.variances[0]

    thread_map(solve, [own[part] for own in owns for part in slices(len(own), systems_a_task(len(slots)))])
    if not (variances > SINGULAR * np.diag(field.model.sill)[layout.variable[layout.size :]]).all():
        raise ill_conditioned(field, f"The kriging system of all {layout.data:,} data is")
    rows = weights.ravel(), np.maximum(found, 0).ravel(), len(slots) * np.arange(layout.data + 1)
    innovations = eye_array(layout.data) - csr_array(rows, shape=(layout.data, layout.data))
    return csr_array(diags_array(variances**-0.5) @ innovations)


def data_solver(field: Stationary, neighbourhood: Neighbourhood) -> DataSolver:
    """The quicker of the two. Only the dense factor can leave out exact repeats, or bear a very smooth model."""
    layout = field.layout
    if layout.data > MOST_FACTORISED and not perfectly_correlated(field.model):
        solver = DataIteration(field, neighbourhood)
        try:
            solver.iterate(np.random.default_rng(0).standard_normal((layout.data, 1)), TOLERANCE)
            return solver
        except NotConvergedError:
            if layout.data > _DENSE_IF_NEED_BE:
                raise
    return DataFactor(field, layout.data_entries)
