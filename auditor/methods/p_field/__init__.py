"""Probability-field simulation."""

from auditor.methods.p_field.method import METHOD

__all__ = ["METHOD"]
