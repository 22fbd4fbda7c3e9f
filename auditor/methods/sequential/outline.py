"""What sequential settings amount to before anything is built: work, memory, words and alternatives."""

import math
from collections.abc import Sequence
from typing import Any

from auditor.kriging.greedy import CANDIDATES
from auditor.methods.conditioning import (
    conditioning_advice,
    conditioning_cost,
    conditioning_memory,
    data_choice_cost,
    describe_data,
    greedy_cost,
    system_cost,
)
from auditor.methods.method import Outline
from auditor.methods.settings import Simulation, as_count
from auditor.space.paths import GRID_PATHS, PATHS

_MAXMIN_COST = 200  # for each node, to find the path
_NOISE_COST = 20


def in_two_steps(data: int, simulation: Simulation) -> bool:
    return simulation.method == "two-step" or (simulation.separate_nugget and data > 0)


def _counts(outline: Outline, simulation: Simulation) -> tuple[float, float]:
    """The most nodes and data that a search takes, for any variable."""
    every = [simulation, *map(simulation.of_variable, simulation.per_variable)]
    nodes, data = max(each.node_count for each in every), max(each.data_count for each in every)
    if all(each.shares_count for each in every):
        return min(nodes, outline.nodes - 1 + outline.sites), 0
    return min(nodes, outline.nodes - 1), min(data, outline.sites)


def _system_sizes(outline: Outline, simulation: Simulation) -> list[float]:
    """The neighbours in a step of each simulated variable."""
    (nodes, data), count = _counts(outline, simulation), outline.variables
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


def cost(outline: Outline, simulation: Simulation) -> float:
    total = sum(map(system_cost, _system_sizes(outline, simulation)))
    if isinstance(simulation.path, str) and simulation.path == "maxmin":
        total += _MAXMIN_COST
    if simulation.selection == "greedy":
        total += outline.variables * greedy_cost(_counts(outline, simulation)[0])
    total += data_choice_cost(outline, simulation, _counts(outline, simulation)[1])
    if in_two_steps(outline.sites, simulation):
        total += conditioning_cost(outline, simulation) + _NOISE_COST
    return total + _NOISE_COST * outline.variables * simulation.separate_nugget


def memory(outline: Outline, simulation: Simulation) -> float:
    entries, width = outline.nodes * outline.variables, max(_system_sizes(outline, simulation), default=0)
    search = 4 * max(width, CANDIDATES * (simulation.selection == "greedy"))
    whitened = 8 * outline.sites * outline.variables * math.isinf(simulation.data_count)
    dense = 16 * entries * math.isinf(simulation.node_count)
    columns = width * (2 if simulation.shares_count and outline.sites else 1)
    kept = entries * (12 * columns + 40) * simulation.paths
    second_step = conditioning_memory(outline, simulation) * in_two_steps(outline.sites, simulation)
    return kept + entries * (search + whitened + dense) + second_step


def describe(outline: Outline, simulation: Simulation) -> str:
    path = f"{simulation.path} path" if isinstance(simulation.path, str) else "own path"
    kind = "greedy neighbour" if simulation.selection == "greedy" else "neighbour"
    count = f"{as_count(simulation.node_count)} {kind}{'s' * (simulation.node_count != 1)}"
    if outline.sites and simulation.total_neighbours is not None:
        count += f" among nodes and {describe_data(outline, simulation, math.inf)} together"
    elif outline.sites:
        count += f" and {as_count(simulation.data_count)} {describe_data(outline, simulation, simulation.data_count)}"
    words = [
        path if simulation.paths == 1 else f"ensemble of {simulation.paths} {path}s",
        count,
        f"{simulation.kriging} kriging",
        f"{simulation.cosimulation} {simulation.cokriging} cosimulation" if outline.variables > 1 else "",
        "separate nugget" if simulation.separate_nugget else "",
    ]
    return ", ".join(filter(None, words))


def bias_advice(outline: Outline, simulation: Simulation) -> str:
    """As measured in reports/paths.md."""
    if in_two_steps(outline.sites, simulation):
        return conditioning_advice("the neighbours")
    if simulation.total_neighbours is not None:
        return "Both change with the number of neighbours, which data and nodes share here."
    return (
        "More data in the search (data_neighbours) do most against the first part. The second falls when data and "
        "neighbours rise together."
    )


def alternatives(outline: Outline, simulation: Simulation) -> dict[str, Sequence[Any]]:
    paths = [path for path in PATHS if outline.on_grid or path not in GRID_PATHS]
    return {
        "method": ["sequential", "two-step"] if outline.sites else ["sequential"],
        "path": paths if isinstance(simulation.path, str) else [simulation.path, *paths],
        "separate_nugget": [False, True] if outline.has_nugget else [False],
    } | ({"cokriging": ["strictly-collocated", "multi-collocated", "full"]} if outline.variables > 1 else {})
