"""Conditioning an unconditional field by kriging its residuals at the data."""

import math
from typing import NamedTuple

import numpy as np

from auditor import thresholds
from auditor.kriging.drift import Drift
from auditor.kriging.greedy import CANDIDATES
from auditor.kriging.health import pivot_warnings
from auditor.kriging.samples import picks_greedily
from auditor.kriging.sparse import SparseKriging
from auditor.law import Law
from auditor.law.operations import Conditioned, Interpolator
from auditor.methods.method import ProblemSize
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.values import Floats

CONDITIONING_KEYS = frozenset(
    {
        "neighbours",
        "data_neighbours",
        "total_neighbours",
        "conditioning_neighbours",
        "search",
        "data_selection",
        "kriging",
        "drift",
    }
)


# Multiply-adds that take as long as conditioning one realisation on many data, as measured on drill holes.
_MESH_COST = 400  # for each node and structure
_SOLVE_COST = 2e4  # for each datum


class Conditioning(NamedTuple):
    """The kriging weights that condition a problem's nodes on its data. They are None without data."""

    problem: Problem
    weights: Interpolator | None
    warnings: list[str]
    mean: Floats | None = None  # of the model so conditioned, where the target has already solved for it

    def apply(self, law: Law) -> Law:
        """Condition `law`, which is on the nodes and the data sites. The result is on the nodes alone."""
        if self.weights is None:
            return law
        problem = self.problem
        has_models_mean = np.array_equal(law.mean, problem.field.mean)  # type: ignore[arg-type]
        mean = self.mean if has_models_mean else None
        return Conditioned(law, self.weights, problem.layout.size, problem.values, mean)


def is_unique(sites: int, simulation: Simulation) -> bool:
    """Whether the neighbourhood is unique: every node is conditioned on all the data."""
    count = simulation.conditioning_count
    search = simulation.search
    return search.unlimited and (math.isinf(count) or (count >= sites and not search.has_sectors))


def conditioning(problem: Problem, simulation: Simulation) -> Conditioning:
    """Solve the (co)kriging of every node: from all data, or from each variable's nearest."""
    layout = problem.layout
    count = simulation.conditioning_count
    if not layout.data:
        return Conditioning(problem, None, [])
    if is_unique(layout.datum_of.shape[1], simulation):
        target = problem.target(simulation.degree)
        return Conditioning(problem, target.kriging, [], target.law.mean)
    found = [problem.chosen_data(simulation, variable, count) for variable in range(layout.variables)]
    kriging = SparseKriging(problem.field, Drift.of(simulation.degree, layout), found)
    warnings = pivot_warnings(problem.field, kriging.pivots) + fallback_warnings(
        int(np.sum(~kriging.fixed)), simulation
    )
    return Conditioning(problem, kriging, warnings)


def fallback_warnings(count: int, simulation: Simulation) -> list[str]:
    """A warning if some nodes fell back to simple kriging."""
    nodes = "1 node has" if count == 1 else f"{count:,} nodes have"
    unknown = "drift" if simulation.degree else "mean"
    return [f"{nodes} too few neighbours to fix the {unknown}, and fell back to simple kriging."] if count else []


def system_cost(slots: float) -> float:
    """Multiply-adds for one kriging system: its factor, its covariances (10 each) and two solves."""
    return slots**3 / 6 + 6 * slots**2 + 20


def conditioning_cost(problem_size: ProblemSize, simulation: Simulation) -> float:
    """Multiply-adds to condition each node of one realisation."""
    data = problem_size.variables * problem_size.sites
    if not data:
        return 0.0
    if is_unique(problem_size.sites, simulation):
        factorised = data <= thresholds.MOST_FACTORISED
        solving = system_cost(data) if factorised else _SOLVE_COST * data
        meshed = data * problem_size.values > thresholds.MANY_PAIRS
        weighing = _MESH_COST * problem_size.structures if meshed else 11.0 * data  # a covariance, and its weight
        return solving / problem_size.nodes + weighing * problem_size.variables
    count = simulation.conditioning_count
    slots = problem_size.variables * min(count, problem_size.sites)
    return system_cost(slots) + data_choice_cost(problem_size, simulation, count)


def conditioning_draw_cost(problem_size: ProblemSize, simulation: Simulation) -> float:
    """The part of `conditioning_cost` that every realisation pays: local weights and a factor are found once."""
    data = problem_size.variables * problem_size.sites
    if not data or not is_unique(problem_size.sites, simulation):
        return 0.0
    factor = system_cost(data) if data <= thresholds.MOST_FACTORISED else 0.0
    return conditioning_cost(problem_size, simulation) - factor / problem_size.nodes


def greedy_cost(picks: float) -> float:
    """Multiply-adds to pick so many neighbours of one node greedily."""
    return CANDIDATES * picks * (10 + picks / 2)


def data_choice_cost(problem_size: ProblemSize, simulation: Simulation, count: float) -> float:
    """Multiply-adds to choose each node's data, which counts only if the choice is greedy."""
    greedy = picks_greedily(simulation.data_selection, count, problem_size.sites)
    return problem_size.variables * greedy_cost(count) if greedy else 0.0


def describe_data(problem_size: ProblemSize, simulation: Simulation, count: float) -> str:
    """The words that follow a count of data, such as 'greedy data (3 a hole)'."""
    greedy = picks_greedily(simulation.data_selection, count, problem_size.sites)
    limit = simulation.search.per_hole
    words = "datum" if count == 1 else "data"
    if greedy:
        words = f"greedy {words}"
    return f"{words} ({limit} a hole)" if limit else words


def conditioning_memory(problem_size: ProblemSize, simulation: Simulation) -> float:
    """Bytes of the weights of a moving neighbourhood. A unique one keeps none."""
    slots = 0 if is_unique(problem_size.sites, simulation) else min(simulation.conditioning_count, problem_size.sites)
    return 24.0 * problem_size.nodes * problem_size.variables**2 * slots


def describe_conditioning(problem_size: ProblemSize, simulation: Simulation) -> str:
    """Such as 'simple kriging from all data'. It is empty if there are no data."""
    if not problem_size.sites:
        return ""
    kriging = f"{simulation.kriging} {'cokriging' if problem_size.variables > 1 else 'kriging'}"
    if is_unique(problem_size.sites, simulation):
        return f"{kriging} from all data"
    count = min(simulation.conditioning_count, problem_size.sites)
    return f"{kriging} from up to {count:g} {describe_data(problem_size, simulation, count)}"


def conditioning_advice(own_setting: str) -> str:
    """The `bias_advice` of a method that conditions by kriging. Its `own_setting` acts on the unconditional field."""
    return (
        "The first part depends only on the data that condition a node (conditioning_neighbours), and is 0 with all of "
        f"them. The second depends on those and on {own_setting}."
    )
