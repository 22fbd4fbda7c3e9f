"""The record of a search over settings, and the search that tries every candidate."""

import math
from collections.abc import Callable, Iterable, Sequence

from auditor.api.recommending.bench import Bench, Depth, ladders
from auditor.api.recommending.candidate import Candidate
from auditor.api.recommending.menu import Family, Menu, Trial
from auditor.methods.job import Job
from auditor.methods.problem import Problem
from auditor.runtime.cluster import Recipe, distribute
from auditor.study import Study

RUNNERS_UP = 3
_TIER = 8.0  # a round takes all candidates up to this many times the cost of the cheapest untried
_SIDE_BY_SIDE = 50_000  # values, up to which one ladder cannot keep the cores busy


class Search:
    """Every candidate that is cheaper than the answer is audited, since η need not fall as neighbours are added."""

    def __init__(self, study: Study, job: Job, exact: bool | None, problem: Recipe[Problem]) -> None:
        self.study, self.job, self.menu = study, job, Menu(study, job)
        self.values = job.outline.nodes * job.outline.variables
        self._bench = Recipe(Bench, study, exact, problem)
        self._found: dict[tuple[int, int], Candidate] = {}
        self._greedy: list[Family] = []
        self._label: str | None = "Trying candidates"

    def measure(self, trials: Sequence[Trial], depth: Depth = Depth.AUDIT) -> list[Candidate]:
        tasks = list(ladders(self.job, trials, depth))
        at_once = None if self._found and self.values <= _SIDE_BY_SIDE else 1  # the first builds what all share
        done = [each for part in distribute(Bench.try_out, self._bench, tasks, self._label, at_once) for each in part]
        self._found |= {trial[:2]: each for trial, each in zip(trials, done, strict=True)}
        return done

    def result(self, trial: Trial) -> Candidate | None:
        return self._found.get(trial[:2])

    def tried(self, families: Iterable[Family]) -> list[tuple[Trial, Candidate]]:
        """Those that have an η, the best first."""
        pairs = [(trial, each) for own in families for trial in own.trials if (each := self.result(trial))]
        return sorted((pair for pair in pairs if pair[1].eta is not None), key=lambda pair: pair[1].merit())

    def _untried(self, trials: Iterable[Trial]) -> list[Trial]:
        return [trial for trial in trials if self.result(trial) is None]

    def _ordinary(self) -> list[Family]:
        return self.menu.families[: len(self.menu.families) - len(self._greedy)]  # the greedy ones come last

    def _listed(self, families: Iterable[Family]) -> list[Candidate]:
        return [each for family in families for trial in family.trials if (each := self.result(trial))]

    @property
    def candidates(self) -> list[Candidate]:
        return self._listed(self._ordinary())

    @property
    def greedy(self) -> list[Candidate]:
        return self._listed(self._greedy)

    def best(self) -> tuple[Family, Candidate] | None:
        return next(((self.menu.families[each.family], each) for _, each in self.tried(self._ordinary())), None)

    def _vary(self, way: Callable[[Family], list[Family]]) -> None:
        if best := self.best():
            ceiling = best[1].cost if best[1].passed else math.inf
            self.measure([trial for family in way(best[0]) for trial in family.up_to(ceiling)])

    def _add_greedy(self) -> list[list[Trial]]:
        """The trials of the best family's greedy twins, up to as many neighbours as pass without them."""
        if (best := self.best()) is None:
            return []
        self._greedy = self.menu.greedy(best[0])
        rungs = [trial.rung for trial in best[0].trials if trial.cost <= best[1].cost or not best[1].passed]
        return [family.trials[: len(rungs)] for family in self._greedy]

    def run(self) -> None:
        pending = [trial for family in self.menu.combinations for trial in family.trials]
        while pending and not any(each.passed for each in self._found.values()):
            ceiling = _TIER * min(trial.cost for trial in pending)
            self.measure([trial for trial in pending if trial.cost <= ceiling])
            pending = self._untried(pending)
        if sum(each.passed for each in self._found.values()) <= RUNNERS_UP:
            # One step further for the best families, so that there are runners-up to show.
            leaders = list(dict.fromkeys(trial.family for trial, _ in self.tried(self.menu.combinations)))
            firsts = {trial.family: trial for trial in reversed(pending)}
            self.measure([firsts[family] for family in leaders[:RUNNERS_UP] if family in firsts])
        for way in self.menu.variants():
            self._vary(way)
        self.measure([trial for trials in self._add_greedy() for trial in trials])
