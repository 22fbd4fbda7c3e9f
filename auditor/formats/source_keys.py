"""The keys by which a study names a table, and the columns to take from it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from auditor.space.targets import BlockKeys
from auditor.values import Count, Real, Value, listed

Column = str | Count
_Columns = Annotated[tuple[Column, ...], Field(min_length=1), BeforeValidator(listed)]
_COLUMN = "a column's name, or its number from 1"

# The keys of [data] that `Data` checks and takes as they stand.
PREPARATION = "transform", "duplicates", "ties", "cap", "decluster", "tails", "unit"


class TableFile(Value):
    """The keys that name a table and say how to read it."""

    file: str = Field(description="the name of a table: CSV, Geo-EAS, Parquet or .xlsx")
    missing: Annotated[tuple[Real | str, ...], BeforeValidator(listed)] = Field(
        default=(), description="the codes that stand for a missing value, as in [-999]"
    )
    sheet: str | None = Field(default=None, description="the name of a worksheet")
    decimal: Literal[".", ","] | None = Field(default=None, description='"." or ","')
    encoding: str | None = Field(default=None, description='the name of an encoding, as in "cp1252"')


class ColumnFile(TableFile):
    """The keys that name one column of a table, which holds a mask or a path."""

    column: Column | None = Field(default=None, description=_COLUMN)


class PointsFile(TableFile):
    """The keys of `[points]`: a table with coordinates in each row."""

    coordinates: _Columns = Field(max_length=3, description='1 to 3 columns, as in ["x", "y"]')
    where: Any = None
    domain: Column | None = Field(default=None, description=_COLUMN)


class BlocksFile(PointsFile, BlockKeys):
    """The keys of `[grid]` for a block model."""


class DataFile(PointsFile):
    """The keys of `[data]`: a table of samples."""

    values: _Columns | None = Field(default=None, description="a column for each variable")
    weights: Column | None = Field(default=None, description=_COLUMN)
    hole: Column | None = Field(default=None, description=_COLUMN)
    transform: Any = "none"
    duplicates: Any = "refuse"
    ties: Any = None
    cap: Any = None
    decluster: Any = None
    tails: Any = None
    unit: Any = None
