"""Block models: the grid of nodes that fills a table's blocks, and which nodes each block holds."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from auditor.errors import InputError
from auditor.runtime.memory import require_memory
from auditor.space.axes import ANGLES_OF_AXES, AXES, MOST_NODES
from auditor.space.block_edges import BlockEdges, block_edges
from auditor.space.centres import RowNamer, arithmetic_error, farthest_row
from auditor.space.ellipsoid import grid_frame
from auditor.values import LARGEST, Flags, Floats, Indices, invalid
from auditor.wording import by, listing, percent

# As mining packages name the columns of sizes, in lower case and without punctuation.
_SIZE_NAMES = "{}inc d{} dim{} {}dim {}length length{} {}len {}size size{} {}siz blocksize{} {}width"
_LENGTH_UNIT = r"[\W_]+(m|ft)\W*$"
_AXIS_WORDS = "x|east", "y|north", "z|elev|^rl$"  # patterns in the names of the three coordinates
_SAME_VOLUME = 0.01  # relative: if the nodes' volume and the blocks' differ by more, the user is warned
_ON_EDGE = 1e-6  # of the spacing: a node this near an edge is on it, and belongs to the block above
_ROUNDED_EDGE = 0.1  # of the spacing: blocks that overlap by less are only rounded
_BYTES_A_CELL = 8.0  # for the number of the row that holds it, and for the masks made from that


@dataclass(frozen=True, eq=False)
class BlockModel:
    """The rows of a table of blocks, and the box of cells that each holds in the grid that has the keys `lattice`.

    `names` are those of the coordinates. `centres`, `first` and `counts` are over (row, axis). `kept` flags the rows
    of one domain; the domains of a table share all other arrays. Along `unknown_axes` the table does not give the
    blocks' size, and their `volumes` rest on a stand-in.
    """

    names: tuple[str, ...]
    centres: Floats
    volumes: Floats
    largest: tuple[float, ...]
    unknown_axes: tuple[int, ...]
    lattice: dict[str, tuple[Any, ...]]
    first: Indices
    counts: Indices
    kept: Flags

    def keeping(self, rows: Flags) -> Self:
        """The same table with these `rows` as its domain."""
        return replace(self, kept=rows)

    def grid_keys(self) -> dict[str, Any]:
        """The keys of the grid whose domain is the kept blocks."""
        mask = self.rows_of_cells() >= 0
        if not mask.any():
            raise invalid("spacing", self.lattice["spacing"], "no node falls in these blocks. Give a finer spacing.")
        keys = {key: value for key, value in self.lattice.items() if value}
        return keys | ({} if mask.all() else {"mask": mask}) | {"blocks": self}

    def rows_of_cells(self) -> Indices:
        """The kept row that holds each cell, in grid order; −1 where there is none."""
        return _row_of_each_cell(self.lattice["shape"], self.first, self.counts, np.flatnonzero(self.kept)).ravel()

    @property
    def has_several_nodes(self) -> bool:
        """Whether any block of the table holds more than one node."""
        return bool(self.counts.prod(axis=1).max() > 1)

    @property
    def nodes(self) -> int:
        """The number of nodes in the kept blocks."""
        return int(self.counts.prod(axis=1)[self.kept].sum())

    @property
    def volume(self) -> float:
        """The volume of the kept blocks, by their sizes in the table."""
        return float(self.volumes[self.kept].sum())

    @property
    def volume_of_nodes(self) -> float:
        return self.nodes * math.prod(self.lattice["spacing"])

    def volume_warnings(self) -> list[str]:
        """A warning if the nodes, and so the tonnes, stand for a volume other than the blocks'."""
        excess = self.volume_of_nodes / self.volume - 1
        if abs(excess) <= _SAME_VOLUME:
            return []
        return [
            f"The nodes stand for {percent(abs(excess))} {'more' if excess > 0 else 'less'} volume than the blocks "
            f"have, and tonnes follow the nodes. Their spacing is {by(self.lattice['spacing'])}: set grid.spacing to "
            "one that divides the blocks' sizes."
        ]

    def size_to_fill_in(self) -> str:
        """The blocks' size for a study file, with a question mark where it is not known: '[25, 25, ?]'."""
        sizes = ("?" if axis in self.unknown_axes else f"{size:g}" for axis, size in enumerate(self.largest))
        return f"[{', '.join(sizes)}]"

    def size_request(self) -> str:
        """Two sentences that say why a size is not known, and how to give it."""
        axes = listing(("size along x", "size along y", "height")[axis] for axis in self.unknown_axes)
        is_flat = not self.first[:, self.unknown_axes].any()
        reason = "all lie at one level" if is_flat else "some may be sub-blocks"
        return (
            f"The centres do not give the blocks' {axes}, since {reason}. Set grid.size = "
            f"{self.size_to_fill_in()}, with a number or a column's name for the question mark."
        )


def size_columns(names: Sequence[str], coordinates: Sequence[str]) -> list[str] | None:
    """The columns that have usual names for the blocks' sizes along these coordinates, if all are there."""
    named = [[axis for axis, words in enumerate(_AXIS_WORDS) if re.search(words, each, re.I)] for each in coordinates]
    axes = [found[0] for found in named if len(found) == 1]
    if len(set(axes)) < len(coordinates):
        axes = list(range(len(coordinates)))
    known = {re.sub(rf"{_LENGTH_UNIT}|[\W_]", "", name.casefold()): name for name in names}
    for pattern in _SIZE_NAMES.split():
        wanted = [pattern.format(AXES[axis]) for axis in axes]
        if all(each in known for each in wanted):
            return [known[each] for each in wanted]
    return None


def _row(number: int) -> str:
    return f"row {number + 1}"


def block_model_of(
    names: Sequence[str],
    centres: Floats,
    sizes: Floats | None,
    spacing: Sequence[float] | None,
    angles: Sequence[float],
    name: RowNamer = _row,
) -> BlockModel:
    """Lay a grid of nodes over blocks, whose `centres` and `sizes` are over (row, axis).

    Without sizes, all blocks must be alike. The nodes are `spacing` apart, by default as far as the smallest block is
    long. `name` words a row for messages.
    """
    count = centres.shape[1]
    _check_rows(centres, sizes, name)
    if any(angles[ANGLES_OF_AXES.get(count, 3) :]):
        raise invalid("angles", angles, "an azimuth needs two coordinates, and a dip or a roll three.")
    if spacing is not None and len(spacing) not in (1, count):
        raise invalid("spacing", spacing, f"the grid has {count} axes. Give one number, or one for each.")
    given = None if spacing is None else np.broadcast_to(spacing, count)
    edges = block_edges(centres, sizes, given, angles, name)
    steps = edges.smallest if given is None else given
    shape = _shape(edges, steps, name)
    first, counts = _boxes(edges, steps)
    cells_held = np.count_nonzero(_row_of_each_cell(shape, first, counts, np.arange(len(centres))) >= 0)
    if counts.prod(axis=1).sum() > cells_held:
        _refuse_overlaps(shape, *_boxes(edges, steps, _ROUNDED_EDGE), name)
    origin = centres[0] + ((edges.corner + steps / 2) @ grid_frame(angles)[:count])[:count]
    error = arithmetic_error(centres)
    lattice = {
        "shape": tuple(shape),
        "spacing": tuple(steps.tolist()),
        "origin": tuple(_shortest_decimal(each, error) for each in origin.tolist()),
        "angles": tuple(angles),
    }
    return BlockModel(
        names=tuple(names),
        centres=centres,
        volumes=np.broadcast_to((edges.largest if sizes is None else sizes).prod(axis=-1), len(centres)),
        largest=tuple(edges.largest.tolist()),
        unknown_axes=edges.unknown_axes,
        lattice=lattice,
        first=first,
        counts=counts,
        kept=np.ones(len(centres), dtype=bool),
    )


def _shortest_decimal(number: float, error: float) -> float:
    """The number with the fewest decimals that lies within `error` of `number`."""
    decimals = (round(number, digits) + 0.0 for digits in range(17))
    return next((each for each in decimals if abs(each - number) <= error), number)


def _check_rows(centres: Floats, sizes: Floats | None, name: RowNamer) -> None:
    if len(bad := np.flatnonzero(~(np.abs(centres) < LARGEST).all(axis=1))):
        raise InputError(f"{name(bad[0])}: a coordinate is missing. Every block needs its centre.")
    if sizes is not None and len(bad := np.flatnonzero(~((sizes > 1 / LARGEST) & (sizes < LARGEST)).all(axis=1))):
        raise InputError(
            f"{name(bad[0])}: the block's size is {by(sizes[bad[0]]).replace('nan', 'missing')}. Every block needs a "
            "positive one. If these columns hold no sizes, give the right ones by `size`."
        )


def _shape(edges: BlockEdges, steps: Floats, name: RowNamer) -> list[int]:
    """The count of nodes on each axis, up to the highest edge. Too large a grid is refused."""
    shape = np.maximum(np.ceil(edges.high.max(axis=0) / steps - 0.5 - _ON_EDGE), 1).tolist()
    nodes = f"grid of {by(shape)} nodes, spaced {by(steps)}"
    remedy = f"Give a wider `spacing`, or check {name(farthest_row(edges.low))}, the farthest from the others."
    if math.prod(shape) > MOST_NODES:
        raise InputError(f"the blocks span a {nodes}, past the limit of {MOST_NODES:,}. {remedy}")
    require_memory(_BYTES_A_CELL * math.prod(shape), f"A {nodes},", remedy)
    return list(map(int, shape))


def _boxes(edges: BlockEdges, steps: Floats, margin: float = 0.0) -> tuple[Indices, Indices]:
    """Each block's first cell and its counts of cells, less the nodes within `margin` steps of its edges."""
    first = np.ceil(edges.low / steps - 0.5 - _ON_EDGE + margin).astype(np.int32)
    stop = np.ceil(edges.high / steps - 0.5 - _ON_EDGE - margin).astype(np.int32)
    return first, np.maximum(stop - first, 0)


def _row_of_each_cell(shape: Sequence[int], first: Indices, counts: Indices, rows: Indices) -> Indices:
    """The one of `rows` that holds each cell, or −1, as an array over (iz, iy, ix)."""
    holders = np.full(shape[::-1], -1, dtype=np.int32)
    kinds = np.ravel_multi_index(tuple(counts[rows].T), np.add(shape, 1))
    order = np.argsort(kinds, kind="stable")
    for alike in np.split(rows[order], np.flatnonzero(np.diff(kinds[order])) + 1):
        if len(alike) and counts[alike[0]].all():
            # A view of every box of this shape, indexed by its first cell.
            boxes = sliding_window_view(holders, tuple(counts[alike[0], ::-1]), writeable=True)
            boxes[tuple(first[alike].T[::-1])] = alike.reshape(-1, *[1] * len(shape))
    return holders


def _refuse_overlaps(shape: Sequence[int], first: Indices, counts: Indices, name: RowNamer) -> None:
    """Refuse blocks whose boxes share a cell, naming two of them."""
    holders = _row_of_each_cell(shape, first, counts, np.arange(len(first)))
    held = np.bincount(holders[holders >= 0], minlength=len(first))
    if len(covered := np.flatnonzero(held < counts.prod(axis=1))):
        row = covered[0]
        box = holders[tuple(map(slice, first[row], first[row] + counts[row]))[::-1]]
        earlier, later = sorted([row, box[box != row][0]])
        raise InputError(
            f"{name(earlier)} and {name(later)} overlap, as when a row is repeated, or a block is listed beside its "
            "sub-blocks. Otherwise check `size`, and `angles` if the model is turned."
        )
