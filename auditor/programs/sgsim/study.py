"""A study that sgsim can run, and that is audited as sgsim would run it."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from auditor.programs.sgsim.covariance import STRUCTURE_TYPES
from auditor.programs.sgsim.inputs import Inputs
from auditor.programs.sgsim.settings import LARGEST_LENGTH, LEAST_RADIUS, LOCAL_MEAN, MOST_STRUCTURES, SgsimSettings
from auditor.space.targets import Grid
from auditor.study import Study
from auditor.values import SettingError, invalid
from auditor.wording import listing


class SgsimStudy(Study):
    """A study read from a parameter file. It refuses any change that sgsim could not run."""

    program: ClassVar[str] = "sgsim"
    simulation: SgsimSettings = Field(description="sgsim's settings")
    inputs: Inputs = Field(repr=False, description="what the parameter file's other records hold")

    @model_validator(mode="after")
    def _model_fits(self) -> Self:
        model = self.model
        types = list(STRUCTURE_TYPES.values())
        if model.count > 1:
            raise SettingError("model", ": sgsim simulates one variable. Write a study file for several.")
        if model.means.any():
            raise invalid("model.mean", model.mean, "sgsim's simple kriging always takes the mean to be 0.")
        if not 1 <= len(model.structures) <= MOST_STRUCTURES:
            raise SettingError("model.structures", f": sgsim takes 1 to {MOST_STRUCTURES} structures.")
        for place, item in enumerate(model.structures):
            if item.type not in types:
                raise invalid(f"model.structures[{place}].type", item.type, f"sgsim has only {listing(types)}.")
            if not LEAST_RADIUS <= item.range[0] <= max(item.range) <= LARGEST_LENGTH:
                raise invalid(f"model.structures[{place}].range", item.range, "single precision cannot hold it.")
        return self

    @model_validator(mode="after")
    def _rest_fits(self) -> Self:
        grid = self.targets
        secondary = self.inputs.secondary
        kind = self.simulation.kriging_type
        if not isinstance(grid, Grid) or grid.mask is not None:
            raise SettingError("grid.mask", ": sgsim simulates every node of a grid. Write a study file instead.")
        if any(grid.angles):
            raise invalid("grid.angles", grid.angles, "sgsim cannot turn its grid. Write a study file instead.")
        if self.data is not None and self.data.values is None:
            raise SettingError("data.values", " is missing: sgsim's data have values.")
        if kind >= LOCAL_MEAN and (secondary is None or secondary.kriging_type != kind):
            rule = "that type needs the parameter file's other records too. Change it in the file."
            raise invalid("simulation.kriging", self.simulation.kriging, rule)
        if kind >= LOCAL_MEAN and secondary is not None:
            if secondary.shape != grid.counts:
                raise invalid("grid.shape", grid.shape, "the secondary file is for the parameter file's grid.")
            if secondary.untransformed and self.simulation.release != "3.001":
                raise invalid("simulation.release", self.simulation.release, "a negative kriging type needs 3.001.")
        return self
