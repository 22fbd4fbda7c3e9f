"""The figures of the grade–tonnage check, and the gate on them."""

from dataclasses import dataclass
from typing import NamedTuple

from auditor.values import Floats
from auditor.wording import listing, plural

QUANTITIES = "tonnage", "metal", "grade"
RIGHT_COVERAGE = 0.8


@dataclass(frozen=True)
class Distribution:
    """Of one quantity, over realisations."""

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
    """The simulated ones behind the estimates."""

    @property
    def _is_spurious(self) -> bool:
        """Whether the run surely has tonnage where the target has none, so that there is no `bias` to give."""
        if self.quantity != "tonnage" or not self.simulated or not self.target or self.target.mean:
            return False
        return self.simulated.mean > (0 if self.exact_bias else 3 * self.simulated.sd / self.realisations**0.5)


class Curves(NamedTuple):
    """One variable's grade–tonnage curves, for a figure."""

    cutoffs: Floats
    bands: Floats  # (simulated or target, quantity, P10 P50 or P90, cut-off); NaN where there is no grade


class GradeTonnages(list[GradeTonnage]):
    """The rows, with the `curves` by variable, and the `tonnes` of the whole domain if a density gives them."""

    def __init__(self, tonnes: float | None = None) -> None:
        super().__init__()
        self.tonnes = tonnes
        self.cut_short = False
        """Whether the budget ran out before the errors met their goals."""
        self.curves: dict[str, Curves] = {}

    def _gated(self) -> list[tuple[float, float]]:
        """The size and the error of each bias that the gate judges."""
        judged = []
        for row in self:
            if row.quantity != "grade" and row.bias is not None:
                judged.append((abs(row.bias), row.bias_standard_error or 0.0))
            elif row._is_spurious:
                judged.append((float("inf"), 0.0))
            elif row.quantity == "tonnage" and row.simulated and row.simulated.mean:
                judged.append((1.0, 1.0))  # seen too seldom to tell
        return judged

    def worst(self) -> GradeTonnage | None:
        """The row of tonnage or metal with the largest bias."""
        rows = [row for row in self if row.quantity != "grade" and row.bias is not None]
        return max(rows, key=lambda row: abs(row.bias or 0.0), default=None)

    def passes(self, max_bias: float) -> bool:
        """By three standard errors, at every cut-off. With nothing above any, nothing is shown, and it fails."""
        return max((size + 3 * error for size, error in self._gated()), default=float("inf")) <= max_bias

    def surely_fails(self, max_bias: float) -> bool:
        return any(size - 3 * error > max_bias for size, error in self._gated())

    def undecided(self, max_bias: float) -> bool:
        return bool(self._gated()) and not self.surely_fails(max_bias) and not self.passes(max_bias)

    def warnings(self, max_bias: float | None) -> list[str]:
        warnings = []
        for variable in (variables := dict.fromkeys(row.variable for row in self)):
            own = [row for row in self if row.variable == variable and row.quantity == "tonnage"]
            if empty := [f"{row.cutoff:g}" for row in own if row.target and not row.target.mean]:
                of = f" of {variable}" if len(variables) > 1 else ""
                warnings.append(
                    f"Nothing{of} lies above the {plural('cut-off', len(empty))} of {listing(empty)} in the target"
                    f"{'' if own[0].exact_bias else ' as drawn'}, so there is no bias to give. Cut-offs are in the "
                    "data's units."
                )
        for row in self:
            if row.quantity == "metal" and row.bias is None and row.target and row.target.sd:
                warnings.append(f"Above {row.cutoff:g}, values of both signs cancel, so metal has no bias to give.")
        if max_bias is not None and self and not self._gated():
            warnings.append("With no bias at any cut-off, gate.max_bias cannot be shown to pass, and fails.")
        if max_bias is not None and self.undecided(max_bias):
            warnings.append(
                f"After {self[0].realisations:,} realisations, the gate of {max_bias:g} is still within three standard "
                "errors of a bias, so it cannot be shown to pass, and fails. Raise checks.max_realisations."
            )
        return warnings
