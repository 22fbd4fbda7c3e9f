"""Why there is a bias: the part that is due to the mean, the rest, and whether a pass rests on their cancelling."""

from auditor.checks.check import Subject
from auditor.checks.grade_tonnage.rows import GradeTonnage, GradeTonnages
from auditor.checks.spread import beyond_error
from auditor.methods.job import Job
from auditor.study import Study
from auditor.wording import signed

_SLIGHT = 0.005  # a bias that needs no explanation


def _parts(row: GradeTonnage) -> tuple[float, float]:
    """The part due to the mean, and the rest."""
    assert row.bias is not None and row.bias_of_mean is not None
    return row.bias_of_mean, row.bias - row.bias_of_mean


def _size(row: GradeTonnage) -> float:
    """What the bias would be if its parts had the same sign."""
    return sum(map(abs, _parts(row)))


def _split(rows: GradeTonnages) -> list[GradeTonnage]:
    return [row for row in rows if row.quantity != "grade" and row.bias is not None and row.bias_of_mean is not None]


def causes(rows: GradeTonnages, evidence: Subject, job: Job) -> list[str]:
    """A sentence on the row whose parts are largest, if they show, and on the settings that act on each."""
    row = max(_split(rows), key=_size, default=None)
    if row is None or not evidence.layout.data:
        return []
    if _size(row) < _SLIGHT or not beyond_error(_size(row), row.bias_standard_error):
        return []
    of_mean, rest = _parts(row)
    sentence = (
        f"Of the bias of {rows.terms.name(row.quantity)}{evidence.of(row.variable)} above {row.cutoff:g}, "
        f"{signed(of_mean)} comes from the realisations' mean, and {signed(rest)} from their fluctuations about it."
    )
    return [f"{sentence} {job.method.bias_advice(job.problem_size, job.settings)}".strip()]


def cancellation_warnings(rows: GradeTonnages, study: Study) -> list[str]:
    """For a study that passes: a warning if the parts of a bias would fail the gate but for their opposite signs."""
    cancelling = [
        row
        for row in _split(rows)
        if _parts(row)[0] * _parts(row)[1] < 0 and beyond_error(min(map(abs, _parts(row))), row.bias_standard_error)
    ]
    row = max(cancelling, key=_size, default=None)
    if study.max_bias is None or row is None or _size(row) <= study.max_bias:
        return []
    of_mean, rest = _parts(row)
    return [
        f"The pass rests on two errors that cancel: for {rows.terms.name(row.quantity)} above {row.cutoff:g}, "
        f"{signed(of_mean)} from the mean and {signed(rest)} from the fluctuations. More neighbours, new data or "
        f"another {rows.terms.cutoff} may fail."
    ]
