"""The accuracy auditor for geostatistical simulation.

Names load on first use, so that the command line starts without the numerical libraries.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_HOMES = {
    "audit": "auditing",
    "recommend": "advice",
    "compare": "comparing",
    "krige": "estimation",
    "simulate": "simulating",
    "verify": "verifying",
    "load": "formats.loading",
    "Study": "study",
    "Grid": "space.targets",
    "Points": "space.targets",
    "Model": "model.model",
    "Structure": "model.model",
    "Intrinsic": "model.short_forms",
    "Markov": "model.short_forms",
    "Sums": "model.short_forms",
    "Data": "model.data",
    "Simulation": "methods.settings",
    "Search": "space.neighbourhood",
    "Checks": "checks.settings",
    "Kriging": "kriging.settings",
    "Choices": "study",
    "Audit": "results",
    "Recommendation": "recommendation",
    "MethodComparison": "method_comparison",
    "Kriged": "kriged",
    "Verification": "verification",
    "write_report": "report",
    "InputError": "errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("auditor.figures")
    if name not in _HOMES:
        raise AttributeError(f"module 'auditor' has no attribute {name!r}")
    return getattr(import_module(f"auditor.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "figures", "__version__"]
