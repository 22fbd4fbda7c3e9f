"""The accuracy auditor for geostatistical simulation."""

__version__ = "0.1.0"
