"""The kriging weights of every step of a sequential simulation."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf

from auditor.kriging.drift import Drift
from auditor.kriging.health import SINGULAR, ill_conditioned
from auditor.kriging.moving import MovingKriging, require_feasible, systems_a_task
from auditor.kriging.unique import DataFactor
from auditor.law import ALL
from auditor.law.triangular import Recursion
from auditor.methods.problem import Problem, Target
from auditor.methods.sequential.neighbours import Neighbours
from auditor.runtime.threads import slices, thread_map
from auditor.space.layout import Layout
from auditor.values import Flags, Floats, Indices


class Weights(NamedTuple):
    """A recursion and, for each node's entry, its system's least pivot and whether it fixed the drift."""

    recursion: Recursion
    pivots: Floats
    fixed: Flags

    @classmethod
    def blank(cls, layout: Layout, node_slots: int, data_slots: int) -> "Weights":
        shape = layout.size + layout.data, node_slots + max(data_slots, int((layout.datum_at >= 0).any()))
        recursion = Recursion(np.empty(shape, np.int32), np.zeros(shape), np.zeros(shape[0]), node_slots)
        recursion.parents[layout.size :] = -1
        return cls(recursion, np.ones(layout.size), np.ones(layout.size, dtype=bool))

    def pin_to_data(self, layout: Layout, entries: Indices) -> None:
        """Make those of `entries` that lie on a datum take its value."""
        if len(known := entries[layout.datum_at[entries] >= 0]):
            parents, weights, first = (self.recursion.parents, self.recursion.weights, self.recursion.node_slots)
            parents[known], weights[known], self.recursion.variances[known] = -1, 0.0, 0.0
            parents[known, first], weights[known, first] = layout.datum_at[known], 1.0


class _Systems:
    """One variable's systems. Their slots are so ordered that each of the settings uses a leading run."""

    def __init__(self, problem: Problem, neighbours: Neighbours, variable: int, degree: int | None) -> None:
        self._problem, self._layout, self._variable = problem, problem.layout, variable
        shared = neighbours.shared_data(variable)
        self._groups = neighbours.groups(variable)
        self._factor = None
        if shared is not None and len(shared):
            everything = len(shared) == self._layout.data
            self._factor = problem.data_factor if everything else DataFactor(problem.field, shared)
        self._shared = np.empty(0, np.int32) if self._factor is None else self._factor.entries
        # Separate constraints would force the one collocated weight to zero.
        deviations = np.sqrt(np.diag(problem.model.sill)) if neighbours.is_strictly_collocated(variable) else None
        self._drift = Drift.of(degree, self._layout, deviations)

        widths = [group.counts[-1] for group in self._groups]
        joins = np.concatenate([np.searchsorted(g.counts, np.arange(g.counts[-1]), "right") for g in self._groups])
        self._order = np.argsort(joins, kind="stable")
        self._cuts = np.searchsorted(joins[self._order], np.arange(len(self._groups[0].counts)), "right").tolist()
        self._variables = np.repeat([group.variable for group in self._groups], widths)[self._order]
        kinds = np.repeat([(group.of_nodes, group.of_data) for group in self._groups], widths, axis=0)[self._order]
        self._mixed = bool(kinds.all(axis=1).any())
        self._columns = [(np.flatnonzero(kinds[:cut, 0]), np.flatnonzero(kinds[:cut, 1])) for cut in self._cuts]
        self.widths = [(len(nodes), len(data) + len(self._shared)) for nodes, data in self._columns]
        require_feasible(self._layout.nodes, len(self._order))

    def _slots(self, nodes: slice) -> Indices:
        parts = [group.entries(self._layout, nodes) for group in self._groups]
        slots = parts[0] if len(parts) == 1 else np.hstack(parts).take(self._order, axis=1)
        if self._layout.variables > 1 and self._layout.data:
            self._drop_repeats(slots)
        return slots

    def _drop_repeats(self, slots: Indices) -> None:
        """Another variable's node may lie on a datum that is a neighbour already."""
        layout = self._layout
        datum = np.where((slots >= 0) & (slots < layout.size), layout.datum_at.take(slots, mode="clip"), -1)
        rows = np.flatnonzero((datum >= 0).any(axis=1))
        same = np.where(datum[rows] >= 0, datum[rows], slots[rows])
        order = np.argsort(same, axis=1, kind="stable")
        repeated = np.isin(same, self._shared)
        row, place = np.nonzero(np.diff(np.take_along_axis(same, order, axis=1)) == 0)
        repeated[row, order[row, place + 1]] = True
        slots[rows] = np.where(repeated, -1, slots[rows])

    def solve_into(self, ladder: list[Weights]) -> None:
        solver = MovingKriging(self._problem.field, self._drift, self._factor)
        first = self._variable * self._layout.nodes

        def solve(nodes: slice) -> None:
            rows = slice(first + nodes.start, first + nodes.stop)
            targets, slots = np.arange(rows.start, rows.stop), self._slots(nodes)
            out = solver.solve(targets, self._variable, slots, self._variables, self._cuts)
            for rung, (recursion, pivots, fixed) in enumerate(ladder):
                parents, weights, found = recursion.parents[rows], recursion.weights[rows], out.weights[rung]
                parents[:] = -1
                for of_data, columns in enumerate(self._columns[rung]):
                    start, chosen = of_data * recursion.node_slots, _as_slice(columns)
                    place = slice(start, start + len(columns))
                    parents[:, place], weights[:, place] = slots[:, chosen], found[:, chosen]
                    if self._mixed:  # a slot that may hold either kind has a column among each
                        other = (slots[:, chosen] >= self._layout.size) != of_data
                        parents[:, place][other], weights[:, place][other] = -1, 0.0
                if len(self._shared):
                    place, cut = (
                        slice(recursion.node_slots, recursion.node_slots + len(self._shared)),
                        self._cuts[rung],
                    )
                    parents[:, place] = self._shared
                    weights[:, place] = solver.shared_weights(
                        targets, slots[:, :cut], found[:, :cut], out.multipliers[rung]
                    )
                recursion.variances[rows], pivots[rows], fixed[rows] = (
                    out.variances[rung],
                    out.pivots[rung],
                    out.fixed[rung],
                )

        count = min(systems_a_task(len(self._order)), 256 if len(self._shared) > 100 else 2048)
        thread_map(solve, slices(self._layout.nodes, count), "Solving kriging systems")
        for weights in ladder:
            weights.pin_to_data(self._layout, np.arange(first, first + self._layout.nodes))


def _as_slice(columns: Indices) -> Indices | slice:
    """A run of columns copies faster as a slice."""
    return slice(columns[0], columns[-1] + 1) if len(columns) and np.ptp(columns) < len(columns) else columns


def step_weights(problem: Problem, neighbours: Neighbours, degree: int | None, rungs: int) -> list[Weights]:
    """The weights for each of the `rungs` settings behind `neighbours`. Exact variables' rows stay empty."""
    systems = [_Systems(problem, neighbours, variable, degree) for variable in neighbours.simulated]
    widths = np.max([[(0, 0)] * rungs, *(each.widths for each in systems)], axis=0)
    ladder = [Weights.blank(problem.layout, *map(int, width)) for width in widths]
    for weights in ladder:
        for variable in neighbours.exact:
            weights.recursion.parents[problem.layout.span(variable)] = -1
    while systems:
        systems.pop().solve_into(ladder)
    return ladder


def whole_past_weights(problem: Problem, target: Target, visited: Indices) -> Weights:
    """The same when each step weighs all before it: then Λ⁻¹ is the target's Cholesky factor."""
    layout, count = problem.layout, len(visited)
    sills = np.diag(problem.model.sill)[layout.variable[visited]]
    lower, failed = dpotrf(target.law.covariance(visited).T, lower=True, overwrite_a=True)
    variances = np.diag(lower) ** 2
    if failed or not (variances > SINGULAR * sills).all():
        raise ill_conditioned(problem.field, "With all neighbours, the kriging systems are")
    lower /= np.sqrt(variances)
    innovation = solve_triangular(lower, np.eye(count).T, lower=True, unit_diagonal=True, overwrite_b=True)
    weights = Weights.blank(layout, count, layout.data)
    recursion = weights.recursion
    recursion.parents[:] = -1
    for step, entry in enumerate(visited):
        recursion.parents[entry, :step], recursion.weights[entry, :step] = (visited[:step], -innovation[step, :step])
    if target.kriging is not None:
        recursion.parents[visited, count:] = layout.data_entries
        recursion.weights[visited, count:] = innovation @ target.kriging.estimate(ALL, np.eye(layout.data))[visited]
    recursion.variances[visited], weights.pivots[visited] = variances, variances / sills
    weights.pin_to_data(layout, np.arange(layout.size))
    return weights
