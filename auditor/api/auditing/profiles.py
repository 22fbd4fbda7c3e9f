"""An audit's mean grades, histograms and swaths: from the nodes' exact variances, or else from a few draws."""

from collections.abc import Sequence

import numpy as np

from auditor.checks.grade_tonnage.draws import GradeTonnageEstimator
from auditor.checks.grade_tonnage.profiles import GradeProfile, WeightedData, grade_profile
from auditor.checks.grade_tonnage.support import BackTable, Support
from auditor.errors import InputError
from auditor.law import Law
from auditor.methods.job import Job
from auditor.methods.problem import Problem
from auditor.runtime.threads import slices
from auditor.study import Study
from auditor.summary.subject import preparation_of
from auditor.values import Floats

_QUANTILES = 64  # of each side of a node's normal law: they give its mean grade to about a thousandth


def grade_profiles(
    study: Study,
    job: Job,
    problem: Problem,
    laws: Sequence[Law],
    variances: Floats | None,
    estimator: GradeTonnageEstimator | None,
) -> list[GradeProfile]:
    """The profile of each variable that has data values.

    They come from the `estimator`'s draws, or else from both laws' `variances` at every entry. With neither, there are
    none.
    """
    prepared = preparation_of(study)
    if prepared is None or study.data is None or (variances is None and estimator is None):
        return []
    if estimator is not None:
        noises = [estimator.first_draws(laws[0]), estimator.first_draws(None)]
    else:
        assert variances is not None
        noises = [_quantiles(each) for each in variances]
    layout = problem.layout
    backs, counted = job.grades(problem)
    nodes = Support(layout, None, counted, study.checks.density)
    found = []
    for variable, name in enumerate(study.model.names):
        known = prepared.measured[:, variable]
        if not known.any():
            continue
        offsets = study.targets._offsets_of(study.data.coordinates[known])
        data = WeightedData(offsets, prepared.values[known, variable], prepared.weights[known, variable])
        span = layout.span(variable)
        sill = study.model.sill[variable, variable]
        try:
            sides = [
                (BackTable(backs[variable], law.mean[span], sill), [batch[span] for batch in batches])  # type: ignore[index]
                for law, batches in zip(laws, noises, strict=True)
            ]
            found.append(grade_profile(name, layout, nodes, sides, data, exact=estimator is None))
        except InputError:  # grades that overflow have no mean, but η still stands
            continue
    return found


def _quantiles(variances: Floats) -> list[Floats]:
    """Departures that stand for each node's own normal law, though not for the nodes together."""
    from scipy.special import ndtri

    edges = ndtri(0.5 + np.arange(_QUANTILES + 1) / (2 * _QUANTILES))
    means = -np.diff(np.exp(-(edges**2) / 2)) * 2 * _QUANTILES / np.sqrt(2 * np.pi)
    return [np.outer(np.sqrt(np.maximum(variances, 0.0)), means[part]) for part in slices(_QUANTILES, 16)]
