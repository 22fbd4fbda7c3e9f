"""P-field simulation: Y = m + σ·X, with m and σ from kriging and X an unconditional Gaussian field."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.law import Law
from auditor.law.scaled import Scaled
from auditor.methods.conditioning import (
    CONDITIONING_KEYS,
    conditioning_advice,
    conditioning_cost,
    conditioning_memory,
    describe_conditioning,
    is_unique,
)
from auditor.methods.job import Job
from auditor.methods.method import Method, Outcome, ProblemSize, method_named
from auditor.methods.p_field.averages import LagAverages, lag_averages, lag_counts
from auditor.methods.p_field.correction import corrected, covariances
from auditor.methods.p_field.expected import expected_remark, expected_rows
from auditor.methods.p_field.local import DATA_SETS, Local, kriged
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.model.model import Model, in_one_line
from auditor.space.targets import Grid
from auditor.values import Floats, SettingError, invalid

_BYTES_A_VALUE = 100.0  # an allowance for its local mean and deviation, and for averaging them by lag
_CORRECTION_KEYS = ("correction_lags", "correction_ranges")
_TRADE_OFF = (
    "Another model for the probability field can mend the variogram, averaged over the grid, and yet harm the "
    "covariance given the data, which η measures. Audit the uncorrected field too."
)


def _refuse_conflicts(problem: Problem, simulation: Simulation) -> None:
    """Refuse a model of X that does not match the variables, or a correction that cannot be made."""
    count = problem.model.count
    own = simulation.field_model
    if own is not None and own.count != count:
        raise SettingError("simulation.field_model", f" has {own.count} variables and the model {count}. Match them.")
    on_grid = isinstance(problem.layout.targets, Grid)
    obstacles = {
        "simulation.field_model already gives the probability field's covariance": own is not None,
        "it averages over the lags of a grid, and these are scattered points": not on_grid,
        f"it is defined for one variable, and the model has {count}": count > 1,
        f"it needs a known mean, and simulation.kriging is {simulation.kriging}": simulation.kriging != "simple",
    }
    for reason, present in obstacles.items():
        if present and simulation.correction:
            raise invalid("simulation.correction", True, f"{reason}. Change one of the two.")


def _field(problem: Problem, model: Model, simulation: Simulation) -> tuple[Law, list[str]]:
    """The law of X on the nodes, and its generator's warnings."""
    generator = simulation.field_generator
    targets = problem.layout.targets
    if generator is None and model is problem.model and not problem.layout.data:
        return problem.field, []
    settings = Simulation() if generator is None else generator._with_defaults(seed=simulation.seed)
    in_world = model._seen_from(None if targets._frame is None else targets._frame.T)
    job = Job(targets, in_world.replace(variables=problem.model.variables), None, settings)
    try:
        unconditional = job.problem()
        if generator is None:
            return unconditional.field, []
        generator.check_against(targets, problem.model)
        (outcome,) = job.build(unconditional)
    except InputError as error:
        raise SettingError(f"simulation.field_{'model' if generator is None else 'generator'}", f": {error}") from None
    return outcome.law, [f"In simulation.field_generator: {warning}" for warning in outcome.warnings]


def _averages(problem: Problem, local: Local, simulation: Simulation) -> list[LagAverages]:
    """Each variable's averages by lag. Scattered points have none."""
    layout = problem.layout
    grid = layout.targets
    if not isinstance(grid, Grid):
        return []
    lags = lag_counts(grid, problem.model, simulation.correction_lags)
    return [
        lag_averages(grid, lags, local.deviations[layout.span(variable)], local.departures(problem, variable))
        for variable in range(layout.variables)
    ]


def _subject(problem: Problem, local: Local, simulation: Simulation, name: str) -> str:
    """The opening of the sentence on one variable's expected variogram."""
    subject = "The expected variogram"
    if problem.model.count > 1:
        subject += f" of {name}"
    if local.mean is None:
        over = f"{DATA_SETS} random data sets (an estimate)" if local.is_sampled(problem) else "the model's data sets"
        subject += f", averaged over {over},"
    if simulation.field_generator is not None:
        subject += " with an exact probability field"
    return subject


def p_field(problem: Problem, local: Local, simulation: Simulation) -> Outcome:
    """The outcome of drawing from the `local` distributions."""
    _refuse_conflicts(problem, simulation)
    model = problem.model
    target = problem.target(simulation.degree)
    averages = _averages(problem, local, simulation)
    frame = problem.layout.targets._frame
    own = simulation.field_model and simulation.field_model._seen_from(frame)
    variances = np.mean(local.deviations.reshape(model.count, -1) ** 2, axis=1)
    details: dict[str, Any] = {"mean_kriging_variance": variances.tolist()}
    remarks = []
    warnings = target.warnings + local.warnings
    if not simulation.correction:
        idle = [key for key in _CORRECTION_KEYS if key in simulation.model_fields_set]
        warnings += [f"simulation.{key} corrects nothing: simulation.correction is false." for key in idle]
    elif not problem.layout.data:
        remarks.append("Without data there is nothing to correct.")
    else:
        try:
            correction = corrected(model, averages[0], simulation.correction_ranges == "fitted")._replace(frame=frame)
        except InputError as error:
            raise invalid("simulation.correction", True, str(error)) from None
        own = correction.model
        details["correction"] = correction.details()
        remarks = [correction.remark()]
        warnings = warnings + correction.warnings()

    # The model is standardised, and any other X is taken as it is: to restandardise would undo a correction.
    units: Floats = np.diag(model.sill) if own is None else np.ones(model.count)
    field, field_warnings = _field(problem, own or model, simulation)
    details |= {"expected_variogram": [], "exact_variogram": not local.is_sampled(problem)}
    for variable, each in enumerate(averages):
        name = model.names[variable]
        of_field = covariances(own or model, each, variable) / units[variable]
        if rows := expected_rows(name, each, covariances(model, each, variable), of_field):
            details["expected_variogram"] += rows
            remarks.append(expected_remark(rows, _subject(problem, local, simulation, name), own is not None))
    if own is not None:
        remarks.append(_TRADE_OFF)
    law = Scaled(field, local.deviations / np.repeat(np.sqrt(units), problem.layout.nodes), local.mean)
    return Outcome(law, target.law, warnings + field_warnings, details, remarks=remarks)


def _build(problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
    return [p_field(problem, kriged(problem, simulation), simulation) for simulation in settings_by_count]


def _generator(problem_size: ProblemSize, generator: Simulation) -> tuple[Method, ProblemSize, Simulation]:
    """The method that draws X, and the size and the settings to ask it with."""
    return (
        method_named(generator.method),
        problem_size._replace(sites=0),
        generator.with_default_path(problem_size.on_grid),
    )


def _cost(problem_size: ProblemSize, simulation: Simulation) -> float:
    """Multiply-adds a node: kriging with its variance, and drawing X.

    An exact X is drawn by the transform of a grid that is padded to about twice its size, or else by LU.
    """
    count = problem_size.variables
    data = problem_size.variables * problem_size.sites
    kriging = conditioning_cost(problem_size, simulation)
    if is_unique(problem_size.sites, simulation):
        kriging += count * data**2 / 2
    if simulation.field_generator is None and problem_size.on_grid:
        return kriging + 2 * count * (20 + count + 2 * math.log2(2 * problem_size.nodes))
    method, unconditional, generator = _generator(problem_size, simulation.field_generator or Simulation(method="lu"))
    return kriging + method.cost(unconditional, generator)


def _memory(problem_size: ProblemSize, simulation: Simulation) -> float:
    own = _BYTES_A_VALUE * problem_size.values + conditioning_memory(problem_size, simulation)
    if simulation.field_generator is None:
        return own
    method, unconditional, generator = _generator(problem_size, simulation.field_generator)
    return own + method.memory(unconditional, generator)


def _describe(problem_size: ProblemSize, simulation: Simulation) -> str:
    own = simulation.field_model
    field = "exact field"
    if simulation.field_generator is not None:
        method, unconditional, generator = _generator(problem_size, simulation.field_generator)
        field = f"{simulation.field_generator.method} field ({method.describe(unconditional, generator)})"
    if own is not None:
        field += f" of {in_one_line(own) if own.count == 1 else 'its own model'}"
    words = [field, describe_conditioning(problem_size, simulation), "corrected" if simulation.correction else ""]
    return ", ".join(filter(None, words))


def _alternatives(problem_size: ProblemSize, simulation: Simulation) -> dict[str, Sequence[Any]]:
    possible = (
        problem_size.on_grid and problem_size.sites and problem_size.variables == 1 and simulation.kriging == "simple"
    )
    return {"correction": [False, True]} if possible and simulation.field_model is None else {}


METHOD = Method(
    keys=CONDITIONING_KEYS | {"seed", "correction", *_CORRECTION_KEYS, "field_model", "field_generator"},
    build=_build,
    cost=_cost,
    memory=_memory,
    describe=_describe,
    bias_advice=lambda *_: conditioning_advice("the probability field"),
    alternatives=_alternatives,
)
