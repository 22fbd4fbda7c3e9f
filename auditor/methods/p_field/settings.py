"""The settings of p-field simulation."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from auditor.model.model import Model
from auditor.values import Count, Switch, Value, invalid

MOST_LAGS = 1000


def _as_model(model: Any) -> Any:
    return Model.parse(model) if isinstance(model, str) else Model(**model) if isinstance(model, dict) else model


def _as_generator(generator: Any) -> Any:
    from auditor.methods.settings import Simulation  # which is made of these settings

    if generator is None or generator == "exact":
        return None
    table = {"method": generator} if isinstance(generator, str) else generator
    settings = Simulation(**table) if isinstance(table, dict) else table
    if not isinstance(settings, Simulation):
        raise ValueError("no settings")
    if settings.method == "p-field":
        raise invalid("method", "p-field", 'it cannot draw its own field. Use "sequential" or "turning-bands".')
    return settings


class PFieldSettings(Value):
    """Keys of the `[simulation]` table.

    The Gaussian field X that is scaled by the kriging standard deviation has the model's correlogram, or
    `field_model`, or with `correction` the model fitted to Ortiz's corrected variogram. It has that
    covariance exactly, unless `field_generator` holds the settings of another method that is to draw it.
    """

    correction: Switch = Field(default=False, description="true or false")
    correction_lags: Count | None = Field(default=None, le=MOST_LAGS, description=f"a count from 1 to {MOST_LAGS}")
    correction_ranges: Literal["fitted", "fixed"] = "fitted"
    field_model: Annotated[Model | None, BeforeValidator(_as_model)] = Field(
        default=None, description='a model, as in "0.16 nugget + 1.36 spherical(10)"'
    )
    field_generator: Annotated[Any, BeforeValidator(_as_generator)] = Field(
        default=None, description='"exact", the name of a method, or a table of its settings'
    )
