"""Products with the covariances of scattered places: by a mesh where that pays, and else pair by pair."""

import threading

import numpy as np

from auditor.law.base import ALL, Entries
from auditor.law.mesh.plan import Plan
from auditor.law.mesh.product import Mesh, plan_of
from auditor.law.pairwise import Pairwise
from auditor.values import Floats

COARSE, SMOOTH, EXACT = range(3)
"""What a lattice may carry: any structure, those without a kink at their range, or none."""

_MANY_PAIRS = 3e8  # in reach: fewer take under a second
_MANY_AMONG_DATA = 2e7  # which a solve multiplies again and again
_EFFORT_A_NANOSECOND = 10.0  # multiply-adds

_Sides = tuple[bool, bool]  # whether the rows, and the columns, are the data rather than the nodes


class Scattered:
    """Only products among all the nodes and all the data are ever approximate. `ALL` stands for the nodes."""

    def __init__(self, pairwise: Pairwise, fineness: int = COARSE) -> None:
        self.pairwise, self.fineness, self._data = pairwise, fineness, pairwise.layout.data_entries
        self._plans: dict[_Sides, Plan | None] = {}
        self._meshes: dict[_Sides, Mesh] = {}
        self._lock = threading.RLock()

    def _sides(self, rows: Entries, columns: Entries) -> _Sides | None:
        sides = rows, columns
        if all(isinstance(side, slice) or (len(side) and np.array_equal(side, self._data)) for side in sides):
            return not isinstance(rows, slice), not isinstance(columns, slice)
        return None

    def _entries(self, sides: _Sides) -> tuple[Entries, Entries]:
        """The data come first: the other way round is the transpose."""
        return self._data if any(sides) else ALL, self._data if all(sides) else ALL

    def _count(self, entries: Entries) -> int:
        return self.pairwise.layout.size if isinstance(entries, slice) else len(entries)

    def plan(self, rows: Entries, columns: Entries) -> Plan | None:
        """None if the product is made pair by pair, and so exactly."""
        if self.fineness == EXACT or (sides := self._sides(rows, columns)) is None:
            return None
        many, key = _MANY_AMONG_DATA if all(sides) else _MANY_PAIRS, (any(sides), all(sides))
        if self._count(rows) * self._count(columns) < many:
            return None
        with self._lock:
            if key not in self._plans:
                plan = plan_of(self.pairwise, *self._entries(key), self.fineness == COARSE)
                pays = all(sides) or (plan.pairs > many and plan.meshed.any())
                self._plans[key] = plan if pays else None
            return self._plans[key]

    def effort(self, rows: Entries, columns: Entries) -> float:
        plan = self.plan(rows, columns)
        return float(self._count(rows)) * self._count(columns) if plan is None else _EFFORT_A_NANOSECOND * plan.time

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        if (plan := self.plan(rows, columns)) is None:
            return self.pairwise.product(rows, columns, vectors)
        sides = not isinstance(rows, slice), not isinstance(columns, slice)
        key = any(sides), all(sides)
        with self._lock:
            if key not in self._meshes:
                self._meshes[key] = Mesh(self.pairwise, *self._entries(key), plan)
        return self._meshes[key].product(vectors, transposed=sides != key)
