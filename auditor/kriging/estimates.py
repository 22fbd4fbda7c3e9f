"""What an estimation finds, whatever its neighbourhood."""

from typing import NamedTuple, Self

import numpy as np

from auditor.values import Flags, Floats, Indices


class Estimates(NamedTuple):
    """Kriging's results, with a row for each target. Values are departures from the model's mean."""

    values: Floats  # (target, variable)
    covariances: Floats  # of the errors, (target, variable, variable)
    fixed: Flags  # false where the neighbours cannot fix the variable's drift, so that its figures mean nothing
    neighbours: Indices  # how many data of each variable were weighed

    @classmethod
    def empty(cls, targets: int, variables: int) -> Self:
        shape = targets, variables
        return cls(np.empty(shape), np.empty((*shape, variables)), np.empty(shape, bool), np.empty(shape, np.int32))

    def put(self, rows: slice | Indices, part: "Estimates") -> None:
        """Copy the results for some targets into their `rows`."""
        for whole, array in zip(self, part, strict=True):
            whole[rows] = array
