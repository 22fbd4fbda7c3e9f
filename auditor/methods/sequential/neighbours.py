"""Which values each step of a sequential simulation weighs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from auditor.kriging.greedy import CANDIDATES, greedy_neighbours
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.space.layout import Layout
from auditor.space.neighbourhood import NEVER
from auditor.space.search import nearest_nodes, nearest_nodes_or_data
from auditor.values import Flags, Indices


class Group(NamedTuple):
    """Slots that hold one variable: at the nodes in `found`, at the sites of the data in it, or at both."""

    variable: int
    found: Indices  # nodes, and the entries of any variable's data
    counts: list[int]  # how many of its columns each of the settings uses
    of_nodes: bool = False
    of_data: bool = False

    def entries(self, layout: Layout, nodes: Indices | slice) -> Indices:
        found = self.found[nodes]
        if layout.variables == 1:
            return found
        entries = np.where(
            (found >= 0) & (found < layout.size) & self.of_nodes, found + self.variable * layout.nodes, -1
        )
        if self.of_data and layout.data:
            own = layout.datum_of[self.variable, layout.data_row[np.maximum(found - layout.size, 0)]]
            entries = np.where(found >= layout.size, own, entries)
        return entries


class Neighbours:
    """The paths and neighbourhoods of settings that differ only in a rising number of neighbours.

    One search at the largest number serves them all. `draw` numbers the paths of an ensemble.
    """

    def __init__(self, problem: Problem, settings_by_count: Sequence[Simulation], draw: int) -> None:
        self._problem = problem
        self._layout = problem.layout
        self._draw = draw
        self._simulation = settings_by_count[-1]
        names = problem.model.names
        self._joint = self._simulation.cosimulation == "joint"
        self._settings_by_count = [[settings.of_variable(name) for settings in settings_by_count] for name in names]
        self.exact = [variable for variable, name in enumerate(names) if name in self._simulation.exact]
        self._known = (self._layout.datum_at >= 0).reshape(len(names), -1)
        # A variable that is known at every node is there before any is simulated, wherever it is listed.
        others = (variable for variable in range(len(names)) if variable not in self.exact)
        self.simulated = sorted(others, key=lambda variable: not self._known[variable].all())
        self._paths = {variable: self._path(variable) for variable in self.simulated[: 1 if self._joint else None]}
        self._data: dict[int, Group] = {}
        self._earlier: dict[int, Group] = {}

    def _path(self, variable: int) -> Indices:
        settings = self._settings_by_count[variable][-1]
        assert settings.path is not None
        random = np.random.default_rng([settings.seed, self._draw] if self._draw else settings.seed)
        metric = self._problem.neighbourhood(settings.search, variable, 1).metric
        path = self._problem.paths.find(settings.path, random, metric).astype(np.int32)
        known = np.logical_and.reduce(self._known[self.simulated]) if self._joint else self._known[variable]
        return path[~known[path]] if known.any() else path

    def visited(self) -> Indices:
        """The simulated entries, in the order drawn."""
        nodes = self._layout.nodes
        if not self._joint or not self.simulated:
            return np.concatenate([np.empty(0, np.int32), *(path + v * nodes for v, path in self._paths.items())])
        entries = (self._paths[self.simulated[0]][:, None] + np.array(self.simulated, np.int32) * nodes).ravel()
        return entries[self._layout.datum_at[entries] < 0]

    def _shares_count(self, variable: int) -> bool:
        return self._settings_by_count[variable][-1].shares_count and len(self._layout.data_of(variable)) > 0

    def _earlier_nodes(self, variable: int) -> Group:
        """The nearest nodes that were drawn before each; with the variable's data, if those share the count."""
        first = self.simulated[0] if self._joint else variable
        searcher = variable if self._settings_by_count[variable][-1].shares_count else first
        if searcher not in self._earlier:
            path = self._paths[first]
            ranks = np.full(self._layout.nodes, NEVER, dtype=np.int32)
            ranks[path] = np.arange(len(path), dtype=np.int32)
            before = np.where(ranks == NEVER, 0, ranks)
            greedy = self._simulation.selection == "greedy"
            self._earlier = self._earlier if self._joint else {}
            self._earlier[searcher] = self._nodes(searcher, ranks, before, len(path) - 1, greedy)
        return self._earlier[searcher]._replace(variable=variable)

    def _any_nodes(self, variable: int) -> Group:
        """A finished variable's own search, among all its nodes."""
        known = self._known[variable]
        ranks = np.where(known, NEVER, 0).astype(np.int32)
        return self._nodes(variable, ranks, np.ones(len(known), np.int32), int(np.sum(~known)), False)

    def _nodes(self, variable: int, ranks: Indices, before: Indices, most: int, greedy: bool) -> Group:
        settings_by_count = self._settings_by_count[variable]
        problem = self._problem
        layout = self._layout
        shared = self._shares_count(variable)
        most = max(most, 0) + shared * len(layout.data_of(variable))
        counts = [int(min(settings.node_count, most)) for settings in settings_by_count]
        wanted = max(settings_by_count[-1].node_count, CANDIDATES if greedy else 0)
        search = (
            layout,
            ranks,
            before,
            problem.neighbourhood(settings_by_count[-1].search, variable, wanted),
            int(min(wanted, most)),
        )
        found = nearest_nodes_or_data(*search, variable) if shared else nearest_nodes(*search)
        if greedy and counts[0] < found.shape[1]:
            model = problem.field.pairwise.covariance
            found = greedy_neighbours(model, variable, layout.node_positions, layout.positions, found, counts[-1])
        return _trimmed(Group(variable, found, counts, True, shared))

    def _nearest_data(self, variable: int) -> Group:
        if variable not in self._data:
            settings_by_count = self._settings_by_count[variable]
            most = len(self._layout.data_of(variable))
            counts = [int(min(settings.data_count, most)) for settings in settings_by_count]
            found = self._problem.chosen_data(settings_by_count[-1], variable, settings_by_count[-1].data_count)
            self._data[variable] = _trimmed(Group(variable, found, counts, of_data=True))
        return self._data[variable]

    def _before(self, variable: int) -> list[int]:
        return self.exact + self.simulated[: self.simulated.index(variable)]

    def is_strictly_collocated(self, variable: int) -> bool:
        return bool(self._before(variable)) and self._simulation.cokriging == "strictly-collocated"

    def groups(self, variable: int) -> list[Group]:
        """All the slots of the variable's steps, but for `shared_data`."""
        own = self._earlier_nodes(variable)
        before = self._before(variable)
        kind = self._simulation.cokriging
        searched = [other for other in before if kind == "full" and (not self._joint or other in self.exact)]
        here = np.arange(self._layout.nodes, dtype=np.int32)[:, None]
        beside = self.exact + self.simulated if self._joint else before
        beside = [other for other in beside if other not in (variable, *searched) and kind != "strictly-collocated"]
        sought, at_sites = self._data_plan(variable) if self.shared_data(variable) is None else ([], [])
        finished = [self._any_nodes(other) for other in searched]
        with_nodes = {group.variable for group in (own, *finished) if group.of_data}
        data = [self._data_group(other) for other in sought if other not in with_nodes]
        own_data = own._replace(of_nodes=False) if own.of_data else data[0] if data else own
        return [
            own,
            *(Group(other, here, [1] * len(own.counts), True) for other in before if other not in searched),
            *(own._replace(variable=other, of_data=own.of_data and other in at_sites) for other in beside),
            *finished,
            *data,
            *(own_data._replace(variable=other) for other in at_sites if not (own.of_data and other in beside)),
        ]

    def _data_group(self, variable: int) -> Group:
        """One variable's nearest data. In a joint cosimulation, every variable's may compete with the nodes."""
        if self._joint and variable in self.simulated and self._shares_count(variable):
            return self._earlier_nodes(variable)._replace(of_nodes=False)
        return self._nearest_data(variable)

    def _data_plan(self, variable: int) -> tuple[list[int], list[int]]:
        """The variables whose data are searched for, and those taken at the sites of this variable's."""
        others = [other for other in range(self._layout.variables) if other != variable]
        if self.is_strictly_collocated(variable):
            return [variable], []
        if self._joint or not self._before(variable) or self._simulation.cokriging == "full":
            return [variable, *others], []
        return [variable], others

    def shared_data(self, variable: int) -> Indices | None:
        """The data that the variable's steps use, if all of them use the very same."""
        searched, beside = self._data_plan(variable)
        settings = [self._settings_by_count[other][0] for other in searched]
        if not all(math.isinf(each.data_count) and each.search.unlimited for each in settings):
            return None
        used: Flags = np.zeros(self._layout.datum_of.shape, dtype=bool)
        used[searched] = True
        used[beside] = self._layout.datum_of[variable] >= 0
        return self._layout.datum_of[used & (self._layout.datum_of >= 0)]

    def takes_whole_past(self) -> bool:
        """Whether every step weighs every datum and every value drawn before it."""
        everything = all(
            math.isinf(settings_by_count[0].node_count)
            and math.isinf(settings_by_count[0].data_count)
            and settings_by_count[0].search.unlimited
            for settings_by_count in self._settings_by_count
        )
        kind = self._simulation.cokriging
        coupled = kind == "full" or (self._joint and kind == "multi-collocated")
        return everything and not self.exact and (self._layout.variables == 1 or coupled)


def _trimmed(group: Group) -> Group:
    """The group without the columns that no search filled."""
    width = group.found.shape[1]
    while width and not (group.found[-64:, width - 1] >= 0).any() and group.found[:, width - 1].max() < 0:
        width -= 1
    return group._replace(found=group.found[:, :width], counts=[min(count, width) for count in group.counts])
