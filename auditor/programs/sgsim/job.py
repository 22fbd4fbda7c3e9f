"""The simulation that a parameter file asks for, as a `Job`."""

import copy
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.law.operations import Ensemble
from auditor.law.triangular import Recursion, Triangular
from auditor.methods import sequential
from auditor.methods.job import Job
from auditor.methods.matrices import Steps
from auditor.methods.method import Method, Outcome, ProblemSize
from auditor.methods.problem import Problem
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.programs.sgsim import sizing
from auditor.programs.sgsim.inputs import Inputs
from auditor.programs.sgsim.kriging import Solution
from auditor.programs.sgsim.run import SgsimRun
from auditor.programs.sgsim.settings import ARITHMETICS, KEYS, SgsimSettings
from auditor.programs.sgsim.target import target_law
from auditor.programs.sgsim.traps import overruns, trap_counts, traps
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Flags, Floats, Indices


class _Faults(NamedTuple):
    """How many nodes a run leaves unsimulated, and whether it writes past an array."""

    left_out: int
    overruns: bool


class SgsimJob(Job):
    """A parameter file's simulation, as sgsim would run it.

    The problem is posed on sgsim's own normal scores, so that the audit measures the simulation alone.
    """

    follows = True
    knows_its_path = True
    settings: SgsimSettings

    def __init__(self, grid: Grid, model: Model, data: Data | None, settings: SgsimSettings, inputs: Inputs) -> None:
        self._grid = grid
        self._measured = data
        self._inputs = inputs
        if data is not None:
            data = data.replace(values=inputs.gaussian_data(data, settings), transform="none", weights=None)
        super().__init__(grid, model, data, settings)
        self.realisations = inputs.realisations

    @property
    def method(self) -> Method:
        counts = tuple(count for count in sequential.METHOD.counts if self.settings.allowed(count) == count)
        # Untyped, since these take sgsim's settings only, and a job is given no others.
        parts: dict[str, Any] = {"cost": sizing.cost, "memory": sizing.memory, "describe": sizing.describe}
        parts |= {"build": self._build, "alternatives": self._alternatives}
        return Method(KEYS, count_key="neighbours", counts=counts, **parts)

    def run(self, settings: SgsimSettings | None = None) -> SgsimRun:
        """Prepare a run of sgsim with these settings, or else with the job's own."""
        return SgsimRun(self._grid, self.model, self._measured, self._inputs, settings or self.settings)

    def grades(self, problem: Problem) -> tuple[list[Callable[[Floats], Floats]], Flags | None]:
        scores = self._inputs.scores
        return [np.copy if scores is None else scores.back], ~self.run().left_out

    def replay(self, count: int) -> Iterator[Floats]:
        self.require_room([self.settings.replace(paths=1)], 0)
        return (field[None] for field in self.run().realisations(count))

    def editions(self) -> list[tuple[dict[str, str], Job]]:
        """The job in each release and arithmetic that can read the file, with its own first."""
        own = self.settings.release, self.settings.arithmetic
        builds = dict.fromkeys([own, *itertools.product(self._inputs.releases, ARITHMETICS)])
        labels = [{"release": release, "arithmetic": arithmetic} for release, arithmetic in builds]
        return [
            (each, SgsimJob(self._grid, self.model, self._measured, self.settings.replace(**each), self._inputs))
            for each in labels
        ]

    @cached_property
    def _own_faults(self) -> _Faults:
        """What goes wrong under the job's own settings."""
        run = self.run()
        return _Faults(int(run.left_out.sum()), bool(overruns(run)))

    def _alternatives(self, sizes: ProblemSize, settings: SgsimSettings) -> dict[str, Sequence[Any]]:
        lattice = self._inputs.lattice(self._grid)
        return sizing.alternatives(lattice, self.model, sizes, settings, self._own_faults.left_out > 0)

    def _require_fit(self, run: SgsimRun) -> None:
        """Refuse a run that simulates no node, other nodes than the job's own settings, or with a new overrun."""
        if not run.simulated.any():
            raise InputError(
                "sgsim would simulate no node: each holds a datum, or has too few data in reach. Check the grid, the "
                "search radii and the minimum of data."
            )
        if run.settings is self.settings:
            return
        if run.left_out.sum() != self._own_faults.left_out:
            raise InputError(f"{run.left_out.sum():,} nodes would have too few data, and stay unsimulated.")
        if (faults := overruns(run)) and not self._own_faults.overruns:
            raise InputError(faults[0])

    def _build(self, problem: Problem, settings_by_count: Sequence[SgsimSettings]) -> list[Outcome]:
        shared = self.run(settings_by_count[0])
        self._require_fit(shared)
        target, warnings = target_law(problem, shared)
        paths = [each.visited for each in itertools.islice(shared.paths(), shared.settings.paths)]
        secondary = shared.secondary()
        outcomes = []
        for settings in settings_by_count:
            run = shared.with_neighbours(settings.neighbours)
            first = run.solve(paths[0], secondary)
            others = [_law(run, run.solve(path, secondary), secondary) for path in paths[1:]]
            law = _law(run, first, secondary)
            found = trap_counts(run, problem.layout, first)
            outcomes.append(
                Outcome(
                    Ensemble([law, *others]) if others else law,
                    target,
                    warnings + traps(run, self.model, self._measured, first, found),
                    {"release": settings.release, "arithmetic": settings.arithmetic, "paths": len(paths)} | found,
                    _steps(run, first, paths[0], problem.layout),
                )
            )
        return outcomes


def _law(run: SgsimRun, solution: Solution, secondary: Floats) -> Triangular:
    """The law of one path's solution. Nodes that sgsim leaves out are 0."""
    size = run.lattice.size
    recursion = solution.recursion
    sequence = recursion.sequence(size)
    return Triangular(recursion, sequence, size, np.where(run.left_out, 0.0, run.field(solution, sequence, secondary)))


def _steps(run: SgsimRun, solution: Solution, visited: Indices, layout: Layout) -> Steps:
    """The steps in the layout's numbering: repeats of a datum are one entry, and a node stands for its datum."""
    entries = layout.datum_of[0].copy()
    recursion = solution.recursion
    if len(repeats := np.flatnonzero(entries < 0)):
        from scipy.spatial import KDTree

        entries[repeats] = layout.size + KDTree(run.sites[layout.data_row]).query(run.sites[repeats])[1]
        renumbered = np.concatenate([np.arange(layout.size), entries, [-1]], dtype=np.int32)[solution.parents]
        recursion = Recursion(renumbered, solution.weights, solution.variances, solution.node_slots)
    moved = copy.copy(layout)
    moved.datum_at = np.full(layout.size, -1, dtype=np.int32)
    moved.datum_at[run.data_nodes] = entries[run.node_data]
    return Steps(recursion, visited, moved)
