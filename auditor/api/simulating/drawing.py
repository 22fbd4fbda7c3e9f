"""Realisations drawn batch by batch and passed on, so that memory does not grow with their number."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from auditor.api.simulating.above import AboveCutoffs, AboveTally
from auditor.api.simulating.summary import BlockAverages, BlockStatistics
from auditor.deposit import Deposit
from auditor.errors import InputError
from auditor.formats.realisations.mapped import copied, gathered, stored
from auditor.methods.sampler import Sampler, batches, batches_at_once
from auditor.programs import job_of
from auditor.runtime.cluster import Lazy, distribute, is_local, stream
from auditor.runtime.threads import progress, slices
from auditor.study import Study
from auditor.values import Floats

Receiver = Callable[[Iterator[Floats]], None]
"""Takes all the batches of realisations in order, each over (realisation, variable, node)."""

_LARGEST_RESULT = 2**30  # bytes that a worker may hold and send back at once
_JOINED_VALUES = 2**22  # in a batch of the whole deposit: large enough to write efficiently, and small beside memory


class Request(NamedTuple):
    """How many realisations to draw, and what to work out from them as they pass."""

    realisations: int
    summary: bool = False
    above: bool = False


class DrawnStudy(NamedTuple):
    """What was worked out from one study's realisations; None where it was not asked for."""

    statistics: BlockStatistics | None
    above: AboveCutoffs | None
    warnings: list[str]


def draw_study(
    study: Study, request: Request, receive: Receiver | None, warn: Callable[[str], None] | None
) -> DrawnStudy:
    """Draw a study's realisations, for the `request` and for `receive` if anything wants the nodes' values.

    `warn` hears each warning before the first is drawn.
    """
    job = job_of(study)
    size = job.problem_size.values
    warnings = study._warnings
    if (replayed := job.replay(request.realisations)) is not None:
        job.require_room([job.settings], 0.0)
        drawn = (field[None] for field in replayed)
        if not is_local():
            warnings.append("The scheduler was not used: this program's realisations follow one another.")
    else:
        sampler = Lazy(Sampler, job, study._own_seed(job.settings.seed))
        warnings += distribute(Sampler.warnings, sampler, [None])[0]
        data = job.problem_size.sites * job.problem_size.variables
        drawn = stream(Sampler.draw, sampler, batches(request.realisations, size, data), batches_at_once(size))
    if warn is not None:
        for warning in warnings:
            warn(warning)
    averages = BlockAverages(study) if request.summary else None
    tally = AboveTally(study) if request.above else None
    with closing(drawn), progress("Realisations", request.realisations) as step:
        observers = [each.add for each in (averages, tally) if each is not None]
        observed = _observed(request.realisations, drawn, [*observers, lambda batch: step(len(batch))])
        (receive or _discard)(observed)
    statistics = None if averages is None else averages.statistics()
    return DrawnStudy(statistics, None if tally is None else tally.result(), warnings)


def _observed(count: int, drawn: Iterable[Floats], observers: list[Callable[[Floats], object]]) -> Iterator[Floats]:
    """The first `count` realisations, each batch of which the observers see."""
    for whole in drawn:
        batch = whole[:count]
        count -= len(batch)
        for observe in observers:
            observe(batch)
        yield batch


def _discard(drawn: Iterator[Floats]) -> None:
    """Draw the batches for their observers alone."""
    for _ in drawn:
        pass


def draw_deposit(deposit: Deposit, request: Request, receive: Receiver | None) -> dict[str, DrawnStudy]:
    """Draw domain after domain. For `receive`, each one's realisations wait in a temporary file until all are drawn."""
    studies = list(deposit.domains.values())
    keeps = receive is not None
    largest = 8 * request.realisations * max(study.model.count * study.targets.size for study in studies)
    if is_local() or (keeps and largest > _LARGEST_RESULT):
        # On a cluster, the workers then share each domain's batches.
        results: Iterator[tuple[DrawnStudy, Floats | None]] = map(partial(_draw_domain, (request, keeps)), studies)
    else:
        results = stream(_draw_domain, Lazy(tuple, (request, keeps)), studies, len(studies))
    found = {}
    fields = {}
    for name, (drawn, own) in zip(deposit.domains, results, strict=True):
        found[name] = drawn
        if own is not None:
            fields[name] = stored(own, shared_by=len(studies))
    if receive is not None:
        receive(_side_by_side(deposit, fields, request.realisations))
    return found


def _draw_domain(order: tuple[Request, bool], study: Study) -> tuple[DrawnStudy, Floats | None]:
    """One domain's results, and its realisations if they are to be kept."""
    request, keeps = order
    kept: list[Floats] = []

    def keep(drawn: Iterator[Floats]) -> None:
        kept.append(gathered(drawn))

    try:
        drawn = draw_study(study, request, keep if keeps else None, None)
    except InputError as error:
        raise InputError(f"domain {study.domain}: {error}") from None
    return drawn, kept[0] if keeps else None


def _side_by_side(deposit: Deposit, fields: dict[str, Floats], count: int) -> Iterator[Floats]:
    """Batches on all the deposit's nodes, from each domain's realisations."""
    nodes = {name: deposit.nodes_of(name) for name in fields}
    variables = next(iter(fields.values())).shape[1]
    size = deposit.targets.size
    for part in slices(count, max(1, _JOINED_VALUES // (variables * size))):
        batch = np.empty((part.stop - part.start, variables, size))
        for name, own in fields.items():
            batch[..., nodes[name]] = copied(own, part)
        yield batch
