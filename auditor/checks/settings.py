"""What to check, and how closely."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from auditor.values import (
    LARGEST,
    Count,
    Lengths,
    Numbers,
    Positive,
    Real,
    Triple,
    Value,
    Whole,
    constructor,
    frozen_array,
    listed,
)

_Cutoffs = Literal["auto"] | Annotated[tuple[Real, ...], Field(max_length=50), BeforeValidator(listed)]


def _as_densities(given: Any) -> Any:
    """Accept one density, or an array of positive densities with one for each node."""
    if not isinstance(given, np.ndarray | list | tuple) and not hasattr(given, "to_numpy"):
        return given
    densities = frozen_array(given)
    if densities.ndim == 0:
        return float(densities)
    if densities.ndim != 1 or not ((densities > 0) & (densities < LARGEST)).all():
        raise ValueError("not positive")
    return densities


class Checks(Value):
    """The `[checks]` table of a study file.

    `block` is a block's size in the units of the coordinates. `lags` are the variogram's, in steps between
    nodes. `maps` are the places around which to map the covariance. An estimate of η goes on until its
    standard error is under `precision` × η, for at most `max_probes` products; `seed` defaults to the
    simulation's. `cutoffs` ask for tonnage and metal, which are estimated from at most `max_realisations` of each
    law. `density` is the tonnes in a unit of volume: one number, or one for each node.
    """

    block: Lengths | None = Field(default=None, description="a positive length, or one for each axis")
    lags: Annotated[tuple[Annotated[Count, Field(lt=2**31)], ...] | None, BeforeValidator(listed)] = Field(
        default=None, max_length=200, description="a list of up to 200 positive whole numbers"
    )
    maps: tuple[Triple, ...] = Field(default=(), max_length=16, description="up to 16 places, as in [[32, 32]]")
    precision: Real = Field(default=0.01, ge=1e-6, le=1, description="a share of η, from 1e-6 to 1")
    max_probes: Count = Field(default=1024, ge=16, le=2**20, description="a count from 16 to 1,048,576")
    seed: Whole | None = Field(default=None, description="a whole number of 0 or more")
    cutoffs: _Cutoffs | dict[str, _Cutoffs] = Field(
        default=(), description='up to 50 numbers, "auto", or for several variables a table of those by name'
    )
    density: Annotated[Positive | np.ndarray | None, BeforeValidator(_as_densities)] = Field(
        default=None, description="a positive number, or one for each node"
    )
    max_realisations: Count | None = Field(default=None, ge=64, le=10**6, description="a count from 64 to 1,000,000")

    @constructor
    def __init__(
        self,
        block: Numbers | None = None,
        lags: Numbers | None = None,
        maps: Sequence[Numbers] = (),
        precision: float = 0.01,
        max_probes: int = 1024,
        seed: int | None = None,
        cutoffs: Numbers | Literal["auto"] | Mapping[str, Numbers | Literal["auto"]] = (),
        density: Numbers | None = None,
        max_realisations: int | None = None,
    ) -> None: ...
