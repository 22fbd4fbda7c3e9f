"""Choosing among the samples: the nearest that a search allows, or greedily those that most lower the variance."""

from functools import cached_property

import numpy as np

from auditor.kriging.greedy import CANDIDATES, greedy_neighbours
from auditor.law.stationary import Stationary
from auditor.runtime.threads import slices
from auditor.space.maxmin import maxmin_path
from auditor.space.neighbourhood import NEVER, Neighbourhood
from auditor.space.tree_search import search_among
from auditor.values import Floats, Indices

_TIERS = 4  # ever denser sets of samples, each of which offers candidates, so that far holes are among them
_THINNING = 4  # times as many samples in each tier as in the last
_TARGETS_AT_ONCE = 100_000  # which bounds the memory for their candidates


class SampleSearch:
    """A search for neighbours among some `rows` of the data. With `greedy`, the covariance of `variable` picks."""

    def __init__(
        self, field: Stationary, variable: int, rows: Indices, neighbourhood: Neighbourhood, greedy: bool
    ) -> None:
        layout = field.layout
        self._layout = layout
        self._field = field
        self._variable = variable
        self._greedy = greedy
        self.rows = rows
        self.neighbourhood = neighbourhood
        self._places = layout.positions[layout.datum_of.max(axis=0)[rows]]
        self._holes = None if layout.holes is None or neighbourhood.per_hole == NEVER else layout.holes[rows]
        self.most = len(rows)
        """The most samples that a target can have, given any limit for each drill hole."""
        if self._holes is not None:
            self.most = int(np.minimum(np.bincount(self._holes), neighbourhood.per_hole).sum())

    def chosen(self, targets: Floats, count: int, left_out: Indices | None = None) -> Indices:
        """Choose `count` samples for each target, as positions in `rows`; −1 fills a short row.

        `left_out` gives each target a row of the data that it may not use.
        """
        if left_out is not None:
            position = np.full(self._layout.datum_of.shape[1], -1)
            position[self.rows] = np.arange(len(self.rows))
            left_out = position[left_out]
        if not self._greedy or not count:
            return search_among(self._places, targets, self.neighbourhood, count, self._holes, left_out)
        model = self._field.pairwise.covariance
        found = np.empty((len(targets), count), dtype=np.int32)
        for part in slices(len(targets), _TARGETS_AT_ONCE):
            pool = self._pool(targets[part], None if left_out is None else left_out[part])
            found[part] = greedy_neighbours(model, self._variable, targets[part], self._places, pool, count)
        return found

    def entries(self, variable: int, chosen: Indices) -> Indices:
        """One variable's data in the `chosen` samples."""
        return np.append(self._layout.datum_of[variable, self.rows], np.int32(-1))[chosen]

    def _pool(self, targets: Floats, left_out: Indices | None) -> Indices:
        """The candidates of a greedy choice: the nearest of each tier, or all would be in the nearest hole.

        A search with a limit for each hole spreads them by itself, and needs no tiers.
        """
        if self._holes is not None or len(self.rows) <= CANDIDATES:
            return search_among(
                self._places, targets, self.neighbourhood, min(CANDIDATES, self.most), self._holes, left_out
            )
        shares = self.neighbourhood._replace(per_hole=CANDIDATES // _TIERS)
        return search_among(self._places, targets, shares, CANDIDATES, self._tiers, left_out)

    @cached_property
    def _tiers(self) -> Indices:
        """The tier of each sample. Tiers are ever denser sets, cut from the max-min order."""
        total = len(self.rows)
        tiers = np.arange(1, _TIERS)
        ends = np.maximum(total // _THINNING ** tiers[::-1], CANDIDATES // _TIERS * tiers)
        points = self._places @ self.neighbourhood.metric.T
        path = maxmin_path(points - (points.min(axis=0) + points.max(axis=0)) / 2)
        return np.searchsorted(ends, np.argsort(path), "right")


def picks_greedily(selection: str | None, count: float, samples: int) -> bool:
    """Whether the choice is greedy: a count that takes all the candidates leaves nothing to pick."""
    return selection == "greedy" and count < min(CANDIDATES, samples)
