"""The neighbours of each step of a sequential simulation: the values that its kriging weighs."""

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
    """Some slots of every step's kriging system, which hold one variable. A slot is a place for one neighbour.

    The variable is taken at the nodes in `found`, at the sites of the data in it, or at both.
    """

    variable: int
    found: Indices  # nodes, and the entries of any variable's data
    counts: list[int]  # how many of its columns each of the settings uses
    of_nodes: bool = False
    of_data: bool = False

    def entries(self, layout: Layout, nodes: Indices | slice) -> Indices:
        """The entries in these slots for some nodes' steps, with −1 in an empty slot."""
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

    One search at the largest number serves them all. `path_number` tells the paths of an ensemble apart.
    """

    def __init__(self, problem: Problem, settings_by_count: Sequence[Simulation], path_number: int) -> None:
        self._problem = problem
        self._layout = problem.layout
        self._path_number = path_number
        self._simulation = settings_by_count[-1]
        names = problem.model.names
        self._joint = self._simulation.cosimulation == "joint"
        self._settings_by_count = [[settings.of_variable(name) for settings in settings_by_count] for name in names]
        self.exact = [variable for variable, name in enumerate(names) if name in self._simulation.exact]
        self._known = (self._layout.datum_at >= 0).reshape(len(names), -1)
        # A variable that is known at every node is there before any is simulated, wherever it is listed.
        others = (variable for variable in range(len(names)) if variable not in self.exact)
        self.simulated = sorted(others, key=lambda variable: not self._known[variable].all())
        with_own_path = self.simulated[:1] if self._joint else self.simulated
        self._paths = {variable: self._path(variable) for variable in with_own_path}
        self._data: dict[int, Group] = {}
        self._earlier: dict[int, Group] = {}

    def _path(self, variable: int) -> Indices:
        """The nodes at which the variable is simulated, in order. Those on data are left out."""
        settings = self._settings_by_count[variable][-1]
        assert settings.path is not None
        random = np.random.default_rng([settings.seed, self._path_number] if self._path_number else settings.seed)
        metric = self._problem.neighbourhood(settings.search, variable, 1).metric
        path = self._problem.paths.find(settings.path, random, metric).astype(np.int32)
        known = np.logical_and.reduce(self._known[self.simulated]) if self._joint else self._known[variable]
        return path[~known[path]] if known.any() else path

    def visited(self) -> Indices:
        """The simulated entries, in the order drawn."""
        nodes = self._layout.nodes
        if not self._joint or not self.simulated:
            in_turn = [path + variable * nodes for variable, path in self._paths.items()]
            return np.concatenate([np.empty(0, np.int32), *in_turn])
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
            if not self._joint:
                self._earlier.clear()  # frees the last variable's, which no other uses
            self._earlier[searcher] = self._nodes(searcher, ranks, before, len(path) - 1, greedy)
        return self._earlier[searcher]._replace(variable=variable)

    def _any_nodes(self, variable: int) -> Group:
        """The nearest of all nodes, by the search of a variable that is already simulated everywhere."""
        known = self._known[variable]
        ranks = np.where(known, NEVER, 0).astype(np.int32)
        return self._nodes(variable, ranks, np.ones(len(known), np.int32), int(np.sum(~known)), False)

    def _nodes(self, variable: int, ranks: Indices, before: Indices, most: int, greedy: bool) -> Group:
        """Search for each node's neighbours, of which there can be `most`, among those of a rank under its `before`."""
        settings_by_count = self._settings_by_count[variable]
        problem = self._problem
        layout = self._layout
        shared = self._shares_count(variable)
        most = max(most, 0)
        if shared:
            most += len(layout.data_of(variable))
        counts = [int(min(settings.node_count, most)) for settings in settings_by_count]
        wanted = max(settings_by_count[-1].node_count, CANDIDATES if greedy else 0)
        neighbourhood = problem.neighbourhood(settings_by_count[-1].search, variable, wanted)
        width = int(min(wanted, most))
        if shared:
            found = nearest_nodes_or_data(layout, ranks, before, neighbourhood, width, variable)
        else:
            found = nearest_nodes(layout, ranks, before, neighbourhood, width)
        if greedy and counts[0] < found.shape[1]:
            model = problem.field.pairwise.covariance
            found = greedy_neighbours(model, variable, layout.node_positions, layout.positions, found, counts[-1])
        return _trimmed(Group(variable, found, counts, of_nodes=True, of_data=shared))

    def _nearest_data(self, variable: int) -> Group:
        if variable not in self._data:
            settings_by_count = self._settings_by_count[variable]
            most = len(self._layout.data_of(variable))
            counts = [int(min(settings.data_count, most)) for settings in settings_by_count]
            found = self._problem.chosen_data(settings_by_count[-1], variable, settings_by_count[-1].data_count)
            self._data[variable] = _trimmed(Group(variable, found, counts, of_data=True))
        return self._data[variable]

    def _before(self, variable: int) -> list[int]:
        """The variables that are simulated before this one."""
        return self.exact + self.simulated[: self.simulated.index(variable)]

    def is_strictly_collocated(self, variable: int) -> bool:
        return bool(self._before(variable)) and self._simulation.cokriging == "strictly-collocated"

    def groups(self, variable: int) -> list[Group]:
        """All the slots of the variable's steps, apart from those of `shared_data`."""
        own = self._earlier_nodes(variable)
        before = self._before(variable)
        kind = self._simulation.cokriging

        # Other variables at nodes: by a search of their own, at the node itself, or at this variable's neighbours.
        searched = [other for other in before if kind == "full" and (not self._joint or other in self.exact)]
        finished = [self._any_nodes(other) for other in searched]
        here = np.arange(self._layout.nodes, dtype=np.int32)[:, None]
        one_each = [1] * len(own.counts)
        collocated = [Group(other, here, one_each, of_nodes=True) for other in before if other not in searched]
        available = self.exact + self.simulated if self._joint else before
        beside = [other for other in available if other not in (variable, *searched) and kind != "strictly-collocated"]

        # Data: by a search of their own, or at the sites of this variable's.
        sought, at_sites = self._data_plan(variable) if self.shared_data(variable) is None else ([], [])
        with_nodes = {group.variable for group in (own, *finished) if group.of_data}
        data = [self._data_group(other) for other in sought if other not in with_nodes]
        own_data = data[0] if data else own
        if own.of_data:
            own_data = own._replace(of_nodes=False)

        at_neighbours = [own._replace(variable=other, of_data=own.of_data and other in at_sites) for other in beside]
        at_data = [own_data._replace(variable=other) for other in at_sites if not (own.of_data and other in beside)]
        return [own, *collocated, *at_neighbours, *finished, *data, *at_data]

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
        fewest = [settings_by_count[0] for settings_by_count in self._settings_by_count]
        everything = all(
            math.isinf(each.node_count) and math.isinf(each.data_count) and each.search.unlimited for each in fewest
        )
        kind = self._simulation.cokriging
        coupled = kind == "full" or (self._joint and kind == "multi-collocated")
        return everything and not self.exact and (self._layout.variables == 1 or coupled)


def _trimmed(group: Group) -> Group:
    """The group without the columns that no search filled."""
    width = group.found.shape[1]
    # The last few rows are looked at first, which mostly spares a pass over the whole column.
    while width and not (group.found[-64:, width - 1] >= 0).any() and group.found[:, width - 1].max() < 0:
        width -= 1
    return group._replace(found=group.found[:, :width], counts=[min(count, width) for count in group.counts])
