"""The result of a search over settings."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from auditor.api.recommending.candidate import Candidate, as_stated
from auditor.api.recommending.search import RUNNERS_UP
from auditor.api.recommending.tables import bias_table, eta_table, figures_text, judged_eta, runners_up_table, was_tried
from auditor.programs import job_of, program_of
from auditor.study import OWN, Study
from auditor.summary.json import HEADING, plain
from auditor.summary.subject import subject
from auditor.summary.text import CHANGES, EVIDENCE, Bullets, Code, Heading, Part, Summarised, Summary
from auditor.wording import counted, listing, percent

_LEVEL = 1.1  # η within this factor of its least has levelled off


@dataclass(frozen=True, repr=False, eq=False)
class Recommendation(Summarised):
    """The result of `recommend`: the settings to use, and all that were considered.

    `candidates` are those that any simulator can run, and `greedy` ones need auditor's own.
    """

    study: Study
    candidates: list[Candidate]
    greedy: list[Candidate]
    warnings: list[str]
    alternative: Candidate | None = None
    """Another method that passes, if nothing is recommended: the cheaper of those that are right by construction."""
    _nearest: Candidate | None = None
    _greedy_answer: Candidate | None = None
    _names: dict[int, str] = field(default_factory=dict)
    _own_family: int = 0
    _is_complete: bool = True
    """Whether nothing cheaper was left untried."""

    @property
    def nearest(self) -> Candidate:
        """The recommended candidate; or else the best that the study's own method did."""
        return self._nearest or min(self.candidates, key=Candidate.merit)

    @property
    def recommended(self) -> Candidate | None:
        """The cheapest that passes. Under a gate on bias, every larger count that was tried passes too."""
        return self.nearest if self.nearest.passed and not self.nearest.larger_count_fails else None

    @property
    def runners_up(self) -> list[Candidate]:
        """The next cheapest candidates that could be recommended."""
        if (best := self.recommended) is None:
            return []
        passing = [each for each in self.candidates if each.passed and not each.larger_count_fails]
        return sorted((each for each in passing if each is not best), key=Candidate.merit)[:RUNNERS_UP]

    @property
    def passed(self) -> bool:
        """Whether some settings of the study's own method are recommended."""
        return self.recommended is not None

    @property
    def changes(self) -> dict[str, Any]:
        """The `[simulation]` keys to change for the recommended settings, or else for the alternative."""
        advised = self.recommended or self.alternative
        return {} if advised is None else {key: new for key, (_, new) in self._differences(advised).items()}

    def as_dict(self) -> dict[str, Any]:
        """What `auditor recommend --json` prints."""
        best = self.recommended
        return HEADING | {
            "max_eta": self.study.max_eta,
            "max_bias": self.study.max_bias,
            "recommended": best and _answer(best),
            "nearest": None if best else _answer(self.nearest),
            "alternative": self.alternative and _answer(self.alternative),
            "changes": self.changes,
            "runners_up": [_row(each) for each in self.runners_up],
            "recommended_greedy": self._greedy_answer and _answer(self._greedy_answer),
            "candidates": [_row(each) for each in self.candidates + self.greedy],
            "warnings": self.warnings,
        }

    def curves(self) -> dict[str, list[Candidate]]:
        """The candidates that were tried, by family, the best family first. Each is named by what sets it apart."""
        tried = list(filter(was_tried, self.candidates))
        ranked = [self.nearest, *sorted(tried, key=Candidate.merit), *filter(was_tried, self.greedy)]
        return {self._names[each.family]: self._family(each.family) for each in ranked}

    def _family(self, number: int) -> list[Candidate]:
        """The candidates of one family that were tried, by rising count."""
        return [each for each in self.candidates + self.greedy if each.family == number and was_tried(each)]

    def _differences(self, candidate: Candidate) -> dict[str, tuple[Any, Any]]:
        """Each key that must change, with its value in the study and its new one."""
        job = job_of(self.study)
        is_alternative = candidate is self.alternative
        # Another method drops any preset, and the preset's defaults go with it.
        own = self.study.simulation if is_alternative else job.settings
        found = {key: (as_stated(getattr(own, key, None)), new) for key, new in candidate.settings.items()}
        if is_alternative and job.settings.method != candidate.simulation.method:
            found["method"] = job.settings.method, candidate.simulation.method
        order = {"method": 0, job.method.count_key: 1}
        keys = sorted(found, key=lambda key: order.get(key, 2))
        return {key: found[key] for key in keys if found[key][0] != found[key][1]}

    def _change_words(self, candidate: Candidate | None = None) -> str:
        """The changes for a candidate, or else for what is advised, as in 'neighbours: 12 → 48'."""
        if (candidate := candidate or self.recommended or self.alternative) is None:
            return "no cure found"
        changes = [f"{key}: {_shown(old)} → {_shown(new)}" for key, (old, new) in self._differences(candidate).items()]
        return "; ".join(changes) or "nothing"

    def _advice(self, candidate: Candidate) -> str:
        """The changes for a candidate and the figures that they give, without a full stop."""
        figures = figures_text(candidate, self.study)
        if not self._differences(candidate):
            return f"the study's own settings, with which {figures}"
        return f"{self._change_words(candidate)}. Then {figures}"

    def _to_paste(self, candidate: Candidate) -> list[Part]:
        """A candidate's settings as a table of a study file, and as a followed program's own arguments."""
        lines = [
            f"# {key}: as in the study" if item == OWN else _assignment(key, item)
            for key, item in candidate.settings.items()
            if item is not None
        ]
        domain = self.study.domain
        heading = "[simulation]" if domain is None else f"[domains.{_key(domain)}.simulation]"
        table = Code("\n".join([heading, *lines]))
        if candidate is self.alternative:
            return [table]
        arguments = job_of(self.study).program_arguments(candidate.simulation)
        if arguments is None:
            return [table]
        return ["In the program's own terms:", Code(arguments), "In the study:", table]

    def _trend(self, key: str) -> str:
        """A sentence on whether a larger count would bring the nearest candidate's η down."""
        measured = [
            (each.settings[key], each.eta) for each in self._family(self.nearest.family) if each.eta is not None
        ]
        if len(measured) < 2 or self.study.max_eta is None:
            return ""
        if self.study.max_bias is not None and judged_eta(self.nearest)[0] <= self.study.max_eta:
            return ""  # it is the bias that fails, and η's trend says nothing of that
        least = min(eta for _, eta in measured)
        level = next(count for count, eta in measured if eta <= _LEVEL * least)
        if level != measured[-1][0]:
            return f"η levels off from {level} {key} on, so more will not help."
        count, before = measured[-2]
        option = "--counts" if self._is_complete else "--exhaustive"
        fall = percent(1 - least / before)
        return f"η has not yet levelled off: it fell by {fall} from {count} {key}. To try more, use {option}."

    def _crossings(self, key: str) -> list[str]:
        """Sentences on why counts that pass a gate on bias are not recommended."""
        limit = self.recommended.cost if self.recommended else float("inf")
        passing = [each for each in self.candidates if each.larger_count_fails and each.cost < limit]
        if not passing:
            return []
        shown = min(passing, key=lambda each: (each.family != self.nearest.family, each.cost))
        family = [each for each in self._family(shown.family) if each.eta is not None and each.cost >= shown.cost]
        passes = [each.settings[key] for each in family if each.larger_count_fails]
        failing = [each.settings[key] for each in family if not each.passed]
        where = "" if len(self._names) == 1 else f" ({self._names[shown.family]})"
        return [
            f"The study passes with {listing(passes, 10)} {key}{where} but not with {listing(failing, 10)}, so that is "
            "not recommended. A bias can cross zero between counts that fail, and new data would move that point."
        ]

    def _counts_tried(self) -> str:
        """Sentences on how many candidates were tried, and at which counts."""
        key = job_of(self.study).method.count_key
        sentence = f"The search tried {counted(sum(map(was_tried, self.candidates)), 'candidate')}"
        if key is None:
            return f"{sentence}."

        def counts(family: int) -> str:
            return f"{listing((each.settings[key] for each in self._family(family)), 20)} {key}"

        if len({each.family for each in filter(was_tried, self.candidates)}) == 1:
            return f"{sentence}, with {counts(self.nearest.family)}."
        sentence += f". Keeping the study's other settings, it tried {counts(self._own_family)}"
        if self.nearest.family != self._own_family:
            sentence += f"; with the best other settings, {counts(self.nearest.family)}"
        return f"{sentence}."

    def _worse_eta(self) -> list[str]:
        """A caution if a gate on bias alone has chosen settings that spoil the covariance."""
        best = self.recommended
        own = [each.eta for each in self._family(self._own_family) if each.eta is not None]
        if self.study.max_eta is not None or best is None or best.eta is None:
            return []
        if not own or best.eta <= _LEVEL * max(own):
            return []
        return [
            f"The recommended settings have an η of {best.eta:.2f}, which is worse than if only the count is changed. "
            "So are the pattern and the spread of the realisations. If those matter, set max_eta as well."
        ]

    def _cautions(self) -> list[str]:
        """Sentences on what a gate on bias can hide."""
        key = job_of(self.study).method.count_key
        return self._worse_eta() + (self._crossings(key) if key else [])

    def _in_brief(self) -> list[str]:
        """The advice in a few sentences, for the report of an audit."""
        if self.recommended is not None:
            sentences = [f"Change {self._advice(self.recommended)}.", *self._cautions()]
        else:
            none = f"None of the settings tried can be recommended for the gate of {self.study._gate_text}."
            sentences = [none, *self._cautions()]
            if self.alternative is not None:
                sentences.append(f"Change {self._advice(self.alternative)}.")
        wider = "" if self._is_complete else " Other settings may do better: “auditor recommend” searches further."
        return [*sentences, self._counts_tried() + wider]

    def _summary(self) -> Summary:
        job = job_of(self.study)
        best = self.recommended
        parts: list[Part | Heading] = [CHANGES]
        if best is not None:
            verdict = "Recommended"
            headline = self._advice(best)
            parts += [f"Use: {job.describe(best.simulation)}.", *self._to_paste(best)]
        elif self.alternative is not None:
            verdict = "Change the method"
            headline = self._advice(self.alternative).removeprefix("method: ")
            parts += self._alternative_parts(self.alternative) + self._nearest_parts()
        else:
            verdict = "No cure found"
            headline = f"none of the settings tried can be relied on to pass the gate of {self.study._gate_text}"
            parts += self._nearest_parts()
        parts.append(Bullets(self._cautions()))
        if best is not None and self.runners_up:
            parts.append(runners_up_table(self.runners_up, best, self._names, job.method.count_key))
        if self._greedy_answer is not None:
            parts.append(f"Only in auditor's own simulator: {self._advice(self._greedy_answer)}.")
        parts += [EVIDENCE, *self._evidence()]
        return Summary(headline, parts, self.warnings, verdict, best is not None)

    def _alternative_parts(self, other: Candidate) -> list[Part]:
        """The other method that passes, and its settings."""
        study = program_of(self.study).plain(self.study).replace(simulation=other.simulation)
        method = other.simulation.method
        sentence = f"The study's own method does not pass, but the {method} method does: {job_of(study).describe()}."
        return [sentence, *self._to_paste(other)]

    def _nearest_parts(self) -> list[Part]:
        """The best that the study's own method did, and its settings."""
        job = job_of(self.study)
        key = job.method.count_key
        sentences = [
            f"The study's own method does best with: {job.describe(self.nearest.simulation)}.",
            f"Then {figures_text(self.nearest, self.study)}.",
            self._trend(key) if key else "",
        ]
        return [" ".join(filter(None, sentences)), *self._to_paste(self.nearest)]

    def _evidence(self) -> list[Part]:
        """What was tried, and the tables of its figures against the count."""
        tried = f"{subject(self.study)}. {self._counts_tried()}"
        if not self._is_complete:
            tried += " Some have only a rough estimate, and others were left out: --exhaustive judges all."
        parts: list[Part] = [tried]
        key = job_of(self.study).method.count_key
        if key is not None and self.study.max_bias is not None:
            for number in dict.fromkeys([self.nearest.family, self._own_family]):
                if family := self._family(number):
                    parts.append(bias_table(family, self._names[number] if len(self._names) > 1 else "", key))
        if key is not None and self.study.max_eta is not None:
            greedy = {each.family for each in self.greedy if was_tried(each)}
            parts.append(eta_table(self.curves(), len(greedy), key))
        return parts


def _answer(candidate: Candidate) -> dict[str, Any]:
    """A candidate's settings and its seed's figures, for JSON.

    Programs take every other key of this for a setting, so none may be added.
    """
    found = {key: item for key, item in candidate.settings.items() if item not in (None, OWN)}
    found |= {"eta": candidate.eta, "eta_standard_error": candidate.eta_standard_error}
    if candidate.bias is not None:
        found |= {"bias": candidate.bias, "bias_standard_error": candidate.bias_standard_error}
    return found


def _row(candidate: Candidate) -> dict[str, Any]:
    """A candidate as an item of a list in JSON."""
    keys = "exact", "passed", "cost", "screened", "over_paths", "bias_over_paths", "larger_count_fails"
    row = _answer(candidate) | {key: plain(getattr(candidate, key)) for key in keys}
    return row | {"refused": candidate.warnings[0]} if candidate.eta is None and not candidate.screened else row


def _toml(value: Any) -> str:
    """A value as a study file writes it."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_assignment(key, item) for key, item in value.items() if item is not None)} }}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value, ensure_ascii=False)


def _key(name: str) -> str:
    """A key as a study file writes it, in quotes if it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _assignment(key: str, value: Any) -> str:
    """A key and its value, as a line of a study file."""
    return f"{_key(key)} = {_toml(value)}"


def _shown(value: Any) -> str:
    """A setting's value in a sentence."""
    if value is None or value == {}:
        return "default"
    return value if isinstance(value, str) else _toml(value)
