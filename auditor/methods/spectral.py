"""Spectral simulation: a sum of cosines, drawn anew for each realisation, and conditioned by kriging."""

from collections.abc import Sequence
from typing import Any

from auditor.law.base import USUAL_WAVES
from auditor.law.operations import DrawnBy, Interpolator
from auditor.law.wave_check import narrowing
from auditor.law.waves import Waves
from auditor.methods.conditioning import (
    conditioning,
    conditioning_advice,
    conditioning_cost,
    conditioning_draw_cost,
    conditioning_memory,
    describe_conditioning,
)
from auditor.methods.method import Method, Outcome, ProblemSize
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation

# Multiply-adds for a wave at a place. On a grid that is the count of a direct sum, which the transform only lowers.
_ON_GRID = 2
_OFF_GRID = 14
_BYTES_A_VALUE = 60.0  # its place, its cell in a tile, and the arrays that sort them
_WHAT_ETA_MISSES = (
    "η judges the mean and the covariance, which a sum of waves has right however few they are. It does not show "
    "whether the field is Gaussian: that takes enough waves."
)


def _conditioning(simulation: Simulation) -> Simulation:
    """The settings that condition the waves: all the data, whatever the search, unless the study gives a count."""
    if isinstance(simulation.conditioning_neighbours, int):
        return simulation
    return Simulation(conditioning_neighbours="all", kriging=simulation.kriging, drift=simulation.drift)


def _too_few_waves(problem: Problem, waves: Waves, weights: Interpolator | None) -> list[str]:
    """A warning if the field may not be Gaussian."""
    if waves.count < USUAL_WAVES:
        return [
            f"With {waves.count:,} waves the field may be far from Gaussian, and the spread above a limit wrong, "
            f"though η cannot show it. The default is {USUAL_WAVES:,}."
        ]
    if (share := narrowing(waves, problem.target_basis.field, weights)) is not None:
        return [
            f"With {waves.count:,} waves the domain's average is not Gaussian, though η cannot show it: its P10–P90 is "
            f"about {100 * round(share, 1):.0f} % too narrow, and others may be too. That comes of many "
            "data on a regular pattern, or of a range under the nodes' spacing. Raise simulation.waves, say tenfold."
        ]
    return []


def _outcome(problem: Problem, simulation: Simulation) -> Outcome:
    target = problem.target(simulation.degree)
    kriging = conditioning(problem, _conditioning(simulation))
    waves = Waves(problem.model, problem.layout, simulation.waves)
    law = kriging.apply(DrawnBy(problem.target_basis.field, waves.noise))
    if kriging.weights is target.kriging:
        law = DrawnBy(target.law, law.noise)
    warnings = target.warnings + kriging.warnings + _too_few_waves(problem, waves, kriging.weights)
    return Outcome(law, target.law, warnings, {"waves": simulation.waves}, remarks=[_WHAT_ETA_MISSES])


def _cost(problem_size: ProblemSize, simulation: Simulation) -> float:
    at_node = _ON_GRID if problem_size.on_grid else _OFF_GRID
    at_data = _OFF_GRID * problem_size.variables * problem_size.sites / problem_size.nodes
    waves = simulation.waves * problem_size.structures * problem_size.variables
    return waves * (at_node + at_data) + conditioning_cost(problem_size, _conditioning(simulation))


def _draw_cost(problem_size: ProblemSize, simulation: Simulation) -> float:
    waves = _cost(problem_size, simulation) - conditioning_cost(problem_size, _conditioning(simulation))
    return waves + conditioning_draw_cost(problem_size, _conditioning(simulation))


def _memory(problem_size: ProblemSize, simulation: Simulation) -> float:
    return _BYTES_A_VALUE * problem_size.values + conditioning_memory(problem_size, _conditioning(simulation))


def _describe(problem_size: ProblemSize, simulation: Simulation) -> str:
    waves = f"{simulation.waves:,} waves" + (" a structure" if problem_size.structures > 1 else "")
    return ", ".join(filter(None, [waves, describe_conditioning(problem_size, _conditioning(simulation))]))


def _alternatives(problem_size: ProblemSize, simulation: Simulation) -> dict[str, Sequence[Any]]:
    """The settings for `recommend` to try: no fewer waves than usual, and conditioning on all the data."""
    alternatives: dict[str, Sequence[Any]] = {"waves": [max(simulation.waves, USUAL_WAVES)]}
    if isinstance(simulation.conditioning_neighbours, int) and problem_size.sites:
        alternatives["conditioning_neighbours"] = [simulation.conditioning_neighbours, "all"]
    return alternatives


METHOD = Method(
    keys=frozenset({"seed", "waves", "kriging", "drift", "conditioning_neighbours", "search", "data_selection"}),
    build=lambda problem, settings: [_outcome(problem, each) for each in settings],
    cost=_cost,
    draw_cost=_draw_cost,
    memory=_memory,
    describe=_describe,
    bias_advice=lambda *_: conditioning_advice("the waves"),
    alternatives=_alternatives,
    searches=lambda problem_size, simulation: (
        problem_size.sites > 0 and isinstance(simulation.conditioning_neighbours, int)
    ),
)
