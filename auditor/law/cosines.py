"""Sums of cosine waves at scattered places, term by term."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from auditor.runtime import lanes
from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, load, padded, plus_product, store
from auditor.values import Floats

_ROUNDER = 1.5 * 2**52  # adding and subtracting it leaves the nearest integer
# √2·cos πt for |t| ≤ ½, as a polynomial in t², highest power first. Its square less 1 is cos 2πt, within 2e-9.
_FIT = np.polynomial.Chebyshev.interpolate(lambda squared: 2**0.5 * np.cos(np.pi * np.sqrt(squared)), 5, (0, 0.25))
_HALF_ANGLE = tuple(_FIT.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


class Cosines(NamedTuple):
    """A sum of waves: Σ amplitude·cos 2π(frequency·place + phase)."""

    frequencies: Floats  # (wave, axis)
    phases: Floats
    amplitudes: Floats

    @classmethod
    def joined(cls, sums: Sequence["Cosines"]) -> Self:
        """Join several sums into one."""
        return cls(*map(np.concatenate, zip(*sums, strict=True)))

    def table(self) -> Floats:
        """The waves as kernels take them: rows for the three frequencies, the phase and the amplitude."""
        table = np.zeros((5, padded(len(self.phases))))
        table[:, : len(self.phases)] = *self.frequencies.T, self.phases, self.amplitudes
        return table

    def at(self, places: Floats) -> Floats:
        """The sum at each place."""
        values = np.empty(len(places))
        _sum_at(self.table(), np.ascontiguousarray(places), values)
        return values

    def weighted_sums(self, places: Floats, weights: Floats) -> Any:
        """Sum weight·amplitude·exp 2πi(frequency·place + phase) over the places, for each wave."""
        table = self.table()
        parts = np.empty((2, table.shape[1]))
        _sum_over(table, np.ascontiguousarray(places), np.ascontiguousarray(weights), parts)
        return self.amplitudes * (parts[0] + 1j * parts[1])[: len(self.phases)]


@routine
def turns_at(table: Floats, wave: int, places: Floats, place: int) -> Any:
    """The phases at one place of eight waves in a `Cosines.table`, from `wave` on."""
    width = table.shape[1]
    turns = load(table, 3 * width + wave)
    for axis in range(3):
        turns = plus_product(turns, places[place, axis], load(table, axis * width + wave))
    return turns


@routine
def cosine(turns: Any) -> Any:
    """The cosine of 2π·turns, in eight lanes."""
    rest = turns - ((turns + _ROUNDER) - _ROUNDER)
    squared = rest * rest
    value = lanes.spread(_HALF_ANGLE[0])
    for coefficient in _HALF_ANGLE[1:]:
        value = plus_product(coefficient, value, squared)
    return plus_product(-1.0, value, value)


@kernel
def _sum_at(table: Floats, places: Floats, values: Floats) -> None:
    width = table.shape[1]
    for place in range(len(places)):
        total = lanes.spread(0.0)
        for wave in range(0, width, WIDTH):
            total = plus_product(total, cosine(turns_at(table, wave, places, place)), load(table, 4 * width + wave))
        values[place] = lanes.total(total)


@kernel
def _sum_over(table: Floats, places: Floats, weights: Floats, parts: Floats) -> None:
    width = table.shape[1]
    for wave in range(0, width, WIDTH):
        real = lanes.spread(0.0)
        imaginary = lanes.spread(0.0)
        for place in range(len(places)):
            turns = turns_at(table, wave, places, place)
            real = plus_product(real, weights[place], cosine(turns))
            imaginary = plus_product(imaginary, weights[place], cosine(turns - 0.25))
        store(parts, wave, real)
        store(parts, width + wave, imaginary)
