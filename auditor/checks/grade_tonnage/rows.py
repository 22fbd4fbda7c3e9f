"""The figures of the grade–tonnage check, and the gate on them."""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from auditor.checks.gates import ERRORS, Bounds, Rule
from auditor.checks.grade_tonnage.paths import PathBiases, Scatter
from auditor.checks.grade_tonnage.terms import Terms, multiple_for
from auditor.values import Floats
from auditor.wording import listing, plural

QUANTITIES = "tonnage", "metal", "grade"
RIGHT_COVERAGE = 0.8  # the share of realisations between P10 and P90
_MINING_TERMS = Terms("the domain")


@dataclass(frozen=True)
class Distribution:
    """The distribution of tonnage, metal or mean grade over realisations."""

    mean: float
    sd: float
    p10: float
    p50: float
    p90: float


@dataclass(frozen=True)
class GradeTonnage:
    """One quantity above one cut-off, as simulated and as it should be.

    "tonnage" is the share of blocks above the cut-off, and "metal" the mean over all blocks of their grade where it
    is. "grade" is their ratio, in the realisations that have any tonnage. `bias` is the simulated mean over the
    target's, less 1, and `spread_ratio` the ratio of the standard deviations. `coverage` is the chance that the
    target's value lies between the simulated P10 and P90: 0.8 is right. What is undefined is None.

    All of these are of the study's own seed. On a random path, `bias_over_paths` gives the bias on any path.
    """

    variable: str
    cutoff: float
    quantity: str
    simulated: Distribution | None
    target: Distribution | None
    bias: float | None
    spread_ratio: float | None
    coverage: float | None
    bias_standard_error: float | None
    spread_ratio_standard_error: float | None
    coverage_standard_error: float | None
    exact_bias: bool
    """Whether the two means, and so the bias, are exact. All else is estimated."""
    realisations: int
    """The number of simulated realisations behind the estimates."""
    bias_of_mean: float | None = None
    """The bias that the simulated mean would cause if the fluctuations about it were the target's."""
    bias_of_mean_standard_error: float | None = None
    bias_over_paths: Scatter | None = None
    scale: float | None = None
    """The `simulated` and `target` figures times this are in the `unit`. None if the study does not say enough."""
    unit: str | None = None


def is_spurious(row: GradeTonnage) -> bool:
    """Whether the run surely has tonnage where the target has none, so that there is no `bias` to give."""
    if row.quantity != "tonnage" or not row.simulated or not row.target or row.target.mean:
        return False
    return row.simulated.mean > (0 if row.exact_bias else ERRORS * row.simulated.sd / row.realisations**0.5)


class Curves(NamedTuple):
    """One variable's grade–tonnage curves, for a figure."""

    cutoffs: Floats
    bands: Floats  # (simulated or target, quantity, P10 P50 or P90, cut-off); NaN where there is no grade


class GradeTonnages(list[GradeTonnage]):
    """A row for each variable, cut-off and quantity, with what the gate and the figures need besides.

    `curves` are by variable. `tonnes` are those of the whole domain, if a density gives them.
    """

    def __init__(self, tonnes: float | None = None, terms: Terms = _MINING_TERMS) -> None:
        super().__init__()
        self.terms = terms
        self.amounts: dict[tuple[str, float], tuple[Floats, Floats]] = {}
        """By variable and cut-off, the simulated and the target's draws, over (realisation, tonnage or metal)."""
        self.tonnes = tonnes
        self.target_warnings: list[str] = []
        self.cut_short = False
        """Whether the budget ran out before the errors met their goals."""
        self.curves: dict[str, Curves] = {}
        self.paths: PathBiases | None = None
        self.rule = Rule.OWN_PATH

    def with_paths(self, paths: PathBiases | None, rule: Rule, paths_in_a_run: int) -> "GradeTonnages":
        """A copy with the bias on other paths, by which the gate is then judged."""
        if paths is None:
            return self
        rows = copy.copy(self)
        rows.paths = paths
        rows.rule = rule
        for number, row in enumerate(self):
            scatter = paths.scatter(number)
            error = row.bias_standard_error
            if rule is Rule.AVERAGE and scatter is not None and error is not None:
                error = float(np.hypot(error, scatter.sd / paths_in_a_run**0.5))
            rows[number] = replace(row, bias_over_paths=scatter, bias_standard_error=error)
        return rows

    def as_judged(self) -> "GradeTonnages":
        """The rows that people are shown: where there are other paths, with the bias on average over those."""
        shown = copy.copy(self)
        for number, row in enumerate(self):
            if row.bias_over_paths and row.simulated and row.target:
                bias = row.bias_over_paths.mean
                shown[number] = replace(
                    row,
                    simulated=replace(row.simulated, mean=row.target.mean * (1 + bias)),
                    bias=bias,
                    bias_standard_error=row.bias_over_paths.standard_error,
                    bias_of_mean=None if self.paths is None else float(self.paths.of_mean[number]),
                    exact_bias=False,
                )
        return shown

    def shown_unit(self, variable: str, quantity: str) -> tuple[float, str]:
        """The unit in which people are shown a quantity: the factor for its figures, and its symbol, if any."""
        rows = [row for row in self if (row.variable, row.quantity) == (variable, quantity)]
        scale = rows[0].scale
        unit = rows[0].unit or ""
        if quantity == "grade" or self.tonnes is None:
            return (100.0, "%") if quantity == "tonnage" else (1.0, unit)
        if quantity == "metal" and scale is not None:
            multiple, symbol = multiple_for(
                scale * max(abs(row.target.mean) if row.target else 0.0 for row in rows), unit
            )
            return scale / multiple, symbol
        multiple, symbol = multiple_for(self.tonnes, "t")
        return self.tonnes / multiple, symbol if quantity == "tonnage" else f"{symbol} × grade"

    def gated(self) -> list[tuple[float, float]]:
        """The size and the error of each of the seed's own biases that a gate limits."""
        judged = []
        for row in self:
            if row.quantity != "grade" and row.bias is not None:
                judged.append((abs(row.bias), row.bias_standard_error or 0.0))
            elif is_spurious(row):
                judged.append((float("inf"), 0.0))
            elif row.quantity == "tonnage" and row.simulated and row.simulated.mean:
                judged.append((1.0, 1.0))  # seen too seldom to tell
        return judged

    def worst(self) -> GradeTonnage | None:
        """The row of tonnage or metal with the largest bias."""
        rows = [row for row in self if row.quantity != "grade" and row.bias is not None]
        return max(rows, key=lambda row: abs(row.bias or 0.0), default=None)

    def deciding(self) -> GradeTonnage | None:
        """The row that comes nearest to a gate. Over paths, its scatter counts as well as its bias."""
        if self.paths is None or (number := self.paths.worst()) is None:
            return self.worst()
        return self[number]

    @property
    def bounds(self) -> Bounds:
        """Bound the largest bias at any cut-off. With nothing above any cut-off, no gate can pass."""
        if self.paths is not None:
            return self.paths.bounds(self.rule)
        return Bounds.of_largest(*np.reshape(self.gated(), (-1, 2)).T)

    def passes(self, max_bias: float) -> bool:
        return self.bounds.passes(max_bias)

    def surely_fails(self, max_bias: float) -> bool:
        return bool(self.gated()) and self.bounds.surely_fails(max_bias)

    def undecided(self, max_bias: float) -> bool:
        return self.bounds.undecided(max_bias)

    def warnings(self, max_bias: float | None) -> list[str]:
        """Warn of cut-offs that have no bias, and of a gate that could not be decided."""
        warnings = list(self.target_warnings)
        variables = dict.fromkeys(row.variable for row in self)
        for variable in variables:
            of = f" of {variable}" if len(variables) > 1 else ""
            own = [row for row in self if row.variable == variable]
            tonnages = [row for row in own if row.quantity == "tonnage"]
            if empty := [f"{row.cutoff:g}" for row in tonnages if row.target and not row.target.mean]:
                basis = "" if tonnages[0].exact_bias else ", in the realisations drawn"
                warnings.append(
                    f"A perfect simulation has no value{of} above the {plural(self.terms.cutoff, len(empty))} of "
                    f"{listing(empty)}{basis}, so no bias can be computed there. Check that checks.cutoffs are in the "
                    "data's units."
                )
            for row in own:
                if row.quantity == "metal" and row.bias is None and row.target and row.target.sd:
                    warnings.append(
                        f"Above {row.cutoff:g}, positive and negative values{of} cancel, so no bias of "
                        f"{self.terms.metal} can be computed there."
                    )
        if max_bias is not None and self and not self.gated():
            warnings.append(
                f"No bias can be computed at any {self.terms.cutoff}, so gate.max_bias cannot be shown to pass, "
                "and fails."
            )
        if max_bias is not None and self.paths is None and self.undecided(max_bias):
            warnings.append(
                f"After {self[0].realisations:,} realisations, the gate of {100 * max_bias:g} % is still within three "
                "standard errors of a bias, so it cannot be shown to pass, and fails. Raise checks.max_realisations."
            )
        return warnings
