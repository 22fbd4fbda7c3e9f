"""Covariances between any entries times vectors, tile by tile, skipping the pairs out of reach."""

from functools import cached_property

import numpy as np

from auditor.law.base import Entries
from auditor.model.covariance import Covariance
from auditor.runtime.threads import slices, thread_map
from auditor.space.layout import Layout
from auditor.space.tree import compact_groups
from auditor.values import Floats, Indices

_TILE = 512  # places: small enough to leave most others out of reach, and large enough for a matrix product
_TILES_A_TASK = 16  # they share one search for the places in reach
_AT_ONCE = 2**20  # covariances, up to which one dense block (8 MB) is made without tiling
_COLUMNS = 256  # of one block, so that with a tile's rows it stays in the cache


class Pairwise:
    """Exact products with a model's covariances on a layout. Here `ALL` stands for the nodes' entries alone."""

    def __init__(self, covariance: Covariance, layout: Layout) -> None:
        self.covariance = covariance
        self.layout = layout

    def block(self, rows: Entries, columns: Entries) -> Floats:
        """The dense block covariance[rows, columns]. Here a slice selects among all entries, the data's included."""
        return self.covariance.between(*self._at(rows), *self._at(columns))

    def _at(self, entries: Entries) -> tuple[Floats, Indices]:
        """The places and the variables of some entries."""
        positions = self.layout.positions
        variable = self.layout.variable
        if isinstance(entries, slice):
            return positions[entries], variable[entries]
        return positions.take(entries, axis=0), variable.take(entries)

    def _resolved(self, entries: Entries) -> tuple[Floats, Indices]:
        """The places and the variables of some entries, where `ALL` stands for the nodes' entries."""
        return self._at(slice(self.layout.size) if isinstance(entries, slice) else entries)

    @cached_property
    def _node_tiles(self) -> list[Indices]:
        """All the nodes' entries in compact tiles, each of one variable."""
        layout = self.layout
        tiles = [np.sort(tile) for tile in compact_groups(layout.node_positions, _TILE)]
        return [tile + start for start in range(0, layout.size, layout.nodes) for tile in tiles]

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        """Multiply: covariance[rows, columns] @ vectors. The longer side is cut into compact tiles."""
        sides = self._resolved(rows), self._resolved(columns)
        count = len(sides[0][0])
        if count * len(sides[1][0]) <= _AT_ONCE:
            return self.covariance.between(*sides[0], *sides[1]) @ vectors
        by_rows = count >= len(sides[1][0])
        (places, variables), (others, other_variables) = sides if by_rows else sides[::-1]
        longer = rows if by_rows else columns
        tiles = self._node_tiles if isinstance(longer, slice) else compact_groups(places, _TILE)
        result = np.zeros((count, vectors.shape[1]))

        def multiply(part: slice) -> tuple[Indices, Floats]:
            """Multiply by some tiles. Tiles of rows write their own results; tiles of columns return rows to add."""
            near = self.covariance.in_reach(places.take(np.concatenate(tiles[part]), axis=0), others)
            candidates = others.take(near, axis=0)
            short = vectors.take(near, axis=0) if by_rows else np.zeros((len(near), vectors.shape[1]))
            for tile in tiles[part]:
                here = places.take(tile, axis=0)
                kinds = variables.take(tile)
                long = np.zeros((len(tile), vectors.shape[1])) if by_rows else vectors.take(tile, axis=0)
                reached = self.covariance.in_reach(here, candidates)
                for piece in slices(len(reached), _COLUMNS):
                    some = reached[piece]
                    block = self.covariance.between(candidates[some], other_variables[near[some]], here, kinds)
                    if by_rows:
                        long += block.T @ short[some]
                    else:
                        short[some] += block @ long
                if by_rows:
                    result[tile] = long
            return (near[:0], short[:0].copy()) if by_rows else (near, short)

        for near, share in thread_map(multiply, slices(len(tiles), max(_TILES_A_TASK, len(tiles) // 256))):
            result[near] += share
        return result
