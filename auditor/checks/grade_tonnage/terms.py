"""The user's words and units for what lies above a cut-off."""

from typing import NamedTuple

from auditor.checks.settings import Checks
from auditor.space.targets import Grid, Targets

_GRAMS_IN_OUNCE = 31.1034768  # troy
_METAL_UNITS = {"%": (1e-2, "t"), "ppm": (1e-6, "t"), "g/t": (1 / _GRAMS_IN_OUNCE, "oz")}  # in a tonne, at a grade of 1


class Terms(NamedTuple):
    """The words for what lies above a cut-off.

    With a density they are a mine's. Soil and reservoirs have no ore, but an area or a volume above a limit.
    """

    extent: str
    """What tonnage is a share of, such as "the volume"."""
    tonnage: str = "tonnage"
    metal: str = "metal"
    grade: str = "mean grade"
    cutoff: str = "cut-off"

    @property
    def both(self) -> str:
        return f"{self.tonnage} and {self.metal}"

    def name(self, quantity: str) -> str:
        """The user's word for a row's quantity: "tonnage", "metal" or "grade"."""
        return str(getattr(self, quantity))


def terms_of(targets: Targets, settings: Checks) -> Terms:
    """The words that suit a study: a mine's if it has a density, and otherwise those of its nodes' extent."""
    size = "share of points"
    extent = "the points"
    if isinstance(targets, Grid):
        size = ("length", "length", "area", "volume")[sum(count > 1 for count in targets.shape)]
        extent = f"the {size}"
    return Terms(extent) if settings.density is not None else Terms(extent, size, "content", "mean value", "limit")


def scale_of(quantity: str, tonnes: float | None, unit: str | None) -> tuple[float | None, str | None]:
    """What turns a row's figures into the user's unit, and that unit; both None if the study does not say enough."""
    if quantity == "grade":
        return (1.0, unit) if unit else (None, None)
    if tonnes is not None and quantity == "tonnage":
        return tonnes, "t"
    if tonnes is not None and (known := _METAL_UNITS.get("".join((unit or "").casefold().split()))):
        return tonnes * known[0], known[1]
    return None, None


def multiple_for(amount: float, unit: str) -> tuple[float, str]:
    """The multiple of a unit in which such an amount is best shown, and its symbol."""
    return (1e6, f"M{unit}") if amount >= 1e7 else (1e3, f"k{unit}") if amount >= 1e4 else (1.0, unit)
