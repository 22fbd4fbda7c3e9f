"""Products of the simulated and target covariances with seeded vectors.

Each task is named by a few numbers and returns a few sums. The large vectors follow from the seed, so any
worker can rebuild them and none is ever sent.
"""

import threading
from typing import NamedTuple

import numpy as np

from auditor.checks.covariances.mismatch import Comparison
from auditor.law import ALL
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats

BATCH = 8  # vectors a task: one cache line for each node
_ROWS = 2**15
_REMEMBERED = 2**29  # bytes of the target's products that candidates may share


class Task(NamedTuple):
    """Batch `batch` of the vectors on one variable: of the basis added at `stage`, or of that stage's probes."""

    stage: int
    variable: int
    batch: int
    along_basis: bool = False


class FirstProducts(dict[Task, Floats]):
    """As `remembered`, it keeps just what spares `Prober.first_products` the target's work."""

    def __setitem__(self, task: Task, product: Floats) -> None:
        if not task.batch:
            super().__setitem__(task, product)


def sketch_batches(stage: int) -> int:
    """The batches of probes whose products make the next stage's basis; the rank doubles each time."""
    return 2 ** max(stage, 1)


class Prober:
    """Stage 0 probes with random signs. Each later stage first takes out a basis of what D has produced.

    D is the simulated covariance less the target C. If C's norm is unknown, the basis serves it as well.
    `remembered` keeps C's products with stage 0's probes for other laws with the same target.
    """

    def __init__(self, comparison: Comparison, law: int, seed: int, remembered: dict[Task, Floats] | None) -> None:
        self._law, self._target, self._variables = (comparison.laws[law], comparison.target, comparison.variables)
        self.nodes = self._target.size // self._variables
        self.norms = self._target.squared_norms()
        self._seed, self._remembered = seed, remembered
        self._sketches: dict[Task, list[np.ndarray]] = {}
        self._bases: dict[tuple[int, int], list[Floats]] = {}
        self._locks = [threading.RLock() for _ in range(self._variables)]

    def basis_batches(self, stage: int) -> int:
        """How many batches stage `stage` adds to the basis."""
        return sketch_batches(stage - 1) * (1 if self.norms is not None else 2)

    def measure(self, task: Task) -> Floats:
        """Squared norms of the products, over (vector, D or C, variable of the rows)."""
        products = self._products(task)
        if not task.along_basis and task.batch < sketch_batches(task.stage):
            self._sketches[task] = self._sketch(task, products)
        parts = [[each[self._span(variable)] for variable in range(self._variables)] for each in products]
        return np.transpose([[np.einsum("ij,ij->j", part, part) for part in row] for row in parts], (2, 0, 1))

    def first_products(self, variable: int) -> tuple[Floats, Floats, Floats]:
        """One variable's first batch of random signs, and their products with D and C on its own nodes."""
        task, span = Task(0, variable, 0), self._span(variable)
        difference, goal = self._products(task)
        return self._probes(task), difference[span], goal[span]

    def _span(self, variable: int) -> slice:
        return slice(variable * self.nodes, (variable + 1) * self.nodes)

    def _sketch(self, task: Task, products: tuple[Floats, Floats]) -> list[np.ndarray]:
        """Any vectors near these deflate as well, so single precision will do."""
        owns = [product[self._span(task.variable)] for product in products]
        sizes = [max(own.max(), -own.min()) or 1e-300 for own in owns]
        # A variable that is simulated exactly leaves D nothing to show, yet its cross blocks need a basis.
        chosen = (0, 1) if self.norms is None else (int(sizes[0] < 1e-9 * sizes[1]),)
        return [np.divide(owns[i], sizes[i], out=np.empty(owns[i].shape, np.float32), casting="unsafe") for i in chosen]

    def _products(self, task: Task) -> tuple[Floats, Floats]:
        vectors = self._basis(task.stage, task.variable)[task.batch] if task.along_basis else self._probes(task)
        if self._variables > 1:
            vectors, own = np.zeros((self._target.size, BATCH), dtype=vectors.dtype), vectors
            vectors[self._span(task.variable)] = own
        vectors = vectors.astype(np.float64, copy=False)
        goal = None if self._remembered is None else self._remembered.get(task)
        if goal is None:
            goal = self._target.product(ALL, ALL, vectors)
            if self._remembered is not None and not task.stage and len(self._remembered) * goal.nbytes < _REMEMBERED:
                self._remembered[task] = goal
        difference = self._law.product(ALL, ALL, vectors)
        difference -= goal
        return difference, goal

    def _probes(self, task: Task) -> np.ndarray:
        random = np.random.default_rng([self._seed, task.stage, task.variable, task.batch, 1])
        bits = np.unpackbits(np.frombuffer(random.bytes(self.nodes), dtype=np.uint8))
        signs = bits.view(np.int8).reshape(self.nodes, BATCH) * np.int8(2) - np.int8(1)
        return _without(signs.astype(np.float64), self._whole_basis(task.stage, task.variable)) if task.stage else signs

    def _whole_basis(self, stage: int, variable: int) -> list[Floats]:
        return [block for earlier in range(1, stage + 1) for block in self._basis(earlier, variable)]

    def _basis(self, stage: int, variable: int) -> list[Floats]:
        """The orthonormal blocks that `stage` adds. A block has columns of zeros where nothing new is left."""
        if (stage, variable) in self._bases:
            return self._bases[stage, variable]
        with self._locks[variable]:
            if (stage, variable) not in self._bases:
                earlier, blocks = self._whole_basis(stage - 1, variable), list[Floats]()
                for batch in range(sketch_batches(stage - 1)):
                    task = Task(stage - 1, variable, batch)
                    for sketch in self._sketches.pop(task, None) or self._sketch(task, self._products(task)):
                        blocks.append(_orthonormal(sketch.astype(np.float64), earlier + blocks))
                self._bases[stage, variable] = blocks
        return self._bases[stage, variable]

    def prepare(self, stage: int) -> None:
        """Build a stage's basis ahead of its tasks, while all threads are free for it."""
        for variable in range(self._variables):
            self._basis(stage, variable)


def _inner(blocks: list[Floats], vectors: Floats) -> Floats:
    parts = thread_map(lambda rows: [block[rows].T @ vectors[rows] for block in blocks], slices(len(vectors), _ROWS))
    return np.sum(parts, axis=0)


def _without(vectors: Floats, basis: list[Floats]) -> Floats:
    """`vectors` less their projection on `basis`, in place."""
    shares = _inner(basis, vectors)

    def subtract(rows: slice) -> None:
        for block, share in zip(basis, shares, strict=True):
            vectors[rows] -= block[rows] @ share

    thread_map(subtract, slices(len(vectors), _ROWS))
    return vectors


def _orthonormal(vectors: Floats, basis: list[Floats]) -> Floats:
    """Twice over: the second pass mends what rounding leaves of the first."""
    floor = 1e-12 * np.trace(_inner([vectors], vectors)[0])
    for _ in range(2):
        values, directions = np.linalg.eigh(_inner([_without(vectors, basis)], vectors)[0])
        vectors = vectors @ (directions / np.sqrt(np.where(values > floor, values, np.inf)))
        floor = 0.25
    return vectors
