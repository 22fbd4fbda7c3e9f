"""What is to be simulated, whatever the method: a model on some nodes, given some data."""

import copy
from collections.abc import Callable, Hashable
from threading import RLock
from typing import Any, NamedTuple, TypeVar

import numpy as np

from auditor.kriging.drift import Drift
from auditor.kriging.greedy import CANDIDATES
from auditor.kriging.preconditioner import NEIGHBOURS
from auditor.kriging.samples import SampleSearch, picks_greedily
from auditor.kriging.tolerance import MOST_TARGET_ERROR, TargetBasis, target_basis
from auditor.kriging.unique import DataFactor, DataSolver, KrigedLaw, UniqueKriging
from auditor.law import Law
from auditor.law.stationary import Stationary
from auditor.methods.samples import assigned_to_nodes, placement_warnings, unweighted_warnings, value_warnings
from auditor.methods.settings import Simulation
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.model.preparation import Preparation
from auditor.model.ranking import by_covariance
from auditor.model.transforms import Identity, Transform
from auditor.space.ellipsoid import ellipsoid_metric, search_radii, three_radii
from auditor.space.layout import Layout
from auditor.space.neighbourhood import Neighbourhood, Search
from auditor.space.paths import visiting_path
from auditor.space.targets import Targets
from auditor.values import Floats, Indices

MOST_KEPT_NEIGHBOURS = 2**26  # data of all nodes' searches: a quarter of a gigabyte
_ZONAL = 100  # times the domain's diagonal: a longer range stands for an infinite one

_Kept = TypeVar("_Kept")


class Target(NamedTuple):
    """The law that a simulation should have, and the kriging from all data behind it, if there are data."""

    law: Law
    kriging: UniqueKriging | None
    warnings: list[str]


class PathFinder:
    """Finds paths through some nodes. The last max-min path is kept, since it is slow to find."""

    def __init__(self, targets: Targets) -> None:
        self.targets = targets
        self._maxmin: dict[bytes, Indices] = {}

    def find(self, path: str | Indices, random: np.random.Generator, metric: Floats) -> Indices:
        """The nodes in the order of their visits, as `visiting_path` gives them."""
        if not isinstance(path, str) or path != "maxmin":
            return visiting_path(self.targets, path, random, metric)
        key = metric.tobytes()
        found = self._maxmin.get(key)
        if found is None:
            found = visiting_path(self.targets, path, random, metric)
            self._maxmin = {key: found}
        return found


class _Cache:
    """Everything that a problem computes on demand and keeps. No two problems share one."""

    def __init__(self) -> None:
        self.chosen_data: dict[int, tuple[object, Indices]] = {}  # by variable: the last search, and what it found
        self._kept: dict[Hashable, Any] = {}
        self._lock = RLock()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._kept

    def get(self, key: Hashable, build: Callable[[], _Kept]) -> _Kept:
        """What `build` returns. It is built once, however many threads ask for it."""
        with self._lock:
            if key not in self._kept:
                self._kept[key] = build()
        kept: _Kept = self._kept[key]
        return kept


class Problem:
    """A model on some nodes, given some data: what every method simulates, and the target that it is judged against.

    `model` is seen from the targets' own axes, as the layout's places are. `values` holds the Gaussian value of each
    datum's entry, and is None if the data have no values. `is_judged` is false where laws will only be drawn from,
    which may spare the work of the target: see `target_if_judged`.
    """

    def __init__(self, targets: Targets, model: Model, data: Data | None = None, is_judged: bool = True) -> None:
        self._world_model = model
        self.model = model._seen_from(targets._frame)
        self.data = data
        self.is_judged = is_judged
        self.paths = PathFinder(targets)
        self.transforms: list[Transform] = [Identity()] * model.count
        self.values: Floats | None = np.empty(0)
        self.warnings: list[str] = []
        self.preparation: Preparation | None = None
        if data is None:
            self.layout = Layout(targets, model.count)
        else:
            prepared = Preparation(data, targets, model.count)
            self.preparation = prepared
            self.layout = Layout(targets, model.count, data.coordinates, prepared.measured, data.where, prepared.holes)
            self.warnings = prepared.warnings + placement_warnings(data, self.layout, self.model)
            self.values = None
            if data.values is not None:
                self.transforms = prepared.transforms
                self.values = prepared.scores.T[prepared.measured.T]
                self.warnings += unweighted_warnings(data, prepared, self.layout)
        self.field = _unconditional_law(self.model, self.layout, self.preparation)
        """The unconditional model, on nodes and data."""
        self._cache = _Cache()

    def _copy(self, model: Model, layout: Layout) -> "Problem":
        """A copy with this model and layout, which starts with an empty cache."""
        other = copy.copy(self)
        other.model = model
        other.layout = layout
        other.field = _unconditional_law(model, layout, self.preparation)
        other._cache = _Cache()
        return other

    def with_model(self, model: Model) -> "Problem":
        """The same nodes and data under another model. Searches keep the shape that the study's model gives them."""
        return self._copy(model, self.layout)

    def with_values(self, values: Floats | None) -> "Problem":
        """The same problem with other Gaussian values at the data, and none of the warnings about the old ones."""
        other = self._copy(self.model, self.layout)
        other.values = values
        other.warnings = []
        return other

    def with_data(self, sites: Floats, values: Floats, warnings: list[str]) -> "Problem":
        """The same model and nodes, with the data's rows at other `sites`. `values` is as `table` gives it."""
        assert self.data is not None and self.preparation is not None
        measured = ~np.isnan(values)
        layout = Layout(self.layout.targets, self.model.count, sites, measured, self.data.where, self.preparation.holes)
        other = self._copy(self.model, layout)
        other.values = None if self.values is None else values.T[measured.T]
        other.warnings = warnings
        return other

    def without_data(self, targets: Targets | None = None) -> "Problem":
        """The same model without data: on the same nodes, or on other `targets` that have the same axes."""
        if targets is None:
            targets = self.layout.targets
        other = self._copy(self.model, Layout(targets, self.model.count))
        other.paths = PathFinder(targets)
        other.data = None
        other.values = np.empty(0)
        other.warnings = []
        return other

    def table(self) -> Floats:
        """The Gaussian values as (row, variable): NaN where there is none, and 0 if the data have no values."""
        values = np.zeros(self.layout.data) if self.values is None else self.values
        return np.append(values, np.nan)[np.maximum(self.layout.datum_of.T - self.layout.size, -1)]

    @property
    def residuals(self) -> Floats | None:
        """The Gaussian values less the model's mean at each datum; None if the data have no values."""
        assert self.field.mean is not None
        return None if self.values is None else self.values - self.field.mean[self.layout.size :]

    @property
    def assigned(self) -> "Problem":
        """The same problem with the data moved to their nearest nodes. Its `warnings` say which were left out."""
        data = self.data
        if data is None:
            return self
        return self._cache.get("assigned", lambda: self.with_data(*assigned_to_nodes(data, self.layout, self.table())))

    @property
    def target_basis(self) -> TargetBasis:
        """The unconditional law and the solver behind every target. They may be more accurate than `field` is."""
        return self._cache.get("basis", lambda: target_basis(self.field, self.neighbourhood(Search(), 0, NEIGHBOURS)))

    @property
    def data_solver(self) -> DataSolver:
        """The solver of the kriging system of all data, which is iterative if they are many."""
        assert self.target_basis.solver is not None
        return self.target_basis.solver

    @property
    def data_factor(self) -> DataFactor:
        """The dense factor of the data's covariance, for the few uses that an iterative solver cannot serve."""
        solver = self.data_solver
        if isinstance(solver, DataFactor):
            return solver
        return self._cache.get("factor", lambda: DataFactor(self.field, self.layout.data_entries))

    @property
    def target_error(self) -> float:
        """The η by which the target itself may be off."""
        return self.target_basis.error

    def accuracy_warnings(self) -> list[str]:
        """A warning if the target itself is too rough to show a small η."""
        if self.target_error <= MOST_TARGET_ERROR:
            return []
        return [
            f"Kriging from all data is itself off by an η of about {self.target_error:.1g}, since so many places "
            "cannot be taken pair by pair. No smaller η can be seen. A nugget, or a part of the domain, would help."
        ]

    def target(self, degree: int | None) -> Target:
        """The model given all data, by kriging with a drift of that degree (None: simple kriging)."""
        return self._cache.get(("target", degree), lambda: self._build_target(degree))

    def _build_target(self, degree: int | None) -> Target:
        if lacking := self._drift_warnings(degree):
            simple = self.target(None)
            return simple._replace(warnings=lacking + simple.warnings)
        warnings = self.accuracy_warnings()
        if not self.layout.data:
            return Target(self.target_basis.field, None, warnings)
        kriging = UniqueKriging(self.data_solver, Drift.of(degree, self.layout), self.residuals)
        if self.values is not None:
            warnings += self.value_warnings(degree is None)
        return Target(KrigedLaw(kriging), kriging, warnings)

    def _drift_warnings(self, degree: int | None) -> list[str]:
        """A warning if the data cannot fix a drift of that degree."""
        layout = self.layout
        drift = Drift.of(degree, layout)
        terms = drift.at(layout.positions[layout.size :], layout.variable[layout.size :])
        if degree is None or (layout.data and drift.is_fixed_by(terms)):
            return []
        lack = "The data are too few, or too aligned," if layout.data else "There are no data"
        return [f"{lack} to fix the {'drift' if degree else 'mean'}, so the target is that of simple kriging."]

    def target_if_judged(self, degree: int | None) -> Target:
        """The target, or a stand-in for it, for a method that does not need it to simulate.

        With many data the target is costly. If no law will be judged and nothing else has needed it, the unconditional
        model stands in, with the warnings about the data that the target would have.
        """
        if self.is_judged or ("target", degree) in self._cache:
            return self.target(degree)
        warnings = self._drift_warnings(degree)
        if self.layout.data and self.values is not None:
            warnings += self.value_warnings(degree is None or bool(warnings))
        return Target(self.field, None, warnings)

    def value_warnings(self, simple: bool) -> list[str]:
        """Warnings of data values that the model makes implausible, once any local mean is taken off them."""
        assert self.values is not None and self.field.mean is not None
        data = slice(self.layout.size, None)
        local = self.field.mean[data] - self.model.means[self.layout.variable[data]]
        return value_warnings(self.values - local, self.layout, self.model, simple)

    def neighbourhood(self, search: Search, variable: int, count: float) -> Neighbourhood:
        """The search for `count` neighbours of one variable."""
        ranges, angles = self.search_shape(variable)
        found = search.neighbourhood(ranges, angles, count, self.layout.rounding)
        if search.ranking == "covariance":
            shape = ellipsoid_metric(search_radii(ranges), angles)
            found = found._replace(ranking=by_covariance(self._world_model, variable, shape) or found.ranking)
        return found.with_metrics(self.layout.targets._own_metric)

    def chosen_data(self, settings: Simulation, variable: int, count: float) -> Indices:
        """For each node, the entries of up to `count` data of one variable; −1 fills a short row.

        The last result is kept, since every path has the same data. The caller must not change it.
        """
        layout = self.layout
        greedy = picks_greedily(settings.data_selection, count, layout.datum_of.shape[1])
        key = settings.search, greedy, count
        if (kept := self._cache.chosen_data.get(variable)) is not None and kept[0] == key:
            return kept[1]
        neighbourhood = self.neighbourhood(settings.search, variable, CANDIDATES if greedy else max(count, 1))
        samples = SampleSearch(
            self.field, variable, np.flatnonzero(layout.datum_of[variable] >= 0), neighbourhood, greedy
        )
        found = samples.chosen(layout.node_positions, int(min(count, samples.most)))
        if samples.most:  # one variable's data are numbered consecutively
            np.add(found, layout.data_of(variable)[:1], out=found, where=found >= 0)
        if self.is_judged and found.size * layout.variables <= MOST_KEPT_NEIGHBOURS:
            self._cache.chosen_data[variable] = key, found
        return found

    def search_shape(self, variable: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The ranges and angles of a search without a radius: those of the variable's longest structure.

        A zonal structure is passed over, since its shape is a needle or a sheet.
        """
        spans = self.layout.spans
        longest_finite = _ZONAL * np.linalg.norm(spans)
        shapes = []
        for in_world, own in zip(self._world_model.structures, self.model.structures, strict=True):
            axes_in_use = np.abs(ellipsoid_metric([1.0], own.angles)) @ spans > 1e-9 * spans.max()
            is_zonal = (three_radii(own.range)[axes_in_use] > longest_finite).any()
            if own.sill[variable][variable] and not is_zonal:
                shapes.append((own.range, in_world.angles))
        return max(shapes, key=lambda shape: max(shape[0]), default=((1.0,), ()))


def _unconditional_law(model: Model, layout: Layout, preparation: Preparation | None) -> Stationary:
    """The model on the layout's nodes and data, about the local mean if there is one."""
    at_nodes = layout.targets.local_mean
    at_data = None if preparation is None else preparation.local_mean
    if at_nodes is None and (at_data is None or not layout.data):
        return Stationary(model, layout)
    mean = np.zeros(layout.size + layout.data)
    if at_nodes is not None:
        mean[: layout.size] = at_nodes.T.ravel()
    if at_data is not None:
        mean[layout.size :] = at_data[layout.data_row, layout.variable[layout.size :]]
    # A node that holds a datum takes the datum's local mean, or it would not take its value.
    known = np.flatnonzero(layout.datum_at >= 0)
    mean[known] = mean[layout.datum_at[known]]
    return Stationary(model, layout, mean)
