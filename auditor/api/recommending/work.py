"""What a search's steps take, in multiply-adds. Work is counted, not timed, so the answer is the same anywhere."""

from collections.abc import Sequence

from auditor.methods.job import Job
from auditor.methods.settings import Simulation
from auditor.study import Study

FITTED_CORES = 2  # on which the figures below are done at about 10¹⁰ a second

# Rough multiply-adds for each value, unless they say otherwise.
_SEARCHING = 1.5e4  # to find its neighbours
_ROUGH_ETA = 1.5e4  # for η from the few probes of screening
_FULL_ETA = 8e4  # for η as an audit estimates it
_EXACT_PAIR = 40  # for each other value, where exact η is the quicker
_FEW_DRAWS = 5e3  # for the bias on one path
_MANY_DRAWS = 1.5e5  # the same on a small domain, which is drawn more often
_SMALL = 4e3  # the values of such a domain
_CALL = 1e7  # for each step, whatever the size
_PATHS_IN_OWN_BIAS = 6  # the bias on the study's own seed takes as many draws as this many paths


def usual_budget(study: Study) -> float:
    """The multiply-adds that a search may spend: a few seconds' worth, or some eight audits of a large study.

    A gate on bias gets more, since a bias takes longer to judge.
    """
    values = study.targets.size * study.model.count
    if study.max_bias is None:
        return max(2.2e10, min(3e6 * values, 1e11), 1.3e6 * values)
    return max(1.5e11, min(1.2e7 * values, 4e11), 2.5e6 * values)


def work(job: Job, settings_by_count: Sequence[Simulation], etas: int, biases: int, in_full: bool = False) -> float:
    """Multiply-adds to build these laws on one path, and to find so many of their η and biases.

    The laws share one search and one factorisation, which the costliest pays for.
    """
    size = job.problem_size
    costliest = settings_by_count[-1]
    building = size.nodes * job.method.cost(size, costliest) + size.values * _SEARCHING + _CALL
    eta = size.values * min(_FULL_ETA if in_full else _ROUGH_ETA, _EXACT_PAIR * size.values) + _CALL
    bias = max(size.values * _FEW_DRAWS, min(size.values, _SMALL) * _MANY_DRAWS, _CALL)
    if in_full:
        bias *= _PATHS_IN_OWN_BIAS
    paths = costliest._paths_in_a_run if etas and costliest._has_random_path else 1
    return paths * (building + etas * eta) + biases * bias
