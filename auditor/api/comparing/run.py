"""One study under every method."""

from dataclasses import replace
from typing import overload

from auditor.api.auditing.evaluator import Estimators
from auditor.api.auditing.result import Audit
from auditor.api.auditing.run import run_audit
from auditor.api.comparing.result import MethodComparison
from auditor.api.domains.result import DepositResult
from auditor.api.domains.run import by_domain
from auditor.deposit import Deposit
from auditor.errors import InputError
from auditor.methods.job import Job
from auditor.methods.method import method_named
from auditor.methods.problem import Problem
from auditor.methods.settings import METHODS
from auditor.model.data import Data
from auditor.programs import job_of, program_of
from auditor.runtime.cluster import Lazy, resources
from auditor.study import Study
from auditor.summary.text import merged_warnings


@overload
def compare(
    study: Study, *, exact: bool | None = ..., threads: int | None = ..., scheduler: str | None = ...
) -> MethodComparison: ...
@overload
def compare(
    study: Deposit, *, exact: bool | None = ..., threads: int | None = ..., scheduler: str | None = ...
) -> DepositResult: ...
def compare(
    study: Study | Deposit, *, exact: bool | None = None, threads: int | None = None, scheduler: str | None = None
) -> MethodComparison | DepositResult:
    """Audit the study under each method, which takes from `[simulation]` the keys that it has.

    Parameters
    ----------
    study, exact, threads, scheduler
        As for `audit`.

    Returns
    -------
    MethodComparison
        An audit for each method that can run, and the reason for each that cannot.
    DepositResult
        For a `Deposit`: that of each domain.

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "0.1 nugget + 0.9 spherical(8)", {"neighbours": 8})
    >>> audits = auditor.compare(study).audits
    >>> audits["lu"].eta < 1e-9 < audits["sequential"].eta
    True
    """
    if isinstance(study, Deposit):
        return by_domain(compare, study, threads, scheduler, exact=exact)
    audits: dict[str, Audit] = {}
    costs: dict[str, float] = {}
    refused = {}
    problems: dict[Data | None, Lazy[Problem]] = {}  # each holds a target, and the factor of its data
    estimators = Lazy(Estimators)
    with resources(threads, scheduler):
        for name in METHODS:
            try:
                variant = _with_method(study, name)
                job = job_of(variant)
                problem = problems.setdefault(job.data, Lazy(Job.problem, job))
                # Without data there is no second step, and the first always uses simple kriging.
                same = name == "two-step" and study.data is None and job.settings.degree is None
                if same and (first_step := audits.get("sequential")) and not first_step._job.follows:
                    audits[name] = replace(first_step, study=variant, _job=job)
                    costs[name] = costs["sequential"]
                    continue
                audits[name] = run_audit(variant, exact, problem, estimators)
                costs[name] = float(job.method.cost(job.problem_size, job.settings))
            except InputError as error:
                refused[name] = str(error)
    if not audits:
        raise InputError(refused[study.simulation.method])
    warnings = merged_warnings({name: audit.warnings for name, audit in audits.items()})
    return MethodComparison(study, audits, costs, refused, warnings)


def _with_method(study: Study, name: str) -> Study:
    """The study under the method of that name, with only the keys that the method reads.

    Another program's file keeps its own job under its own method, and is a plain study under the others.
    """
    own = name == study.simulation.method
    study = study if own else program_of(study).plain(study)
    keys = (job_of(study).method if own else method_named(name)).keys | {"seed"}
    if name == "sequential" and not study.simulation.separate_nugget:
        keys -= {"conditioning_neighbours"}  # the two-step method's
    if name == "spectral" and not own:
        keys -= {"conditioning_neighbours"}  # it is shown as it is by default, from all data
    return study.replace(simulation=study.simulation._keeping(keys).replace(method=name))
