"""What would change an audit's verdict, as far as a bounded amount of further work can tell."""

import math
from functools import cached_property
from typing import Any, NamedTuple

from auditor.advice import recommend
from auditor.errors import InputError, british
from auditor.findings import USUAL_GATE
from auditor.methods.settings import Simulation
from auditor.recommendation import Candidate
from auditor.results import Audit, without_arrays
from auditor.study import Choices
from auditor.summary import eta_text

_BUDGET = 2.5e10  # multiply-adds for one search: seconds
_CHECKING = 4_000  # multiply-adds for each value, to estimate one η roughly
_ROUGH = {"precision": 0.03, "max_probes": 64}
_EXACT_UP_TO = 2_500  # values
_SURE = 3  # standard errors


class Notch(NamedTuple):
    """η at one value of a method's dial."""

    value: int
    eta: float
    error: float


class Remedies:
    """Two searches from an audit's settings, each run when first wanted: along the dial, and across the rest."""

    def __init__(self, audit: Audit) -> None:
        self.audit, self._job = audit, audit.study._job()
        self.dial = self._job.method.dial
        self.setting = None if self.dial is None else getattr(self._job.settings, self.dial)
        self.gate = USUAL_GATE if audit.max_eta is None else audit.max_eta
        self._values = audit.nodes * audit.study.model.count

    def _work(self, settings: Simulation) -> float:
        return self.audit.nodes * self._job.method.cost(self._job.outline, settings) + _CHECKING * self._values

    def _search(self, free: set[str], **choices: Any) -> list[Candidate]:
        """No candidate passes a gate of 0, so all are tried. A refusal leaves the audit itself standing."""
        study = self.audit.study
        pins = tuple(key for key in type(study.simulation).model_fields if key not in free)
        study = study.replace(
            max_eta=0.0, checks=study.checks.replace(**_ROUGH), recommend=Choices(pin=pins, greedy=False, **choices)
        )
        try:
            found = recommend(study, exact=self.audit.exact and self._values <= _EXACT_UP_TO)
        except InputError:
            return []
        return [each for each in found.candidates if each.eta is not None]

    def _affordable(self, dial: str) -> list[int]:
        """The dial's usual values, the nearest first, and higher before lower if η is too high."""
        usual = getattr(self.audit.study.recommend, dial, None) or self._job.method.notches
        own = max(self.setting, 1) if isinstance(self.setting, int) else max(usual)
        aim, room, taken = own * (1 if self.passed else 1.5), max(_BUDGET, 3 * self._work(self._job.settings)), []
        for value in sorted(set(usual) - {self.setting}, key=lambda value: abs(math.log(value / aim))):
            if (work := self._work(self._job.settings.replace(**{dial: value}))) <= room:
                room -= work
                taken.append(value)
        return taken

    @property
    def passed(self) -> bool:
        return self.audit.eta <= self.gate if self.audit.passed is None else self.audit.passed

    @cached_property
    def curve(self) -> list[Notch]:
        """η against the dial with all else as audited, the audit's own figure included. Empty without a dial."""
        if self.dial is None or not (values := self._affordable(self.dial)):
            return []
        tried = self._search({self.dial}, **{self.dial: values})
        notches = [Notch(each.settings[self.dial], *_measured(each)) for each in tried]
        if notches and isinstance(self.setting, int):
            notches.append(Notch(self.setting, self.audit.eta, self.audit.eta_standard_error))
        return sorted(notches)

    def _passes(self, eta: float, error: float) -> bool:
        return eta + _SURE * error <= self.gate

    def _along_the_dial(self) -> list[str]:
        others = [notch for notch in self.curve if notch.value != self.setting]
        passing = [notch for notch in others if self._passes(notch.eta, notch.error)]
        if not passing:
            if self.passed or not others:
                return []
            best = min(others, key=lambda notch: notch.eta)
            least = f"the least η among them is {eta_text(best.eta, best.error)}, at {best.value}"
            return [f"No other number of {self.dial} that was tried, up to {others[-1].value}, is enough: {least}."]
        value, eta, error = passing[0]
        if not self.passed:
            return [f"Set {self.dial} = {value}: η becomes {eta_text(eta, error)}, within {self.gate:g}."]
        fewer = not isinstance(self.setting, int) or value < self.setting
        return [f"Less work would do: with {self.dial} = {value}, η is {eta_text(eta, error)}."] * fewer

    def _across_the_rest(self) -> list[str]:
        settings, pinned = self._job.settings, set(map(british, self.audit.study.recommend.pin))
        options = self._job.method.alternatives(self._job.outline, settings)
        free = {key for key, values in options.items() if len(values) > 1} - pinned
        if not free or math.prod(len(options[key]) for key in free) * self._work(settings) > _BUDGET:
            return []

        def changes(each: Candidate) -> list[str]:
            new = {key: item for key, item in each.settings.items() if key in free}
            return [
                _assignment(key, item) for key, item in new.items() if item != without_arrays(getattr(settings, key))
            ]

        others = [each for each in self._search(free) if changes(each)]
        passing = [each for each in others if self._passes(*_measured(each))]
        best = min(passing or others, key=lambda each: (len(changes(each)) * bool(passing), each.eta), default=None)
        if best is None or not (passing or _measured(best)[0] < 0.8 * self.audit.eta):
            return []
        outcome = f"{eta_text(*_measured(best))}, {'within' if passing else 'still not within'} {self.gate:g}"
        kept = f"Keep {self.setting} {self.dial}, and set" if self.dial else "Set"
        return [f"{kept} {' and '.join(changes(best))}: η becomes {outcome}."]

    def advice(self) -> list[str]:
        """Changes to `[simulation]`, each to be made alone."""
        if self.passed:
            return [f"Nothing needs to change: η is within {self.gate:g}.", *self._along_the_dial()]
        wider = "`auditor recommend` searches all settings together, and " * bool(self.dial)
        return [*self._along_the_dial(), *self._across_the_rest(), f"{wider}`auditor compare` tries the other methods."]


def _measured(candidate: Candidate) -> tuple[float, float]:
    assert candidate.eta is not None
    return candidate.eta, candidate.eta_standard_error or 0.0


def _assignment(key: str, value: Any) -> str:
    return f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {str(value).lower()}"
