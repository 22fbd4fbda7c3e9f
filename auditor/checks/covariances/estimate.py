"""Estimated η, by random probes with deflation.

With D the simulated covariance less the target and z random signs, E‖Dz‖² = ‖D‖². Where a few directions
dominate D that converges slowly, so with Q an orthonormal basis of them, ‖D‖² = ‖DQ‖² + ‖D(I − QQᵀ)‖², and
only the last term is probed. The probes that chose Q are not used again, which keeps the sum unbiased.
"""

import math

import numpy as np
from scipy.special import stdtrit

from auditor.checks.covariances.mismatch import Comparison, Mismatch, block_etas
from auditor.checks.covariances.probes import BATCH, FirstProducts, Prober, Task, sketch_batches
from auditor.runtime.cluster import Recipe, distribute, is_local
from auditor.runtime.threads import thread_count
from auditor.values import Floats

_ROUND = 2  # batches; fewer probes would not tell their own spread
_NEGLIGIBLE = 1e-10  # a standard error this small is rounding
_LARGEST_BASIS = 2.6e9  # bytes. A constant, so that results do not depend on the machine
_HIGHEST_RANK = 256
_ROUGH_ERRORS = 4  # between a rough estimate and the gate: one more than a verdict needs
_NORMAL = 1.959964  # the quantile of a 95 % interval
_SKEWNESS = 2**0.5  # of a probe after deflation: half that of a single direction's, the worst there is


def probing_memory(size: int, threads: int) -> float:
    """Bytes for the vectors in flight and the first sketches, before any deflation."""
    return size * BATCH * (28.0 * min(threads, _ROUND) + 16)


class _Estimate:
    """Sums over (vector, D or C, variable, variable): exact along the basis, sampled outside it."""

    def __init__(self, recipe: Recipe[Prober], variables: int, cores: int, room: float | None = None) -> None:
        self._recipe, self._variables, self._cores, self._room = recipe, variables, cores, room
        self._ahead: dict[Task, Floats] = {}
        self.expected = 0
        """About how many products it will take in all, once that is known."""
        self.stage = self.rank = self.spent = 0
        self._along_basis = np.zeros((2, variables, variables))
        self.samples = np.empty((0, 2, variables, variables))

    def _measure(self, batches: range, along_basis: bool) -> Floats:
        """Idle cores take the next batches. They count only once they are asked for, so results stay the same."""

        def tasks(numbers: range) -> list[Task]:
            return [Task(self.stage, each, batch, along_basis) for batch in numbers for each in range(self._variables)]

        if lacking := [task for task in tasks(batches) if task not in self._ahead]:
            idle = 0 if along_basis else -len(lacking) % min(self._cores, self._at_once())
            lacking += tasks(range(batches.stop, batches.stop + idle))[:idle]
            end = self.spent + BATCH * len(batches)
            label = f"Probing η (to {end}{f' of about {self.expected}' if self.expected > end else ''} products)"
            found = distribute(Prober.measure, self._recipe, lacking, label, self._at_once())
            self._ahead.update(zip(lacking, found, strict=True))
        sums = np.array([self._ahead.pop(task) for task in tasks(batches)])
        self.spent += BATCH * len(batches)
        sums = sums.reshape(len(batches), self._variables, BATCH, 2, -1).transpose(0, 2, 3, 4, 1)
        sums = sums.reshape(-1, *self._along_basis.shape)
        return (sums + sums.swapaxes(-1, -2)) / 2  # a cross block is seen from both of its sides

    def _at_once(self) -> int:
        """Batches in flight: as many as 2 GB hold, and at least a round's."""
        each = 28 * BATCH * self._recipe.value.nodes * self._variables
        return max(_ROUND, int(2e9 / each)) if self._room is None else max(1, int(self._room / each))

    def probe(self, batches: int) -> None:
        done = len(self.samples) // BATCH
        self.samples = np.concatenate([self.samples, self._measure(range(done, done + batches), False)])

    def deflation_price(self) -> float:
        """The products that the next stage would take to begin; infinite if its basis would be too large."""
        prober = self._recipe.value
        added = BATCH * prober.basis_batches(self.stage + 1)
        rank = self.rank + added
        if rank > _HIGHEST_RANK or 8.0 * rank * prober.nodes * self._variables > (self._room or _LARGEST_BASIS):
            return math.inf
        return added + max(BATCH * sketch_batches(self.stage) - len(self.samples), 0) + BATCH * _ROUND

    def deflate(self) -> None:
        prober = self._recipe.value
        if (lacking := sketch_batches(self.stage) - len(self.samples) // BATCH) > 0:
            self.probe(lacking)
        self.stage += 1
        if is_local():
            prober.prepare(self.stage)
        self._along_basis += self._measure(range(prober.basis_batches(self.stage)), True).sum(axis=0)
        self.rank += BATCH * prober.basis_batches(self.stage)
        self.samples = self.samples[:0]
        self.probe(_ROUND)

    def mismatch(self) -> Mismatch:
        """The error is the jackknife's, so that it takes in the estimate of the target's norm.

        It is widened by Student's t over the normal quantile: ±1.96 errors are then a 95 % interval. Deflation
        leaves few directions, whose probes are skewed, so the quantile then gains its Cornish–Fisher term. Where
        the basis leaves nothing to probe, rounding remains.
        """
        count, known = len(self.samples), self._recipe.value.norms
        total = self.samples.sum(axis=0)
        means = self._along_basis + np.concatenate([[total / count], (total - self.samples) / (count - 1)])
        etas = block_etas(means[:, 0], means[:, 1] if known is None else known)
        skew = _SKEWNESS * (2 * _NORMAL**2 + 1) / (6 * count**0.5) if self.stage else 0.0
        errors = np.sqrt((count - 1) * etas[1:].var(axis=0)) * (stdtrit(count - 1, 0.975) + skew) / _NORMAL
        return Mismatch(etas[0], np.maximum(errors, 1e-14 * (1 + etas[0])), self.spent)


def estimated_mismatch(
    comparison: Recipe[Comparison],
    *,
    seed: int,
    precision: float,
    max_probes: int,
    max_eta: float | None = None,
    law: int = 0,
    remembered: dict[Task, Floats] | None = None,
    room: float | None = None,
    roughly: bool = False,
) -> Mismatch:
    """Probe until every block's standard error is under `precision` × η and `max_eta` is three errors away.

    It stops short of that at `max_probes` products for each variable. `room` limits the bytes of the basis, and
    those of the batches in flight. To estimate `roughly` is to stop as soon as the error is small beside the
    distance to `max_eta`, and never to go past `precision` for its sake.
    """
    alone = remembered is None or isinstance(remembered, FirstProducts)  # candidates share the cores among them
    cores = thread_count() if is_local() and alone else 1
    estimate = _Estimate(Recipe(Prober, comparison, law, seed, remembered), comparison.value.variables, cores, room)
    estimate.probe(_ROUND)
    deflation_pays = True
    while True:
        result = estimate.mismatch()
        goals = np.maximum(precision * result.etas, _NEGLIGIBLE)
        if roughly:
            goals = np.maximum(goals, np.inf if max_eta is None else np.abs(result.etas - max_eta) / _ROUGH_ERRORS)
        elif max_eta is not None and result.bounds.undecided(max_eta):
            goals = np.minimum(goals, np.maximum(np.abs(result.etas - max_eta) / 3.01, 1e-30))
        count, left = len(estimate.samples), max_probes - estimate.spent
        lacking = count * (((result.errors / goals) ** 2).max() - 1)
        if lacking <= 0 or left < BATCH:
            return result
        price, estimate.expected = estimate.deflation_price(), estimate.spent + math.ceil(min(lacking, left))
        if (deflation_pays or lacking > left) and 2 * price < lacking and price <= left:
            estimate.deflate()
            before, after = count * result.errors**2, len(estimate.samples) * estimate.mismatch().errors ** 2
            deflation_pays = estimate.stage < 2 or after.max() < 0.7 * before.max()
        else:
            estimate.probe(min(_ROUND * math.ceil(min(lacking, count) / (_ROUND * BATCH)), left // BATCH))
