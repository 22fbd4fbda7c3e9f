"""The data as they are simulated from: capped, weighted, merged where they lie at one place, and transformed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auditor.errors import InputError
from auditor.model.data import Data
from auditor.model.ties import Spike, spikes
from auditor.model.transforms import NormalScores, Transform
from auditor.space.layout import SAME_PLACE, rounding
from auditor.space.targets import Targets
from auditor.values import Floats, Indices
from auditor.wording import listing, percent

_ORIGINS = 8  # of the declustering cells. The weights are averaged over them, so that no one origin decides
_NOTABLE_SPIKE = 5  # samples. Fewer equal values are an accident of rounding in a small data set


@dataclass(frozen=True)
class DataSummary:
    """What was done to one variable's data. The means are in its own units; what does not apply is None.

    `metal_removed` is the share of the weighted sum of the values that the cap takes off. `tied_values` are the spikes
    of equal values, and `ties` says how those got their normal scores.
    """

    variable: str
    unit: str | None
    samples: int
    raw_mean: float
    cap: float | None
    capped_samples: int
    capped_mean: float | None
    metal_removed: float | None
    declustered_mean: float | None
    tied_values: list[float]
    tied_share: float
    ties: str | None


class Preparation:
    """The data's `values`, `weights` and normal `scores`, as arrays over (row, variable).

    The values at one place are gathered in its first row, and the other rows have NaN. Rows at one place that hold
    different variables are simply joined. A variable that is measured twice is averaged if the user allows it, and its
    weights add up. Data without values get zeros. A place that several `holes` share counts as a hole of its own.
    """

    def __init__(self, data: Data, targets: Targets, variables: int) -> None:
        self._data = data
        given = data.measured(variables)
        self.values = np.zeros(given.shape) if data.values is None else data._capped.copy()
        self._row_weights = _weights(data, targets, given)
        self.weights = np.ones(given.shape) if self._row_weights is None else self._row_weights.copy()
        self.local_mean = None if data.local_mean is None else data.local_mean.copy()
        self.holes = None if data.hole is None else data.hole.copy()
        # Wide enough that two data can never be put on one node.
        tolerance = 2 * (SAME_PLACE * targets.resolution + 2 * rounding(data.coordinates))
        duplicates = []
        for group in data.coincident(tolerance):
            counts = given[group].sum(axis=0)
            if counts.max() > 1:
                duplicates.append(group[given[group, counts.argmax()]])
            self._merge(group, counts)
        self.measured = ~np.isnan(self.values)
        self.has_duplicates = bool(duplicates)
        self.warnings = self._duplicate_warnings(duplicates)
        if data.values is not None and data.ties is None:
            self.warnings += self._tie_warnings()

    def _merge(self, rows: Indices, counts: Indices) -> None:
        """Gather the `rows` at one place in the first of them. `counts` says how many have each variable."""
        # Sorted, so that the last bit of a sum does not follow the order of the rows.
        merged = np.nansum(np.sort(self.values[rows], axis=0), axis=0) / np.where(counts, counts, np.nan)
        equal = np.fmax.reduce(self.values[rows]) == np.fmin.reduce(self.values[rows])
        merged[equal] = np.fmax.reduce(self.values[rows])[equal]  # a repeated detection limit must stay one
        self.values[rows] = np.nan
        self.values[rows[0]] = merged
        if self._row_weights is not None:
            self.weights[rows[0]] = self._row_weights[rows].sum(axis=0)
        if self.local_mean is not None:
            self.local_mean[rows] = self.local_mean[rows].mean(axis=0)
        if self.holes is not None and np.ptp(self.holes[rows]):
            self.holes[rows] = self.holes.max() + 1

    def _duplicate_warnings(self, duplicates: list[Indices]) -> list[str]:
        """The warning that duplicates were averaged. They are refused unless the user allows that."""
        if not duplicates:
            return []
        place = ", ".join(f"{x:.12g}" for x in self._data.coordinates[duplicates[0][0]])
        found = f"{self._data.where(duplicates[0])} lie at one place, ({place})"
        if len(duplicates) > 1:
            found += f", and {len(duplicates) - 1:,} more places have several data"
        if self._data.duplicates == "refuse":
            raise InputError(f'{found}. Remove the repeats, or set data.duplicates = "average" to average them.')
        return [f"{found}. They were averaged."]

    def _spikes(self, variable: int) -> list[Spike]:
        """A variable's spikes of equal values, if it is turned into normal scores."""
        known = self.measured[:, variable]
        if self._data._kinds()[variable] != "normal-score" or not known.any():
            return []
        return spikes(self.values[known, variable], self.weights[known, variable])

    def _tie_warnings(self) -> list[str]:
        warnings = []
        for variable in range(self.values.shape[1]):
            if found := [spike for spike in self._spikes(variable) if spike.samples >= _NOTABLE_SPIKE]:
                which = f" of variable {variable + 1}" if self.values.shape[1] > 1 else ""
                warnings.append(
                    f"{percent(sum(spike.share for spike in found))} of the data{which} are tied at "
                    f"{listing(f'{spike.value:g}' for spike in found)}. They were given normal scores in a fixed "
                    'random order. Set data.ties to what your own run does: "random", "local" or "shared".'
                )
        return warnings

    @cached_property
    def transforms(self) -> list[Transform]:
        return self._data.transforms(self.values, self.weights)

    @property
    def scores(self) -> Floats:
        """The Gaussian values."""
        scores = np.full(self.values.shape, np.nan)
        for variable, transform in enumerate(self.transforms):
            known = self.measured[:, variable]
            if isinstance(transform, NormalScores):
                scores[known, variable] = transform.data_scores
            else:
                scores[known, variable] = transform.forward(self.values[known, variable])
        return scores

    def summary(self, variable: int, name: str) -> DataSummary | None:
        """What was done to one variable's data; None if it has no values."""
        data = self._data
        known = self.measured[:, variable]
        if data.values is None or not known.any():
            return None
        rows = ~np.isnan(data.values[:, variable])
        raw = data.values[rows, variable]
        capped = data._capped[rows, variable]
        weights = None if self._row_weights is None else self._row_weights[rows, variable]
        cap = data._of("cap", variable)
        cap = cap if cap is not None and np.isfinite(cap) else None
        whole = np.average(raw, weights=weights)
        declustered = np.average(self.values[known, variable], weights=self.weights[known, variable])
        tied = self._spikes(variable)
        return DataSummary(
            variable=name,
            unit=data._of("unit", variable),
            samples=len(raw),
            raw_mean=float(raw.mean()),
            cap=cap,
            capped_samples=int(np.sum(raw > capped)),
            capped_mean=None if cap is None else float(capped.mean()),
            metal_removed=None if cap is None or whole <= 0 else float(1 - np.average(capped, weights=weights) / whole),
            declustered_mean=None if weights is None else float(declustered),
            tied_values=[spike.value for spike in tied],
            tied_share=sum(spike.share for spike in tied),
            ties=data.ties or ("random" if tied else None),
        )


def _weights(data: Data, targets: Targets, given: np.ndarray) -> Floats | None:
    """The declustering weights over (row, variable), with 0 for a missing value; None if the data are not weighted."""
    if data.weights is not None:
        return data.weights[:, None] * given
    if data.decluster is None:
        return None
    places = targets._offsets_of(data.coordinates)[:, : targets.dimensions] / data.decluster
    weights = np.zeros(given.shape)
    for variable, known in enumerate(given.T):
        if known.any():
            weights[known, variable] = cell_weights(places[known])
    return weights


def cell_weights(places: Floats) -> Floats:
    """Cell-declustering weights for samples whose `places` are measured in cells.

    A weight is one over the number of samples in the cell, averaged over origins along a cell's diagonal.
    """
    places = places - places.min(axis=0) + 1e-9  # a sample on an edge is in the upper cell, whatever the rounding
    weights = np.zeros(len(places))
    for origin in range(_ORIGINS):
        cells = np.floor(places + origin / _ORIGINS)
        order = np.lexsort(cells.T)
        labels = np.cumsum(np.append(False, np.diff(cells[order], axis=0).any(axis=1)))
        weights[order] += 1 / np.bincount(labels)[labels]
    return weights / _ORIGINS
