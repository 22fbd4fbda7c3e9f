"""The result of putting the methods side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from auditor.api.auditing.result import Audit
from auditor.programs import job_of
from auditor.study import Study
from auditor.summary.json import HEADING, plain, settings_of
from auditor.summary.subject import subject
from auditor.summary.text import Bullets, Summarised, Summary
from auditor.wording import Table, eta_text

_FIGURES = (
    "eta eta_standard_error exact passed blocks mean_error variance_ratio correlations block_variances details warnings"
    " grade_tonnage"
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


def _block_ratio(audit: Audit) -> float:
    """Of the study's blocks, or else of the whole domain: the variable that is furthest off."""
    size = audit.block_variances[0].size
    return max((each.ratio.mean for each in audit.block_variances if each.size == size), key=lambda x: abs(x - 1))


def _worst_bias(audit: Audit) -> str:
    row = audit._figures["grade_tonnage"].worst()
    return "" if row is None else f"{100 * row.bias:+.1f} ± {100 * row.bias_standard_error:.1f} %"


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}" if value < 1e4 else f"{value:.2g}"


@dataclass(frozen=True, repr=False, eq=False)
class MethodComparison(Summarised):
    """A study under every method. The tables are keyed by the methods' names."""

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

    def _headline(self) -> str:
        own = self.study.simulation.method
        if not self.study._has_gate:
            # LU is the reference, and would always win.
            name = min(self.audits, key=lambda name: (name == "lu", round(self.audits[name].eta, 9), self.costs[name]))
            best, after = self.audits[name], " after LU" if name != "lu" and "lu" in self.audits else ""
            return f"The least η{after} is {eta_text(best.eta, best.eta_standard_error)}, by {name}; no gate is set"
        verdict = "cannot run" if own in self.refused else "passes" if self.passed else "does not pass"
        passing = [name for name, audit in self.audits.items() if audit.passed]
        cheapest = f"The cheapest that passes is {min(passing, key=self.costs.__getitem__)}" if passing else "None does"
        word, gate = "PASS" if self.passed else "FAIL", self.study._gate_text
        return f"{word}: the study's method, {own}, {verdict} (gate {gate}). {cheapest}"

    def _table(self) -> Table:
        rows = [
            [
                name,
                eta_text(audit.eta, audit.eta_standard_error),
                {None: "", True: "pass", False: "fail"}[audit.passed],
                f"{_figure(audit.variance_ratio.min)} to {_figure(audit.variance_ratio.max)}",
                _figure(_block_ratio(audit)),
                _figure(_variogram_gap(audit)),
                _figure(audit.mean_error),
                _worst_bias(audit),
                f"{self.costs[name]:,.0f}",
            ]
            for name, audit in self.audits.items()
        ]
        averages = "domain variance" if self.study.checks.block is None else "block variance"
        headers = ["Method", "η", "gate", "node variance", averages, "variogram", "mean", "bias", "work"]
        filled = [column for column in range(len(headers)) if any(row[column] for row in rows)]
        return Table("", [headers[column] for column in filled], [[row[column] for column in filled] for row in rows])

    def _summary(self) -> Summary:
        estimated = [name for name, audit in self.audits.items() if not audit.exact]
        basis = "No figure is sampled."
        if estimated:
            basis = f"For {', '.join(estimated)}, η is estimated, and nodes and blocks are sampled."
        if job_of(self.study).follows:
            basis += (
                f" The {self.study.simulation.method} row follows another program, and its target may differ; the "
                "others are auditor's own methods."
            )
        approximate = [name for name, audit in self.audits.items() if audit.details.get("approximate")]
        basis += f" The law of {', '.join(approximate)} has an approximate step." if approximate else ""
        legend = (
            "Variances are simulated over target: 1 is right. Variogram is the expected one's largest gap to the "
            "model, over the sill; with data values, even a perfect simulation has one. Mean is the gap to kriging "
            "from all data, over √sill. Work counts multiply-adds a node for one realisation."
        )
        legend += " Bias is the largest of tonnage and metal, over the cut-offs." if self.study.checks.cutoffs else ""
        settings = [f"{name}: {audit._job.describe()}." for name, audit in self.audits.items()]
        refusals = [f"{name} cannot run. {reason}" for name, reason in self.refused.items()]
        parts: list[str | Table | Bullets] = [f"{subject(self.study)}. {basis}", self._table(), legend]
        return Summary(self._headline(), [*parts, Bullets(settings + refusals)], self.warnings)
