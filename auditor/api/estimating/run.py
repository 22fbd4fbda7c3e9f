"""Kriging and cokriging a study's targets, and cross-validating its data."""

from typing import overload

import numpy as np

from auditor.api.domains.result import DepositResult
from auditor.api.domains.run import by_domain
from auditor.api.estimating.many import from_all_data
from auditor.api.estimating.result import Kriged
from auditor.deposit import Deposit
from auditor.errors import InputError
from auditor.kriging.all_data import AllDataKriging
from auditor.kriging.bordered import is_indefinite
from auditor.kriging.drift import Drift
from auditor.kriging.estimates import Estimates
from auditor.kriging.greedy import CANDIDATES
from auditor.kriging.health import perfectly_correlated
from auditor.kriging.near_data import NearDataKriging
from auditor.kriging.projection import Convergence
from auditor.kriging.samples import picks_greedily
from auditor.kriging.selection import Selection
from auditor.kriging.settings import Kriging
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation, as_count, as_number
from auditor.programs import program_of
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import using_threads
from auditor.space.layout import rounding
from auditor.space.targets import Points, Targets
from auditor.study import Study
from auditor.values import Flags, Floats, Indices, SettingError, invalid


@overload
def krige(study: Study, *, cross_validate: bool = ..., threads: int | None = ...) -> Kriged: ...
@overload
def krige(study: Deposit, *, cross_validate: bool = ..., threads: int | None = ...) -> DepositResult: ...
def krige(
    study: Study | Deposit, *, cross_validate: bool = False, threads: int | None = None
) -> Kriged | DepositResult:
    """Estimate every variable at every target, with the covariance matrix of the errors.

    Parameters
    ----------
    study
        The settings are its `krige`, and where that is silent its `simulation`.
    cross_validate
        Estimate at each sample instead, from the other samples. The study's targets play no part.
    threads
        How many threads to use, as for `audit`.

    Returns
    -------
    Kriged
        In the units that the model describes: those of the data after their transform.
    DepositResult
        For a `Deposit`: that of each domain.

    Examples
    --------
    >>> import auditor
    >>> data = auditor.Data([0.0, 4.0], values=[1.0, 3.0])
    >>> study = auditor.Study(auditor.Grid(5), "spherical(10)", {"kriging": "ordinary"}, data)
    >>> auditor.krige(study).estimates[::2, 0].round(6).tolist()
    [1.0, 2.0, 3.0]
    """
    if isinstance(study, Deposit):
        return by_domain(krige, study, threads, cross_validate=cross_validate)
    study = program_of(study).plain(study)
    settings = _settings(study)
    targets = _targets(study, cross_validate)
    model = study.model
    warnings = [*study._warnings, *_model_warnings(study, settings)]
    require_memory(
        targets.size * (100.0 + 100 * model.count + 16 * model.count**2),
        f"Kriging {targets.size:,} targets",
        "Krige a part of them at a time.",
    )
    with using_threads(threads):
        problem = Problem(targets, model, study.data)
        if cross_validate:
            nodes, samples = _sampled_nodes(problem)
        else:
            nodes = np.arange(targets.size)
            samples = None
        found, convergence, solver_warnings = _estimate(problem, settings, nodes, samples)
    observed = _observed(problem, nodes)
    estimates, covariances = _finished(problem, found, nodes, None if cross_validate else observed)
    assert study.data is not None
    coordinates = targets.coordinates if samples is None else study.data.coordinates[samples]
    warnings += problem.warnings + _value_warnings(problem, settings) + solver_warnings
    return Kriged(
        study=study,
        settings=settings,
        coordinates=coordinates,
        estimates=estimates,
        error_covariances=covariances,
        neighbours=found.neighbours,
        observed=observed if cross_validate else None,
        sweeps=None if convergence is None else convergence.sweeps,
        residuals=None if convergence is None else convergence.residuals,
        warnings=warnings + _target_warnings(model.names, settings, coordinates, found, convergence),
        _transforms=problem.transforms,
    )


def _settings(study: Study) -> Kriging:
    """The study's `[krige]` settings, with every missing key filled in from `[simulation]`."""
    own = study.krige
    simulation = study.simulation
    count = as_count(simulation.data_count)
    if not (own.neighbours or count):
        raise SettingError("krige.neighbours", ' is missing, and [simulation] uses no data. Give a count, or "all".')
    search = own.search or simulation.search
    if own.within and search.has_sectors:
        raise SettingError("krige.within", ": it cannot be combined with a search in sectors. Keep one of the two.")
    own = own.replace(
        kriging=own.kriging or simulation.kriging,
        drift=own.drift or simulation.drift,
        neighbours=own.neighbours or count,
        search=search,
        data_selection=own.data_selection or simulation.data_selection,
    )
    if own.data_selection == "greedy" and is_indefinite(study.model, study.targets.dimensions):
        raise invalid("krige.data_selection", "greedy", 'it needs a valid covariance with a sill. Use "nearest".')
    return own


def _targets(study: Study, cross_validate: bool) -> Targets:
    """The places to krige: the study's targets, or in cross-validation the samples' own."""
    if study.data is None:
        raise InputError("kriging needs data. Add a [data] table, with file, coordinates and values.")
    if not cross_validate:
        return study.targets
    if study.data.values is None:
        raise SettingError("data.values", " is missing: cross-validation needs a column for each variable.")
    places = study.data.coordinates
    # One target a place: repeats that differ by rounding would pass for the spacing of the samples.
    groups = study.data.coincident(1e-12 * np.ptp(places, axis=0).max() + rounding(places))
    return Points(coordinates=np.delete(places, [row for group in groups for row in group[1:]], axis=0))


def _model_warnings(study: Study, settings: Kriging) -> list[str]:
    """Refuse a model that this kriging cannot use, and warn of one that runs only by `allow_invalid`."""
    model = study.model
    faults = []
    if model_fault := model.fault():
        faults.append(f"model.{model_fault}")
    for place, structure in enumerate(model.structures):
        key = f"model.structures[{place}].type"
        if structure.type == "linear" and settings.kriging == "simple":
            raise invalid(key, "linear", 'it has no sill, which simple kriging needs. Set krige.kriging = "ordinary".')
        if structure.type == "hole-effect" and study.targets.dimensions > 1:
            fault = invalid(key, structure.type, "that is a covariance in one dimension only. Use another type.")
            if not model.allow_invalid:
                raise fault
            faults.append(str(fault))
    consequence = "its weights minimise nothing, and its variances are not those of any field"
    return [f"The model is invalid, and runs only by model.allow_invalid: {consequence}. {each}" for each in faults]


def _value_warnings(problem: Problem, settings: Kriging) -> list[str]:
    """Warn of data that have no values, or values that the model makes implausible."""
    if problem.values is None:
        return ["The data have no values, so there are variances but no estimates. Set data.values to have them."]
    if any(structure.type == "linear" for structure in problem.model.structures):
        return []
    return problem.value_warnings(settings.kriging == "simple")


def _sampled_nodes(problem: Problem) -> tuple[Indices, Indices]:
    """The nodes on which the samples lie, and the rows of those samples, in the data's order."""
    layout = problem.layout
    entries = np.flatnonzero(layout.datum_at >= 0)
    samples, first = np.unique(layout.data_row[layout.datum_at[entries] - layout.size], return_index=True)
    if len(samples) < 2:
        raise InputError("cross-validation needs data at two places or more, and these lie at one.")
    return entries[first] % layout.nodes, samples


def _estimate(
    problem: Problem, settings: Kriging, nodes: Indices, left_out: Indices | None
) -> tuple[Estimates, Convergence | None, list[str]]:
    """Krige `nodes` by the route that suits the settings: one system of all the data, or one for each node."""
    field = problem.field
    layout = problem.layout
    model = problem.model
    assert settings.kriging and settings.drift and settings.neighbours and settings.search
    count = as_number(settings.neighbours)
    greedy = picks_greedily(settings.data_selection, count, layout.datum_of.shape[1])
    sought = CANDIDATES if greedy else count
    neighbourhoods = [problem.neighbourhood(settings.search, variable, sought) for variable in range(model.count)]
    selection = Selection(field, neighbourhoods, count, settings.search_by == "sample", settings.within, greedy)
    drift = Drift.of(Simulation(kriging=settings.kriging, drift=settings.drift).degree, layout)
    assert field.mean is not None
    means = field.mean[layout.size :]
    data = np.zeros(layout.data) if problem.values is None else problem.values - means
    # Cholesky drops the repeats of perfectly correlated variables, and with them all that fixes their means.
    repeats = perfectly_correlated(model)
    bordered = is_indefinite(model, layout.targets.dimensions) or (repeats and drift.terms > 0)
    if selection.takes_everything and settings.solver == "direct" and not (bordered and repeats):
        if left_out is None and not bordered:
            found, warnings = from_all_data(problem, drift, data)
            return found, None, warnings
        unique = AllDataKriging(field, drift, data, layout.data_entries, bordered=bordered)
        found = unique.estimate(nodes) if left_out is None else unique.leave_one_out(nodes)
        return found, None, []
    return NearDataKriging(field, drift, data, nodes, left_out, settings, bordered).estimate(selection)


def _data_at(problem: Problem, nodes: Indices) -> Indices:
    """The number of the datum that lies on each node, over (node, variable); −1 if none does."""
    layout = problem.layout
    return np.maximum(layout.datum_at.reshape(layout.variables, -1).T[nodes] - layout.size, -1)


def _observed(problem: Problem, nodes: Indices) -> Floats:
    """The value of the datum that lies on each node, over (node, variable); NaN if none does."""
    values = np.full(problem.layout.data, np.nan) if problem.values is None else problem.values
    return np.append(values, np.nan)[_data_at(problem, nodes)]


def _finished(problem: Problem, found: Estimates, nodes: Indices, observed: Floats | None) -> tuple[Floats, Floats]:
    """Finish the estimates and error covariances, in `found`'s own arrays, and return them.

    The mean is added. A node takes exactly its datum where one is `observed`, and NaN where no estimate can be made.
    """
    model = problem.model
    estimates = found.values
    covariances = found.covariances
    assert problem.field.mean is not None
    means = problem.field.mean[: problem.layout.size].reshape(model.count, -1).T[nodes]
    estimates += np.nan if problem.values is None else means
    if observed is not None:
        known = _data_at(problem, nodes) >= 0
        estimates[known] = observed[known]
        found.fixed[known] = True
        covariances[known] = 0.0
        covariances.mT[known] = 0.0
    variances = np.einsum("tvv->tv", covariances)
    variances[(variances < 0) & (variances > -1e-9 * np.diag(model.sill))] = 0.0  # rounding
    estimates[~found.fixed] = np.nan
    covariances[~found.fixed] = np.nan
    covariances.mT[~found.fixed] = np.nan
    return estimates, covariances


def _target_warnings(
    names: tuple[str, ...], settings: Kriging, coordinates: Floats, found: Estimates, convergence: Convergence | None
) -> list[str]:
    """Warn of each kind of target whose estimate is missing or doubtful, with their count and the first one."""
    cases = []
    for variable, name in enumerate(names):
        lacking = found.neighbours[:, variable] == 0
        fixed = found.fixed[:, variable]
        rests_on = "its mean and any data of the other variables" if len(names) > 1 else "its mean alone"
        cases += [
            (lacking & ~fixed, f"the neighbourhood has no datum of {name}, so it has no estimate. Widen the search."),
            (lacking & fixed, f"the neighbourhood has no datum of {name}, so its estimate rests on {rests_on}."),
            (
                ~lacking & ~fixed,
                f"the data of {name} are too few, or too aligned, to fix its drift, so it has no estimate. "
                "Widen the search, or use ordinary kriging.",
            ),
            (found.covariances[:, variable, variable] < 0, f"the variance of {name} is negative, and means nothing."),
        ]
    if convergence is not None:
        failure = (
            f"the projection solver had not converged after {settings.max_sweeps:,} sweeps (residuals up to "
            f"{convergence.residuals.max():.2g}, against a tolerance of {settings.tolerance:g}), so the results are "
            'not those of kriging. Raise krige.max_sweeps, or set krige.solver = "direct".'
        )
        cases.append((~(convergence.residuals <= settings.tolerance), failure))

    def sentence(where: Flags, what: str) -> str:
        first = ", ".join(f"{x:.10g}" for x in coordinates[where.argmax()])
        return f"At {np.count_nonzero(where):,} of {len(where):,} targets, first at ({first}), {what}"

    return [sentence(where, what) for where, what in cases if where.any()]
