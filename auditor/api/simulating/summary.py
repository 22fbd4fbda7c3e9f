"""Each block's mean, quantiles and chances of being above the cut-offs, over realisations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from auditor.checks.grade_tonnage.support import just_above
from auditor.checks.grading import cutoffs_of
from auditor.deposit import Deposit
from auditor.formats.realisations.mapped import GrowingArray, copied
from auditor.runtime.threads import slices
from auditor.space.axes import AXES
from auditor.space.targets import Grid, Targets
from auditor.study import Study
from auditor.values import Floats, Indices

_QUANTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
_VALUES_AT_ONCE = 2**22  # of all realisations of some blocks: 32 MB, and a few copies of that


class BlockStatistics(NamedTuple):
    """Columns of statistics by name, for some `rows` of a block model; without `rows`, for every node."""

    rows: Indices | None
    columns: dict[str, Floats]


class _Blocks:
    """Averages the nodes in each row of a block model. A row too small to hold any takes the node nearest to it."""

    def __init__(self, grid: Grid, density: Floats | float | None) -> None:
        assert grid.blocks is not None
        holders = grid.blocks.rows_of_cells()
        holds_none = grid.blocks.kept.copy()
        holds_none[holders[holders >= 0]] = False
        small = np.flatnonzero(holds_none)
        self._nearest = _nearest_nodes(grid, grid.blocks.centres[small])
        self._bins = (holders if grid.mask is None else holders[grid.mask]) + 1  # 0 is for a node in no block
        self._masses = density if isinstance(density, np.ndarray) else None
        masses = np.bincount(self._bins, self._masses)
        self._filled = np.flatnonzero(masses[1:]) + 1
        self._block_masses = masses[self._filled]
        self.rows = np.concatenate([self._filled - 1, small])

    def averages(self, field: Floats) -> Floats:
        """The average in each of `rows`, from a value for each node."""
        sums = np.bincount(self._bins, field if self._masses is None else self._masses * field)
        return np.concatenate([sums[self._filled] / self._block_masses, field[self._nearest]])


def _nearest_nodes(grid: Grid, places: Floats) -> Indices:
    """The node of the domain that is nearest to each place."""
    from scipy.ndimage import binary_erosion
    from scipy.spatial import KDTree

    offsets = grid._offsets_of(places)
    nodes = grid.nearest(offsets)
    if (outside := nodes < 0).any():
        # From outside, the nearest node is on the domain's surface, which makes a far smaller tree.
        inside = np.ones(grid.counts, bool) if grid.mask is None else grid.mask.reshape(grid.counts, order="F")
        surface = np.argwhere(inside & ~binary_erosion(inside))
        nodes[outside] = grid.node_at(surface[KDTree(surface * grid.steps).query(offsets[outside])[1]])
    return nodes


class BlockAverages:
    """Keeps each realisation's block averages, in a temporary file if they are many, until all have been drawn."""

    def __init__(self, study: Study) -> None:
        self._study = study
        targets = study.targets
        self._blocks = None
        if isinstance(targets, Grid) and targets.blocks is not None:
            self._blocks = _Blocks(targets, study.checks.density)
        self._averages = GrowingArray()

    def add(self, batch: Floats) -> None:
        if self._blocks is not None:
            batch = np.array([[self._blocks.averages(field) for field in realisation] for realisation in batch])
        self._averages.append(batch)

    def statistics(self) -> BlockStatistics:
        """The statistics over all the realisations that were added."""
        study = self._study
        averages = self._averages.finished()
        count, _, blocks = averages.shape
        columns: dict[str, Floats] = {}
        every_cutoffs = cutoffs_of(study.checks, study.model, study.data)
        for variable, (label, cutoffs) in enumerate(zip(_column_labels(study), every_cutoffs, strict=True)):
            names = ["mean", "sd", *_QUANTILES, *(f"above_{cutoff:.15g}" for cutoff in cutoffs)]
            table = np.empty((len(names), blocks))
            for part in slices(blocks, max(1, _VALUES_AT_ONCE // count)):
                table[:, part] = _statistics(copied(averages, (slice(None), variable, part)), cutoffs)
            columns |= {f"{label}_{name}": column for name, column in zip(names, table, strict=True)}
        return BlockStatistics(None if self._blocks is None else self._blocks.rows, columns)


def _statistics(values: Floats, cutoffs: Sequence[float]) -> Floats:
    """Each block's statistics, over (statistic, block), from values over (realisation, block).

    They are NaN for a block that a program leaves out.
    """
    mean = values.mean(axis=0)
    sd = values.std(axis=0, ddof=1) if len(values) > 1 else np.full_like(mean, np.nan)
    chances = [np.mean(values > level, axis=0) for level in just_above(np.array(cutoffs))]
    quantiles = np.quantile(values, list(_QUANTILES.values()), axis=0)
    return np.where(np.isnan(mean), np.nan, [mean, sd, *quantiles, *chances])


def _column_labels(study: Study) -> Sequence[str]:
    """The names of the data's columns; or of the variables, where the columns have none."""
    columns = [name.strip() for name in study.provenance.columns]
    named = {name for name in columns if name and not name.isdecimal()}
    return columns if len(named) == study.model.count else study.model.names


def summary_table(whole: Study | Deposit, parts: dict[str, BlockStatistics]) -> dict[str, Floats]:
    """The coordinates and the statistics, from those of each domain by its name, or of a plain study."""
    targets = whole.targets
    blocks = targets.blocks if isinstance(targets, Grid) else None
    places = targets.coordinates if blocks is None else blocks.centres
    table = dict(zip(_coordinate_names(targets), places.T.copy(), strict=True))
    for name, part in parts.items():
        rows: Indices | slice | None = part.rows
        if rows is None:
            rows = whole.nodes_of(name) if isinstance(whole, Deposit) else slice(None)
        for key, column in part.columns.items():
            table.setdefault(key, np.full(len(places), np.nan))[rows] = column
    return table


def _coordinate_names(targets: Targets) -> Sequence[str]:
    """The coordinates' names in the user's table; or x, y and z if it has no header."""
    source = targets.blocks if isinstance(targets, Grid) else targets.rows
    if source is None or any(name.isdecimal() for name in source.names):
        return list(AXES[: targets.dimensions])
    return source.names
