"""One nested structure of a model."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from auditor.errors import InputError
from auditor.values import Numbers, Ranges, Real, Triple, Value, constructor, invalid, listed

Kind = Literal["spherical", "exponential", "gaussian", "cubic", "matern", "linear", "hole-effect"]
GSTAT_TYPES = {"sph": ("spherical", 1.0), "exp": ("exponential", 3.0), "gau": ("gaussian", 3**0.5)}
"""For each of gstat's types, our name, and the factor that turns gstat's parameter into our range."""
SILL_RULE = "a number, or for several variables a symmetric matrix with a row for each"


def _rows(sill: Any) -> Any:
    """A sill as a list of rows: a lone number becomes a matrix of one."""
    rows = listed(sill)
    return [listed(row) for row in rows] if isinstance(rows, list | tuple) else rows


def _symmetric(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if not rows or any(len(row) != len(rows) for row in rows):
        raise ValueError("not square")
    if not np.allclose(rows, np.transpose(rows), rtol=1e-12, atol=0):
        raise ValueError("not symmetric")
    return rows


Sill = Annotated[tuple[tuple[Real, ...], ...], BeforeValidator(_rows), AfterValidator(_symmetric)]


class Structure(Value):
    """One nested structure: its own share of the sill, and its own anisotropy.

    `range` is where the correlation reaches 0, or else exp(−3): a number, [major, minor] or [major, minor,
    vertical]; the vertical defaults to the minor, and any may be `inf`. `angles` are azimuth, dip and roll, as in
    GSLIB. gstat's types "Sph", "Exp" and "Gau" take gstat's parameter, which is turned into that range.
    "linear" (1 − h/range, unbounded) is for ordinary kriging only, and "hole-effect" (cos πh/range) is a
    covariance in one dimension only.
    """

    type: Kind
    sill: Sill = Field(description=SILL_RULE)
    range: Ranges = Field(description="a positive number, [major, minor] or [major, minor, vertical]")
    angles: Triple = Field(default=(), description="up to 3 numbers: azimuth, dip and roll in degrees")
    smoothness: Real | None = Field(default=None, ge=0.1, le=30, description="a number from 0.1 to 30")

    @constructor
    def __init__(
        self, type: Kind, sill: ArrayLike, range: Numbers, angles: Numbers = (), smoothness: float | None = None
    ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _from_gstat(cls, keys: Any) -> Any:
        """Turn one of gstat's types, with its parameter, into our type and range."""
        kind = keys.get("type") if isinstance(keys, dict) else None
        if not isinstance(kind, str) or kind.casefold() not in GSTAT_TYPES:
            return keys
        name, factor = GSTAT_TYPES[kind.casefold()]
        ranges = listed(keys.get("range"))
        if isinstance(ranges, list | tuple):
            keys = keys | {"range": [factor * each if isinstance(each, int | float) else each for each in ranges]}
        return keys | {"type": name}

    @model_validator(mode="after")
    def _smoothness_fits(self) -> Self:
        if self.type == "matern" and self.smoothness is None:
            raise InputError("a Matérn structure needs its smoothness, as in smoothness = 1.5.")
        if self.type != "matern" and self.smoothness is not None:
            raise invalid("smoothness", self.smoothness, f"only a Matérn has one. Remove it from {self.type}.")
        return self
