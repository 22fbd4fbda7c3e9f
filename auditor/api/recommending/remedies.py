"""What would change an audit's verdict: `recommend`'s own search, on a smaller budget."""

import math
from functools import cached_property
from typing import NamedTuple

from auditor.api.auditing.result import Audit
from auditor.api.recommending.bench import Depth
from auditor.api.recommending.candidate import Candidate, assignment
from auditor.api.recommending.menu import Family
from auditor.api.recommending.run import alternative, gated
from auditor.api.recommending.screening import Screening, usual_budget
from auditor.errors import InputError
from auditor.programs import job_of
from auditor.runtime.cluster import Recipe, resources
from auditor.summary.json import without_arrays
from auditor.wording import listing

_EXACT_UP_TO = 2_500  # values, for the curve
_SHARE = 0.3  # of recommend's budget, for a large study


class Notch(NamedTuple):
    """η at one value of a method's dial."""

    value: int
    eta: float
    error: float


class Remedies:
    """Searches from an audit's settings, each run when first wanted: along the dial alone, then everywhere."""

    def __init__(self, audit: Audit) -> None:
        self.audit, self._job, self._study = audit, audit._job, gated(audit.study)
        self.dial = self._job.method.dial
        self.setting = None if self.dial is None else getattr(self._job.settings, self.dial)
        self._problem = Recipe(lambda: audit._problem)

    def _search(self, share: float) -> Screening:
        search = Screening(self._study, job_of(self._study), None, self._problem)
        search.budget = share * max(usual_budget(0), _SHARE * usual_budget(search.values))
        search.bias_audits = 3
        return search

    @cached_property
    def _passed(self) -> bool:
        return self.audit.eta <= (self._study.max_eta or 0) if self.audit.passed is None else self.audit.passed

    @cached_property
    def _dialled(self) -> tuple[Screening, Family]:
        """The values nearest to the audit's that the budget allows; higher before lower if it failed."""
        search = self._search(0.5)
        family = search.menu.family(self._job.settings, turning=True)
        if self.dial is not None:
            values = [getattr(trial.settings, self.dial) for trial in family.trials]
            aim = (max(self.setting, 1) if isinstance(self.setting, int) else max(values)) * (1 if self._passed else 2)
            rungs: list[int] = []
            for rung in sorted(range(len(values)), key=lambda rung: abs(math.log(values[rung] / aim))):
                more = sorted([*rungs, rung])
                if len(more) <= 2 or search.work([family.trials[each] for each in more]) <= search.budget:
                    rungs = more
            family = family._replace(trials=[family.trials[rung] for rung in rungs if values[rung] != self.setting])
            with resources():
                small = self.audit.exact and search.values <= _EXACT_UP_TO and self._study.max_bias is None
                search.measure(family.trials, Depth.AUDIT if small else Depth.ROUGH)
        return search, family

    @cached_property
    def curve(self) -> list[Notch]:
        """η against the dial with all else as audited, the audit's own figure included. Empty without a dial."""
        search, family = self._dialled
        notches = [
            Notch(each.settings[str(self.dial)], each.eta or 0.0, each.eta_standard_error or 0.0)
            for _, each in search.tried([family])
        ]
        if notches and isinstance(self.setting, int):
            notches.append(Notch(self.setting, self.audit.eta, self.audit.eta_standard_error))
        return sorted(notches)

    def _changes(self, candidate: Candidate) -> list[str]:
        return [
            assignment(key, value)
            for key, value in candidate.settings.items()
            if value != without_arrays(getattr(self._job.settings, key))
        ]

    def _effect(self, candidate: Candidate) -> str:
        return f"{listing(self._changes(candidate), 12)}: {candidate._result_text()}"

    def _advice(self) -> list[str]:
        (search, family), gate = self._dialled, self._study._gate_text
        own = self._job.method.cost(self._job.outline, self._job.settings)
        turning = self.dial is not None and self.dial not in search.menu.pinned
        turned = search.settle([family], own if self._passed else math.inf) if turning else None
        if self._passed:
            savings = [f"Less work would do, with {self._effect(turned)}."] if turned and turned.cost < own else []
            return [f"Nothing needs to change: the settings are within {gate}.", *savings]
        best = self._search(1.0).answer()
        cures = [turned] if turned else []
        cures += [best] if best and best.passed and (turned is None or best.cost < turned.cost) else []
        sentences = [f"With {self._effect(each)}, within {gate}." for each in cures]
        if not cures:
            nearest = f" The nearest has {self._effect(best)}." if best and self._changes(best) else ""
            sentences = [f"No setting of this method that was tried is within {gate}.{nearest}"]
            if other := alternative(self._study, None, self._problem):
                sentences.append(f"Another method is. With {self._effect(other)}.")
        return [*sentences, "Run “auditor recommend” for a wider search, or “auditor compare” for the other methods."]

    def advice(self) -> list[str]:
        """Changes to `[simulation]`, each to be made alone. Keys that `recommend.pin` names are left as they are."""
        try:
            with resources():
                return self._advice()
        except InputError as error:  # the audit itself still stands
            return [f"No other settings could be tried. {error}"]
