"""The result of putting the methods side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from auditor.api.auditing.result import Audit
from auditor.checks.grade_tonnage.terms import terms_of
from auditor.checks.spread import Ratio
from auditor.checks.variogram import error_text, worst_lag
from auditor.programs import job_of
from auditor.study import Study
from auditor.summary.gates import NO_GATE, gate_cell
from auditor.summary.json import HEADING, plain, settings_of
from auditor.summary.subject import subject, variables_of
from auditor.summary.text import CHANGES, COSTS, STUDY, Bullets, Heading, Part, Summarised, Summary
from auditor.wording import Table, eta_text, percent, signed

_FIGURES = (
    "eta eta_standard_error exact passed blocks mean_error variance_ratio correlations block_variances details warnings"
    " grade_tonnage over_paths"
)


def _variogram_gap(audit: Audit) -> float | None:
    """The largest gap between the expected variogram and the model's, as a share of the sill.

    Without data values it is taken between the fluctuations, which leaves out any error of the mean.
    """
    model = audit.study.model
    sills = dict(zip(model.names, np.diag(model.sill).tolist(), strict=True))
    gaps = [
        abs(lag.simulated.mean - lag.target.mean if lag.expected is None else lag.expected - lag.model)
        / sills[lag.variable]
        for lag in audit.variogram
    ]
    return max(gaps, default=None)


def _block_ratio(audit: Audit) -> Ratio:
    """The variance ratio of the study's blocks, or else of the whole domain, for the variable furthest off."""
    size = audit.block_variances[0].size
    return max((each.ratio for each in audit.block_variances if each.size == size), key=lambda x: abs(x.mean - 1))


def _error(ratio: Ratio) -> str:
    return signed(ratio.mean - 1, ratio._error)


def _worst_lag(audit: Audit) -> str:
    lag = worst_lag(audit.variogram)
    return "" if lag is None else error_text(lag)


def _worst_bias(audit: Audit) -> str:
    row = audit._verdict.rows.deciding()
    return "" if row is None or row.bias is None else signed(row.bias, row.bias_standard_error)


def _worst_scatter(audit: Audit) -> str:
    row = audit._verdict.rows.deciding()
    return "" if row is None or row.bias_over_paths is None else percent(row.bias_over_paths.sd)


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}" if value < 1e4 else f"{value:.2g}"


@dataclass(frozen=True, repr=False, eq=False)
class MethodComparison(Summarised):
    """A study under every method. The tables are keyed by the methods' names."""

    _holds_laws = True

    study: Study
    audits: dict[str, Audit]
    costs: dict[str, float]
    """Multiply-adds for each node of one realisation."""
    refused: dict[str, str]
    """Why each of the other methods cannot run."""
    warnings: list[str]

    @property
    def passed(self) -> bool | None:
        """The gate's verdict on the study's own method, as in an audit; None without a gate."""
        own = self.audits.get(self.study.simulation.method)
        return (own is not None and own.passed) if self.study._has_gate else None

    def as_dict(self) -> dict[str, Any]:
        """What `auditor compare --json` prints."""
        methods = [
            {"method": name, "cost": self.costs[name], "variogram_gap": _variogram_gap(audit)}
            | {key: getattr(audit, key) for key in _FIGURES.split()}
            | {"simulation": settings_of(audit._job)}
            for name, audit in self.audits.items()
        ]
        any_audit = next(iter(self.audits.values()))
        return plain(
            HEADING
            | {"method": self.study.simulation.method}
            | {
                "nodes": any_audit.nodes,
                "data": any_audit.data,
                "max_eta": self.study.max_eta,
                "max_bias": self.study.max_bias,
                "passed": self.passed,
            }
            | {"methods": methods, "refused": self.refused, "warnings": self.warnings}
        )

    def _answer(self) -> tuple[str, str]:
        """The verdict, and the headline."""
        own = self.study.simulation.method
        if not self.study._has_gate:
            # LU is the reference, and would always win.
            name = min(self.audits, key=lambda name: (name == "lu", round(self.audits[name].eta, 9), self.costs[name]))
            best = self.audits[name]
            after = " after LU" if name != "lu" and "lu" in self.audits else ""
            return (
                f"Closest is {name}",
                f"its η of {eta_text(best.eta, best.eta_standard_error)} is the least{after}; {NO_GATE}",
            )
        verdict = "cannot run" if own in self.refused else "passes" if self.passed else "does not pass"
        passing = [name for name, audit in self.audits.items() if audit.passed]
        cheapest = "No method passes"
        if passing:
            cheapest = f"The cheapest that passes is {min(passing, key=self.costs.__getitem__)}"
        word = "PASS" if self.passed else "FAIL"
        gate = self.study._gate_text
        return word, f"the study's method, {own}, {verdict} (gate {gate}). {cheapest}"

    def _changes(self) -> list[Part | Heading]:
        """Advise the cheapest method that will do, if the study's own will not."""
        good = [name for name, audit in self.audits.items() if audit._verdict.good]
        if not good or self.study.simulation.method in good:
            return []
        name = min(good, key=self.costs.__getitem__)
        aim = "passes" if self.study._has_gate else "is close to the model"
        return [
            CHANGES,
            Bullets([f'Use method = "{name}", the cheapest that {aim}: {self.audits[name]._job.describe()}.']),
        ]

    def _table(self) -> Table:
        audits = self.audits.values()
        averages = "Domain" if self.study.checks.block is None else "Block"
        columns = {
            "Method": list(self.audits),
            "Gate": [gate_cell(audit.passed) for audit in audits],
            "η": [eta_text(audit.eta, audit.eta_standard_error) for audit in audits],
            "Bias": list(map(_worst_bias, audits)),
            "Scatter": list(map(_worst_scatter, audits)),
            "Node": [_error(audit.variance_ratio) for audit in audits],
            averages: [_error(_block_ratio(audit)) for audit in audits],
            "Variogram": list(map(_worst_lag, audits)),
            "Mean": [_figure(audit.mean_error) for audit in audits],
            "Work": [f"{self.costs[name]:,.0f}" for name in self.audits],
        }
        terms = terms_of(self.study.targets, self.study.checks)
        meanings = {
            "Bias": f"Bias is the largest of {terms.both}, at any {terms.cutoff}.",
            "Scatter": "On a random path it is the average over paths, and Scatter is its standard deviation.",
            "Node": f"Node and {averages} are the average errors in the variance at those supports.",
            "Variogram": "Variogram is the realisations' largest error against a perfect simulation's.",
            "Mean": "Mean is the gap to kriging from all data, in standard deviations.",
            "Work": "Work is the arithmetic for one node of one realisation, in multiply-adds.",
        }
        columns = {header: cells for header, cells in columns.items() if any(cells)}
        note = " ".join(meanings[header] for header in columns if header in meanings)
        return Table("", list(columns), list(zip(*columns.values(), strict=True)), note)

    def _summary(self) -> Summary:
        estimated = [name for name, audit in self.audits.items() if not audit.exact]
        basis = "η, the variances and the variogram are exact."
        if estimated:
            basis = f"For {', '.join(estimated)}, η is estimated, and nodes and blocks are sampled."
        if job_of(self.study).follows:
            basis += (
                f" The {self.study.simulation.method} row follows another program, and its target may differ; the "
                "others are auditor's own methods."
            )
        approximate = [name for name, audit in self.audits.items() if audit.details.get("approximate")]
        basis += f" The law of {', '.join(approximate)} has an approximate step." if approximate else ""
        settings = [f"{name}: {audit._job.describe()}." for name, audit in self.audits.items()]
        refusals = [f"{name} cannot run. {reason}" for name, reason in self.refused.items()]
        remarks = [
            f"With {name}: {remark}"
            for name, audit in self.audits.items()
            if audit._outcome.follows_target
            for remark in audit._outcome.remarks
        ]
        parts: list[Part | Heading] = [
            *(COSTS, self._table(), " ".join([basis, *remarks])),
            *self._changes(),
            *(STUDY, Bullets([f"{subject(self.study)}.", *variables_of(self.study)]), Bullets(settings + refusals)),
        ]
        details = [part for name, audit in self.audits.items() for part in (f"With {name}:", *audit._costs()[0])]
        verdict, headline = self._answer()
        return Summary(headline, parts, self.warnings, verdict, details=details)
