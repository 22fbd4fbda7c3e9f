"""Ortiz's gampfield.par, and the kriging file that it names."""

from auditor.methods.job import Job
from auditor.programs.gampfield.parameters import claim
from auditor.programs.gampfield.study import GampfieldStudy, KrigingFileJob, read
from auditor.programs.program import Program
from auditor.study import Study


class _Gampfield(Program):
    """gampfield, whose p-field simulation takes its kriging from a file."""

    claim = staticmethod(claim)
    read = staticmethod(read)

    def job(self, study: Study) -> Job:
        assert isinstance(study, GampfieldStudy)
        return KrigingFileJob(study) if study.simulation.method == "p-field" else super().job(study)

    def plain(self, study: Study) -> Study:
        return Study(**{key: getattr(study, key) for key in Study.model_fields})


PROGRAM = _Gampfield()
