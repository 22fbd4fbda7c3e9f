"""One study's part of a report, in plain text and figures, whatever the kind of file."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from auditor.api.auditing.result import Audit
from auditor.api.auditing.run import audit
from auditor.api.comparing.result import MethodComparison
from auditor.api.recommending.remedies import Remedies
from auditor.api.recommending.result import Candidate, Recommendation
from auditor.errors import InputError
from auditor.report.record import origin_tables, settings_table
from auditor.summary.text import Bullets, Code, Summary
from auditor.wording import Table

if TYPE_CHECKING:
    from auditor.report.plates import Plate

Result = Audit | Recommendation | MethodComparison
Part = str | Bullets | Table | Code

VERDICTS = {"pass": "Pass", "fail": "Fail", "open": "No gate", "error": "Not audited"}
_COMMANDS = {Audit: "audit", Recommendation: "recommend", MethodComparison: "compare"}


class Picture(NamedTuple):
    """A plate as SVG. `share` is its part of the page's width."""

    caption: str
    svg: bytes
    share: float


class Section(NamedTuple):
    title: str
    parts: list[Part]
    pictures: tuple[Picture, ...] = ()


class Chapter(NamedTuple):
    """`verdict` is a key of `VERDICTS`. It holds no law, so that many studies fit in memory."""

    name: str
    command: str
    verdict: str
    summary: Summary
    sections: list[Section]

    @classmethod
    def refused(cls, name: str, error: InputError) -> "Chapter":
        return cls(name, "audit", "error", Summary(str(error), []), [])


class Contents:
    """What there is to say of a result. The further audits behind advice and figures are run once, when wanted."""

    def __init__(self, result: Result) -> None:
        if type(result) not in _COMMANDS:
            raise InputError(f"A report is of an audit, a recommendation or a comparison, not of {type(result)}.")
        self._result, self._summary = result, result._summary()
        self._remedies = Remedies(result) if isinstance(result, Audit) else None

    @cached_property
    def _best(self) -> Audit:
        """The audit of the recommended settings, or of the nearest to passing."""
        assert isinstance(self._result, Recommendation)
        best = min(self._result.candidates, key=Candidate.merit)
        return audit(self._result.study.replace(simulation=best.simulation), exact=best.exact)

    def _plates(self) -> Iterator[tuple[str, list[Part], list["Plate"]]]:
        """Sections that have figures: the title, the text and the plates."""
        from auditor.report import plates

        result = self._result
        if isinstance(result, MethodComparison):
            yield "Figures", [], list(plates.comparison_plates(result))
            return
        title, parts, shown = "Figures", list[Part](), result if isinstance(result, Audit) else self._best
        if isinstance(result, Recommendation):
            yield "The search", [], list(plates.recommendation_plates(result))
            title = "Audit of the recommended settings" if result.passed else "Audit of the best settings tried"
            summary = shown._summary()
            parts = [f"{summary.headline}.", *summary.parts]
        if shown.study.model.count > plates.MOST_VARIABLES:
            parts.append(f"Variograms and maps show the {plates.MOST_VARIABLES} variables of the worst blocks.")
        yield title, parts, list(plates.audit_plates(shown, self._remedies))

    @cached_property
    def illustrated(self) -> list[tuple[str, list[Part], list["Plate"]]]:
        return [section for section in self._plates() if section[2]]

    def chapter(self, name: str, repeat: list[Part], pictured: list[Section], advised: bool) -> Chapter:
        """`repeat` says how the result was asked for. Advice takes further work, and is left out unless `advised`."""
        result, summary = self._result, self._summary
        advice = [Bullets(self._remedies.advice())] if self._remedies and advised else []
        settings = settings_table(result.study, every_method=isinstance(result, MethodComparison))
        sections = [
            Section("What to change", [*advice]),
            Section("Warnings", [Bullets(summary.warnings)] if summary.warnings else []),
            Section("Findings", list(summary.parts)),
            *pictured,
            Section("To repeat this", [*repeat, *origin_tables(result.study), settings]),
        ]
        verdict = {True: "pass", False: "fail", None: "open"}[result.passed]
        return Chapter(name, _COMMANDS[type(result)], verdict, summary, [x for x in sections if x.parts or x.pictures])
