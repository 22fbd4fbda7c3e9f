"""Ortiz's gampfield.par, and the kriging file that it names."""

from auditor.formats.gampfield.parameters import recognises
from auditor.formats.gampfield.study import read

__all__ = ["read", "recognises"]
