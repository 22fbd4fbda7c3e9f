"""The grade–tonnage check of an audit, and its words."""

from collections.abc import Iterator

import numpy as np

from auditor.checks.check import Check, Evidence, Finding, off
from auditor.checks.grade_tonnage.rows import GradeTonnages
from auditor.wording import Table


def _measure(evidence: Evidence) -> GradeTonnages:
    if not any(evidence.grading.cutoffs):
        return GradeTonnages()
    from auditor.checks.grade_tonnage.draws import Assessor

    law, target = evidence.laws
    assessor = Assessor(target, evidence.layout, evidence.model, evidence.settings, evidence.grading, evidence.seed)
    variances = np.einsum("lvvi->lvi", evidence.moments.point).reshape(2, -1) if evidence.exact else None
    return assessor.of_law(law, variances)


def _sentences(rows: GradeTonnages, evidence: Evidence) -> Iterator[Finding]:
    row = rows.worst()
    if row is not None and row.bias is not None and abs(row.bias) > 3 * (row.bias_standard_error or 0):
        subject = f"The {row.quantity}{evidence.of(row.variable)} above {row.cutoff:g}"
        yield Finding(abs(row.bias), f"{subject} is {off(1 + row.bias)}.")


def _table(rows: GradeTonnages, _: Evidence) -> Table:
    def cell(value: float | None, error: float | None) -> str:
        return "" if value is None else f"{value:.4f} ± {error:.4f}"

    cells = [
        [
            f"{row.quantity} above {row.cutoff:g}",
            cell(row.bias, row.bias_standard_error),
            cell(row.spread_ratio, row.spread_ratio_standard_error),
            cell(row.coverage, row.coverage_standard_error),
        ]
        for row in rows
    ]
    return Table("", ["", "bias", "ratio of spreads", "coverage"], cells)


CHECK = Check("grade_tonnage", _measure, _sentences, _table, rank=5)
