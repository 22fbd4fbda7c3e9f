"""Which data each target of an estimation weighs."""

import math
from collections.abc import Sequence

import numpy as np

from auditor.kriging.moving import MOST_SLOTS
from auditor.kriging.samples import SampleSearch
from auditor.kriging.settings import Ellipsoid
from auditor.law.stationary import Stationary
from auditor.space.ellipsoid import ellipsoid_metric
from auditor.space.neighbourhood import Neighbourhood
from auditor.values import Indices


class Selection:
    """Selects a target's neighbours: the `count` nearest data of each variable, by that variable's neighbourhood.

    With `by_sample` they are the data of the `count` nearest samples, by the first variable's.
    """

    def __init__(
        self,
        field: Stationary,
        neighbourhoods: Sequence[Neighbourhood],
        count: float,
        by_sample: bool,
        within: Sequence[Ellipsoid],
        greedy: bool = False,
    ) -> None:
        layout = field.layout
        self._layout = layout
        self._count = count
        others = np.reshape([ellipsoid_metric(each.radius, each.angles) for each in within], (-1, 3, 3))
        self._searches: list[tuple[SampleSearch, list[int]]] = []
        for variable, neighbourhood in enumerate(neighbourhoods):
            rows = np.flatnonzero((layout.datum_of.max(axis=0) if by_sample else layout.datum_of[variable]) >= 0)
            for samples, variables in self._searches:
                if by_sample or (not greedy and _alike(samples, rows, neighbourhood)):
                    variables.append(variable)
                    break
            else:
                bounded = neighbourhood._replace(other_ellipsoids=layout.targets._own_metric(others))
                self._searches.append((SampleSearch(field, variable, rows, bounded, greedy), [variable]))

    @property
    def slots(self) -> int:
        """The most data that a target can have."""
        return sum(self._most(samples) * len(variables) for samples, variables in self._searches)

    def _most(self, samples: SampleSearch) -> int:
        """The most samples to search for. It stops one past the solvers' limit, which is enough to be refused."""
        return int(min(self._count, samples.most, MOST_SLOTS + 1))

    @property
    def takes_everything(self) -> bool:
        """Whether every target would have all the data, so that one system serves them all."""
        return all(
            math.isinf(samples.neighbourhood.radius)
            and not len(samples.neighbourhood.other_ellipsoids)
            and min(self._count, samples.neighbourhood.quota, samples.most) >= len(samples.rows)
            for samples, _ in self._searches
        )

    def neighbours(self, nodes: Indices, left_out: Indices | None) -> tuple[Indices, Indices]:
        """A row of data entries for each node, with −1 in empty slots, and the variable of each column.

        `left_out` names, for each node, a sample that lies on it and may not be used.
        """
        places = self._layout.positions[nodes]
        columns: dict[int, Indices] = {}
        for samples, variables in self._searches:
            found = samples.chosen(places, self._most(samples), left_out)
            found = found[:, : max(1, np.count_nonzero(found.max(axis=0) >= 0))]
            columns |= {variable: samples.entries(variable, found) for variable in variables}
        variables = sorted(columns)
        widths = [columns[variable].shape[1] for variable in variables]
        return np.hstack([columns[variable] for variable in variables]), np.repeat(variables, widths)


def _alike(samples: SampleSearch, rows: Indices, neighbourhood: Neighbourhood) -> bool:
    """Whether an existing search has these `rows` and this neighbourhood, and so serves another variable too."""
    first = (samples.rows, samples.neighbourhood.metric, *samples.neighbourhood.ranking)
    second = (rows, neighbourhood.metric, *neighbourhood.ranking)
    return all(map(np.array_equal, first, second))
