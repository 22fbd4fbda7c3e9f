"""Settings that a search considers: what is known of them while it runs, and what users are given."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from auditor.api.auditing.causes import cancellation_warnings
from auditor.api.auditing.evaluator import OwnFigures, own_gates, rule_for
from auditor.api.auditing.paths import OverPaths, PathSample
from auditor.checks.gates import Gates, Rule, all_pass, any_fails
from auditor.checks.grade_tonnage.paths import Scatter
from auditor.checks.grade_tonnage.rows import QUANTITIES
from auditor.checks.grade_tonnage.terms import terms_of
from auditor.checks.grading import cutoffs_of
from auditor.errors import InputError
from auditor.methods.job import Job
from auditor.methods.settings import Simulation
from auditor.study import OWN, Study
from auditor.summary.json import without_arrays
from auditor.summary.subject import labels
from auditor.values import Value

_NOT_TRIED = "Not tried: other settings were clearly better or cheaper, or the search's budget was spent."


@dataclass(frozen=True)
class Candidate:
    """Settings that were considered. `eta` is None if they were refused or not tried, and `warnings` says why."""

    settings: dict[str, Any]
    """Its `[simulation]` keys. One that is "own", such as a listed path, stays as the study has it."""
    eta: float | None
    eta_standard_error: float | None
    exact: bool
    passed: bool
    cost: float
    """Multiply-adds for each node of one realisation."""
    warnings: list[str]
    simulation: Simulation = field(repr=False)
    family: int = field(repr=False)
    """A number that is shared by candidates that differ only in the number of neighbours, or of lines."""
    screened: bool = False
    """Whether it was set aside on a rough estimate, or without one. Such a candidate is never `passed`."""
    bias: float | None = None
    """The largest bias of tonnage or metal, under a gate on bias. It is None if η had failed already."""
    bias_standard_error: float | None = None
    over_paths: OverPaths | None = None
    """The random paths by which it was judged, if any. `eta` and `bias` are those of the study's seed."""
    bias_over_paths: Scatter | None = None
    larger_count_fails: bool = False
    """Whether it passes a gate on bias though a larger count does not, so that it is not recommended."""
    _biases: dict[str, Scatter] = field(default_factory=dict, repr=False)
    """The biases that the gate judges, by names such as "metal above 1.2", the worst first."""
    _is_open: bool = field(default=False, repr=False)
    """Whether it was only screened, and not shown to fail."""

    def merit(self) -> tuple[bool, float, float]:
        """A key that sorts those that pass first, by cost and then η, and the others by η."""
        cost = self.cost if self.passed else 0.0
        eta = math.inf if self.eta is None else round(self.eta, 12)
        return not self.passed, cost, eta


class Trial:
    """Settings in a search, and what is known of them so far.

    Screening puts rough figures in `paths`. Judging adds all the paths that an audit would try, and then
    `own_figures`, which are those of the study's own seed.
    """

    def __init__(self, study: Study, job: Job, family: int, settings: Simulation) -> None:
        self.family = family
        self.settings = settings
        self.cost = job.method.cost(job.problem_size, settings)
        self.paths = PathSample(study, settings, rule_for(study, job, settings))
        self.own_figures: OwnFigures | InputError | None = None
        self.given_up = False
        """Whether the budget ended before its paths could decide."""
        self._study = study
        self._job = job

    @property
    def has_own_path(self) -> bool:
        """Whether it is judged on the path of its own seed alone, and not over random paths."""
        return self.paths.rule is Rule.OWN_PATH

    @property
    def refusal(self) -> str | None:
        """The reason why these settings cannot be simulated, if one was found."""
        return str(self.own_figures) if isinstance(self.own_figures, InputError) else self.paths.refusal

    @property
    def is_judged(self) -> bool:
        """Whether its verdict is final: it was judged in full, or refused."""
        return self.own_figures is not None or self.refusal is not None

    @property
    def is_tried(self) -> bool:
        return self.is_judged or bool(self.paths.mismatches or self.paths.drawn)

    @property
    def is_measured(self) -> bool:
        """Whether it has figures, if only rough ones."""
        return self.is_tried and self.refusal is None

    @property
    def _gates(self) -> Gates:
        if self.has_own_path and isinstance(self.own_figures, OwnFigures):
            study = self._study if self.own_figures.rows else self._study.replace(max_bias=None)
            return own_gates(study, self.own_figures.mismatch, self.own_figures.rows)
        return self.paths.gates()

    @property
    def passed(self) -> bool:
        return self.is_judged and self.is_measured and all_pass(self._gates)

    @property
    def may_pass(self) -> bool:
        if self.is_judged:
            return self.passed
        return self.is_tried and not self.given_up and not any_fails(self._gates)

    @property
    def gate_ratio(self) -> float:
        """Its likely figure divided by the gate, for the gate that it does worst on. Under 1 is within."""
        ratios = [round(bounds.likely, 12) / max(gate, 1e-12) for bounds, gate in self._gates]
        return max(ratios) if self.is_measured else math.inf

    @property
    def uncancelled_gate_ratio(self) -> float:
        """The `gate_ratio` if the parts of a bias had one sign, which better foretells other counts."""
        if self.paths.biases is None or self._study.max_bias is None:
            return self.gate_ratio
        return max(self.gate_ratio, self.paths.biases.uncancelled() / max(self._study.max_bias, 1e-12))

    def candidate(self, larger_count_fails: bool = False) -> Candidate:
        """What is known of it, as users are given it."""
        keys = self._job.method.keys | {"method"}
        if self.is_measured:
            figures = self._figures()
        else:
            figures = {
                "eta": None,
                "eta_standard_error": None,
                "exact": False,
                "warnings": [self.refusal or _NOT_TRIED],
            }
        return Candidate(
            settings={key: as_stated(item) for key, item in self.settings.given().items() if key in keys},
            passed=self.passed and not self._job.cannot_pass_reason,
            cost=self.cost,
            simulation=self.settings,
            family=self.family,
            screened=not self.is_judged,
            larger_count_fails=larger_count_fails,
            _is_open=not self.is_judged and not any_fails(self._gates),
            **figures,
        )

    def _figures(self) -> dict[str, Any]:
        """The fields of its `Candidate` that hold figures and warnings."""
        own = self.own_figures if isinstance(self.own_figures, OwnFigures) else None
        mismatch = own.mismatch if own else self.paths.mismatches[0]
        found: dict[str, Any] = {"eta": mismatch.eta, "eta_standard_error": mismatch.error, "warnings": []}
        found["exact"] = own is not None and not mismatch.probes
        biases = self._judged_biases()
        worst = next(iter(biases.values()), None)
        if own is not None and (row := own.rows.worst()) is not None:
            found |= {"bias": row.bias, "bias_standard_error": row.bias_standard_error}
        elif worst is not None:
            found |= {"bias": worst.mean, "bias_standard_error": worst.standard_error}
        if not self.has_own_path:
            over_paths = self.paths.over_paths()
            found["over_paths"] = over_paths if self._study.max_eta is not None else OverPaths(over_paths.count, None)
            found["bias_over_paths"] = worst
        if own is not None:
            found["warnings"] = own.warnings + ([] if self.has_own_path else self.paths.warnings())
        if own is not None and self.passed:
            rows = own.rows if self.has_own_path else own.rows.with_paths(self.paths.biases, self.paths.rule, 1)
            found["warnings"] += cancellation_warnings(rows.as_judged(), self._study)
        return found | {"_biases": biases}

    def _judged_biases(self) -> dict[str, Scatter]:
        """The biases that the gate judges, by name, the worst first."""
        names = _row_names(self._study)
        scatters: dict[int, Scatter | None] = {}
        if self.has_own_path and isinstance(self.own_figures, OwnFigures):
            for number, row in enumerate(self.own_figures.rows):
                if row.quantity != "grade" and row.bias is not None:
                    scatters[number] = Scatter(row.bias, 0.0, row.bias_standard_error or 0.0)
        elif self.paths.biases is not None:
            scatters = {number: self.paths.biases.scatter(number) for number in self.paths.biases.judged}
        named = [(names[number], scatter) for number, scatter in scatters.items() if scatter is not None]
        return dict(sorted(named, key=lambda pair: -pair[1]._size))


def as_stated(setting: Any) -> Any:
    """A setting in the types of JSON; or "own" if those cannot hold it, as with a listed path or an infinite range."""
    return without_arrays(setting) if _can_be_stated(setting) else OWN


def _can_be_stated(setting: Any) -> bool:
    if isinstance(setting, Value):
        setting = setting.given()
    if isinstance(setting, dict):
        setting = tuple(setting.values())
    if isinstance(setting, tuple):
        return all(map(_can_be_stated, setting))
    return not isinstance(setting, np.ndarray) and setting != math.inf


def _row_names(study: Study) -> list[str]:
    """A name for each row of an audit's `grade_tonnage`, such as "metal above 1.2"."""
    terms = terms_of(study.targets, study.checks)
    cutoffs = cutoffs_of(study.checks, study.model, study.data)
    names = []
    for label, own in zip(labels(study).values(), cutoffs, strict=True):
        of_variable = f" of {label}" if study.model.count > 1 else ""
        names += [f"{terms.name(quantity)}{of_variable} above {cutoff:g}" for cutoff in own for quantity in QUANTITIES]
    return names
