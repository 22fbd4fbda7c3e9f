"""The audit of a study."""

from itertools import combinations_with_replacement

import numpy as np

from auditor.checks.averages import block_variances, domain_variances
from auditor.checks.exact import exact_mismatch
from auditor.checks.local import EveryNode, axis_lags, sampled_moments
from auditor.checks.maps import covariance_map, node_near
from auditor.checks.pointwise import VariableCheck, correlations, mean_errors, variance_ratios
from auditor.checks.spread import Ratio
from auditor.checks.variogram import variogram
from auditor.measuring import Built, build, check_seed, estimate, estimate_warnings, require_room
from auditor.results import Audit, Block
from auditor.runtime.cluster import Recipe, resources
from auditor.study import Study


def audit(
    study: Study, *, exact: bool | None = None, threads: int | None = None, scheduler: str | None = None
) -> Audit:
    """Compute the law that the study's settings produce, and compare it with the model's.

    Parameters
    ----------
    exact
        True for exact η, whose time grows with the square of the nodes; False for an estimate with its
        standard error. By default it is exact where that takes seconds.
    threads
        How many to use here; by default one a core. Results do not depend on it.
    scheduler
        The address of a dask.distributed scheduler that is to share out the work on η.
    """
    job = study._job()
    with resources(threads, scheduler):
        require_room(job, [job.settings], exact)
        built = Recipe(build, job)
        return run_checks(study, built, exact)


def run_checks(study: Study, built: Recipe[Built], exact: bool | None) -> Audit:
    """The audit of laws that are built already."""
    exact = built.value.is_quick() if exact is None else exact
    problem, (outcome,) = built.value
    layout, model, laws, seed = (problem.layout, problem.model, (outcome.law, outcome.target), check_seed(study))
    comparison, lags = Recipe(Built.comparison, built), axis_lags(layout, model, study.checks.lags)
    if exact:
        everywhere = EveryNode(layout, lags)
        (mismatch,), picked = exact_mismatch(comparison, everywhere.pairs)
        moments = everywhere.moments(picked)
    else:
        mismatch = estimate(study, comparison)
        moments = sampled_moments(comparison.value, layout, lags, seed)

    averages = domain_variances(laws, layout, model)
    if study.checks.block is not None:
        averages = block_variances(laws, layout, model, study.checks.block, None if exact else seed) + averages
    errors = mean_errors(*laws, model) if layout.data else None
    ratios, names = variance_ratios(moments, model), model.names
    pairs = list(combinations_with_replacement(range(model.count), 2))
    nodes = [node_near(study.targets, place, "checks.maps") for place in study.checks.maps]
    return Audit(
        study=study,
        eta=mismatch.eta,
        eta_standard_error=mismatch.error,
        exact=exact,
        probes=mismatch.probes,
        passed=None if study.max_eta is None else mismatch.passes(study.max_eta),
        blocks=[
            Block((names[a], names[b]), float(mismatch.etas[a, b]), float(mismatch.errors[a, b])) for a, b in pairs
        ],
        mean_error=None if errors is None else float(np.sqrt(np.mean(errors**2))),
        variance_ratio=Ratio.of(ratios[~np.isnan(ratios)]),
        variables=[
            VariableCheck(name, None if errors is None else float(errors[place]), Ratio.of(own[~np.isnan(own)]))
            for place, (name, own) in enumerate(zip(names, ratios, strict=True))
        ],
        correlations=correlations(moments, model),
        variogram=variogram(moments, lags, laws, layout, model),
        block_variances=averages,
        covariance_maps=[covariance_map(laws, layout, names, node, *pair) for node in nodes for pair in pairs],
        checked_nodes=moments.nodes,
        variance_ratios=ratios,
        warnings=[*study.provenance.warnings, *outcome.warnings, *estimate_warnings(study, mismatch)],
        _problem=problem,
        _outcome=outcome,
    )
