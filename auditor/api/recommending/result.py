"""The result of a search over settings."""

from dataclasses import dataclass
from typing import Any

from auditor.api.recommending.candidate import Candidate, assignment
from auditor.programs import job_of, program_of
from auditor.study import Study
from auditor.summary.json import HEADING
from auditor.summary.subject import subject
from auditor.summary.text import CHANGES, EVIDENCE, Code, Heading, Part, Summarised, Summary
from auditor.wording import Table, counted, percent

_SHOWN_FAMILIES = 5
_LEVEL = 1.1  # η within this factor of its least has levelled off


def _flattened(settings: dict[str, Any]) -> dict[str, Any]:
    """With the keys of nested tables, such as the search's, beside the others."""
    tables = [_flattened(item) if isinstance(item, dict) else {key: item} for key, item in settings.items()]
    return {key: item for table in tables for key, item in table.items()}


def _in_words(key: str, value: Any) -> str:
    if value is True or isinstance(value, str):
        return key if value is True else value
    return f"{key} {'×'.join(f'{number:g}' for number in value) if isinstance(value, list) else value}"


@dataclass(frozen=True, repr=False, eq=False)
class Recommendation(Summarised):
    """`candidates` are those that any simulator can run; `greedy` ones need auditor's own."""

    study: Study
    candidates: list[Candidate]
    greedy: list[Candidate]
    warnings: list[str]
    alternative: Candidate | None = None
    """Where no candidate passes: the cheapest settings of a method that is right by construction, if they do."""
    _nearest: Candidate | None = None

    @property
    def nearest(self) -> Candidate:
        """The recommended candidate; or else the best that the study's own method did."""
        return self._nearest or min(self.candidates, key=Candidate.merit)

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
            extra = {"exact": each.exact, "passed": each.passed, "cost": each.cost, "screened": each.screened}
            refused = each.eta is None and not each.screened
            return each._figures() | extra | ({"refused": each.warnings[0]} if refused else {})

        best, greedy = self.recommended, _best(self.greedy)
        return HEADING | {
            "max_eta": self.study.max_eta,
            "max_bias": self.study.max_bias,
            "recommended": best and best._figures(),
            "nearest": None if best else self.nearest._figures(),
            "alternative": self.alternative and self.alternative._figures(),
            "runners_up": [row(each) for each in self.runners_up],
            "recommended_greedy": greedy and greedy._figures(),
            "candidates": [row(each) for each in self.candidates + self.greedy],
            "warnings": self.warnings,
        }

    def curves(self) -> dict[str, list[Candidate]]:
        """The candidates by family, the best family first, each named by what sets it apart."""
        job = job_of(self.study)
        tried = [each for each in self.candidates if _was_tried(each)]
        ranked = sorted(tried, key=Candidate.merit)
        flat = {id(each): _flattened(each.settings) for each in ranked}
        if job.method.dial == "neighbours" and job.settings.data_neighbours is None:
            for settings in flat.values():  # the count of data then turns with the dial
                if data := settings.pop("data_neighbours", None):
                    settings["data"] = f"{'more' if data > settings['neighbours'] else 'fewer'} data"
        keys = dict.fromkeys(key for settings in flat.values() for key in settings if key != job.method.dial)
        varied = [key for key in keys if len({str(settings.get(key)) for settings in flat.values()}) > 1]

        def name(each: Candidate) -> str:
            values = [(key.replace("_", " "), flat[id(each)].get(key, False)) for key in varied]
            words = [_in_words(key, value) for key, value in values if value is not False]
            return ", ".join(words) or each.simulation.method

        firsts = {each.family: each for each in reversed(ranked)}
        families = dict.fromkeys(each.family for each in ranked)
        curves = {name(firsts[family]): [each for each in tried if each.family == family] for family in families}
        for each in filter(_was_tried, self.greedy):
            data = " data too" if each.simulation.data_selection == "greedy" else ""
            curves.setdefault(f"{name(ranked[0])}, greedy{data}", []).append(each)
        return curves

    def _table(self, dial: str) -> Table:
        curves = list(self.curves().items())
        ordinary = len(curves) - len({each.family for each in self.greedy if _was_tried(each)})
        shown = curves[: min(_SHOWN_FAMILIES, ordinary)] + curves[ordinary:]
        cells = [{each.settings[dial]: each for each in family} for _, family in shown]
        notches = sorted({notch for row in cells for notch in row})

        def cell(each: Candidate | None) -> str:
            if each is None or each.eta is None:
                return "" if each is None else "refused"
            return f"{each.eta:.3f}"[:7] + ("*" if each.passed else "~" if each.screened else "")

        audited = [each for each in self.candidates if each.eta is not None and not each.screened]
        kind = "exact" if all(each.exact for each in audited) else "estimated"
        rough = ", ~ is a rough estimate" if any(each.screened for each in self.candidates) else ""
        best = f"The best {min(_SHOWN_FAMILIES, ordinary)} of {ordinary} kinds of settings:"
        title = f"η ({kind}) against {dial.replace('_', ' ')}; * passes{rough}. {best}"
        rows = [
            [name, *(cell(row.get(notch)) for notch in notches)] for (name, _), row in zip(shown, cells, strict=True)
        ]
        return Table(title, ["", *map(str, notches)], rows)

    def _trend(self, dial: str) -> str:
        """Whether more of the dial would help the nearest candidate."""
        family = [each for each in self.candidates if each.family == self.nearest.family]
        measured = [(each, each.eta) for each in family if each.eta is not None]
        if len(measured) < 2:
            return ""
        eta = min(own for _, own in measured)
        level = next(each for each, own in measured if own <= _LEVEL * eta)
        if level is not measured[-1][0]:
            return f"It levels off from {level.settings[dial]} {dial} on, so more will not help."
        before, more = measured[-2][0].settings[dial], "--exhaustive" if family[-1].screened else "--counts"
        fall = percent(1 - eta / measured[-2][1])
        return f"It has not yet levelled off: it fell by {fall} from {before} {dial}. To try more, use {more}."

    def _to_paste(self, candidate: Candidate) -> list[str | Code]:
        lines = [
            "# path: as in the study" if (key, item) == ("path", "own") else assignment(key, item)
            for key, item in candidate.settings.items()
            if item is not None
        ]
        table, job = Code("\n".join(["[simulation]", *lines])), job_of(self.study)
        spelt = None if candidate is self.alternative else job.spelt(candidate.simulation)
        return [table] if spelt is None else ["In the program's own terms:", Code(spelt), "In the study:", table]

    def _without_a_pass(self) -> list[str | Code]:
        job, nearest, other = job_of(self.study), self.nearest, self.alternative
        trend = self._trend(job.method.dial) if job.method.dial else ""
        best = f"The best that this method did is {nearest._result_text()}, with: {job.describe(nearest.simulation)}."
        parts: list[str | Code] = [f"{best} {trend}".strip(), *self._to_paste(nearest)]
        if other is None:
            return parts
        plain = job_of(program_of(self.study).plain(self.study).replace(simulation=other.simulation))
        cure = f"The {other.simulation.method} method passes, at {other._result_text()}, with: {plain.describe()}."
        return [cure, *self._to_paste(other), *parts]

    def _runners_up(self, best: Candidate, dial: str | None) -> Table:
        names = {each.family: name for name, family in reversed(self.curves().items()) for each in family}
        rows = [
            [
                names[each.family] + (f", {each.settings[dial]} {dial}" if dial else ""),
                each._eta_text(),
                _more_work(each.cost / best.cost),
            ]
            for each in self.runners_up
        ]
        return Table("", ["Runners-up", "η", "more work"], rows)

    def _summary(self) -> Summary:
        job, best, gate = job_of(self.study), self.recommended, f"the gate of {self.study._gate_text}"
        dial, tried = job.method.dial, sum(map(_was_tried, self.candidates))
        parts: list[Part | Heading] = [CHANGES]
        if best is None:
            cure = f", but the {self.alternative.simulation.method} method does" if self.alternative else ""
            headline = f"No candidate passes {gate}{cure}"
            parts += self._without_a_pass()
        else:
            headline = f"{best._result_text()} passes {gate} with: {job.describe(best.simulation)}"
            parts += self._to_paste(best)
            parts += [self._runners_up(best, dial)] if self.runners_up else []
        if greedy := _best(self.greedy):
            keys = [assignment(key, item) for key, item in greedy.settings.items() if item == "greedy"]
            count = f" with {greedy.settings[dial]} {dial}" if dial else ""
            parts.append(
                f"Only in auditor's own simulator: {' with '.join(keys)} passes{count} (η = {greedy._eta_text()})."
            )
        screened = any(each.screened for each in self.candidates)
        search = f" of {len(self.candidates)}, most of them roughly; --exhaustive audits all" if screened else ""
        parts += [EVIDENCE, f"{subject(self.study)}. {counted(tried, 'candidate')} tried{search}."]
        if dial is not None:
            ending = ", and 4 for a line." if dial == "lines" else "."
            parts.append(self._table(dial))
            parts.append(f"Work is multiply-adds a node: s³/6 + 6s² for a kriging system of s neighbours{ending}")
        verdict = "Recommended" if best else "Change the method" if self.alternative else "No cure found"
        return Summary(headline, parts, self.warnings, verdict, best is not None)


def _was_tried(candidate: Candidate) -> bool:
    return candidate.eta is not None or not candidate.screened


def _more_work(ratio: float) -> str:
    """With digits enough to show why the recommended candidate came first."""
    share = 100 * (ratio - 1)
    return "none" if share <= 0 else f"+{share:,.0f} %" if share >= 10 else f"+{float(f'{share:.2g}'):g} %"


def _best(candidates: list[Candidate]) -> Candidate | None:
    return min((each for each in candidates if each.passed), key=Candidate.merit, default=None)
