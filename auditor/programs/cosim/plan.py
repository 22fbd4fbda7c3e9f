"""What COSIM would be told to do for a study, and what it cannot be told."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.methods.settings import Simulation
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.program_keys import CosimSettings
from auditor.programs.cosim.generator import MODULUS
from auditor.programs.cosim.lines import moving_weights
from auditor.space.neighbourhood import Search
from auditor.space.targets import Grid, Targets
from auditor.values import Floats, Indices, SettingError, invalid

MOST_RADIUS = 100_000  # cells; each line draws two random numbers for each, so this bounds the memory
_ROUNDING = 1e-9  # cells: keeps a whole number that rounding has left just short from being cut to the one below
MODERN = 'use the modern method (simulation.preset = "none")'
# The only value that COSIM can honour for each key, and why.
_FIXED: dict[str, tuple[Any, str]] = {
    "lines": (15, "has 15 lines"),
    "band_width": (None, "has bands one cell wide"),
    "independent": (True, "simulates the variables independently"),
    "kriging": ("ordinary", "conditions by ordinary cokriging"),
    "data_neighbours": ("all", "conditions on all data"),
    "conditioning_neighbours": ("all", "conditions on all data"),
    "search": (Search(), "conditions on all data"),
}


class Variable(NamedTuple):
    """One variable's simulation. The standardised field X becomes Σ expansion[n]·Heₙ(X), plus the nugget's noise."""

    radius: int
    weights: Floats
    expansion: Floats
    nugget: float


def expansion_variance(expansion: Iterable[float]) -> float:
    """The variance of Σ aₙ·Heₙ(X), for a standard normal X."""
    return sum(math.factorial(order) * term * term for order, term in enumerate(expansion) if order)


class Plan(NamedTuple):
    """What COSIM is to simulate: its grid, and each variable's moving average and transform."""

    grid: Grid
    variables: list[Variable]

    def cells(self, places: Floats) -> tuple[Indices, Indices]:
        """The row from the top and the column, both from 1, at which COSIM reads the field for each place.

        It rounds the distance from the grid's edge, so for three places in four this is not the nearest node.
        """
        columns, rows = self.grid.shape
        x, y = ((places - self.grid.corner[:2]) / self.grid.resolution).T
        row = np.clip(np.floor(rows - y + _ROUNDING), 1, rows)
        column = np.clip(np.floor(x + 1 + _ROUNDING), 1, columns)
        return row.astype(np.intp), column.astype(np.intp)

    def lookup(self, places: Floats) -> Indices:
        """The number of the node at which COSIM reads the field for each place."""
        columns, rows = self.grid.shape
        row, column = self.cells(places)
        return (rows - row) * columns + column - 1


def plan_of(targets: Targets, model: Model, data: Data | None, simulation: Simulation) -> Plan:
    """Work out COSIM's plan for a study, and refuse what it cannot be told."""
    grid = _square_grid(targets)
    settings = simulation.cosim
    _refuse_settings(simulation, model)
    if data is not None and set(data.transform) != {"none"}:
        rule = "COSIM conditions the values as they stand. Remove it, or use simulation.cosim.hermite."
        raise invalid("data.transform", data.transform, rule)
    structured = np.diag(model.sill - model.nugget_sill).clip(min=0)
    linear = np.column_stack([model.means, np.sqrt(settings.variance or structured)])
    nuggets = settings.nugget or np.diag(model.nugget_sill).clip(min=0) * (settings.hermite is None)
    variables = []
    for place, expansion in enumerate(settings.hermite or linear):
        radius = _radius(settings, model, place, grid.resolution)
        weights = moving_weights(radius, settings.moving_average)
        variables.append(Variable(radius, weights, np.array(expansion), float(nuggets[place])))
    return Plan(grid, variables)


def _square_grid(targets: Targets) -> Grid:
    remedy = f"Change the grid, or {MODERN}."
    if not isinstance(targets, Grid) or targets.dimensions != 2 or targets.mask is not None or targets.size < 2:
        raise InputError(f"COSIM needs a grid of two axes, with at least two nodes and no mask. {remedy}")
    if any(targets.angles):
        raise invalid("grid.angles", targets.angles, f"COSIM cannot turn its grid. {remedy}")
    if len(set(targets.spacing)) > 1:
        raise invalid("grid.spacing", targets.spacing, f"COSIM measures in cells, which must be square. {remedy}")
    return targets


def _refuse_settings(simulation: Simulation, model: Model) -> None:
    given = simulation.given()
    settings = simulation.cosim
    for key, (only, reason) in _FIXED.items():
        if given.get(key) not in (None, only):
            shown = given[key].given() if key == "search" else given[key]
            raise invalid(f"simulation.{key}", shown, f"COSIM {reason}. Remove the key, or {MODERN}.")
    if not 0 < simulation.seed < MODULUS:
        raise invalid("simulation.seed", simulation.seed, f"COSIM's generator needs a seed from 1 to {MODULUS - 1}.")
    for key in "range", "variance", "nugget", "hermite":
        if (items := getattr(settings, key)) is not None and len(items) != model.count:
            raise invalid(f"simulation.cosim.{key}", items, f"give {model.count}: one for each variable.")
    for key in "variance", "nugget":
        if settings.hermite is not None and (items := getattr(settings, key)) is not None:
            raise invalid(f"simulation.cosim.{key}", items, "it serves the linear transform. Remove it, or `hermite`.")


def _radius(settings: CosimSettings, model: Model, variable: int, cell: float) -> int:
    """The moving average's radius R: half the variable's range, in whole cells."""
    name = model.names[variable]
    own = [item for item in model.structures if item.sill[variable][variable] > 0]
    ranges = {length for item in own for length in item.range}
    if settings.range is None and (len(ranges) != 1 or any(item.type != "spherical" for item in own)):
        raise SettingError(
            "simulation.cosim.range",
            f" is missing: COSIM simulates one isotropic spherical structure, and the model of {name} is something "
            "else. Give the range to simulate for each variable.",
        )
    length = ranges.pop() if settings.range is None else settings.range[variable]
    half = length / (2 * cell) + _ROUNDING
    if not 1 <= half <= MOST_RADIUS:
        raise InputError(
            f"The range of {name}, {length:g}, is {length / cell:.3g} cells. COSIM's moving average needs from 2 to "
            f"{2 * MOST_RADIUS:,}. Change the range or the cells."
        )
    return int(half)
