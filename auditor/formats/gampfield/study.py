"""gampfield.par as a study.

The kriging file gives the simulation's law, but not the target's: that needs the data. Those on nodes show as
a variance of 0. Any other lowers the variance around it below what these could give, and so is noticed.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from auditor.errors import InputError
from auditor.formats.gampfield.parameters import ROUNDING, read_parameters
from auditor.formats.overrides import Overrides
from auditor.formats.study_file import build_study
from auditor.methods.conditioning import CONDITIONING_KEYS
from auditor.methods.job import Job
from auditor.methods.method import Method, Outcome
from auditor.methods.p_field.local import Local, kriged
from auditor.methods.p_field.method import p_field
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.study import Study
from auditor.values import Array, SettingError, Value

_ON_A_DATUM = 1e-6  # of the sill: a variance of 0 in single precision


class KrigingFile(Value):
    name: str = Field(description="a file's name")
    means: Array = Field(description="a number for each node")
    variances: Array = Field(description="a number for each node")
    gave_data: bool = Field(description="true if the study's data are this file's nodes of variance 0")


class _FromFile(Job):
    def __init__(self, study: "GampfieldStudy") -> None:
        self._file = study.kriging_file
        super().__init__(study.targets, study.model, study.data, study.simulation)

    @property
    def method(self) -> Method:
        return replace(super().method, build=self._outcomes)

    def describe(self, settings: Simulation | None = None) -> str:
        field = self.method.describe(self.outline._replace(sites=0), settings or self.settings)
        return f"{field}, kriging as in {self._file.name}"

    def _checked(self, problem: Problem, simulation: Simulation) -> list[str]:
        """How the file differs from kriging with all of the study's data."""
        file, sill = self._file, problem.model.sill[0, 0]
        best = kriged(problem, Simulation(data_neighbours="all", kriging=simulation.kriging, drift=simulation.drift))
        excess = file.variances - best.deviations**2
        data = f"the {problem.layout.data:,} nodes whose variance is 0" if file.gave_data else "the data"
        if (lower := excess < -ROUNDING * sill).any():
            complaint = (
                f"{file.name} was kriged from other data than {data}, or with another model: at {lower.sum():,} nodes "
                f"its variance is up to {-excess.min():.2g} below the least that those allow."
            )
            if not file.gave_data:
                return [complaint]
            raise InputError(
                f"{complaint} η needs the data: name them with --set data.file=... and --set data.coordinates=.... "
                "`auditor gampfield` corrects the variogram without them."
            )
        gap = "" if best.mean is None else f" and its means by up to {np.abs(file.means - best.mean).max():.2g}"
        return [
            f"A kriging file does not list its data, so they are taken to be {data}. Its variances differ from those "
            f"of kriging from all of them by up to {np.abs(excess).max():.2g}{gap}."
        ] * file.gave_data

    def _outcomes(self, problem: Problem, ladder: Sequence[Simulation]) -> list[Outcome]:
        file, last = self._file, ladder[-1]
        idle = sorted(last.model_fields_set & CONDITIONING_KEYS - {"kriging", "drift"})
        warnings = [f"simulation.{key} is ignored: {file.name} holds the kriging." for key in idle]
        local = Local(file.means, np.sqrt(file.variances), None, warnings + self._checked(problem, last))
        return [p_field(problem, local, simulation) for simulation in ladder]


class GampfieldStudy(Study):
    """P-field simulation draws from the file's means and variances; the other methods krige the data."""

    kriging_file: KrigingFile = Field(description="a KrigingFile")

    def _job(self) -> Job:
        if self.simulation.method != "p-field":
            return super()._job()
        if (self.targets.size, self.model.count) != (len(self.kriging_file.means), 1):
            raise InputError(f"{self.kriging_file.name} holds one variable on the file's own grid. Keep to those.")
        return _FromFile(self)


def read(path: Path, text: str, overrides: Overrides) -> Study:
    """The corrected simulation that the file asks for, unless `overrides` say otherwise."""
    given = read_parameters(path, text)
    grid, model = given.grid, given.model
    simulation: dict[str, Any] = {"method": overrides.get("simulation.method", "p-field")}
    if simulation["method"] == "p-field" and overrides.get("simulation.correction", True) is True:
        simulation |= {"correction": True, "correction_lags": given.lags}
    tables: dict[str, Any] = {"grid": grid.given(), "model": model.given(), "simulation": simulation}
    sections = {key: key.partition(".")[0] for key in overrides}
    known, gave_data = given.variances <= _ON_A_DATUM * model.sill[0, 0], "data" not in sections.values()
    if gave_data and known.any():
        places, values = grid.coordinates[known].tolist(), given.means[known]
        tables["data"] = {"coordinates": places, "values": values, "source": given.kriging_file.name}
    try:
        for key in (key for key, section in sections.items() if section in ("grid", "points", "model")):
            raise SettingError(key, ": the kriging file belongs to the file's own grid and model. Krige anew.")
        study = build_study(tables, overrides, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    own, named = given.provenance, study.provenance
    provenance = named.replace(checksums=own.checksums | named.checksums, warnings=own.warnings + named.warnings)
    file = KrigingFile(name=given.kriging_file.name, means=given.means, variances=given.variances, gave_data=gave_data)
    return GampfieldStudy(**study.given() | {"provenance": provenance, "kriging_file": file})
