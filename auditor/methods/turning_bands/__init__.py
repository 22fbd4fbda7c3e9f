"""Turning bands."""

from auditor.methods.turning_bands.method import METHOD

__all__ = ["METHOD"]
