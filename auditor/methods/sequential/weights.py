"""The kriging weights of every step of a sequential simulation."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf

from auditor.kriging.drift import Drift
from auditor.kriging.health import SINGULAR, ill_conditioned
from auditor.kriging.moving import MovingKriging, require_feasible, systems_a_task
from auditor.kriging.systems import Solutions
from auditor.kriging.unique import DataFactor
from auditor.law import ALL
from auditor.law.precision import fits_singles, is_large
from auditor.law.triangular import Recursion
from auditor.methods.problem import Problem, Target
from auditor.methods.sequential.neighbours import Neighbours
from auditor.runtime.compiler import kernel
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import slices, thread_map
from auditor.space.layout import Layout
from auditor.values import Flags, Floats, Indices

# Rounding a weight adds noise of about 3e-8 of a value to each step. Beside the step's own noise that is under 1e-5,
# if the usual kriging variance and pivot are at least this share of the sill.
LEAST_VARIANCE_IN_SINGLES = 1e-4
_TRIAL_SYSTEMS = 256  # solved beforehand, for the medians of those two
_MANY_SHARED = 100  # data that every step uses, above which a task takes fewer systems
_SHARED_A_TASK = 256  # systems, where each has a long row of weights on shared data


class Weights(NamedTuple):
    """A recursion and, for each node's entry, its system's least pivot and whether it fixed the drift."""

    recursion: Recursion
    pivots: Floats
    fixed: Flags

    @classmethod
    def blank(cls, layout: Layout, node_slots: int, data_slots: int, in_singles: bool = False) -> "Weights":
        """Weights that are still to be filled in, with so many slots for nodes and for data."""
        if (layout.datum_at >= 0).any():
            data_slots = max(data_slots, 1)  # for `pin_to_data`
        shape = layout.size + layout.data, node_slots + data_slots
        if is_large(layout.size) and not in_singles:  # the job's own estimate counted on singles
            job = f"Keeping {shape[1]:,} weights for each of {layout.size:,} values in double precision"
            require_memory(12.0 * shape[0] * shape[1], job, "Use fewer nodes or neighbours, or a nugget.")
        weights = np.zeros(shape, np.float32 if in_singles else np.float64)
        recursion = Recursion(np.empty(shape, np.int32), weights, np.zeros(shape[0]), node_slots)
        recursion.parents[layout.size :] = -1
        return cls(recursion, np.ones(layout.size), np.ones(layout.size, dtype=bool))

    def pin_to_data(self, layout: Layout, entries: slice) -> None:
        """Make those of `entries` that lie on a datum take its value."""
        if len(known := entries.start + np.flatnonzero(layout.datum_at[entries] >= 0)):
            recursion = self.recursion
            recursion.parents[known] = -1
            recursion.weights[known] = 0.0
            recursion.variances[known] = 0.0
            recursion.parents[known, recursion.node_slots] = layout.datum_at[known]
            recursion.weights[known, recursion.node_slots] = 1.0


class _Systems:
    """The kriging systems of one variable's steps. Slots are so ordered that each of the settings uses the first."""

    def __init__(self, problem: Problem, neighbours: Neighbours, variable: int, degree: int | None) -> None:
        self._problem = problem
        self._layout = problem.layout
        self._variable = variable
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
        # For each slot, the first of the settings that uses it.
        first_use = np.concatenate(
            [np.searchsorted(group.counts, np.arange(group.counts[-1]), "right") for group in self._groups]
        )
        self._order = np.argsort(first_use, kind="stable")
        self._cuts = np.searchsorted(first_use[self._order], np.arange(len(self._groups[0].counts)), "right").tolist()
        self._variables = np.repeat([group.variable for group in self._groups], widths)[self._order]
        kinds = np.repeat([(group.of_nodes, group.of_data) for group in self._groups], widths, axis=0)[self._order]
        self.widths = [kinds[:cut].sum(axis=0) + np.array([0, len(self._shared)]) for cut in self._cuts]
        """For each of the settings, how many slots may hold nodes, and how many data."""
        require_feasible(self._layout.nodes, len(self._order))

    def _slots(self, nodes: Indices | slice) -> Indices:
        parts = [group.entries(self._layout, nodes) for group in self._groups]
        slots = parts[0] if len(parts) == 1 else np.hstack(parts).take(self._order, axis=1)
        if self._layout.variables > 1 and self._layout.data:
            self._drop_repeats(slots)
        return np.ascontiguousarray(slots, dtype=np.int32)

    def _drop_repeats(self, slots: Indices) -> None:
        """Empty the slots of other variables' nodes that lie on a datum which is a neighbour already."""
        layout = self._layout
        datum = np.where((slots >= 0) & (slots < layout.size), layout.datum_at.take(slots, mode="clip"), -1)
        rows = np.flatnonzero((datum >= 0).any(axis=1))
        same = np.where(datum[rows] >= 0, datum[rows], slots[rows])
        order = np.argsort(same, axis=1, kind="stable")
        repeated = np.isin(same, self._shared)
        row, place = np.nonzero(np.diff(np.take_along_axis(same, order, axis=1)) == 0)
        repeated[row, order[row, place + 1]] = True
        slots[rows] = np.where(repeated, -1, slots[rows])

    def _solved(self, solver: MovingKriging, nodes: Indices | slice) -> tuple[Indices, Indices, Solutions]:
        """The entries of these nodes, their slots, and the solutions of their systems."""
        numbers = np.arange(nodes.start, nodes.stop) if isinstance(nodes, slice) else nodes
        targets = self._variable * self._layout.nodes + numbers
        slots = self._slots(nodes)
        return targets, slots, solver.solve(targets, self._variable, slots, self._variables, self._cuts)

    def allow_singles(self) -> Flags:
        """For each of the settings, whether its weights may be rounded to singles, by a trial of some systems."""
        problem = self._problem
        sills = np.diag(problem.model.sill)
        # Weights on shared data are many and of either sign, so their rounding would not be as small.
        if not is_large(self._layout.size) or not fits_singles(sills) or len(self._shared):
            return np.zeros(len(self._cuts), dtype=bool)
        nodes = np.random.default_rng(0).integers(self._layout.nodes, size=_TRIAL_SYSTEMS)
        trial = self._solved(MovingKriging(problem.field, self._drift), nodes)[2]
        shares = np.minimum(trial.variances / sills[self._variable], trial.pivots)
        return np.median(shares, axis=1) >= LEAST_VARIANCE_IN_SINGLES * _magnitude(problem)

    def solve_into(self, weights_by_count: list[Weights]) -> None:
        """Solve every node's system, and fill in the variable's rows for each of the settings."""
        solver = MovingKriging(self._problem.field, self._drift, self._factor)
        size = self._layout.size

        def solve(nodes: slice) -> None:
            targets, slots, solutions = self._solved(solver, nodes)
            rows = slice(targets[0], targets[-1] + 1)
            for number, (recursion, pivots, fixed) in enumerate(weights_by_count):
                cut = self._cuts[number]
                found = solutions.weights[number]
                _sort_slots(
                    slots, found, cut, size, recursion.node_slots, recursion.parents[rows], recursion.weights[rows]
                )
                if len(self._shared):
                    columns = slice(recursion.node_slots, recursion.node_slots + len(self._shared))
                    recursion.parents[rows, columns] = self._shared
                    recursion.weights[rows, columns] = solver.shared_weights(
                        targets, slots[:, :cut], found[:, :cut], solutions.multipliers[number]
                    )
                recursion.variances[rows] = solutions.variances[number]
                pivots[rows] = solutions.pivots[number]
                fixed[rows] = solutions.fixed[number]

        count = systems_a_task(len(self._order))
        if len(self._shared) > _MANY_SHARED:
            count = min(count, _SHARED_A_TASK)
        thread_map(solve, slices(self._layout.nodes, count), "Solving kriging systems")
        for weights in weights_by_count:
            weights.pin_to_data(self._layout, self._layout.span(self._variable))


def _magnitude(problem: Problem) -> float:
    """The data's mean squared departure from the model's mean, in sills, or 1 if that is more."""
    layout = problem.layout
    if problem.residuals is None or not layout.data:
        return 1.0
    sills = np.diag(problem.model.sill)[layout.variable[layout.size :]]
    return max(float(np.mean(problem.residuals**2 / sills)), 1.0)


@kernel
def _sort_slots(
    slots: Indices, found: Floats, cut: int, size: int, node_slots: int, parents: Indices, weights: Floats
) -> None:
    """Copy the first `cut` slots and their weights into a recursion's rows: nodes and data each without gaps."""
    for row in range(len(slots)):
        for column in range(parents.shape[1]):
            parents[row, column] = -1
        nodes = 0
        data = node_slots
        for slot in range(cut):
            entry = slots[row, slot]
            if entry >= 0:
                place = np.uint64(data if entry >= size else nodes)
                parents[row, place] = entry
                weights[row, place] = found[row, slot]
                data += entry >= size
                nodes += entry < size


def step_weights(problem: Problem, neighbours: Neighbours, degree: int | None, count: int) -> list[Weights]:
    """The weights for each of the `count` settings behind `neighbours`. Exact variables' rows stay empty."""
    systems = [_Systems(problem, neighbours, variable, degree) for variable in neighbours.simulated]
    widths = np.max([[(0, 0)] * count, *(each.widths for each in systems)], axis=0).tolist()
    in_singles = np.full(count, is_large(problem.layout.size))
    for each in systems:
        in_singles &= each.allow_singles()
    weights_by_count = [
        Weights.blank(problem.layout, nodes, data, single)
        for (nodes, data), single in zip(widths, in_singles, strict=True)
    ]
    for weights in weights_by_count:
        for variable in neighbours.exact:
            weights.recursion.parents[problem.layout.span(variable)] = -1
    while systems:
        systems.pop().solve_into(weights_by_count)
    return weights_by_count


def whole_past_weights(problem: Problem, target: Target, visited: Indices) -> Weights:
    """The weights where each step weighs all before it: then Λ⁻¹ is the target's Cholesky factor."""
    layout = problem.layout
    count = len(visited)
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
        recursion.parents[entry, :step] = visited[:step]
        recursion.weights[entry, :step] = -innovation[step, :step]
    if target.kriging is not None:
        recursion.parents[visited, count:] = layout.data_entries
        recursion.weights[visited, count:] = innovation @ target.kriging.estimate(ALL, np.eye(layout.data))[visited]
    recursion.variances[visited] = variances
    weights.pivots[visited] = variances / sills
    weights.pin_to_data(layout, slice(0, layout.size))
    return weights
