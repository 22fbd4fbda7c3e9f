"""Sequential Gaussian simulation and cosimulation, conditioned directly or in two steps."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from auditor.errors import InputError
from auditor.kriging.health import perfectly_correlated, pivot_warnings
from auditor.kriging.moving import require_feasible
from auditor.kriging.samples import picks_greedily
from auditor.law import Law
from auditor.law.base import MOST_DENSE
from auditor.law.operations import Ensemble, Restricted
from auditor.law.triangular import Recursion, Triangular
from auditor.methods.conditioning import CONDITIONING_KEYS, conditioning, fallback_warnings
from auditor.methods.matrices import Steps
from auditor.methods.method import Method, Outcome
from auditor.methods.problem import Problem
from auditor.methods.sequential.neighbours import Neighbours
from auditor.methods.sequential.separate_nugget import Separation, separate
from auditor.methods.sequential.sizing import (
    alternatives,
    bias_advice,
    cost,
    describe,
    in_two_steps,
    memory,
    search_memory,
    takes_singles,
)
from auditor.methods.sequential.weights import Weights, step_weights, whole_past_weights
from auditor.methods.settings import Simulation
from auditor.space.paths import SEEDED_PATHS
from auditor.values import Floats, Indices

OnePath = Callable[[Problem, Sequence[Simulation], int], list[Outcome]]
StepVariances = Callable[[Problem, Recursion, Indices], Floats]


def _weights(
    problem: Problem, settings_by_count: Sequence[Simulation], path_number: int, degree: int | None
) -> tuple[Neighbours, list[Weights]]:
    """Find the neighbours along one path, and the weights of each of the settings."""
    neighbours = Neighbours(problem, settings_by_count, path_number)
    layout = problem.layout
    if neighbours.takes_whole_past() and layout.size <= MOST_DENSE and not perfectly_correlated(problem.model):
        target = problem.target(degree)
        visited = neighbours.visited()
        if len(visited) and (degree is None or (target.kriging is not None and target.kriging.drift.terms)):
            return neighbours, [whole_past_weights(problem, target, visited)] * len(settings_by_count)
    if settings_by_count[-1].search.unlimited:
        require_feasible(layout.size, int(min(settings_by_count[-1].node_count, layout.nodes - 1)))
    return neighbours, step_weights(problem, neighbours, degree, len(settings_by_count))


def _scale_ratio(problem: Problem) -> float:
    """The least of the variables' standard deviations over the greatest."""
    sills = np.diag(problem.model.sill)
    return float(np.sqrt(sills.min() / sills.max()))


def _direct(problem: Problem, degree: int | None, recursion: Recursion, sequence: Indices, exact: Indices) -> Law:
    """The law given the data, which are fixed neighbours. The entries in `exact` follow the target."""
    size = problem.layout.size
    prior = problem.field.mean
    given = Restricted(problem.target(degree).law, exact) if len(exact) else None
    mean = None
    if problem.residuals is not None and prior is not None:
        starts = np.concatenate([np.zeros(size), problem.residuals])
        if given is not None and given.mean is not None:
            starts[exact] = given.mean - prior[exact]
        mean = prior[:size] + recursion.solve(sequence, starts)[:size]
    return Triangular(recursion, sequence, size, mean, given, _scale_ratio(problem))


def _unconditional(problem: Problem, recursion: Recursion, sequence: Indices, exact: Indices) -> Law:
    """The law without the data's values. Their sites are simulated too: first, and exactly."""
    first = np.concatenate([exact, problem.layout.data_entries])
    given = Restricted(problem.field, first) if len(first) else None
    return Triangular(recursion, sequence, problem.field.size, problem.field.mean, given, _scale_ratio(problem))


def one_path(
    problem: Problem,
    settings_by_count: Sequence[Simulation],
    path_number: int,
    separation: Separation | None = None,
    variances: StepVariances | None = None,
) -> list[Outcome]:
    """Build the laws along one path of an ensemble. In two steps, they are still to be conditioned.

    `variances` gives each step's variance from its weights, for a program that does not use the kriging variance.
    """
    separation = separation or Separation(problem, None, [])
    layout = problem.layout
    degree = settings_by_count[-1].degree
    two_steps = in_two_steps(layout.data, settings_by_count[-1])
    target = problem.target_if_judged(degree).law
    step_degree = None if two_steps else degree  # the first of two steps is always simple kriging
    neighbours, weights_by_count = _weights(separation.problem, settings_by_count, path_number, step_degree)
    visited = neighbours.visited()
    exact = np.flatnonzero(np.isin(layout.variable[: layout.size], neighbours.exact))
    sequence = weights_by_count[-1].recursion.sequence(layout.size)  # the largest neighbourhood holds the others
    outcomes = []
    for simulation, (recursion, pivots, fixed) in zip(settings_by_count, weights_by_count, strict=True):
        if variances is not None:
            recursion = replace(recursion, variances=variances(problem, recursion, visited))
        if two_steps or not layout.data:
            law = _unconditional(separation.problem, recursion, sequence, exact)
        else:
            law = _direct(problem, degree, recursion, sequence, exact)
        fallbacks = int(np.count_nonzero(~fixed[visited]))
        warnings = pivot_warnings(separation.problem.field, pivots[visited], layout.beside_nodes)
        warnings += fallback_warnings(fallbacks, simulation)
        details = {"fallback_nodes": fallbacks}
        outcomes.append(Outcome(separation.apply(law), target, warnings, details, Steps(recursion, visited, layout)))
    return outcomes


def _setting_warnings(problem: Problem, simulation: Simulation) -> list[str]:
    """Warnings of settings that are ignored here, or that act otherwise than the user might expect."""
    names = problem.model.names
    data = problem.layout.data
    warnings = []
    two_steps = in_two_steps(data, simulation)
    if two_steps and simulation.method == "sequential":
        warnings.append("With a separate nugget, the data are honoured in two steps: simulation, then kriging.")
    if simulation.conditioning_neighbours is not None and not two_steps:
        warnings.append("simulation.conditioning_neighbours is ignored: it serves the two-step method.")
    if simulation.shares_count and simulation.data_selection == "greedy" and data and not two_steps:
        warnings.append(
            "simulation.data_selection is ignored for data that share total_neighbours with the nodes: "
            "simulation.selection chooses among both."
        )
    if set(simulation.exact) != set(names[: len(set(simulation.exact))]):
        warnings.append(f"Exact variables ({', '.join(simulation.exact)}) are taken as simulated before the others.")
    strictly_collocated = len(names) > 1 and simulation.cokriging == "strictly-collocated"
    if strictly_collocated and simulation.degree is not None and not two_steps:
        warnings.append(
            "Strictly collocated cokriging uses a single constraint (the standardised variables share one "
            "mean), since one for each variable would force the collocated weight to 0."
        )
    if simulation.paths > 1 and not _path_varies(problem, simulation):
        warnings.append("simulation.paths changes nothing: this path is the same for every realisation.")
    elif simulation.paths > 1 and problem.values is None:
        warnings.append("The data have no values, so η leaves out how the conditional mean varies from path to path.")
    return warnings


def _path_varies(problem: Problem, simulation: Simulation) -> bool:
    """Whether some variable's path follows the seed."""
    paths = [simulation.of_variable(name).path for name in problem.model.names]
    return any(isinstance(path, str) and path in SEEDED_PATHS for path in paths)


def build(problem: Problem, settings_by_count: Sequence[Simulation], along: OnePath | None = None) -> list[Outcome]:
    """The outcome of each of the settings. `along` stands for `one_path`, where another program's steps differ."""
    last = settings_by_count[-1]
    runs = [list(run) for _, run in groupby(settings_by_count, lambda simulation: _nesting_key(problem, simulation))]
    if len(runs) > 1:
        return [outcome for run in runs for outcome in build(problem, run, along)]
    if last.cosimulation == "joint" and last.per_variable:
        raise InputError("A joint cosimulation has one path and one search. Remove simulation.per_variable.")
    separation = separate(problem) if last.separate_nugget else Separation(problem, None, [])
    along = along or partial(one_path, separation=separation)
    paths = last.paths if _path_varies(problem, last) else 1
    by_path = [along(problem, settings_by_count, path_number) for path_number in range(paths)]
    outcomes = []
    for simulation, members in zip(settings_by_count, zip(*by_path, strict=True), strict=True):
        first = members[0]
        laws = [member.law for member in members]
        law = laws[0] if paths == 1 else Ensemble(laws)
        warnings = separation.warnings + _setting_warnings(problem, last) + first.warnings
        if in_two_steps(problem.layout.data, last):
            kriging = conditioning(problem, simulation)
            law = kriging.apply(law)
            warnings += kriging.warnings
        warnings = problem.target_if_judged(last.degree).warnings + warnings
        outcomes.append(Outcome(law, first.target, warnings, first.details | {"paths": paths}, first.steps))
    return outcomes


def _nesting_key(problem: Problem, simulation: Simulation) -> object:
    """A key that settings share if their neighbourhoods are nested, so that one search serves them all."""
    every = [simulation.of_variable(name) for name in problem.model.names]
    sites = problem.layout.datum_of.shape[1]
    if any(each.search.has_sectors and each.search.per_sector is None for each in every):
        return id(simulation)  # the sectors' quotas follow the count
    return [(each.search, picks_greedily(each.data_selection, each.data_count, sites)) for each in every]


METHOD = Method(
    keys=CONDITIONING_KEYS
    | {"path", "seed", "paths", "selection", "separate_nugget", "cosimulation", "cokriging", "exact", "per_variable"},
    build=build,
    cost=cost,
    memory=memory,
    search_memory=search_memory,
    takes_singles=takes_singles,
    describe=describe,
    alternatives=alternatives,
    bias_advice=bias_advice,
    count_key="neighbours",
    counts=(8, 12, 16, 20, 24, 32, 40, 48, 64, 100),
)
