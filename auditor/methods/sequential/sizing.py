"""What sequential settings amount to before anything is built: work, memory, words and alternatives."""

import math
from collections.abc import Sequence
from typing import Any

from auditor.kriging.greedy import CANDIDATES
from auditor.law.precision import is_large
from auditor.methods.conditioning import (
    conditioning_advice,
    conditioning_cost,
    conditioning_memory,
    data_choice_cost,
    describe_data,
    greedy_cost,
    system_cost,
)
from auditor.methods.method import ProblemSize
from auditor.methods.settings import Simulation, as_count
from auditor.space.paths import GRID_PATHS, PATHS

# Multiply-adds for each node.
_MAXMIN_COST = 200  # to find the path
_NOISE_COST = 20  # to draw one more random number

# Bytes for each value, besides those of its neighbours.
_STEP_BYTES = 20  # its variance, and its place in the path and in the order of solving
_SEARCH_BYTES = 40  # its rank, its cell, its system's pivot, and numpy's temporaries
_NUGGET_BYTES = 60  # the sparse matrices of a separate nugget, and a second mean


def in_two_steps(data: int, simulation: Simulation) -> bool:
    """Whether the data are honoured by kriging after an unconditional simulation, and not as neighbours."""
    return simulation.method == "two-step" or (simulation.separate_nugget and data > 0)


def _counts(problem_size: ProblemSize, simulation: Simulation) -> tuple[float, float]:
    """The most nodes and data that a search takes, for any variable."""
    every = [simulation, *map(simulation.of_variable, simulation.per_variable)]
    nodes = max(each.node_count for each in every)
    data = max(each.data_count for each in every)
    if all(each.shares_count for each in every):
        return min(nodes, problem_size.nodes - 1 + problem_size.sites), 0
    return min(nodes, problem_size.nodes - 1), min(data, problem_size.sites)


def _system_sizes(problem_size: ProblemSize, simulation: Simulation) -> list[float]:
    """The neighbours in a step of each simulated variable."""
    nodes, data = _counts(problem_size, simulation)
    count = problem_size.variables
    sizes = []
    for before in range(len(set(simulation.exact)), count):
        if simulation.cokriging == "strictly-collocated":
            sizes.append(nodes + before + data * (1 if before else count))
        elif simulation.cosimulation == "joint":
            sizes.append(count * (nodes + data) + before)
        else:
            # Full cokriging has no extra collocated value, but a search for each variable.
            sizes.append((before + 1) * nodes + count * data + before * (1.5 if simulation.cokriging == "full" else 1))
    return sizes


def cost(problem_size: ProblemSize, simulation: Simulation) -> float:
    nodes, data = _counts(problem_size, simulation)
    total = sum(map(system_cost, _system_sizes(problem_size, simulation)))
    if isinstance(simulation.path, str) and simulation.path == "maxmin":
        total += _MAXMIN_COST
    if simulation.selection == "greedy":
        total += problem_size.variables * greedy_cost(nodes)
    total += data_choice_cost(problem_size, simulation, data)
    if in_two_steps(problem_size.sites, simulation):
        total += conditioning_cost(problem_size, simulation) + _NOISE_COST
    if simulation.separate_nugget:
        total += _NOISE_COST * problem_size.variables
    return total


def _widest_system(problem_size: ProblemSize, simulation: Simulation) -> float:
    return max(_system_sizes(problem_size, simulation), default=0)


def memory(problem_size: ProblemSize, simulation: Simulation) -> float:
    """Bytes of the law. A large one is counted in single precision; `Weights.blank` checks again if it is not."""
    with_all_data = problem_size.sites and math.isinf(simulation.data_count)
    slot = 8 if is_large(problem_size.values) and not with_all_data else 12  # a parent and its weight
    columns = _widest_system(problem_size, simulation) * (2 if simulation.shares_count and problem_size.sites else 1)
    each_value = (slot * columns + _STEP_BYTES) * simulation.paths
    if with_all_data:
        each_value += 8 * problem_size.sites * problem_size.variables  # its whitened covariances with the data
    if math.isinf(simulation.node_count):
        each_value += 16 * problem_size.values  # its rows of the dense factor and of its inverse
    if simulation.separate_nugget and problem_size.has_nugget:
        each_value += _NUGGET_BYTES
    total = problem_size.values * each_value
    if in_two_steps(problem_size.sites, simulation):
        total += conditioning_memory(problem_size, simulation)
    return total


def search_memory(problem_size: ProblemSize, simulation: Simulation) -> float:
    found = _widest_system(problem_size, simulation)
    if simulation.selection == "greedy":
        found = max(found, CANDIDATES)
    return problem_size.values * (4.0 * found + _SEARCH_BYTES)


def takes_singles(problem_size: ProblemSize, simulation: Simulation) -> bool:
    """Whether the law is one large recursion on a grid without data. A very smooth model may yet need doubles."""
    adds_nugget = simulation.separate_nugget and problem_size.has_nugget
    plain = simulation.paths == 1 and not simulation.exact and not adds_nugget
    return plain and is_large(problem_size.values) and problem_size.on_grid and not problem_size.sites


def describe(problem_size: ProblemSize, simulation: Simulation) -> str:
    path = f"{simulation.path} path" if isinstance(simulation.path, str) else "own path"
    kind = "greedy neighbour" if simulation.selection == "greedy" else "neighbour"
    if simulation.node_count != 1:
        kind += "s"
    count = f"{as_count(simulation.node_count)} {kind}"
    if problem_size.sites and simulation.total_neighbours is not None:
        count += f" among nodes and {describe_data(problem_size, simulation, math.inf)} together"
    elif problem_size.sites:
        data = describe_data(problem_size, simulation, simulation.data_count)
        count += f" and {as_count(simulation.data_count)} {data}"
    words = [
        path if simulation.paths == 1 else f"ensemble of {simulation.paths} {path}s",
        count,
        f"{simulation.kriging} kriging",
        f"{simulation.cosimulation} {simulation.cokriging} cosimulation" if problem_size.variables > 1 else "",
        "separate nugget" if simulation.separate_nugget else "",
    ]
    return ", ".join(filter(None, words))


def bias_advice(problem_size: ProblemSize, simulation: Simulation) -> str:
    """Which settings act on each part of a bias, as measured in reports/paths.md."""
    if in_two_steps(problem_size.sites, simulation):
        return conditioning_advice("the neighbours")
    if simulation.total_neighbours is not None:
        return "Both change with the number of neighbours, which data and nodes share here."
    return (
        "More data in the search (data_neighbours) do most against the first part. The second falls when data and "
        "neighbours rise together."
    )


def alternatives(problem_size: ProblemSize, simulation: Simulation) -> dict[str, Sequence[Any]]:
    paths = [path for path in PATHS if problem_size.on_grid or path not in GRID_PATHS]
    options: dict[str, Sequence[Any]] = {
        "method": ["sequential", "two-step"] if problem_size.sites else ["sequential"],
        "path": paths if isinstance(simulation.path, str) else [simulation.path, *paths],
        "separate_nugget": [False, True] if problem_size.has_nugget else [False],
    }
    if problem_size.variables > 1:
        options["cokriging"] = ["strictly-collocated", "multi-collocated", "full"]
    return options
