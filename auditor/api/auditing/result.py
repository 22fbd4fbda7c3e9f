"""The result of an audit."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from auditor.api.auditing.causes import causes
from auditor.api.auditing.evaluator import Estimators
from auditor.api.auditing.paths import OverPaths, PathSample
from auditor.api.auditing.verdict import AuditVerdict
from auditor.checks import checks
from auditor.checks.averages import BlockVariance
from auditor.checks.check import COSTLY, NOTABLE, Check, Evidence, Finding
from auditor.checks.correlations import Correlation
from auditor.checks.eta import Block
from auditor.checks.gates import Rule
from auditor.checks.grade_tonnage.profiles import GradeProfile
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
from auditor.model.preparation import DataSummary
from auditor.runtime.cluster import Lazy
from auditor.runtime.threads import using_threads
from auditor.study import Study
from auditor.summary.json import HEADING, plain, settings_of
from auditor.summary.search import search_sentence, searches
from auditor.summary.subject import data_summaries, labels, subject, variables_of
from auditor.summary.text import CHANGES, COSTS, EVIDENCE, STUDY, Bullets, Heading, Part, Summarised, Summary, joined
from auditor.values import Floats, Indices, invalid
from auditor.wording import Table, counted

_MOST_FINDINGS = 6  # so that the text fits a screen. The rest go under --verbose
_FIGURE_STREAM = 0x71  # of random numbers, for the realisations that figures show


@dataclass(frozen=True, repr=False, eq=False)
class Audit(Summarised):
    """What a study's settings really produce, beside what they should.

    `exact` says whether η is. The variances, correlations and variograms are exact values at the `checked_nodes`,
    which on a large grid are a sample.
    """

    _holds_laws = True

    study: Study
    eta: float
    """The mismatch of the covariances; with several variables, the largest of any pair's."""
    eta_standard_error: float
    exact: bool
    probes: int
    """The number of random probes behind an estimate of η, for each variable; 0 if η is exact."""
    passed: bool | None
    """Whether the study passes its gate; None without a gate."""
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
    """The nodes at which the variances were checked."""
    variance_ratios: Floats
    """Simulated over target variance, over (variable, checked node); NaN on data."""
    warnings: list[str]
    target_error: float = field(default=0.0, kw_only=True)
    """The η by which the target itself is off, estimated; 0 unless the places are too many to take pair by pair."""
    grade_tonnage: list[GradeTonnage] = field(default_factory=list, kw_only=True)
    """A row for each variable, cut-off and quantity; none without `checks.cutoffs`."""
    grade_profiles: list[GradeProfile] = field(default_factory=list, kw_only=True)
    """Mean grades, histograms and swaths, for each variable with data values; in an estimate, only with cut-offs."""
    _problem: Problem = field(kw_only=True)
    _paths: PathSample = field(kw_only=True)
    _rule: Rule = field(kw_only=True)
    _estimators: Lazy[Estimators] = field(kw_only=True)
    _outcome: Outcome = field(kw_only=True)
    _job: Job = field(kw_only=True)
    _evidence: Evidence = field(kw_only=True)
    _figures: dict[str, Any] = field(kw_only=True)
    """What each check measured, by its key. The fields above give these figures their types."""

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
        """The figures that only this method has."""
        return self._outcome.details

    @property
    def nodes(self) -> int:
        return self._problem.layout.nodes

    @property
    def data(self) -> int:
        """The number of places with data."""
        return len(np.unique(self._problem.layout.data_row))

    @property
    def max_eta(self) -> float | None:
        return self.study.max_eta

    @property
    def max_bias(self) -> float | None:
        return self.study.max_bias

    @property
    def preparation(self) -> list[DataSummary]:
        """What was done to each variable's data: their mean as given, as capped and as declustered, and ties."""
        return data_summaries(self.study)

    @property
    def over_paths(self) -> OverPaths | None:
        """The other paths that were tried, on a random path with a gate or cut-offs. `eta` is the seed's own."""
        found = self._paths.over_paths()
        return found if found.count and self._rule is not Rule.OWN_PATH else None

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

    @cached_property
    def _realisations(self) -> Floats:
        """One realisation of each law for the figures, in the data's units, over (law, variable, node)."""
        if self.law.mean is None or self.target.mean is None:
            raise InputError("The data have no values, and realisations depend on them. Set data.values.")
        with using_threads():
            noises = [
                law.noise([np.random.default_rng([self._evidence.seed, _FIGURE_STREAM, side])])[:, 0]
                for side, law in enumerate((self.law, self.target))
            ]
        fields = np.add(noises, [self.law.mean, self.target.mean]).reshape(2, -1, self.nodes)
        backs, counted = self._job.grades(self._problem)
        with np.errstate(over="ignore"):
            fields = np.array([[back(own) for back, own in zip(backs, field, strict=True)] for field in fields])
        return fields if counted is None else np.where(counted, fields, np.nan)

    def as_dict(self) -> dict[str, Any]:
        """What `auditor audit --json` prints."""
        provenance = self.study.provenance
        figures = "nodes data eta eta_standard_error exact probes target_error max_eta max_bias passed details warnings"
        return plain(
            HEADING
            | {"method": self.study.simulation.method}
            | {name: getattr(self, name) for name in figures.split()}
            | {"over_paths": self.over_paths, "preparation": self.preparation}
            | {"domain": self.study.domain, "grade_profiles": self.grade_profiles}
            | self._figures
            | {"checked_nodes": len(self.checked_nodes), "simulation": settings_of(self._job)}
            | {"searches": searches(self._job, self._problem)}
            | {"rows_read": provenance.rows_read, "rows_left_out": provenance.rows_left_out}
            | {"checksums": provenance.checksums}
        )

    @property
    def _labelled(self) -> Evidence:
        """The evidence, with the names that people know the variables by."""
        return replace(self._evidence, labels=labels(self.study))

    @property
    def _verdict(self) -> AuditVerdict:
        basis = "exact" if self.exact else "estimated"
        if self._outcome.follows_target:
            basis += ", by construction"
        if self.details.get("approximate"):
            basis += ", of a law with one approximate step"
        paths = None if self._rule is Rule.OWN_PATH else self._paths
        rows = self._evidence.grade_tonnage.as_judged()
        cannot_pass = bool(self._job.cannot_pass_reason)
        return AuditVerdict(self.study, self._labelled, rows, basis, self.passed, paths, cannot_pass)

    def _checks(self, costly: bool) -> list[tuple[Check[Any], Any]]:
        """The checks of tonnage and metal if `costly`, or else all the others, each with its figures."""
        return [(check, self._figures[check.key]) for check in checks() if (check.rank < COSTLY) == costly]

    def _findings(self, costly: bool) -> list[Finding]:
        return [each for check, figures in self._checks(costly) for each in check.sentences(figures, self._labelled)]

    def _tables(self, costly: bool) -> list[Table | str]:
        return joined(check.table(figures, self._labelled) for check, figures in self._checks(costly))

    def _costs(self, most: int | None = None, hints: Sequence[str] = ()) -> tuple[list[Part], list[str]]:
        """The section "What it costs", with the costliest findings first; and the findings past the `most` shown."""
        ranked = sorted(self._findings(False), key=lambda each: -each.size * each.weight)
        notable = [each.sentence for each in ranked if each.size > NOTABLE]
        shown = notable[:most]
        lesser = notable[len(shown) :]
        if lesser:
            shown.append(f"The details (--verbose) have {counted(len(lesser), 'lesser finding')}.")
        elif not shown:
            state = "is" if self._evidence.exact else "was found"
            shown.append(f"No variance, variogram or local mean {state} off by more than {100 * NOTABLE:g} %.")
        costly = [each.sentence for each in self._findings(True)]
        why = causes(self._verdict.rows, self._labelled, self._job)
        sentences = [*costly[:1], *why, *costly[1:], *shown, *self._outcome.remarks, *self._path_remarks(), *hints]
        return [Bullets(sentences), *self._tables(True)], lesser

    def _path_remarks(self) -> list[str]:
        if (spread := self.details.get("eta_over_paths")) is None:
            return []
        return [
            f"One path serves all the realisations of a call, and η is that of seed {self._job.settings.seed}. Over "
            f"{spread['paths']} paths it is {spread['mean']:.3f}, with a scatter of {spread['sd']:.3f}, from "
            f"{spread['min']:.3f} to {spread['max']:.3f} ({'exact' if spread['exact'] else 'estimated'})."
        ]

    def _mean_grade(self, profile: GradeProfile) -> str:
        data = self.study.data
        assert data is not None
        unit = data._of("unit", self.study.model.place(profile.variable))
        weighted = data.weights is not None or data.decluster is not None
        basis = f"estimated, ± {profile.standard_error:.1g}" if profile.standard_error else "from exact variances"
        name = f"{self._evidence.grade_tonnage.terms.grade.capitalize()}{self._labelled.of(profile.variable)}"
        run = f"{profile.simulated_mean:.4g} {unit}" if unit else f"{profile.simulated_mean:.4g}"
        samples = "declustered data" if weighted else "data"
        return f"{name}: run {run}, target {profile.target_mean:.4g} ({basis}); {samples} {profile.data_mean:.4g}."

    def _description(self) -> Bullets:
        search = search_sentence(searches(self._job, self._problem), self.study.targets.dimensions)
        method = f"Method {self.study.simulation.method}: {self._job.describe()}.{search}"
        return Bullets(
            [f"{subject(self.study)}.", *variables_of(self.study), *map(self._mean_grade, self.grade_profiles), method]
        )

    def _summary(self) -> Summary:
        verdict = self._verdict
        costs, lesser = self._costs(_MOST_FINDINGS, verdict.hints())
        accuracy = ""
        if self.target_error:
            accuracy = f"The target is itself approximate, which may move η by about {self.target_error:.1g}."
        transformed = self.study.data is not None and set(self.study.data.transform) != {"none"}
        scale = "The figures below are of the transformed values." if transformed else ""
        parts: list[Part | Heading] = [
            *(COSTS, *costs),
            *(CHANGES, Bullets(verdict.changes(self._job.method.count_key is not None, bool(self.warnings)))),
            *(STUDY, self._description()),
            *(EVIDENCE, *joined([scale, accuracy, *self._tables(False)])),
        ]
        details = joined(check.details(self._figures[check.key], self._labelled) for check in checks())
        more: list[Part] = [Bullets(lesser)] if lesser else []
        return Summary(verdict.headline, parts, self.warnings, verdict.words, verdict.good, [*more, *details])
