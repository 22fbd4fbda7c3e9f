"""LU simulation (Davis, 1987): white noise times a Cholesky factor of the whole covariance, given the data."""

from collections.abc import Sequence

import numpy as np

from auditor.errors import InputError
from auditor.law import Entries, Generators, Law
from auditor.law.base import MOST_DENSE
from auditor.law.cholesky import pivoted_cholesky
from auditor.methods.conditioning import conditioning_cost
from auditor.methods.method import Method, Outcome, ProblemSize
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.runtime.threads import slices
from auditor.values import Floats, Indices

_BAND = 512  # rows multiplied at once, without the zeros to their right
_FEW = 0.25  # of the factor's rows: fewer are copied out, rather than multiply by them all


class Factored(Law):
    """The law L·Lᵀ of a Cholesky factor L, so that an audit judges the factor and not the matrix behind it."""

    def __init__(self, law: Law, sills: Floats) -> None:
        super().__init__(law.size, law.mean)
        self._lower, self._order = pivoted_cholesky(law.covariance(), sills)
        self._row = np.argsort(self._order)
        self.rank = self._lower.shape[1]

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        wanted = self._row[rows]
        given = self._row[columns]
        # Beyond the last row on either side, that side's columns are zero.
        lower = self._lower[:, : min(wanted.max(initial=-1), given.max(initial=-1)) + 1]
        few = _FEW * self.size
        white = lower[given].T @ vectors if len(given) < few else lower.T @ self.scattered(given, vectors)
        if len(wanted) < few:
            return lower[wanted] @ white
        result = np.empty((wanted.max() + 1, vectors.shape[1]))
        for band in slices(len(result), _BAND):
            result[band] = lower[band, : band.stop] @ white[: band.stop]
        return result[wanted]

    def effort(self, entries: Entries) -> float:
        return 0.5 * self.count(entries) * self.rank

    @property
    def order(self) -> Indices:
        return self._order

    def noise(self, generators: Generators) -> Floats:
        return (self._lower @ np.column_stack([each.standard_normal(self.rank) for each in generators]))[self._row]


def _memory(problem_size: ProblemSize, simulation: Simulation) -> float:
    """Bytes of the matrix, which is refused if it has too many rows."""
    size = problem_size.values
    if size > MOST_DENSE:
        raise InputError(
            f'simulation.method = "lu" factorises the whole covariance matrix, and {size:,} values (nodes × variables) '
            f"are past its limit of {MOST_DENSE:,}. Use fewer nodes, or another method."
        )
    return 9.0 * size**2


def _build(problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
    target = problem.target(settings_by_count[-1].degree)
    law = Factored(target.law, np.repeat(np.diag(problem.model.sill), problem.layout.nodes))
    return [Outcome(law, target.law, target.warnings, {"rank": law.rank})] * len(settings_by_count)


def _cost(problem_size: ProblemSize, simulation: Simulation) -> float:
    """Multiply-adds a node: the matrix (10 a covariance, and 1 a datum), its factor, and its product with noise."""
    size = problem_size.values
    data = problem_size.sites * problem_size.variables
    kriging = conditioning_cost(problem_size, Simulation(data_neighbours="all"))
    return problem_size.variables * size * (size / 6 + (11 + data) / 2) + kriging


def _describe(problem_size: ProblemSize, simulation: Simulation) -> str:
    return f"Cholesky factor, {simulation.kriging} kriging from all data" if problem_size.sites else "Cholesky factor"


METHOD = Method(
    keys=frozenset({"seed", "kriging", "drift"}),
    build=_build,
    cost=_cost,
    draw_cost=lambda problem_size, _: problem_size.variables * problem_size.values,
    memory=_memory,
    describe=_describe,
)
