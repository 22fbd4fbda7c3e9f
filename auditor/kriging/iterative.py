"""Solving with the covariance K of many data, without its matrix: by preconditioned conjugate gradients."""

import threading
from typing import NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.kriging.health import remedy
from auditor.kriging.preconditioner import Preconditioner
from auditor.kriging.unique import DataFactor
from auditor.law.stationary import Stationary
from auditor.runtime.lanes import WIDTH
from auditor.runtime.threads import slices, thread_map
from auditor.values import Flags, Floats, Indices

# Errors of a solution, in the norm of K, as shares of the solution's.
_CLOSEST = 1e-10  # past which rounding would stall the iteration
_FOR_MEANS = 3e-5  # times the kriging standard deviation among close data
_FOR_DRAWS = 3e-3  # times that deviation too. Their covariance errs by the square
_FOR_VARIANCES = 3e-3  # they err by its square
_FOR_ROUGH_PRODUCTS = 5e-4  # in a first go: about what their own error lets them gain
_LAST_GAIN = 5e-3  # what they can gain in any later go, which then needs no exact product to check it

_OF_AVERAGES = 0.1  # of the deviation that kriging leaves in an average of any size: 1 % of its variance at worst
_RUN = 16  # times as many data in each of those averages as in the last
_OF_LEAST_VARIANCE = 3e-4  # of any combination of some nodes: an error in their variances that no check can see
_CLOSE_DATA = 0.05  # the quantile of the data's kriging variances that is taken for those of close data
_MOST_ITERATIONS = 300  # three times what the smoothest models with a nugget take
_LOCAL = 32  # data that are weighed exactly: they leave little of a variance for the iteration to find
_ITERATIONS_FOR_VARIANCES = 4  # as is usual
_COVARIANCE_EFFORT = 20  # multiply-adds


class NotConvergedError(InputError):
    """Conjugate gradients did not reach their tolerance."""


class _Goal(NamedTuple):
    """When a solve is close enough: its squared error is `share`² of the first, or is `enough`, for each vector.

    That error is the greater of two: in the norm of K, and `of_averages` times that in averages of the residual.
    """

    share: float
    enough: Floats | float = 0.0
    of_averages: float = 0.0


class DataIteration:
    """A `DataSolver` for all the layout's data. Unless it `may_factorise`, a solve that fails is an error."""

    def __init__(self, field: Stationary, preconditioner: Preconditioner, may_factorise: bool) -> None:
        self.field = field
        self.entries = field.layout.data_entries
        self._preconditioner = preconditioner
        self._may_factorise = may_factorise
        self._deviations = np.sqrt(np.diag(field.model.sill))[field.layout.variable[self.entries], None]
        self._close = float(np.quantile(preconditioner.innovations, _CLOSE_DATA)) ** 0.5
        # The target is a small difference of products with the model, and takes on a third of their error.
        for_target = field.scattered_places.fineness.tolerance * field.scattered_places.unexplained_share()
        self._tolerance = max(min(for_target, _FOR_MEANS * self._close), _CLOSEST)
        self._factor: DataFactor | None = None
        self._lock = threading.Lock()

    def on(self, field: Stationary) -> "DataIteration":
        return DataIteration(field, self._preconditioner, self._may_factorise)

    def solve(self, vectors: Floats, rough: bool = False) -> Floats:
        """K⁻¹ vectors, as `DataSolver` has it.

        Many data fix a broad average very closely, and an error that is small in the norm of K may lie all in such
        averages. So they are watched too. The squared norm of a realisation is about the number of data.
        """
        share = _FOR_DRAWS * self._close if rough else self._tolerance
        of_averages = len(vectors) * (share / (_OF_AVERAGES * self._close)) ** 2
        return self._in_batches(vectors, _Goal(share, 0.0, of_averages), rough)[0]

    def halves(self, vectors: Floats, prior: Floats | None = None) -> tuple[Floats, Floats]:
        """Factors of cᵀK⁻¹c, as `DataSolver` has them.

        A kriging variance may be a tiny share of that, so its bulk is found exactly, from near data. Their weights w
        leave r = c − Kw. With x ≈ K⁻¹r and its residual s, cᵀK⁻¹c = wᵀc + rᵀ(w + x) + xᵀs, but for the square of the
        error of x.
        """
        weights = local_weights(self.field, self.entries, vectors, _LOCAL)
        used = weights.any(axis=1)
        rests = vectors - self.field.pairwise.product(self.entries, self.entries[used], weights[used])
        enough = np.zeros(vectors.shape[1])
        if prior is not None:
            given_near = prior - weights[used].T @ (vectors + rests)[used]
            enough = _OF_LEAST_VARIANCE * _least_variances((given_near + given_near.T) / 2)
        solutions, residuals = self._in_batches(rests, _Goal(_FOR_VARIANCES, enough), True)
        return np.vstack([weights, rests, solutions]), np.vstack([vectors, weights + solutions, residuals])

    def effort(self) -> float:
        return _ITERATIONS_FOR_VARIANCES * self.iteration_effort() + _COVARIANCE_EFFORT * _LOCAL * len(self.entries)

    def iteration_effort(self) -> float:
        """Roughly the multiply-adds of one iteration, for each vector."""
        return self.field.scattered_places.effort(self.entries, self.entries, True) + self._preconditioner.effort()

    def _in_batches(self, vectors: Floats, goal: _Goal, rough: bool) -> tuple[Floats, Floats]:
        """The solutions and, if `rough`, their residuals."""
        solutions = np.empty(vectors.shape)
        residuals = np.zeros(vectors.shape)

        def solve(part: slice) -> None:
            width = part.stop - part.start
            batch = np.zeros((len(vectors), WIDTH))
            batch[:, :width] = vectors[:, part]
            own = goal._replace(enough=np.resize(np.broadcast_to(goal.enough, vectors.shape[1])[part], WIDTH))
            try:
                solutions[:, part] = self._iterate(batch, own, rough)[:, :width]
                residuals[:, part] = batch[:, :width]
            except NotConvergedError:
                if not self._may_factorise:
                    raise
                solutions[:, part] = self._dense_factor().solve(vectors[:, part])

        thread_map(solve, slices(vectors.shape[1], WIDTH))
        return solutions, residuals

    def _dense_factor(self) -> DataFactor:
        with self._lock:
            if self._factor is None:
                self._factor = DataFactor(self.field, self.entries)
        return self._factor

    def _in_averages(self, residuals: Floats) -> Floats:
        """The mean square of the residuals' sums over runs of n close data, over n; at the worst n."""
        sums = (residuals / self._deviations).take(self._preconditioner.order, axis=0)
        worst = np.zeros(WIDTH)
        while len(sums) > 1:
            sums = np.add.reduceat(sums, np.arange(0, len(sums), _RUN))
            worst = np.maximum(worst, _dots(sums, sums) / len(residuals))
        return worst

    def _iterate(self, residuals: Floats, goal: _Goal, rough: bool) -> Floats:
        """Solve for eight vectors, each until it is close enough. If `rough`, they are replaced by their residuals.

        Where rough products are much quicker, a solve by them is the preconditioner of the exact ones. That is not
        linear, so each direction is made conjugate to the last explicitly (Notay, 2000).
        """
        products = self.field.scattered_places
        nested = not rough and products.is_rougher(self.entries, self.entries)
        solutions = np.zeros(residuals.shape)
        guesses = self._preconditioner.apply(residuals)
        sizes = _dots(guesses, residuals)
        goals = np.maximum(goal.share**2 * sizes, goal.enough)
        last = None
        for _ in range(_MOST_ITERATIONS):
            if goal.of_averages:
                sizes = np.maximum(sizes, goal.of_averages * self._in_averages(residuals))
            if not (going := sizes > goals).any():
                return solutions
            if nested:
                # A little past the goal, which rough products would just miss.
                inner = goal._replace(share=_FOR_ROUGH_PRODUCTS, enough=np.where(going, goals / 2, np.inf))
                guesses = self._iterate(residuals.copy(), inner, True)
                if (_LAST_GAIN**2 * sizes <= goals).all():
                    return solutions + guesses
            directions = guesses
            if last is not None:
                directions -= last.directions * _ratios(_dots(guesses, last.images), last.curvatures, going)
            images = products.product(self.entries, self.entries, directions, rough)
            last = _Step(directions, images, _dots(directions, images))
            if not (last.curvatures[going] > 0).all():
                break
            lengths = _ratios(_dots(directions, residuals), last.curvatures, going)
            solutions += lengths * directions
            residuals -= lengths * images
            guesses = self._preconditioner.apply(residuals)
            sizes = _dots(guesses, residuals)
        raise NotConvergedError(
            f"Kriging from all {len(self.entries):,} data did not converge: its error stayed at "
            f"{np.sqrt(_ratios(sizes, goals, going).max()):.1g} times the tolerance. {remedy(self.field)}"
        )


class _Step(NamedTuple):
    directions: Floats
    images: Floats  # K times the directions
    curvatures: Floats


def _least_variances(covariances: Floats) -> Floats:
    """Each variance, times the least eigenvalue of the correlations: what no combination with the others goes below."""
    variances = np.maximum(np.diag(covariances), 0.0)
    scales = np.sqrt(np.where(variances > 0, variances, np.inf))
    correlations = covariances / np.outer(scales, scales)
    np.fill_diagonal(correlations, 1.0)
    return variances * np.linalg.eigvalsh(correlations)[0]


def _dots(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->j", first, second)


def _ratios(first: Floats, second: Floats, wanted: Flags) -> Floats:
    return np.divide(first, second, out=np.zeros(len(first)), where=wanted)


def local_weights(field: Stationary, entries: Indices, covariances: Floats, count: int) -> Floats:
    """For each column of `covariances` with `entries`, simple kriging's weights of the `count` most correlated."""
    deviations = np.sqrt(np.diag(field.model.sill))[field.layout.variable[entries]]
    count = min(count, len(entries))
    weights = np.zeros(covariances.shape)
    for column, own in enumerate(covariances.T):
        near = np.argpartition(np.abs(own) / deviations, -count)[-count:]
        weights[near, column] = np.linalg.solve(field.block(entries[near], entries[near]), own[near])
    return weights
