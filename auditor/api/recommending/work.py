"""What a search's steps take, in multiply-adds. Work is counted, not timed, so the answer is the same anywhere."""

from collections.abc import Sequence

from auditor.methods.job import Job
from auditor.methods.settings import Simulation
from auditor.study import Study

# Fitted to timings, at about 10¹⁰ a second on two cores. Those that do not say are for each value.
_SEARCHING = 1.5e4  # to find its neighbours
_ROUGH_ETA = 1.5e4
_FULL_ETA = 8e4
_EXACT_PAIR = 40  # for each other value, where exact η is the quicker
_FEW_DRAWS = 5e3  # for the bias on one path
_MANY_DRAWS = 1.5e5  # the same on a small domain, which is drawn more often
_SMALL = 4e3  # values
_CALL = 1e7  # whatever the size
_PATHS_IN_OWN_BIAS = 6  # the bias on the study's own seed takes as many draws as this many paths


def usual_budget(study: Study) -> float:
    """A few seconds for a small study, and some eight audits for a large one. A bias takes longer to judge."""
    values = study.targets.size * study.model.count
    if study.max_bias is None:
        return max(2.2e10, min(3e6 * values, 1e11), 1.3e6 * values)
    return max(1.5e11, min(1.2e7 * values, 4e11), 2.5e6 * values)


def work(job: Job, settings_by_count: Sequence[Simulation], etas: int, biases: int, in_full: bool = False) -> float:
    """To build these laws on one path, and to find so many of their η and biases.

    They share one search and one factorisation, which the dearest pays for.
    """
    size = job.problem_size
    dearest = settings_by_count[-1]
    building = size.nodes * job.method.cost(size, dearest) + size.values * _SEARCHING + _CALL
    eta = size.values * min(_FULL_ETA if in_full else _ROUGH_ETA, _EXACT_PAIR * size.values) + _CALL
    bias = max(size.values * _FEW_DRAWS, min(size.values, _SMALL) * _MANY_DRAWS, _CALL) * (
        _PATHS_IN_OWN_BIAS if in_full else 1
    )
    paths = dearest._paths_in_a_run if etas and dearest._has_random_path else 1
    return paths * (building + etas * eta) + biases * bias
