"""The law that a study's realisations should have, whatever made them."""

from typing import Any, NamedTuple

from auditor.checks.covariances.estimate import probing_memory
from auditor.errors import InputError
from auditor.law import Law
from auditor.methods.job import Job
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.model.transforms import Identity, Transform
from auditor.programs import job_of
from auditor.programs.sgsim.job import SgsimJob
from auditor.programs.sgsim.target import target_law
from auditor.runtime.threads import thread_count
from auditor.study import Study


class Goal(NamedTuple):
    """`transforms` lead from the law's Gaussian values to the data's units."""

    problem: Problem
    law: Law
    transforms: list[Transform]
    warnings: list[str]
    sentence: str


def goal_of(study: Study, gaussian: bool) -> Goal:
    """An audit's target, for which no simulation is built: of the settings, only the kind of kriging counts."""
    job, data = job_of(study), study.data
    if data is not None and data.values is None and not gaussian and set(data.transform) != {"none"}:
        raise InputError(
            "The data have no values, so their transform cannot be undone. Set data.values, or --gaussian."
        )
    bare = Job(study.targets, study.model, data, Simulation(neighbours=0))
    bare.require_room([bare.settings], probing_memory(study.targets.size * study.model.count, thread_count()))
    given = "" if data is None else f", given all the data by {job.settings.kriging} kriging"
    sentence = f"They are compared with the model{given}. Nothing else of the simulation's settings is used."
    if isinstance(job, SgsimJob):  # it has its own normal scores, and may have a secondary variable
        problem = job.problem()
        law, warnings = target_law(problem, job.run())
        scores: Any = job.run().inputs.scores or Identity()
        return Goal(
            problem,
            law,
            [scores],
            problem.warnings + warnings,
            "They are compared with the target of this parameter file.",
        )
    problem = bare.problem()
    law, _, warnings = problem.target(job.settings.degree)
    return Goal(problem, law, problem.transforms, problem.warnings + warnings, sentence)
