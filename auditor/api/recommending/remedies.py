"""What would change an audit's verdict, as far as a bounded amount of further work can tell."""

import json
import math
from functools import cached_property
from typing import Any, NamedTuple

from auditor.api.auditing.result import Audit
from auditor.api.recommending.result import Candidate
from auditor.api.recommending.run import recommend
from auditor.errors import InputError
from auditor.law import ALL
from auditor.methods.settings import Simulation
from auditor.study import USUAL_GATE, Choices
from auditor.summary.json import without_arrays
from auditor.wording import british, eta_text, listing

_BUDGET = 2.5e10  # multiply-adds for one search: seconds
_CHECKING = 4_000  # multiply-adds for each value, to estimate one η roughly
_PRODUCTS = 16  # with the target, which many data make costly
_ROUGH = {"precision": 0.03, "max_probes": 64}
_EXACT_UP_TO = 2_500  # values
_SURE = 3  # standard errors, as at the gate


class Notch(NamedTuple):
    """η at one value of a method's dial."""

    value: int
    eta: float
    error: float


def _measured(candidate: Candidate) -> tuple[float, float]:
    assert candidate.eta is not None
    return candidate.eta, candidate.eta_standard_error or 0.0


class Remedies:
    """Searches from an audit's settings, each run when first wanted: along the dial, across the rest, then both."""

    def __init__(self, audit: Audit) -> None:
        self.audit, self._job = audit, audit._job
        self.dial = self._job.method.dial
        self.setting = None if self.dial is None else getattr(self._job.settings, self.dial)
        self._gate = USUAL_GATE if audit.max_eta is None else audit.max_eta
        self._passed = audit.eta <= self._gate if audit.passed is None else audit.passed
        self._values = audit.nodes * audit.study.model.count
        self._checking = _CHECKING * self._values + _PRODUCTS * audit.target.effort(ALL)
        self._pinned = set(map(british, audit.study.recommend.pin))

    def _work(self, settings: Simulation) -> float:
        return self.audit.nodes * self._job.method.cost(self._job.outline, settings) + self._checking

    def _search(self, start: Simulation, free: set[str], **choices: Any) -> list[Candidate]:
        """No candidate passes a gate of 0, so all are tried. A refusal leaves the audit itself standing."""
        study, pins = self.audit.study, tuple(key for key in type(start).model_fields if key not in free)
        try:
            study = study.replace(
                simulation=start,
                max_eta=0.0,
                checks=study.checks.replace(**_ROUGH),
                recommend=Choices(pin=pins, greedy=False, **choices),
            )
            found = recommend(study, exact=self.audit.exact and self._values <= _EXACT_UP_TO)
        except InputError:
            return []
        return [each for each in found.candidates if each.eta is not None]

    def _along_the_dial(self, start: Simulation) -> list[Candidate]:
        """The usual values that the budget allows: the nearest first, and higher before lower if η is too high."""
        if self.dial is None:
            return []
        usual = getattr(self.audit.study.recommend, self.dial, None) or self._job.method.notches
        own = max(self.setting, 1) if isinstance(self.setting, int) else max(usual, default=1)
        aim, room, taken = own * (1 if self._passed else 2), max(_BUDGET, 3 * self._work(start)), []
        for value in sorted(set(usual) - {self.setting}, key=lambda value: abs(math.log(value / aim))):
            if (work := self._work(start.replace(**{self.dial: value}))) <= room:
                room -= work
                taken.append(value)
        return self._search(start, {self.dial}, **{self.dial: taken}) if taken else []

    @cached_property
    def _dialled(self) -> list[Candidate]:
        return self._along_the_dial(self._job.settings)

    def _across_the_rest(self) -> list[Candidate]:
        settings = self._job.settings
        options = self._job.method.alternatives(self._job.outline, settings)
        free = {key for key, values in options.items() if len(values) > 1} - self._pinned
        if not free or math.prod(len(options[key]) for key in free) * self._work(settings) > _BUDGET:
            return []
        return [each for each in self._search(settings, free) if self._changes(each)]

    @cached_property
    def curve(self) -> list[Notch]:
        """η against the dial with all else as audited, the audit's own figure included. Empty without a dial."""
        notches = [Notch(each.settings[str(self.dial)], *_measured(each)) for each in self._dialled]
        if notches and isinstance(self.setting, int):
            notches.append(Notch(self.setting, self.audit.eta, self.audit.eta_standard_error))
        return sorted(notches)

    def _changes(self, candidate: Candidate) -> list[str]:
        return [
            f"{key} = {json.dumps(value)}"
            for key, value in candidate.settings.items()
            if value != without_arrays(getattr(self._job.settings, key))
        ]

    def _enough(self, candidates: list[Candidate]) -> list[Candidate]:
        """The one that surely passes with the fewest changes, and then the least work, if any does."""
        passing = [each for each in candidates if _measured(each)[0] + _SURE * _measured(each)[1] <= self._gate]
        return sorted(passing, key=lambda each: (len(self._changes(each)), each.cost, each.eta))[:1]

    def _effect(self, candidate: Candidate) -> str:
        return f"{listing(self._changes(candidate))}, η is {eta_text(*_measured(candidate))}"

    def advice(self) -> list[str]:
        """Changes to `[simulation]`, each to be made alone. Keys that `recommend.pin` names are left as they are."""
        turning = self.dial not in self._pinned
        tried = self._dialled if turning else []
        found = self._enough(tried)
        if self._passed:
            own = self._job.method.cost(self._job.outline, self._job.settings)
            savings = [f"Less work would do: with {self._effect(each)}." for each in found if each.cost < own]
            return [f"Nothing needs to change: η is within {self._gate:g}.", *savings]
        others = self._across_the_rest()
        found += self._enough(others)
        if not found and others and turning:
            others += self._along_the_dial(min(others, key=_measured).simulation)
            found = self._enough(others)
        sentences = [f"With {self._effect(each)}, within {self._gate:g}." for each in found]
        if not found and (tried := tried + others):
            best = min(tried, key=_measured)
            sentences = [
                f"No change that was tried ({len(tried)} in all) is surely within {self._gate:g}. "
                f"The nearest: with {self._effect(best)}."
            ]
        wider = "“auditor recommend” for the cheapest settings that pass, or " if self.dial else ""
        return [*sentences, f"Run {wider}“auditor compare” for the other methods."]
