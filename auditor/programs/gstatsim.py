"""GStatSim (MacKie and others, 2023): `skrige_sgs` and `okrige_sgs`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from auditor.law.triangular import Recursion
from auditor.methods.method import Outcome, on_other_data
from auditor.methods.problem import Problem
from auditor.methods.sequential.method import build, one_path
from auditor.methods.settings import Simulation
from auditor.programs.preset import Preset, PresetJob, call_arguments
from auditor.runtime.threads import slices
from auditor.space.layout import SAME_PLACE
from auditor.space.neighbourhood import Search
from auditor.values import Floats, Indices, invalid

_NODES_AT_ONCE = 16_384  # bounds the memory of their lags to all neighbours
_SECTORS = 8
_STRUCTURES = "spherical", "exponential", "gaussian", "matern"
_JUST_INSIDE = 1 - 1e-7  # of the radius, so that a neighbour exactly at the radius is left out


def _ordinary_variances(problem: Problem, recursion: Recursion, visited: Indices) -> Floats:
    """GStatSim's variances in ordinary kriging: without the Lagrange multiplier, and without their sign."""
    places = problem.layout.positions
    variances = recursion.variances.copy()
    for part in slices(len(visited), _NODES_AT_ONCE):
        nodes = visited[part]
        parents = recursion.parents[nodes]
        lags = places[parents] - places[nodes, None]
        covariances = problem.field.pairwise.covariance.at_lags(lags.reshape(-1, 3)).reshape(parents.shape)
        explained = np.sum(recursion.weights[nodes] * covariances, axis=1, where=parents >= 0)
        variances[nodes] = np.abs(problem.model.sill[0, 0] - explained)
    return variances


def _beside_nodes(problem: Problem) -> Problem:
    """Shift the data that lie on nodes, by less than a search can tell.

    With a nugget, GStatSim takes such a datum as only a neighbour of its node, and so does not honour it.
    """
    layout = problem.layout
    data = problem.data
    assert data is not None
    on_nodes = layout.data_row[layout.datum_at[layout.datum_at >= 0] - layout.size]
    sites = data.coordinates.copy()
    shift = 3 * (SAME_PLACE * layout.targets.resolution + layout.rounding)
    sites[on_nodes, 0] += shift
    warning = f"With a nugget, GStatSim does not honour data that lie on nodes, as {len(on_nodes):,} do here."
    other = problem.with_data(sites, problem.table(), [warning])
    other.layout.rounding = 3 * shift
    other.layout.beside_nodes = layout.beside_nodes
    return other


class _GStatSim(PresetJob):
    """GStatSim's sequential simulation in two dimensions, which shares its neighbours among eight sectors."""

    program = "GStatSim 1.2.0"
    unfollowed = ("its order among equally near neighbours",)
    rankings = ("euclidean",)
    counts = (8, 16, 24, 32, 40, 48, 64, 96)

    def search(self, search: Search) -> Search:
        self.require_circle(search)
        if (search.has_sectors and search.sectors != _SECTORS) or search.split_vertically or search.per_sector:
            self._ignore("search's choice of sectors", "always has eight, with equal shares")
        return Search(radius=search.radius and search.radius[0], sectors=_SECTORS, ranking="euclidean")

    def check(self, settings: Simulation) -> None:
        if self.data is None or self.targets.dimensions != 2:
            raise self.refusal(f"{self.program} needs data, and two dimensions.")
        if len(self.model.structures) != 1 or settings.kriging == "universal":
            raise self.refusal(f"{self.program} has one structure and a nugget, and simple or ordinary kriging.")
        if (kind := self.model.structures[0].type) not in _STRUCTURES:
            raise self.refusal(f"{self.program} has no {kind} structure. Use one of: {', '.join(_STRUCTURES)}.")
        if settings.neighbours == "all" or settings.neighbours < _SECTORS:
            rule = f"{self.program} shares its neighbours among eight sectors. Give a count of 8 or more."
            raise invalid("simulation.neighbours", settings.neighbours, rule)

    def general(self, settings: Simulation) -> Simulation:
        share = max(int(settings.node_count) // _SECTORS, 1)
        radius = settings.search.radius
        search = settings.search.replace(per_sector=share, radius=radius and radius[0] * _JUST_INSIDE)
        return settings.replace(total_neighbours=_SECTORS * share, search=search)

    def outcomes(self, problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
        """Build the laws. GStatSim's simple kriging is about the data's mean, whatever the model's."""
        mean = 0.0 if problem.values is None else float(problem.values.mean())
        own = problem.with_model(problem.model.replace(mean=mean)).with_values(problem.values)
        if own.model.nugget_sill.any() and (own.layout.datum_at >= 0).any():
            own = _beside_nodes(own)
        degree = settings_by_count[-1].degree
        along = None if degree is None else partial(one_path, variances=_ordinary_variances)
        outcomes = on_other_data(problem, own, degree, build(own, settings_by_count, along))
        return [self._warn_of_empty_searches(each) for each in outcomes]

    def _warn_of_empty_searches(self, outcome: Outcome) -> Outcome:
        """Add a warning if some node on the path has no neighbour."""
        assert outcome.steps is not None
        if (outcome.steps.recursion.parents[outcome.steps.visited] >= 0).any(axis=1).all():
            return outcome
        warning = f"Some nodes may find no neighbour, and {self.program} then stops with an error. Widen the radius."
        return replace(outcome, warnings=[*outcome.warnings, warning])

    def program_arguments(self, settings: Simulation) -> str:
        radius = settings.search.radius[0] if settings.search.radius else "np.inf"
        arguments = call_arguments({"num_points": settings.neighbours, "radius": radius})
        return f"{settings.kriging[0]}krige_sgs(..., {arguments})"


PROGRAM = Preset(_GStatSim)
