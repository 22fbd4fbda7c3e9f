"""The settings of `krige`."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from auditor.space.neighbourhood import Search
from auditor.values import Count, Keys, Lengths, Real, Triple, Value, constructor

MOST_SWEEPS = 1_000_000  # of the projection solver. One system's sweeps cannot be interrupted, so they need a bound


class Ellipsoid(Value):
    """An ellipsoid about the target, within which its neighbours must lie."""

    radius: Lengths = Field(description="a positive number, or [major, minor, vertical]")
    angles: Triple = Field(default=(), description="up to 3 numbers: azimuth, dip and roll in degrees")


class Kriging(Value):
    """The `[krige]` table of a study file.

    Left out, `kriging`, `drift`, `search` and `data_selection` are those of `[simulation]`, and `neighbours` is its
    `data_neighbours`. `neighbours` counts the data of each variable; with `search_by = "sample"` it counts
    samples, and each brings all its values. A neighbour must also lie in every ellipsoid of `within`.
    `tolerance` and `max_sweeps` serve the projection solver.
    """

    kriging: Literal["simple", "ordinary", "universal"] | None = Field(
        default=None, description='"simple", "ordinary" or "universal"'
    )
    drift: Literal["linear", "quadratic"] | None = Field(default=None, description='"linear" or "quadratic"')
    neighbours: Count | Literal["all"] | None = Field(default=None, description='a count of 1 or more, or "all"')
    search: Search | None = Field(default=None, description="a table of search settings")
    search_by: Literal["variable", "sample"] = "variable"
    within: tuple[Ellipsoid, ...] = Field(default=(), description="a list of tables, each with a radius and angles")
    solver: Literal["direct", "projection"] = "direct"
    tolerance: Real = Field(default=1e-10, ge=1e-15, lt=1, description="a number from 1e-15 to below 1")
    max_sweeps: Count = Field(default=10_000, le=MOST_SWEEPS, description=f"a count from 1 to {MOST_SWEEPS:,}")
    data_selection: Literal["nearest", "greedy"] | None = Field(default=None, description='"nearest" or "greedy"')

    @constructor
    def __init__(
        self,
        kriging: Literal["simple", "ordinary", "universal"] | None = None,
        drift: Literal["linear", "quadratic"] | None = None,
        neighbours: int | Literal["all"] | None = None,
        search: Search | Keys | None = None,
        search_by: Literal["variable", "sample"] = "variable",
        within: Sequence[Ellipsoid | Keys] = (),
        solver: Literal["direct", "projection"] = "direct",
        tolerance: float = 1e-10,
        max_sweeps: int = 10_000,
        data_selection: Literal["nearest", "greedy"] | None = None,
    ) -> None: ...
