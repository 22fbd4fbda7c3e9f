"""The result of verifying realisations."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from auditor.api.verifying.permutation import StatisticCheck
from auditor.api.verifying.regeneration import Edition
from auditor.formats.realisations.layout import TableLayout
from auditor.study import Study
from auditor.summary.json import HEADING, plain
from auditor.summary.subject import labels, subject
from auditor.summary.text import Bullets, Part, Summarised, Summary
from auditor.wording import Table, column_of, counted

_ALWAYS_SHOWN = ("mean", "variance", "correlation")
_MOST_OTHERS = 6  # statistics shown besides those, the worst first, so that the text fits a screen


def _named(edition: Edition) -> str:
    return ", ".join(f"{key} {label}" for key, label in edition.labels.items()) or "the program"


def _row(check: StatisticCheck, names: dict[str, str], numbers: Iterator[str]) -> list[str]:
    """A statistic's row in a table. It takes its three figures, already formatted, from `numbers`."""
    figures = ["", ""]
    if check.observed is not None:
        observed = next(numbers)
        expected = next(numbers)
        error = next(numbers)
        figures = [observed, f"{expected} ± {error}"]
    return [
        check.statistic,
        ", ".join(map(names.__getitem__, check.variables)),
        *figures,
        f"{check.score:+.1f}",
        "" if check.passed else "FAIL",
    ]


@dataclass(frozen=True, repr=False, eq=False)
class Verification(Summarised):
    """Whether some realisations are what a study says.

    A run that was regenerated has `editions`. Any other has `checks`, or else `faults`: values that no
    realisation of the law could hold.
    """

    study: Study
    realisations: int
    editions: list[Edition] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    checks: list[StatisticCheck] = field(default_factory=list)
    p_value: float | None = None
    """The chance, under the law, of a score as large as the largest here; estimated."""
    score_limit: float | None = None
    """The largest score that passes."""
    false_alarm_rate: float | None = None
    reference_realisations: int | None = None
    """The law's own draws, from which the expected figures are estimated."""
    warnings: list[str] = field(default_factory=list)
    columns: TableLayout | None = None
    """How the command read a table of realisations."""

    @property
    def matches(self) -> list[dict[str, str]]:
        """The labels of the builds that make these very realisations."""
        return [edition.labels for edition in self.editions if edition.matches]

    @property
    def passed(self) -> bool:
        return bool(self.matches) if self.editions else not self.faults and all(each.passed for each in self.checks)

    def as_dict(self) -> dict[str, Any]:
        """What `auditor verify --json` prints."""
        figures = (
            "passed realisations matches editions faults p_value false_alarm_rate score_limit "
            "reference_realisations checks columns warnings"
        )
        head = HEADING | {"regenerated": bool(self.editions)}
        return plain(head | {name: getattr(self, name) for name in figures.split()})

    def _summary(self) -> Summary:
        lead = f"{counted(self.realisations, 'realisation')} of {subject(self.study)}."
        if self.editions:
            return self._regenerated(lead)
        hints = []
        if not self.passed and self.study.data is not None and set(self.study.data.transform) != {"none"}:
            hints = ["The values were read in the data's units. If they were not transformed back, add --gaussian."]
        if self.faults:
            return self._judged("the law cannot give these values", [lead, Bullets(self.faults), *hints])
        verdict = "consistent with the audited law" if self.passed else "not the audited law"
        meaning = (
            "The differences are no more than fluctuation. That does not make the settings good: `audit` says "
            "how far their law is from the model."
            if self.passed
            else "The differences marked are bias, not fluctuation."
        )
        method = (
            f"The largest of {len(self.checks)} scores may reach {self.score_limit:.1f}. Figures are of Gaussian "
            f"values less the law's mean; the expected ones are estimated from {self.reference_realisations:,} "
            "of its own draws."
        )
        headline = f"{verdict} (p = {self.p_value:.2g}, at a false-alarm rate of {self.false_alarm_rate:g})"
        table = self._table("The main and the worst statistics", self._main_checks)._replace(note=method)
        summary = self._judged(headline, [f"{lead} {meaning}", table, *hints])
        return summary._replace(details=[self._table("Every statistic", self.checks)])

    def _judged(self, headline: str, parts: list[Part]) -> Summary:
        read = [self.columns.sentence(labels(self.study))] if self.columns else []
        return Summary(headline, [*parts, *read], self.warnings, "PASS" if self.passed else "FAIL")

    @property
    def _main_checks(self) -> list[StatisticCheck]:
        """The statistics that are always shown, and the worst of the others."""
        others = [each for each in self.checks if each.statistic not in _ALWAYS_SHOWN]
        worst = sorted(others, key=lambda check: -abs(check.score))[:_MOST_OTHERS]
        return [each for each in self.checks if each.statistic in _ALWAYS_SHOWN or each in worst]

    def _table(self, subject: str, checks: list[StatisticCheck]) -> Table:
        figures = [(each.observed, each.expected, each.standard_error) for each in checks if each.observed is not None]
        numbers = iter(column_of([number for row in figures for number in row], 5))
        rows = [_row(check, labels(self.study), numbers) for check in checks]
        return Table("", [subject, "Of", "Observed", "Expected", "Score", ""], rows)

    def _regenerated(self, lead: str) -> Summary:
        """The summary of a run that was compared with each build of its program."""
        matching = [edition for edition in self.editions if edition.matches]
        lines = []
        for each in self.editions:
            outcome = each.difference or f"matches, to {each.largest_gap:.1g}"
            lines.append(f"{_named(each)}: {outcome}")
        if not matching:
            advice = "Check that the file was made from these very parameters, seed and data."
            ellipsoids = [*self.study.model.structures, self.study.simulation.search]
            angles = [getattr(each, "angles", None) or () for each in ellipsoids]
            if any(angle % 90 for own in angles for angle in own):
                advice = (
                    "The parameters need not be at fault. Angles go through a sine in single precision, whose last "
                    "bit differs between C libraries; that reorders tied neighbours, and the values part from there. "
                    "If the gaps are large from the first node on, check the seed and the data."
                )
            return self._judged("no build of the program makes these realisations", [lead, Bullets(lines), advice])
        builds = "; or ".join(map(_named, matching))
        return self._judged(f"regenerated by {builds}", [lead, Bullets(lines)])
