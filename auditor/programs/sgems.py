"""The sgsim of SGeMS (Remy, Boucher and Wu, 2009), as it is described. No run of it has been compared with this."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.programs.preset import MEASURE, SEQUENTIAL_KEYS, Preset, PresetJob, call_arguments
from auditor.space.ellipsoid import angles_of, ellipsoid_metric, search_radii, three_radii
from auditor.space.neighbourhood import Search
from auditor.space.targets import Grid

_KRIGING = {
    "simple": "Simple Kriging (SK)",
    "ordinary": "Ordinary Kriging (OK)",
    "universal": "Kriging with Trend (KT)",
}
_NEVER_RUN = f"No figure of this preset has been checked against a run of SGeMS itself. {MEASURE}"


class _Sgems(PresetJob):
    """SGeMS's sequential simulation, which ranks by covariance and by default moves the data to nodes."""

    program = "SGeMS (May 2013)"
    unfollowed = (
        "its order among equally near neighbours",
        "its rounding of the ellipsoid to whole cells",
        "its choice among the data of one cell",
        "octants",
        "the standard normal that it draws where kriging fails",
    )
    keys = SEQUENTIAL_KEYS | {"drift", "assign_data", "data_neighbours"}
    rankings = ("covariance",)
    needs_grid = True
    own_defaults: ClassVar = {"neighbours": 12, "assign_data": True}

    def search(self, search: Search) -> Search:
        self.refuse_sectors(search)
        return search

    def general(self, settings: Simulation) -> Simulation:
        return super().general(settings) if settings.assign_data else settings

    def outcomes(self, problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
        warnings = [_NEVER_RUN]
        if settings_by_count[-1].assign_data and settings_by_count[-1].data_neighbours is not None:
            warnings.append("simulation.data_neighbours is ignored: data that are moved to nodes count as nodes.")
        return [
            replace(each, warnings=warnings + each.warnings) for each in super().outcomes(problem, settings_by_count)
        ]

    def alternatives(self, settings: Simulation) -> dict[str, Sequence[Any]]:
        return {} if self.data is None else {"assign_data": [True, False]}

    def program_arguments(self, settings: Simulation) -> str:
        """The settings as SGeMS's parameters.

        Data that are moved to nodes count as simulated ones, and `Max_Conditioning_Data` is then not used.
        """
        apart = self.data is not None and not settings.assign_data
        most = self.problem_size.nodes + self.problem_size.sites
        arguments = {
            "Kriging_Type": _KRIGING[settings.kriging],
            "Assign_Hard_Data": None if self.data is None else int(settings.assign_data),
            "Max_Conditioning_Data": int(min(settings.data_count, most)) if apart else None,
            "Max_Conditioning_Simul_Data": int(min(settings.node_count, most)),
            "Search_Ellipsoid": " ".join(f"{each + 0.0:.6g}" for each in self._ellipsoid(settings.search)),
        }
        return call_arguments(arguments, " = ")

    def _ellipsoid(self, search: Search) -> list[float]:
        """Three ranges in falling order, and their angles. SGeMS needs them even for an unlimited search."""
        assert isinstance(self.targets, Grid)
        if search.radius is None:
            corners = np.array([np.zeros(3), self.targets.counts * self.targets.steps])
            if self.data is not None:
                corners = np.vstack([corners, self.targets._offsets_of(self.data.coordinates)])
            diagonal = np.linalg.norm(np.ptp(corners, axis=0))
            return [float(f"{1.1 * diagonal:.2g}")] * 3 + [0.0] * 3  # a tenth more, so that rounding cannot cut it
        radii = three_radii(search_radii(search.radius))
        angles = self.model.longest().angles if search.angles is None else search.angles
        if self.targets.dimensions < 3 and not any(angles[1:]):
            radii[2] = radii[:2].min()  # it does nothing in a plane
        order = np.argsort(-radii, kind="stable")
        if (order != np.arange(3)).any():
            major, minor, _ = ellipsoid_metric([1.0], angles)[order]
            azimuth, dip, roll = np.round(angles_of(major, minor), 9).tolist()
            angles = azimuth % 360, dip, (roll + 90) % 180 - 90
        return [*radii[order], *angles, 0, 0, 0][:6]


PROGRAM = Preset(_Sgems)
