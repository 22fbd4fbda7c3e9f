"""Tonnage, metal and mean grade above cut-offs: what the mismatch between two laws costs."""

from auditor.checks.grade_tonnage.check import CHECK

__all__ = ["CHECK"]
