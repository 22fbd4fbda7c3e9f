"""The settings of turning bands."""

from typing import Literal

from pydantic import Field

from auditor.methods.cosim.settings import CosimSettings
from auditor.values import Count, Positive, Switch, Value

MOST_LINES = 100_000


class BandSettings(Value):
    """Keys of the `[simulation]` table."""

    lines: Count = Field(default=100, le=MOST_LINES, description=f"a count from 1 to {MOST_LINES:,}")
    band_width: Positive | None = Field(default=None, description="a positive length")
    independent: Switch = Field(default=False, description="true or false")
    preset: Literal["none", "cosim"] = "none"
    cosim: CosimSettings = Field(default_factory=CosimSettings, description="a table of COSIM's settings")
