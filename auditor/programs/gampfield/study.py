"""gampfield.par as a study.

The kriging file gives the simulation's law, but not the target's: that needs the data. Those on nodes show as
a variance of 0. Any other lowers the variance around it below what these could give, and so is noticed.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from auditor.errors import InputError
from auditor.formats.overrides import Overrides
from auditor.formats.study_file import build_study
from auditor.methods.conditioning import CONDITIONING_KEYS
from auditor.methods.job import Job
from auditor.methods.method import Method, Outcome
from auditor.methods.p_field.local import Local, kriged
from auditor.methods.p_field.method import p_field
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.programs.gampfield.parameters import ROUNDING, GampfieldParameters, read_parameters
from auditor.runtime.threads import using_threads
from auditor.study import Study
from auditor.values import Array, SettingError

_ON_A_DATUM = 1e-6  # of the sill: a variance of 0 in single precision


class GampfieldStudy(Study):
    """A study read from gampfield.par, with the kriging file's mean and variance at each node.

    P-field simulation draws from the kriging file's means and variances; the other methods krige the data.
    """

    program: ClassVar[str] = "gampfield"
    means: Array = Field(description="a number for each node")
    variances: Array = Field(description="a number for each node")


class KrigingFileJob(Job):
    """P-field simulation from the means and variances of a kriging file."""

    follows = True

    def __init__(self, study: GampfieldStudy) -> None:
        if (study.targets.size, study.model.count) != (len(study.means), 1):
            raise InputError("The kriging file holds one variable on its own grid, so neither can be changed.")
        self._local = Local(study.means, np.sqrt(study.variances), None, [])
        super().__init__(study.targets, study.model, study.data, study.simulation)

    @property
    def method(self) -> Method:
        return replace(super().method, build=self._outcomes)

    def describe(self, settings: Simulation | None = None) -> str:
        without_data = self.problem_size._replace(sites=0)
        return f"{self.method.describe(without_data, settings or self.settings)}, kriging from file"

    def _outcomes(self, problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
        idle = sorted(settings_by_count[-1].model_fields_set & CONDITIONING_KEYS - {"kriging", "drift"})
        warnings = [f"simulation.{key} is ignored: the kriging is read from a file." for key in idle]
        return [
            p_field(problem, self._local._replace(warnings=warnings), simulation) for simulation in settings_by_count
        ]


def _kriging_warnings(given: GampfieldParameters, study: Study, recovered: bool) -> list[str]:
    """Say how the file differs from simple kriging with all of the study's data.

    If the data were `recovered` from the file's nodes of variance 0, and cannot explain it, that is an error.
    """
    job = Job(study.targets, study.model, study.data, Simulation(method="p-field", data_neighbours="all"))
    job.require_room([job.settings], 0.0)
    with using_threads():
        problem = job.problem()
        best = kriged(problem, job.settings)
    excess = given.variances - best.deviations**2
    data = f"its {problem.layout.data:,} nodes of variance 0" if recovered else "the study's"
    if (lower := excess < -ROUNDING * study.model.sill[0, 0]).any():
        complaint = (
            f"{given.kriging_file.name} was kriged from other data than {data}, or with another model: at "
            f"{lower.sum():,} nodes its variance is up to {-excess.min():.2g} below the least that those allow."
        )
        if not recovered:
            return [complaint]
        raise InputError(
            f"{complaint} η needs the data: give data.file, data.coordinates and data.values with --set. "
            "`auditor gampfield` corrects the variogram without them."
        )
    if not recovered:
        return []
    gap = "" if best.mean is None else f", and its means by up to {np.abs(given.means - best.mean).max():.2g}"
    return [
        f"{given.kriging_file.name} does not list its data, so they are taken to be {data}. Its variances differ "
        f"from those of simple kriging with them by up to {np.abs(excess).max():.2g}{gap}."
    ]


def read(path: Path, text: str, overrides: Overrides) -> Study:
    """Read the study of the corrected simulation that the file asks for, unless `overrides` say otherwise."""
    given = read_parameters(path, text)
    simulation: dict[str, Any] = {"method": overrides.get("simulation.method", "p-field")}
    if simulation["method"] == "p-field" and overrides.get("simulation.correction", True) is True:
        simulation |= {"correction": True, "correction_lags": given.lags}
    tables: dict[str, Any] = {"grid": given.grid.given(), "model": given.model.given(), "simulation": simulation}
    sections = {key: key.partition(".")[0] for key in overrides}
    known = given.variances <= _ON_A_DATUM * given.model.sill[0, 0]
    recovered = "data" not in sections.values()
    if recovered and known.any():
        places = given.grid.coordinates[known].tolist()
        values = given.means[known]
        tables["data"] = {"coordinates": places, "values": values, "source": given.kriging_file.name}
    try:
        for key, section in sections.items():
            if section in ("grid", "points", "model"):
                raise SettingError(key, ": the kriging file belongs to the file's own grid and model. Krige anew.")
        study = build_study(tables, overrides, path)
        own = given.provenance
        named = study.provenance
        warnings = (*own.warnings, *named.warnings, *_kriging_warnings(given, study, recovered))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    study = study.replace(
        provenance=named.replace(checksums=own.checksums | named.checksums, warnings=warnings, outputs=own.outputs)
    )
    return GampfieldStudy(**study.given(), means=given.means, variances=given.variances)
