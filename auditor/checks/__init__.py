"""Checks that compare two laws, knowing nothing of the method behind either. Each exports one `CHECK`."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Any

from auditor.checks.check import Check


@cache
def checks() -> list[Check[Any]]:
    """Find the `CHECK` of every module in this package, in the order of their ranks."""
    modules = (import_module(module.name) for module in pkgutil.iter_modules(__path__, f"{__name__}."))
    return sorted((module.CHECK for module in modules if hasattr(module, "CHECK")), key=lambda check: check.rank)
