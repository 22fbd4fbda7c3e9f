"""The cheapest settings that pass the gate, and another method if none do."""

from dataclasses import replace

from auditor.api.auditing.laws import require_room
from auditor.api.recommending.bench import Bench, Depth, Ladder
from auditor.api.recommending.candidate import Candidate
from auditor.api.recommending.menu import Menu, Trial
from auditor.api.recommending.result import Recommendation
from auditor.api.recommending.screening import Screening
from auditor.api.recommending.search import Search
from auditor.errors import InputError
from auditor.law.base import USUAL_WAVES
from auditor.methods.job import Job
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.programs import job_of, program_of
from auditor.runtime.cluster import Recipe, distribute, resources
from auditor.study import USUAL_GATE, Study

_QUICK = 180 * 1700**2  # candidates × paths × values²: the exact sweeps of a whole search take seconds


def gated(study: Study) -> Study:
    return study if study._has_gate else study.replace(max_eta=USUAL_GATE)


def _is_quick(study: Study, job: Job) -> bool:
    """Also where the study leaves nothing to choose but among the counts that it lists."""
    menu = Menu(study, job)
    count = sum(len(family.trials) for family in menu.combinations)
    listed = len(menu.combinations) == 1 and (count == 1 or menu.notches is not None)
    return listed or count * job.settings.paths * (job.outline.nodes * job.outline.variables) ** 2 <= _QUICK


def alternative(study: Study, exact: bool | None, problem: Recipe[Problem]) -> Candidate | None:
    """The cheaper of the methods that have the target's law by construction, if it passes."""
    own, plain = job_of(study), program_of(study).plain(study)
    kept = Simulation(**plain.simulation._keeping({"seed", "kriging", "drift"}).given())
    spectral = {"method": "spectral", "waves": USUAL_WAVES} | ({"conditioning_neighbours": "all"} if own.data else {})
    choices = []
    for settings in kept.replace(**spectral), kept.replace(method="lu"):
        job = job_of(other := plain.replace(simulation=settings))
        choices.append((Trial(-1, 0, job.method.cost(job.outline, settings), settings), other, job))
    for trial, other, job in sorted(choices, key=lambda choice: choice[0].cost):
        bench = Recipe(Bench, other, exact, problem if job.data is own.data else Recipe(Job.problem, job))
        ((found,),) = distribute(Bench.try_out, bench, [Ladder([trial], Depth.AUDIT)])
        if found.passed:
            released = {} if study.simulation.preset == "none" else {"preset": "none"}
            return replace(found, settings=found.settings | released)
        if found.eta is not None and study.max_bias is not None:
            break  # the other has the same law, and so the same bias
    return None


def recommend(
    study: Study,
    *,
    exact: bool | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    exhaustive: bool = False,
) -> Recommendation:
    """The settings of least simulation work that pass the study's gate, or another method if none do.

    Candidates are screened by rough estimates, and whatever is recommended is audited in full.

    Parameters
    ----------
    study
        Its `recommend` says what may vary. Without a gate, an η of 0.05 is taken.
    exact, threads, scheduler
        As for `audit`.
    exhaustive
        Audit every candidate that is cheaper than the recommended one, since η need not fall as neighbours are
        added. A search that is quick anyway always does.

    Returns
    -------
    Recommendation
        The settings to use, and all that were considered.

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "0.1 nugget + 0.9 spherical(8)", {"neighbours": 8})
    >>> best = auditor.recommend(study.replace(max_eta=0.1)).recommended
    >>> auditor.audit(study.with_settings(**best.settings)).eta <= 0.1
    True
    """
    warnings = study._warnings
    if not study._has_gate:
        warnings.append(f"The study has no gate, so the usual {USUAL_GATE} was taken.")
    study = gated(study)
    job = job_of(study)
    problem = Recipe(Job.problem, job)
    search = (Search if exhaustive or _is_quick(study, job) else Screening)(study, job, exact, problem)
    with resources(threads, scheduler):
        cheapest = min((family.trials[0] for family in search.menu.combinations), key=lambda trial: trial.cost)
        require_room(job, [cheapest.settings], exact)
        search.run()
        if (best := search.best()) is None:
            raise InputError(next(each for each in search.candidates if not each.screened).warnings[0])
        other = None if best[1].passed and not job.veto else alternative(study, exact, problem)
    candidates, greedy, (nearest,) = (
        [replace(each, passed=False) if job.veto else each for each in own]
        for own in (search.candidates, search.greedy, best[1:])
    )
    warnings += dict.fromkeys(filter(None, [job.veto, *nearest.warnings]))
    return Recommendation(study, candidates, greedy, warnings, other, nearest)
