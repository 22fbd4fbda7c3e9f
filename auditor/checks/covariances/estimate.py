"""Estimated η, by random probes with deflation.

With D the simulated covariance less the target and z random signs, E‖Dz‖² = ‖D‖². Where a few directions
dominate D that converges slowly, so with Q an orthonormal basis of them, ‖D‖² = ‖DQ‖² + ‖D(I − QQᵀ)‖², and
only the last term is probed. The probes that chose Q are not used again, which keeps the sum unbiased.
"""

import math

import numpy as np
from scipy.special import stdtrit

from auditor.checks.covariances.mismatch import Comparison, Mismatch, block_etas
from auditor.checks.covariances.probes import ASSURED_RANK, BATCH, Observer, Prober, Task, highest_rank, sketch_batches
from auditor.checks.gates import NORMAL_95
from auditor.law.precision import is_large
from auditor.runtime.cluster import Lazy, distribute, is_local
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import thread_count
from auditor.values import Floats

_ROUND = 2  # batches of probes between two looks at the error; fewer probes would not tell their own spread
_MARGIN = 10  # times the least error that single precision allows. For a smaller error, doubles are used
_NEGLIGIBLE = 1e-10  # a standard error this small is rounding
_ROUGH_ERRORS = 4  # standard errors between a rough estimate and the gate: one more than a verdict needs
_SKEWNESS = 2**0.5  # of a probe after deflation: half that of a single direction's, the worst there is
_USEFUL_DEFLATION = 0.7  # of a probe's variance. A stage that leaves more is not worth another
_IN_FLIGHT = 2e9  # bytes of the batches that are multiplied side by side, past those of a round
_BATCH_BYTES = 24 * BATCH  # for each value: both products, and the vectors of a law that cannot work in their place
_SINGLE_BATCH_BYTES = 8 * BATCH  # both products, each in the place of its vectors


def _least_errors(etas: Floats, in_singles: bool) -> Floats:
    """The least standard errors that are ever stated, so that the products' rounding stays far inside them."""
    return 1e-7 + 1e-5 * etas if in_singles else 1e-14 * (1 + etas)


def _batches_at_once(size: int, room: float | None = None) -> int:
    """How many batches of that many values may be multiplied side by side, within `room` bytes if given."""
    fitting = int((room or _IN_FLIGHT) / (_BATCH_BYTES * size))
    return max(fitting, 1 if room else _ROUND)


def probing_memory(size: int, threads: int, in_singles: bool = False) -> float:
    """Bytes for the vectors in flight, and for the basis or the sketches of a long range."""
    basis = 2.0 * min(highest_rank(size), ASSURED_RANK)
    return size * (basis + (_SINGLE_BATCH_BYTES if in_singles else _BATCH_BYTES * min(threads, _ROUND)))


class _Estimate:
    """An estimate of η in progress.

    It holds squared norms over (vector, D or C, variable, variable): exact along the basis, and sampled outside it.
    """

    def __init__(self, lazy: Lazy[Prober], variables: int, cores: int, room: float | None = None) -> None:
        self.prober = lazy.value
        self._lazy = lazy
        self._variables = variables
        self._cores = cores
        self._at_once = 1 if self.prober.in_singles else _batches_at_once(self.prober.size, room)
        self._ahead: dict[Task, Floats] = {}
        self.expected = 0
        """About how many products it will take in all, once that is known."""
        self.stage = 0
        self.spent = 0
        self._along_basis = np.zeros((2, variables, variables))
        self.samples = np.empty((0, 2, variables, variables))

    def _measure(self, batches: range, along_basis: bool) -> Floats:
        """The sums of these batches. Idle cores take the next ones, which count only once they are asked for."""

        def tasks(numbers: range) -> list[Task]:
            return [Task(self.stage, each, batch, along_basis) for batch in numbers for each in range(self._variables)]

        if lacking := [task for task in tasks(batches) if task not in self._ahead]:
            idle = 0 if along_basis else -len(lacking) % min(self._cores, self._at_once)
            lacking += tasks(range(batches.stop, batches.stop + idle))[:idle]
            end = self.spent + BATCH * len(batches)
            of_all = f" of about {self.expected}" if self.expected > end else ""
            label = f"Estimating η ({end}{of_all} probes)"
            found = distribute(Prober.measure, self._lazy, lacking, label, self._at_once)
            self._ahead.update(zip(lacking, found, strict=True))
        sums = np.array([self._ahead.pop(task) for task in tasks(batches)])
        self.spent += BATCH * len(batches)
        sums = sums.reshape(len(batches), self._variables, BATCH, 2, -1).transpose(0, 2, 3, 4, 1)
        sums = sums.reshape(-1, *self._along_basis.shape)
        return (sums + sums.swapaxes(-1, -2)) / 2  # a cross block is seen from both of its sides

    def probe(self, batches: int) -> None:
        """Add that many batches of random probes to the samples."""
        done = len(self.samples) // BATCH
        self.samples = np.concatenate([self.samples, self._measure(range(done, done + batches), False)])

    def deflation_price(self) -> float:
        """The products that the next stage would take to begin; infinite if its basis would be too large."""
        if not self.prober.can_reach(self.stage + 1):
            return math.inf
        added = BATCH * self.prober.basis_batches(self.stage + 1)
        return added + max(BATCH * sketch_batches(self.stage) - len(self.samples), 0) + BATCH * _ROUND

    def deflate(self) -> None:
        """Begin the next stage: enlarge the basis, sum exactly along it, and probe what is left afresh."""
        if (lacking := sketch_batches(self.stage) - len(self.samples) // BATCH) > 0:
            self.probe(lacking)
        self.stage += 1
        if is_local():
            self.prober.prepare(self.stage)
        self._along_basis += self._measure(range(self.prober.basis_batches(self.stage)), True).sum(axis=0)
        self.samples = self.samples[:0]
        self.probe(_ROUND)

    def mismatch(self) -> Mismatch:
        """The estimate of η so far. Its error is the jackknife's, which takes in the estimate of the target's norm.

        It is widened by Student's t over the normal quantile: ±1.96 errors are then a 95 % interval. Deflation
        leaves few directions, whose probes are skewed, so the quantile then gains its Cornish–Fisher term. Where
        the basis leaves nothing to probe, rounding remains.
        """
        count = len(self.samples)
        known = self.prober.norms
        total = self.samples.sum(axis=0)
        means = self._along_basis + np.concatenate([[total / count], (total - self.samples) / (count - 1)])
        etas = block_etas(means[:, 0], means[:, 1] if known is None else known)
        skew = _SKEWNESS * (2 * NORMAL_95**2 + 1) / (6 * count**0.5) if self.stage else 0.0
        errors = np.sqrt((count - 1) * etas[1:].var(axis=0)) * (stdtrit(count - 1, 0.975) + skew) / NORMAL_95
        return Mismatch(etas[0], np.maximum(errors, _least_errors(etas[0], self.prober.in_singles)), self.spent)


def estimated_mismatch(
    comparison: Lazy[Comparison],
    *,
    seed: int,
    precision: float,
    max_probes: int,
    max_eta: float | None = None,
    law: int = 0,
    remembered: dict[Task, Floats] | None = None,
    observer: Observer | None = None,
    room: float | None = None,
    roughly: bool = False,
) -> Mismatch:
    """Probe until every block's standard error is under `precision` × η and `max_eta` is three errors away.

    It stops short of that at `max_probes` products for each variable. `room` limits the bytes of the basis, and
    those of the batches in flight. To estimate `roughly` is to stop as soon as the error is small beside the
    distance to `max_eta`, and never to go past `precision` for its sake. An `observer` is shown only what is multiplied
    on this machine.
    """
    alone = remembered is None  # otherwise several laws are estimated side by side, and share the cores
    cores = thread_count() if is_local() and alone else 1

    def first_round(in_doubles: bool) -> _Estimate:
        prober = Lazy(Prober, comparison, law, seed, remembered, observer if is_local() else None, room, in_doubles)
        size = prober.value.size
        # The job's own estimate may have counted on singles.
        if is_large(size) and prober.value.norms is not None and not prober.value.in_singles and room is None:
            job = f"Probing {size:,} values in double precision"
            require_memory(probing_memory(size, cores), job, "Use fewer nodes, or a machine with more memory.")
        estimate = _Estimate(prober, comparison.value.variables, cores, room)
        estimate.probe(_ROUND)
        return estimate

    estimate = first_round(in_doubles=False)
    etas = estimate.mismatch().etas
    if estimate.prober.in_singles and (precision * etas < _MARGIN * _least_errors(etas, True)).any():
        del estimate  # with its sketches
        estimate = first_round(in_doubles=True)
    deflation_pays = True
    while True:
        result = estimate.mismatch()
        goals = np.maximum(precision * result.etas, _NEGLIGIBLE)
        if roughly:
            goals = np.maximum(goals, np.inf if max_eta is None else np.abs(result.etas - max_eta) / _ROUGH_ERRORS)
        elif max_eta is not None and result.bounds.undecided(max_eta):
            goals = np.minimum(goals, np.maximum(np.abs(result.etas - max_eta) / 3.01, 1e-30))
        count = len(estimate.samples)
        left = max_probes - estimate.spent
        lacking = count * (((result.errors / goals) ** 2).max() - 1)
        if lacking <= 0 or left < BATCH:
            return result
        price = estimate.deflation_price()
        estimate.expected = estimate.spent + math.ceil(min(lacking, left))
        if (deflation_pays or lacking > left) and 2 * price < lacking and price <= left:
            estimate.deflate()
            before = count * result.errors**2
            after = len(estimate.samples) * estimate.mismatch().errors ** 2
            deflation_pays = estimate.stage < 2 or after.max() < _USEFUL_DEFLATION * before.max()
        else:
            estimate.probe(min(_ROUND * math.ceil(min(lacking, count) / (_ROUND * BATCH)), left // BATCH))
