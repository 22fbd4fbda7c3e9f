"""The accuracy auditor for geostatistical simulation.

Names load on first use, so that the command line starts without the numerical libraries. Type checkers read
the same names from `__init__.pyi`.
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

# The public names of each module, with blanks between them.
_NAMES = {
    "api.auditing.run": "audit",
    "api.recommending.run": "recommend",
    "api.comparing.run": "compare",
    "api.estimating.run": "krige",
    "api.simulating.run": "simulate simulate_summary",
    "api.verifying.run": "verify",
    "api.measuring.run": "measure",
    "api.loading": "load",
    "report": "write_report",
    "study": "Study Choices Provenance",
    "deposit": "Deposit",
    "space.targets": "Grid Points",
    "model.model": "Model",
    "model.structure": "Structure",
    "model.short_forms": "Intrinsic Markov Sums",
    "model.data": "Data",
    "model.preparation": "DataSummary",
    "methods.settings": "Simulation",
    "space.neighbourhood": "Search",
    "checks.settings": "Checks",
    "kriging.settings": "Kriging",
    "api.auditing.result": "Audit",
    "api.auditing.paths": "OverPaths",
    "checks.grade_tonnage.paths": "Scatter",
    "api.recommending.result": "Recommendation",
    "api.recommending.candidate": "Candidate",
    "api.comparing.result": "MethodComparison",
    "api.estimating.result": "Kriged",
    "api.estimating.validation": "Validation",
    "api.verifying.result": "Verification",
    "api.verifying.permutation": "StatisticCheck",
    "api.verifying.regeneration": "Edition",
    "api.measuring.result": "Measurement MeasuredBlock MeasuredVariable MeasuredRatio MeasuredLag",
    "law": "Law",
    "methods.matrices": "Matrices",
    "checks.eta": "Block",
    "checks.averages": "BlockVariance",
    "checks.correlations": "Correlation",
    "checks.grade_tonnage.rows": "GradeTonnage Distribution",
    "checks.grade_tonnage.profiles": "GradeProfile Histogram Swath",
    "api.domains.result": "DepositResult DomainResult",
    "checks.maps": "CovarianceMap",
    "checks.spread": "Ratio Spread",
    "checks.variables": "VariableCheck",
    "checks.variogram": "VariogramLag",
    "errors": "InputError",
}
_MODULE_OF = {name: module for module, names in _NAMES.items() for name in names.split()}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("auditor.figures")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'auditor' has no attribute {name!r}")
    return getattr(import_module(f"auditor.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "figures", "__version__"]
