"""Results as files that people and CI services read."""

from auditor.report.writing import write_report

__all__ = ["write_report"]
