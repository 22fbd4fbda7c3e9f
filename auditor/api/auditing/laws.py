"""Building a study's laws, and estimating their η."""

from collections.abc import Sequence
from typing import NamedTuple

from auditor import thresholds
from auditor.checks.covariances.estimate import estimated_mismatch, probing_memory
from auditor.checks.covariances.exact import MOST_EXACT
from auditor.checks.covariances.mismatch import Comparison, Mismatch
from auditor.checks.covariances.probes import Observer, Task
from auditor.errors import InputError
from auditor.law import ALL
from auditor.methods.job import Job
from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.runtime.cluster import Lazy
from auditor.runtime.threads import thread_count
from auditor.study import Study
from auditor.values import Floats

_QUICK = 3e10  # multiply-adds, up to which η is exact by default: they take a few seconds
_DRAWING_BYTES = 400  # for each value: the pilot's and the kept draws, a batch in flight, and the slopes


class Built(NamedTuple):
    """A problem, and the laws that were built for it: one for each of several settings."""

    problem: Problem
    outcomes: list[Outcome]

    def comparison(self) -> Comparison:
        return Comparison([each.law for each in self.outcomes], self.outcomes[0].target, self.problem.model.count)

    def is_quick(self) -> bool:
        """Whether exact η takes seconds at most."""
        layout = self.problem.layout
        if layout.size <= thresholds.always_exact(layout.data):
            return True
        return self.exact_effort() <= _QUICK

    def exact_effort(self) -> float:
        """Roughly the multiply-adds of exact η."""
        layout = self.problem.layout
        for_target = layout.size * (12 + 2 * layout.data) + layout.data**2
        return layout.size * (self.outcomes[-1].law.effort(ALL) + for_target) / 2


def build(job: Job, problem: Problem) -> Built:
    return Built(problem, job.build(problem))


def require_room(job: Job, settings_by_count: Sequence[Simulation], exact: bool | None, draws: bool = False) -> None:
    """Refuse, before anything is allocated, what cannot be measured. `draws` are for tonnage and metal."""
    size = job.problem_size.nodes * job.problem_size.variables
    if exact and size > MOST_EXACT:
        raise InputError(f"Exact η of {size:,} values is past the limit of {MOST_EXACT:,}. Estimate it (--estimate).")
    probing = probing_memory(size, thread_count(), job.method.takes_singles(job.problem_size, settings_by_count[-1]))
    job.require_room(settings_by_count, max(probing, _DRAWING_BYTES * size * draws))


def estimate(
    study: Study,
    comparison: Lazy[Comparison],
    law: int = 0,
    remembered: dict[Task, Floats] | None = None,
    roughly: bool = False,
    observer: Observer | None = None,
) -> Mismatch:
    """Estimate the η of one of the compared laws, with the study's seed, precision and gate."""
    return estimated_mismatch(
        comparison,
        seed=study._check_seed,
        precision=study.checks.precision,
        max_probes=study.checks.max_probes,
        max_eta=study.max_eta,
        law=law,
        remembered=remembered,
        observer=observer,
        roughly=roughly,
    )


def estimate_warnings(study: Study, mismatch: Mismatch) -> list[str]:
    """Warn if an estimate of η fell short of its precision, or could not decide the gate."""
    stopped = f"After {mismatch.probes:,} random probes, the most allowed,"
    remedy = "Raise checks.max_probes, or use --exact."
    if study.max_eta is not None and mismatch.bounds.undecided(study.max_eta):
        return [
            f"{stopped} the gate of {study.max_eta:g} is still within three standard errors of η, so it cannot "
            f"be shown to pass, and fails. {remedy}"
        ]
    if mismatch.error > max(study.checks.precision * mismatch.eta, 1e-9):
        return [f"{stopped} the standard error is still {100 * mismatch.error / mismatch.eta:.2g} % of η. {remedy}"]
    return []
