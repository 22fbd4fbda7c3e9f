"""The results of a deposit's domains, and their total."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from auditor.checks.costs import amount, bias_cell, label, spread_cell
from auditor.checks.grade_tonnage.rows import GradeTonnage, GradeTonnages
from auditor.checks.grade_tonnage.total import total_of
from auditor.deposit import Deposit
from auditor.formats.realisations.layout import TableLayout
from auditor.law import Law
from auditor.study import Study
from auditor.summary.gates import NO_GATE, gate_cell
from auditor.summary.json import HEADING, plain
from auditor.summary.subject import labels
from auditor.summary.text import COSTS, EVIDENCE, Bullets, Heading, Part, Summarised, Summary, merged_warnings
from auditor.wording import Table, counted, eta_text, listing, percent, signed


class DomainResult(Summarised):
    """One domain's audit, measurement or comparison, with its figures and its text, but without its laws.

    It has the attributes of the result that it stands for. For the laws, run the verb on its `study`.
    """

    def __init__(self, result: Summarised) -> None:
        self._kind = type(result)
        self._dict = result.as_dict()
        self._text = result._summary()
        names = (name for name in dir(result) if not name.startswith("_") and name != "audits")
        found = {name: getattr(result, name) for name in names}
        vars(self).update(
            {name: each for name, each in found.items() if not callable(each) and not isinstance(each, Law)}
        )

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"A domain's result keeps no {name!r}. For its laws, run the verb on its `study` alone.")

    def as_dict(self) -> dict[str, Any]:
        """What the command prints for this domain with `--json`."""
        return self._dict

    def _summary(self) -> Summary:
        return self._text


@dataclass(frozen=True, repr=False, eq=False)
class DepositResult(Summarised):
    """What a verb found for each domain of a deposit, by the domains' names."""

    deposit: Deposit
    domains: dict[str, Any]
    """Each domain's result. An audit, a measurement or a comparison is kept as a `DomainResult`."""
    refused: dict[str, str]
    """Why each other domain has no result."""
    _verb: str = "audit"
    columns: TableLayout | None = None
    """How the command read a table of realisations."""
    _reading_warnings: Sequence[str] = ()

    @property
    def passed(self) -> bool | None:
        """Whether every domain passes its gate; None if none has one."""
        verdicts = [getattr(result, "passed", None) for result in self.domains.values()]
        has_gate = any(study._has_gate for study in self.deposit.domains.values())
        if not has_gate and all(verdict is None for verdict in verdicts):
            return None
        return False not in verdicts and not self.refused

    @cached_property
    def grade_tonnage(self) -> GradeTonnages:
        """The total's rows, in shares of the whole deposit. There are none if a domain is refused."""
        rows = [getattr(result, "grade_tonnage", None) for result in self.domains.values()]
        if self.refused or not all(rows):
            return GradeTonnages()
        return total_of(rows, [_mass(result.study, result.nodes) for result in self.domains.values()])  # type: ignore[arg-type]

    @property
    def _own_warnings(self) -> list[str]:
        return [*self._reading_warnings, *self.deposit.provenance.warnings]

    @property
    def warnings(self) -> list[str]:
        """The deposit's own warnings, and then each domain's, behind its name unless all have it."""
        own = merged_warnings({name: result.warnings for name, result in self.domains.items()})
        return list(dict.fromkeys([*self._own_warnings, *own]))

    def as_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        domains = [result.as_dict() | {"domain": name} for name, result in self.domains.items()]
        domains += [{"domain": name, "error": reason} for name, reason in self.refused.items()]
        total = {"grade_tonnage": plain(self.grade_tonnage)} if self._verb in ("audit", "measure") else {}
        total |= {"columns": plain(self.columns)} if self._verb in ("measure", "verify") else {}
        return HEADING | {"passed": self.passed, **total, "domains": domains, "warnings": self.warnings}

    def _overview(self) -> Summary:
        """The answer for the whole deposit, without the domains' own."""
        failing = [name for name, result in self.domains.items() if getattr(result, "passed", None) is False]
        count = len(self.domains) + len(self.refused)
        verdict = counted(count, "domain") if self.passed is None else "PASS" if self.passed else "FAIL"
        clauses = []
        if self.refused:
            verdict = "INCOMPLETE"
            clauses.append(f"there is no result for {listing(self.refused)}, and so no total")
        if self._verb == "recommend" and self.domains:
            if not self.refused:
                verdict = _recommendation_verdict([self.domains[name] for name in failing])
            passing = len(self.domains) - len(failing)
            clauses.append(f"settings of the study's own method pass in {passing} of {counted(count, 'domain')}")
        elif failing:
            clauses.append(f"the gate is not passed in {listing(failing)}")
        elif self.passed:
            clauses.append("every domain passes")
        clauses += self._total_words()
        if self.passed is None and self._verb != "krige":
            clauses.append(NO_GATE)
        has_cutoffs = any(getattr(each, "grade_tonnage", None) for each in self.domains.values())
        refusals = Bullets([f"{name} was refused. {reason}" for name, reason in self.refused.items()])
        parts: list[Part | Heading] = [COSTS, self._cost_table()] if has_cutoffs else [self._answer_table()]
        if self.columns is not None:
            parts.append(self.columns.sentence(self._labels))
        return Summary(
            "; ".join(clauses) or "each is treated separately", [*parts, refusals], self.warnings, verdict, self.passed
        )

    def _summary(self) -> Summary:
        """The overview; then each domain's findings and advice, and under --verbose all that it has to say."""
        overview = self._overview()
        parts = list(overview.parts)
        details: list[Part] = []
        for name, result in self.domains.items():
            own = result._summary()
            shown, rest = _split_before_evidence(own)
            parts += [Heading(f"Domain {name}", verbatim=True), f"{own.first_line}.", *shown]
            details += [f"Domain {name}:", *rest, *own.details] if rest or own.details else []
        return overview._replace(parts=parts, details=details)

    def _total_words(self) -> list[str]:
        """The headline's clause on the total's largest bias of metal, if there is a total."""
        rows = self.grade_tonnage.as_judged()
        worst = max(
            (row for row in rows if row.quantity == "metal" and row.bias is not None),
            key=lambda row: abs(row.bias or 0),
            default=None,
        )
        if worst is None or worst.bias is None or worst.target is None:
            return []
        right = f"{amount(rows, worst, worst.target.mean)} {rows.shown_unit(worst.variable, 'metal')[1]}".strip()
        name = f"{rows.terms.metal}{self._of(worst)} above {worst.cutoff:g}"
        return [
            f"in total, {name} should be {right}, and has a bias of {signed(worst.bias, worst.bias_standard_error)}"
        ]

    @property
    def _labels(self) -> dict[str, str]:
        return labels(next(iter(self.deposit.domains.values())))

    def _of(self, row: GradeTonnage) -> str:
        return f" of {self._labels[row.variable]}" if len(self._labels) > 1 else ""

    def _answer_table(self) -> Table:
        """A row for each domain, where there are no cut-offs."""
        columns = {"Domain": list(self.domains)}
        results = list(self.domains.values())
        columns["Nodes"] = [f"{each.study.targets.size:,}" for each in results]
        columns["Data"] = [
            f"{0 if each.study.data is None else len(each.study.data.coordinates):,}" for each in results
        ]
        if self._verb in ("audit", "measure"):
            columns["η"] = [eta_text(each.eta, getattr(each, "eta_standard_error", 0.0)) for each in results]
            columns["Gate"] = [gate_cell(each.passed) for each in results]
        elif self._verb == "recommend":
            columns["Change"] = [each._change_words() for each in results]
        else:
            columns["Result"] = [each._summary().verdict for each in results]
        columns = {header: cells for header, cells in columns.items() if any(cells)}
        return Table("", list(columns), list(zip(*columns.values(), strict=True)))

    def _cost_table(self) -> Table:
        """For each cut-off, a row for each domain and one for the total, all in the same units."""
        every = {name: result.grade_tonnage for name, result in self.domains.items()}
        lines = list(every.items()) + ([("Total", self.grade_tonnage)] if self.grade_tonnage else [])
        verdicts = [*(result.passed for result in self.domains.values()), self.passed]
        units = lines[-1][1]
        cells = []
        for first in range(0, len(units), 3):
            for place, (name, rows) in enumerate(lines):
                tonnage, metal = rows.as_judged()[first : first + 2]
                factor = 1.0 if rows.tonnes is None or units.tonnes is None else rows.tonnes / units.tonnes
                own = rows[first + 1].simulated
                assert tonnage.simulated and metal.simulated and own
                cells.append(
                    [
                        "" if place else f"{metal.cutoff:g}{self._of(metal)}",
                        name,
                        *(amount(units, row, factor * row.simulated.mean) for row in (tonnage, metal)),
                        "–".join(amount(units, metal, factor * value) for value in (own.p10, own.p90)),
                        bias_cell(metal),
                        percent(metal.bias_over_paths.sd) if metal.bias_over_paths else "",
                        spread_cell(metal),
                        "" if first else gate_cell(verdicts[place]),
                    ]
                )
        one_variable = len({row.variable for row in units}) == 1
        amounts = [label(units, units[0]), label(units, units[1]) if one_variable else units.terms.metal]
        headers = [units.terms.cutoff, "domain", *amounts, "P10–P90", "bias", "scatter", "spread", "gate"]
        kept = [column for column in range(len(headers)) if any(row[column] for row in cells)]
        note = self._cost_note(units, one_variable, has_scatter=headers.index("scatter") in kept)
        capitalised = [headers[column][0].upper() + headers[column][1:] for column in kept]
        return Table("", capitalised, [[row[column] for column in kept] for row in cells], note)

    def _cost_note(self, units: GradeTonnages, one_variable: bool, has_scatter: bool) -> str:
        """How to read the table of costs, whose figures are in the units of those rows."""
        terms = units.terms
        sentences = [
            f"What the run gives above each {terms.cutoff} (estimated, ± one standard error).",
            f"P10–P90, bias and spread are of {terms.metal}.",
        ]
        if not one_variable:
            metals = dict.fromkeys(f"{label(units, row)}{self._of(row)}" for row in units if row.quantity == "metal")
            sentences.append(f"It is in {listing(metals, 20)}.")
        if units.tonnes is None:
            sentences.append(f"A domain's figures are shares of {terms.extent} of that domain.")
        sentences.append(f"Spread is simulated over right. The gate's verdict is for every {terms.cutoff}.")
        if has_scatter:
            sentences.append(
                "The bias is the average over random paths, and scatter its standard deviation between them."
            )
        return " ".join(sentences)


def _mass(study: Study, nodes: int) -> float:
    """The mass of that many of a domain's nodes, in a unit that all domains share.

    Points have no tonnes, but weigh by their density.
    """
    return nodes * (1.0 if study.checks.density is None else float(np.mean(study.checks.density)))


def _split_before_evidence(summary: Summary) -> tuple[list[Part], list[Part]]:
    """A result's parts without their headings: those before its evidence, and the rest."""
    before: list[Part] = []
    rest: list[Part] = []
    current = before
    for part in summary.parts:
        if not isinstance(part, Heading):
            current.append(part)
        elif part == EVIDENCE:
            current = rest
    return before, rest


def _recommendation_verdict(failing: list[Any]) -> str:
    """The verdict of `recommend`, from the results of the domains whose own method has no settings that pass."""
    if not failing:
        return "Recommended"
    return "Change the method" if all(each.alternative for each in failing) else "No cure found"
