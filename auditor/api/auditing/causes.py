"""Why there is a bias: the part that is due to the mean, the rest, and whether a pass rests on their cancelling."""

from auditor.checks.check import Subject
from auditor.checks.grade_tonnage.rows import GradeTonnage, GradeTonnages
from auditor.checks.spread import beyond_error
from auditor.methods.job import Job
from auditor.study import Study
from auditor.wording import signed

_SLIGHT = 0.005  # a bias under this needs no explanation


def _parts(row: GradeTonnage) -> tuple[float, float]:
    """Split a row's bias into the part due to the mean, and the rest."""
    assert row.bias is not None and row.bias_of_mean is not None
    return row.bias_of_mean, row.bias - row.bias_of_mean


def _uncancelled(row: GradeTonnage) -> float:
    """What the bias would be if its parts had the same sign."""
    return sum(map(abs, _parts(row)))


def _parts_cancel(row: GradeTonnage) -> bool:
    """Whether the parts of the bias have opposite signs, and both are beyond noise."""
    of_mean, rest = _parts(row)
    return of_mean * rest < 0 and beyond_error(min(abs(of_mean), abs(rest)), row.bias_standard_error)


def _rows_with_parts(rows: GradeTonnages) -> list[GradeTonnage]:
    return [row for row in rows if row.quantity != "grade" and row.bias is not None and row.bias_of_mean is not None]


def causes(rows: GradeTonnages, evidence: Subject, job: Job) -> list[str]:
    """Explain the bias whose parts are largest, and name the settings that act on each; empty if none shows."""
    row = max(_rows_with_parts(rows), key=_uncancelled, default=None)
    if row is None or not evidence.layout.data:
        return []
    if _uncancelled(row) < _SLIGHT or not beyond_error(_uncancelled(row), row.bias_standard_error):
        return []
    of_mean, rest = _parts(row)
    sentence = (
        f"Of the bias of {rows.terms.name(row.quantity)}{evidence.of(row.variable)} above {row.cutoff:g}, "
        f"{signed(of_mean)} comes from the realisations' mean, and {signed(rest)} from their fluctuations about it."
    )
    return [f"{sentence} {job.method.bias_advice(job.problem_size, job.settings)}".strip()]


def cancellation_warnings(rows: GradeTonnages, study: Study) -> list[str]:
    """Warn if a study passes only because the two parts of a bias have opposite signs."""
    cancelling = list(filter(_parts_cancel, _rows_with_parts(rows)))
    row = max(cancelling, key=_uncancelled, default=None)
    if study.max_bias is None or row is None or _uncancelled(row) <= study.max_bias:
        return []
    of_mean, rest = _parts(row)
    return [
        f"The pass rests on two errors that cancel: for {rows.terms.name(row.quantity)} above {row.cutoff:g}, "
        f"{signed(of_mean)} from the mean and {signed(rest)} from the fluctuations. More neighbours, new data or "
        f"another {rows.terms.cutoff} may fail."
    ]
