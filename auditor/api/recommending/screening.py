"""The quick search: rough estimates, the best families only, and a budget of work.

It climbs through tiers of cost. In each it takes the dearest rung of the families still in the running, and only
comes down to cheaper rungs where that may pass.
Work is counted, not timed, so the answer is the same anywhere.
"""

import math
from collections.abc import Callable, Iterable, Sequence, Set

from auditor.api.recommending.bench import Depth
from auditor.api.recommending.candidate import Candidate
from auditor.api.recommending.menu import Family, Trial
from auditor.api.recommending.search import RUNNERS_UP, Search
from auditor.runtime.threads import progress

_TIER = 6.5  # in cost: about twice the neighbours
_OVERHEAD = 3e4  # multiply-adds for each value, to search for its neighbours and to probe
_DRAWING = 3e4  # and to draw for a rough bias
_FALL = 0.25  # η falls about as this power of the cost, which lets unequal rungs be compared
_FASTEST_FALL = 0.5
_BEATEN = 1.6  # times the leader's score
_FAR = 2.0  # times the gate
_WITH_BIAS = 2.5  # times the budget, as an audit with cut-offs takes that much longer
_TIER_SHARE = 0.25  # of the budget
_NOT_TRIED = "Not tried: other settings were clearly better or cheaper, or the search's budget was spent."


def usual_budget(values: int) -> float:
    """Multiply-adds: a few seconds for a small study, and some eight audits for a large one."""
    return max(2.2e10, min(3e6 * values, 1e11), 1.3e6 * values)


class Screening(Search):
    budget, _spent = 0.0, 0.0
    bias_audits = 10
    """How many more candidates may be audited for their bias, each of which can take thousands of draws."""
    _kept: Set[tuple[int, int]] = frozenset()  # the ladder that the bench still holds
    _advance: Callable[[float], object] = staticmethod(lambda _: None)

    @property
    def _max_eta(self) -> float:
        return math.inf if self.study.max_eta is None else self.study.max_eta

    def work(self, trials: Sequence[Trial]) -> float:
        """A family's rungs share one factorisation, which the dearest pays for."""
        dearest = {trial.family: trial.cost for trial in trials}
        each = _OVERHEAD / 2 + _DRAWING * (self.study.max_bias is not None)
        return self.job.outline.nodes * sum(dearest.values()) + self.values * (
            _OVERHEAD / 2 * len(dearest) + each * len(trials)
        )

    def _affords(self, trials: Sequence[Trial], share: float = 1.0) -> bool:
        return self.bias_audits > 0 and self.work(trials) <= min(share * self.budget, self.budget - self._spent)

    def measure(self, trials: Sequence[Trial], depth: Depth = Depth.AUDIT) -> list[Candidate]:
        done = super().measure(trials, depth)
        keys = {trial[:2] for trial in trials}
        work = _OVERHEAD * self.values * len(trials) if keys <= self._kept else self.work(trials)
        self._advance(min(work, max(self.budget - self._spent, 0)))
        self._spent += work
        self.bias_audits -= len(trials) * (depth is not Depth.ROUGH and self.study.max_bias is not None)
        self._kept = {key for key in keys if key[0] == trials[-1].family} or self._kept
        return done

    def screen(self, trials: Iterable[Trial]) -> None:
        self.measure(self._untried(trials), Depth.ROUGH)

    def _listed(self, families: Iterable[Family]) -> list[Candidate]:
        return [
            self.result(trial) or Candidate._of(self.job, trial, warnings=[_NOT_TRIED], screened=True)
            for family in families
            for trial in family.trials
        ]

    def _tops(self, families: Iterable[Family], ceiling: float) -> list[Trial]:
        """Each family's dearest rung in the tier."""
        return [trial for family in families for trial in family.up_to(ceiling)[-1:]]

    def _badness(self, each: Candidate) -> float:
        """η, which is known closely; raised by as much bias as is surely there, since the two can disagree."""
        sure = abs(each.bias or 0.0) - 2 * (each.bias_standard_error or 0.0)
        return (each.eta or 0.0) * (1 + max(sure, 0.0) / max(self.study.max_bias or 1.0, 1e-9))

    def _score(self, family: Family, ceiling: float) -> float:
        """The least is best. A rung that was refused leaves the family to be judged by the one before."""
        tried = [each for trial in family.up_to(ceiling) if (each := self.result(trial)) and each.eta is not None]
        return self._badness(tried[-1]) * tried[-1].cost ** _FALL if tried else math.inf

    def _ranked(self, families: Sequence[Family], ceiling: float) -> list[Family]:
        """Screen them in this tier, and leave out those that are clearly beaten."""
        self.screen(self._tops(families, ceiling))
        scores = sorted((self._score(family, ceiling), place) for place, family in enumerate(families))
        return [families[place] for score, place in scores if score <= _BEATEN * scores[0][0]]

    def _scout(self, ceiling: float) -> list[Family]:
        """Every combination if that is affordable; else one alternative at a time, from the best so far."""
        families, places = self.menu.combinations, self.menu.places
        if self._affords(self._tops(families, ceiling), _TIER_SHARE):
            return self._ranked(families, ceiling)
        seen, leader = {0}, 0
        for axis in sorted(range(len(places[0])), key=lambda axis: -max(place[axis] for place in places)):
            apart = [sum(a != b for a, b in zip(place, places[leader], strict=True)) for place in places]
            nearest_first = sorted(range(len(places)), key=apart.__getitem__)
            seen |= set({places[number][axis]: number for number in reversed(nearest_first)}.values())
            self.screen(self._tops((families[number] for number in sorted(seen)), ceiling))
            leader = min(sorted(seen), key=lambda number: self._score(families[number], ceiling))
        return self._ranked([families[number] for number in sorted(seen)], ceiling)

    def _rivals(self, ceiling: float) -> list[Family]:
        """The best for each value of a two- or three-way choice. A separate nugget can lose early and win late."""
        pairs = sorted(
            zip(self.menu.combinations, self.menu.places, strict=True), key=lambda p: self._score(p[0], ceiling)
        )
        axes = [axis for axis in range(len(pairs[0][1])) if max(place[axis] for _, place in pairs) < 3]
        return list({(axis, place[axis]): family for family, place in reversed(pairs) for axis in axes}.values())

    def _may_pass(self, trial: Trial) -> bool:
        return (each := self.result(trial)) is not None and each._hopeful

    def settle(self, families: Sequence[Family], ceiling: float) -> Candidate | None:
        """Come down from rungs that may pass, and audit the cheapest until one does."""
        below: list[Trial] = []
        for family in families:
            rungs = family.up_to(ceiling)
            top = self.result(rungs[-1]) if rungs else None
            if top is not None and (top._hopeful or top.eta is None):
                failed = [trial.rung for trial in rungs[:-1] if self.result(trial) and not self._may_pass(trial)]
                lower = self._untried(rungs[max(failed, default=0) :])
                if not below or (len({each.family for each in below}) < RUNNERS_UP and self._affords(below + lower)):
                    below += lower
        self.screen(below)
        return self._cheapest(families, ceiling)

    def _cheapest(self, families: Sequence[Family], ceiling: float) -> Candidate | None:
        pairs = [(trial, each) for trial, each in self.tried(families) if trial.cost <= ceiling]
        hopeful = [(trial, each) for trial, each in pairs if each._hopeful or each.passed]
        hopeful.sort(key=lambda pair: (pair[0].cost, pair[1].eta))
        if self.study.max_bias is not None:
            return self._bisected(hopeful)
        for trial, rough in hopeful:
            if rough.passed:
                return rough
            if self._is_doubtful(rough) and not self._passes_estimated(trial):
                continue
            if (audited := self.measure([trial])[0]).passed:
                return audited
        return None

    def _bisected(self, hopeful: Sequence[tuple[Trial, Candidate]]) -> Candidate | None:
        """A rough bias rules out little. So start from the likeliest, and come down by halves while that passes."""
        front: list[tuple[Trial, Candidate]] = []
        for trial, each in hopeful:
            if not front or self._badness(each) < self._badness(front[-1][1]):
                front.append((trial, each))
        low, high, place, found = 0, len(front), len(front) - 1, None
        while low < high and (found is None or self.bias_audits > 0):
            trial, each = front[place]
            if (each := each if each.passed else self.measure([trial])[0]).passed:
                high, found = place, each
            else:
                low = place + 1
            place = (low + high) // 2
        return found

    def _is_doubtful(self, rough: Candidate) -> bool:
        """Whether it more likely fails than passes, so that an exact sweep would be wasted."""
        return (rough.eta or 0.0) > self._max_eta

    def _passes_estimated(self, trial: Trial) -> bool:
        (each,) = self.measure([trial], Depth.ESTIMATE)
        return each.eta is not None and not self._is_doubtful(each)

    def _within_reach(self, family: Family, trial: Trial) -> bool:
        """Whether η could fall to the gate by this rung. Of a bias there is no telling."""
        gate, tried = self.study.max_eta, self.tried([family])
        if gate is None or not tried:
            return True
        return (tried[0][1].eta or 0.0) * (tried[0][0].cost / trial.cost) ** _FASTEST_FALL <= gate

    def _next_field(self, families: Sequence[Family], ceiling: float) -> list[Family]:
        """The leaders that the budget allows in this tier. It is overrun for the first, if a pass is within reach."""
        field: list[Family] = []
        for family in families:
            trials = self._untried(self._tops([*field, family], ceiling))
            reaching = not field and trials and self._within_reach(family, trials[0])
            if not reaching and not self._affords(trials, _TIER_SHARE if field else 1.0):
                break
            field.append(family)
        return field

    def _climb(self) -> Candidate | None:
        costs = [[trial.cost for trial in family.trials] for family in self.menu.combinations]
        ceiling = max(_TIER * min(map(min, costs)), *map(min, costs))
        field, rivals = self._scout(ceiling), self._rivals(ceiling)
        for way in self.menu.variants():
            variants = [family for family in way(field[0]) if family.trials]
            ceiling = max([ceiling, *(family.trials[0].cost for family in variants)])
            field = self._ranked(field + variants, ceiling)
        while (found := self.settle(field, ceiling)) is None:
            if all(family.trials[-1].cost <= ceiling for family in field):
                break
            ceiling *= _TIER
            field, rivals = list({id(each): each for each in [*field[:2], *rivals, *field]}.values()), []
            if not (field := self._next_field(field, ceiling)):
                break
            field = self._ranked(field, ceiling)
        return found

    def _is_hopeless(self, family: Family, ceiling: float) -> bool:
        """Whether it fails by far at about this cost already."""
        dear = [each.eta or 0.0 for trial, each in self.tried([family]) if trial.cost >= ceiling / 2]
        return bool(dear) and min(dear) > _FAR * self._max_eta

    def _look_back(self, found: Candidate | None, families: Sequence[Family] = ()) -> Candidate | None:
        """η can dip between the rungs tried. So what is left of the budget goes on cheaper ones, passed over."""
        tried = self.tried(self._ordinary())
        ceiling = math.nextafter(found.cost, 0) if found else max((trial.cost for trial, _ in tried), default=0)
        by_eta = sorted(tried, key=lambda pair: pair[1].eta or 0.0)
        for family in families or [self.menu.families[n] for n in dict.fromkeys(each.family for each, _ in by_eta)]:
            trials = self._untried(family.up_to(ceiling))
            spare = (1 - _TIER_SHARE) * self.budget - self._spent  # the rest is for runners-up and the greedy choice
            if (
                trials
                and self._affords(trials)
                and self.work(trials) <= spare
                and not self._is_hopeless(family, ceiling)
            ):
                self.screen(trials)
                if cheaper := self._cheapest([family], ceiling):
                    found, ceiling = cheaper, math.nextafter(cheaper.cost, 0)
        return found

    def _audit_the_nearest(self) -> None:
        """Its η may come out above another's rough one, which is then audited too."""
        while (tried := self.tried(self._ordinary())) and tried[0][1].screened:
            self.measure([tried[0][0]])

    def _runners_up(self, found: Candidate) -> None:
        """Only such as surely pass: those near the gate would take long to decide."""
        trials = [
            trial
            for trial, each in self.tried(self._ordinary())
            if each._hopeful
            and trial.cost > found.cost
            and (each.eta or 0) + 3 * (each.eta_standard_error or 0) < self._max_eta
        ]
        for trial in (cheapest := sorted(trials, key=lambda trial: trial.cost)[:RUNNERS_UP]):
            if (trial is cheapest[0] and self.bias_audits > 0) or self._affords([trial]):
                self.measure([trial], Depth.ESTIMATE)

    def _try_greedy(self) -> None:
        ladders = self._add_greedy()
        for rung in reversed(range(min(map(len, ladders), default=0))):
            if self._affords(tops := [trials[rung] for trials in ladders], _TIER_SHARE):
                self.screen(tops)
                for trial, _ in self.tried(self._greedy)[:1]:
                    self.settle([self.menu.families[trial.family]], trial.cost)
                return

    def answer(self) -> Candidate | None:
        """The cheapest that was found to pass, or else the nearest to it: audited in full either way."""
        found = self._look_back(self._climb())
        for way in self.menu.variants():
            found = self._look_back(found, way(self.menu.families[found.family])) if found else None
        if found is None:
            self._audit_the_nearest()
        return best[1] if (best := self.best()) else None

    def run(self) -> None:
        label, self._label = self._label, None
        self.budget = usual_budget(self.values) * (1 if self.study.max_bias is None else _WITH_BIAS)
        with progress(label, 100) as step:
            self._advance = lambda work: step(int(100 * work / self.budget))
            found = self.answer()
            self._try_greedy()
            if found is not None and found.passed:
                self._runners_up(found)
