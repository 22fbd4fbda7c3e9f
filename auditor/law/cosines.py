"""Sums of cosines: on a grid by one matrix product, and at scattered places term by term."""

from typing import NamedTuple

import numpy as np

from auditor.runtime import lanes
from auditor.runtime.compiler import kernel
from auditor.runtime.lanes import WIDTH, load, padded, plus_product
from auditor.runtime.threads import slices
from auditor.space.targets import Grid
from auditor.values import Floats, Indices

_BRICK = 256  # nodes
_BRICKS_AT_ONCE, _WAVES_AT_ONCE = 256, 2048
_ROUNDER = 1.5 * 2**52  # adding and subtracting it leaves the nearest integer
# cos 2πt as a polynomial in t², highest power first: within 3e-6, as single precision is on a grid.
_FIT = np.polynomial.Chebyshev.interpolate(lambda squared: np.cos(2 * np.pi * np.sqrt(squared)), 5, (0, 0.25))
_COSINE = tuple(_FIT.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


class Cosines(NamedTuple):
    """Σ amplitude·cos 2π(frequency·place + phase)"""

    frequencies: Floats  # (wave, axis)
    phases: Floats
    amplitudes: Floats

    def at(self, places: Floats) -> Floats:
        table = np.zeros((5, padded(len(self.phases))))
        table[:, : len(self.phases)] = *self.frequencies.T, self.phases, self.amplitudes
        values = np.empty(len(places))
        _sum_at(table, np.ascontiguousarray(places), values)
        return values


class Bricks:
    """A grid cut into equal bricks. A wave at a node is the wave at its brick's corner, turned by its offset.

    So the sum over waves is a matrix product of corners by offsets, and bricks outside a mask cost nothing.
    """

    def __init__(self, grid: Grid) -> None:
        counts, sizes = np.array(grid.counts), np.ones(3, dtype=np.int64)
        while sizes.prod() < _BRICK and (sizes < counts).any():
            sizes[np.argmin(np.where(sizes < counts, sizes, _BRICK))] *= 2
        along, axes = -(-counts // sizes), list(enumerate(grid.axis_indices()))
        bricks = grid.in_domain(sum(index // sizes[axis] * along[:axis].prod() for axis, index in axes))
        offsets = grid.in_domain(sum(index % sizes[axis] * sizes[:axis].prod() for axis, index in axes))
        used = np.bincount(bricks) > 0
        self._nodes = (np.cumsum(used) - 1)[bricks] * sizes.prod() + offsets
        self._corners = np.column_stack(np.unravel_index(np.flatnonzero(used), along, order="F"))
        self._offsets = np.column_stack(np.unravel_index(np.arange(sizes.prod()), sizes, order="F"))
        self._steps, self._sizes, self._along = grid.steps, sizes, along

    def sum(self, waves: Cosines) -> Floats:
        """At every node, in single precision."""
        values = np.zeros((len(self._corners), len(self._offsets)), np.float32)
        for some in slices(len(waves.phases), _WAVES_AT_ONCE):
            turns = (waves.frequencies[some] * self._steps).T
            inner = [_turned(-np.outer(np.arange(size), each)) for size, each in zip(self._sizes, turns, strict=True)]
            inner[0] *= waves.amplitudes[some].astype(np.float32)
            outer = [
                _turned(np.outer(np.arange(count) * size, each) + waves.phases[some] * (axis == 0))
                for axis, (count, size, each) in enumerate(zip(self._along, self._sizes, turns, strict=True))
            ]
            offsets = _products(inner, self._offsets).T
            for part in slices(len(values), _BRICKS_AT_ONCE):
                values[part] += _products(outer, self._corners[part]) @ offsets
        return values.ravel()[self._nodes]


def _turned(turns: np.ndarray) -> np.ndarray:
    """Over (row, cosine or sine, wave). The whole turns go first, while the precision is double."""
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


def _products(factors: list[np.ndarray], cells: Indices) -> np.ndarray:
    x, y, z = factors
    products = np.empty((len(cells), *x.shape[1:]), np.float32)
    _multiply(x, y, z, np.ascontiguousarray(cells), products)
    return products.reshape(len(cells), -1)


@kernel
def _multiply(x: Floats, y: Floats, z: Floats, cells: Indices, products: Floats) -> None:
    """The complex product of each cell's three factors."""
    for cell in range(len(cells)):
        a, b, c, out = x[cells[cell, 0]], y[cells[cell, 1]], z[cells[cell, 2]], products[cell]
        for wave in range(products.shape[2]):
            real = a[0, wave] * b[0, wave] - a[1, wave] * b[1, wave]
            imaginary = a[0, wave] * b[1, wave] + a[1, wave] * b[0, wave]
            out[0, wave], out[1, wave] = (
                real * c[0, wave] - imaginary * c[1, wave],
                real * c[1, wave] + imaginary * c[0, wave],
            )


@kernel
def _sum_at(table: Floats, places: Floats, values: Floats) -> None:
    width = table.shape[1]
    for place in range(len(places)):
        total = lanes.spread(0.0)
        for wave in range(0, width, WIDTH):
            turns = load(table, 3 * width + wave)
            for axis in range(3):
                turns = plus_product(turns, places[place, axis], load(table, axis * width + wave))
            rest = turns - ((turns + _ROUNDER) - _ROUNDER)
            squared, value = rest * rest, lanes.spread(0.0)
            for coefficient in _COSINE:
                value = plus_product(coefficient, value, squared)
            total = plus_product(total, value, load(table, 4 * width + wave))
        values[place] = lanes.total(total)
