"""The result of an audit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from auditor.checks import checks
from auditor.checks.averages import BlockVariance
from auditor.checks.check import NOTABLE, Evidence
from auditor.checks.correlations import Correlation
from auditor.checks.eta import Block
from auditor.checks.grade_tonnage.rows import GradeTonnage
from auditor.checks.maps import CovarianceMap, covariance_map, node_near
from auditor.checks.spread import Ratio
from auditor.checks.variables import VariableCheck
from auditor.checks.variogram import VariogramLag
from auditor.errors import InputError
from auditor.law import Law
from auditor.methods.job import Job
from auditor.methods.matrices import Matrices
from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.runtime.threads import using_threads
from auditor.study import USUAL_GATE, Study
from auditor.summary.json import HEADING, plain, settings_of
from auditor.summary.search import search_sentence, searches
from auditor.summary.subject import subject
from auditor.summary.text import Bullets, Summarised, Summary, joined
from auditor.values import Floats, Indices, invalid
from auditor.wording import eta_text

_MOST_FINDINGS = 7


@dataclass(frozen=True, repr=False, eq=False)
class Audit(Summarised):
    """What a study's settings really produce, beside what they should.

    `exact` says whether η is. The variances, correlations and variograms are exact values at the `checked_nodes`,
    which on a large grid are a sample.
    """

    study: Study
    eta: float
    """The worst block's."""
    eta_standard_error: float
    exact: bool
    probes: int
    """The products behind an estimate, for each variable; 0 if exact."""
    passed: bool | None
    """None without a gate."""
    blocks: list[Block]
    mean_error: float | None
    """The root mean square gap to the target mean, over √sill; None without data values."""
    variance_ratio: Ratio
    variables: list[VariableCheck]
    correlations: list[Correlation]
    variogram: list[VariogramLag]
    block_variances: list[BlockVariance]
    covariance_maps: list[CovarianceMap]
    checked_nodes: Indices
    """Where the variances were checked."""
    variance_ratios: Floats
    """Simulated over target variance, over (variable, checked node); NaN on data."""
    warnings: list[str]
    target_error: float = field(default=0.0, kw_only=True)
    """The η by which the target itself is off, estimated; 0 unless the places are too many to take pair by pair."""
    grade_tonnage: list[GradeTonnage] = field(default_factory=list, kw_only=True)
    """A row for each variable, cut-off and quantity; none without `checks.cutoffs`."""
    _problem: Problem = field(kw_only=True)
    _outcome: Outcome = field(kw_only=True)
    _job: Job = field(kw_only=True)
    _evidence: Evidence = field(kw_only=True)
    _figures: dict[str, Any] = field(kw_only=True)
    """Each check's, by its key. The fields above give them types."""

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in vars(self).get("_figures", ()):
                raise AttributeError(f"'Audit' object has no attribute {name!r}", name=name, obj=self)
            return self._figures[name]

    @property
    def law(self) -> Law:
        """The simulated law: its `mean`, `variances()` and any block of its `covariance()`."""
        return self._outcome.law

    @property
    def target(self) -> Law:
        """The model's law, given all the data."""
        return self._outcome.target

    @property
    def details(self) -> dict[str, Any]:
        """Figures of the method's own."""
        return self._outcome.details

    @property
    def nodes(self) -> int:
        return self._problem.layout.nodes

    @property
    def data(self) -> int:
        """The places with data."""
        return len(np.unique(self._problem.layout.data_row))

    @property
    def max_eta(self) -> float | None:
        return self.study.max_eta

    @property
    def max_bias(self) -> float | None:
        return self.study.max_bias

    def matrices(self, variable: str | int | None = None) -> Matrices:
        """Λ, Λ₀, Ω and Ω₀ of one variable, or of all stacked, as sparse arrays.

        In two steps, or with a separate nugget, they are those of the sequential part. For an ensemble they
        are the first path's.
        """
        if self._outcome.steps is None:
            raise InputError(f"The {self.study.simulation.method} method has no path, and so no Λ.")
        return self._outcome.steps.matrices(None if variable is None else self.study.model.place(variable))

    def covariance_map(
        self, at: int | Sequence[float], variables: tuple[str | int, str | int] = (0, 0)
    ) -> CovarianceMap:
        """The exact covariances around a node, given by its number or by its coordinates."""
        model = self.study.model
        node = int(at) if isinstance(at, int | np.integer) else node_near(self.study.targets, tuple(at), "at")
        if not 0 <= node < self.nodes:
            raise invalid("at", at, f"nodes are numbered from 0 to {self.nodes - 1}.")
        with using_threads():
            laws = self.law, self.target
            return covariance_map(laws, self._problem.layout, model.names, node, *map(model.place, variables))

    def as_dict(self) -> dict[str, Any]:
        """What `auditor audit --json` prints."""
        provenance = self.study.provenance
        figures = "nodes data eta eta_standard_error exact probes target_error max_eta max_bias passed details warnings"
        return plain(
            HEADING
            | {"method": self.study.simulation.method}
            | {name: getattr(self, name) for name in figures.split()}
            | self._figures
            | {"checked_nodes": len(self.checked_nodes), "simulation": settings_of(self._job)}
            | {"searches": searches(self._job, self._problem)}
            | {"rows_read": provenance.rows_read, "rows_left_out": provenance.rows_left_out}
            | {"checksums": provenance.checksums}
        )

    def _headline(self) -> str:
        kind = "exact" if self.exact else f"estimated from {self.probes} products"
        if self.details.get("approximate"):
            kind += ", of a law with one approximate step"
        figure, gate = f"η = {eta_text(self.eta, self.eta_standard_error)} ({kind})", self.max_eta
        if self.max_bias is not None:
            return (
                f"{figure}: {'PASS, within' if self.passed else 'FAIL, not within'} the gate of {self.study._gate_text}"
            )
        if gate is None:
            return f"{figure}: {'within' if self.eta <= USUAL_GATE else 'above'} the usual {USUAL_GATE}; no gate is set"
        if self.passed:
            return f"{figure}: PASS, within the gate of {gate:g}"
        return f"{figure}: FAIL, {'above' if self.eta > gate else 'too close to'} the gate of {gate:g}"

    def _findings(self) -> list[str]:
        """What is off, the largest errors first."""
        found = [each for check in checks() for each in check.sentences(self._figures[check.key], self._evidence)]
        notable = [sentence for size, sentence in sorted(found, reverse=True)[:_MOST_FINDINGS] if size > NOTABLE]
        return notable if len(notable) > 1 else [*notable, f"No other check is off by more than {100 * NOTABLE:g} %."]

    def _summary(self) -> Summary:
        lead = f"{subject(self.study)}. Method {self.study.simulation.method}: {self._job.describe()}."
        lead += search_sentence(searches(self._job, self._problem), self.study.targets.dimensions)
        if self.target_error:
            lead += f" The target is computed to an η of about {self.target_error:.1g}."
        tables = joined(check.table(self._figures[check.key], self._evidence) for check in checks())
        parts = lead, Bullets([*self._findings(), *self._outcome.remarks]), *tables
        return Summary(self._headline(), parts, self.warnings)
