"""What COSIM prints of a run: the statistics of each stage, maps of digits, and values at test points."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from auditor.programs import job_of
from auditor.programs.cosim.job import CosimJob
from auditor.programs.cosim.lines import Lines, icosahedral, weight_scale
from auditor.study import Study
from auditor.summary.json import HEADING, plain
from auditor.summary.subject import subject
from auditor.summary.text import Code, Summarised, Summary
from auditor.values import Floats, Indices
from auditor.wording import Table, printable

_BINS = 10  # of a histogram, so that each is one digit of a map
_LAGS = 20  # at most, in a variogram


@dataclass(frozen=True)
class Stream:
    """One variable's uniform numbers, counted in ten bins from −½ to ½, and the constants of its moving average."""

    variable: str
    radius: int
    psi: float
    first_seed: int
    last_seed: int
    histogram: list[int]


@dataclass(frozen=True)
class Stage:
    """The statistics of a field, or of the sum of two, at one stage: "raw", "transformed" or "conditioned".

    `values` has its rows from the top. The histogram has ten equal bins from the minimum to the maximum, which it
    leaves out. The variogram runs along the rows.
    """

    stage: str
    variables: tuple[str, ...]
    mean: float
    variance: float
    minimum: float
    maximum: float
    histogram: list[int]
    variogram: list[float]
    values: Floats = field(repr=False)

    @property
    def name(self) -> str:
        return f"{self.stage} {' + '.join(self.variables)}"

    def digit_map(self) -> list[str]:
        """The rows from the top, with each node's bin as a digit."""
        return ["".join(map(str, row)) for row in np.minimum(_bins(self.values), _BINS - 1).tolist()]


@dataclass(frozen=True)
class Reading:
    """The final values at a test point. `row`, from the top, and `column` count from 1."""

    place: tuple[float, float]
    row: int
    column: int
    values: list[float]


def _bins(values: Floats) -> Indices:
    """The bin of each value, from 0. The maximum falls just past the last bin."""
    return np.floor((values - values.min()) / (np.ptp(values) or 1.0) * _BINS).astype(int)


def _stage(stage: str, variables: tuple[str, ...], values: Floats, lags: list[int]) -> Stage:
    mean = float(values.mean())
    variance = float(values.var(ddof=1))
    histogram = np.bincount(_bins(values).ravel(), minlength=_BINS)[:_BINS].tolist()
    variogram = [float(np.mean((values[:, lag:] - values[:, :-lag]) ** 2) / 2) for lag in lags]
    return Stage(
        stage, variables, mean, variance, float(values.min()), float(values.max()), histogram, variogram, values
    )


@dataclass(frozen=True, repr=False, eq=False)
class Listing(Summarised):
    """The result of `auditor cosim`: what COSIM prints of a run.

    `bands` is the number on each line, `bands_used` the first and last that hold a node, and `lags` are in cells.
    """

    study: Study
    bands: int
    bands_used: tuple[int, int]
    streams: list[Stream]
    lags: list[int]
    stages: list[Stage]
    test_points: list[Reading]
    warnings: list[str]
    maps: bool
    """Whether to show the maps of digits."""

    def as_dict(self) -> dict[str, Any]:
        """What `auditor cosim --json` prints."""
        stages = [
            {key: value for key, value in vars(each).items() if key != "values"}
            | ({"map": each.digit_map()} if self.maps else {})
            for each in self.stages
        ]
        figures = {key: getattr(self, key) for key in ("bands", "bands_used", "streams", "lags", "test_points")}
        heading = HEADING | {"lines": icosahedral()}
        return plain(heading | figures | {"stages": stages, "warnings": self.warnings})

    def _tables(self) -> list[Table]:
        streams = [
            [each.variable, str(each.radius), f"{each.psi:.3g}", str(each.first_seed), str(each.last_seed)]
            for each in self.streams
        ]
        moments = [
            [each.name, *(f"{value:.4g}" for value in (each.mean, each.variance, each.minimum, each.maximum))]
            for each in self.stages
        ]
        counts = [[f"uniforms of {each.variable}", *map(str, each.histogram)] for each in self.streams]
        counts += [[each.name, *map(str, each.histogram)] for each in self.stages]
        tables = [
            Table("", ["Moving average", "R", "psi", "first seed", "last seed"], streams),
            Table("", ["Field", "mean", "variance", "least", "greatest"], moments),
            Table("", ["Histogram", *map(str, range(_BINS))], counts),
        ]
        for stage in dict.fromkeys(each.stage for each in self.stages):
            own = [each for each in self.stages if each.stage == stage]
            rows = [[str(lag), *(f"{each.variogram[n]:.3f}" for each in own)] for n, lag in enumerate(self.lags)]
            names = [" + ".join(each.variables) for each in own]
            tables.append(Table(f"Variograms along the rows, {stage}:", ["cells", *names], rows))
        readings = [
            [*(f"{x:.10g}" for x in each.place), str(each.row), str(each.column), *(f"{x:.5g}" for x in each.values)]
            for each in self.test_points
        ]
        tables.append(Table("Test points:", ["x", "y", "row", "column", *self.study.model.names], readings))
        return [table for table in tables if table.rows]

    def _summary(self) -> Summary:
        first, last = self.bands_used
        lead = f"{subject(self.study)}. Of the {self.bands} bands on a line, {first} to {last} hold nodes."
        maps = [Code(_with_legend(each)) for each in self.stages if self.maps]
        return Summary(f"A run of {job_of(self.study).describe()}", [lead, *self._tables(), *maps], self.warnings)


def _with_legend(stage: Stage) -> str:
    edges = np.linspace(stage.minimum, stage.maximum, _BINS + 1)
    legend = [f"{digit}: {edges[digit]:.4g} to {edges[digit + 1]:.4g}" for digit in range(_BINS)]
    return "\n".join([printable(f"Map of {stage.name}:"), *stage.digit_map(), "", *legend])


def run_cosim(study: Study, *, maps: bool = False) -> Listing:
    """Run COSIM on a deck, or on any study that it can honour."""
    study = study.with_settings(method="turning-bands", preset="cosim")
    job = CosimJob(study.targets, study.model, study.data, study.simulation)
    job.require_room([job.settings], 0.0)
    plan = job.plan()
    run = next(job.runs())
    names = study.model.names
    columns, rows = plan.grid.shape
    lags = list(range(0, columns, max(columns // _LAGS, 1))[1 : _LAGS + 1])

    fields = {"raw": [each.raw for each in run.variables], "transformed": [each.transformed for each in run.variables]}
    if study.data is not None:
        fields["conditioned"] = list(run.fields)
    stages = []
    for stage, flat in fields.items():
        maps_of = dict(zip(names, np.reshape(flat, (-1, rows, columns))[:, ::-1], strict=True))
        pairs = [] if stage == "raw" else list(combinations(names, 2))
        for group in [*combinations(names, 1), *pairs]:
            stages.append(_stage(stage, group, np.sum([maps_of[name] for name in group], axis=0), lags))

    streams = []
    for name, variable, simulated in zip(names, plan.variables, run.variables, strict=True):
        histogram = np.histogram(simulated.uniforms, _BINS, (-0.5, 0.5))[0].tolist()
        streams.append(Stream(name, variable.radius, weight_scale(variable.radius), *simulated.seeds, histogram))
    points = study.simulation.cosim.test_points
    places = np.reshape(points, (-1, 2))
    readings = [
        Reading(place, int(row), int(column), run.fields[:, node].tolist())
        for place, row, column, node in zip(points, *plan.cells(places), plan.lookup(places), strict=True)
    ]
    lines = Lines(plan.grid, icosahedral())
    ends = [end + 1 for line in range(len(lines.directions)) for end in np.quantile(lines.bands(line), [0, 1])]
    used = int(min(ends)), int(max(ends))
    return Listing(study, lines.length, used, streams, lags, stages, readings, list(study.provenance.warnings), maps)
