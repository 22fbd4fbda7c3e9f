"""The keys of `[simulation]` by which a study names another program. Only `auditor.programs` acts on them."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from auditor.values import Positive, Real, Switch, Value, listed

Preset = Literal["none", "cosim", "gstat", "geone", "gstatsim", "sgems", "gstools"]
PRESET_DEFAULTS = {"gstools": {"method": "p-field"}}
"""What a preset implies for `Simulation` itself. Each program fills in the rest when it is run."""
PRESET_TABLES = frozenset({"cosim"})
"""The tables of settings that only the preset of the same name reads."""

# The limits of a COSIM input file
MOST_VARIABLES = 5
MOST_TEST_POINTS = 20
HERMITE_TERMS = 10

_Size = Annotated[Real, Field(ge=0)]
_Sizes = Annotated[tuple[_Size, ...] | None, BeforeValidator(listed)]
_Expansion = Annotated[tuple[Real, ...], Field(min_length=1, max_length=HERMITE_TERMS)]


class CosimSettings(Value):
    """The `[simulation.cosim]` table. Lists hold an item for each variable; those left out follow the model."""

    moving_average: Literal["legacy", "symmetric"] = "legacy"
    range: Annotated[tuple[Positive, ...] | None, BeforeValidator(listed)] = Field(
        default=None, description="a positive length for each variable"
    )
    variance: _Sizes = Field(default=None, description="a number of 0 or more for each variable")
    nugget: _Sizes = Field(default=None, description="a number of 0 or more for each variable")
    hermite: tuple[_Expansion, ...] | None = Field(
        default=None, description=f"a list of up to {HERMITE_TERMS} coefficients for each variable"
    )
    undersampled: Switch | None = Field(default=None, description="true or false")
    test_points: tuple[tuple[Real, Real], ...] = Field(
        default=(), max_length=MOST_TEST_POINTS, description=f"up to {MOST_TEST_POINTS} places, as in [[10, 20]]"
    )
