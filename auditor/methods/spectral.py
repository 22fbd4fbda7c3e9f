"""Spectral simulation: a sum of cosines, drawn anew for each realisation, and conditioned by kriging."""

from collections.abc import Sequence
from typing import Any

from auditor.law import Law
from auditor.law.base import USUAL_WAVES
from auditor.law.operations import DrawnBy
from auditor.law.waves import Waves
from auditor.methods.conditioning import conditioning, conditioning_cost, conditioning_memory, describe_conditioning
from auditor.methods.method import Method, Outcome, Outline
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation

_ON_GRID, _OFF_GRID = 2, 14  # multiply-adds for a wave at a place
_MEANING = (
    "η judges the mean and the covariance, which a sum of waves has right however few they are. It does not show "
    "whether the field is Gaussian: that takes enough waves."
)


def _conditioning(simulation: Simulation) -> Simulation:
    """From all the data, whatever the search, unless the study gives a count."""
    if isinstance(simulation.conditioning_neighbours, int):
        return simulation
    return Simulation(conditioning_neighbours="all", kriging=simulation.kriging, drift=simulation.drift)


def _outcome(problem: Problem, simulation: Simulation) -> Outcome:
    target, kriging = problem.target(simulation.degree), conditioning(problem, _conditioning(simulation))
    law: Law = DrawnBy(problem.field, Waves(problem.model, problem.layout, simulation.waves).noise)
    law, warnings = kriging.apply(law), target.warnings + kriging.warnings
    if kriging.weights is target.kriging:
        law = DrawnBy(target.law, law.noise)
    if simulation.waves < USUAL_WAVES:
        warnings.append(
            f"With {simulation.waves:,} waves the field may be far from Gaussian, and the spread of tonnage wrong, "
            f"though η cannot show it. The default is {USUAL_WAVES:,}."
        )
    return Outcome(law, target.law, warnings, {"waves": simulation.waves}, remarks=[_MEANING])


def _cost(outline: Outline, simulation: Simulation) -> float:
    places = (
        _ON_GRID if outline.on_grid else _OFF_GRID
    ) + _OFF_GRID * outline.variables * outline.sites / outline.nodes
    waves = simulation.waves * outline.structures * outline.variables
    return waves * places + conditioning_cost(outline, _conditioning(simulation))


def _describe(outline: Outline, simulation: Simulation) -> str:
    waves = f"{simulation.waves:,} waves" + (" a structure" if outline.structures > 1 else "")
    return ", ".join(filter(None, [waves, describe_conditioning(outline, _conditioning(simulation))]))


def _alternatives(outline: Outline, simulation: Simulation) -> dict[str, Sequence[Any]]:
    own = simulation.conditioning_neighbours
    counts: dict[str, Sequence[Any]] = (
        {"conditioning_neighbours": [own, "all"]} if isinstance(own, int) and outline.sites else {}
    )
    return {"waves": [max(simulation.waves, USUAL_WAVES)], **counts}


METHOD = Method(
    keys=frozenset({"seed", "waves", "kriging", "drift", "conditioning_neighbours", "search", "data_selection"}),
    build=lambda problem, ladder: [_outcome(problem, simulation) for simulation in ladder],
    cost=_cost,
    memory=lambda outline, simulation: (
        60.0 * outline.nodes * outline.variables + conditioning_memory(outline, _conditioning(simulation))
    ),
    describe=_describe,
    alternatives=_alternatives,
    searches=lambda outline, simulation: outline.sites > 0 and isinstance(simulation.conditioning_neighbours, int),
)
