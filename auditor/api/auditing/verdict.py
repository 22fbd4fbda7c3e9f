"""An audit's answer in one line, and what to do about it, without further work."""

import math
from typing import NamedTuple

from auditor.api.auditing.paths import PathSample
from auditor.checks.check import NOTABLE, Evidence, off
from auditor.checks.costs import ROUNDING_OF_BIAS
from auditor.checks.gates import Bounds, Rule
from auditor.checks.grade_tonnage.rows import GradeTonnage, GradeTonnages
from auditor.checks.mean import mean_errors
from auditor.checks.spread import beyond_error
from auditor.study import USUAL_GATE, Study
from auditor.summary.gates import NO_GATE, against_bias_gate, against_eta_gate
from auditor.wording import eta_text, percent, signed

_SLIGHT = 0.005  # a bias under this is left out of the first line
_WIDE = 0.1  # an error in the spread of tonnage or metal past this spoils a good η


class AuditVerdict(NamedTuple):
    """Words an audit's first line, and its advice.

    `basis` says how η was found. `passed` is None without a gate, and `paths` is None if the path is known.
    """

    study: Study
    evidence: Evidence
    rows: GradeTonnages
    basis: str
    passed: bool | None
    paths: PathSample | None
    cannot_pass: bool = False
    """Whether the program is known not to follow the law that was audited."""

    @property
    def _biased_row(self) -> GradeTonnage | None:
        """The row of tonnage or metal with the largest bias, of those that are beyond their errors."""
        rows = [row for row in self.rows if row.quantity != "grade" and abs(row.bias or 0.0) > ROUNDING_OF_BIAS]
        sure = [row for row in rows if beyond_error(row.bias or 0.0, row.bias_standard_error)]
        return max(sure, key=lambda row: abs(row.bias or 0.0), default=None)

    @property
    def _bias(self) -> float:
        """The size of that bias, or 0."""
        return abs(self._biased_row.bias or 0.0) if self._biased_row else 0.0

    @property
    def _eta_is_close(self) -> bool:
        return self.evidence.mismatch.eta <= USUAL_GATE

    @property
    def _fault_outside_eta(self) -> str | None:
        """Name what is notably off though η does not measure it: "the mean", "the spread", or None."""
        spreads = [
            (abs(row.spread_ratio - 1), row.spread_ratio_standard_error) for row in self.rows if row.spread_ratio
        ]
        faults = {
            "the mean": self._bias > NOTABLE or max(mean_errors(self.evidence), default=0.0) > USUAL_GATE,
            "the spread": any(gap > _WIDE and beyond_error(gap, error, len(spreads)) for gap, error in spreads),
        }
        return next(filter(faults.get, faults), None)

    @property
    def good(self) -> bool:
        """Whether the result is welcome: a pass, or without a gate a small η and no notable fault outside η."""
        if self.passed is not None:
            return self.passed
        return self._eta_is_close and not self._fault_outside_eta and not self.cannot_pass

    @property
    def _led_by_bias(self) -> bool:
        """Whether the first line starts with the bias, as it does without a gate if that is the main fault."""
        return self.passed is None and self._bias > (NOTABLE if self._eta_is_close else _SLIGHT)

    def _bias_words(self, row: GradeTonnage) -> str:
        """Word a row's bias, as in 'metal above 1.2 is 5.0 ± 0.4 % too low', with its scatter on a random path."""
        assert row.bias is not None
        name = f"{self.rows.terms.name(row.quantity)}{self.evidence.of(row.variable)} above {row.cutoff:g}"
        if beyond_error(row.bias, row.bias_standard_error):
            negative = row.target is not None and row.target.mean < 0
            words = f"{name} is {off(1 - row.bias if negative else 1 + row.bias, row.bias_standard_error)}"
        else:
            words = f"the bias of {name} is {signed(row.bias, row.bias_standard_error)}"
        if self.rows.paths is None or row.bias_over_paths is None:
            return words
        return f"{words} over {self.rows.paths.count} paths (scatter {percent(row.bias_over_paths.sd)})"

    def _on_which_paths(self, bounds: Bounds, gate: float) -> str:
        """The words that follow a decided gate on a random path, as in ' on nine paths in ten'."""
        if self.paths is None or bounds.undecided(gate):
            return ""
        if self.paths.rule is Rule.AVERAGE:
            return " on average"
        return " on nine paths in ten" if bounds.passes(gate) else " on more than one path in ten"

    @property
    def words(self) -> str:
        """The verdict in a few words, which start the first line and head a report."""
        if self.passed is not None:
            return "PASS" if self.passed else "FAIL"
        if self.cannot_pass:
            return "The program's own realisations must be measured"
        if self._led_by_bias and self._biased_row:
            text = self._bias_words(self._biased_row)
            return text[0].upper() + text[1:]
        if self.good and max([self.evidence.mismatch.eta, *mean_errors(self.evidence)]) < 5e-5:
            return "Right mean and covariance"
        if self.good:
            return "Close to the model"
        if self._eta_is_close:
            return f"The covariance is close, but {self._fault_outside_eta} is off"
        return f"{percent(self.evidence.mismatch.eta)} off the model"

    def _on_eta(self) -> str:
        mismatch = self.evidence.mismatch
        gate = self.study.max_eta
        figure = f"η = {eta_text(mismatch.eta, mismatch.error)} ({self.basis})"
        if gate is None:
            # With no gate to decide, the estimate is taken at its face value.
            return f"{figure}, {against_eta_gate(Bounds(mismatch.eta, mismatch.eta, mismatch.eta), None)}"
        bounds = mismatch.bounds
        if self.paths is not None and (scatter := self.paths.eta) is not None:
            bounds = self.paths.eta_bounds
            count = len(self.paths.mismatches)
            others = f"{count} paths" if self.paths.rule is Rule.NINE_IN_TEN else f"{count} other ensembles"
            figure += f" for this seed, and {eta_text(scatter.mean)} over {others} (scatter {eta_text(scatter.sd)})"
        return f"{figure}, {against_eta_gate(bounds, gate)}{self._on_which_paths(bounds, gate)}"

    def _on_bias(self) -> str:
        if (gate := self.study.max_bias) is None:
            shown = self._biased_row and self._bias > _SLIGHT and not self._led_by_bias
            return self._bias_words(self._biased_row) if shown and self._biased_row else ""
        bounds = self.rows.bounds
        row = self._biased_row
        if self.rows.paths is not None:
            row = self.rows.deciding()
        elif row is not self.rows.worst() and not bounds.surely_fails(gate):
            row = None
        if row is None or row.bias is None or math.isinf(bounds.likely):
            return f"the bias of {self.rows.terms.both} is {against_bias_gate(bounds, gate)}"
        return f"{self._bias_words(row)}, {against_bias_gate(bounds, gate)}{self._on_which_paths(bounds, gate)}"

    @property
    def headline(self) -> str:
        """The figures behind the verdict, with the deciding one first.

        Under a gate on bias alone, η decides nothing, and is left to the evidence.
        """
        gate = self.study.max_bias
        clauses = [self._on_eta(), self._on_bias()]
        if gate is not None and self.study.max_eta is None:
            del clauses[0]
        elif gate is not None and not self.rows.passes(gate):
            clauses.reverse()
        if self.paths is not None and self.paths.refusal is not None:
            clauses.insert(0, "some random paths cannot be simulated")
        if self.cannot_pass:
            clauses.append("these figures do not hold for the program's own realisations, so it cannot pass")
        if self.passed is None:
            clauses.append(NO_GATE)
        return "; ".join(filter(None, clauses))

    def hints(self) -> list[str]:
        """Say how to learn the effect on tonnage and metal, if something is off and the study has no cut-offs."""
        data = self.study.data
        if self.rows or self.good or (data is not None and data.values is None):
            return []
        how = "set checks.cutoffs" if data is None else "add --cutoffs auto"
        if self.study.checks.density is not None:
            return [f"To see what this does to tonnage and metal, {how}."]
        return [f"For the effect on {self.rows.terms.extent} above a limit, {how}; for tonnes, also checks.density."]

    @property
    def searchable(self) -> bool:
        """Whether a search for settings within the gate, or the usual one, would answer what is wrong."""
        return not self.cannot_pass and (self.good or self.passed is not None or not self._eta_is_close)

    def other_ways(self) -> list[str]:
        """Suggest a gate on bias, if something is off and the study has cut-offs but no such gate."""
        if self.good or not self.rows or self.study.max_bias is not None:
            return []
        return [f"To judge by {self.rows.terms.both} rather than by η, gate on their bias, as in --max-bias 2%."]

    def changes(self, tunable: bool, warned: bool) -> list[str]:
        """The advice under "What to change". The method is `tunable` if `recommend` has a count to vary."""
        if self.good:
            reason = "" if self.passed is None else " to pass the gate"
            caveat = ", but see the warnings" if warned else ""
            return [f"Nothing needs to change{reason}{caveat}."]
        if self.cannot_pass:
            return ["Run “auditor measure” on the program's own realisations, or “auditor compare” for other methods."]
        if not self.searchable:
            return [
                f"η does not judge {self._fault_outside_eta}. Run “auditor compare” for methods that do better.",
                *self.other_ways(),
            ]
        search = "“auditor recommend” for settings that pass, or " if tunable else ""
        return [f"Run {search}“auditor compare” for other methods.", *self.other_ways()]
