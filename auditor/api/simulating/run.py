"""Simulating a study or a deposit: all realisations as an array, or their summary for each block."""

import warnings
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from auditor.api.simulating.above import above_rows, total_above
from auditor.api.simulating.drawing import DrawnStudy, Receiver, Request, draw_deposit, draw_study
from auditor.api.simulating.notice import announce_long_draws
from auditor.api.simulating.summary import summary_table
from auditor.deposit import Deposit
from auditor.errors import InputError
from auditor.programs import job_of
from auditor.runtime.cluster import is_local, resources
from auditor.runtime.memory import require_memory
from auditor.study import Study
from auditor.summary.text import merged_warnings
from auditor.values import Floats, invalid
from auditor.wording import counted

MOST_REALISATIONS = 100_000_000  # a larger count is taken for a slip
_FEWEST_SUMMARISED = 10  # with fewer, none lies beyond P10 or P90


def simulate(
    study: Study | Deposit, realisations: int | None = None, *, threads: int | None = None, scheduler: str | None = None
) -> Floats:
    """Seeded realisations of the law that `audit` checks.

    Each depends only on the study and its own number. A study from another program's file gives that program's
    own realisations, with NaN where it leaves a node out. The study's warnings are issued as Python warnings.

    Parameters
    ----------
    study, threads, scheduler
        As for `audit`. A deposit's nodes are its `targets`.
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
    count = count_of(study, realisations)
    variables = first_study(study).model.count
    nodes = study.targets.size
    remedy = "Draw fewer, or write them to a file with `auditor simulate`."
    require_memory(8.0 * count * variables * nodes, f"An array of {count:,} realisations", remedy)
    fields = np.empty((count, variables, nodes))

    def fill(batches: Iterator[Floats]) -> None:
        done = 0
        for batch in batches:
            fields[done : done + len(batch)] = batch
            done += len(batch)

    for warning in run_simulation(study, Request(count), fill, threads, scheduler).warnings:
        warnings.warn(warning, stacklevel=2)
    return fields


def simulate_summary(
    study: Study | Deposit, realisations: int | None = None, *, threads: int | None = None, scheduler: str | None = None
) -> dict[str, Floats]:
    """Each block's mean, standard deviation, P10, P50, P90 and chance of being above each cut-off.

    They describe the block's average over its nodes, in the realisations that `simulate` gives. Memory does not grow
    with their number. The study's warnings are issued as Python warnings.

    Parameters
    ----------
    study, realisations, threads, scheduler
        As for `simulate`.

    Returns
    -------
    dict
        Columns that `pandas.DataFrame` takes: the coordinates, and then the statistics. The rows are those of the
        block model, with NaN outside the domains; or without one, the nodes.

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "spherical(8)", checks={"cutoffs": 1.5})
    >>> list(auditor.simulate_summary(study, 50))
    ['x', 'y', 'Z_mean', 'Z_sd', 'Z_p10', 'Z_p50', 'Z_p90', 'Z_above_1.5']
    """
    done = run_simulation(study, Request(count_of(study, realisations), summary=True), None, threads, scheduler)
    for warning in done.warnings:
        warnings.warn(warning, stacklevel=2)
    return done.summary()


def first_study(whole: Study | Deposit) -> Study:
    """The study itself, or a deposit's first domain, for what all domains share, such as the variables."""
    return next(iter(whole.domains.values())) if isinstance(whole, Deposit) else whole


def count_of(whole: Study | Deposit, realisations: int | None) -> int:
    """How many realisations to draw. A deposit with a refused domain is refused, since they would have holes."""
    if isinstance(whole, Deposit) and whole.refused:
        reasons = " ".join(f"domain {name}: {reason}" for name, reason in whole.refused.items())
        raise InputError(f"{reasons} Nothing was simulated. Mend that, or simulate the other domains one by one.")
    count = job_of(first_study(whole)).realisations if realisations is None else realisations
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= MOST_REALISATIONS:
        raise invalid("realisations", count, f"it must be a count from 1 to {MOST_REALISATIONS:,}.")
    return int(count)


class SimulationRun(NamedTuple):
    """What was worked out from a run's realisations, for each domain by its name. A plain study is one part."""

    whole: Study | Deposit
    parts: dict[str, DrawnStudy]
    warnings: list[str]

    def summary(self) -> dict[str, Floats]:
        """The columns of statistics for each block."""
        statistics = {name: part.statistics for name, part in self.parts.items() if part.statistics is not None}
        return summary_table(self.whole, statistics)

    def domain_lines(self) -> list[dict[str, Any]]:
        """Each domain's nodes, data and what lies above the cut-offs; and last, the total's."""
        deposit = self.whole
        assert isinstance(deposit, Deposit)
        lines: list[dict[str, Any]] = [
            {
                "domain": name,
                "nodes": study.targets.size,
                "data": 0 if study.data is None else len(study.data.coordinates),
                "above": above_rows(deposit, self.parts[name].above),
            }
            for name, study in deposit.domains.items()
        ]
        tallies = [part.above for part in self.parts.values() if part.above is not None]
        sums = {key: sum(line[key] for line in lines) for key in ("nodes", "data")}
        above = above_rows(deposit, total_above(tallies) if tallies else None)
        return [*lines, {"domain": "Total", **sums, "above": above}]


def run_simulation(
    whole: Study | Deposit,
    request: Request,
    receive: Receiver | None,
    threads: int | None,
    scheduler: str | None,
    warn: Callable[[str], None] | None = None,
) -> SimulationRun:
    """Draw once, for `receive` and for all that is requested. `warn` hears each warning as soon as it is known."""
    found = []

    def note(warning: str) -> None:
        found.append(warning)
        if warn is not None:
            warn(warning)

    if request.summary and request.realisations < _FEWEST_SUMMARISED:
        few = counted(request.realisations, "realisation")
        note(f"The summary is of only {few}, too few for quantiles and chances. Draw 50 or more.")
    with resources(threads, scheduler):
        if is_local():  # a cluster's pace is not known
            announce_long_draws(whole, request.realisations)
        if isinstance(whole, Study):
            return SimulationRun(whole, {"": draw_study(whole, request, receive, note)}, found)
        for warning in whole.provenance.warnings:
            note(warning)
        parts = draw_deposit(whole, request, receive)
    for warning in merged_warnings({name: part.warnings for name, part in parts.items()}):
        note(warning)
    return SimulationRun(whole, parts, found)
