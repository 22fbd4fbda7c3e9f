"""The settings that a search may try: families of them, which differ within only in a count."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from auditor.api.recommending.candidate import Trial
from auditor.methods.job import Job
from auditor.methods.settings import Simulation
from auditor.study import Study
from auditor.summary.json import without_arrays
from auditor.values import invalid
from auditor.wording import british, by, suggestion

_MOST_DATA = 128  # in a neighbourhood that does not take them all, since its cost grows as their cube
# Two options that are no keys of the settings: the data for each neighbouring node, and the most from one hole.
_DATA_RATIO = "data_ratio"
_PER_HOLE = "per_hole"
_ALL_DATA = 1e9  # the ratio that stands for all the data


class Family:
    """Settings that differ only in a count, and share one choice for each option of a `SearchSpace`.

    `indices` says where each choice stands among its option's values.
    """

    def __init__(self, space: "SearchSpace", number: int, indices: tuple[int, ...], choices: dict[str, Any]) -> None:
        self.number = number
        self.indices = indices
        self.choices = choices
        self._space = space

    @cached_property
    def trials(self) -> list[Trial]:
        """Its settings at each count, rising."""
        space = self._space
        return [Trial(space.study, space.job, self.number, each) for each in space.settings_by_count(self.choices)]

    def distance(self, other: "Family") -> int:
        """The number of options in which it differs from the other."""
        return sum(mine != theirs for mine, theirs in zip(self.indices, other.indices, strict=True))


class SearchSpace:
    """Every combination of the options that the method has and the study does not pin."""

    def __init__(self, study: Study, job: Job) -> None:
        self.study = study
        self.job = job
        self._pinned = _pinned(study)
        free = job.method.keys - self._pinned
        selections = ["selection", "data_selection"] if self._varies_data else ["selection"]
        self._greedy_keys = [key for key in selections if key in free]
        nearest = {key: "nearest" for key in self._greedy_keys if getattr(job.settings, key) == "greedy"}
        self._base = job.settings.replace(**nearest)
        self.options = {
            key: [getattr(self._base, key)] if key in self._pinned else values
            for key, values in job.method.alternatives(job.problem_size, self._base).items()
        } | self._data_options(free)
        self.families: list[Family] = []
        for indices in itertools.product(*(range(len(values)) for values in self.options.values())):
            choices = {key: values[index] for (key, values), index in zip(self.options.items(), indices, strict=True)}
            if not self._is_duplicate(choices):
                self.families.append(Family(self, len(self.families), indices, choices))
        self.own = min(self.families, key=self._count_changes)
        """The family that is nearest to the study's own settings."""

    @property
    def _varies_data(self) -> bool:
        return self.job.problem_size.sites > 0 and self.job.varies_data

    @property
    def listed_counts(self) -> tuple[int, ...] | None:
        """The counts that the study's `[recommend]` table lists, if it does."""
        key = self.job.method.count_key or ""
        return getattr(self.study.recommend, key.removeprefix("total_"), None)  # "neighbours" serves both its kinds

    def _data_options(self, free: frozenset[str]) -> dict[str, Sequence[Any]]:
        """The options of the search for data that the study leaves open. A value of None keeps the study's."""
        job = self.job
        own = job.settings
        options: dict[str, Sequence[Any]] = {}
        if job.follows or not self._varies_data or "data_neighbours" not in job.method.keys:
            return options
        counted = own.data_neighbours, own.conditioning_neighbours, own.total_neighbours
        if "data_neighbours" in free and counted == (None, None, None) and own.neighbours != "all":
            # Where the nodes have no neighbours, one factor serves them all, and all the data cost least.
            options[_DATA_RATIO] = (None, 2.0, 0.5) if job.method.count_key == "neighbours" else (None, 2.0, _ALL_DATA)
        if "search" in free and job.data is not None and job.data.hole is not None and own.search.per_hole is None:
            options[_PER_HOLE] = None, 4, 2
        return options

    def _is_duplicate(self, choices: dict[str, Any]) -> bool:
        """Whether other choices give the same law: with data, a separate nugget implies the two-step method."""
        either = self.job.problem_size.sites > 0 and len(self.options.get("method", ())) > 1
        return either and bool(choices.get("separate_nugget")) and choices["method"] != "two-step"

    def _count_changes(self, family: Family) -> int:
        """The number of options in which the family differs from the study's own settings."""
        own = {key: getattr(self._base, key, None) for key in family.choices}
        return sum(without_arrays(value) != without_arrays(own[key]) for key, value in family.choices.items())

    def settings_by_count(self, choices: dict[str, Any]) -> list[Simulation]:
        """The settings with these choices, at each count to try, rising."""
        changes = dict(choices)
        ratio = changes.pop(_DATA_RATIO, None)
        if per_hole := changes.pop(_PER_HOLE, None):
            changes["search"] = self._base.search.replace(per_hole=per_hole)
        found = [self._base.replace(**changes)]
        key = self.job.method.count_key
        if key is not None and key not in self._pinned:
            counts = sorted(set(self.listed_counts or self.job.method.counts))
            found = [found[0].replace(**{key: count}) for count in counts]
        if ratio is not None:
            found = [each.replace(data_neighbours=count) for each in found if (count := self._data_count(each, ratio))]
        return found

    def _data_count(self, settings: Simulation, ratio: float) -> Any:
        """The count of data at this ratio; None if it changes nothing."""
        sites = self.job.problem_size.sites
        own = settings.node_count
        if ratio == _ALL_DATA:
            return "all" if own < sites else None
        count = min(math.ceil(ratio * own), _MOST_DATA)
        return count if min(count, sites) != min(own, sites) else None

    def greedy(self, family: Family) -> list[Family]:
        """The family's greedy variants: with its nodes chosen greedily, and then its data too, which can do worse."""
        keys = self._greedy_keys if self.study.recommend.greedy else []
        variants = [family.choices | dict.fromkeys(keys[: last + 1], "greedy") for last in range(len(keys))]
        return [Family(self, len(self.families) + more, family.indices, each) for more, each in enumerate(variants)]

    def names(self, families: Sequence[Family]) -> dict[int, str]:
        """A name for each family, by its number: the choices that set it apart from the others."""
        flat = [_flattened(without_arrays(family.choices)) for family in families]
        keys = dict.fromkeys(key for choices in flat for key in choices)
        varied = [key for key in keys if len({str(choices.get(key)) for choices in flat}) > 1]
        words = [[_in_words(key, choices.get(key)) for key in varied] for choices in flat]
        return {
            family.number: ", ".join(filter(None, own)) or family.trials[0].settings.method
            for family, own in zip(families, words, strict=True)
        }


def _pinned(study: Study) -> set[str]:
    """The `[simulation]` keys that may not vary. A key of a nested table pins the whole table."""
    keys = type(study.simulation).model_fields
    pinned = set()
    for key in study.recommend.pin:
        if (name := british(key.partition(".")[0])) not in keys:
            raise invalid("recommend.pin", key, f"no such [simulation] key. {suggestion(name, keys)}")
        pinned.add(name)
    return pinned


def _flattened(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings with the keys of nested tables, such as the search's, brought to the top."""
    tables = [_flattened(item) if isinstance(item, dict) else {key: item} for key, item in settings.items()]
    return {key: item for table in tables for key, item in table.items()}


def _in_words(key: str, value: Any) -> str:
    """One choice as it stands in a family's name. It is empty for an option that is off."""
    if value is None or value is False:
        return ""
    if key == _DATA_RATIO:
        return "more data" if value > 1 else "fewer data"
    if key == "data_selection":
        return "for data too"
    if isinstance(value, str):
        return value
    name = key.replace("_", " ")
    return name if value is True else f"{name} {by(value) if isinstance(value, list) else value}"
