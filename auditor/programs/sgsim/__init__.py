"""GSLIB's sgsim (Deutsch and Journel, 1998), releases 2.0 to 3, followed to the last tie."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from auditor.methods.settings import Simulation
from auditor.model.transforms import Identity
from auditor.programs.fortran import has_start
from auditor.programs.program import Claim, Program, Reference
from auditor.programs.sgsim.job import SgsimJob
from auditor.programs.sgsim.reading import read_parameters
from auditor.programs.sgsim.settings import LOCAL_MEAN
from auditor.programs.sgsim.study import SgsimStudy
from auditor.programs.sgsim.target import target_law
from auditor.programs.sgsim.writing import Rewriter
from auditor.space.neighbourhood import Search
from auditor.space.targets import Grid
from auditor.study import Study
from auditor.values import invalid


class _Sgsim(Program):
    """sgsim, whose parameter files are read, audited, regenerated and rewritten."""

    read = staticmethod(read_parameters)

    def claim(self, path: Path, text: str) -> Claim:
        return Claim.HEADING if path.suffix.lower() == ".par" or has_start(text) else Claim.NONE

    def job(self, study: Study) -> SgsimJob:
        assert isinstance(study, SgsimStudy) and isinstance(study.targets, Grid)
        return SgsimJob(study.targets, study.model, study.data, study.simulation, study.inputs)

    def plain(self, study: Study) -> Study:
        """The study with the nearest settings that auditor's own methods have."""
        assert isinstance(study, SgsimStudy)
        own = study.simulation
        if own.kriging_type >= LOCAL_MEAN:
            raise invalid("simulation.kriging", own.kriging, "only sgsim's own method has a secondary variable.")
        radii = tuple(radius if radius > 0 else own.search.radius[0] * 1e-6 for radius in own.search.radius)
        shared = {key: getattr(own, key) for key in ("path", "seed", "paths", "neighbours", "kriging")}
        counted = own.neighbours if own.assign_data else own.data_neighbours
        fields = {key: getattr(study, key) for key in Study.model_fields if key != "simulation"}
        search = Search(radius=radii, angles=own.search.angles)
        return Study(**fields, simulation=Simulation(**shared, data_neighbours=counted, search=search))

    def reference(self, study: Study) -> Reference:
        """The target of the parameter file, on sgsim's own normal scores and with any secondary variable."""
        job = self.job(study)
        problem = job.problem()
        run = job.run()
        law, warnings = target_law(problem, run)
        scores: Any = run.inputs.scores or Identity()
        sentence = "They are compared with the target of this parameter file."
        return Reference(problem, law, [scores], problem.warnings + warnings, sentence)

    def rewriter(self, path: Path | None, study: Study) -> Callable[[Path, Simulation], None]:
        assert path is not None
        return Rewriter(path, study).write


PROGRAM = _Sgsim()
