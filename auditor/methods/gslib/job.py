"""A parameter file's simulation, as the rest of the program takes it."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import cast

import numpy as np

from auditor.errors import InputError
from auditor.law.operations import Ensemble
from auditor.law.triangular import Recursion, Triangular
from auditor.methods import sequential
from auditor.methods.gslib import outline
from auditor.methods.gslib.inputs import Inputs
from auditor.methods.gslib.kriging import Solution
from auditor.methods.gslib.run import Run
from auditor.methods.gslib.settings import ARITHMETICS, KEYS, SgsimSettings
from auditor.methods.gslib.target import target_law
from auditor.methods.gslib.traps import counts, overruns, traps
from auditor.methods.job import Job
from auditor.methods.matrices import Steps
from auditor.methods.method import Method, Outcome
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Floats, Indices


class SgsimJob(Job):
    """The problem is posed on sgsim's own normal scores, so that the audit measures the simulation alone."""

    settings: SgsimSettings

    def __init__(self, grid: Grid, model: Model, data: Data | None, settings: SgsimSettings, inputs: Inputs) -> None:
        self._grid, self._measured, self._inputs = grid, data, inputs
        if data is not None:
            data = data.replace(values=inputs.gaussian_data(data, settings), transform="none", weights=None)
        super().__init__(grid, model, data, settings)
        self.realisations = inputs.realisations

    @property
    def method(self) -> Method:
        notches = tuple(notch for notch in sequential.METHOD.notches if self.settings.allowed(notch) == notch)
        alternatives = partial(outline.alternatives, self._inputs.lattice(self._grid), self.model)
        # A job is only ever given settings of its own kind.
        parts = cast(list, [outline.cost, outline.memory, outline.describe, "neighbours", notches, alternatives])
        return Method(KEYS, self._build, *parts)

    def run(self, settings: SgsimSettings | None = None) -> Run:
        return Run(self._grid, self.model, self._measured, self._inputs, settings or self.settings)

    def replay(self, count: int) -> Iterator[Floats]:
        self.require_room([self.settings.replace(paths=1)], 0)
        return (field[None] for field in self.run().realisations(count))

    def editions(self) -> list[tuple[dict[str, str], Job]]:
        """The job's own comes first."""
        own = self.settings.release, self.settings.arithmetic
        builds = dict.fromkeys([own, *itertools.product(self._inputs.releases, ARITHMETICS)])
        labels = [{"release": release, "arithmetic": arithmetic} for release, arithmetic in builds]
        return [
            (each, SgsimJob(self._grid, self.model, self._measured, self.settings.replace(**each), self._inputs))
            for each in labels
        ]

    def _build(self, problem: Problem, ladder: Sequence[Simulation]) -> list[Outcome]:
        runs = [self.run(cast(SgsimSettings, settings)) for settings in ladder]
        if not runs[0].simulated.any():
            raise InputError(
                "sgsim would simulate no node: each holds a datum, or has too few data in reach. Check the grid, the "
                "search radii and the minimum of data."
            )
        if ladder[0] is not self.settings and (faults := overruns(runs[0])) and not overruns(self.run()):
            raise InputError(faults[0])  # never recommend a crash
        target, warnings = target_law(problem, runs[0])
        outcomes = []
        for run in runs:
            secondary, walks = run.secondary(), itertools.islice(run.walks(), run.settings.paths)
            visited = next(walks).visited
            first = run.solve(visited, secondary)
            laws = [_law(run, first, secondary)]
            laws += [_law(run, run.solve(walk.visited, secondary), secondary) for walk in walks]
            found = counts(run, problem.layout, first)
            details = {"release": run.settings.release, "arithmetic": run.settings.arithmetic, "paths": len(laws)}
            pitfalls = warnings + traps(run, self.model, self._measured, first, found)
            steps = _steps(run, first, visited, problem.layout)
            outcomes.append(
                Outcome(laws[0] if len(laws) == 1 else Ensemble(laws), target, pitfalls, details | found, steps)
            )
        return outcomes


def _law(run: Run, solution: Solution, secondary: Floats) -> Triangular:
    size, recursion = run.lattice.size, solution.recursion
    sequence = recursion.sequence(size)
    return Triangular(recursion, sequence, size, np.where(run.left_out, 0.0, run.field(solution, sequence, secondary)))


def _steps(run: Run, solution: Solution, visited: Indices, layout: Layout) -> Steps:
    """The steps in the layout's numbering: repeats of a datum are one entry, and a node stands for its datum."""
    entries, recursion = layout.datum_of[0].copy(), solution.recursion
    if len(repeats := np.flatnonzero(entries < 0)):
        from scipy.spatial import KDTree

        entries[repeats] = layout.size + KDTree(run.sites[layout.data_row]).query(run.sites[repeats])[1]
        renumbered = np.concatenate([np.arange(layout.size), entries, [-1]], dtype=np.int32)[solution.parents]
        recursion = Recursion(renumbered, solution.weights, solution.variances, solution.node_slots)
    moved = copy.copy(layout)
    moved.datum_at = np.full(layout.size, -1, dtype=np.int32)
    moved.datum_at[run.data_nodes] = entries[run.node_data]
    return Steps(recursion, visited, moved)
