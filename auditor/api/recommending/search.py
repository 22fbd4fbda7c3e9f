"""The search for the cheapest settings that pass.

A family is some settings that differ only in a count, of neighbours or of lines, and a trial is one of them. The search
goes up through tiers of cost, trying the most promising families first, until some trial passes. What is left of the
budget then goes to the cheaper ones that it skipped, since neither η nor a bias need fall at every count.

A trial is first screened, by a rough estimate from a few probes and draws. Only those that may be the answer are
judged, as an audit would judge them. If the budget allows all to be judged, none is screened, and no cheaper answer is
missed.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from auditor.api.auditing.evaluator import Evaluator
from auditor.api.auditing.paths import ROUNDS, SIDE_BY_SIDE, Wanted, add_paths, fewest_paths
from auditor.api.recommending.candidate import Trial
from auditor.api.recommending.space import Family, SearchSpace
from auditor.api.recommending.work import work
from auditor.runtime.cluster import Lazy, distribute

RUNNERS_UP = 3  # shown beside the answer
_TIER = 6.5  # times the cost of the tier before: about twice the neighbours
_SHARE = 0.3  # of what is left of the budget, for each step that could use it all
_FALL = 0.25  # η falls about as this power of the cost, which lets trials of unequal cost be compared
_FAR = 2.0  # times the gate: where the best is no nearer, no dip between counts will pass
_OVERRUN = 1.25  # times the budget, at which paths that have not yet decided are given up
_MEMORY = 2e9  # bytes of laws that are built together: more would share more work, but might not fit


class SettingsSearch:
    """One search through a space of settings, on a budget of multiply-adds.

    After `run`, `answer` is the trial to recommend, if any, and `nearest` is that or else the best there is. `show` is
    told what share of the work is done.
    """

    def __init__(
        self, space: SearchSpace, evaluator: Lazy[Evaluator], budget: float, show: Callable[[float], None]
    ) -> None:
        self.space = space
        self.tried: dict[int, Family] = {}
        self.greedy: list[Family] = []
        self.answer: Trial | None = None
        self.greedy_answer: Trial | None = None
        self.nearest: Trial | None = None
        self._study = space.study
        self._job = space.job
        self._evaluator = evaluator
        self._by_bias = space.study.max_bias is not None
        self._fewest_paths = fewest_paths(space.job.problem_size.values)
        self._first_paths = self._fewest_paths // 4  # enough to show that a bias is far off
        one_family = self._work(space.own.trials, judging=True, paths=self._first_paths)
        self._work_of_all = len(space.families) * one_family
        self._budget = budget if self._work_of_all > budget else math.inf
        self.expected_work = min(_OVERRUN * budget, self._work_of_all)
        self._spent = 0.0
        self._show = show

    @property
    def screens(self) -> bool:
        """Whether trials are screened first, since the budget does not allow all to be judged."""
        return math.isfinite(self._budget)

    def run(self) -> None:
        if self.screens:
            self._try(self._affordable(self.space.own.trials) or self.space.own.trials[:1])
        self._try_tiers()
        self._try_skipped()
        self._confirm()
        self.nearest = self.answer or self._judge_the_nearest()
        if self.nearest is not None:
            if self.answer is None:
                self._judge_the_rest(self.tried[self.nearest.family])
            self._try_greedy(self.nearest)

    # The steps

    def _try_tiers(self) -> None:
        """Try ever costlier tiers, until there is an answer or no costlier trial is left."""
        ceiling = _TIER * self.space.own.trials[0].cost
        while True:
            if self.screens:
                self._screen_tier(ceiling)
            else:
                self._try([trial for family in self.space.families for trial in _up_to(family, ceiling)])
            self.answer = self._cheapest_passing(self.tried.values(), self.answer)
            families = self.tried.values() if self.screens else self.space.families
            costliest = max((trial.cost for family in families for trial in family.trials), default=0.0)
            if ceiling >= (self.answer.cost if self.answer else costliest):
                return
            ceiling = min(_TIER * ceiling, self.answer.cost if self.answer else math.inf)

    def _screen_tier(self, ceiling: float) -> None:
        """Screen each family at its largest count within `ceiling`, as far as the tier's share of the budget goes."""
        allowance = self._budget_left  # the first family may take it all, or the costliest counts would never be tried
        end = self._spent + _SHARE * self._budget_left
        for family in self._by_promise():
            top = _untried(_up_to(family, ceiling)[-1:])
            if top and self._work(top) > allowance:
                return
            self._try(top)
            allowance = end - self._spent

    def _try_skipped(self) -> None:
        """Try the counts that the tiers skipped, if they are cheaper than the answer."""
        if not self.screens or all(trial.gate_ratio > _FAR for trial in self._trials()):
            return
        end = self._spent + (1 - _SHARE) * self._budget_left
        for family in self._by_promise():
            if self._spent >= end:
                return
            cheaper = _untried(_up_to(family, self.answer.cost if self.answer else math.inf))
            self._try(self._affordable(cheaper, end - self._spent))
            self.answer = self._cheapest_passing([family], self.answer)

    def _confirm(self) -> None:
        """Try the answer's other counts, and look for another answer if a larger one then fails."""
        while self.answer is not None:
            self._judge_the_rest(self.tried[self.answer.family])
            if not self.larger_count_fails(self.answer):
                return
            self.answer = self._cheapest_passing(self.tried.values(), None)

    def _cheapest_passing(self, families: Iterable[Family], answer: Trial | None) -> Trial | None:
        """Judge the cheapest trials that may be the answer, until one is, or none is left that beats `answer`."""
        families = list(families)
        while trial := min(self._contenders(families, answer), key=_rank, default=None):
            family = self.tried[trial.family]
            larger = self._larger_counts(trial)
            if below := self._affordable(_skipped_below(family, trial)):
                self._try(below)
            elif above := self._affordable(_untried(larger), judging=True, besides=[trial, *_measured(larger)]):
                self._try(above)
            elif unjudged := [each for each in (trial, *_measured(larger)) if not each.is_judged]:
                # The budget is overrun only for a first answer that is likely to pass.
                if self._work(unjudged, judging=True) <= self._budget_left or (
                    answer is None and trial.gate_ratio <= 1
                ):
                    self._judge(unjudged)
                else:
                    trial.given_up = True
            else:
                return trial
        return answer

    def _contenders(self, families: Sequence[Family], answer: Trial | None) -> Iterator[Trial]:
        """The trials that may pass, and would be preferred to `answer`."""
        for family in families:
            for trial in family.trials:
                cheaper = answer is None or (trial.cost <= answer.cost and _rank(trial) < _rank(answer))
                if trial.may_pass and cheaper and not self.larger_count_fails(trial):
                    yield trial

    def _larger_counts(self, trial: Trial) -> list[Trial]:
        """The trials that must pass too for this one to be recommended.

        There are some only under a gate on bias: a bias can cross zero between two counts that fail, and η cannot.
        """
        trials = self.tried[trial.family].trials
        return trials[trials.index(trial) + 1 :] if self._by_bias else []

    def larger_count_fails(self, trial: Trial) -> bool:
        return not all(each.may_pass for each in _measured(self._larger_counts(trial)))

    def _judge_the_nearest(self) -> Trial | None:
        """Judge and return the trial that is nearest to passing.

        Once judged it may come out worse than another, which is then judged too.
        """

        def shortfall(trial: Trial) -> tuple[float, float]:
            worst = max(each.gate_ratio for each in (trial, *_measured(self._larger_counts(trial))))
            return worst, -trial.cost if self._by_bias else 0.0

        while (nearest := min(_measured(self._trials()), key=shortfall, default=None)) and not nearest.is_judged:
            if nearest.given_up or (self._by_bias and self._work([nearest], judging=True) > self._budget_left):
                break
            self._judge([nearest])
        return nearest

    def _judge_the_rest(self, best: Family) -> None:
        """Judge what is shown with the answer: its other counts under a gate on bias, and else the runners-up."""
        if self._by_bias:
            self._try(self._affordable(_untried(best.trials), self._budget_left))
            wanted = [trial for trial in best.trials if trial.may_pass and not trial.is_judged]
            self._judge(self._affordable(wanted, self._budget_left, judging=True))
            # A count that soon failed has too few paths for a curve, which takes four times those of screening.
            random = [trial for trial in _measured(best.trials) if not trial.has_own_path and not trial.may_pass]
            if 4 * self._work(random) <= self._budget_left:
                self._add_paths(random, lambda _: (0, self._fewest_paths))
        elif self.answer is not None and sum(trial.passed for trial in self._trials()) <= RUNNERS_UP:
            for family in itertools.islice(self._by_promise(), RUNNERS_UP):
                costlier = [trial for trial in family.trials if trial.cost >= self.answer.cost and not trial.is_judged]
                hopeful = [trial for trial in costlier if trial.gate_ratio < 1 or not (self.screens or trial.is_tried)]
                self.tried[family.number] = family
                self._judge(self._affordable(hopeful[:1], judging=True))

    def _try_greedy(self, best: Trial) -> None:
        """Try the best family with its neighbours chosen greedily, up to the count that passes without that."""
        family = self.tried[best.family]
        self.greedy = self.space.greedy(family)
        for greedy in self.greedy:
            if best is self.answer:
                del greedy.trials[family.trials.index(best) + 1 :]
            self._try(self._affordable(greedy.trials, self._budget_left / 2))
        self.greedy_answer = self._cheapest_passing(self.greedy, None)

    # The order of families

    def _trials(self) -> list[Trial]:
        return [trial for family in self.tried.values() if family not in self.greedy for trial in family.trials]

    def _by_promise(self) -> Iterator[Family]:
        """Every family, each time the most promising of those left, by what is known by then.

        A choice is as good as the best family that has it, and one that is untried is taken to be as good as any. So
        one option at a time is varied from the leader, and then the best choices are combined.
        """
        remaining = list(self.space.families)
        while remaining:
            best = min(remaining, key=self._promise())
            remaining.remove(best)
            yield best

    def _promise(self) -> Callable[[Family], tuple[float, int, int]]:
        """A key that sorts the most promising family first, by what is known now."""
        scores = {}
        for family in self.tried.values():
            if measured := _measured(family.trials):
                ratio = min(max(measured[-1].uncancelled_gate_ratio, 1e-9), 1e30)  # so that its logarithm is finite
                scores[family] = math.log(ratio) + _FALL * math.log(measured[-1].cost)
        leader = min(scores, key=scores.__getitem__, default=self.space.own)
        losses: dict[tuple[int, int], float] = {}
        for family, score in scores.items():
            for choice in enumerate(family.indices):
                losses[choice] = min(losses.get(choice, math.inf), score - scores[leader])

        def key(family: Family) -> tuple[float, int, int]:
            loss = sum(losses.get(choice, 0.0) for choice in enumerate(family.indices))
            return loss, family.distance(leader), max(family.indices, default=0)

        return key

    # The work

    @property
    def _budget_left(self) -> float:
        return self._budget - self._spent

    def _screening_paths(self, trial: Trial) -> int:
        """The paths on which screening estimates the bias. For η, one path says enough of the others."""
        if not self._by_bias:
            return 0
        return 1 if trial.has_own_path else self._first_paths

    def _work(self, trials: Sequence[Trial], judging: bool = False, paths: int | None = None) -> float:
        """Multiply-adds to screen these trials of one family, or to judge them if the fewest paths decide."""
        if not trials:
            return 0.0
        settings = [trial.settings for trial in trials]
        count = len(trials)
        etas = count if self._study.max_eta is not None else 0
        biases = count if self._by_bias else 0
        if not judging:
            more = max(self._screening_paths(trials[0]) - 1, 0)
            return work(self._job, settings, count, biases) + more * work(self._job, settings, 0, biases)
        paths = 0 if trials[0].has_own_path else paths or self._fewest_paths
        return work(self._job, settings, count, biases, in_full=True) + paths * work(self._job, settings, etas, biases)

    def _affordable(
        self,
        trials: Sequence[Trial],
        allowance: float | None = None,
        judging: bool = False,
        besides: Sequence[Trial] = (),
    ) -> list[Trial]:
        """Those of one family's trials that fit the allowance, along with `besides`.

        The costliest is dropped if it takes over half of it, and otherwise every second one is.
        """
        if allowance is None:
            allowance = self._budget_left if besides else _SHARE * self._budget_left
        chosen = list(trials)
        while chosen and self._work(sorted([*chosen, *besides], key=_rank), judging) > allowance:
            too_costly = len(chosen) == 1 or self._work(chosen[-1:], judging) > allowance / 2
            chosen = chosen[:-1] if too_costly else chosen[(len(chosen) - 1) % 2 :: 2]
        return chosen

    def _spend(self, amount: float) -> None:
        self._spent += amount
        self._show(self._spent / max(self.expected_work, 1.0))

    def _try(self, trials: Iterable[Trial]) -> None:
        """Screen those that are untried, or judge them if nothing is screened."""
        untried = _untried(trials)
        families = [*self.space.families, *self.greedy]
        self.tried |= {trial.family: families[trial.family] for trial in untried}
        if self.screens:
            self._add_paths(untried, lambda trial: (1, self._screening_paths(trial)))
        else:
            self._judge(untried)

    def _judge(self, trials: Sequence[Trial]) -> None:
        """Find the verdict that an audit would give. Paths stop early only where a gate has surely failed."""
        on_eta = self._study.max_eta is not None
        random = [trial for trial in trials if not trial.has_own_path]
        first_round = ROUNDS.index(self._first_paths) if self._by_bias else 0
        for count in ROUNDS[first_round:]:
            wanted = {trial: trial.paths.wanted(count, on_eta, self._by_bias) for trial in random}
            random = [trial for trial in random if any(wanted[trial]) and not trial.paths.surely_fails()]
            if count > self._fewest_paths and self._spent > _OVERRUN * self._budget:
                for trial in random:
                    trial.given_up = True
                break
            self._add_paths(random, wanted.__getitem__)
        self._judge_own_seed([trial for trial in trials if not trial.is_judged and not trial.given_up])

    def _judge_own_seed(self, trials: Sequence[Trial]) -> None:
        """Find the figures that an audit gives for the study's own seed."""
        groups = list(self._groups(trials))
        tasks = [[(each.settings, not each.has_own_path and each.paths.passes()) for each in group] for group in groups]
        at_once = None if self._job.problem_size.values <= SIDE_BY_SIDE else 1
        results = distribute(Evaluator.on_own_seed, self._evaluator, tasks, None, at_once)
        for group, found in zip(groups, results, strict=True):
            for trial, figures in zip(group, found, strict=True):
                trial.own_figures = figures
            biases = len(group) if self._by_bias else 0
            self._spend(work(self._job, [trial.settings for trial in group], len(group), biases, in_full=True))

    def _add_paths(self, trials: Sequence[Trial], wanted: Callable[[Trial], tuple[int, int]]) -> None:
        """Evaluate more paths, until each trial has the `wanted` numbers of them for η and for the bias."""
        groups: list[Wanted] = [{trial.paths: wanted(trial) for trial in group} for group in self._groups(trials)]
        for requests in add_paths(self._evaluator, self._job.problem_size.values, groups):
            etas = sum(request.eta for request in requests)
            biases = sum(request.bias for request in requests)
            self._spend(work(self._job, [request.settings for request in requests], etas, biases))

    def _groups(self, trials: Sequence[Trial]) -> Iterator[list[Trial]]:
        """Each family's trials, in runs that fit in memory together."""
        for _, family in itertools.groupby(trials, key=lambda trial: trial.family):
            group: list[Trial] = []
            for trial in family:
                memory = sum(self._job.method.memory(self._job.problem_size, each.settings) for each in (*group, trial))
                if group and memory > _MEMORY:
                    yield group
                    group = []
                group.append(trial)
            yield group


def _rank(trial: Trial) -> tuple[float, float, int]:
    """A key that sorts the cheapest first, and among equals the one that is furthest within the gate."""
    return trial.cost, trial.gate_ratio, trial.family


def _up_to(family: Family, cost: float) -> list[Trial]:
    return [trial for trial in family.trials if trial.cost <= cost]


def _untried(trials: Iterable[Trial]) -> list[Trial]:
    return [trial for trial in trials if not trial.is_tried]


def _measured(trials: Iterable[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.is_measured]


def _skipped_below(family: Family, trial: Trial) -> list[Trial]:
    """The untried counts just below the trial's."""
    below = family.trials[: family.trials.index(trial)]
    return list(itertools.takewhile(lambda each: not each.is_tried, reversed(below)))[::-1]
