"""The data, the table of normal scores and the secondary variable of a parameter file."""

import math
from pathlib import Path

import numpy as np

from auditor.errors import InputError
from auditor.formats.placing import place_rows
from auditor.formats.text import other_case
from auditor.model.data import Data
from auditor.programs.sgsim.files import Files, Rows
from auditor.programs.sgsim.inputs import Secondary
from auditor.programs.sgsim.parameters import Name, SgsimParameters
from auditor.programs.sgsim.scores import ScoreTable
from auditor.programs.sgsim.settings import COLLOCATED, EXTERNAL_DRIFT, LARGEST_LENGTH, LOCAL_MEAN
from auditor.space.targets import Grid
from auditor.study import Provenance
from auditor.values import Flags, Floats
from auditor.wording import listing

_SPIKE = 0.05  # the share of data with one value that is worth a warning


class SgsimSamples:
    """Reads the files that a parameter file names, and gives its data, normal scores and secondary variable.

    The data are the data file's rows that lie within the trimming limits; there are none if it does not exist.
    """

    def __init__(self, path: Path, parameters: SgsimParameters) -> None:
        self._path = path
        self._parameters = parameters
        self._files = Files(path.parent)
        self.warnings: list[str] = []
        self._rows: Rows | None = None
        self._kept = np.empty(0, dtype=np.int64)
        self.places = np.empty((0, 3))
        if found := self._files.find(parameters.data_file.text):
            self._read(self._files.read(found))
        else:
            self.warnings.append(
                f"{path.name}, line {parameters.data_file.line}: {self._missing(parameters.data_file, 'data file')} "
                "sgsim then runs unconditionally, and so does this study. If there should be data, correct the name."
            )

    def _missing(self, name: Name, what: str) -> str:
        """Say that a file does not exist, and why if a likely slip explains it."""
        text = f"the {what} {name.text[:200]!r} does not exist."
        for folder in Path(), self._path.parent:
            if similar := other_case(folder / name.text):
                return f"{text} {similar.name!r} does, but letter case counts here."
        meant = next(iter(name.written.split()), name.text)
        if meant != name.text and self._files.find(meant):
            rule = "blank, or at 40 characters" if self._parameters.old else "pair of blanks, or inside -fi or \\fi"
            return f"{text} {meant!r} does, but sgsim ends a name at the first {rule}."
        return text

    def _needed(self, name: Name, what: str) -> Rows:
        """Read a file without which sgsim stops."""
        if not (found := self._files.find(name.text)):
            complaint = f"{self._missing(name, what)} sgsim stops without it: correct the name."
            raise InputError(f"{self._path}, line {name.line}: {complaint}")
        return self._files.read(found)

    def _column(self, rows: Rows, record: str, column: int, default: float | None = None) -> Floats:
        """The column, counted from 1, that `record` asks for. Column 0 gives the `default`, if there is one."""
        if column <= 0 and default is not None:
            return np.full(len(rows.numbers), default)
        if (width := rows.numbers.shape[1]) < column or column < 1:
            complaint = f"column {column} is asked for, but {rows.path.name} has columns 1 to {width}. Correct it."
            raise self._parameters.error(record, complaint)
        return rows.numbers[:, column - 1]

    def _within_limits(self, values: Floats) -> Flags:
        low, high = np.array(self._parameters.trimming, dtype=np.float32)
        single = values.astype(np.float32)
        return (low <= single) & (single < high)

    def _read(self, rows: Rows) -> None:
        """Keep the data file's rows that lie within the trimming limits, and warn of the others."""
        parameters = self._parameters
        pairs = zip(parameters.columns, [*parameters.origin, None, 1.0, 0.0], strict=True)
        table = np.column_stack([self._column(rows, "columns", column, default) for column, default in pairs])
        kept = self._within_limits(table[:, 3])
        self._rows = rows
        self._kept = np.flatnonzero(kept)
        self.places = table[kept, :3]
        self._values, self._weights, self._secondary = table[kept, 3:].T
        if not kept.all():
            low, high = parameters.trimming
            self.warnings.append(
                f"{rows.path.name}: {np.sum(~kept):,} of {len(kept):,} rows (line {listing(rows.lines[~kept])}) are "
                f"trimmed, since sgsim keeps values from {low:g} up to, but not including, {high:g}."
            )
        if not kept.any() and parameters.min_data and not parameters.assign_data:
            raise parameters.error("tmin", f"no row of {rows.path.name} is kept, so sgsim simulates no node. Check it.")
        if not kept.any():
            self.warnings.append(f"No row of {rows.path.name} is kept, so the run is unconditional. Check the limits.")

    def data(self, axes: int) -> Data | None:
        """The data with coordinates on the first `axes` axes, or None if the run is unconditional."""
        if self._rows is None or not len(self._kept):
            return None
        scored = self._parameters.transform
        return Data(
            coordinates=self.places[:, :axes],
            values=self._values,
            transform=("normal-score" if scored else "none",),
            weights=self._weights if scored and (self._weights > 0).all() else None,
            duplicates="average",
            source=self._rows.path.name,
            rows=self._kept + 1,
            lines=self._rows.lines[self._kept],
        )

    def scores(self) -> ScoreTable | None:
        """sgsim's table of normal scores, or None if the file asks for no transform."""
        parameters = self._parameters
        if not parameters.transform:
            return None
        if parameters.use_reference:
            rows = self._needed(parameters.reference_file, "reference distribution")
            value, weight = parameters.reference_columns
            values = self._column(rows, "reference", value)
            weights = self._column(rows, "reference", weight, 1.0)
        elif self._rows is None:
            lack = self._missing(parameters.data_file, "data file")
            remedy = "sgsim stops there: correct the name, give a reference distribution, or put 0 here."
            raise parameters.error("itrans", f"normal scores are asked for, but {lack} {remedy}")
        else:
            values = self._values
            weights = self._weights
        used = self._within_limits(values) & (weights.astype(np.float32) > 0)
        if used.sum() < 2 or weights[used].sum() > LARGEST_LENGTH:
            raise parameters.error(
                "itrans",
                f"normal scores need two or more values within the trimming limits, with positive weights of finite "
                f"sum, and there are {used.sum()}. Check the columns and the limits.",
            )
        self._warn_of_scores()
        return ScoreTable.of(
            values[used].astype(np.float32), weights[used].astype(np.float32), parameters.lower, parameters.upper
        )

    def _warn_of_scores(self) -> None:
        if self._rows is None:
            return
        values = self._values
        low = self._parameters.lower.bound
        high = self._parameters.upper.bound
        if clipped := np.count_nonzero((values < low) | (values > high)):
            self.warnings.append(
                f"{clipped:,} data lie outside zmin to zmax ({low:g} to {high:g}), and sgsim's output clips them. "
                "Widen those limits."
            )
        repeats = np.unique(values, return_counts=True)[1]
        if repeats.max(initial=0) > max(2, _SPIKE * len(values)):
            self.warnings.append(
                f"{repeats.max():,} of {len(values):,} data have one value, and sgsim gives them all one normal score, "
                "at one end of the range of scores that they should span. Despike the data first."
            )

    def secondary(self) -> Secondary | None:
        """The secondary variable, or None under simple and ordinary kriging."""
        parameters = self._parameters
        nodes = math.prod(parameters.shape)
        if (kind := abs(parameters.kriging_type)) < LOCAL_MEAN:
            return None
        rows = self._needed(parameters.secondary_file, "secondary file")
        values = self._column(rows, "secondary", parameters.secondary_column).astype(np.float32)
        fields = parameters.realisations if kind == COLLOCATED else 1
        if not len(values) or (len(values) % nodes and len(values) < nodes * fields):
            raise InputError(
                f"{rows.path}, line {rows.lines.max(initial=1)}: the file ends after {len(values):,} rows, and a "
                f"field needs {nodes:,}: one a node. Check the file and the grid."
            )
        self._check_order(rows, nodes)
        in_data_file = kind == EXTERNAL_DRIFT and parameters.columns[5] > 0 and len(self._kept) > 0
        return Secondary(
            kriging_type=kind,
            shape=tuple(parameters.shape),
            rows=values,
            at_data=self._secondary if in_data_file else None,
            correlation=parameters.correlation,
            scale=parameters.scale,
            untransformed=parameters.kriging_type < 0,
        )

    def _check_order(self, rows: Rows, nodes: int) -> None:
        """Warn if a secondary file's coordinates, which sgsim never looks at, show that it is out of grid order."""
        parameters = self._parameters
        grid = Grid(parameters.shape, [step if step > 0 else 1.0 for step in parameters.spacing], parameters.origin)
        others = np.delete(rows.numbers[:nodes], parameters.secondary_column - 1, axis=1)
        found = place_rows([""] * others.shape[1], others.T, grid, once=True)
        if found and len(wrong := np.flatnonzero(found.cells != np.arange(len(others)))):
            self.warnings.append(
                f"{rows.path.name}, line {rows.lines[wrong[0]]}: by their coordinates, {len(wrong):,} rows are not in "
                "grid order. sgsim ignores the coordinates and so misplaces those values, as this audit then does. "
                "Sort the rows with x running fastest, then y, then z."
            )

    def provenance(self, warnings: list[str]) -> Provenance:
        """The record of what was read, with the warnings so far and these further `warnings`."""
        read = None if self._rows is None else len(self._rows.lines)
        return Provenance(
            file=self._path.name,
            checksums=self._files.checksums,
            rows_read=read,
            rows_left_out=(read or 0) - len(self._kept),
            warnings=(*self.warnings, *warnings),
            outputs=tuple(name.text for name in self._parameters.outputs),
            columns=() if self._rows is None else (self._rows.names[self._parameters.columns[3] - 1],),
        )
