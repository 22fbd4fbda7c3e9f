"""The search ellipsoid and its sectors."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from auditor.space.ellipsoid import ellipsoid_metric, same_shape, search_radii
from auditor.space.ranking import BY_ELLIPSOID, Ranking
from auditor.values import Count, Floats, Numbers, Radii, Switch, Triple, Value, constructor, invalid

TIE = 1e-9  # distances and angles that differ by less, relatively, are equal
NEVER = np.iinfo(np.int32).max  # the rank of a point that is nobody's neighbour


class Neighbourhood(NamedTuple):
    """A search as kernels take it. `metric` takes a lag to the ellipsoid, which has the radius and the sectors."""

    metric: Floats
    radius: float
    slack: float  # what the rounding of coordinates can add to a distance
    wedges: int  # sectors around the ellipsoid's third axis
    halves: int  # 2 if each is split into an upper and a lower
    quota: int  # for each sector
    per_hole: int = NEVER
    other_ellipsoids: Floats = np.empty((0, 3, 3))  # their metrics. A neighbour must lie inside these too
    ranking: Ranking = BY_ELLIPSOID
    rounding: float = 0.0  # of the coordinates

    def with_metrics(self, turn: Callable[[Floats], Floats]) -> "Neighbourhood":
        """The same search with `turn` applied to every metric, as for lags along a turned grid's axes."""
        ranking = self.ranking._replace(metrics=turn(self.ranking.metrics))
        return self._replace(metric=turn(self.metric), other_ellipsoids=turn(self.other_ellipsoids), ranking=ranking)


class Search(Value):
    """Where neighbours are sought, and how they are ranked.

    Without `radius` the search is unlimited and has the shape of the model's longest structure. `sectors`
    cuts the ellipsoid into equal wedges, anticlockwise from its major axis, and `split_vertically` cuts each
    into an upper and a lower. A sector gives at most `per_sector` nodes and as many data (default: an
    equal share of the count, rounded up). A datum is passed over if its drill hole has already given `per_hole`.
    The nearest come first: by the distance in the ellipsoid, by plain distance, or by covariance, as `ranking` says.
    """

    radius: Radii | None = Field(default=None, description="a positive number, or [major, minor, vertical]")
    angles: Triple | None = Field(default=None, description="up to 3 numbers: azimuth, dip and roll in degrees")
    sectors: Count = Field(default=1, le=32, description="a count from 1 to 32")
    split_vertically: Switch = Field(default=False, description="true or false")
    per_sector: Count | None = Field(default=None, description="a count of 1 or more")
    per_hole: Count | None = Field(default=None, description="a count of 1 or more")
    ranking: Literal["ellipsoid", "euclidean", "covariance"] = "ellipsoid"

    @constructor
    def __init__(
        self,
        radius: Numbers | None = None,
        angles: Numbers | None = None,
        sectors: int = 1,
        split_vertically: bool = False,
        per_sector: int | None = None,
        per_hole: int | None = None,
        ranking: Literal["ellipsoid", "euclidean", "covariance"] = "ellipsoid",
    ) -> None: ...

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.angles is not None and self.radius is None:
            raise invalid("angles", self.angles, "they turn the ellipsoid of `radius`. Give that too.")
        if self.per_sector is not None and self.sectors == 1 and not self.split_vertically:
            raise invalid("per_sector", self.per_sector, "there are no sectors. Give `sectors` too.")
        return self

    @property
    def has_sectors(self) -> bool:
        return self.sectors > 1 or self.split_vertically

    @property
    def unlimited(self) -> bool:
        """Whether a large enough count finds every point."""
        return self.radius is None and self.per_sector is None and self.per_hole is None

    def neighbourhood(
        self, ranges: tuple[float, ...], angles: tuple[float, ...], count: float, rounding: float
    ) -> Neighbourhood:
        """The search for `count` neighbours (inf for all), given the shape of the longest structure."""
        ranges = (1.0,) if self.ranking == "euclidean" else ranges
        radii = search_radii(self.radius or ranges)
        turned = angles if self.angles is None else self.angles
        # A sphere has no major axis to follow: its sectors start from north.
        metric = ellipsoid_metric(radii, turned if len(set(radii)) > 1 or self.angles else ())
        halves = 1 + self.split_vertically
        share = math.ceil(min(count / (self.sectors * halves), NEVER))
        quota = min(self.per_sector or share, NEVER)
        radius = 1.0 if self.radius else math.inf
        found = Neighbourhood(metric, radius, 2 * rounding / min(radii), self.sectors, halves, quota)
        order = metric if self.ranking == "ellipsoid" else ellipsoid_metric(search_radii(ranges), angles)
        ranking = BY_ELLIPSOID if same_shape(order, metric) else BY_ELLIPSOID._replace(metrics=order[None])
        return found._replace(per_hole=min(self.per_hole or NEVER, NEVER), ranking=ranking, rounding=rounding)
