"""Turning bands cosimulation on equidistributed lines, conditioned by cokriging."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from auditor.law import Law
from auditor.law.nugget import Nugget
from auditor.law.operations import Sum
from auditor.methods.conditioning import (
    CONDITIONING_KEYS,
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
from auditor.methods.turning_bands.law import Banded
from auditor.methods.turning_bands.lines import lay_bands
from auditor.methods.turning_bands.stripes import errors_by_direction, stripe_remarks
from auditor.model.model import Model
from auditor.program_keys import PRESET_TABLES
from auditor.values import invalid
from auditor.wording import counted

_LINE_COST = 4  # multiply-adds to project a node on a line, and add its band
_BYTES_A_VALUE = 16  # an allowance of two doubles
_NUGGET_BYTES = 40.0  # for each value and variable, in the nugget's sparse matrices


def without_cross_sills(model: Model) -> Model:
    """The model with its variables made independent of each other."""
    structures = [item.replace(sill=np.diag(np.diag(item.sill))) for item in model.structures]
    return model.replace(structures=structures, nugget=np.diag(np.diag(model.nugget_sill)))


def _unconditional(problem: Problem, simulation: Simulation) -> Outcome:
    model = without_cross_sills(problem.model) if simulation.independent else problem.model
    layout = problem.layout
    laid = [lay_bands(item, layout, simulation.lines, simulation.band_width) for item in model.structures]
    structures = [bands for bands, _ in laid]
    law: Law = Banded(structures, layout, problem.field.mean)
    if model.nugget_sill.any():
        law = Sum(law, Nugget(model.nugget_sill, layout))
    directions = errors_by_direction(problem, structures)
    details = {"band_widths": [width for _, width in laid], "directions": directions}
    return Outcome(law, problem.field, details=details, remarks=stripe_remarks(directions))


def build(problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
    for place, structure in enumerate(problem.model.structures):
        if structure.type == "hole-effect":
            rule = 'turning bands needs a covariance that holds in three dimensions. Use "sequential" or "lu".'
            raise invalid(f"model.structures[{place}].type", structure.type, rule)
    last = settings_by_count[-1]
    target = problem.target(last.degree)
    kriging = conditioning(problem, last)
    outcomes = [_unconditional(problem, simulation) for simulation in settings_by_count]
    warnings = target.warnings + kriging.warnings
    unread = [table for table in PRESET_TABLES if getattr(last, table).given()]
    warnings += [f'simulation.{table} is ignored: it serves preset = "{table}".' for table in unread]
    return [replace(each, law=kriging.apply(each.law), target=target.law, warnings=warnings) for each in outcomes]


def cost(problem_size: ProblemSize, simulation: Simulation) -> float:
    return _LINE_COST * simulation.lines * problem_size.variables + conditioning_cost(problem_size, simulation)


def _draw_cost(problem_size: ProblemSize, simulation: Simulation) -> float:
    return _LINE_COST * simulation.lines * problem_size.variables + conditioning_draw_cost(problem_size, simulation)


def memory(problem_size: ProblemSize, simulation: Simulation) -> float:
    nugget = _NUGGET_BYTES * problem_size.variables if problem_size.has_nugget else 0.0
    return problem_size.values * (_BYTES_A_VALUE + nugget) + conditioning_memory(problem_size, simulation)


def describe(problem_size: ProblemSize, simulation: Simulation) -> str:
    words = [
        counted(simulation.lines, "line"),
        f"bands {simulation.band_width:g} wide" if simulation.band_width else "",
        "independent variables" if simulation.independent and problem_size.variables > 1 else "",
        describe_conditioning(problem_size, simulation),
    ]
    return ", ".join(filter(None, words))


METHOD = Method(
    keys=CONDITIONING_KEYS | {"seed", "lines", "band_width", "independent", "preset"} | PRESET_TABLES,
    build=build,
    cost=cost,
    draw_cost=_draw_cost,
    memory=memory,
    describe=describe,
    bias_advice=lambda *_: conditioning_advice("the lines"),
    count_key="lines",
    counts=(10, 15, 20, 30, 40, 50, 70, 100, 150, 200, 300, 500, 1000, 2000),
)
