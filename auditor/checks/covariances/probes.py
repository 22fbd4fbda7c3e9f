"""Products of the simulated and target covariances with seeded vectors.

Each task is named by a few numbers and returns a few sums. The large vectors follow from the seed, so any
worker can rebuild them and none is ever sent.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from auditor.checks.covariances.basis import ROWS_A_TASK, Basis, rounded
from auditor.checks.covariances.mismatch import Comparison
from auditor.runtime.compiler import kernel
from auditor.runtime.lanes import WIDTH, aligned_zeros, load, plus_product, spread, store
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats, Indices

BATCH = WIDTH  # vectors in a task: as many as a kernel works on at once
MOST_REMEMBERED = 2**26  # values of the target's products that laws may share: 0.5 GB in doubles

# The bytes of a basis are a constant, so that results do not depend on the machine.
LARGEST_BASIS = 6.5e8
ASSURED_RANK = 32  # whatever its bytes, or a long range on a very large grid would take a thousand products
_HIGHEST_RANK = 256  # of a basis. Each of its vectors costs products, out of 1,024 by default


class Task(NamedTuple):
    """The name of one batch of vectors on one variable: of the basis added at `stage`, or of that stage's probes."""

    stage: int
    variable: int
    batch: int
    along_basis: bool = False


Observer = Callable[[int, Indices, Floats, Floats], None]
"""A callback for a variable, its first batch of random signs, and their products with D and C on its own nodes."""


def sketch_batches(stage: int) -> int:
    """The batches of probes whose products make the next stage's basis; the rank doubles each time."""
    return 2 ** max(stage, 1)


def highest_rank(size: int, room: float | None = None) -> int:
    """The most vectors in a basis for that many values, within the usual bytes or those of `room`."""
    fitting = int((room or LARGEST_BASIS) / (2 * size))
    return min(fitting if room else max(fitting, ASSURED_RANK), _HIGHEST_RANK)


class Prober:
    """Multiplies seeded vectors by a law's covariance and by its target's, for an estimate of η.

    Stage 0 probes with random signs. Each later stage first takes out a basis of the earlier products, whose rounded
    copies are called sketches.

    D is the simulated covariance less the target C. If C's norm is unknown, the basis serves it as well.
    `remembered` keeps C's products with stage 0's probes for other laws with the same target. The vectors are
    singles if both laws take them, as only a large sequential law without data does, unless `in_doubles`.
    """

    def __init__(
        self,
        comparison: Comparison,
        law: int,
        seed: int,
        remembered: dict[Task, Floats] | None = None,
        observer: Observer | None = None,
        room: float | None = None,
        in_doubles: bool = False,
    ) -> None:
        self._law = comparison.laws[law]
        self._target = comparison.target
        self._variables = comparison.variables
        self.size = self._target.size
        self.nodes = self.size // self._variables
        self.norms = self._target.squared_norms()
        self.in_singles = self._law.takes_singles and self._target.takes_singles and not in_doubles
        self._highest_rank = highest_rank(self.size, room)
        self._seed = seed
        self._remembered = remembered
        self._observer = observer
        self._sketches: dict[Task, list[Indices]] = {}
        self._bases = {(0, variable): Basis() for variable in range(self._variables)}
        self._locks = [threading.RLock() for _ in range(self._variables)]

    def basis_batches(self, stage: int) -> int:
        """How many batches stage `stage` adds to the basis."""
        return sketch_batches(stage - 1) * (1 if self.norms is not None else 2)

    def can_reach(self, stage: int) -> bool:
        """Whether there is room for that stage's basis."""
        return BATCH * sum(map(self.basis_batches, range(1, stage + 1))) <= self._highest_rank

    def measure(self, task: Task) -> Floats:
        """Squared norms of the products, over (vector, D or C, variable of the rows)."""
        difference, target_product, squares = self._products(task)
        if self._observer is not None and task == Task(0, task.variable, 0):
            span = self._span(task.variable)
            self._observer(task.variable, self._signs(task), difference[span], target_product[span])
        if not task.along_basis and task.batch < sketch_batches(task.stage) and self.can_reach(task.stage + 1):
            self._sketches[task] = self._sketch(task, difference, target_product, squares)
        return squares

    def _span(self, variable: int) -> slice:
        return slice(variable * self.nodes, (variable + 1) * self.nodes)

    def _sketch(self, task: Task, difference: Floats, target_product: Floats, squares: Floats) -> list[Indices]:
        """What a batch of probes gives the next basis."""
        span = self._span(task.variable)
        if self.norms is None:
            return [rounded(difference[span]), rounded(target_product[span])]
        # A variable that is simulated exactly leaves D nothing to show, yet its cross blocks need a basis.
        of_difference, of_target = squares[:, :, task.variable].sum(axis=0)
        return [rounded(target_product[span] if of_difference < 1e-18 * of_target else difference[span])]

    def _signs(self, task: Task) -> Indices:
        random = np.random.default_rng([self._seed, task.stage, task.variable, task.batch, 1])
        signs = np.unpackbits(np.frombuffer(random.bytes(self.nodes), dtype=np.uint8)).view(np.int8)
        signs *= 2
        signs -= 1
        return signs.reshape(self.nodes, BATCH)

    def _vectors(self, task: Task) -> Floats:
        """The task's vectors, over all the entries: they are zero but on the task's variable."""
        basis = self._basis(task.stage, task.variable)
        vectors = aligned_zeros(self.size, BATCH, np.float32 if self.in_singles else np.float64)
        own = vectors[self._span(task.variable)]
        if task.along_basis:
            basis.write_batch(len(basis.blocks) - self.basis_batches(task.stage) + task.batch, own)
        else:
            own[:] = self._signs(task)
            basis.remove_from(own)
        return vectors

    def _products(self, task: Task) -> tuple[Floats, Floats, Floats]:
        """The products of the task's vectors with D and with C, and their squared norms."""
        vectors = self._vectors(task)
        target_product = None if self._remembered is None else self._remembered.get(task)
        if target_product is not None and target_product.dtype == vectors.dtype:
            difference = np.ascontiguousarray(self._law.multiply(vectors))
        else:
            target_product, difference = self._both_products(vectors)
            self._remember(task, target_product)

        def subtract(variable: int) -> Floats:
            own = difference[self._span(variable)], target_product[self._span(variable)]
            parts = slices(self.nodes, 8 * ROWS_A_TASK)
            return np.sum(thread_map(lambda rows: _subtract(own[0][rows], own[1][rows]), parts), axis=0)

        return difference, target_product, np.transpose([subtract(variable) for variable in range(self._variables)])

    def _both_products(self, vectors: Floats) -> list[Floats]:
        """Multiply the vectors by the target's covariance and by the law's.

        In single precision the two are made side by side, which keeps the cores busy with one batch. The target's is
        first, since the thread that makes it can take in free threads for its FFT.
        """
        laws = self._target, self._law
        waiting = {0: vectors.copy(), 1: vectors}  # each is let go as soon as it has been used

        def multiply(side: int) -> Floats:
            return np.ascontiguousarray(laws[side].multiply(waiting.pop(side)))

        return thread_map(multiply, range(2), at_once=2 if self.in_singles else 1)

    def _remember(self, task: Task, target_product: Floats) -> None:
        """Keep the target's product for other laws, if there is room.

        In double precision it may cost far more than an FFT, so the first is always kept.
        """
        if self._remembered is None or task.stage:
            return
        fits = (len(self._remembered) + 1) * target_product.size <= MOST_REMEMBERED
        if fits or not (self._remembered or self.in_singles):
            self._remembered[task] = target_product

    def _basis(self, stage: int, variable: int) -> Basis:
        """The basis that is taken out of that stage's probes, built on first use."""
        if (stage, variable) in self._bases:
            return self._bases[stage, variable]
        with self._locks[variable]:
            if (stage, variable) not in self._bases:
                basis = self._basis(stage - 1, variable)
                for batch in range(sketch_batches(stage - 1)):
                    task = Task(stage - 1, variable, batch)
                    for sketch in self._sketches.pop(task, None) or self._sketch(task, *self._products(task)):
                        basis = basis.extended(sketch)
                self._bases[stage, variable] = basis
        return self._bases[stage, variable]

    def prepare(self, stage: int) -> None:
        """Build a stage's basis ahead of its tasks, while all threads are free for it."""
        for variable in range(self._variables):
            self._basis(stage, variable)


@kernel
def _subtract(product: Floats, target_product: Floats) -> Floats:
    """Subtract the target's product from the law's, in place, for one batch.

    Returns the squared norms, over (difference or target, vector), in double precision.
    """
    of_difference = spread(0.0)
    of_target = spread(0.0)
    for at in range(0, product.size, WIDTH):
        right = load(target_product, at)
        difference = load(product, at) - right
        store(product, at, difference)
        of_difference = plus_product(of_difference, difference, difference)
        of_target = plus_product(of_target, right, right)
    squares = np.empty((2, WIDTH))
    store(squares, 0, of_difference)
    store(squares, WIDTH, of_target)
    return squares
