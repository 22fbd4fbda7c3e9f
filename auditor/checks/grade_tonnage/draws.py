"""Drawing from a target and from the laws that are compared with it, until the estimates are close enough."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import ndtr

from auditor.checks.grade_tonnage.exact import node_means
from auditor.checks.grade_tonnage.rows import Curves, GradeTonnages
from auditor.checks.grade_tonnage.statistics import Sample, bands, compared
from auditor.checks.grade_tonnage.support import BackTable, Support
from auditor.checks.grade_tonnage.target import by_factor, is_small
from auditor.checks.grading import Grading
from auditor.checks.settings import Checks
from auditor.law import ALL, Law
from auditor.model.model import Model
from auditor.runtime.threads import thread_map
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Floats

BIAS_GOAL, SPREAD_GOAL = 0.005, 0.05  # standard errors
_BUDGET, _SMALL_BUDGET = 2.5e7, 8e7  # values drawn from each law by default; a small target's come cheaper
_FEWEST, _MOST = 192, 40_000  # realisations in a default budget
_GLANCE, _FIRST_ROUND = 64, 256
_CURVE_POINTS = 24
_MOST_SLOPES = 4e6  # nodes × cut-offs, past which neighbouring cut-offs share their slopes
_PILOT_STREAM, _TARGET_STREAM, _SIMULATED_STREAM = 0x61, 0x62, 0x63
_EXACT_EFFORT = 2e11  # multiply-adds, for the variances of every path of an ensemble

Means = dict[int, Floats]
"""By variable, over (cut-off, tonnage or metal); empty where they are not known exactly."""


class Draws:
    """One law's realisations, tallied as they come. Each depends only on its number."""

    def __init__(self, assessor: "Assessor", law: Law, stream: int) -> None:
        assert law.mean is not None
        self._assessor, self._law, self._stream, self._tables = assessor, law, stream, assessor.tables(law.mean)
        self._batches: list[dict[int, tuple[Floats, Floats]]] = []
        self._covariances: dict[int, Floats] = {}
        for variable, slopes in assessor.slopes.items():
            vectors, span = np.zeros((law.size, slopes.shape[1])), assessor.layout.span(variable)
            vectors[span] = slopes
            self._covariances[variable] = slopes.T @ law.product(ALL, ALL, vectors)[span]

    def _batch(self, number: int) -> dict[int, tuple[Floats, Floats]]:
        assessor, tallies = self._assessor, {}
        noise = assessor.noise(self._law, self._stream, number)
        for variable, table in self._tables.items():
            own = noise[assessor.layout.span(variable)]
            amounts = assessor.support.tally(assessor.support.of_noise(table, own), assessor.levels[variable])
            tallies[variable] = amounts, own.T @ assessor.slopes[variable]
        return tallies

    def samples(self, variable: int, count: int, means: Means) -> tuple[Floats, list[Sample]]:
        """Of the first `count` realisations: the amounts at every level, and a sample for each cut-off."""
        assessor = self._assessor
        numbers = range(len(self._batches), math.ceil(count / assessor.width))
        self._batches += thread_map(self._batch, numbers, "Drawing for tonnage and metal", assessor.at_once)
        amounts, linear = (
            np.concatenate([batch[variable][part] for batch in self._batches])[:count] for part in (0, 1)
        )
        samples, places = [], assessor.places(variable)
        for place, level in enumerate(places):
            first = place * (linear.shape[1] // 2) // len(places) * 2
            pair = slice(first, first + 2)
            known = self._covariances[variable][pair, pair], means[variable][place] if means else None
            samples.append(Sample(amounts[:, level], linear[:, pair], *known))
        return amounts, samples


class Assessor:
    """Compares laws, or given realisations, with one target, whose own draws it keeps."""

    def __init__(
        self, target: Law, layout: Layout, model: Model, settings: Checks, grading: Grading, seed: int
    ) -> None:
        assert target.mean is not None
        self.layout, self._model, self._grading, self._seed, self._law = layout, model, grading, seed, target
        self.support = Support(layout, settings.block, grading.counted)
        self._tonnes = None
        if settings.density is not None and isinstance(grid := layout.targets, Grid):
            self._tonnes = settings.density * float(grid.steps[: grid.dimensions].prod()) * len(self.support.nodes)
        self.width = int(np.clip(2 ** (21 - target.size.bit_length()), 8, 64))
        self.at_once = max(1, int(1.2e9 / (64 * target.size * self.width)))
        budget = _SMALL_BUDGET / target.size if is_small(layout) else _BUDGET / (target.size + layout.data)
        self.most = settings.max_realisations or int(np.clip(budget, _FEWEST, _MOST)) // self.width * self.width
        self._cutoffs = {variable: own for variable, own in enumerate(grading.cutoffs) if own}
        if is_small(layout):
            target = by_factor(target, np.repeat(np.diag(model.sill), layout.nodes))
        self.levels: dict[int, Floats] = {}
        """The cut-offs, and between them those of the curves."""
        self.slopes: dict[int, Floats] = {}
        self._learn_from_pilot(target, int(np.clip(budget // 12, 16, 256)))
        self._target, self._target_means = Draws(self, target, _TARGET_STREAM), Means()

    def _learn_from_pilot(self, target: Law, count: int) -> None:
        """From draws of their own, so that the choices made here bias nothing."""
        assert target.mean is not None
        draw = partial(self.noise, target, _PILOT_STREAM)
        pilot = np.hstack(thread_map(draw, range(count // self.width or 1), at_once=self.at_once))
        deviations = np.sqrt(np.einsum("ij,ij->i", pilot, pilot) / pilot.shape[1])
        for variable, table in self.tables(target.mean).items():
            span = self.layout.span(variable)
            averages = self.support.of_noise(table, pilot[span])
            low, high = np.quantile(averages[:: len(averages) // 10_000 + 1], [0.01, 0.99])
            self.levels[variable] = np.union1d(np.array(self._cutoffs[variable]), np.linspace(low, high, _CURVE_POINTS))
            self.slopes[variable] = self._slopes(variable, averages, target.mean[span], deviations[span])

    def noise(self, law: Law, stream: int, batch: int) -> Floats:
        numbers = range(batch * self.width, (batch + 1) * self.width)
        return law.noise([np.random.default_rng([self._seed, stream, number]) for number in numbers])

    def tables(self, mean: Floats) -> dict[int, BackTable]:
        backs, sills = self._grading.backs, np.diag(self._model.sill)
        return {each: BackTable(backs[each], mean[self.layout.span(each)], sills[each]) for each in self._cutoffs}

    def places(self, variable: int) -> list[int]:
        """Where the cut-offs stand among the levels."""
        return np.searchsorted(self.levels[variable], self._cutoffs[variable]).tolist()

    def _slopes(self, variable: int, averages: Floats, mean: Floats, deviations: Floats) -> Floats:
        """Roughly how tonnage and metal change with each node's value. Any slopes will do; good ones cut noise."""
        back, nodes, blocks = self._grading.backs[variable], self.support.nodes, self.support.blocks
        steps = np.maximum(deviations[nodes], 1e-3 * self._model.sill[variable, variable] ** 0.5)
        steepness = (back(mean[nodes] + steps) - back(mean[nodes] - steps)) / (2 * steps)
        centres, spreads = averages.mean(axis=1), averages.std(axis=1)
        spreads = np.maximum(spreads, 0.1 * spreads.mean() + 1e-150)
        cutoffs = self._cutoffs[variable]
        count = min(len(cutoffs), max(4, int(_MOST_SLOPES / self.layout.nodes)))
        slopes = np.zeros((self.layout.nodes, 2 * count))
        for place in range(count):
            cutoff = cutoffs[int((place + 0.5) * len(cutoffs) / count)]
            scores = np.clip((centres - cutoff) / spreads, -30, 30)
            density = np.exp(-(scores**2) / 2) / (np.sqrt(2 * np.pi) * spreads)
            slopes[nodes, 2 * place] = steepness * density[blocks]
            slopes[nodes, 2 * place + 1] = steepness * (ndtr(scores) + cutoff * density)[blocks]
        return slopes / np.maximum(np.abs(slopes).max(axis=0), 1e-150)

    def _exact_means(self, law: Law, variances: Floats) -> Means:
        """None unless the law is Gaussian, or a mixture of few such."""
        parts = law._components()
        if not parts or (len(parts) > 1 and law.size * law.effort(ALL) > _EXACT_EFFORT):
            return {}
        means = {variable: np.zeros((len(own), 2)) for variable, own in self._cutoffs.items()}
        for part in parts:
            assert part.mean is not None
            own = variances if len(parts) == 1 else part.variances()
            for variable, cutoffs in self._cutoffs.items():
                entries, sill = variable * self.layout.nodes + self.support.nodes, self._model.sill[variable, variable]
                found = node_means(self._grading.backs[variable], part.mean[entries], own[entries], cutoffs, sill)
                means[variable] += found / len(parts)
        return means

    def _rows(self, simulated: dict[int, tuple[Floats, list[Sample]]], count: int, means: Means) -> GradeTonnages:
        rows = GradeTonnages(self._tonnes)
        for variable, (amounts, ours) in simulated.items():
            name, (right, theirs) = self._model.names[variable], self._target.samples(variable, count, means)
            for cutoff, first, second in zip(self._cutoffs[variable], ours, theirs, strict=True):
                rows += compared(name, cutoff, first, second)
            rows.curves[name] = Curves(self.levels[variable], np.array([bands(amounts), bands(right)]))
        return rows

    def _round(self, draws: Draws, count: int, ours: Means, theirs: Means) -> GradeTonnages:
        return self._rows({each: draws.samples(each, count, ours) for each in self._cutoffs}, count, theirs)

    def roughly(self, law: Law) -> GradeTonnages:
        """From a few realisations, to screen many laws."""
        return self._round(Draws(self, law, _SIMULATED_STREAM), _GLANCE, {}, {})

    def of_law(self, law: Law, variances: Floats | None = None, only_the_gate: bool = False) -> GradeTonnages:
        """Draw until the errors meet their goals and the gate is decided, or the budget is spent.

        `variances` are those of every entry, for `law` and for the target, if they are known. With `only_the_gate`
        it stops as soon as the gate is surely failed, or exactly passed; an estimated pass is the audit's own.
        """
        draws, gate, count = Draws(self, law, _SIMULATED_STREAM), self._grading.max_bias, min(_FIRST_ROUND, self.most)
        ours, theirs = Means(), Means()
        if variances is not None and self.support.is_node:
            theirs = self._target_means = self._target_means or self._exact_means(self._law, variances[1])
            ours = self._exact_means(law, variances[0])

        def is_settled(rows: GradeTonnages) -> bool:
            if gate is None or not only_the_gate:
                return False
            return bool(ours and theirs) or rows.surely_fails(gate)

        if only_the_gate and is_settled(rows := self._round(draws, _GLANCE, ours, theirs)):
            return rows
        while not is_settled(rows := self._round(draws, count, ours, theirs)):
            undecided, shortfall = gate is not None and rows.undecided(gate), _shortfall(rows)
            if count >= self.most or (shortfall <= 1 and not undecided):
                rows.cut_short = shortfall > 1
                break
            growth = np.clip(1.1 * shortfall, 2 if undecided else 1.25, 2 if shortfall < 8 else 4)
            count = min(math.ceil(growth * count / self.width) * self.width, self.most)
        return rows

    def tally(self, grades: Floats) -> list[Floats]:
        """For `of_tallies`, from a few realisations in the data's units, over (realisation, variable, node)."""
        return [self.support.tally(self.support.of_grades(grades[:, each]), own) for each, own in self.levels.items()]

    def of_tallies(self, tallies: Sequence[list[Floats]]) -> GradeTonnages:
        """Given realisations against the target, which is drawn a few times as often, within the budget."""
        every = dict(zip(self.levels, map(np.concatenate, zip(*tallies, strict=True)), strict=True))
        simulated = {each: (own, [Sample(own[:, level]) for level in self.places(each)]) for each, own in every.items()}
        return self._rows(simulated, min(max(2 * len(next(iter(every.values()))), _FIRST_ROUND), self.most), {})


def _shortfall(rows: GradeTonnages) -> float:
    """How many times as many realisations the goals would take. Of a ratio above 1, the error is taken as a share."""
    errors = [
        (
            (row.bias_standard_error or 0) / BIAS_GOAL / max(1 + (row.bias or 0), 1),
            (row.spread_ratio_standard_error or 0) / SPREAD_GOAL / max(row.spread_ratio or 0, 1),
        )
        for row in rows
    ]
    return float(np.max(errors) ** 2)
