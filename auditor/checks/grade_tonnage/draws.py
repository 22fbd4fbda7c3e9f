"""Drawing from a target and from the laws that are compared with it, until the estimates are close enough."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from auditor.checks.grade_tonnage.exact import node_means
from auditor.checks.grade_tonnage.paths import Average, PathDraws, pair_averages
from auditor.checks.grade_tonnage.rows import QUANTITIES, Curves, GradeTonnages
from auditor.checks.grade_tonnage.statistics import Sample, bands, compared
from auditor.checks.grade_tonnage.support import BackTable, Support
from auditor.checks.grade_tonnage.target import by_factor, is_small, wave_warnings
from auditor.checks.grade_tonnage.terms import scale_of, terms_of
from auditor.checks.grading import Grading
from auditor.checks.settings import Checks
from auditor.law import ALL, Law
from auditor.model.model import Model
from auditor.runtime.cluster import Lazy
from auditor.runtime.threads import thread_map
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Floats

BIAS_GOAL = 0.005  # the standard error of a bias at which drawing may stop
SPREAD_GOAL = 0.05  # the same for a ratio of spreads
_BUDGET = 2.5e7  # values drawn from each law by default, which bounds the time whatever the grid
_SMALL_BUDGET = 8e7  # the same for a small target, whose factor makes draws cheaper
_FEWEST_REALISATIONS = 192  # in a default budget, so that even a large grid gets usable errors
_MOST_REALISATIONS = 40_000  # in a default budget, so that a tiny grid does not draw on and on
_EARLY_LOOK = 64  # realisations that may already show a gate to fail
_FIRST_ROUND = 256  # realisations, whose errors tell how many more are needed
_PATHS_IN_BUDGET = 32  # the budget of realisations is shared out as if among this many paths
_MOST_ON_PATH = 320  # realisations, by default. The scatter between paths then outweighs the noise of drawing
_KEPT_VALUES = 2**22  # of the target's draws, to put about other means. They leave about 0.1 % of noise in a bias
_MOST_KEPT = 512  # of those draws, on a small grid
_IN_FLIGHT = 1.2e9  # bytes for the batches that are drawn side by side, at 64 for each value
_CURVE_POINTS = 24  # cut-offs on a grade–tonnage curve: enough for it to look smooth
_MOST_SLOPES = 4e6  # nodes × cut-offs, past which neighbouring cut-offs share their slopes, to bound the memory
_EXACT_EFFORT = 2e11  # multiply-adds, up to which the variances of every path of an ensemble are computed

# Each use of random numbers has a stream of its own, so that they are independent.
_PILOT_STREAM = 0x61
_TARGET_STREAM = 0x62
_SIMULATED_STREAM = 0x63
_PATH_STREAM = 0x64

Means = dict[int, Floats]
"""Exact means by variable, over (cut-off, tonnage or metal); empty where they are not known."""


class _TalliedBatch(NamedTuple):
    """What is kept of a few realisations, by variable."""

    amounts: dict[int, Floats]  # (realisation, level, tonnage or metal)
    linear: dict[int, Floats]  # (realisation, slope)
    pairs: Floats = np.empty(0)  # the target's only: as `GradeTonnageEstimator.pair_amounts` gives them
    noise: Floats = np.empty(0)  # only in the target's first batches


class Draws:
    """One law's realisations, tallied as they come. Each depends only on its number, and threads may share them."""

    def __init__(self, estimator: "GradeTonnageEstimator", law: Law, stream: int) -> None:
        assert law.mean is not None
        self._estimator = estimator
        self._law = law
        self._stream = stream
        self._tables = estimator.tables(law.mean)
        self._batches: dict[int, Lazy[_TalliedBatch]] = {}

    @cached_property
    def _covariances(self) -> dict[int, Floats]:
        """The exact covariances of each variable's linear functions, which serve as control variates."""
        covariances = {}
        for variable, slopes in self._estimator.slopes.items():
            span = self._estimator.layout.span(variable)
            vectors = np.zeros((self._law.size, slopes.shape[1]))
            vectors[span] = slopes
            covariances[variable] = slopes.T @ self._law.product(ALL, ALL, vectors)[span]
        return covariances

    def batches(self, numbers: range) -> list[_TalliedBatch]:
        """The batches of those numbers, each drawn on first use."""
        draw = partial(self._estimator.tallied, self._law, self._tables, self._stream)
        wanted = [self._batches.setdefault(number, Lazy(draw, number)) for number in numbers]
        return thread_map(lambda batch: batch.value, wanted, "Drawing realisations", self._estimator.at_once)

    def samples(self, variable: int, count: int, means: Means) -> tuple[Floats, list[Sample]]:
        """Tally the first `count` realisations: their amounts at every level, and a sample for each cut-off."""
        batches = self.batches(range(math.ceil(count / self._estimator.batch_size)))
        amounts = np.concatenate([batch.amounts[variable] for batch in batches])[:count]
        linear = np.concatenate([batch.linear[variable] for batch in batches])[:count]
        places = self._estimator.places(variable)
        samples = []
        for place, level in enumerate(places):
            first = place * (linear.shape[1] // 2) // len(places) * 2
            pair = slice(first, first + 2)
            known = self._covariances[variable][pair, pair], means[variable][place] if means else None
            samples.append(Sample(amounts[:, level], linear[:, pair], *known))
        return amounts, samples


class GradeTonnageEstimator:
    """Compares laws, or given realisations, with one target, whose own draws it keeps."""

    def __init__(
        self, target: Law, layout: Layout, model: Model, settings: Checks, grading: Grading, seed: int
    ) -> None:
        assert target.mean is not None
        self.layout = layout
        self._model = model
        self._grading = grading
        self._seed = seed
        self._law = target
        self.support = Support(layout, settings.block, grading.counted, settings.density)
        self._terms = terms_of(layout.targets, settings)
        self._tonnes = None
        if settings.density is not None and isinstance(grid := layout.targets, Grid):
            mass = np.broadcast_to(settings.density, layout.nodes)[self.support.nodes].sum()
            self._tonnes = float(mass * grid.steps[: grid.dimensions].prod())
        self.batch_size = int(np.clip(2 ** (21 - target.size.bit_length()), 8, 64))
        self.at_once = max(1, int(_IN_FLIGHT / (64 * target.size * self.batch_size)))
        budget = _SMALL_BUDGET / target.size if is_small(layout) else _BUDGET / (target.size + layout.data)
        default = int(np.clip(budget, _FEWEST_REALISATIONS, _MOST_REALISATIONS)) // self.batch_size * self.batch_size
        self._most_realisations = settings.max_realisations or default
        on_path = self._most_realisations / _PATHS_IN_BUDGET
        if not settings.max_realisations:
            on_path = min(on_path, _MOST_ON_PATH)
        self._batches_on_path = math.ceil(on_path / self.batch_size)
        kept = min(_KEPT_VALUES / target.size, _MOST_KEPT, self._most_realisations)
        self._kept_batches = math.ceil(kept / self.batch_size)
        self._cutoffs = {variable: own for variable, own in enumerate(grading.cutoffs) if own}
        self._target_warnings = wave_warnings(target)
        if is_small(layout):
            target = by_factor(target, np.repeat(np.diag(model.sill), layout.nodes))
        self.levels: dict[int, Floats] = {}
        """The cut-offs, and between them those of the curves."""
        self.slopes: dict[int, Floats] = {}
        """The weights on the nodes of linear functions that follow tonnage and metal at each cut-off."""
        self._learn_from_pilot(target, int(np.clip(budget // 12, 16, 256)))
        self._target = Draws(self, target, _TARGET_STREAM)
        self._target_means = Means()

    def _learn_from_pilot(self, target: Law, count: int) -> None:
        """Choose the levels and the slopes. They come from draws of their own, so that they bias nothing."""
        assert target.mean is not None
        draw = partial(self.noise, target, _PILOT_STREAM)
        pilot = np.hstack(thread_map(draw, range(count // self.batch_size or 1), at_once=self.at_once))
        deviations = np.sqrt(np.einsum("ij,ij->i", pilot, pilot) / pilot.shape[1])
        for variable, table in self.tables(target.mean).items():
            span = self.layout.span(variable)
            averages = self.support.of_noise(table, pilot[span])
            low, high = np.quantile(averages[:: len(averages) // 10_000 + 1], [0.01, 0.99])
            self.levels[variable] = np.union1d(np.array(self._cutoffs[variable]), np.linspace(low, high, _CURVE_POINTS))
            self.slopes[variable] = self._slopes(variable, averages, target.mean[span], deviations[span])

    def noise(self, law: Law, stream: int, batch: int) -> Floats:
        """One batch of the law's departures from its mean, over (entry, realisation)."""
        numbers = range(batch * self.batch_size, (batch + 1) * self.batch_size)
        return law.noise([np.random.default_rng([self._seed, stream, number]) for number in numbers])

    def tables(self, mean: Floats) -> dict[int, BackTable]:
        """The tabulated back-transform about this mean, for each variable that has cut-offs."""
        backs = self._grading.backs
        sills = np.diag(self._model.sill)
        return {each: BackTable(backs[each], mean[self.layout.span(each)], sills[each]) for each in self._cutoffs}

    def places(self, variable: int) -> list[int]:
        """Where the cut-offs stand among the levels."""
        return np.searchsorted(self.levels[variable], self._cutoffs[variable]).tolist()

    def tallied(self, law: Law, tables: dict[int, BackTable], stream: int, batch: int) -> _TalliedBatch:
        """Draw one batch, and reduce it to what the estimates need."""
        noise = self.noise(law, stream, batch)
        amounts = {}
        linear = {}
        for variable, table in tables.items():
            own = noise[self.layout.span(variable)]
            amounts[variable] = self.support.tally(self.support.of_noise(table, own), self.levels[variable])
            linear[variable] = own.T @ self.slopes[variable]
        if stream != _TARGET_STREAM:
            return _TalliedBatch(amounts, linear)
        pairs = self.pair_amounts(tables, noise)
        if batch < self._kept_batches:
            return _TalliedBatch(amounts, linear, pairs, noise)
        return _TalliedBatch(amounts, linear, pairs)

    def pair_amounts(self, tables: dict[int, BackTable], noise: Floats) -> Floats:
        """Tally each draw and its mirror image about the mean.

        The result is over (draw or mirror image, realisation, cut-off of each variable, tonnage or metal).
        """

        def tally(variable: int, sign: float) -> Floats:
            averages = self.support.of_noise(tables[variable], noise[self.layout.span(variable)], sign)
            return self.support.tally(averages, np.array(self._cutoffs[variable]))

        return np.array([np.hstack([tally(variable, sign) for variable in tables]) for sign in (1.0, -1.0)])

    def _bias_of_mean(self, law: Law, tables: dict[int, BackTable]) -> tuple[Floats, Floats]:
        """Each row's bias due to the mean, and its standard error: from the target's draws about both means."""
        batches = self._target.batches(range(self._kept_batches))
        right = pair_averages(np.hstack([batch.pairs for batch in batches]))
        found = right
        if np.any(law.mean != self._law.mean):
            found = pair_averages(np.hstack(thread_map(lambda batch: self.pair_amounts(tables, batch.noise), batches)))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = found.mean(axis=0) / right.mean(axis=0)
            return ratios - 1, np.sqrt(Average.of(found - ratios * right).variance) / np.abs(right.mean(axis=0))

    def first_draws(self, law: Law | None) -> list[Floats]:
        """Batches of departures from the mean: the target's that are kept, or as many of another `law`."""
        numbers = range(self._kept_batches)
        if law is None:
            return [batch.noise for batch in self._target.batches(numbers)]
        return thread_map(partial(self.noise, law, _SIMULATED_STREAM), numbers, at_once=self.at_once)

    def on_path(self, law: Law, number: int) -> PathDraws:
        """A few draws from the law of path `number`, and as many of the target's, for the bias over paths."""
        assert law.mean is not None
        tables = self.tables(law.mean)
        count = self._batches_on_path

        def draw(batch: int) -> Floats:
            random = np.random.default_rng([self._seed, _PATH_STREAM, number, batch])
            return self.pair_amounts(tables, law.noise([random] * self.batch_size))

        simulated = Average.of(pair_averages(np.hstack(thread_map(draw, range(count), at_once=self.at_once))))
        target = None
        if (number + 1) * count <= math.ceil(self._most_realisations / self.batch_size):
            batches = self._target.batches(range(number * count, (number + 1) * count))
            target = Average.of(pair_averages(np.hstack([batch.pairs for batch in batches])))
        cutoffs = np.repeat(np.concatenate(list(self._cutoffs.values())), len(QUANTITIES))
        return PathDraws(cutoffs, simulated, target, self._bias_of_mean(law, tables)[0])

    def _slopes(self, variable: int, averages: Floats, mean: Floats, deviations: Floats) -> Floats:
        """Roughly how tonnage and metal change with each node's value. Any slopes will do; good ones cut noise."""
        back = self._grading.backs[variable]
        nodes = self.support.nodes
        blocks = self.support.blocks
        steps = np.maximum(deviations[nodes], 1e-3 * self._model.sill[variable, variable] ** 0.5)
        steepness = (back(mean[nodes] + steps) - back(mean[nodes] - steps)) / (2 * steps)
        steepness *= self.support.masses
        centres = averages.mean(axis=1)
        spreads = averages.std(axis=1)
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

    def _node_means(self, law: Law, variances: Floats) -> Means:
        """The exact means of tonnage and metal, for Gaussian nodes with the law's mean and these variances."""
        assert law.mean is not None
        means = {}
        for variable, cutoffs in self._cutoffs.items():
            entries = variable * self.layout.nodes + self.support.nodes
            sill = self._model.sill[variable, variable]
            means[variable] = node_means(
                self._grading.backs[variable], law.mean[entries], variances[entries], self.support.masses, cutoffs, sill
            )
        return means

    def _exact_means(self, law: Law, variances: Floats) -> Means:
        """The law's exact means of tonnage and metal; empty unless it is Gaussian, or a mixture of few such laws."""
        parts = law._components()
        if not parts or (len(parts) > 1 and law.size * law.effort(ALL) > _EXACT_EFFORT):
            return {}
        each = [self._node_means(part, variances if len(parts) == 1 else part.variances()) for part in parts]
        return {variable: np.mean([own[variable] for own in each], axis=0) for variable in self._cutoffs}

    def _rows(self, simulated: dict[int, tuple[Floats, list[Sample]]], count: int, means: Means) -> GradeTonnages:
        """Compare the simulated samples with `count` draws of the target, whose exact `means` may be known."""
        rows = GradeTonnages(self._tonnes, self._terms)
        rows.target_warnings = self._target_warnings
        for variable, (amounts, samples) in simulated.items():
            name = self._model.names[variable]
            target_amounts, target_samples = self._target.samples(variable, count, means)
            for cutoff, sample, target in zip(self._cutoffs[variable], samples, target_samples, strict=True):
                rows.amounts[name, cutoff] = sample.amounts, target.amounts
                for row in compared(name, cutoff, sample, target):
                    scale, unit = scale_of(row.quantity, self._tonnes, self._grading.units[variable])
                    rows.append(replace(row, scale=scale, unit=unit))
            rows.curves[name] = Curves(self.levels[variable], np.array([bands(amounts), bands(target_amounts)]))
        return rows

    def of_law(
        self, law: Law, variances: Floats | None = None, max_bias: float | None = None, stop_past: float = math.inf
    ) -> GradeTonnages:
        """Draw until the errors meet their goals and `max_bias` is decided, or the budget is spent.

        `variances` are those of every entry, for `law` and for the target, if they are known. A search need not know
        closely what fails, so drawing also stops once a bias is surely over `stop_past`.
        """
        draws = Draws(self, law, _SIMULATED_STREAM)
        means = Means()
        target_means = Means()
        if variances is not None and self.support.is_node:
            self._target_means = self._target_means or self._exact_means(self._law, variances[1])
            target_means = self._target_means
            means = self._exact_means(law, variances[0])

        def rows_after(count: int) -> GradeTonnages:
            simulated = {variable: draws.samples(variable, count, means) for variable in self._cutoffs}
            return self._rows(simulated, count, target_means)

        if math.isfinite(stop_past) and (rows := rows_after(_EARLY_LOOK)).surely_fails(stop_past):
            return rows
        count = min(_FIRST_ROUND, self._most_realisations)
        while not (rows := rows_after(count)).surely_fails(stop_past):
            undecided = max_bias is not None and rows.undecided(max_bias)
            shortfall = _shortfall(rows)
            if count >= self._most_realisations or (shortfall <= 1 and not undecided):
                rows.cut_short = shortfall > 1
                break
            growth = np.clip(1.1 * shortfall, 2 if undecided else 1.25, 2 if shortfall < 8 else 4)
            count = min(math.ceil(growth * count / self.batch_size) * self.batch_size, self._most_realisations)
        self._add_bias_of_mean(rows, law, variances[1] if variances is not None and target_means else None)
        return rows

    def _add_bias_of_mean(self, rows: GradeTonnages, law: Law, variances: Floats | None) -> None:
        """Give the rows their `bias_of_mean`: by an integral if the target's `variances` are given, else by draws."""
        assert law.mean is not None
        if variances is None:
            biases, errors = self._bias_of_mean(law, self.tables(law.mean))
        else:
            found, right = (
                np.vstack(list(each.values())) for each in (self._node_means(law, variances), self._target_means)
            )
            biases = np.pad(found / np.where(right, right, np.nan) - 1, [(0, 0), (0, 1)]).ravel()
            errors = np.zeros(len(rows))
        for number, row in enumerate(rows):
            if row.quantity != "grade" and row.bias is not None and np.isfinite(biases[number]):
                rows[number] = replace(
                    row, bias_of_mean=float(biases[number]), bias_of_mean_standard_error=float(errors[number])
                )

    def tally(self, grades: Floats) -> list[Floats]:
        """Tally a few given realisations for `of_tallies`. `grades` are over (realisation, variable, node)."""
        return [self.support.tally(self.support.of_grades(grades[:, each]), own) for each, own in self.levels.items()]

    def of_tallies(self, tallies: Sequence[list[Floats]]) -> GradeTonnages:
        """Compare given realisations with the target, which is drawn at least twice as often, within the budget."""
        every = dict(zip(self.levels, map(np.concatenate, zip(*tallies, strict=True)), strict=True))
        simulated = {each: (own, [Sample(own[:, level]) for level in self.places(each)]) for each, own in every.items()}
        given = len(next(iter(every.values())))
        return self._rows(simulated, min(max(2 * given, _FIRST_ROUND), self._most_realisations), {})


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
