"""The grade–tonnage check of an audit."""

import numpy as np

from auditor.checks.check import Check, Evidence
from auditor.checks.grade_tonnage.rows import GradeTonnages
from auditor.checks.grade_tonnage.words import sentences, table


def _measure(evidence: Evidence) -> GradeTonnages:
    if not any(evidence.grading.cutoffs):
        return GradeTonnages()
    from auditor.checks.grade_tonnage.draws import Assessor

    law, target = evidence.laws
    kept = {} if evidence.grading.assessors is None else evidence.grading.assessors
    if target not in kept:
        subject = evidence.layout, evidence.model, evidence.settings, evidence.grading
        kept[target] = Assessor(target, *subject, evidence.seed)
    variances = np.einsum("lvvi->lvi", evidence.moments.point).reshape(2, -1) if evidence.exact else None
    return kept[target].of_law(law, variances)


CHECK = Check("grade_tonnage", _measure, sentences, table, rank=5)
