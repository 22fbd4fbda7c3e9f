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
    costs: dict[str, float] = {}
    refused = {}
    shared: Recipe[Problem] | None = None  # by plain jobs: the target, the factor of the data, the model's spectrum
    with resources(threads, scheduler):
        for name in METHODS:
            try:
                variant = _under(study, name)
                job = variant._job()
                problem = Recipe(type(job).problem, job)
                if type(job) is Job:
                    problem = shared = shared or problem
                if name == "two-step" and study.data is None and type(study) is Study and "sequential" in audits:
                    # There is no second step.
                    audits[name], costs[name] = replace(audits["sequential"], study=variant), costs["sequential"]
                    continue
                require_room(job, [job.settings], exact)
                audits[name] = run_checks(variant, Recipe(_build, job, problem), exact)
                costs[name] = float(job.method.cost(job.outline, job.settings))
            except InputError as error:
                refused[name] = str(error)
    if not audits:
        raise InputError(refused[study.simulation.method])
    return MethodComparison(study, audits, costs, refused, _warnings(audits))


def _under(study: Study, name: str) -> Study:
    """Another program's file keeps its own job under its own method, and is a plain study under the others."""
    own = name == study.simulation.method
    if own and type(study.simulation) is not Simulation:
        return study
    if not own:
        plain = study._plain()
        study = Study(**{key: getattr(plain, key) for key in Study.model_fields})
    keys = (study._job().method if own else method_named(name)).keys | {"seed"}
    if name == "sequential" and not study.simulation.separate_nugget:
        keys -= {"conditioning_neighbours"}  # the two-step method's
    settings = Simulation(**{key: item for key, item in study.simulation.given().items() if key in keys})
    return study.replace(simulation=settings.replace(method=name))


def _build(job: Job, problem: Problem) -> Built:
    return Built(problem, job.build(problem))


def _warnings(audits: dict[str, Audit]) -> list[str]:
    """Each once, behind the names of its methods unless all have it."""
    sources: dict[str, list[str]] = {}
    for name, result in audits.items():
        for warning in dict.fromkeys(result.warnings):
            sources.setdefault(warning, []).append(name)
    return [text if len(names) == len(audits) else f"{', '.join(names)}: {text}" for text, names in sources.items()]
