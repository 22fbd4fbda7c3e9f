"""The cheapest settings that pass the gate, and another method if none do."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import overload

from auditor.api.auditing.evaluator import Estimators, Evaluator
from auditor.api.auditing.laws import require_room
from auditor.api.auditing.result import Audit
from auditor.api.domains.result import DepositResult
from auditor.api.domains.run import by_domain
from auditor.api.recommending.candidate import Candidate, Trial
from auditor.api.recommending.result import Recommendation
from auditor.api.recommending.search import SettingsSearch
from auditor.api.recommending.space import SearchSpace
from auditor.api.recommending.work import FITTED_CORES, usual_budget
from auditor.deposit import Deposit
from auditor.errors import InputError
from auditor.law.base import USUAL_WAVES
from auditor.methods.job import Job
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.programs import job_of, program_of
from auditor.runtime.cluster import Lazy, distribute, is_local, resources
from auditor.runtime.duration import announce_if_long
from auditor.runtime.threads import progress
from auditor.study import USUAL_GATE, Study
from auditor.wording import counted

_REPORT_SHARE = 0.4  # of the usual budget, since a report's advice is only an extra to its audit


@overload
def recommend(
    study: Study,
    *,
    exact: bool | None = ...,
    threads: int | None = ...,
    scheduler: str | None = ...,
    exhaustive: bool = ...,
) -> Recommendation: ...
@overload
def recommend(
    study: Deposit,
    *,
    exact: bool | None = ...,
    threads: int | None = ...,
    scheduler: str | None = ...,
    exhaustive: bool = ...,
) -> DepositResult: ...
def recommend(
    study: Study | Deposit,
    *,
    exact: bool | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    exhaustive: bool = False,
) -> Recommendation | DepositResult:
    """The settings of least simulation work that pass the study's gate, or another method if none do.

    Candidates are screened by rough estimates, and whatever is recommended is judged as an audit would judge it.
    Under a gate on bias, every larger count that was tried must pass too.

    Parameters
    ----------
    study
        Its `recommend` says what may vary. Without a gate, an η of 0.05 is taken.
    exact, threads, scheduler
        As for `audit`.
    exhaustive
        Lift the search's budget, so that no cheaper answer is missed. A search that is quick anyway needs none.

    Returns
    -------
    Recommendation
        The settings to use, and all that were considered.
    DepositResult
        For a `Deposit`: that of each domain.

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "0.1 nugget + 0.9 spherical(8)", {"neighbours": 8})
    >>> best = auditor.recommend(study.replace(max_eta=0.1)).recommended
    >>> auditor.audit(study.with_settings(**best.settings)).eta <= 0.1
    True
    """
    if isinstance(study, Deposit):
        return by_domain(recommend, study, threads, scheduler, exact=exact, exhaustive=exhaustive)
    space = _space(study)
    only_listed_counts = len(space.families) == 1 and space.listed_counts is not None
    budget = math.inf if exhaustive or only_listed_counts else usual_budget(study)
    with resources(threads, scheduler):
        return _recommendation(study, space, exact, budget, Lazy(Job.problem, space.job), Lazy(Estimators))


def advice_for(audit: Audit, only_the_count: bool = False) -> Recommendation:
    """Recommend settings for an audit's report, on a small budget, reusing its problem and its target's draws."""
    study = audit.study
    if only_the_count:
        others = tuple(audit._job.method.keys - {audit._job.method.count_key})
        study = study.replace(recommend=study.recommend.replace(pin=others))
    with resources():
        problem = Lazy(lambda: audit._problem)
        return _recommendation(
            study, _space(study), None, _REPORT_SHARE * usual_budget(study), problem, audit._estimators
        )


def _space(study: Study) -> SearchSpace:
    """The settings to search, under the usual gate if the study has none."""
    return SearchSpace(study if study._has_gate else study.replace(max_eta=USUAL_GATE), job_of(study))


@contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    """Show one progress bar for the whole search. Yield a function that is told what share of it is done."""
    shown = 0

    def show(share: float) -> None:
        nonlocal shown
        steps = max(min(int(100 * share), 99) - shown, 0)
        shown += steps
        step(steps)

    with progress("Searching", 100, delay=0) as step:
        yield show


def _recommendation(
    study: Study,
    space: SearchSpace,
    exact: bool | None,
    budget: float,
    problem: Lazy[Problem],
    estimators: Lazy[Estimators],
) -> Recommendation:
    """Run the search, look for another method if it fails, and gather the result."""
    job = space.job
    require_room(job, [space.own.trials[0].settings], exact)
    with _progress() as show:
        search = SettingsSearch(space, Lazy(Evaluator, space.study, exact, problem, estimators), budget, show)
        if is_local():
            announce_if_long(
                FITTED_CORES * search.expected_work,
                f"The search among {counted(sum(len(family.trials) for family in space.families), 'setting')}",
                "It would be shorter with --pin for the keys that cannot change, or with fewer --counts.",
            )
        search.run()
        if search.nearest is None:
            raise InputError(next(trial.refusal for trial in space.own.trials if trial.refusal))
        has_answer = search.answer is not None and not job.cannot_pass_reason
        other = None if has_answer else _alternative(space.study, exact, problem, estimators)

    families = [family for _, family in sorted(search.tried.items())]
    found = {
        trial: trial.candidate(trial.passed and search.larger_count_fails(trial))
        for family in families
        for trial in family.trials
        if trial.is_tried or search.screens
    }
    greedy = {family.number for family in search.greedy}
    warnings = study._warnings
    if not study._has_gate:
        warnings.append(f"The study has no gate, so the usual {USUAL_GATE} was taken.")
    warnings += dict.fromkeys(filter(None, [job.cannot_pass_reason, *found[search.nearest].warnings]))
    return Recommendation(
        space.study,
        [each for each in found.values() if each.family not in greedy],
        [each for each in found.values() if each.family in greedy],
        warnings,
        other,
        _nearest=found[search.nearest],
        _greedy_answer=found[search.greedy_answer] if search.greedy_answer and not job.cannot_pass_reason else None,
        _names=space.names(families),
        _own_family=space.own.number,
        _is_complete=not search.screens,
    )


def _alternative(
    study: Study, exact: bool | None, problem: Lazy[Problem], estimators: Lazy[Estimators]
) -> Candidate | None:
    """The cheaper of the methods that have the target's law by construction, if it passes."""
    own = job_of(study)
    plain = program_of(study).plain(study)
    kept = Simulation(**plain.simulation._keeping({"seed", "kriging", "drift"}).given())
    if getattr(own.settings, "assign_data", False):
        kept = kept.replace(assign_data=False)  # else it would stay as the study has it
    spectral = kept.replace(method="spectral", waves=USUAL_WAVES)
    if own.data:
        spectral = spectral.replace(conditioning_neighbours="all")
    others = [plain.replace(simulation=settings) for settings in (spectral, kept.replace(method="lu"))]
    trials = {Trial(other, job_of(other), -1, other.simulation): other for other in others}
    for trial in sorted(trials, key=lambda trial: trial.cost):
        job = job_of(trials[trial])
        its_problem = problem if job.data is own.data else Lazy(Job.problem, job)
        evaluator = Lazy(Evaluator, trials[trial], exact, its_problem, estimators)
        ((trial.own_figures,),) = distribute(Evaluator.on_own_seed, evaluator, [[(trial.settings, False)]])
        if trial.passed:
            found = trial.candidate()
            if study.simulation.preset == "none":
                return found
            return replace(found, settings=found.settings | {"preset": "none"})
        if trial.is_measured:
            break  # the other has the same law
    return None
