"""One study's part of a report, in plain text and figures, whatever the kind of file."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from auditor.api.auditing.result import Audit
from auditor.api.auditing.run import audit
from auditor.api.comparing.result import MethodComparison
from auditor.api.domains.result import DepositResult, DomainResult
from auditor.api.measuring.result import Measurement
from auditor.api.recommending.result import Recommendation
from auditor.api.recommending.run import advice_for
from auditor.api.verifying.result import Verification
from auditor.checks.costs import quantile_table
from auditor.errors import InputError
from auditor.programs import job_of
from auditor.report.record import origin_tables, settings_table
from auditor.summary.subject import labels
from auditor.summary.text import CHANGES, COSTS, CURVES, DETAILS, STUDY, Bullets, Heading, Part, Summary
from auditor.wording import listing

if TYPE_CHECKING:  # matplotlib is slow to load, so only a report with figures imports it
    from auditor.report.figure import ReportFigure

Result = Audit | Recommendation | MethodComparison | Verification | Measurement | DepositResult

VERDICTS = {"pass": "Pass", "fail": "Fail", "open": "No gate", "error": "Not audited"}
# The title of the curves' section, in a study without cut-offs or a density.
_WITHOUT_ORE = "What the realisations show"
_GATES = {True: "pass", False: "fail", None: "open"}
FINDINGS = "Findings"
WARNINGS = "Warnings"
RECORD = "To repeat this"
# The order of a chapter's sections. Any other goes where None stands.
_ORDER = FINDINGS, COSTS.text, CHANGES.text, WARNINGS, CURVES.text, STUDY.text, None, DETAILS.text, RECORD
_COMMANDS: dict[type, str] = {
    Audit: "audit",
    Recommendation: "recommend",
    MethodComparison: "compare",
    Verification: "verify",
    Measurement: "measure",
}


class Picture(NamedTuple):
    """A figure as SVG. `share` is its part of the page's width."""

    caption: str
    svg: bytes
    share: float


class ReportSection(NamedTuple):
    """The text and the pictures under one heading."""

    title: str
    parts: Sequence[Part]
    pictures: Sequence[Picture] = ()
    notes: Sequence[Part] = ()
    """Text that goes with the pictures, and so only where they are shown."""

    @property
    def two_columns(self) -> bool:
        """Whether its text is short enough to stand beside its one small picture."""
        lone = len(self.pictures) == 1 and self.pictures[0].share < 1
        return lone and self.title == CHANGES.text

    @property
    def folded(self) -> bool:
        """Whether it is closed until the reader opens it."""
        return self.title in (DETAILS.text, RECORD)


class IllustratedSection(NamedTuple):
    """A section's figures before they are drawn, and the text that goes with them."""

    title: str
    notes: list[Part]
    figures: list["ReportFigure"]


class Chapter(NamedTuple):
    """One study's part of a report. It holds no law, so that many studies fit in memory.

    `verdict` is a key of `VERDICTS`.
    """

    name: str
    command: str
    verdict: str
    summary: Summary
    sections: list[ReportSection]
    domains: Sequence["Chapter"] = ()
    """The chapters of a deposit's domains, which follow its overview."""

    @classmethod
    def refused(cls, name: str, error: InputError | str) -> "Chapter":
        return cls(name, "audit", "error", Summary(str(error), []), [])

    @property
    def answer(self) -> str:
        """The words in the largest type: the gate's verdict, or without a gate what was found."""
        words = self.summary.verdict or VERDICTS[self.verdict]
        return words.capitalize() if words.isupper() else words

    @property
    def reason(self) -> str:
        """The headline with a capital, since it starts a line. η stays as it is, and so does a file's name."""
        text = self.summary.headline
        return text[0].upper() + text[1:] if self.summary.verdict and text[0].isascii() else text

    @property
    def tone(self) -> str:
        """The style sheet's class that colours the answer."""
        return {True: "pass", False: "off", None: "open"}[self.summary.good] if self.verdict == "open" else self.verdict


class Contents:
    """What there is to say of a result. The further audits behind advice and figures are run once, when wanted."""

    def __init__(self, result: Any) -> None:
        self._kind = result._kind if isinstance(result, DomainResult) else type(result)
        if self._kind not in _COMMANDS:
            raise InputError(f"A report is of what {listing(_COMMANDS.values())} return, not of {type(result)}.")
        self._result = result
        self._summary = result._summary()

    @cached_property
    def _search(self) -> Recommendation | InputError | None:
        """An audit's search for better settings, by `recommend` on a small budget; or the error that stopped it."""
        try:
            return advice_for(self._result) if isinstance(self._result, Audit) else None
        except InputError as error:  # the audit itself still stands
            return error

    def _advice(self, audit: Audit) -> list[str]:
        """Sentences on what to change in the audited settings."""
        found = self._search
        if not isinstance(found, Recommendation):
            return [f"No other settings could be tried. {found}"]
        if not audit._verdict.good:
            return found._in_brief()
        sentences = [f"Nothing needs to change: the settings are within {found.study._gate_text}."]
        best = found.recommended
        if best is not None and best.cost < audit._job.method.cost(audit._job.problem_size, audit._job.settings):
            sentences.append(f"Less work would do: {found._advice(best)}.")
        return sentences

    @cached_property
    def _best(self) -> Audit:
        """The audit of the recommended settings, or of the nearest to passing."""
        assert isinstance(self._result, Recommendation)
        best = self._result.nearest
        return audit(self._result.study.replace(simulation=best.simulation), exact=best.exact)

    def _illustrated_sections(self) -> Iterator[IllustratedSection]:
        """The sections that may have figures."""
        from auditor.report import figure_lists

        result = self._result
        if isinstance(result, Recommendation):
            yield IllustratedSection("The search", [], list(figure_lists.recommendation_figures(result)))
            summary = self._best._summary()
            parts = [part for title, own in _split(summary).items() if title != CHANGES.text for part in own]
            title = "Audit of the recommended settings" if result.passed else "Audit of the best settings tried"
            figures = list(figure_lists.audit_figures(self._best, None))
            yield IllustratedSection(title, [f"{summary.first_line}.", *parts], figures)
            return
        advice = self._search if isinstance(self._search, Recommendation) else None
        every = list(figure_lists.figures_of(result, advice))
        for section in dict.fromkeys(figure.section for figure in every):
            yield IllustratedSection(section.text, [], [figure for figure in every if figure.section == section])

    @cached_property
    def illustrated(self) -> list[IllustratedSection]:
        """The sections that have figures."""
        return [section for section in self._illustrated_sections() if section.figures]

    def chapter(self, name: str, repeat: list[Part], pictured: list[ReportSection], advised: bool) -> Chapter:
        """Put the result's text and the `pictured` sections in order, as a chapter.

        `repeat` says how the result was asked for. Advice takes further work, and is left out unless `advised`.
        """
        result = self._result
        summary = self._summary
        texts: dict[str, list[Part]] = _split(summary)
        texts |= {WARNINGS: [Bullets(summary.warnings)] if summary.warnings else []}
        if advised and isinstance(result, Audit) and result._verdict.searchable:
            texts[CHANGES.text] = [Bullets([*self._advice(result), *result._verdict.other_ways()])]
        if rows := getattr(result, "grade_tonnage", None):
            texts[CURVES.text] = [quantile_table(rows, labels(result.study))]
        one_method = self._kind not in (MethodComparison, Measurement)
        keys = job_of(result.study).method.keys | {"method", "seed"} if one_method else None
        settings = settings_table(result.study, keys)
        texts |= {
            DETAILS.text: [*summary.details],
            RECORD: [*repeat, *origin_tables(result.study.provenance), settings],
        }
        sections = {title: ReportSection(title, parts) for title, parts in texts.items() if parts}
        sections |= {each.title: each._replace(parts=texts.get(each.title, [])) for each in pictured}
        kept = sorted(sections.values(), key=lambda each: _ORDER.index(each.title if each.title in _ORDER else None))
        if result.study.checks.density is None or not result.study.checks.cutoffs:
            kept = [each._replace(title=_WITHOUT_ORE) if each.title == CURVES.text else each for each in kept]
        return Chapter(name, _COMMANDS[self._kind], _GATES[result.passed], summary, kept)


def deposit_chapter(name: str, result: DepositResult, repeat: list[Part], domains: list[Chapter]) -> Chapter:
    """The overview of a deposit, with its `domains`. Their warnings stand with them."""
    summary = result._overview()
    texts = _split(summary)
    if own := result._own_warnings:
        texts[WARNINGS] = [Bullets(own)]
    if rows := result.grade_tonnage:
        texts["The total"] = [quantile_table(rows, result._labels)]
    texts[RECORD] = [*repeat, *origin_tables(result.deposit.provenance)]
    sections = [ReportSection(title, parts) for title, parts in texts.items() if parts]
    # The deposit's record serves them all, and a domain's own report has its details.
    domains = [each._replace(sections=[own for own in each.sections if not own.folded]) for each in domains]
    refused = [Chapter.refused(domain, reason) for domain, reason in result.refused.items()]
    return Chapter(
        name, result._verb, "error" if refused else _GATES[result.passed], summary, sections, domains + refused
    )


def _split(summary: Summary) -> dict[str, list[Part]]:
    """The parts under each heading."""
    sections: dict[str, list[Part]] = {}
    title = FINDINGS
    for part in summary.parts:
        if isinstance(part, Heading):
            title = part.text
        else:
            sections.setdefault(title, []).append(part)
    return sections
