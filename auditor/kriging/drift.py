"""The unknown part of the mean, which ordinary and universal kriging filter out."""

import itertools
from typing import NamedTuple, Self

import numpy as np

from auditor.space.layout import Layout
from auditor.values import Floats, Indices


class Drift(NamedTuple):
    """The polynomial terms of an unknown mean. Simple kriging has none.

    Term t at a place is loadings[t, variable] times the product of its coordinates to exponents[t].
    Coordinates are taken from `centre`, in units of `unit`.
    """

    exponents: Indices
    loadings: Floats
    centre: Floats
    unit: Floats

    @classmethod
    def of(cls, degree: int | None, layout: Layout, deviations: Floats | None = None) -> Self:
        """Build polynomials up to `degree` (None for simple kriging), each variable with its own.

        Given the variables' standard `deviations`, the standardised variables share one polynomial instead.
        """
        if degree is None:
            return cls(np.zeros((0, 3), dtype=np.int64), np.zeros((0, layout.variables)), np.zeros(3), np.ones(3))
        live = layout.spans > layout.rounding
        highest = np.where(live, degree, 0)  # nothing varies along a flat axis
        powers = itertools.product(*(range(power + 1) for power in highest))
        exponents = np.array(sorted((term for term in powers if sum(term) <= degree), key=sum), dtype=np.int64)
        groups = np.eye(layout.variables) if deviations is None else deviations[None, :] / deviations.max()
        loadings = np.repeat(groups, len(exponents), axis=0)
        unit = np.where(live, layout.spans, 1.0)
        return cls(np.tile(exponents, (len(groups), 1)), loadings, layout.extent / 2, unit)

    @property
    def terms(self) -> int:
        return len(self.exponents)

    def is_fixed_by(self, terms: Floats) -> bool:
        """Whether data at which it has these `terms` determine every one."""
        return not self.terms or np.linalg.matrix_rank(terms, rtol=1e-7) == self.terms

    def at(self, places: Floats, variables: Indices) -> Floats:
        """The terms at some entries, a row for each."""
        values = self.loadings.T[variables]
        for term, axis in zip(*np.nonzero(self.exponents), strict=True):
            values[:, term] *= ((places[:, axis] - self.centre[axis]) / self.unit[axis]) ** self.exponents[term, axis]
        return np.ascontiguousarray(values)
