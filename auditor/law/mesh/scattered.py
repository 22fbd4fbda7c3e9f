"""Products with the covariances of scattered places: by a mesh where they are many, and else pair by pair."""

import copy
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from auditor import thresholds
from auditor.law.base import Entries
from auditor.law.mesh.budget import DATA, NODES, MeshedStructure, allowances, meshed_structures, unexplained_share
from auditor.law.mesh.plan import MeshPlan
from auditor.law.mesh.product import Approximation, StructureProduct
from auditor.law.nugget import Nugget
from auditor.law.pairwise import Pairwise
from auditor.model.correlation import NUGGET
from auditor.runtime.duration import MULTIPLY_ADDS_A_SECOND
from auditor.runtime.lanes import WIDTH
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats

ROUGH = 8e-3  # a tolerance, for products whose error tells only by its square
# The most that a rough tolerance exceeds the usual one by: a model that needs fine products needs both fine.
_ROUGHER = 20.0
WORTH_ROUGHNESS = 0.7  # of the time: a rough product that takes more would not repay being prepared

Kept = TypeVar("Kept")


class Fineness(NamedTuple):
    """How accurate a mesh must be.

    `tolerance` is about the η that it may cause in the target; 0 asks for exact products. `double` rules out single
    precision.
    """

    tolerance: float
    double: bool = False


USUAL = Fineness(3.5e-4)  # the error that is then measured, margin included, is seldom over 0.001


class _Block(NamedTuple):
    """A block of the covariance matrix at some fineness. Its rows and its columns are each `NODES` or `DATA`."""

    rows: int
    columns: int
    fineness: Fineness


class Scattered:
    """Products with a model's covariances between any entries, where `ALL` stands for the nodes' entries.

    Only those among all the nodes and all the data are ever approximate. What a product needs is prepared at its
    first use, and kept. No result depends on when that is.
    """

    def __init__(self, pairwise: Pairwise) -> None:
        self.pairwise = pairwise
        self.fineness = USUAL
        self._data = pairwise.layout.data_entries
        covariance = pairwise.covariance
        self._nugget_sill = covariance.sills[covariance.kinds == NUGGET].sum(axis=0)
        self._kept: dict[Any, Any] = {}
        self._lock = threading.RLock()

    def with_fineness(self, fineness: Fineness) -> Self:
        """The same products at another fineness. The two share whatever either has prepared."""
        other = copy.copy(self)
        other.fineness = fineness
        return other

    def _once(self, key: Any, make: Callable[[], Kept]) -> Kept:
        """The result of `make`, which is computed by the first thread to ask for this `key`, and then kept."""
        if key not in self._kept:
            with self._lock:
                if key not in self._kept:
                    self._kept[key] = make()
        return self._kept[key]

    def _count(self, entries: Entries) -> int:
        return self.pairwise.layout.size if isinstance(entries, slice) else len(entries)

    def is_approximate(self, rows: Entries, columns: Entries) -> bool:
        """Whether the product goes through a mesh."""
        sides = [side for side in (rows, columns) if not isinstance(side, slice)]
        many = thresholds.MANY_AMONG_DATA if len(sides) == 2 else thresholds.MANY_PAIRS
        if not self.fineness.tolerance or self._count(rows) * self._count(columns) <= many:
            return False
        return all(np.array_equal(side, self._data) for side in sides)

    def rough_fineness(self, rows: Entries, columns: Entries) -> Fineness:
        """The fineness at which a `rough` product is made."""
        return self._block(rows, columns, True).fineness if self.is_approximate(rows, columns) else self.fineness

    def _block(self, rows: Entries, columns: Entries, rough: bool = False) -> _Block:
        """The block for a product. If `rough`, it is at a coarser fineness where that saves enough time."""
        row_side = NODES if isinstance(rows, slice) else DATA
        column_side = NODES if isinstance(columns, slice) else DATA
        usual = _Block(row_side, column_side, self.fineness)
        tolerance = self.fineness.tolerance
        coarser = self.fineness._replace(tolerance=max(tolerance, min(_ROUGHER * tolerance, ROUGH)))
        rougher = usual._replace(fineness=coarser)
        return rougher if rough and self._time(rougher) < WORTH_ROUGHNESS * self._time(usual) else usual

    def _structures(self) -> list[MeshedStructure]:
        return self._once("structures", lambda: meshed_structures(self.pairwise.covariance, self.pairwise.layout))

    def unexplained_share(self) -> float:
        """Estimate the share of the model's norm that is left given the data."""
        return unexplained_share(self._structures(), np.diag(self._nugget_sill))

    def _approximations(self, fineness: Fineness) -> list[Approximation]:
        structures = self._structures()

        def approximation(structure: MeshedStructure) -> Approximation:
            allowed = allowances(structure, structures, np.diag(self._nugget_sill), fineness.tolerance)
            return Approximation(structure, allowed, fineness.double)

        return self._once(("approximations", fineness), lambda: list(map(approximation, structures)))

    def _plans(self, block: _Block) -> list[MeshPlan]:
        approximations = self._approximations(block.fineness)
        return self._once(("plans", block), lambda: [each.plan(block.rows, block.columns) for each in approximations])

    def _time(self, block: _Block) -> float:
        """The planned time of a block's product, in nanoseconds for eight vectors."""
        return sum(plan.time for plan in self._plans(block))

    def _products(self, block: _Block) -> list[StructureProduct]:
        planned = list(zip(self._approximations(block.fineness), self._plans(block), strict=True))

        def prepare(task: tuple[Approximation, MeshPlan]) -> StructureProduct:
            return StructureProduct(task[0], block.rows, block.columns, task[1])

        return self._once(("products", block), lambda: thread_map(prepare, planned))

    def _nugget(self, block: _Block) -> Any:
        """The nugget's sparse matrix, over the block's entries."""
        layout = self.pairwise.layout
        nugget = self._once("nugget", lambda: Nugget(self._nugget_sill, layout))
        entries = slice(layout.size), slice(layout.size, None)
        return self._once(
            ("nugget", block.rows, block.columns),
            lambda: nugget.sparse_block(entries[block.rows], entries[block.columns]),
        )

    def effort(self, rows: Entries, columns: Entries, rough: bool = False) -> float:
        """Estimate the multiply-adds of a product, for each vector."""
        if not self.is_approximate(rows, columns):
            return float(self._count(rows)) * self._count(columns)
        return MULTIPLY_ADDS_A_SECOND * 1e-9 * self._time(self._block(rows, columns, rough)) / WIDTH

    def product(self, rows: Entries, columns: Entries, vectors: Floats, rough: bool = False) -> Floats:
        """Multiply: covariance[rows, columns] @ vectors. If `rough`, it may be some twenty times as far off."""
        if not self.is_approximate(rows, columns):
            return self.pairwise.product(rows, columns, vectors)
        block = self._block(rows, columns, rough)
        products = self._products(block)
        nugget = self._nugget(block) if self._nugget_sill.any() else None
        layout = self.pairwise.layout
        variables = layout.variable[layout.size :] if block.columns == DATA else layout.variable[: layout.size]
        sills = np.diag(self.pairwise.covariance.sills.sum(axis=0))[variables]

        def multiply(part: slice) -> Floats:
            own = vectors[:, part]
            sizes = np.sqrt(np.einsum("ij,ij,i->j", own, own, sills))  # whatever the variables' units
            batch = np.zeros((len(vectors), WIDTH))
            np.divide(own, np.where(sizes > 0, sizes, 1.0), out=batch[:, : len(sizes)])
            sums = np.zeros((self._count(rows), WIDTH)) if nugget is None else nugget @ batch
            for product in products:
                product.add_product(batch, sums)
            return sums[:, : len(sizes)] * sizes

        batches = thread_map(multiply, slices(vectors.shape[1], WIDTH))
        return batches[0] if len(batches) == 1 else np.hstack([np.empty((self._count(rows), 0)), *batches])
