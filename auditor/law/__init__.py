"""Gaussian laws: a mean, and a covariance that multiplies vectors and is never stored."""

from auditor.law.base import ALL, Entries, Generators, Law

__all__ = ["ALL", "Entries", "Generators", "Law"]
