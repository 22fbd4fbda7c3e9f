"""Other programs that auditor follows. Each is a folder or a module here, and exports one `PROGRAM`."""

import pkgutil
from importlib import import_module

from auditor.methods.job import Job
from auditor.programs.program import Program
from auditor.study import Study


def programs() -> list[Program]:
    """Every program that is followed."""
    modules = (import_module(module.name) for module in pkgutil.iter_modules(__path__, f"{__name__}."))
    return [module.PROGRAM for module in modules if hasattr(module, "PROGRAM")]


def program_of(study: Study) -> Program:
    """The program that a study belongs to: the one that its class or its preset names, or else auditor itself."""
    name = getattr(study, "program", study.simulation.preset)
    return Program() if name == "none" else import_module(f"{__name__}.{name}").PROGRAM


def job_of(study: Study) -> Job:
    """The study's simulation, as its own program would run it."""
    return program_of(study).job(study)
