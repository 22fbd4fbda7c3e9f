"""One generated study, with the results that several checks share."""

import zlib
from functools import cached_property
from pathlib import Path

import numpy as np

import auditor
from tests.crossing.case import AXES, OTHER_SIZES, SIZES, grid_axes
from tests.crossing.generator import case_of
from tests.sampling import drawn

REALISATIONS = 400


class NotApplicable(Exception):
    """A check has nothing to say of this study."""


def require(condition):
    if not condition:
        raise NotApplicable


class Trial:
    """`whole` is what the study file loads as. `study` is that too, or for a deposit one of its domains."""

    def __init__(self, number, folder):
        self.case = case_of(number)
        self.folder = Path(folder)
        self.refusals = []
        """The reasons that results gave for a method or a domain that they left out."""
        self.alarms = {}
        """For each test that right results fail by chance, whether this one did."""

    def random(self, purpose):
        return np.random.default_rng([self.case.number, zlib.crc32(purpose.encode())])

    @cached_property
    def path(self):
        return self.case.write(self.folder / "study")

    @cached_property
    def whole(self):
        return auditor.load(self.path)

    @cached_property
    def domain(self):
        names = list(self.case.tables.get("domains", [None]))
        return names[self.case.number % len(names)]

    @cached_property
    def study(self):
        return self.part_of(self.whole)

    def part_of(self, whole):
        return whole if self.domain is None else whole.domain(self.domain)

    def study_of(self, case):
        """What stands for `study` in another version of the case."""
        return self.part_of(case.load(self.folder / "other"))

    @cached_property
    def audit(self):
        return auditor.audit(self.study)

    @property
    def has_values(self):
        return "values" in self.case.tables.get("data", ["values"])

    @property
    def replays(self):
        """Whether realisations are another program's own, which follow the audited law only roughly."""
        return self.study.simulation.preset == "cosim"

    @cached_property
    def realisations(self):
        require(self.has_values)
        return drawn(self.study, 3 if self.replays else REALISATIONS)

    def rows_of_nodes(self, targets):
        """The row of the table of blocks or points that holds each node, from the table's own numbers."""
        frame = self.case.files["nodes"]
        keys = self.case.nodes
        axes = self.case.axes
        lags = targets.coordinates[:, None] - frame[list(AXES[:axes])].to_numpy()
        lags = lags @ grid_axes(keys.get("angles", []), axes).T
        columns = frame.columns.intersection([*SIZES, *OTHER_SIZES])
        if len(columns):
            lags /= frame[columns].to_numpy()
        # A node on an edge belongs to the block above.
        return np.abs(lags + 1e-5).max(axis=2).argmin(axis=1) if len(columns) else ((lags + 1e-5) ** 2).sum(2).argmin(1)

    def densities(self, targets):
        """At each node."""
        density = self.case.tables["checks"].get("density", 1.0)
        if isinstance(density, str):
            return self.case.files["nodes"][density].to_numpy()[self.rows_of_nodes(targets)]
        return np.full(targets.size, density)
