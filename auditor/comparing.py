"""One study under every method."""

from dataclasses import replace

from auditor.auditing import run_checks
from auditor.errors import InputError
from auditor.measuring import Built, require_room
from auditor.method_comparison import MethodComparison
from auditor.methods.job import Job
from auditor.methods.problem import Problem
from auditor.methods.registry import METHODS, method_named
from auditor.methods.settings import Simulation
from auditor.results import Audit
from auditor.runtime.cluster import Recipe, resources
from auditor.study import Study


def compare(
    study: Study, *, exact: bool | None = None, threads: int | None = None, scheduler: str | None = None
) -> MethodComparison:
    """Audit the study under each method, which takes from `[simulation]` the keys that it has.

    A method that cannot run is listed with the reason. The arguments are those of `audit`.
    """
    audits: dict[str, Audit] = {}
    costs, refused = {}, {}
    with resources(threads, scheduler):
        problem = Recipe(Job.problem, Job(study.targets, study.model, study.data, study.simulation))
        for name in METHODS:
            try:
                variant = _under(study, name)
                job = variant._job()
                if name == "two-step" and study.data is None and type(study) is Study and "sequential" in audits:
                    audits[name] = replace(audits["sequential"], study=variant)  # there is no second step
                else:
                    audits[name] = _audit(variant, problem, exact)
                costs[name] = float(job.method.cost(job.outline, job.settings))
            except InputError as error:
                refused[name] = str(error)
    if not audits:
        raise InputError(refused[study.simulation.method])
    return MethodComparison(study, audits, costs, refused, _warnings(audits))


def _under(study: Study, name: str) -> Study:
    """Another program's file keeps its own job under its own method, and is a plain study under the others."""
    keys = method_named(name).keys | {"seed"}
    if name == "sequential" and not study.simulation.separate_nugget:
        keys -= {"conditioning_neighbours"}  # the two-step method's
    settings = Simulation(**{key: item for key, item in study.simulation.given().items() if key in keys})
    settings = settings.replace(method=name)
    if name == study.simulation.method:
        return study.replace(simulation=settings)
    fields = {key: getattr(study, key) for key in Study.model_fields if key != "simulation"}
    return Study(**fields, simulation=settings)


def _build(job: Job, problem: Problem) -> Built:
    return Built(problem, job.build(problem))


def _audit(study: Study, shared: Recipe[Problem], exact: bool | None) -> Audit:
    """Plain jobs share one problem: its target, the factor of the data and the model's spectrum."""
    job = study._job()
    require_room(job, [job.settings], exact)
    built = Recipe(_build, job, shared if type(job) is Job else Recipe(type(job).problem, job))
    return run_checks(study, built, exact)


def _warnings(audits: dict[str, Audit]) -> list[str]:
    """Each once, behind the names of its methods unless all have it."""
    sources: dict[str, list[str]] = {}
    for name, result in audits.items():
        for warning in dict.fromkeys(result.warnings):
            sources.setdefault(warning, []).append(name)
    return [text if len(names) == len(audits) else f"{', '.join(names)}: {text}" for text, names in sources.items()]
