"""COSIM's own realisations, step by step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from auditor.errors import InputError
from auditor.law import ALL
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.programs.cosim.conditioning import Cokriging
from auditor.programs.cosim.generator import Lehmer
from auditor.programs.cosim.lines import Lines, icosahedral
from auditor.programs.cosim.plan import Plan, Variable
from auditor.runtime.threads import using_threads
from auditor.values import Floats

NUGGET_SPAN = 5.0  # times √nugget: the width of the uniform noise, whose variance is thus 25/12 of the nugget


class UnconditionalVariable(NamedTuple):
    """One variable before conditioning. `seeds` are the generator's before and after the lines' `uniforms`."""

    seeds: tuple[int, int]
    uniforms: Floats
    raw: Floats
    transformed: Floats


class CosimRun(NamedTuple):
    """One realisation with its stages. `fields`, over (variable, node), are conditioned if there are data."""

    variables: list[UnconditionalVariable]
    fields: Floats


def _simulate(lines: Lines, variable: Variable, generator: Lehmer, rows: int) -> UnconditionalVariable:
    """Simulate one variable: the lines, their sum, its standardisation and transform, and the nugget's noise."""
    first = generator.seed
    shape = (len(lines.directions), lines.length + 2 * variable.radius + 1)
    uniforms = generator.centred(shape[0] * shape[1]).reshape(shape)
    seeds = (first, generator.seed)
    raw = lines.field(uniforms, variable.weights)
    field = hermeval((raw - raw.mean()) / raw.std(ddof=1), variable.expansion)
    if variable.nugget:
        from_the_top = generator.centred(len(raw)).reshape(rows, -1)
        field += NUGGET_SPAN * np.sqrt(variable.nugget) * from_the_top[::-1].ravel()
    return UnconditionalVariable(seeds, uniforms, raw, field)


def runs(problem: Problem, plan: Plan, simulation: Simulation) -> Iterator[CosimRun]:
    """The program's run, and then those that it would make if each began with the seed that the last left."""
    if problem.values is None:
        raise InputError("The data have no values, so realisations cannot be conditioned. Set data.values.")
    layout = problem.layout
    lines = Lines(plan.grid, icosahedral())
    generator = Lehmer(simulation.seed)
    with using_threads():
        kriging = Cokriging(problem, plan, simulation.cosim.undersampled) if layout.data else None
    while True:
        variables = [_simulate(lines, variable, generator, plan.grid.shape[1]) for variable in plan.variables]
        fields = np.array([each.transformed for each in variables])
        if kriging is not None:
            residuals = problem.values - fields[layout.variable[layout.size :], kriging.read]
            fields += kriging.estimate(ALL, residuals).reshape(fields.shape)
        yield CosimRun(variables, fields)
