"""The result of a search over settings."""

import json
import math
import re
from dataclasses import dataclass, field
from typing import Any

from auditor.methods.settings import Simulation
from auditor.programs import job_of
from auditor.study import Study
from auditor.summary.json import HEADING
from auditor.summary.subject import subject
from auditor.summary.text import Code, Summarised, Summary
from auditor.wording import Table, counted, eta_text, percent

_SHOWN_FAMILIES = 5
_LEVEL = 1.1  # η within this factor of its least has levelled off


@dataclass(frozen=True)
class Candidate:
    """Settings that were tried. `eta` is None if they were refused, and `warnings` then says why."""

    settings: dict[str, Any]
    """`[simulation]` keys."""
    eta: float | None
    eta_standard_error: float | None
    exact: bool
    passed: bool
    cost: float
    """Multiply-adds for each node of one realisation."""
    warnings: list[str]
    simulation: Simulation = field(repr=False)
    family: int = field(repr=False)
    """Shared by candidates that differ only in the number of neighbours, or of lines."""

    def merit(self) -> tuple[bool, float, float]:
        """Sorts those that pass first, by cost and then η, and the others by η."""
        return not self.passed, self.cost * self.passed, math.inf if self.eta is None else round(self.eta, 12)

    def _figures(self) -> dict[str, Any]:
        settings = {key: item for key, item in self.settings.items() if item not in (None, "own")}
        return settings | {"eta": self.eta, "eta_standard_error": self.eta_standard_error}

    def _eta_text(self) -> str:
        return "refused" if self.eta is None else eta_text(self.eta, self.eta_standard_error or 0.0)


def _flattened(settings: dict[str, Any]) -> dict[str, Any]:
    """With the keys of nested tables, such as the search's, beside the others."""
    tables = [_flattened(item) if isinstance(item, dict) else {key: item} for key, item in settings.items()]
    return {key: item for table in tables for key, item in table.items()}


def _in_words(key: str, value: Any) -> str:
    if value is True or isinstance(value, str):
        return key if value is True else value
    return f"{key} {'×'.join(f'{number:g}' for number in value) if isinstance(value, list) else value}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_assignment(key, item) for key, item in value.items() if item is not None)} }}"
    return json.dumps(value, ensure_ascii=False)


def _assignment(key: str, value: Any) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"


@dataclass(frozen=True, repr=False, eq=False)
class Recommendation(Summarised):
    """`candidates` are those that any simulator can run; `greedy` ones need auditor's own."""

    study: Study
    candidates: list[Candidate]
    greedy: list[Candidate]
    warnings: list[str]

    @property
    def recommended(self) -> Candidate | None:
        """The cheapest that passes; among equals, the one of least η."""
        return _best(self.candidates)

    @property
    def runners_up(self) -> list[Candidate]:
        return sorted((each for each in self.candidates if each.passed), key=Candidate.merit)[1:4]

    @property
    def passed(self) -> bool:
        return self.recommended is not None

    def as_dict(self) -> dict[str, Any]:
        """What `auditor recommend --json` prints."""

        def row(each: Candidate) -> dict[str, Any]:
            extra = {"exact": each.exact, "passed": each.passed, "cost": each.cost}
            return each._figures() | extra | ({"refused": each.warnings[0]} if each.eta is None else {})

        best, greedy = self.recommended, _best(self.greedy)
        return HEADING | {
            "max_eta": self.study.max_eta,
            "recommended": best and best._figures(),
            "runners_up": [row(each) for each in self.runners_up],
            "recommended_greedy": greedy and greedy._figures(),
            "candidates": [row(each) for each in self.candidates + self.greedy],
            "warnings": self.warnings,
        }

    def curves(self) -> dict[str, list[Candidate]]:
        """The candidates by family, the best family first, each named by what sets it apart."""
        job = job_of(self.study)
        ranked = sorted(self.candidates, key=Candidate.merit)
        flat = {id(each): _flattened(each.settings) for each in ranked}
        keys = dict.fromkeys(key for settings in flat.values() for key in settings if key != job.method.dial)
        varied = [key for key in keys if len({str(settings.get(key)) for settings in flat.values()}) > 1]

        def name(each: Candidate) -> str:
            values = [(key.replace("_", " "), flat[id(each)].get(key, False)) for key in varied]
            words = [_in_words(key, value) for key, value in values if value is not False]
            return ", ".join(words) or each.simulation.method

        firsts = {each.family: each for each in reversed(ranked)}
        families = dict.fromkeys(each.family for each in ranked)
        curves = {
            name(firsts[family]): [each for each in self.candidates if each.family == family] for family in families
        }
        return curves | ({f"{name(ranked[0])}, greedy": self.greedy} if self.greedy else {})

    def _table(self, dial: str) -> Table:
        curves = list(self.curves().items())
        ordinary = len(curves) - bool(self.greedy)
        shown = curves[: min(_SHOWN_FAMILIES, ordinary)] + curves[ordinary:]
        cells = [{each.settings[dial]: each for each in family} for _, family in shown]
        notches = sorted({notch for row in cells for notch in row})

        def cell(each: Candidate | None) -> str:
            return (
                ""
                if each is None
                else "refused"
                if each.eta is None
                else f"{each.eta:.3f}"[:7] + ("*" if each.passed else "")
            )

        kind = "exact" if all(each.exact or each.eta is None for each in self.candidates) else "estimated"
        best = f"The best {min(_SHOWN_FAMILIES, ordinary)} of {ordinary} kinds of settings:"
        title = f"η ({kind}) against {dial}; * passes. {best}"
        rows = [
            [name, *(cell(row.get(notch)) for notch in notches)] for (name, _), row in zip(shown, cells, strict=True)
        ]
        return Table(title, ["", *map(str, notches)], rows)

    def _shortfall(self, dial: str | None) -> str:
        name, family = next(iter(self.curves().items()))
        measured = [(each, each.eta) for each in family if each.eta is not None]
        least, eta = min(measured, key=lambda pair: pair[1])
        text = f"The least η is {least._eta_text()} ({name}: {job_of(self.study).describe(least.simulation)})."
        if dial is None or len(measured) < 2:
            return text
        level = next(each for each, own in measured if own <= _LEVEL * eta)
        if level is measured[-1][0]:
            fall = percent(1 - eta / measured[-2][1])
            return f"{text} It has not yet levelled off, and fell by {fall} in the last step: try more {dial}."
        remedy = "More will not help: free a pinned setting, or use another method."
        return f"{text} It levels off from {level.settings[dial]} {dial} on. {remedy}"

    def _summary(self) -> Summary:
        job, best, gate = job_of(self.study), self.recommended, f"the gate of {self.study.max_eta:g}"
        parts: list[str | Table | Code] = [
            f"{subject(self.study)}. {counted(len(self.candidates), 'candidate')} tried."
        ]
        if best is None:
            headline = f"No candidate passes {gate}"
            parts.append(self._shortfall(job.method.dial))
        else:
            kind = "exact" if best.exact else "estimated"
            headline = f"η = {best._eta_text()} ({kind}) passes {gate} with: {job.describe(best.simulation)}"
            lines = [
                "# path: as in the study" if (key, item) == ("path", "own") else _assignment(key, item)
                for key, item in best.settings.items()
                if item is not None
            ]
            parts.append(Code("\n".join(["[simulation]", *lines])))
        if best is not None and self.runners_up:
            names = {each.family: name for name, family in reversed(self.curves().items()) for each in family}
            dial = job.method.dial
            rows = [
                [
                    names[each.family] + (f", {each.settings[dial]} {dial}" if dial else ""),
                    each._eta_text(),
                    f"{each.cost / best.cost:.2f}×",
                ]
                for each in self.runners_up
            ]
            parts.append(Table("", ["Runners-up", "η", "work"], rows))
        if job.method.dial is not None:
            parts.append(self._table(job.method.dial))
        if greedy := _best(self.greedy):
            parts.append(
                f'Only in auditor\'s own simulator: selection = "greedy" passes with {greedy.settings["neighbours"]} '
                f"neighbours (η = {greedy._eta_text()})."
            )
        if job.method.dial is not None:
            ending = ", and 4 for a line." if job.method.dial == "lines" else "."
            parts.append(f"Work is multiply-adds a node: s³/6 + 6s² for a kriging system of s neighbours{ending}")
        return Summary(headline, parts, self.warnings)


def _best(candidates: list[Candidate]) -> Candidate | None:
    return min((each for each in candidates if each.passed), key=Candidate.merit, default=None)
