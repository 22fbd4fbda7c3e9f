"""The audit of a study."""

from dataclasses import fields, replace
from typing import overload

import numpy as np

from auditor.api.auditing.causes import cancellation_warnings
from auditor.api.auditing.evaluator import Estimators, Evaluator, on_own_path, own_gates, rule_for
from auditor.api.auditing.laws import Built, build, estimate, estimate_warnings, require_room
from auditor.api.auditing.paths import ROUNDS, PathSample, add_paths, fewest_paths
from auditor.api.auditing.profiles import grade_profiles
from auditor.api.auditing.result import Audit
from auditor.api.domains.result import DepositResult
from auditor.api.domains.run import by_domain
from auditor.checks import checks
from auditor.checks.check import Evidence
from auditor.checks.covariances.exact import exact_mismatch
from auditor.checks.covariances.mismatch import Mismatch
from auditor.checks.covariances.probes import Task
from auditor.checks.gates import FEWEST_PATHS, Rule, all_pass
from auditor.checks.grade_tonnage.rows import GradeTonnages
from auditor.checks.grade_tonnage.terms import terms_of
from auditor.checks.grading import cutoffs_of
from auditor.checks.moments import EveryNode, Lag, Moments, ProbedVariogram, axis_lags, has_few_pairs, sampled_moments
from auditor.checks.variance import variance_ratios
from auditor.deposit import Deposit
from auditor.methods.job import Job
from auditor.methods.problem import Problem
from auditor.programs import job_of
from auditor.runtime.cluster import Lazy, is_local, resources
from auditor.runtime.duration import announce_if_long
from auditor.study import Study
from auditor.values import Floats
from auditor.wording import counted

_SWEEP_PACE = 3  # times as long as the usual multiply-add, since the sweep of exact η waits on memory
_ALL_KNOWN = "Every node lies on a datum, so nothing is simulated, and the audit tests nothing. Check the nodes."


@overload
def audit(
    study: Study, *, exact: bool | None = ..., threads: int | None = ..., scheduler: str | None = ...
) -> Audit: ...
@overload
def audit(
    study: Deposit, *, exact: bool | None = ..., threads: int | None = ..., scheduler: str | None = ...
) -> DepositResult: ...
def audit(
    study: Study | Deposit, *, exact: bool | None = None, threads: int | None = None, scheduler: str | None = None
) -> Audit | DepositResult:
    """Compute the law that the study's settings produce, and compare it with the model's.

    Parameters
    ----------
    study
        What to simulate, how, and what to check.
    exact
        True for exact η, whose time grows with the square of the nodes; False for an estimate with its
        standard error. By default it is exact where that takes seconds.
    threads
        How many to use here; by default one a core. Results do not depend on it.
    scheduler
        The address of a dask.distributed scheduler that is to share out the work on η.

    Returns
    -------
    Audit
        η, the other checks, and both laws.
    DepositResult
        For a `Deposit`: that of each domain.

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "0.1 nugget + 0.9 spherical(8)", {"neighbours": 8})
    >>> result = auditor.audit(study)
    >>> round(result.eta, 2), result.exact
    (0.22, True)
    """
    if isinstance(study, Deposit):
        return by_domain(audit, study, threads, scheduler, exact=exact)
    with resources(threads, scheduler):
        return run_audit(study, exact, Lazy(Job.problem, job_of(study)), Lazy(Estimators))


def run_audit(study: Study, exact: bool | None, problem: Lazy[Problem], estimators: Lazy[Estimators]) -> Audit:
    """Audit one study. It may share the problem and the target's draws with other audits."""
    job = job_of(study)
    has_cutoffs = any(cutoffs_of(study.checks, study.model, study.data))
    require_room(job, [job.settings], exact, has_cutoffs)
    evaluator = Lazy(Evaluator, study, exact, problem, estimators)
    rule = rule_for(study, job, job.settings)
    is_over_paths = rule is not Rule.OWN_PATH
    etas_over_paths = job.reports_eta_over_paths or (is_over_paths and study.max_eta is not None)
    biases_over_paths = is_over_paths and has_cutoffs
    _announce_long_kriging(job, etas_over_paths or biases_over_paths)
    # Other paths come first, so that two laws are never held at once.
    paths = _other_paths(study, job, evaluator, rule, etas_over_paths, biases_over_paths)

    own = on_own_path(study, rule)
    built = Lazy(build, job, problem)
    (outcome,) = built.value.outcomes
    layout = problem.value.layout
    model = problem.value.model
    lags = axis_lags(layout, model, study.checks.lags)
    mismatch, moments = _compare_covariances(own, built, exact, lags, evaluator.value.target_products or None)
    rows = GradeTonnages(terms=terms_of(study.targets, study.checks))
    variances = np.einsum("lvvi->lvi", moments.point).reshape(2, -1) if moments.everywhere else None
    estimator = evaluator.value.estimator(outcome.target) if has_cutoffs else None
    if estimator is not None:
        rows = estimator.of_law(outcome.law, variances, own.max_bias)
        rows = rows.with_paths(paths.biases, rule, job.settings._paths_in_a_run)
    if job.reports_eta_over_paths and len(paths.mismatches) > 1:
        outcome = replace(outcome, details=outcome.details | {"eta_over_paths": paths.eta_details()})

    laws = outcome.law, outcome.target
    evidence = Evidence(laws, layout, model, study.checks, study._check_seed, mismatch, lags, moments, rows)
    figures = {check.key: check.measure(evidence) for check in checks()}
    passed = None
    if study._has_gate:
        passed = not job.cannot_pass_reason and (
            paths.passes() if is_over_paths else all_pass(own_gates(own, mismatch, rows))
        )
    return Audit(
        study=study,
        eta=mismatch.eta,
        eta_standard_error=mismatch.error,
        exact=not mismatch.probes,
        probes=mismatch.probes,
        target_error=problem.value.target_error,
        passed=passed,
        grade_profiles=grade_profiles(study, job, problem.value, laws, variances, estimator),
        checked_nodes=moments.nodes,
        variance_ratios=variance_ratios(evidence),
        warnings=[
            *study._warnings,
            *outcome.warnings,
            *([_ALL_KNOWN] if (layout.datum_at >= 0).all() else []),
            *estimate_warnings(own, mismatch),
            *rows.warnings(study.max_bias),
            *(paths.warnings() if is_over_paths else []),
            *(cancellation_warnings(rows.as_judged(), study) if passed else []),
        ],
        _problem=problem.value,
        _outcome=outcome,
        _job=job,
        _evidence=evidence,
        _figures=figures,
        _paths=paths,
        _rule=rule,
        _estimators=estimators,
        **{field.name: figures[field.name] for field in fields(Audit) if field.name in figures},
    )


def _announce_long_kriging(job: Job, tries_other_paths: bool) -> None:
    """Say so if building the laws, on the study's own path and on the fewest others, will take long."""
    size = job.problem_size
    paths = job.settings._paths_in_a_run
    if tries_other_paths:
        paths += fewest_paths(size.values)
    if is_local() and job.method.count_key is not None:
        announce_if_long(
            paths * size.nodes * job.method.cost(size, job.settings),
            f"Auditing {size.nodes:,} nodes on {counted(paths, 'path')}",
            f"It would be shorter with fewer nodes or a lower simulation.{job.method.count_key}.",
        )


def _other_paths(
    study: Study, job: Job, evaluator: Lazy[Evaluator], rule: Rule, etas: bool, biases: bool
) -> PathSample:
    """Find `etas` and `biases` on random paths, until neither the verdict nor a figure shown is in doubt."""
    sample = PathSample(study, job.settings, Rule.NINE_IN_TEN if rule is Rule.OWN_PATH else rule)
    for count in ROUNDS[ROUNDS.index(FEWEST_PATHS) :]:
        add_paths(evaluator, job.problem_size.values, [{sample: sample.wanted(count, etas, biases)}])
    return sample


def _compare_covariances(
    study: Study, built: Lazy[Built], exact: bool | None, lags: list[Lag], remembered: dict[Task, Floats] | None
) -> tuple[Mismatch, Moments]:
    """η, and the variances and variograms: from one sweep over both matrices, or else estimated."""
    layout = built.value.problem.layout
    follows_target = built.value.outcomes[0].follows_target
    comparison = Lazy(Built.comparison, built)
    # Where η is 0 by construction, only the other checks gain from a sweep, so it must be quick.
    if exact is not False and ((exact and not follows_target) or built.value.is_quick()):
        remedy = "Without --exact it is estimated far sooner, with a standard error."
        announce_if_long(_SWEEP_PACE * built.value.exact_effort(), f"Exact η of {layout.size:,} values", remedy)
        everywhere = EveryNode(layout, lags)
        (mismatch,), picked = exact_mismatch(comparison, everywhere.pairs)
        return mismatch, everywhere.moments(picked)
    moments = sampled_moments(comparison.value, layout, lags, study._check_seed)
    if follows_target:
        return Mismatch.none(layout.variables), moments
    if not has_few_pairs(moments, layout):
        return estimate(study, comparison, remembered=remembered), moments
    variogram = ProbedVariogram(layout, lags)
    mismatch = estimate(study, comparison, remembered=remembered, observer=variogram.observe)
    return mismatch, moments._replace(probed=variogram.estimates(comparison.value, study._check_seed))
