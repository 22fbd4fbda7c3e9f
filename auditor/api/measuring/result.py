"""The result of `measure`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from auditor.checks.check import NOTABLE, Finding, Subject, off
from auditor.checks.costs import sentences as cost_sentences
from auditor.checks.costs import table as cost_table
from auditor.checks.gates import Bounds
from auditor.checks.grade_tonnage.rows import GradeTonnages
from auditor.formats.realisations.layout import TableLayout
from auditor.methods.problem import Problem
from auditor.space.axes import AXES
from auditor.study import USUAL_GATE, Study
from auditor.summary.gates import NO_GATE, against_bias_gate, against_eta_gate
from auditor.summary.json import HEADING, plain
from auditor.summary.subject import labels, subject, variables_of
from auditor.summary.text import CHANGES, COSTS, EVIDENCE, STUDY, Bullets, Heading, Part, Summarised, Summary, joined
from auditor.values import Floats
from auditor.wording import Table, counted, percent, signed

_CLEAR = 3  # standard errors that make a finding
_COLUMNS = "Measured", "Right", "Error"


@dataclass(frozen=True)
class MeasuredBlock:
    """η of the covariances between two variables, or of one with itself. Intervals are 95 %."""

    variables: tuple[str, str]
    eta: float
    eta_interval: tuple[float, float]
    eta_squared: float
    """The estimate of η², which is unbiased, and so at times negative."""
    eta_squared_standard_error: float


@dataclass(frozen=True)
class MeasuredRatio:
    """A figure of the realisations' Gaussian values beside the target's. Without a target there is no ratio."""

    simulated: float
    target: float
    ratio: float | None
    ratio_standard_error: float | None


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
    sides = {}
    max_eta = study.max_eta if study._has_gate else USUAL_GATE
    max_bias = study.max_bias
    if max_eta is not None:
        sides["max_eta"] = "within" if interval[1] <= max_eta else "above" if interval[0] > max_eta else "undecided"
    if max_bias is not None:
        sides["max_bias"] = "within" if rows.passes(max_bias) else "undecided" if rows.undecided(max_bias) else "above"
    return sides


def _sure_gap(figure: MeasuredRatio) -> float:
    """How far a figure's ratio is from 1, at the least."""
    return 0.0 if figure.ratio is None else abs(figure.ratio - 1) - _CLEAR * (figure.ratio_standard_error or 0.0)


def _cells(figure: MeasuredRatio) -> list[str]:
    """A figure's cells in a table, under `_COLUMNS`."""
    error = "" if figure.ratio is None else signed(figure.ratio - 1, figure.ratio_standard_error)
    return [f"{figure.simulated:.4g}", f"{figure.target:.4g}", error]


def _range(interval: tuple[float, float]) -> str:
    return " to ".join(map(_number, interval))


def _roughly(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"


def _number(value: float) -> str:
    return f"{value:.3f}" if value < 1e3 else f"{value:.3g}"


@dataclass(frozen=True, repr=False, eq=False)
class Measurement(Summarised):
    """How far some realisations are from the model's law, given the data. All figures are estimates."""

    _holds_laws = True

    study: Study
    realisations: int
    eta: float
    """η of the worst block."""
    eta_interval: tuple[float, float]
    """Its 95 % interval."""
    realisations_needed: int | None
    """About how many realisations would decide the gate, or the usual one. None if these do, or no number would."""
    blocks: list[MeasuredBlock]
    mean_error: float | None
    """The root mean square gap to the target mean, less its sampling part, over √sill; None if data lack values."""
    variables: list[MeasuredVariable]
    variogram: list[MeasuredLag]
    grade_tonnage: GradeTonnages
    """Tonnage, metal and grade: a row for each variable, cut-off and quantity; none without `checks.cutoffs`."""
    nodes: int
    """How many nodes have values in every realisation."""
    independent: bool
    """Whether the realisations show no sign of depending on one another."""
    flat_effect: float
    """By how much the interval was widened each way, for what a back-transform flattened."""
    warnings: list[str]
    columns: TableLayout | None = None
    """How the command read a table of realisations."""
    _problem: Problem = field(kw_only=True)
    _target: str = field(kw_only=True)
    _mean_gaps: Floats | None = field(kw_only=True)
    """The realisations' mean less the target's, over (variable, node); NaN where left out."""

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
        """Whether the whole interval is within the gate; None without a gate."""
        return set(self._sides.values()) == {"within"} if self.study._has_gate else None

    def as_dict(self) -> dict[str, Any]:
        """What `auditor measure --json` prints."""
        figures = (
            "eta eta_interval mean_error realisations realisations_needed max_eta max_bias passed decided nodes "
            "independent flat_effect blocks variables variogram grade_tonnage columns warnings"
        )
        return plain(HEADING | {name: getattr(self, name) for name in figures.split()})

    def _headline(self) -> str:
        """What decides comes first."""
        sides = self._sides
        clauses = [f"η = {_number(self.eta)} (estimated; 95 % interval {_range(self.eta_interval)})"]
        if "max_eta" in sides:
            low, high = self.eta_interval
            clauses[0] += f", {against_eta_gate(Bounds(low, self.eta, high), self.max_eta)}"
        if self.max_bias is not None:
            rows = self.grade_tonnage
            bias = f"the bias of {rows.terms.both} is {against_bias_gate(rows.bounds, self.max_bias)}"
            clauses.insert(sides["max_bias"] != "above", bias)
        if self.passed is None:
            clauses.append(NO_GATE)
        return "; ".join(clauses)

    def _verdict(self, costs: list[Finding]) -> tuple[str, bool | None]:
        """The largest words, and whether they are welcome."""
        if self.passed is not None:
            return "PASS" if self.passed else "FAIL" if self.decided else "UNDECIDED, so no pass", self.passed
        if self._sides["max_eta"] == "above":
            return f"About {_roughly(self.eta)} off the model", False
        errors = [each.mean_error_interval[0] for each in self.variables if each.mean_error_interval]
        if max(errors, default=0.0) > USUAL_GATE:
            return "The mean is off", False
        if any(each.size > NOTABLE for each in costs):
            terms = self.grade_tonnage.terms
            return f"{terms.tonnage.capitalize()} or {terms.metal} is off", False
        return ("Close to the model", True) if self.decided else ("Too few realisations to tell", None)

    def _advice(self) -> Iterator[str]:
        sides = self._sides
        if "above" in sides.values():
            yield (
                "Check that the study has the program's own model, data and transform. If so, describe the program's "
                "search under [simulation], run “auditor recommend”, and measure a run with those settings."
            )
        elif self.decided:
            yield "Nothing needs to change for the gate." if self.passed else "Nothing needs to change for η."
        elif self.realisations_needed is None:
            blurred = self.flat_effect and self.max_eta != 0 and sides.get("max_eta") == "undecided"
            reason = f"flat tails blur η by {self.flat_effect:.2g}" if blurred else "no estimate can be shown to be 0"
            yield f"More realisations would not decide: {reason}."
        else:
            count = self.realisations_needed
            yield f"About {count:,} realisations would decide; more, if the truth is nearer the gate than it seems."
            if sides.get("max_eta") == "undecided":
                yield (
                    "For η the number hardly depends on the size of the grid, so a smaller window of it, a few ranges "
                    "across, will do for a first look."
                )
            if sides.get("max_bias") == "undecided":
                yield "For the bias, also set checks.max_realisations to twice that, so that the target keeps up."

    @cached_property
    def _subject(self) -> Subject:
        found = Subject()
        study = self.study
        found.layout = self._problem.layout
        found.model = study.model
        found.settings = study.checks
        found.labels = labels(study)
        return found

    def _findings(self) -> Iterator[str]:
        """Sentences on η, and on each figure that is clearly and notably off."""
        worst = max(self.blocks, key=lambda block: block.eta_interval[0])
        if self.eta_interval[0] > 0:
            what = self._subject.of(*worst.variables)
            given = "" if self.study.data is None else ", given the data"
            yield f"The realisations' covariance{what} is about {_roughly(worst.eta)} off the model's{given}."
        else:
            yield f"No error of the covariance shows, but one of up to {percent(self.eta_interval[1])} could hide."
        for each in self.variables:
            of = self._subject.of(each.variable)
            if each.mean_error_interval and each.mean_error_interval[0] > NOTABLE:
                gap = f"{each.mean_error:.2g} standard deviations off the target's"
                yield f"The mean{of} is typically {gap}. That is no part of η."
            figures = self._ratios(each, shortest=False)
            variances = figures[:2]
            variograms = sorted(figures[2:], key=lambda pair: _sure_gap(pair[1]))
            for name, figure in variances + variograms[-1:]:
                if figure.ratio is not None and _sure_gap(figure) > 0 and abs(figure.ratio - 1) > NOTABLE:
                    yield f"The {name} is {off(figure.ratio, figure.ratio_standard_error)}."

    def _ratios(self, own: MeasuredVariable, shortest: bool) -> list[tuple[str, MeasuredRatio]]:
        """A variable's figures to show, each with its name.

        They are the two variances, and then each axis's variogram where it is worst, and if asked at its `shortest`
        lag.
        """
        of = self._subject.of(own.variable)
        shown = {f"variance{of} at a node": own.variance, f"variance of the domain's average{of}": own.domain_variance}
        for axis in AXES:
            lags = [lag for lag in self.variogram if (lag.variable, lag.axis) == (own.variable, axis)]
            first = lags[:1] if shortest else []
            worst = sorted(lags, key=_sure_gap)[-1:]
            for lag in first + worst:
                shown[f"variogram{of} at a distance of {lag.distance:g} along {axis}"] = lag
        return list(shown.items())

    def _evidence(self) -> Iterator[Table | str]:
        for each in self.variables:
            if each.mean_error is not None and each.mean_error_interval is not None:
                yield (
                    f"Without its sampling part, the mean{self._subject.of(each.variable)} is typically off by "
                    f"{_number(each.mean_error)} of the model's standard deviation "
                    f"({_range(each.mean_error_interval)})."
                )
        names = [" with ".join(map(self._subject.label, dict.fromkeys(each.variables))) for each in self.blocks]
        rows = [
            [name, _number(own.eta), _range(own.eta_interval)] for name, own in zip(names, self.blocks, strict=True)
        ]
        yield Table("", ["Covariance of", "η", "95 % interval"], rows if len(rows) > 1 else [])
        rows = [
            [name, *_cells(figure)] for each in self.variables for name, figure in self._ratios(each, shortest=True)
        ]
        yield Table("", ["", *_COLUMNS], rows, "Of the Gaussian values about their mean; ± one standard error.")

    def _summary(self) -> Summary:
        costs = list(cost_sentences(self.grade_tonnage, self._subject))
        findings = Bullets([*(each.sentence for each in costs), *self._findings()])
        lead = f"{counted(self.realisations, 'realisation')} of {subject(self.study)}."
        read = [self.columns.sentence(labels(self.study))] if self.columns else []
        parts: list[Part | Heading] = [
            *(COSTS, findings, *joined([cost_table(self.grade_tonnage, self._subject)])),
            *(CHANGES, Bullets([*self._advice()])),
            *(STUDY, Bullets([lead, *read, *variables_of(self.study), self._target])),
            *(EVIDENCE, *joined(self._evidence())),
        ]
        lags = [
            [f"{lag.distance:g} along {lag.axis}{self._subject.of(lag.variable)}", *_cells(lag)]
            for lag in self.variogram
        ]
        details = joined([Table("", ["Variogram at", *_COLUMNS], lags)])
        return Summary(self._headline(), parts, self.warnings, *self._verdict(costs), details)
