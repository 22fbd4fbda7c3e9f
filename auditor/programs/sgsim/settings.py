"""What sgsim can be told, as `[simulation]` keys."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from auditor.methods.settings import Simulation
from auditor.space.neighbourhood import Search
from auditor.values import Count, Real, SettingError, Switch, Whole, invalid, listed
from auditor.wording import british, listing

RELEASES = ("2.0", "2.907", "3.001")
ARITHMETICS = ("strict", "wide")
KRIGING_TYPES = ("simple", "ordinary", "local-mean", "external-drift", "collocated")
SIMPLE, ORDINARY, LOCAL_MEAN, EXTERNAL_DRIFT, COLLOCATED = range(len(KRIGING_TYPES))
KEYS = frozenset(
    {"path", "multigrid_levels", "seed", "paths", "neighbours", "data_neighbours", "min_data", "assign_data"}
    | {"search", "lookup_table", "kriging", "release", "arithmetic"}
)

MODULUS = 2**30  # of the generator
MOST_LEVELS = 100  # of multiple grids: a bound on the work, since each takes a pass of its own
MOST_STRUCTURES = 4  # sgsim's own limit
USUAL_LEVELS = 3  # of multiple grids, where the file gives no usable number
LEAST_RADIUS = 1e-20  # the least range, search radius or cell size that counts as positive
LARGEST_LENGTH = 1e38  # just within single precision
# Release 2.0 has its sizes compiled in. These are the public copies'.
OLD_TABLE = (71, 71, 1)
OLD_MOST_NEIGHBOURS = 48

_COUNT = "a whole number of 0 or more"
_Count = Annotated[Whole, Field(lt=2**31)]
_Singles = Annotated[tuple[Annotated[Real, Field(ge=-LARGEST_LENGTH, le=LARGEST_LENGTH)], ...], BeforeValidator(listed)]


def _refuse_others(given: dict[str, Any], keys: frozenset[str]) -> None:
    """Refuse any given key that is not one of `keys`."""
    for key in given:
        if british(key) not in keys:
            raise SettingError(key, f": sgsim has no such setting. It has {listing(sorted(keys), 20)}.")


class OctantSearch(Search):
    """sgsim's search. Its sectors are always the grid's octants, and a `per_sector` of 0 turns them off."""

    radius: _Singles = Field(min_length=1, max_length=3, description="a positive number, or [major, minor, vertical]")
    angles: _Singles = Field(default=(), max_length=3, description="up to 3 numbers: azimuth, dip and roll in degrees")
    per_sector: _Count = Field(default=0, description=_COUNT)

    def __init__(self, /, **named: Any) -> None:
        _refuse_others(named, frozenset({"radius", "angles", "per_sector"}))
        super().__init__(**named)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.radius[0] < LEAST_RADIUS:
            raise invalid("radius", self.radius, "the major radius must be positive.")
        return self


class SgsimSettings(Simulation):
    """The records of a parameter file that steer the simulation, and the build of sgsim that runs it."""

    path: Literal["random", "multigrid"] = "random"
    seed: Count = Field(lt=MODULUS, description=f"a whole number from 1 to {MODULUS - 1}")
    neighbours: _Count = Field(description=_COUNT)
    data_neighbours: _Count = Field(description=_COUNT)
    search: OctantSearch = Field(description="a table with radius, angles and per_sector")
    kriging: Literal["simple", "ordinary", "local-mean", "external-drift", "collocated"] = "simple"  # type: ignore[assignment]
    multigrid_levels: Count = Field(default=USUAL_LEVELS, le=MOST_LEVELS, description=f"a count up to {MOST_LEVELS}")
    min_data: _Count = Field(default=0, description=_COUNT)
    assign_data: Switch = Field(default=True, description="true or false")
    lookup_table: tuple[Annotated[Count, Field(lt=2**31)], ...] = Field(
        default=OLD_TABLE, min_length=3, max_length=3, description="3 positive whole numbers, as in [51, 51, 11]"
    )
    release: Literal["2.0", "2.907", "3.001"] = "2.907"
    arithmetic: Literal["strict", "wide"] = "strict"

    def __init__(self, /, **named: Any) -> None:
        if (method := named.pop("method", "sequential")) != "sequential":
            raise invalid("method", method, "sgsim is sequential. `auditor compare` shows the other methods.")
        _refuse_others(named, KEYS)
        super().__init__(**named)

    @field_validator("release", mode="before")
    @classmethod
    def _full_release(cls, release: Any) -> Any:
        """Complete a release that is shortened, or that is a number, as `--set simulation.release=2.0` makes it."""
        return {"2": "2.0", "2.9": "2.907", "3": "3.001", "3.0": "3.001"}.get(str(release), str(release))

    @property
    def kriging_type(self) -> int:
        return KRIGING_TYPES.index(self.kriging)

    @property
    def degree(self) -> int | None:
        return 0 if self.kriging_type in (ORDINARY, EXTERNAL_DRIFT) else None

    @property
    def levels(self) -> int:
        """The number of multiple grids in use: 0 on a random path."""
        return self.multigrid_levels if self.path == "multigrid" else 0

    @property
    def is_old(self) -> bool:
        return self.release == "2.0"

    @property
    def is_wide(self) -> bool:
        """Whether intermediate results stay in double precision."""
        return self.arithmetic == "wide"

    def allowed(self, neighbours: int) -> int:
        """As many of `neighbours` as the release has room for."""
        return min(neighbours, OLD_MOST_NEIGHBOURS) if self.is_old else neighbours
