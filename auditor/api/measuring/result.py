"""The result of `measure`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from auditor.checks.check import NOTABLE, off
from auditor.checks.grade_tonnage.rows import Distribution, GradeTonnages
from auditor.methods.problem import Problem
from auditor.space.targets import AXES
from auditor.study import USUAL_GATE, Study
from auditor.summary.json import HEADING, plain
from auditor.summary.subject import subject
from auditor.summary.text import Bullets, Summarised, Summary, joined
from auditor.values import Floats
from auditor.wording import Table, counted, percent

_CLEAR = 3  # standard errors that make a finding
_VERDICTS = {"within": "PASS, within", "above": "FAIL, above", "undecided": "UNDECIDED, so not shown to be within"}


@dataclass(frozen=True)
class MeasuredBlock:
    """η of the covariances between two variables, or of one with itself. Intervals are 95 %."""

    variables: tuple[str, str]
    eta: float
    eta_interval: tuple[float, float]
    eta_squared: float
    """Unbiased, and so at times negative."""
    eta_squared_standard_error: float


@dataclass(frozen=True)
class MeasuredRatio:
    """A figure of the realisations' Gaussian values beside the target's. Without a target there is no ratio."""

    simulated: float
    target: float
    ratio: float | None
    ratio_standard_error: float | None

    def _sure_gap(self) -> float:
        """How far the ratio is from 1, at the least."""
        return 0.0 if self.ratio is None else abs(self.ratio - 1) - _CLEAR * (self.ratio_standard_error or 0.0)

    def _cells(self) -> list[str]:
        ratio = "" if self.ratio is None else f"{self.ratio:.3f} ± {self.ratio_standard_error:.3f}"
        return [f"{self.simulated:.4g}", f"{self.target:.4g}", ratio]


@dataclass(frozen=True)
class MeasuredVariable:
    """One variable's error of the mean; its variance at a node, on average; and that of the domain's average."""

    variable: str
    mean_error: float | None
    mean_error_interval: tuple[float, float] | None
    variance: MeasuredRatio
    domain_variance: MeasuredRatio


@dataclass(frozen=True)
class MeasuredLag(MeasuredRatio):
    """The variogram about the mean, `lag` steps along an axis. With data the target's is under the `model`'s."""

    variable: str
    axis: str
    lag: int
    distance: float
    pairs: int
    model: float


def gate_sides(study: Study, interval: tuple[float, float], rows: GradeTonnages) -> dict[str, str]:
    """For each of the study's gates, or else for the usual one: "within", "above" or "undecided"."""
    sides, max_eta, max_bias = {}, study.max_eta if study._has_gate else USUAL_GATE, study.max_bias
    if max_eta is not None:
        sides["max_eta"] = "within" if interval[1] <= max_eta else "above" if interval[0] > max_eta else "undecided"
    if max_bias is not None:
        sides["max_bias"] = "within" if rows.passes(max_bias) else "undecided" if rows.undecided(max_bias) else "above"
    return sides


def _range(interval: tuple[float, float]) -> str:
    return " to ".join(map(_number, interval))


def _number(value: float) -> str:
    return f"{value:.3f}" if value < 1e3 else f"{value:.3g}"


@dataclass(frozen=True, repr=False, eq=False)
class Measurement(Summarised):
    """How far some realisations are from the model's law, given the data. All figures are estimates."""

    study: Study
    realisations: int
    eta: float
    """The worst block's."""
    eta_interval: tuple[float, float]
    """95 %."""
    realisations_needed: int | None
    """About how many would decide the gate, or else the usual one. None if these do, or if no number would."""
    blocks: list[MeasuredBlock]
    mean_error: float | None
    """The root mean square gap to the target mean, less its sampling part, over √sill; None if data lack values."""
    variables: list[MeasuredVariable]
    variogram: list[MeasuredLag]
    grade_tonnage: GradeTonnages
    """A list, with a row for each variable, cut-off and quantity; none without `checks.cutoffs`."""
    nodes: int
    """Those that have values in every realisation."""
    independent: bool
    """False if the realisations show signs of depending on one another."""
    flat_effect: float
    """By how much the interval was widened each way, for what a back-transform flattened."""
    warnings: list[str]
    _problem: Problem = field(kw_only=True)
    _mean_gaps: Floats | None = field(kw_only=True)
    """The realisations' mean less the target's, over (variable, node); NaN where left out."""
    _variances: Floats = field(kw_only=True)

    @property
    def max_eta(self) -> float | None:
        return self.study.max_eta

    @property
    def max_bias(self) -> float | None:
        return self.study.max_bias

    @property
    def _sides(self) -> dict[str, str]:
        return gate_sides(self.study, self.eta_interval, self.grade_tonnage)

    @property
    def decided(self) -> bool:
        """Whether these realisations are enough to pass or to fail the gate, or without one the usual gate."""
        return "above" in self._sides.values() or "undecided" not in self._sides.values()

    @property
    def passed(self) -> bool | None:
        """True only if the whole interval is within the gate; None without a gate."""
        return set(self._sides.values()) == {"within"} if self.study._has_gate else None

    def as_dict(self) -> dict[str, Any]:
        """What `auditor measure --json` prints."""
        figures = (
            "eta eta_interval mean_error realisations realisations_needed max_eta max_bias passed decided nodes "
            "independent flat_effect blocks variables variogram grade_tonnage warnings"
        )
        return plain(HEADING | {name: getattr(self, name) for name in figures.split()})

    def _headline(self) -> str:
        figure = f"η = {_number(self.eta)} (estimated; 95 % interval {_range(self.eta_interval)})"
        if not self.study._has_gate:
            side = self._sides["max_eta"] if self.decided else "not told from"
            return f"{figure}: {side} the usual {USUAL_GATE}; no gate is set"
        side = "within" if self.passed else "above" if self.decided else "undecided"
        gates = {key: getattr(self, key) if self._sides.get(key) == side else None for key in ("max_eta", "max_bias")}
        return f"{figure}: {_VERDICTS[side]} the gate of {self.study.replace(**gates)._gate_text}"

    def _advice(self) -> str | None:
        if self.decided:
            return None
        if self.realisations_needed is None:
            blurred = self.flat_effect and self.max_eta != 0 and self._sides.get("max_eta") == "undecided"
            reason = f"flat tails blur η by {self.flat_effect:.2g}" if blurred else "no estimate can be shown to be 0"
            return f"More realisations would not decide: {reason}."
        advice = (
            f"About {self.realisations_needed:,} realisations would decide, unless the truth is very near the gate."
        )
        if self._sides.get("max_eta") == "undecided":
            advice += (
                " For η the number hardly depends on the size of the grid, so a smaller window of it, a few ranges "
                "across, will do for a first look."
            )
        if self._sides.get("max_bias") == "undecided":
            advice += " For the bias, let the target be drawn twice as often, with checks.max_realisations."
        return advice

    def _of(self, name: str) -> str:
        return f" of {name}" if len(self.variables) > 1 else ""

    def _findings(self) -> Iterator[str]:
        worst = max(self.blocks, key=lambda block: block.eta_interval[0])
        what = "covariance" + self._of(" with ".join(dict.fromkeys(worst.variables)))
        if self.eta_interval[0] > 0:
            given = "" if self.study.data is None else ", given the data"
            yield f"The realisations' {what} is about {percent(worst.eta)} off the model's{given}."
        else:
            yield f"No error of the covariance shows, but one of up to {percent(self.eta_interval[1])} could hide."
        row = self.grade_tonnage.worst()
        if row is not None and row.bias is not None and abs(row.bias) > _CLEAR * (row.bias_standard_error or 0):
            yield f"The {row.quantity}{self._of(row.variable)} above {row.cutoff:g} is {off(1 + row.bias)}."
        for each in self.variables:
            of = self._of(each.variable)
            if each.mean_error_interval and each.mean_error_interval[0] > NOTABLE:
                gap = f"{each.mean_error:.2g} standard deviations off the target's"
                yield f"The mean{of} is typically {gap}. That is no part of η."
            lags = [lag for lag in self.variogram if lag.variable == each.variable]
            figures = {f"variance{of}": each.variance, f"variance of the domain's average{of}": each.domain_variance}
            for lag in sorted(lags, key=MeasuredRatio._sure_gap)[-1:]:
                figures[f"variogram{of} at a distance of {lag.distance:g} along {lag.axis}"] = lag
            for name, figure in figures.items():
                if figure.ratio is not None and figure._sure_gap() > 0 and abs(figure.ratio - 1) > NOTABLE:
                    yield f"The {name} is {off(figure.ratio)}."

    def _grade_table(self) -> Table:
        def spread(side: Distribution | None) -> str:
            return "" if side is None else f"{side.mean:.3g} ({side.p10:.3g} to {side.p90:.3g})"

        rows = [
            [
                f"{row.quantity}{self._of(row.variable)} above {row.cutoff:g}",
                spread(row.simulated),
                spread(row.target),
                "" if row.bias is None else f"{100 * row.bias:+.1f} ± {100 * (row.bias_standard_error or 0):.1f} %",
                "" if row.spread_ratio is None else f"{row.spread_ratio:.2f} ± {row.spread_ratio_standard_error:.2f}",
            ]
            for row in self.grade_tonnage
        ]
        return Table("", ["Mean (P10 to P90)", "measured", "target", "bias", "ratio of spreads"], rows)

    def _tables(self) -> Iterator[Table]:
        yield self._grade_table()
        rows = [[", ".join(each.variables), _number(each.eta), _range(each.eta_interval)] for each in self.blocks]
        yield Table("", ["Block", "η", "95 % interval"], rows if len(rows) > 1 else [])
        for each in self.variables:
            of = self._of(each.variable)
            shown = {f"variance of a node{of}": each.variance}
            shown[f"variance of the domain's average{of}"] = each.domain_variance
            for axis in AXES:
                lags = [lag for lag in self.variogram if (lag.variable, lag.axis) == (each.variable, axis)]
                for lag in lags[:1] + sorted(lags[1:], key=MeasuredRatio._sure_gap)[-1:]:
                    shown[f"variogram{of} at {lag.distance:g} along {axis}"] = lag
            rows = [[name, *figure._cells()] for name, figure in shown.items()]
            yield Table("", ["Of Gaussian values, about their mean", "measured", "target", "ratio"], rows)

    def _summary(self) -> Summary:
        lead = f"{counted(self.realisations, 'realisation')} of {subject(self.study)}."
        means = " ".join(
            f"Error of the mean{self._of(each.variable)}: {_number(each.mean_error)} × √sill "
            f"({_range(each.mean_error_interval)}), without its sampling part."
            for each in self.variables
            if each.mean_error is not None and each.mean_error_interval is not None
        )
        parts = *joined([lead, self._advice()]), Bullets([*self._findings()]), *joined([*self._tables(), means])
        return Summary(self._headline(), parts, self.warnings)
