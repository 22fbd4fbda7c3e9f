"""The spread of η over paths, for a program whose realisations share one that changes with the seed."""

from dataclasses import replace

import numpy as np

from auditor.api.auditing.laws import Built, estimate
from auditor.checks.covariances.exact import exact_mismatch
from auditor.checks.covariances.probes import Task
from auditor.methods.job import Job
from auditor.methods.method import Outcome
from auditor.runtime.cluster import Recipe
from auditor.runtime.threads import progress
from auditor.study import Study
from auditor.values import Floats

_MOST_EXACT = 2_500  # values
_MOST_PATHS, _FEWEST_PATHS, _VALUES_IN_ALL = 20, 3, 100_000


def with_spread_over_paths(study: Study, job: Job, built: Built, eta: float) -> Outcome:
    """The audited outcome, whose η is `eta`, with the η of the next seeds' paths among its details."""
    problem, (outcome,) = built
    size, seed, etas = problem.layout.size, job.settings.seed, [eta]
    count = min(max(_VALUES_IN_ALL // size, _FEWEST_PATHS), _MOST_PATHS)
    exact, ungated = size <= _MOST_EXACT and built.is_quick(), study.replace(max_eta=None)
    remembered: dict[Task, Floats] = {}
    with progress("Other paths", count - 1) as step:
        for other in range(seed + 1, seed + count):
            outcomes = job.build(problem, [job.settings.replace(seed=other % 2**63)])
            comparison = Recipe(Built.comparison, Built(problem, outcomes))
            found = exact_mismatch(comparison).mismatches[0] if exact else estimate(ungated, comparison, 0, remembered)
            etas.append(found.eta)
            step()
    mean, sd = float(np.mean(etas)), float(np.std(etas, ddof=1))
    remark = (
        f"One path serves all the realisations of a call, and η is that of seed {seed}. Over {count} seeds it is "
        f"{mean:.3f} ± {sd:.3f} (standard deviation{'' if exact else ' of estimates'}), "
        f"from {min(etas):.3f} to {max(etas):.3f}."
    )
    spread = {"paths": count, "mean": mean, "sd": sd, "min": min(etas), "max": max(etas), "exact": exact}
    warnings = []
    if study.max_eta is not None and eta <= study.max_eta < max(etas):
        failing = sum(each > study.max_eta for each in etas)
        warnings.append(f"This seed's path is within the gate, but those of {failing} of {count} seeds are above it.")
    return replace(
        outcome,
        warnings=outcome.warnings + warnings,
        details=outcome.details | {"eta_over_paths": spread},
        remarks=[*outcome.remarks, remark],
    )
