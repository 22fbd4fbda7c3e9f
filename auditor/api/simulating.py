"""Realisations of a study."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from numbers import Integral
from typing import NamedTuple

import numpy as np

from auditor.methods.sampler import Sampler, batches, batches_at_once
from auditor.programs import job_of
from auditor.runtime.cluster import Recipe, distribute, is_local, resources, stream
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import progress
from auditor.study import Study
from auditor.values import Floats, invalid

MOST_REALISATIONS = 100_000_000


class Drawing(NamedTuple):
    """Realisations under way. `blocks` come in order, each over (realisation, variable, node)."""

    realisations: int
    blocks: Iterator[Floats]
    warnings: list[str]


def simulate(
    study: Study, realisations: int | None = None, *, threads: int | None = None, scheduler: str | None = None
) -> Floats:
    """Seeded realisations of the law that `audit` checks.

    Each depends only on the study and its own number. A study from another program's file gives that program's
    own realisations, with NaN where it leaves a node out. The study's warnings are issued as Python warnings.

    Parameters
    ----------
    study, threads, scheduler
        As for `audit`.
    realisations
        How many: by default 1, or as many as the other program's file asks for.

    Returns
    -------
    numpy.ndarray
        Over (realisation, variable, node), in the data's units. Nodes on data hold those data.

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "0.1 nugget + 0.9 spherical(8)", {"neighbours": 8})
    >>> auditor.simulate(study, 3).shape
    (3, 1, 400)
    """
    shape = _count(study, realisations), study.model.count, study.targets.size
    remedy = "Draw fewer, or write them to a file with `auditor simulate`."
    require_memory(8.0 * shape[0] * shape[1] * shape[2], f"An array of {shape[0]:,} realisations", remedy)
    with drawing(study, realisations, threads, scheduler) as drawn:
        for warning in drawn.warnings:
            warnings.warn(warning, stacklevel=2)
        fields, done = np.empty(shape), 0
        for block in drawn.blocks:
            fields[done : done + len(block)] = block
            done += len(block)
    return fields


def _count(study: Study, realisations: int | None) -> int:
    count = job_of(study).realisations if realisations is None else realisations
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= MOST_REALISATIONS:
        raise invalid("realisations", count, f"it must be a count from 1 to {MOST_REALISATIONS:,}.")
    return int(count)


@contextmanager
def drawing(study: Study, realisations: int | None, threads: int | None, scheduler: str | None) -> Iterator[Drawing]:
    """Draw as the blocks are asked for, so that memory does not grow with their number."""
    job, count, notes = job_of(study), _count(study, realisations), study._warnings
    size = job.outline.nodes * job.outline.variables
    with resources(threads, scheduler):
        if (replayed := job.replay(count)) is not None:
            job.require_room([job.settings], 0.0)
            blocks = (field[None] for field in replayed)
            if not is_local():
                notes.append("The scheduler was not used: this program's realisations follow one another.")
        else:
            sampler = Recipe(Sampler, job, study._own_seed(job.settings.seed))
            notes += distribute(Sampler.warnings, sampler, [None])[0] if scheduler else sampler.value.warnings()
            blocks = stream(Sampler.draw, sampler, batches(count, size), batches_at_once(size))
        with closing(blocks), progress("Realisations", count) as step:
            yield Drawing(count, _first(count, blocks, step), notes)


def _first(count: int, blocks: Iterable[Floats], step: Callable[[int], object]) -> Iterator[Floats]:
    for block in blocks:
        yield block[:count]
        step(min(count, len(block)))
        count -= len(block)
