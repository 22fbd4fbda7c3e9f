"""The notice that realisations will take long to draw."""

from auditor.deposit import Deposit
from auditor.errors import InputError
from auditor.methods.job import Job
from auditor.programs import job_of
from auditor.runtime.duration import announce_if_long
from auditor.study import Study
from auditor.wording import counted

# Fitted to timings of each method's draws on one core, which they give within a factor of about four.
_VALUE_COST = 400  # multiply-adds for each value drawn, in any method: its noise, stored weights and back-transform
_DRAW_SPEED = 3  # times the usual pace, at which a method's `draw_cost` runs: much of it is products of matrices


def drawing_work(job: Job, count: int) -> float:
    """Roughly the multiply-adds of `count` realisations."""
    size = job.problem_size
    first = job.method.cost(size, job.settings)
    # Another program's own run shares nothing between realisations, where ours solve their kriging systems once.
    further = first if job.editions() else job.method.draw_cost(size, job.settings) / _DRAW_SPEED
    return size.nodes * (first + (count - 1) * further) + count * size.values * _VALUE_COST


def announce_long_draws(whole: Study | Deposit, count: int) -> None:
    """Say so if the realisations, of all domains together, will take over five minutes on this machine."""
    studies = whole.domains.values() if isinstance(whole, Deposit) else [whole]
    try:
        jobs = [job_of(study) for study in studies]
        for job in jobs:
            job.require_room([job.settings], 0.0)
    except InputError:  # it will be refused when it is drawn, with its domain's name
        return
    keys = dict.fromkeys(job.method.count_key for job in jobs)
    fewer = [f"a lower simulation.{key}" for key in keys if key]
    announce_if_long(
        sum(drawing_work(job, count) for job in jobs),
        f"Drawing {counted(count, 'realisation')} on {whole.targets.size:,} nodes",
        f"It would be shorter with {' or '.join(['fewer realisations', 'fewer nodes', *fewer])}.",
    )
