"""The search for the cheapest settings that pass the gate."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from auditor.api.auditing.laws import Built, estimate, estimate_warnings, require_room
from auditor.api.recommending.result import Candidate, Recommendation
from auditor.checks.covariances.exact import exact_mismatch
from auditor.checks.covariances.mismatch import Mismatch
from auditor.checks.covariances.probes import Task
from auditor.errors import InputError
from auditor.methods.job import Job
from auditor.methods.settings import Simulation
from auditor.programs import job_of
from auditor.runtime.cluster import Recipe, distribute, resources
from auditor.study import USUAL_GATE, Study
from auditor.summary.json import without_arrays
from auditor.values import Floats, invalid
from auditor.wording import british, suggestion

_TIER = 8.0  # a round takes all candidates up to this many times the cost of the cheapest untried
_RUNNERS_UP = 3
_LADDER_MEMORY = 2e9  # bytes of laws that are built together


class _Trial(NamedTuple):
    """A candidate before it is tried. Those of one `family` differ only in the method's dial."""

    cost: float
    family: int
    settings: Simulation


class _Bench:
    """What all candidates share: the problem, its target, and the target's products with the probes."""

    def __init__(self, study: Study, exact: bool | None) -> None:
        self._study, self._job, self._exact = study, job_of(study), exact
        self.problem = self._job.problem()
        self._remembered: dict[Task, Floats] = {}

    def _mismatches(self, built: Built) -> list[Mismatch]:
        comparison = Recipe(Built.comparison, built)
        if built.is_quick() if self._exact is None else self._exact:
            return exact_mismatch(comparison).mismatches
        return [estimate(self._study, comparison, law, self._remembered) for law in range(len(built.outcomes))]

    def try_out(self, ladder: Sequence[_Trial]) -> list[Candidate]:
        """One search, one factorisation and one pass over the target serve the whole ladder."""
        study, settings = self._study, [trial.settings for trial in ladder]
        assert study.max_eta is not None
        try:
            require_room(self._job, settings, self._exact)
            built = Built(self.problem, self._job.build(self.problem, settings))
            mismatches = self._mismatches(built)
        except InputError as error:
            if len(ladder) > 1:
                return [candidate for trial in ladder for candidate in self.try_out([trial])]
            return [_candidate(self._job, ladder[0], None, False, [str(error)])]
        return [
            _candidate(
                self._job, trial, each, each.passes(study.max_eta), outcome.warnings + estimate_warnings(study, each)
            )
            for trial, outcome, each in zip(ladder, built.outcomes, mismatches, strict=True)
        ]


def _candidate(job: Job, trial: _Trial, mismatch: Mismatch | None, passed: bool, warnings: list[str]) -> Candidate:
    settings = {key: item for key, item in trial.settings.given().items() if key in job.method.keys | {"method"}}
    eta, error = (None, None) if mismatch is None else (mismatch.eta, mismatch.error)
    exact = mismatch is not None and not mismatch.probes
    return Candidate(
        without_arrays(settings), eta, error, exact, passed, trial.cost, warnings, trial.settings, trial.family
    )


def _pinned(study: Study) -> set[str]:
    keys = type(study.simulation).model_fields
    for key in study.recommend.pin:
        if british(key) not in keys:
            raise invalid("recommend.pin", key, f"no such [simulation] key. {suggestion(british(key), keys)}")
    return set(map(british, study.recommend.pin))


def _ladder(study: Study, job: Job, base: Simulation, family: int) -> list[_Trial]:
    dial, rungs = job.method.dial, [base]
    if dial is not None and dial not in _pinned(study):
        notches = getattr(study.recommend, dial, None) or job.method.notches
        rungs = [base.replace(**{dial: notch}) for notch in sorted(set(notches))]
    return [_Trial(job.method.cost(job.outline, rung), family, rung) for rung in rungs]


def _trials(study: Study, job: Job) -> list[_Trial]:
    pinned, base = _pinned(study), job.settings
    if base.selection == "greedy" and "selection" not in pinned:
        base = base.replace(selection="nearest")
    options = job.method.alternatives(job.outline, base)
    options = {key: [getattr(base, key)] if key in pinned else values for key, values in options.items()}
    families: list[dict[str, Any]] = [
        dict(zip(options, row, strict=True)) for row in itertools.product(*options.values())
    ]
    if job.outline.sites and len(options.get("method", ())) > 1:
        # With data a separate nugget implies two steps, so one of the two names will do.
        families = [each for each in families if not each.get("separate_nugget") or each["method"] == "two-step"]
    return [
        trial for number, each in enumerate(families) for trial in _ladder(study, job, base.replace(**each), number)
    ]


def _ladders(job: Job, trials: Sequence[_Trial]) -> Iterator[list[_Trial]]:
    """Each family's trials, which come in the order of their dial, in runs that fit in memory together."""
    for _, family in itertools.groupby(trials, key=lambda trial: trial.family):
        ladder: list[_Trial] = []
        for trial in family:
            if (
                ladder
                and sum(job.method.memory(job.outline, each.settings) for each in [*ladder, trial]) > _LADDER_MEMORY
            ):
                yield ladder
                ladder = []
            ladder.append(trial)
        yield ladder


def recommend(
    study: Study, *, exact: bool | None = None, threads: int | None = None, scheduler: str | None = None
) -> Recommendation:
    """The settings of least simulation work that pass the study's gate.

    η need not fall as neighbours are added, so nothing is bisected: every candidate that is cheaper than the
    recommended one has been tried.

    Parameters
    ----------
    study
        Its `recommend` says what may vary. Without a gate, 0.05 is taken.
    exact, threads, scheduler
        As for `audit`.

    Returns
    -------
    Recommendation
        The settings to use, if any pass, and all that were tried.

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "0.1 nugget + 0.9 spherical(8)", {"neighbours": 8})
    >>> best = auditor.recommend(study.replace(max_eta=0.1)).recommended
    >>> auditor.audit(study.with_settings(**best.settings)).eta <= 0.1
    True
    """
    warnings = study._warnings
    if study.max_eta is None:
        study = study.replace(max_eta=USUAL_GATE)
        warnings.append(f"The study has no gate, so the usual {USUAL_GATE} was taken.")
    job = job_of(study)
    pending, tried = _trials(study, job), list[Candidate]()
    with resources(threads, scheduler):
        require_room(job, [min(pending, key=lambda trial: trial.cost).settings], exact)
        bench = Recipe(_Bench, study, exact)

        def run(trials: Sequence[_Trial]) -> list[Candidate]:
            done = distribute(_Bench.try_out, bench, list(_ladders(job, trials)), "Trying candidates", at_once=1)
            return [candidate for ladder in done for candidate in ladder]

        while pending and not any(candidate.passed for candidate in tried):
            ceiling = _TIER * min(trial.cost for trial in pending)
            tried += run([trial for trial in pending if trial.cost <= ceiling])
            pending = [trial for trial in pending if trial.cost > ceiling]
        measured = sorted((each for each in tried if each.eta is not None), key=Candidate.merit)
        if not measured:
            raise InputError(tried[0].warnings[0])
        if sum(candidate.passed for candidate in tried) <= _RUNNERS_UP:
            tried += run(_next_notches(pending, measured))
        best, greedy = measured[0], list[Candidate]()
        if "selection" in job.method.keys - _pinned(study) and study.recommend.greedy:
            ladder = _ladder(study, job, best.simulation.replace(selection="greedy"), best.family)
            greedy = run(
                [each for each in ladder if not best.passed or each.settings.node_count <= best.simulation.node_count]
            )
    return Recommendation(study, tried, greedy, warnings + best.warnings)


def _next_notches(pending: Sequence[_Trial], measured: Sequence[Candidate]) -> list[_Trial]:
    """One step further for the best families, so that there are runners-up to show."""
    families = list(dict.fromkeys(candidate.family for candidate in measured))[:_RUNNERS_UP]
    firsts = {trial.family: trial for trial in reversed(pending)}
    return [firsts[family] for family in families if family in firsts]
