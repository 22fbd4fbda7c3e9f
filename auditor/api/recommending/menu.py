"""The settings that a search may try, in families."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from auditor.methods.job import Job
from auditor.methods.settings import Simulation
from auditor.study import Study
from auditor.values import invalid
from auditor.wording import british, suggestion

_MOST_DATA = 128  # in a neighbourhood, unless it takes them all
_PER_HOLE = 2, 4
_GREEDY_KEYS = "selection", "data_selection"


class Trial(NamedTuple):
    """A candidate before it is tried: rung `rung` of family `family`."""

    family: int
    rung: int
    cost: float
    settings: Simulation


class Family(NamedTuple):
    """Settings that differ only in the method's dial. `trials` are in its order."""

    base: Simulation
    trials: list[Trial]
    data_ratio: float | None = None
    """The data in a neighbourhood for each node in it; None leaves their count as the study has it."""

    def up_to(self, cost: float) -> list[Trial]:
        return [trial for trial in self.trials if trial.cost <= cost]


def _pinned(study: Study) -> set[str]:
    """A key of a nested table pins the whole table."""
    keys, pinned = type(study.simulation).model_fields, set()
    for key in study.recommend.pin:
        if (name := british(key.partition(".")[0])) not in keys:
            raise invalid("recommend.pin", key, f"no such [simulation] key. {suggestion(name, keys)}")
        pinned.add(name)
    return pinned


class Menu:
    """First a family for each combination of the method's alternatives; variants are added as they are wanted."""

    def __init__(self, study: Study, job: Job) -> None:
        self._study, self._job, self.pinned = study, job, _pinned(study)
        self.families: list[Family] = []
        base, self._free = job.settings, job.method.keys - self.pinned
        base = base.replace(**{key: "nearest" for key in self._greedy_keys() if getattr(base, key) == "greedy"})
        options = job.method.alternatives(job.outline, base)
        self._free -= options.keys()
        options = {key: [getattr(base, key)] if key in self.pinned else values for key, values in options.items()}
        self.places: list[tuple[int, ...]] = []
        """Where each combination stands among the values of each alternative."""
        for place in itertools.product(*(range(len(values)) for values in options.values())):
            changes = {key: values[index] for (key, values), index in zip(options.items(), place, strict=True)}
            # With data a separate nugget implies two steps, so one of the two names will do.
            twice = job.outline.sites and len(options.get("method", ())) > 1 and changes.get("separate_nugget")
            if not twice or changes["method"] == "two-step":
                self.places.append(place)
                self.family(base.replace(**changes))
        self.combinations = list(self.families)

    @property
    def notches(self) -> tuple[int, ...] | None:
        """The values of the dial that the study asks for, if it does."""
        return getattr(self._study.recommend, (self._job.method.dial or "").removeprefix("total_"), None)

    def family(self, base: Simulation, data_ratio: float | None = None, turning: bool = False) -> Family:
        """Add one. With `turning`, its dial turns even if it is pinned."""
        job, dial, rungs = self._job, self._job.method.dial, [base]
        if dial is not None and (turning or dial not in self.pinned):
            rungs = [base.replace(**{dial: notch}) for notch in sorted(set(self.notches or job.method.notches))]
        if data_ratio is not None:
            rungs = [rung.replace(data_neighbours=count) for rung in rungs if (count := self._data(rung, data_ratio))]
        number = len(self.families)
        trials = [Trial(number, place, job.method.cost(job.outline, rung), rung) for place, rung in enumerate(rungs)]
        self.families.append(Family(base, trials, data_ratio))
        return self.families[-1]

    def _data(self, rung: Simulation, ratio: float) -> Any:
        """The count of data at this ratio; None if it is too large, or changes nothing."""
        sites, own = self._job.outline.sites, rung.node_count
        if math.isinf(ratio):
            return "all" if own < sites else None
        count = math.ceil(ratio * own)
        return count if count <= _MOST_DATA and min(count, sites) != min(own, sites) else None

    def variants(self) -> list[Callable[[Family], list[Family]]]:
        """The ways to search the data differently. Each adds the variants of a family that it is given."""
        job, own = self._job, self._job.settings
        if job.follows or not job.outline.sites or not job.varies_data or "data_neighbours" not in job.method.keys:
            return []
        counts = own.data_neighbours, own.conditioning_neighbours, own.total_neighbours
        counted = "data_neighbours" in self._free and not any(each is not None for each in counts)
        holes = job.data is not None and job.data.hole is not None and own.search.per_hole is None
        # Where the nodes have no neighbours, one factor serves them all, and all the data cost least.
        ratios = (0.5, 2.0) if job.method.dial == "neighbours" else (2.0, math.inf)

        def variant(base: Simulation, ratio: float | None) -> Family:
            known = (each for each in self.families if each.data_ratio == ratio and each.base == base)
            return next(known, None) or self.family(base, ratio)

        def by_hole(family: Family) -> list[Family]:
            searches = (family.base.search.replace(per_hole=most) for most in _PER_HOLE)
            return [variant(family.base.replace(search=search), family.data_ratio) for search in searches]

        def by_count(family: Family) -> list[Family]:
            return [variant(family.base, ratio) for ratio in ratios]

        ways = (by_hole, holes and "search" in self._free), (by_count, counted and own.neighbours != "all")
        return [way for way, possible in ways if possible]

    def _greedy_keys(self) -> list[str]:
        with_data = self._job.outline.sites and self._job.varies_data
        return [key for key in _GREEDY_KEYS[: 2 if with_data else 1] if key in self._free]

    def greedy(self, family: Family) -> list[Family]:
        """The family with its nodes chosen greedily, and then its data too, which can do worse."""
        keys = self._greedy_keys() if self._study.recommend.greedy else []
        changes = (dict.fromkeys(keys[: place + 1], "greedy") for place in range(len(keys)))
        return [self.family(family.base.replace(**each), family.data_ratio) for each in changes]
