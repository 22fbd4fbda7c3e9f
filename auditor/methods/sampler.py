"""Seeded realisations of a job's law, in the data's units."""

from collections.abc import Iterator

import numpy as np

from auditor import thresholds
from auditor.errors import InputError
from auditor.methods.job import Job
from auditor.runtime.lanes import WIDTH
from auditor.runtime.threads import slices
from auditor.values import Floats

# Two separate random streams, so that a file is never verified against the very draws that made it.
DELIVERED = 0x51
REFERENCE = 0x52
_VALUES_AT_ONCE = 2**15  # that are transposed or transformed, so that they stay in the cache
_BYTES_AT_ONCE = 2e9  # of the batches that are drawn side by side, which bounds the memory on many threads
_ROUNDING = 1e-6  # of √sill: a value this near its datum is the datum


def batch_width(size: int) -> int:
    """How many realisations of `size` values are drawn together: 8 from 2¹⁴ values on, and up to 256 for fewer."""
    doublings = min(5, max(0, 15 - size.bit_length()))
    return 8 * 2**doublings


def batches(count: int, size: int, data: int) -> Iterator[range]:
    """Batches that cover the first `count` realisations; the last may run past them.

    Dense products round according to their width, so a realisation's batch must not depend on `count`. The
    first are narrow, so that a few realisations do not cost a wide batch. But a solve with many `data` takes as
    long for one realisation as for eight.
    """
    start = 0
    narrowest = WIDTH if data > thresholds.MOST_FACTORISED else 1
    widest = batch_width(size)
    while start < count:
        stop = start + min(max(start, narrowest), widest)
        yield range(start, stop)
        start = stop


def batch_memory(size: int) -> float:
    """Bytes for one batch: its noise, the law's work, and the result."""
    return 32.0 * size * batch_width(size)


def batches_at_once(size: int) -> int:
    """How many batches may be drawn side by side."""
    return max(1, int(_BYTES_AT_ONCE / batch_memory(size)))


class Sampler:
    """Draws realisations of the law that an audit of the job would check. Arrays end in (variable, node)."""

    def __init__(self, job: Job, seed: int | None = None) -> None:
        """Build the job's law. `seed` is that of the noise, if not the job's own."""
        if job.data is not None and job.data.values is None:
            raise InputError("The data have no values, and realisations depend on them. Set data.values.")
        job.require_room([job.settings], batch_memory(job.problem_size.values))
        problem = job.problem(is_judged=False)
        self.problem = problem
        (outcome,) = job.build(problem)
        self._law = outcome.law
        self._warnings = outcome.warnings
        self._seed = job.settings.seed if seed is None else seed
        assert self._law.mean is not None and problem.values is not None
        layout = problem.layout
        self.mean = self._law.mean.reshape(layout.variables, layout.nodes)
        self.scales = np.sqrt(np.diag(problem.model.sill))

        entries = np.flatnonzero(layout.datum_at >= 0)
        data = layout.datum_at[entries] - layout.size
        gaps = np.abs(self._law.mean[entries] - problem.values[data])
        # Settings that keep the data out of every neighbourhood do not honour them, and neither may we.
        honoured = gaps <= _ROUNDING * self.scales[layout.variable[entries]]
        self.fixed = np.divmod(entries[honoured], layout.nodes)
        """The variable and the node of each datum that every realisation holds."""
        self.fixed_values = np.empty(0)
        """The values of those data, in their own units."""
        if problem.preparation is not None:
            self.fixed_values = problem.preparation.values[layout.data_row[data[honoured]], self.fixed[0]]

    def warnings(self, _: object = None) -> list[str]:
        """The warnings from building the law. The unused argument lets it run as a task on a worker."""
        return self._warnings

    def gaussian(self, batch: range, stream: int = DELIVERED, seed: int | None = None) -> Floats:
        """The realisations numbered in `batch`, before any back-transform."""
        entropy = self._seed if seed is None else seed
        seeds = (np.random.SeedSequence(entropy, spawn_key=(stream, number)) for number in batch)
        noise = self._law.noise([np.random.default_rng(each) for each in seeds])
        mean = self.mean.ravel()
        fields = np.empty((len(batch), len(mean)))
        for entries in slices(len(mean), _VALUES_AT_ONCE // len(batch)):
            np.add(noise[entries].T, mean[entries], out=fields[:, entries])
        return fields.reshape(len(batch), *self.mean.shape)

    def back(self, fields: Floats) -> Floats:
        """Gaussian `fields` turned into the data's units, in place."""
        for variable, transform in enumerate(self.problem.transforms):
            for some in slices(len(fields), _VALUES_AT_ONCE // fields.shape[2] + 1):
                fields[some, variable] = transform.back(fields[some, variable])
        fields[:, *self.fixed] = self.fixed_values  # the datum itself, not its round trip through a transform
        return fields

    def draw(self, batch: range) -> Floats:
        """The realisations numbered in `batch`, in the data's units."""
        return self.back(self.gaussian(batch))
