"""One run of sgsim: each realisation's path, weights and values."""

import copy
import itertools
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from auditor.kriging.moving import require_feasible
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.programs.sgsim.covariance import SingleModel
from auditor.programs.sgsim.data_search import NearData, occupants
from auditor.programs.sgsim.generator import Acorn, normal_deviates
from auditor.programs.sgsim.inputs import MISSING, Inputs
from auditor.programs.sgsim.kriging import Policy, Solution, solve_steps
from auditor.programs.sgsim.node_search import LookUp, NodeSearch, find_nodes
from auditor.programs.sgsim.path import next_path
from auditor.programs.sgsim.settings import COLLOCATED, EXTERNAL_DRIFT, LOCAL_MEAN, SgsimSettings
from auditor.runtime.threads import slices, thread_map
from auditor.space.axes import in_three_dimensions
from auditor.space.neighbourhood import NEVER
from auditor.space.targets import Grid
from auditor.values import Floats, Indices

LARGEST_SECONDARY = 6.0  # in release 3.001


class Walk(NamedTuple):
    """A realisation's share of the random numbers."""

    path: Indices  # all nodes
    visited: Indices  # those that are simulated
    draws: Floats  # one for each of those


class Run:
    """What all realisations share. Entries are the nodes and then all the data, repeated places included."""

    def __init__(self, grid: Grid, model: Model, data: Data | None, inputs: Inputs, settings: SgsimSettings) -> None:
        self.inputs = inputs
        self.settings = settings
        self.lattice = lattice = inputs.lattice(grid)
        self.model = SingleModel.of(model, settings)
        self.table = LookUp.of(lattice, self.model, settings)
        self.search = NodeSearch.of(lattice, self.table, settings)
        self.values = inputs.gaussian_data(data, settings)
        self.sites = in_three_dimensions(np.empty((0, 3)) if data is None else data.coordinates).astype(np.float32)
        self.homes = lattice.cells_of(self.sites) @ lattice.strides
        """The node whose cell holds each datum."""
        self.cells = lattice.cells()
        self.places = np.concatenate([lattice.centres(self.cells), self.sites])
        self.data_nodes, self.node_data = (
            np.array([*occupants(lattice, self.sites, settings).items()], int).reshape(-1, 2).T
        )
        """The nodes that take a datum's value, and those data."""
        self.two_part = data is not None and not settings.assign_data
        self.near = NearData.none(lattice.size)
        if self.two_part:
            self.near = NearData.of(lattice, self.places[: lattice.size], self.sites, settings)
        self.simulated = self.near.enough.copy()
        self.left_out = ~self.near.enough
        self.simulated[self.data_nodes] = self.left_out[self.data_nodes] = False

    def with_neighbours(self, count: int) -> Self:
        """The run with another number of nodes to use, which changes nothing else."""
        other = copy.copy(self)
        other.settings = self.settings.replace(neighbours=count)
        other.search = NodeSearch.of(self.lattice, self.table, other.settings)
        return other

    def walks(self) -> Iterator[Walk]:
        """One for each realisation, without end."""
        stream = Acorn(self.settings.seed)
        while True:
            path = next_path(stream, self.lattice, self.settings)
            visited = path[self.simulated[path]]
            yield Walk(path, visited, stream.draw(len(visited)))

    def secondary(self, realisation: int = 0, scaled: bool = True) -> Floats:
        """The secondary variable at every entry; empty under simple and ordinary kriging."""
        given = self.inputs.secondary
        kind = self.settings.kriging_type
        if given is None or kind < LOCAL_MEAN:
            return np.empty(0)
        field = self.inputs.secondary_field(self.lattice.size, len(self.sites), self.settings, realisation, scaled)
        at_data = field[self.homes]
        if kind == EXTERNAL_DRIFT and given.at_data is not None:
            at_data = np.where(given.at_data == MISSING, at_data, given.at_data.astype(np.float32))
        return np.concatenate([field, at_data])

    def _ranks(self, visited: Indices) -> Indices:
        ranks = np.full(self.lattice.size, NEVER, dtype=np.int32)
        ranks[visited] = np.arange(len(visited), dtype=np.int32)
        if not self.two_part:
            ranks[self.data_nodes[self.values[self.node_data] > MISSING]] = -1
        return ranks

    def solve(self, visited: Indices, secondary: Floats) -> Solution:
        """Search and krige along a path. No step depends on another's result, so threads share them."""
        size = self.lattice.size
        slots = self.search.most
        near = self.near.data
        shape = len(self.places), slots + near.shape[1]
        require_feasible(size, shape[1])
        parents = np.full(shape, -1, dtype=np.int32)
        kinds, faults = np.zeros((2, size), dtype=np.int8)
        np.add(near, size, out=parents[:size, slots:], where=(near >= 0) & self.simulated[:, None])
        solution = Solution(parents, np.zeros(shape), np.zeros(shape[0]), slots, np.zeros(size), kinds, faults)
        given = self.inputs.secondary
        settings = self.settings
        policy = Policy(
            self.model,
            self.table,
            self.cells,
            self.places,
            secondary,
            settings.kriging_type,
            float(np.float32(given.correlation if given else 0)),
            LARGEST_SECONDARY if settings.release == "3.001" else np.inf,
        )
        ranks = self._ranks(visited)
        nodes = np.flatnonzero(self.simulated)

        def work(part: slice) -> None:
            find_nodes(self.search, self.cells, ranks, nodes[part], parents)
            solve_steps(policy, self.table.covariances.ravel(), nodes[part], solution)

        thread_map(work, slices(len(nodes), 4096), "Kriging")
        return solution

    def field(self, solution: Solution, sequence: Indices, secondary: Floats, noise: Floats | float = 0.0) -> Floats:
        """The Gaussian values that follow from standard `noise` at each node; without it, their mean."""
        size = self.lattice.size
        kind = self.settings.kriging_type
        starts = np.concatenate([np.sqrt(solution.variances[:size]) * noise, self.values])
        trend = secondary if kind == LOCAL_MEAN else np.zeros(len(starts))
        starts[size:] -= trend[size:]
        starts[self.data_nodes] = self.values[self.node_data] - trend[self.data_nodes]
        if kind == COLLOCATED:
            starts[:size] += solution.secondary_weights * secondary[:size]
        return trend[:size] + (solution.recursion.solve(sequence, starts) if starts.any() else starts)[:size]

    def realisations(self, count: int) -> Iterator[Floats]:
        """sgsim's output, with NaN at the nodes that it leaves out."""
        for number, (_, visited, draws) in enumerate(itertools.islice(self.walks(), count)):
            secondary = self.secondary(number)
            noise = np.zeros(self.lattice.size)
            noise[visited] = normal_deviates(draws)
            field = self.field(self.solve(visited, secondary), visited, secondary, noise)
            field = field if self.inputs.scores is None else self.inputs.scores.back(field)
            yield np.where(self.left_out, np.nan, field)
