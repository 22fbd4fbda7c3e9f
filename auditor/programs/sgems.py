"""The sgsim of SGeMS (Remy, Boucher and Wu, 2009), as it is described. It has never been run beside this."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.programs.preset import MEASURE, SEQUENTIAL_KEYS, Preset, PresetJob, joined
from auditor.space.ellipsoid import three_radii
from auditor.space.neighbourhood import Search

_KRIGING = {
    "simple": "Simple Kriging (SK)",
    "ordinary": "Ordinary Kriging (OK)",
    "universal": "Kriging with Trend (KT)",
}
_NEVER_RUN = f"SGeMS was only read, never run: no figure of this preset has been checked against the program. {MEASURE}"


class _Sgems(PresetJob):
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

    def defaults(self) -> dict[str, Any]:
        return super().defaults() | {"neighbours": 12, "assign_data": True}

    def search(self, search: Search) -> Search:
        self.refuse_sectors(search)
        return search

    def general(self, settings: Simulation) -> Simulation:
        return super().general(settings) if settings.assign_data else settings

    def outcomes(self, problem: Problem, ladder: Sequence[Simulation]) -> list[Outcome]:
        warnings = [_NEVER_RUN]
        if ladder[-1].assign_data and ladder[-1].data_neighbours is not None:
            warnings.append("simulation.data_neighbours is ignored: data that are moved to nodes count as nodes.")
        return [replace(each, warnings=warnings + each.warnings) for each in super().outcomes(problem, ladder)]

    def alternatives(self, settings: Simulation) -> dict[str, Sequence[Any]]:
        return {} if self.data is None else {"assign_data": [True, False]}

    def spelt(self, settings: Simulation) -> str:
        search, apart = settings.search, self.data is not None and not settings.assign_data
        nodes, data = (
            int(min(each, self.outline.nodes + self.outline.sites))
            for each in (settings.node_count, settings.data_count)
        )
        angles = self.model.longest().angles if search.angles is None else search.angles
        ellipsoid = search.radius and [*three_radii(search.radius), *angles, 0, 0, 0][:6]
        arguments = {
            "Kriging_Type": _KRIGING[settings.kriging],
            "Assign_Hard_Data": None if self.data is None else int(settings.assign_data),
            "Max_Conditioning_Data": data if apart else nodes,
            "Max_Conditioning_Simul_Data": nodes if apart else None,
            "Search_Ellipsoid": ellipsoid and " ".join(f"{each:g}" for each in ellipsoid),
        }
        return joined(arguments, " = ")


PROGRAM = Preset(_Sgems)
