"""Transforms between measured values and the Gaussian values that the model describes."""

from typing import Protocol

import numpy as np

from auditor.values import Floats


class Transform(Protocol):
    def forward(self, values: Floats) -> Floats: ...

    def back(self, gaussian: Floats) -> Floats: ...


class Identity:
    def forward(self, values: Floats) -> Floats:
        return values

    def back(self, gaussian: Floats) -> Floats:
        return gaussian


class Logarithm:
    def forward(self, values: Floats) -> Floats:
        return np.log(values)

    def back(self, gaussian: Floats) -> Floats:
        with np.errstate(over="ignore"):  # those who use the grades refuse infinite ones
            return np.exp(gaussian)


class NormalScores:
    """Each value's score is the normal quantile at the middle of its weight; equal values share one.

    Between the data it is linear. Beyond them it is flat: no value outside their range is made up.
    """

    def __init__(self, values: Floats, weights: Floats) -> None:
        from scipy.special import ndtri

        self.values, group = np.unique(values, return_inverse=True)
        share = np.bincount(group, weights) / weights.sum()
        self.scores = ndtri(np.cumsum(share) - share / 2)

    def forward(self, values: Floats) -> Floats:
        return np.where(np.isnan(values), np.nan, np.interp(values, self.values, self.scores))

    def back(self, gaussian: Floats) -> Floats:
        return np.interp(gaussian, self.scores, self.values)
