"""Measuring many laws against one target: those of other paths, and of the settings that a search tries."""

import math
from collections.abc import Sequence
from threading import Lock
from typing import NamedTuple

import numpy as np

from auditor import thresholds
from auditor.api.auditing.laws import Built, estimate, estimate_warnings, require_room
from auditor.checks.covariances.exact import exact_mismatch
from auditor.checks.covariances.mismatch import Mismatch
from auditor.checks.covariances.probes import Task
from auditor.checks.gates import Gates, Rule
from auditor.checks.grade_tonnage.draws import GradeTonnageEstimator
from auditor.checks.grade_tonnage.paths import PathDraws
from auditor.checks.grade_tonnage.rows import GradeTonnages
from auditor.checks.grading import Grading, cutoffs_of, units_of
from auditor.errors import InputError
from auditor.law import Law
from auditor.methods.job import Job
from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.programs import job_of
from auditor.runtime.cluster import Lazy
from auditor.study import Study
from auditor.values import Floats

Estimators = dict[tuple[Law, int], GradeTonnageEstimator]
"""The target's draws, by target and seed, for all the studies that have both in common."""

_PATH_STREAM = 0x70  # of random numbers, apart from those of the probes and the draws


def rule_for(study: Study, job: Job, settings: Simulation) -> Rule:
    """Which paths the study's gates must hold for, with these settings."""
    if not study.any_path or job.knows_its_path or not settings._has_random_path:
        return Rule.OWN_PATH
    return Rule.NINE_IN_TEN if settings._paths_in_a_run == 1 else Rule.AVERAGE


def on_own_path(study: Study, rule: Rule) -> Study:
    """The study with only those gates that its own seed's figures must decide."""
    return study if rule is Rule.OWN_PATH else study.replace(max_eta=None, max_bias=None)


def own_gates(study: Study, mismatch: Mismatch, rows: GradeTonnages) -> Gates:
    """Pair each of the study's gates with the figure that it limits, on the study's own seed."""
    pairs = (mismatch.bounds, study.max_eta), (rows.bounds, study.max_bias)
    return [(bounds, gate) for bounds, gate in pairs if gate is not None]


class PathRequest(NamedTuple):
    """A request for the η or the bias of some settings on one path.

    Under `Rule.OWN_PATH` the settings keep their own path, and otherwise they get a random one.
    """

    settings: Simulation
    rule: Rule
    eta: bool
    bias: bool


class PathFigures(NamedTuple):
    """The answer to a `PathRequest`."""

    mismatch: Mismatch | None
    draws: PathDraws | None


class OwnFigures(NamedTuple):
    """What an audit would find on the study's own seed."""

    mismatch: Mismatch
    rows: GradeTonnages
    warnings: list[str]


class Evaluator:
    """Measures η and the bias of many settings of one study.

    It keeps what their laws share: the problem, the target's draws, and its products with the probes.

    Each task is a list of settings that differ only in a rising count, so that one search and one factorisation
    serve them all. Settings that are refused get their error in place of figures.
    """

    def __init__(self, study: Study, exact: bool | None, problem: Problem, estimators: Estimators) -> None:
        self._study = study
        self._job = job_of(study)
        self._exact = exact
        self._problem = problem
        self._estimators = estimators
        self._estimator: GradeTonnageEstimator | None = None
        self.target_products: dict[Task, Floats] = {}
        self._target_variances: Floats | None = None
        self._last_built: dict[Simulation, Outcome] = {}
        self._lock = Lock()

    def estimator(self, target: Law) -> GradeTonnageEstimator:
        """The estimator of tonnage and metal. It is made once, since all the study's laws have the same target."""
        study = self._study
        problem = self._problem
        key = target, study._check_seed
        with self._lock:
            if self._estimator is None and key not in self._estimators:
                backs, counted = self._job.grades(problem)
                cutoffs = cutoffs_of(study.checks, study.model, study.data)
                grading = Grading(backs, cutoffs, counted, units_of(study.model, study.data))
                self._estimators[key] = GradeTonnageEstimator(
                    target, problem.layout, problem.model, study.checks, grading, study._check_seed
                )
            self._estimator = self._estimator or self._estimators[key]
        return self._estimator

    def _built(self, settings_by_count: Sequence[Simulation], keep: bool) -> Built:
        """Build the laws of these settings, unless they are the last that were kept.

        With `keep`, they stay until the next are built, since a search often audits what it has just screened.
        """
        built = self._last_built
        self._last_built = {}
        if not all(settings in built for settings in settings_by_count):
            built = {}  # frees the old laws first
            require_room(self._job, settings_by_count, self._exact)
            built = dict(zip(settings_by_count, self._job.build(self._problem, settings_by_count), strict=True))
        if keep:
            self._last_built = built
        return Built(self._problem, [built[settings] for settings in settings_by_count])

    def _mismatches(self, study: Study, built: Built, exact: bool, roughly: bool) -> list[Mismatch]:
        if all(outcome.follows_target for outcome in built.outcomes):
            return [Mismatch.none(self._problem.model.count)] * len(built.outcomes)
        comparison = Lazy(Built.comparison, built)
        if exact:
            return exact_mismatch(comparison).mismatches
        return [estimate(study, comparison, law, self.target_products, roughly) for law in range(len(built.outcomes))]

    def on_path(self, task: tuple[int, Sequence[PathRequest]]) -> list[PathFigures | InputError]:
        """Answer requests on the path of a given number. The paths come from a stream that no study's seed changes."""
        number, requests = task
        try:
            return [*self._on_path(number, requests)]
        except InputError as error:
            if len(requests) == 1:
                return [InputError(str(error))]  # without the frames, which hold the laws
        return [self.on_path((number, [request]))[0] for request in requests]

    def _on_path(self, number: int, requests: Sequence[PathRequest]) -> list[PathFigures]:
        rule = requests[0].rule

        def built(chosen: list[int], one_path: bool) -> Built:
            settings = [requests[place].settings for place in chosen]
            if rule is not Rule.OWN_PATH:
                stream = [self._study._own_seed(self._study.checks.seed or 0), _PATH_STREAM, number]
                settings = [each._reseeded(np.random.default_rng(stream), one_path) for each in settings]
            return self._built(settings, keep=rule is Rule.OWN_PATH)

        for_eta = [place for place, request in enumerate(requests) if request.eta]
        for_bias = [place for place, request in enumerate(requests) if request.bias]
        # An ensemble's η is that of all its paths together, but its bias is the average of theirs.
        together = for_eta if rule is Rule.AVERAGE else sorted({*for_eta, *for_bias})
        outcomes = dict(zip(together, built(together, False).outcomes, strict=True)) if together else {}
        mismatches = {}
        if for_eta:
            small = self._problem.layout.size <= thresholds.MOST_EXACT_ON_PATHS
            laws = Built(self._problem, [outcomes[place] for place in for_eta])
            exact = False
            if rule is not Rule.OWN_PATH:
                exact = (small and laws.is_quick()) if self._exact is None else self._exact
            mismatches = dict(zip(for_eta, self._mismatches(self._study, laws, exact, roughly=True), strict=True))
        if for_bias and rule is Rule.AVERAGE:
            outcomes = dict(zip(for_bias, built(for_bias, True).outcomes, strict=True))
        draws = {
            place: self.estimator(outcomes[place].target).on_path(outcomes[place].law, number) for place in for_bias
        }
        return [PathFigures(mismatches.get(place), draws.get(place)) for place in range(len(requests))]

    def on_own_seed(self, task: Sequence[tuple[Simulation, bool]]) -> list[OwnFigures | InputError]:
        """Find the gated figures on the study's own seed, as an audit would.

        The task pairs each of the settings with whether they have passed over paths. If not, drawing stops as soon as
        the gate on bias surely fails.
        """
        try:
            return [*self._on_own_seed(task)]
        except InputError as error:
            if len(task) == 1:
                return [InputError(str(error))]
        return [self.on_own_seed([each])[0] for each in task]

    def _on_own_seed(self, task: Sequence[tuple[Simulation, bool]]) -> list[OwnFigures]:
        study = on_own_path(self._study, rule_for(self._study, self._job, task[0][0]))
        built = self._built([settings for settings, _ in task], keep=True)
        exact = built.is_quick() if self._exact is None else self._exact
        mismatches = self._mismatches(study, built, exact, roughly=False)
        found = []
        for (_, passes), outcome, mismatch in zip(task, built.outcomes, mismatches, strict=True):
            rows = GradeTonnages()
            hopeless = study.max_eta is not None and mismatch.bounds.surely_fails(study.max_eta)
            if self._study.max_bias is not None and not hopeless:
                stop_past = math.inf if passes else self._study.max_bias
                variances = self._variances(outcome) if exact else None
                rows = self.estimator(outcome.target).of_law(outcome.law, variances, study.max_bias, stop_past)
            warnings = [*outcome.warnings, *estimate_warnings(study, mismatch), *rows.warnings(study.max_bias)]
            found.append(OwnFigures(mismatch, rows, warnings))
        return found

    def _variances(self, outcome: Outcome) -> Floats | None:
        """The variances of the law and of its target, if they make the bias exact: that is, on nodes."""
        if not self.estimator(outcome.target).support.is_node:
            return None
        if self._target_variances is None:
            self._target_variances = outcome.target.variances()
        return np.array([outcome.law.variances(), self._target_variances])
