"""Tonnage and metal of the given realisations, beside the target's."""

import math

import numpy as np

from auditor.api.measuring.residuals import PIECE
from auditor.checks.grade_tonnage.rows import GradeTonnages
from auditor.checks.grading import Grading, cutoffs_of, units_of
from auditor.formats.realisations.mapped import copied
from auditor.programs.program import Reference
from auditor.runtime.threads import slices, thread_map
from auditor.study import Study
from auditor.values import Flags, Floats


def grade_tonnage(study: Study, reference: Reference, fields: Floats, counted: Flags, gaussian: bool) -> GradeTonnages:
    """Tonnage and metal of the `counted` nodes. The values are back-transformed first if they are `gaussian`."""
    cutoffs = cutoffs_of(study.checks, study.model, study.data)
    problem = reference.problem
    if not any(cutoffs):
        return GradeTonnages()
    from auditor.checks.grade_tonnage.draws import GradeTonnageEstimator

    grading = Grading([each.back for each in reference.transforms], cutoffs, counted, units_of(study.model, study.data))
    estimator = GradeTonnageEstimator(
        reference.law, problem.layout, problem.model, study.checks, grading, study._check_seed
    )

    def tally(part: slice) -> list[Floats]:
        grades = copied(fields, part)
        if gaussian:
            for variable, back in enumerate(grading.backs):
                grades[:, variable] = back(np.where(counted, grades[:, variable], 0.0))
        return estimator.tally(grades)

    return estimator.of_tallies(thread_map(tally, slices(len(fields), max(1, PIECE // fields[0].size)), "Tallying"))


def needed_for_bias(rows: GradeTonnages, max_bias: float) -> float:
    """The realisations that would put the biases three standard errors from the gate, if they are as estimated."""
    if not max_bias:
        return math.inf
    every = []  # for each bias, the factor by which its standard error must shrink
    failing = []
    for size, error in rows.gated():
        # A bias that is near the gate may be so by chance.
        gap = max(abs(size - max_bias), min(error, max_bias / 2), 1e-300)
        every.append(3 * error / gap)
        if size > max_bias:
            failing.append(every[-1])
    # One bias above the gate is enough to fail, and all must be under it to pass.
    return rows[0].realisations * (min(failing) if failing else max(every)) ** 2
