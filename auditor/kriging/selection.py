"""Which data each target of an estimation weighs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from auditor.kriging.moving import MOST_SLOTS
from auditor.kriging.settings import Ellipsoid
from auditor.runtime.threads import slices
from auditor.space.ellipsoid import ellipsoid_metric
from auditor.space.layout import Layout
from auditor.space.neighbourhood import NEVER, TIE, Neighbourhood
from auditor.space.tree_search import search_tree, sectors_of
from auditor.values import Flags, Floats, Indices

_CANDIDATES_AT_ONCE = 2_000_000


class _Pool(NamedTuple):
    """Samples that one search runs over, and the variables whose values it takes from them."""

    samples: Indices
    places: Floats
    neighbourhood: Neighbourhood
    variables: list[int]


class Selection:
    """The `count` nearest data of each variable, by that variable's neighbourhood.

    With `by_sample` they are the data of the `count` nearest samples, by the first variable's.
    """

    def __init__(
        self,
        layout: Layout,
        neighbourhoods: Sequence[Neighbourhood],
        count: float,
        by_sample: bool,
        within: Sequence[Ellipsoid],
    ) -> None:
        self._layout, self._count = layout, count
        self._limits = [layout.targets._own_metric(ellipsoid_metric(each.radius, each.angles)) for each in within]
        self._pools: list[_Pool] = []
        any_entry = layout.datum_of.max(axis=0)
        for variable, neighbourhood in enumerate(neighbourhoods):
            samples = np.flatnonzero((any_entry if by_sample else layout.datum_of[variable]) >= 0)
            for pool in self._pools:
                alike = np.array_equal(pool.neighbourhood.metric, neighbourhood.metric)
                if by_sample or (alike and np.array_equal(pool.samples, samples)):
                    pool.variables.append(variable)
                    break
            else:
                self._pools.append(_Pool(samples, layout.positions[any_entry[samples]], neighbourhood, [variable]))

    @property
    def slots(self) -> int:
        """The most data that a target can have."""
        return sum(self._most(pool) * len(pool.variables) for pool in self._pools)

    def _most(self, pool: _Pool) -> int:
        """One past the solvers' limit is enough to be refused."""
        return int(min(self._count, len(pool.samples), MOST_SLOTS + 1))

    @property
    def takes_everything(self) -> bool:
        return not self._limits and all(
            math.isinf(pool.neighbourhood.radius) and min(self._count, pool.neighbourhood.quota) >= len(pool.samples)
            for pool in self._pools
        )

    def neighbours(self, nodes: Indices, left_out: Indices | None) -> tuple[Indices, Indices]:
        """A row of data entries for each node, with −1 in empty slots, and the variable of each column.

        `left_out` names, for each node, a sample that lies on it and may not be used.
        """
        places, columns = self._layout.positions[nodes], {}
        for pool in self._pools:
            count = self._most(pool)
            if left_out is None and not self._limits:
                found = _nearest(pool, places, pool.neighbourhood, count)
            else:
                found = self._nearest_allowed(pool, places, left_out, count)
            found = found[:, : max(1, np.count_nonzero(found.max(axis=0) >= 0))]
            for variable in pool.variables:
                columns[variable] = np.append(self._layout.datum_of[variable, pool.samples], np.int32(-1))[found]
        variables = sorted(columns)
        return np.hstack([columns[v] for v in variables]), np.repeat(
            variables, [columns[v].shape[1] for v in variables]
        )

    def _nearest_allowed(self, pool: _Pool, places: Floats, left_out: Indices | None, count: int) -> Indices:
        """Search for more than are needed and strike some out; then for yet more, where too few remain."""
        wanted = pool.neighbourhood
        loose = wanted._replace(quota=NEVER if self._limits else min(wanted.quota + 1, NEVER))
        found = np.full((len(places), count), -1, dtype=np.int32)
        short, width = np.arange(len(places) if count else 0), count + wanted.wedges * wanted.halves
        while len(short):
            width, again = min(width, len(pool.samples)), []
            for part in slices(len(short), max(1, _CANDIDATES_AT_ONCE // width)):
                rows = short[part]
                candidates = _nearest(pool, places[rows], loose, width)
                kept = candidates >= 0
                if left_out is not None:
                    kept &= pool.samples[candidates] != left_out[rows, None]
                kept = self._allowed(pool.places[candidates] - places[rows, None], kept, wanted)
                first = np.argsort(~kept, axis=1, kind="stable")[:, :count]
                found[rows] = np.take_along_axis(np.where(kept, candidates, -1), first, axis=1)
                again.append(rows[(found[rows, -1] < 0) & (candidates[:, -1] >= 0)])
            short = np.concatenate(again) if self._limits and width < len(pool.samples) else short[:0]
            width *= 4
        return found

    def _allowed(self, lags: Floats, kept: Flags, neighbourhood: Neighbourhood) -> Flags:
        """Those of the `kept` candidates that lie within the limits and within their sector's quota."""
        for metric in self._limits:
            slack = 2 * self._layout.rounding * np.linalg.norm(metric, 2)
            kept &= np.linalg.norm(lags @ metric.T, axis=2) <= 1 + TIE + slack
        if (count := neighbourhood.wedges * neighbourhood.halves) > 1:
            sectors = np.empty(kept.shape, dtype=np.int64)
            sectors_of(lags.reshape(-1, 3) @ neighbourhood.metric.T, neighbourhood, sectors.reshape(-1))
            for sector in range(count):
                inside = kept & (sectors == sector)
                kept &= ~inside | (inside.cumsum(axis=1) <= neighbourhood.quota)
        return kept


def _nearest(pool: _Pool, places: Floats, neighbourhood: Neighbourhood, count: int) -> Indices:
    ranks, before = np.zeros(len(pool.samples), dtype=np.int32), np.ones(len(places), dtype=np.int32)
    return search_tree(pool.places, ranks, places, before, neighbourhood, count)
