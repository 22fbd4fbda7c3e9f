"""Measuring candidates, roughly or as an audit would."""

import itertools
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from threading import Lock
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from auditor.api.auditing.laws import (
    Built,
    check_seed,
    estimate,
    estimate_warnings,
    grading_of,
    require_room,
    verdict,
)
from auditor.api.recommending.candidate import Candidate
from auditor.api.recommending.menu import Trial
from auditor.checks.covariances.exact import exact_mismatch
from auditor.checks.covariances.mismatch import Mismatch
from auditor.checks.covariances.probes import Task
from auditor.checks.grade_tonnage.rows import GradeTonnages
from auditor.errors import InputError
from auditor.methods.job import Job
from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.programs import job_of
from auditor.runtime.cluster import Recipe
from auditor.study import Study
from auditor.values import Floats

if TYPE_CHECKING:
    from auditor.checks.grade_tonnage.draws import Assessor

_LADDER_MEMORY = 2e9  # bytes of laws that are built together
_ROUGH_PROBES = 48  # at most; the first 16 mostly decide


class Depth(Enum):
    ROUGH = auto()
    """Just enough to rank it, and to see whether it surely fails."""
    ESTIMATE = auto()
    """To the study's precision, but never by the exact sweep."""
    AUDIT = auto()


class Ladder(NamedTuple):
    """Trials of one family, in the order of their dial."""

    trials: list[Trial]
    depth: Depth


def ladders(job: Job, trials: Sequence[Trial], depth: Depth) -> Iterator[Ladder]:
    """Each family's trials, in runs that fit in memory together."""
    for _, family in itertools.groupby(trials, key=lambda trial: trial.family):
        run: list[Trial] = []
        for trial in family:
            if run and sum(job.method.memory(job.outline, each.settings) for each in [*run, trial]) > _LADDER_MEMORY:
                yield Ladder(run, depth)
                run = []
            run.append(trial)
        yield Ladder(run, depth)


class Bench:
    """What all candidates share: the problem, its target, and the target's products with the probes and its draws."""

    def __init__(self, study: Study, exact: bool | None, problem: Problem) -> None:
        self._study, self._job, self._exact, self._problem = study, job_of(study), exact, problem
        self._rough = study.replace(checks=study.checks.replace(precision=1, max_probes=_ROUGH_PROBES))
        self._remembered: dict[Task, Floats] = {}
        self._last: dict[tuple[int, int], Outcome] = {}
        self._assessor: Assessor | None = None
        self._variances: Floats | None = None  # the target's
        self._lock = Lock()

    def _built(self, trials: Sequence[Trial]) -> Built:
        """The last ladder is kept, since its best rung is often wanted again."""
        last, self._last = self._last, {}
        if not all(trial[:2] in last for trial in trials):
            last, settings = {}, [trial.settings for trial in trials]
            require_room(self._job, settings, self._exact)
            last = dict(zip((trial[:2] for trial in trials), self._job.build(self._problem, settings), strict=True))
        self._last = last
        return Built(self._problem, [last[trial[:2]] for trial in trials])

    def _is_exact(self, built: Built, depth: Depth) -> bool:
        return depth is Depth.AUDIT and (built.is_quick() if self._exact is None else self._exact)

    def _mismatches(self, built: Built, depth: Depth) -> list[Mismatch]:
        if all(outcome.follows_target for outcome in built.outcomes):
            return [Mismatch.none(self._problem.model.count)] * len(built.outcomes)
        comparison = Recipe(Built.comparison, built)
        if self._is_exact(built, depth):
            return exact_mismatch(comparison).mismatches
        study = self._rough if depth is Depth.ROUGH else self._study
        return [estimate(study, comparison, law, self._remembered) for law in range(len(built.outcomes))]

    def _biases(self, outcome: Outcome, depth: Depth) -> GradeTonnages:
        from auditor.checks.grade_tonnage.draws import Assessor

        study, problem = self._study, self._problem
        with self._lock:  # the target's draws are extended in place
            if self._assessor is None:
                grading, seed = grading_of(study, self._job, problem), check_seed(study)
                self._assessor = Assessor(outcome.target, problem.layout, problem.model, study.checks, grading, seed)
            if depth is Depth.ROUGH:
                return self._assessor.roughly(outcome.law)
            variances = None
            if self._assessor.support.is_node and self._is_exact(Built(problem, [outcome]), depth):
                self._variances = outcome.target.variances() if self._variances is None else self._variances
                variances = np.array([outcome.law.variances(), self._variances])
            return self._assessor.of_law(outcome.law, variances, only_the_gate=True)

    def _judged(self, trial: Trial, outcome: Outcome, mismatch: Mismatch, depth: Depth) -> Candidate:
        study, rows, rough = self._study, GradeTonnages(), depth is Depth.ROUGH
        hopeful = study.max_eta is None or mismatch.passes(study.max_eta) or mismatch.undecided(study.max_eta)
        if hopeful and study.max_bias is not None:
            rows = self._biases(outcome, depth)
            hopeful = not rows.surely_fails(study.max_bias)
        doubts = [] if rough else estimate_warnings(study, mismatch) + (rows.warnings(study.max_bias) if rows else [])
        worst = rows.worst()
        return Candidate._of(
            self._job,
            trial,
            eta=mismatch.eta,
            eta_standard_error=mismatch.error,
            exact=not mismatch.probes,
            passed=not rough and bool(verdict(study, mismatch, rows)),
            warnings=outcome.warnings + doubts,
            screened=rough,
            bias=worst and worst.bias,
            bias_standard_error=worst and worst.bias_standard_error,
            _hopeful=rough and hopeful,
        )

    def try_out(self, ladder: Ladder) -> list[Candidate]:
        """One search, one factorisation and one pass over the target serve the whole ladder."""
        trials, depth = ladder
        try:
            built = self._built(trials)
            mismatches = self._mismatches(built, depth)
        except InputError as error:
            if len(trials) > 1:
                return [candidate for trial in trials for candidate in self.try_out(Ladder([trial], depth))]
            return [Candidate._of(self._job, trials[0], warnings=[str(error)])]
        return [self._judged(*each, depth) for each in zip(trials, built.outcomes, mismatches, strict=True)]
