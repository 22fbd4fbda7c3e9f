"""The numbering that laws and kriging share."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from auditor.space.axes import in_three_dimensions
from auditor.space.targets import Targets
from auditor.values import Flags, Floats, Indices
from auditor.wording import listing

SAME_PLACE = 1e-9  # of the distance between nodes: anything closer is rounding
_BESIDE = 1e-3  # of the distance between nodes: a datum this near a node, but not on it, may upset its kriging


def rounding(*coordinates: Floats) -> float:
    """The most that rounding may have moved points that have such coordinates."""
    return 4 * float(np.spacing(max(np.abs(array).max(initial=0.0) for array in coordinates)))


class Layout:
    """Every value of a problem, as an *entry*: a variable at a place.

    The first `size` entries are the nodes, variable after variable. The data follow, also variable after
    variable, in the order of their rows. `measured[row, variable]` says which data there are. A datum
    within rounding of a node is put on it. `name` words some rows of the data for a message.
    """

    def __init__(
        self,
        targets: Targets,
        variables: int = 1,
        sites: Floats | None = None,
        measured: Flags | None = None,
        name: Callable[[Indices], str] = lambda rows: f"rows {listing(rows + 1)}",
        holes: Indices | None = None,
    ) -> None:
        self.targets = targets
        self.variables = variables
        self.nodes = targets.size
        self.size = variables * self.nodes
        self._name = name
        self.holes = holes
        """The drill hole of each row of the data, if they are named."""
        sites = np.empty((0, 3)) if sites is None else in_three_dimensions(sites)
        measured = np.ones((len(sites), variables), dtype=bool) if measured is None else measured
        data_variable, self.data_row = np.nonzero(measured.T)
        self.data = len(self.data_row)
        self.datum_of = np.full((variables, len(sites)), -1, dtype=np.int32)
        """The entry of each variable's datum in each row; −1 if it is missing."""
        self.datum_of[data_variable, self.data_row] = self.size + np.arange(self.data)

        nodes = targets.offsets()
        offsets = targets._offsets_of(sites)
        self.extent = np.array([nodes[:, axis].max() for axis in range(3)])
        self.rounding = rounding(sites, targets.corner, targets.corner + self.extent)
        node = targets.nearest(offsets) if len(sites) else np.empty(0, dtype=np.int64)
        gap = np.linalg.norm(nodes[node] - offsets, axis=1)
        on_node = (node >= 0) & (gap <= SAME_PLACE * targets.resolution + self.rounding)
        offsets[on_node] = nodes[node[on_node]]
        self.nudged = np.flatnonzero(on_node & (gap > self.rounding))
        """The rows that were moved onto a node by more than their coordinates' last digit."""

        self.beside_nodes = int(np.sum((node >= 0) & ~on_node & (gap < _BESIDE * targets.resolution)))
        """The number of rows that lie very near a node, but not on it."""

        self.positions = np.concatenate([*[nodes] * variables, offsets[self.data_row]])
        """Each entry's place, from the targets' corner and along their own axes."""
        self.variable = np.concatenate(
            [np.repeat(np.arange(variables, dtype=np.int16), self.nodes), data_variable], dtype=np.int16
        )
        self.datum_at = np.full(self.size, -1, dtype=np.int32)
        """For each node's entry, the entry of the datum that lies on it; −1 if none does."""
        lying = np.flatnonzero(on_node[self.data_row])
        self.datum_at[data_variable[lying] * self.nodes + node[self.data_row[lying]]] = self.size + lying

    @property
    def node_positions(self) -> Floats:
        return self.positions[: self.nodes]

    @property
    def data_entries(self) -> Indices:
        return np.arange(self.size, self.size + self.data, dtype=np.int32)

    def span(self, variable: int) -> slice:
        """The entries of one variable's nodes."""
        return slice(variable * self.nodes, (variable + 1) * self.nodes)

    def data_of(self, variable: int) -> Indices:
        """The entries of one variable's data."""
        return self.datum_of[variable][self.datum_of[variable] >= 0]

    @cached_property
    def spans(self) -> Floats:
        """The length along x, y and z of the box that holds nodes and data."""
        return np.array([np.ptp(self.positions[:, axis]) for axis in range(3)])

    def describe_close_data(self, near: float) -> str:
        """A clause that names the two closest data of one variable if they are under `near` apart; else empty."""
        from scipy.spatial import KDTree

        for entries in map(self.data_of, range(self.variables)):
            if len(entries) > 1:
                gaps, nearest = KDTree(self.positions[entries]).query(self.positions[entries], k=[2])
                first = gaps.argmin()
                if gaps.min() < near:
                    others = np.sum(gaps < near) - 2
                    rows = self.data_row[np.sort(entries[[first, nearest[first, 0]]]) - self.size]
                    more = f", and {others:,} more are as close to another" if others > 0 else ""
                    return f"{self._name(rows)} are only {gaps.min():.2g} apart{more}"
        return ""
