"""geone (Straubhaar and Renard): `geosclassicinterface.simulate`, taken as if its noise were independent."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.methods.sequential.method import build
from auditor.methods.settings import Simulation
from auditor.model.correlation import matern_scale
from auditor.programs.geone.cells import DataCells
from auditor.programs.preset import MEASURE, Preset, PresetJob, call_arguments
from auditor.space.ellipsoid import three_radii
from auditor.space.neighbourhood import Search
from auditor.values import LARGEST, Floats, invalid

_RELATIVE_RADIUS = 1.2  # in ranges: geone's default search
_WIDER = (2.0, 5.0)  # in ranges: the searches that `recommend` also tries
_SORT_MODES = {"euclidean": 0, "ellipsoid": None, "covariance": 2}  # None leaves geone's default


class _Geone(PresetJob):
    """geone's sequential simulation, which kriges the data to the centres of their cells."""

    program = "geone 1.3.4"
    unfollowed = ("its noise", "its order among equally near neighbours")
    rankings = ("ellipsoid", "euclidean", "covariance")
    needs_grid = True
    cannot_pass_reason = (
        "This is geone's search, data handling and kriging with independent noise. The noise of geone 1.3.4 is not "
        f"independent, and more neighbours do not cure that, so this preset never passes a gate. {MEASURE}"
    )
    own_defaults: ClassVar = {"neighbours": 12, "kriging": "ordinary"}

    def _ranges(self) -> Floats:
        """The model's greatest range along each axis, as geone counts it: its Matérn has another scale."""
        ranges = []
        for item in self.model.structures:
            nu = item.smoothness
            scale = math.sqrt(2 * nu) / matern_scale(nu) if nu else 1
            ranges.append(three_radii(item.range) * scale)
        return np.minimum(np.max(ranges or [np.ones(3)], axis=0), LARGEST / 10)[: max(self.targets.dimensions, 2)]

    def _radius(self, relative: float) -> list[float]:
        """The search radii that are `relative` times the ranges."""
        return [float(f"{each:.12g}") for each in relative * self._ranges()]

    def _relative(self, search: Search) -> float | None:
        """The search radius as a multiple of the ranges, or None if the search has not the model's shape."""
        assert search.radius is not None
        ranges = self._ranges()
        shares = three_radii(search.radius)[: len(ranges)][ranges > 0] / ranges[ranges > 0]
        aligned = search.angles in (None, self.model.longest().angles)
        return float(shares[0]) if aligned and np.allclose(shares, shares[0]) else None

    def search(self, search: Search) -> Search:
        self.refuse_sectors(search)
        if search.radius is None:
            return search.replace(radius=self._radius(_RELATIVE_RADIUS))
        if self._relative(search) is None and len(set(search.radius)) > 1:
            rule = f"{self.program} searches a sphere, or a multiple of the model's ranges. Give one of those."
            raise invalid("simulation.search.radius", search.radius, rule)
        return search

    def check(self, settings: Simulation) -> None:
        if settings.kriging == "universal" or not settings.neighbours:
            raise self.refusal(f"{self.program} has simple or ordinary kriging, from one neighbour or more.")

    def outcomes(self, problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
        return build(problem, settings_by_count, DataCells(problem).one_path if problem.layout.data else None)

    def alternatives(self, settings: Simulation) -> dict[str, Sequence[Any]]:
        """Wider searches to try, since ordinary kriging gains from neighbours far beyond the range."""
        wider = (Search(self._radius(times), ranking=settings.search.ranking) for times in _WIDER)
        own = self._relative(settings.search) or 0.0
        return {"search": [settings.search, *(each for each in wider if (self._relative(each) or 0.0) > 1.01 * own)]}

    def describe_general(self, general: Simulation) -> str:
        data = "" if self.data is None else ", data kriged to their cells"
        return f"{super().describe_general(general)}{data}, independent noise"

    def program_arguments(self, settings: Simulation) -> str:
        relative = self._relative(settings.search)
        radius = settings.search.radius or ()
        arguments = {
            "method": f'"{settings.kriging}_kriging"',
            "mean": float(self.model.means[0]) if settings.degree is None else None,
            "nneighborMax": int(min(settings.node_count, self.problem_size.nodes)),
            "searchRadius": None if relative else radius[0],
            "searchRadiusRelative": relative and round(relative, 9),
            "searchNeighborhoodSortMode": _SORT_MODES[settings.search.ranking],
        }
        return call_arguments(arguments)


PROGRAM = Preset(_Geone)
