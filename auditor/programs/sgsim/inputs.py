"""What a parameter file and the files that it names hold, besides grid, model, data and settings."""

from dataclasses import dataclass

import numpy as np

from auditor.model.data import Data
from auditor.programs.sgsim.lattice import Lattice
from auditor.programs.sgsim.scores import ScoreTable, ranked_scores
from auditor.programs.sgsim.settings import COLLOCATED, LOCAL_MEAN, SgsimSettings
from auditor.programs.sgsim.sorting import Singles
from auditor.space.targets import Grid
from auditor.values import Floats

MISSING = -99.0  # sgsim's code for a node without a value


@dataclass(frozen=True, eq=False)
class Secondary:
    """The secondary variable of kriging types 2 to 4."""

    kriging_type: int
    shape: tuple[int, ...]
    rows: Singles
    """A value for each node; under collocated cokriging, those of further realisations may follow."""
    at_data: Floats | None
    """Its values in the data file, if that has a column for it."""
    correlation: float
    scale: float
    """sgsim's varred, which multiplies the secondary scores."""
    untransformed: bool
    """Whether the kriging type was written as a negative number."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """The parts of a parameter file that a study has no keys for."""

    realisations: int
    releases: tuple[str, ...]
    """The releases of sgsim that can read the file."""
    spacing: tuple[float, ...]
    """The cells' size on all three axes, even where the study's grid has fewer."""
    trimming: tuple[float, ...]
    scores: ScoreTable | None
    secondary: Secondary | None

    def lattice(self, grid: Grid) -> Lattice:
        """The study's grid as sgsim holds it."""
        spacing = [*grid.steps[: grid.dimensions], *self.spacing[grid.dimensions :]]
        return Lattice(np.array(grid.counts), grid.corner.astype(np.float32), np.array(spacing, dtype=np.float32))

    def gaussian_data(self, data: Data | None, settings: SgsimSettings) -> Floats:
        """The values that sgsim conditions on."""
        if data is None or data.values is None:
            return np.empty(0)
        values = data.values[:, 0]
        if self.scores is None:
            return values
        rows = len(self.scores.values) if settings.release == "3.001" else np.arange(len(values))
        return self.scores.forward(values.astype(np.float32).astype(float), rows)

    def secondary_field(self, nodes: int, data: int, settings: SgsimSettings, realisation: int, scaled: bool) -> Floats:
        """The secondary variable at the nodes, as a realisation (from 0) uses it; `scaled` applies varred."""
        assert self.secondary is not None
        kind = settings.kriging_type
        latest = settings.release == "3.001"
        rows = self.secondary.rows
        number = min(realisation, len(rows) // nodes - 1) if kind == COLLOCATED else 0
        read = rows[number * nodes : (number + 1) * nodes]
        field = read.astype(float)
        low, high = np.array(self.trimming, dtype=np.float32)
        if self.secondary.untransformed and number == 0:
            return field
        kept = np.ones(nodes, dtype=bool)
        if kind == COLLOCATED:
            kept = (low < read) & (read <= high) if latest and number == 0 else kept
            field = ranked_scores(read, kept)
            field[kept] *= self.secondary.scale if scaled else 1.0
        elif kind == LOCAL_MEAN and self.scores is not None:
            kept = (low < read) & (read < high) if latest else kept
            field = np.where(kept, self.scores.forward(field, data - 1), -1e21)
        return field
