"""The corrected variogram that gampfield.par asks for, from the kriging file alone."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from auditor.formats.output import write_table
from auditor.methods.p_field.averages import lag_averages, lag_counts
from auditor.methods.p_field.correction import Correction, corrected, covariances
from auditor.methods.p_field.expected import expected_remark, expected_rows
from auditor.model.model import in_one_line
from auditor.programs.gampfield.parameters import GampfieldParameters
from auditor.runtime.threads import using_threads
from auditor.space.axes import AXES
from auditor.summary.json import HEADING
from auditor.summary.text import Bullets, Summarised, Summary

_NO_ETA = (
    "There is no η here, since it needs the data. The correction can mend the variogram and yet raise η: "
    "`auditor audit` of the same file gives both."
)


@dataclass(frozen=True, repr=False, eq=False)
class CorrectedVariogram(Summarised):
    """The result of `auditor gampfield`: the variogram that the probability field should have, and its fit."""

    given: GampfieldParameters
    correction: Correction
    output: Path

    @classmethod
    def of(cls, given: GampfieldParameters, fit_ranges: bool, output: Path) -> Self:
        lags = lag_counts(given.grid, given.model, given.lags)
        with using_threads():
            averages = lag_averages(given.grid, lags, np.sqrt(given.variances), [given.means[:, None]])
            return cls(given, corrected(given.model, averages, fit_ranges), output)

    def _expected(self) -> list[dict[str, Any]]:
        """The variogram that realisations would have, with and without the correction, as a row for each lag."""
        averages = self.correction.averages
        model = self.given.model
        both = covariances(model, averages), covariances(self.correction.model, averages)
        return expected_rows(model.names[0], averages, *both)

    def _warnings(self) -> list[str]:
        given = self.given
        axes = self.correction.averages.axis[1:]
        counts = zip(AXES, np.bincount(axes, minlength=3), given.grid.counts, strict=True)
        short = [
            f"Along {axis}, only {found} of the {given.lags} lags have a pair of nodes that are not data."
            for axis, found, nodes in counts
            if nodes > 1 and found < given.lags
        ]
        return [*given.provenance.warnings, *short, *self.correction.warnings()]

    def write(self) -> None:
        """Write the table to `output`, with a row for each lag. Axes 1, 2 and 3 are x, y and z."""
        correction = self.correction
        averages = correction.averages
        target = covariances(self.given.model, averages)
        columns = {
            "axis": averages.axis + 1,
            "lag": averages.steps,
            "distance": averages.vectors.sum(axis=1),
            "pairs": averages.pairs,
            "model": target[0] - target,
            "corrected": correction.variogram,
            "fitted": correction.fitted,
        }
        title = f"Corrected variogram of the probability field, of sill {correction.table[0]:.6g}"
        write_table(self.output, list(columns), [np.column_stack(list(columns.values()))[1:]], title=title)

    def as_dict(self) -> dict[str, Any]:
        return HEADING | {
            "nodes": self.given.grid.size,
            "mean_kriging_variance": [float(self.given.variances.mean())],
            "correction": self.correction.details(),
            "expected_variogram": self._expected(),
            "output": str(self.output),
            "checksums": self.given.provenance.checksums,
            "warnings": self._warnings(),
        }

    def _summary(self) -> Summary:
        given = self.given
        expected = expected_remark(self._expected(), "With that fit, the expected variogram", True)
        kriging = f"{given.grid.size:,} nodes, with a mean kriging variance of {given.variances.mean():.4g}."
        parts = f"{kriging} Wrote {self.output}.", Bullets([self.correction.remark(), expected, _NO_ETA])
        return Summary(f"Draw the field from {in_one_line(self.correction.model, 4)}", parts, self._warnings())
