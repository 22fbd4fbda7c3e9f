"""The audit of a study."""

from dataclasses import fields, replace
from typing import Any

from auditor.api.auditing.laws import (
    Built,
    build,
    check_seed,
    estimate,
    estimate_warnings,
    grading_of,
    require_room,
    verdict,
)
from auditor.api.auditing.paths import with_spread_over_paths
from auditor.api.auditing.result import Audit
from auditor.checks import checks
from auditor.checks.check import Evidence
from auditor.checks.covariances.exact import exact_mismatch
from auditor.checks.covariances.mismatch import Mismatch
from auditor.checks.covariances.probes import FirstProducts
from auditor.checks.moments import EveryNode, axis_lags, sampled_moments
from auditor.checks.variance import variance_ratios
from auditor.law import Law
from auditor.methods.job import Job
from auditor.programs import job_of
from auditor.runtime.cluster import Recipe, resources
from auditor.study import Study


def audit(
    study: Study, *, exact: bool | None = None, threads: int | None = None, scheduler: str | None = None
) -> Audit:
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

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "0.1 nugget + 0.9 spherical(8)", {"neighbours": 8})
    >>> result = auditor.audit(study)
    >>> round(result.eta, 2), result.exact
    (0.22, True)
    """
    job = job_of(study)
    with resources(threads, scheduler):
        require_room(job, [job.settings], exact)
        built = Recipe(build, job)
        return run_checks(study, job, built, exact)


def run_checks(
    study: Study, job: Job, built: Recipe[Built], exact: bool | None, assessors: dict[Law, Any] | None = None
) -> Audit:
    """The audit of laws that are built already. Audits given the same `assessors` share their targets' draws."""
    exact = built.value.is_quick() if exact is None else exact
    problem, (outcome,) = built.value
    layout, model, laws, seed = (problem.layout, problem.model, (outcome.law, outcome.target), check_seed(study))
    comparison, lags = Recipe(Built.comparison, built), axis_lags(layout, model, study.checks.lags)
    if outcome.follows_target:
        exact = exact and built.value.is_quick()  # η needs no sweep, but the other checks have one where it is quick
    if exact:
        everywhere = EveryNode(layout, lags)
        (mismatch,), picked = exact_mismatch(comparison, everywhere.pairs)
        moments = everywhere.moments(picked)
    else:
        first = None if outcome.follows_target else FirstProducts()
        mismatch = Mismatch.none(model.count) if first is None else estimate(study, comparison, remembered=first)
        moments = sampled_moments(comparison.value, layout, lags, seed, first)

    if job.one_of_many_paths and mismatch.eta > 1e-6:
        outcome = with_spread_over_paths(study, job, built.value, mismatch.eta)
    grading = grading_of(study, job, problem)._replace(assessors=assessors)
    evidence = Evidence(laws, layout, model, study.checks, seed, mismatch, lags, moments, grading)
    figures = {check.key: check.measure(evidence) for check in checks()}
    rows = figures["grade_tonnage"]
    return Audit(
        study=study,
        eta=mismatch.eta,
        eta_standard_error=mismatch.error,
        exact=not mismatch.probes,
        probes=mismatch.probes,
        target_error=problem.target_error,
        passed=verdict(study, mismatch, rows) and not job.veto,
        checked_nodes=moments.nodes,
        variance_ratios=variance_ratios(evidence),
        warnings=[
            *study._warnings,
            *outcome.warnings,
            *estimate_warnings(study, mismatch),
            *rows.warnings(study.max_bias),
        ],
        _problem=problem,
        _outcome=outcome,
        _job=job,
        _evidence=replace(evidence, grading=grading._replace(assessors=None)),
        _figures=figures,
        **{field.name: figures[field.name] for field in fields(Audit) if field.name in figures},
    )
