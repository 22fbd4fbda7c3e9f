"""The nodes to simulate: a grid, perhaps masked, or scattered points."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, InstanceOf, field_validator, model_validator

from auditor.errors import InputError
from auditor.space.axes import ANGLES_OF_AXES, MOST_NODES, in_three_dimensions
from auditor.space.block_model import BlockModel, block_model_of, size_columns
from auditor.space.ellipsoid import grid_frame, usable_radii
from auditor.space.frames import frame_columns, frame_names, frame_rows
from auditor.values import (
    LARGEST,
    Count,
    Flags,
    Floats,
    Indices,
    Keys,
    Lengths,
    Numbers,
    Positive,
    Radii,
    Texts,
    Triple,
    Value,
    constructor,
    frozen_array,
    invalid,
    listed,
)
from auditor.wording import listing


def _as_coordinates(value: Any) -> Floats:
    array = frozen_array(value)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not 1 <= array.shape[1] <= 3 or not len(array):
        raise InputError(f"the shape is {array.shape}. Give a row for each point, with 1 to 3 columns.")
    if len(bad := np.flatnonzero(~(np.abs(array) < LARGEST).all(axis=1))):
        raise InputError(f"missing or infinite in row {listing(bad + 1)}. Every point needs its coordinates.")
    return array


def _in_columns(value: Any) -> Floats | None:
    array = None if value is None else frozen_array(value)
    return array[:, None] if array is not None and array.ndim == 1 else array


Coordinates = Annotated[np.ndarray, BeforeValidator(_as_coordinates)]
_BY_NODE = "numbers, with a row for each node and a column for each variable"
_ByNode = Annotated[np.ndarray | None, BeforeValidator(_in_columns)]


def repeated_rows(coordinates: Floats) -> list[Indices]:
    """The groups of rows that hold the very same coordinates."""
    order = np.lexsort(coordinates.T)
    same = (np.diff(coordinates[order], axis=0) == 0).all(axis=1)
    edges = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2)
    return sorted((order[start : stop + 1] for start, stop in edges), key=lambda rows: rows[0])


class _Nodes(Value):
    """What grids and points share. Work is done in offsets from `corner`, along the nodes' own axes."""

    if TYPE_CHECKING:

        @property
        def corner(self) -> Floats: ...
        @property
        def dimensions(self) -> int: ...

        @property
        def size(self) -> int: ...

    @model_validator(mode="after")
    def _local_mean_fits(self) -> Self:
        if (mean := getattr(self, "local_mean", None)) is not None:
            if mean.ndim != 2 or len(mean) != self.size:
                raise InputError(
                    f"local_mean has the shape {mean.shape}. Give a row for each of the {self.size:,} nodes."
                )
            if len(bad := np.flatnonzero(~(np.abs(mean) < LARGEST).all(axis=1))):
                raise InputError(f"local_mean is missing at node {listing(bad)}. Every node needs its own.")
        return self

    @property
    def _frame(self) -> Floats | None:
        """The nodes' own axes in world coordinates, one a row; None if they are the world's."""
        angles = getattr(self, "angles", ())
        return grid_frame(angles) if any(angles) else None

    def _offsets_of(self, coordinates: Floats) -> Floats:
        """World coordinates as offsets from `corner`, along the nodes' own three axes."""
        offsets = in_three_dimensions(coordinates) - self.corner
        return offsets if self._frame is None else offsets @ self._frame.T

    def _in_world(self, offsets: Floats) -> Floats:
        """Offsets from `corner` as world coordinates, with a column for each of the user's axes."""
        return ((offsets if self._frame is None else offsets @ self._frame) + self.corner)[..., : self.dimensions]

    def _own_metric(self, metric: Floats) -> Floats:
        """A metric for lags in the world, turned into one for lags along the nodes' own axes."""
        return metric if self._frame is None else metric @ self._frame.T


class BlockKeys(Value):
    """What a table of blocks may need besides its centres: their `size`, and the `spacing` of the nodes in them."""

    size: Annotated[tuple[Positive | str, ...] | None, BeforeValidator(listed)] = Field(
        default=None, min_length=1, description='for each axis a column or a positive number, as in ["DX", "DY", 5]'
    )
    spacing: Lengths | None = Field(default=None, description="a positive number, or one for each axis")
    angles: Triple = Field(default=(), description="up to 3 numbers: azimuth, dip and roll in degrees")

    def sizes(
        self, names: Sequence[str], coordinates: Sequence[str], rows: int, column: Callable[[str], Floats]
    ) -> Floats | None:
        """The blocks' sizes over (row, axis), from a table with columns of these `names`; None if it gives none."""
        if (size := self.size or size_columns(names, coordinates)) is None:
            return None
        if len(size) not in (1, len(coordinates)):
            raise invalid("size", size, f"the grid has {len(coordinates)} axes. Give one size, or one for each.")
        lengths = [column(each) if isinstance(each, str) else np.full(rows, each) for each in size]
        return np.broadcast_to(np.column_stack(lengths), (rows, len(coordinates)))


class Grid(_Nodes):
    """A regular grid of 1 to 3 axes. Nodes are numbered from 0, x fastest.

    `origin` is the first node. `mask` keeps the nodes where it is true; it is flat in grid order, or has
    the grid's `shape` and is indexed [ix, iy, iz]. `angles` turn the grid about its first node: they are the
    azimuth of its y axis, then dip and roll. `local_mean` stands for the model's mean at each node in the domain.
    `blocks` ties the nodes to the rows of a block model. `from_frame` and `load` set it, and it plays no part in
    equality.
    """

    shape: Annotated[tuple[Count, ...], BeforeValidator(listed)] = Field(
        min_length=1, max_length=3, description="1 to 3 positive whole numbers, as in [65, 65]"
    )
    spacing: Radii = Field(default=(1.0,), description="a positive number, or one for each axis")
    origin: Triple = Field(default=(0.0,), description="a number, or one for each axis")
    mask: np.ndarray | None = Field(default=None, description="true or false (1 or 0) for each node")
    angles: Triple = Field(default=(), description="up to 3 numbers: azimuth, dip and roll in degrees")
    local_mean: _ByNode = Field(default=None, description=_BY_NODE)
    blocks: InstanceOf[BlockModel] | None = Field(
        default=None, exclude=True, repr=False, description="left out. Name a block model by `file`"
    )

    @constructor
    def __init__(
        self,
        shape: Numbers,
        spacing: Numbers = (1.0,),
        origin: Numbers = (0.0,),
        mask: ArrayLike | None = None,
        angles: Numbers = (),
        local_mean: ArrayLike | None = None,
        blocks: BlockModel | None = None,
    ) -> None: ...

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        coordinates: Texts,
        *,
        where: Keys | None = None,
        angles: Numbers = (),
        size: Numbers | str | Sequence[float | str] | None = None,
        spacing: Numbers | None = None,
    ) -> Self:
        """The grid of a block model: a data frame with the centre of a block in each row, in any order.

        `size` gives the blocks' sizes by columns or numbers. By default they are in columns with the usual names, or
        else follow from the centres. The nodes are `spacing` apart: by default, the smallest block's size. The mask
        keeps the rows that `where` selects, as in ``{"ROCK": ["ore", "HG"]}``.
        """
        given: dict[str, Any] = {"size": size, "spacing": spacing, "angles": angles}
        keys = BlockKeys(**given)
        centres = frame_columns(frame, coordinates)
        if not len(centres) or centres.shape[1] > 3:
            raise InputError(
                f"the centres have the shape {centres.shape}. Give a row for each block, with 1 to 3 columns."
            )
        names = list(map(str, listed(coordinates)))
        columns = list(map(str, frame_names(frame)))
        sizes = keys.sizes(columns, names, len(centres), lambda name: frame_columns(frame, name)[:, 0])
        blocks = block_model_of(names, centres, sizes, keys.spacing, keys.angles)
        return cls(**blocks.keeping(frame_rows(frame, where, len(centres))).grid_keys())

    @field_validator("blocks")
    @classmethod
    def _only_on_their_own_lattice(cls, blocks: BlockModel | None, info: Any) -> BlockModel | None:
        """Drop the block model from a copy that is moved or spaced otherwise, and so is no longer its grid."""
        is_own = blocks is not None and all(info.data.get(key) == value for key, value in blocks.lattice.items())
        return blocks if is_own else None

    @field_validator("spacing", "origin")
    @classmethod
    def _one_for_each_axis(cls, numbers: tuple[float, ...], info: Any) -> tuple[float, ...]:
        if "shape" in info.data and len(numbers) not in (1, axes := len(info.data["shape"])):
            raise invalid("", numbers, f"the grid has {axes} axes. Give one number, or one for each.")
        if info.field_name == "spacing" and 0 in numbers:
            shape = info.data.get("shape", ())
            if any(count > 1 and not step for count, step in zip(shape, numbers, strict=False)):
                raise invalid("", numbers, "it must be positive along each axis of several nodes.")
            return usable_radii(numbers)
        return numbers

    @field_validator("mask", mode="before")
    @classmethod
    def _flat_mask(cls, mask: Any, info: Any) -> Any:
        if mask is None or "shape" not in info.data:
            return None
        flags = np.asarray(mask)
        shape = info.data["shape"]
        if flags.shape not in (shape, (math.prod(shape),)):
            raise InputError(f"its shape is {flags.shape}. Give {math.prod(shape):,} flags, or shape {shape}.")
        if flags.dtype != bool and not np.isin(flags, (0, 1)).all():
            raise invalid("", flags[~np.isin(flags, (0, 1))][0], "flags must be 1 (inside) or 0 (outside).")
        if not flags.any():
            raise InputError("it keeps no node. Set it to 1 inside the domain.")
        return frozen_array(flags.ravel(order="F"), bool)

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if (count := math.prod(self.shape)) > MOST_NODES:
            rule = f"{count:,} nodes is past the limit of {MOST_NODES:,}. Audit a part of the grid."
            raise invalid("shape", self.shape, rule)
        if any(self.angles[ANGLES_OF_AXES[self.dimensions] :]):
            raise invalid("angles", self.angles, "an azimuth needs a grid of two axes, and a dip or a roll three.")
        return self

    @property
    def dimensions(self) -> int:
        return len(self.shape)

    @cached_property
    def size(self) -> int:
        """The number of nodes in the domain."""
        return math.prod(self.shape) if self.mask is None else int(self.mask.sum())

    @property
    def coordinates(self) -> Floats:
        """The nodes in the domain, one row each."""
        return self._in_world(self.offsets())

    @property
    def counts(self) -> tuple[int, ...]:
        """The `shape` on all three axes, with 1 for an axis that the grid lacks."""
        return (*self.shape, 1, 1)[:3]

    @property
    def steps(self) -> Floats:
        """The `spacing` on all three axes, with the least spacing for an axis that the grid lacks."""
        return np.append(np.broadcast_to(self.spacing, self.dimensions), [min(self.spacing)] * 2)[:3]

    @property
    def corner(self) -> Floats:
        """The `origin` on all three axes, with 0 for an axis that the grid lacks."""
        return np.append(np.broadcast_to(self.origin, self.dimensions), [0.0, 0.0])[:3]

    @property
    def resolution(self) -> float:
        """The least distance between nodes."""
        return min(self.spacing)

    def _whole(self) -> "Grid":
        """The lattice alone, with every cell as a node."""
        return self._keeping({"shape", "spacing", "origin", "angles"})

    def in_domain(self, by_cell: Any) -> Any:
        """The entries of the nodes in the domain, from an array that broadcasts to (nz, ny, nx)."""
        flat = np.broadcast_to(by_cell, self.counts[::-1]).reshape(-1)
        return flat if self.mask is None else flat[self.mask]

    def axis_indices(self) -> list[Indices]:
        """The cells' indices ix, iy and iz, shaped to broadcast to (nz, ny, nx)."""
        return [*reversed(np.indices(self.counts[::-1], dtype=np.int32, sparse=True))]

    def offsets(self) -> Floats:
        """The nodes measured from `corner`, along the grid's three axes: large coordinates cost them no precision."""
        points = np.empty((self.size, 3))
        for axis, index in enumerate(self.axis_indices()):
            points[:, axis] = self.in_domain(index * self.steps[axis])
        return points

    def node_at(self, cells: Indices) -> Indices:
        """The node in the domain at each (ix, iy, iz) along the last axis; −1 where there is none."""
        ix, iy, iz = np.moveaxis(cells, -1, 0)
        nx, ny, nz = self.counts
        inside = (ix >= 0) & (ix < nx) & (iy >= 0) & (iy < ny) & (iz >= 0) & (iz < nz)
        cell = np.where(inside, ix + nx * (iy + ny * iz), 0)
        return np.where(inside, cell if self.mask is None else self._numbers[cell], -1)

    @cached_property
    def _numbers(self) -> Indices:
        """The node in each cell of a masked grid; −1 outside the domain."""
        assert self.mask is not None
        return np.where(self.mask, np.cumsum(self.mask, dtype=np.int32) - 1, -1)

    def nearest(self, offsets: Floats) -> Indices:
        """The node whose cell holds each point, given from `corner`; −1 outside the domain."""
        return self.node_at(np.rint(np.clip(offsets / self.steps, -1, 2**31)).astype(np.int64))


class PointRows(NamedTuple):
    """Where points came from: the `names` of a table's coordinates, and which of its rows were `kept`."""

    names: tuple[str, ...]
    kept: Flags


class Points(_Nodes):
    """Scattered nodes, one row each, numbered from 0 in the order given.

    `rows` ties them to a table. `from_frame` and `load` set it, and it plays no part in equality.
    """

    coordinates: Coordinates = Field(description="an array with a row for each point and 1 to 3 columns")
    local_mean: _ByNode = Field(default=None, description=_BY_NODE)
    rows: InstanceOf[PointRows] | None = Field(
        default=None, exclude=True, repr=False, description="left out. Select rows by `where`"
    )

    @constructor
    def __init__(
        self, coordinates: ArrayLike, local_mean: ArrayLike | None = None, rows: PointRows | None = None
    ) -> None: ...

    @classmethod
    def from_frame(cls, frame: Any, coordinates: Texts, *, where: Keys | None = None) -> Self:
        """The points in named columns of a data frame, from the rows that `where` selects."""
        places = frame_columns(frame, coordinates)
        kept = frame_rows(frame, where, len(places))
        return cls(places[kept], rows=PointRows(tuple(map(str, listed(coordinates))), kept))

    @field_validator("rows")
    @classmethod
    def _only_of_these_points(cls, rows: PointRows | None, info: Any) -> PointRows | None:
        """Drop the table's rows from a copy that has another number of points or of axes."""
        is_own = rows is not None and np.shape(info.data.get("coordinates")) == (rows.kept.sum(), len(rows.names))
        return rows if is_own else None

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if groups := repeated_rows(self.coordinates):
            place = self.coordinates[groups[0][0]].tolist()
            raise InputError(f"rows {listing(groups[0] + 1)} are the same point, {place}. Keep one of them.")
        return self

    @property
    def dimensions(self) -> int:
        return int(self.coordinates.shape[1])

    @property
    def size(self) -> int:
        return len(self.coordinates)

    @property
    def corner(self) -> Floats:
        """The lowest corner of the box that holds the points, on all three axes."""
        return in_three_dimensions(self.coordinates.min(axis=0, keepdims=True))[0]

    @cached_property
    def resolution(self) -> float:
        """The typical distance from a point to the next."""
        if self.size == 1:
            return 1.0
        sample = self._tree.data[:: max(1, self.size // 1000)]
        return float(np.median(self._tree.query(sample, k=2)[0][:, 1]))

    def offsets(self) -> Floats:
        """The nodes measured from `corner`, on three axes."""
        return in_three_dimensions(self.coordinates) - self.corner

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.offsets(), balanced_tree=False)

    def nearest(self, offsets: Floats) -> Indices:
        """The node nearest to each point, given from `corner`."""
        return self._tree.query(offsets)[1]


Targets = Grid | Points
