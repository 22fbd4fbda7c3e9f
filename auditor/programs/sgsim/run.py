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
from auditor.programs.sgsim.kriging import KrigingInputs, Solution, solve_steps
from auditor.programs.sgsim.lattice import Lattice
from auditor.programs.sgsim.node_search import NODES_A_TASK, LookUp, NodeSearch, find_nodes
from auditor.programs.sgsim.settings import COLLOCATED, EXTERNAL_DRIFT, LOCAL_MEAN, SgsimSettings
from auditor.programs.sgsim.sorting import sorted_order
from auditor.runtime.threads import slices, thread_map
from auditor.space.axes import in_three_dimensions
from auditor.space.neighbourhood import NEVER
from auditor.space.targets import Grid
from auditor.values import Floats, Indices

LARGEST_SECONDARY = 6.0  # release 3.001 ignores a secondary value of this size or more


class RealisationDraws(NamedTuple):
    """One realisation's path, and the uniform numbers that it draws along it."""

    path: Indices  # all nodes
    visited: Indices  # those that are simulated
    draws: Floats  # one for each of those


def _next_path(stream: Acorn, lattice: Lattice, settings: SgsimSettings) -> Indices:
    """Draw a path: all nodes, sorted on random keys. Multiple grids, of steps 4, 8, 12, …, shift their nodes' keys."""
    counts = lattice.counts[::-1]
    keys = stream.draw(lattice.size).astype(np.float32).reshape(counts)
    for level in range(1, settings.levels + 1):
        step = 4 * level
        chosen = tuple(slice(step - 1, None, step) if count // step >= 2 else slice(1) for count in counts)
        keys[chosen] += np.float32(level if settings.is_old else -level)
    return sorted_order(keys.ravel())


class SgsimRun:
    """A run of sgsim: the grid, data and searches that its realisations share, and the steps that make each.

    Entries are the nodes and then all the data, repeated places included.
    """

    def __init__(self, grid: Grid, model: Model, data: Data | None, inputs: Inputs, settings: SgsimSettings) -> None:
        self.inputs = inputs
        self.settings = settings
        self.lattice = lattice = inputs.lattice(grid)
        self.model = SingleModel.of(model, settings)
        self.table = LookUp.of(lattice, self.model, settings)
        self.search = NodeSearch.of(lattice, self.table, settings)
        self.values = inputs.gaussian_data(data, settings)
        self.sites = in_three_dimensions(np.empty((0, 3)) if data is None else data.coordinates).astype(np.float32)
        self.containing_nodes = lattice.cells_of(self.sites) @ lattice.strides
        """The node whose cell holds each datum."""
        self.cells = lattice.cells()
        self.places = np.concatenate([lattice.centres(self.cells), self.sites])
        occupied = occupants(lattice, self.sites, settings)
        self.data_nodes = np.array(list(occupied), dtype=int)
        """The nodes that take a datum's value."""
        self.node_data = np.array(list(occupied.values()), dtype=int)
        """The datum that each of those takes."""
        self.two_part = data is not None and not settings.assign_data
        self.near = NearData.none(lattice.size)
        if self.two_part:
            self.near = NearData.of(lattice, self.places[: lattice.size], self.sites, settings)
        self.simulated = self.near.enough.copy()
        self.left_out = ~self.near.enough
        self.simulated[self.data_nodes] = False
        self.left_out[self.data_nodes] = False

    def with_neighbours(self, count: int) -> Self:
        """The run with another number of nodes to use, which changes nothing else."""
        other = copy.copy(self)
        other.settings = self.settings.replace(neighbours=count)
        other.search = NodeSearch.of(self.lattice, self.table, other.settings)
        return other

    def paths(self) -> Iterator[RealisationDraws]:
        """The path and draws of each realisation in turn, without end."""
        stream = Acorn(self.settings.seed)
        while True:
            path = _next_path(stream, self.lattice, self.settings)
            visited = path[self.simulated[path]]
            yield RealisationDraws(path, visited, stream.draw(len(visited)))

    def secondary(self, realisation: int = 0, scaled: bool = True) -> Floats:
        """The secondary variable at every entry; empty under simple and ordinary kriging."""
        given = self.inputs.secondary
        kind = self.settings.kriging_type
        if given is None or kind < LOCAL_MEAN:
            return np.empty(0)
        field = self.inputs.secondary_field(self.lattice.size, len(self.sites), self.settings, realisation, scaled)
        at_data = field[self.containing_nodes]
        if kind == EXTERNAL_DRIFT and given.at_data is not None:
            at_data = np.where(given.at_data == MISSING, at_data, given.at_data.astype(np.float32))
        return np.concatenate([field, at_data])

    def _ranks(self, visited: Indices) -> Indices:
        """Each node's place on the path: −1 if the search sees a datum there, and `NEVER` if it never sees a value."""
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
        kinds = np.zeros(size, dtype=np.int8)
        faults = np.zeros(size, dtype=np.int8)
        np.add(near, size, out=parents[:size, slots:], where=(near >= 0) & self.simulated[:, None])
        solution = Solution(parents, np.zeros(shape), np.zeros(shape[0]), slots, np.zeros(size), kinds, faults)
        given = self.inputs.secondary
        inputs = KrigingInputs(
            model=self.model,
            table=self.table,
            cells=self.cells,
            places=self.places,
            secondary=secondary,
            kind=self.settings.kriging_type,
            correlation=float(np.float32(given.correlation if given else 0)),
            largest_secondary=LARGEST_SECONDARY if self.settings.release == "3.001" else np.inf,
        )
        ranks = self._ranks(visited)
        nodes = np.flatnonzero(self.simulated)

        def work(part: slice) -> None:
            find_nodes(self.search, self.cells, ranks, nodes[part], parents)
            solve_steps(inputs, self.table.covariances.ravel(), nodes[part], solution)

        thread_map(work, slices(len(nodes), NODES_A_TASK), "Kriging")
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
        residuals = solution.recursion.solve(sequence, starts) if starts.any() else starts
        return trend[:size] + residuals[:size]

    def realisations(self, count: int) -> Iterator[Floats]:
        """sgsim's output, with NaN at the nodes that it leaves out."""
        for number, (_, visited, draws) in enumerate(itertools.islice(self.paths(), count)):
            secondary = self.secondary(number)
            noise = np.zeros(self.lattice.size)
            noise[visited] = normal_deviates(draws)
            field = self.field(self.solve(visited, secondary), visited, secondary, noise)
            field = field if self.inputs.scores is None else self.inputs.scores.back(field)
            yield np.where(self.left_out, np.nan, field)
