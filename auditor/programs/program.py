"""What a followed program is to the rest of auditor."""

from collections.abc import Callable
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from auditor.errors import InputError
from auditor.formats.overrides import Overrides
from auditor.law import Law
from auditor.methods.job import Job
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.model.transforms import Transform
from auditor.study import Study


class Claim(IntEnum):
    """How surely a file is a program's own. The surest claim wins."""

    NONE = 0
    FIRST_LINES = 1  # it opens with as many numbers as the program's files do
    HEADING = 2  # it has GSLIB's heading or suffix, which several programs share
    RECORDS = 3  # its records have the program's own layout, or its heading names the program


class Reference(NamedTuple):
    """The law that a study's realisations should have, whatever made them.

    `transforms` lead from its Gaussian values to the data's units, and `sentence` says what it is.
    """

    problem: Problem
    law: Law
    transforms: list[Transform]
    warnings: list[str]
    sentence: str


class Program:
    """A program whose files or simulations are followed.

    This base class stands for auditor itself. A subclass overrides what its program does differently.
    """

    def claim(self, path: Path, text: str) -> Claim:
        """How surely the file at `path`, which holds `text`, is one of this program's."""
        return Claim.NONE

    def read(self, path: Path, text: str, overrides: Overrides) -> Study:
        """Read the study in a file that this program claims."""
        raise NotImplementedError

    def job(self, study: Study) -> Job:
        """The study's simulation, as this program would run it."""
        return Job(study.targets, study.model, study.data, study.simulation)

    def plain(self, study: Study) -> Study:
        """The study in auditor's own terms, without what only this program understands."""
        return study

    def reference(self, study: Study) -> Reference:
        """The target against which the study's realisations are measured.

        No simulation is built for it, so it exists even where the settings cannot be followed.
        """
        settings = self.plain(study).simulation
        problem = Job(study.targets, study.model, study.data, Simulation()).problem()
        target = problem.target(settings.degree)
        given = "" if study.data is None else f", given all the data by {settings.kriging} kriging"
        sentence = f"They are compared with the model{given}. Nothing else of the simulation's settings is used."
        return Reference(problem, target.law, problem.transforms, problem.warnings + target.warnings, sentence)

    def rewriter(self, path: Path | None, study: Study) -> Callable[[Path, Simulation], None]:
        """A function that writes a copy of the study's file with other settings.

        If there can be no such copy, that is an error now, before any settings are sought.
        """
        raise InputError("--output writes a parameter file of sgsim, and needs one as the study. Leave it out.")
