"""What is to be simulated, whatever the method: a model on some nodes, given some data."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from auditor.kriging.drift import Drift
from auditor.kriging.greedy import CANDIDATES
from auditor.kriging.preconditioner import NEIGHBOURS
from auditor.kriging.samples import SampleSearch, picks_greedily
from auditor.kriging.tolerance import MOST_TARGET_ERROR, TargetBasis, target_basis
from auditor.kriging.unique import DataFactor, DataSolver, KrigedLaw, UniqueKriging
from auditor.law import Law
from auditor.law.stationary import Stationary
from auditor.methods.samples import assigned_to_nodes, placement_warnings, value_warnings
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
_ZONAL = 100  # times the domain


class Target(NamedTuple):
    """The law that a simulation should have, and the kriging from all data behind it, if there are data."""

    law: Law
    kriging: UniqueKriging | None
    warnings: list[str]


class Problem:
    """`values` holds the Gaussian value of each datum's entry; it is None if the data have no values.

    `model` is seen from the targets' own axes, as the layout's places are.
    """

    def __init__(self, targets: Targets, model: Model, data: Data | None = None) -> None:
        self._world_model = model
        model = model._seen_from(targets._frame)
        self.model = model
        self.data = data
        self.transforms: list[Transform] = [Identity()] * model.count
        self.values: Floats | None = np.empty(0)
        self.warnings: list[str] = []
        self._targets: dict[int | None, Target] = {}
        self._maxmin: dict[bytes, Indices] = {}
        self._chosen_data: dict[int, tuple[object, Indices]] = {}
        self._is_judged = True
        self.preparation = None if data is None else Preparation(data, targets, model.count)
        if data is None or (prepared := self.preparation) is None:
            self.layout = Layout(targets, model.count)
        else:
            self.layout = Layout(targets, model.count, data.coordinates, prepared.measured, data.where, data.hole)
            self.warnings = prepared.warnings + placement_warnings(data, self.layout, model)
            self.values = None
            if data.values is not None:
                self.transforms = prepared.transforms
                self.values = prepared.scores.T[prepared.measured.T]
        self.field = self._field()
        """The unconditional model, on nodes and data."""

    def _field(self) -> Stationary:
        """A node that holds a datum takes the datum's local mean, or it would not take its value."""
        layout = self.layout
        at_nodes = layout.targets.local_mean
        at_data = None if self.preparation is None else self.preparation.local_mean
        if at_nodes is None and (at_data is None or not layout.data):
            return Stationary(self.model, layout)
        mean = np.zeros(layout.size + layout.data)
        if at_nodes is not None:
            mean[: layout.size] = at_nodes.T.ravel()
        if at_data is not None:
            mean[layout.size :] = at_data[layout.data_row, layout.variable[layout.size :]]
        known = np.flatnonzero(layout.datum_at >= 0)
        mean[known] = mean[layout.datum_at[known]]
        return Stationary(self.model, layout, mean)

    def for_drawing(self) -> "Problem":
        """The same, for a law that will only be drawn from: see `target_if_judged`."""
        other = copy.copy(self)
        other._is_judged = False
        return other

    def with_model(self, model: Model) -> "Problem":
        """The same nodes and data under another model."""
        return self._with(model, self.layout)

    def _with(self, model: Model, layout: Layout) -> "Problem":
        other = copy.copy(self)
        other.model = model
        other.layout = layout
        other.field = other._field()
        other._targets = {}
        other._chosen_data = {}
        for name in "target_basis", "data_factor", "assigned":
            vars(other).pop(name, None)
        return other

    def with_data(self, sites: Floats, values: Floats, warnings: list[str]) -> "Problem":
        """The same model and nodes, with the data's rows at other `sites`. `values` is as `table` gives it."""
        assert self.data is not None
        measured = ~np.isnan(values)
        layout = Layout(self.layout.targets, self.model.count, sites, measured, self.data.where, self.data.hole)
        other = self._with(self.model, layout)
        other.values = None if self.values is None else values.T[measured.T]
        other.warnings = warnings
        return other

    def without_data(self, targets: Targets | None = None) -> "Problem":
        """On the same nodes, or on other `targets` that have the same axes."""
        other = self._with(self.model, Layout(self.layout.targets if targets is None else targets, self.model.count))
        other._maxmin = {}
        other.data = None
        other.values = np.empty(0)
        other.warnings = []
        return other

    def table(self) -> Floats:
        """The Gaussian values as (row, variable): NaN where there is none, and 0 if the data have no values."""
        values = np.zeros(self.layout.data) if self.values is None else self.values
        return np.append(values, np.nan)[np.maximum(self.layout.datum_of.T - self.layout.size, -1)]

    @cached_property
    def assigned(self) -> "Problem":
        """With the data moved to their nearest nodes. Its `warnings` say what that did."""
        if self.data is None:
            return self
        return self.with_data(*assigned_to_nodes(self.data, self.layout, self.table()))

    def path(self, path: str | Indices, random: np.random.Generator, metric: Floats) -> Indices:
        """As `visiting_path`. The last max-min path is kept, since it is slow to find."""
        if not isinstance(path, str) or path != "maxmin":
            return visiting_path(self.layout.targets, path, random, metric)
        if (found := self._maxmin.get(metric.tobytes())) is None:
            self._maxmin.clear()
            found = self._maxmin[metric.tobytes()] = visiting_path(self.layout.targets, path, random, metric)
        return found

    @cached_property
    def target_basis(self) -> TargetBasis:
        """The products and the solver of every target. They are as fine as it needs, which `field` may not be."""
        return target_basis(self.field, self.neighbourhood(Search(), 0, NEIGHBOURS))

    @property
    def data_solver(self) -> DataSolver:
        assert self.target_basis.solver is not None
        return self.target_basis.solver

    @cached_property
    def data_factor(self) -> DataFactor:
        """For the few uses that need the dense factor itself."""
        solver = self.data_solver
        return solver if isinstance(solver, DataFactor) else DataFactor(self.field, self.layout.data_entries)

    @property
    def target_error(self) -> float:
        """The η by which the target itself may be off."""
        return self.target_basis.error

    def accuracy_warnings(self) -> list[str]:
        if self.target_error <= MOST_TARGET_ERROR:
            return []
        return [
            f"Kriging from all data is itself off by an η of about {self.target_error:.1g}, since so many places "
            "cannot be taken pair by pair. No smaller η can be seen. A nugget, or a part of the domain, would help."
        ]

    def target(self, degree: int | None) -> Target:
        """The model given all data, by kriging with a drift of that degree (None: simple kriging)."""
        if degree not in self._targets:
            self._targets[degree] = self._target(degree)
        return self._targets[degree]

    def _target(self, degree: int | None) -> Target:
        if lacking := self._lacking_drift(degree):
            simple = self.target(None)
            return simple._replace(warnings=lacking + simple.warnings)
        warnings = self.accuracy_warnings()
        if not self.layout.data:
            return Target(self.target_basis.field, None, warnings)
        kriging = UniqueKriging(self.data_solver, Drift.of(degree, self.layout))
        warnings += [] if self.values is None else self.value_warnings(degree is None)
        return Target(KrigedLaw(kriging, self.values), kriging, warnings)

    def _lacking_drift(self, degree: int | None) -> list[str]:
        """A warning if the data cannot fix a drift of that degree."""
        layout = self.layout
        drift = Drift.of(degree, layout)
        terms = drift.at(layout.positions[layout.size :], layout.variable[layout.size :])
        if degree is None or (layout.data and drift.is_fixed_by(terms)):
            return []
        lack = "The data are too few, or too aligned," if layout.data else "There are no data"
        return [f"{lack} to fix the {'drift' if degree else 'mean'}, so the target is that of simple kriging."]

    def target_if_judged(self, degree: int | None) -> Target:
        """For a method that does not use the target, which is dear to build with many data.

        If no law will be judged and nothing else has needed it, the field stands in, with its warnings about the data.
        """
        if self._is_judged or degree in self._targets:
            return self.target(degree)
        warnings = self._lacking_drift(degree)
        if self.layout.data and self.values is not None:
            warnings += self.value_warnings(degree is None or bool(warnings))
        return Target(self.field, None, warnings)

    def value_warnings(self, simple: bool) -> list[str]:
        """Of values that the model makes implausible. A local mean is first taken off them."""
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

        The last are kept, since every path has the same, and so must not be changed.
        """
        layout = self.layout
        greedy = picks_greedily(settings.data_selection, count, layout.datum_of.shape[1])
        key = settings.search, greedy, count
        if (kept := self._chosen_data.get(variable)) is not None and kept[0] == key:
            return kept[1]
        neighbourhood = self.neighbourhood(settings.search, variable, CANDIDATES if greedy else max(count, 1))
        samples = SampleSearch(
            self.field, variable, np.flatnonzero(layout.datum_of[variable] >= 0), neighbourhood, greedy
        )
        found = samples.chosen(layout.node_positions, int(min(count, samples.most)))
        if samples.most:  # one variable's data are numbered consecutively
            np.add(found, layout.data_of(variable)[:1], out=found, where=found >= 0)
        if self._is_judged and found.size * layout.variables <= MOST_KEPT_NEIGHBOURS:
            self._chosen_data[variable] = key, found
        return found

    def search_shape(self, variable: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The ranges and angles of a search without a radius: those of the variable's longest structure.

        A zonal structure is passed over, since its shape is a needle or a sheet.
        """
        spans = self.layout.spans
        shapes = []
        for given, own in zip(self._world_model.structures, self.model.structures, strict=True):
            matters = np.abs(ellipsoid_metric([1.0], own.angles)) @ spans > 1e-9 * spans.max()
            if (
                own.sill[variable][variable]
                and (three_radii(own.range)[matters] <= _ZONAL * np.linalg.norm(spans)).all()
            ):
                shapes.append((own.range, given.angles))
        return max(shapes, key=lambda shape: max(shape[0]), default=((1.0,), ()))
