"""Solving with the covariance K of many data, without its matrix: by preconditioned conjugate gradients."""

import copy
import threading
from functools import partial
from typing import NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.kriging.deflation import Deflation
from auditor.kriging.health import remedy
from auditor.kriging.preconditioner import Preconditioner
from auditor.kriging.unique import DataFactor
from auditor.law.mesh.scattered import Fineness
from auditor.law.stationary import Stationary
from auditor.runtime.lanes import WIDTH
from auditor.runtime.threads import slices, thread_map
from auditor.values import Flags, Floats, Indices

# Errors of a solution, in the norm of K, as shares of the solution's.
_CLOSEST = 1e-10  # the least that is asked for, since rounding would stall the iteration past it
_FOR_MEANS = 3e-5  # for a mean, times the kriging standard deviation among close data
_FOR_DRAWS = 3e-3  # for a realisation, times that deviation too. Its covariance errs by the square
_FOR_VARIANCES = 3e-3  # for a variance, which errs by the square
_FOR_ROUGH_PRODUCTS = 5e-4  # for an inner solve by rough products: about the least that their own error allows
_LAST_GAIN = 5e-3  # what any later inner solve is taken to reach, so that no exact product need check the last
WORTH_NESTING = 0.5  # of an exact iteration's time, for a rough one: a nested solve takes half as many again, or more

_ERROR_IN_AVERAGES = 0.1  # of the deviation that kriging leaves in an average of any size: 1 % of its variance at worst
_RUN = 16  # times as many data in each of the residual's averages as in the next smaller
_ERROR_IN_VARIANCES = 3e-4  # of the least variance of any combination of some nodes: too small for a check to see
_CLOSE_DATA = 0.05  # the quantile of the data's kriging variances that is taken for those of close data
_MOST_ITERATIONS = 300  # three times what the smoothest models with a nugget take
_LOCAL = 32  # data that are weighed exactly: they leave little of a variance for the iteration to find
_ITERATIONS_FOR_VARIANCES = 4  # that the solve for a variance usually takes. It serves only to predict the time
_COVARIANCE_EFFORT = 20  # multiply-adds that take as long as evaluating one covariance


class NotConvergedError(InputError):
    """Conjugate gradients did not reach their tolerance."""


class _StoppingRule(NamedTuple):
    """When a solve may stop: once each vector's squared error is `share`² of its first, or is below `enough`.

    That error is the greater of two: in the norm of K, and `of_averages` times that in averages of the residual.
    """

    share: float
    enough: Floats | float = 0.0
    of_averages: float = 0.0


class DataIteration:
    """A `DataSolver` for all the layout's data, by conjugate gradients.

    Where they do not converge, it raises `NotConvergedError`.
    """

    def __init__(self, field: Stationary, preconditioner: Preconditioner) -> None:
        self.field = field
        self.entries = field.layout.data_entries
        self._preconditioner = preconditioner
        self._may_factorise = False
        self._deviations = np.sqrt(np.diag(field.model.sill))[field.layout.variable[self.entries], None]
        self._close_deviation = float(np.quantile(preconditioner.innovations, _CLOSE_DATA)) ** 0.5
        self._deflations: dict[Fineness, Deflation] = {}  # by the products that made each
        self._factor: DataFactor | None = None
        self._lock = threading.Lock()

    def with_field(self, field: Stationary) -> "DataIteration":
        other = copy.copy(self)
        other.field = field
        return other

    def falling_back_on_a_factor(self) -> "DataIteration":
        """The same solver, but a dense factor takes over where it does not converge."""
        other = copy.copy(self)
        other._may_factorise = True
        return other

    def solve(self, vectors: Floats, rough: bool = False) -> Floats:
        """Solve for K⁻¹ vectors. If `rough`, it need only be close enough for conditioning a realisation.

        Many data fix a broad average very closely, and an error that is small in the norm of K may lie all in such
        averages. So they are watched too. The squared norm of a realisation is about the number of data.
        """
        share = _FOR_DRAWS * self._close_deviation if rough else self._tolerance()
        of_averages = len(vectors) * (share / (_ERROR_IN_AVERAGES * self._close_deviation)) ** 2
        rule = _StoppingRule(share, 0.0, of_averages)
        if not rough or not vectors.size:
            return self._in_batches(vectors, rule, rough)[0]
        # The share is of what the broad averages leave. In a smooth vector they would hide a large error in the rest.
        broad, images = self._deflation(rough).solve(vectors)
        return broad + self._in_batches(vectors - images, rule, rough)[0]

    def _tolerance(self) -> float:
        """The error that a solution may have, as a share of its size, if it is to serve the mean and the target."""
        products = self.field.scattered_places
        # The target is a small difference of products with the model, and takes on a third of their error.
        for_target = products.fineness.tolerance * products.unexplained_share()
        return max(min(for_target, _FOR_MEANS * self._close_deviation), _CLOSEST)

    def quadratic_factors(self, vectors: Floats, prior: Floats | None = None) -> tuple[Floats, Floats]:
        """Factorise cᵀK⁻¹c for the columns c of `vectors`, as `DataSolver` describes.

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
            enough = _ERROR_IN_VARIANCES * _least_variances((given_near + given_near.T) / 2)
        solutions, residuals = self._in_batches(rests, _StoppingRule(_FOR_VARIANCES, enough), True)
        return np.vstack([weights, rests, solutions]), np.vstack([vectors, weights + solutions, residuals])

    def effort(self) -> float:
        return _ITERATIONS_FOR_VARIANCES * self.iteration_effort() + _COVARIANCE_EFFORT * _LOCAL * len(self.entries)

    def iteration_effort(self, rough: bool = True) -> float:
        """Estimate the multiply-adds of one iteration, for each vector."""
        return self.field.scattered_places.effort(self.entries, self.entries, rough) + self._preconditioner.effort()

    def _steps_roughly(self, rough: bool) -> bool:
        """Whether a solve's steps are made by rough products. An exact solve's are if that is much quicker."""
        return rough or self.iteration_effort() < WORTH_NESTING * self.iteration_effort(rough=False)

    def _in_batches(self, vectors: Floats, rule: _StoppingRule, rough: bool) -> tuple[Floats, Floats]:
        """Solve for any number of vectors, eight at a time. Return the solutions and, if `rough`, their residuals."""
        solutions = np.empty(vectors.shape)
        residuals = np.zeros(vectors.shape)

        def solve(part: slice) -> None:
            width = part.stop - part.start
            batch = np.zeros((len(vectors), WIDTH))
            batch[:, :width] = vectors[:, part]
            own = rule._replace(enough=np.resize(np.broadcast_to(rule.enough, vectors.shape[1])[part], WIDTH))
            try:
                solutions[:, part] = self._iterate(batch, own, rough)[:, :width]
                residuals[:, part] = batch[:, :width]
            except NotConvergedError:
                if not self._may_factorise:
                    raise
                solutions[:, part] = self._dense_factor().solve(vectors[:, part])

        if vectors.size:
            self._deflation(rough)  # while all threads are free to prepare it
        thread_map(solve, slices(vectors.shape[1], WIDTH))
        return solutions, residuals

    def _deflation(self, rough: bool) -> Deflation:
        """The deflation for the products that make a solve's steps. It is prepared at its first use."""
        products = self.field.scattered_places
        rough = self._steps_roughly(rough)
        fineness = products.rough_fineness(self.entries, self.entries) if rough else products.fineness
        with self._lock:
            if fineness not in self._deflations:
                multiply = partial(products.product, self.entries, self.entries, rough=rough)
                self._deflations[fineness] = Deflation(multiply, self._preconditioner.order, self._deviations)
        return self._deflations[fineness]

    def _dense_factor(self) -> DataFactor:
        """The factor that stands in where the iteration fails. It is made at the first failure."""
        with self._lock:
            if self._factor is None:
                self._factor = DataFactor(self.field, self.entries)
        return self._factor

    def _in_averages(self, residuals: Floats) -> Floats:
        """Measure the residuals' broad averages: the mean square of sums of n close data, over n, at the worst n."""
        sums = (residuals / self._deviations).take(self._preconditioner.order, axis=0)
        worst = np.zeros(WIDTH)
        while len(sums) > 1:
            sums = np.add.reduceat(sums, np.arange(0, len(sums), _RUN))
            worst = np.maximum(worst, _dots(sums, sums) / len(residuals))
        return worst

    def _iterate(self, residuals: Floats, rule: _StoppingRule, rough: bool) -> Floats:
        """Solve for eight vectors, each until it is close enough.

        `residuals` come in as the right-hand sides, and are overwritten. If `rough`, they leave as the residuals.

        Where rough products are much quicker, a solve by them is the preconditioner of the exact ones. That is not
        linear, so each direction is made conjugate to the last explicitly (Notay, 2000).
        """
        products = self.field.scattered_places
        nested = not rough and self._steps_roughly(rough)
        solutions = np.zeros(residuals.shape)
        guesses = self._preconditioner.apply(residuals)
        sizes = _dots(guesses, residuals)
        goals = np.maximum(rule.share**2 * sizes, rule.enough)
        deflation = self._deflation(rough)
        if not nested:
            solutions, images = deflation.solve(residuals)
            residuals -= images
            guesses = self._preconditioner.apply(residuals)
            sizes = _dots(guesses, residuals)
        last = None
        for _ in range(_MOST_ITERATIONS):
            if rule.of_averages:
                sizes = np.maximum(sizes, rule.of_averages * self._in_averages(residuals))
            if not (unfinished := sizes > goals).any():
                return solutions
            if nested:
                # A little past the goal, which rough products would just miss.
                inner = rule._replace(share=_FOR_ROUGH_PRODUCTS, enough=np.where(unfinished, goals / 2, np.inf))
                directions = self._iterate(residuals.copy(), inner, True)
                if (_LAST_GAIN**2 * sizes <= goals).all():
                    return solutions + directions
            else:
                directions = deflation.corrected(guesses, residuals)
            if last is not None:
                directions -= last.directions * _ratios(_dots(directions, last.images), last.curvatures, unfinished)
            images = products.product(self.entries, self.entries, directions, rough)
            last = _Step(directions, images, _dots(directions, images))
            if not (last.curvatures[unfinished] > 0).all():
                break
            lengths = _ratios(_dots(directions, residuals), last.curvatures, unfinished)
            solutions += lengths * directions
            residuals -= lengths * images
            guesses = self._preconditioner.apply(residuals)
            sizes = _dots(guesses, residuals)
        excess = np.sqrt(_ratios(sizes, goals, unfinished).max())
        raise NotConvergedError(
            f"Kriging from all {len(self.entries):,} data did not converge: its error stayed at "
            f"{excess:.1g} times the tolerance. {remedy(self.field)}"
        )


class _Step(NamedTuple):
    """One step of conjugate gradients, to which the next is made conjugate."""

    directions: Floats
    images: Floats  # K times the directions
    curvatures: Floats  # each direction's product with its image


def _least_variances(covariances: Floats) -> Floats:
    """Scale each variance by the correlations' least eigenvalue, below which no combination's variance goes."""
    variances = np.maximum(np.diag(covariances), 0.0)
    scales = np.sqrt(np.where(variances > 0, variances, np.inf))
    correlations = covariances / np.outer(scales, scales)
    np.fill_diagonal(correlations, 1.0)
    return variances * np.linalg.eigvalsh(correlations)[0]


def _dots(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->j", first, second)


def _ratios(first: Floats, second: Floats, wanted: Flags) -> Floats:
    """Divide where `wanted`, and give 0 elsewhere."""
    return np.divide(first, second, out=np.zeros(len(first)), where=wanted)


def local_weights(field: Stationary, entries: Indices, covariances: Floats, count: int) -> Floats:
    """Krige from near data alone: for each column of `covariances`, weigh the `count` most correlated `entries`."""
    deviations = np.sqrt(np.diag(field.model.sill))[field.layout.variable[entries]]
    count = min(count, len(entries))
    weights = np.zeros(covariances.shape)

    def weigh(column: int) -> None:
        own = covariances[:, column]
        closeness = np.abs(own) / deviations
        # Selection is slow among many equal values, such as the zeros beyond a range.
        reached = np.flatnonzero(closeness) if np.count_nonzero(closeness) >= count else np.arange(len(own))
        near = reached[np.argpartition(closeness[reached], -count)[-count:]]
        weights[near, column] = np.linalg.solve(field.block(entries[near], entries[near]), own[near])

    thread_map(weigh, range(covariances.shape[1]))
    return weights
