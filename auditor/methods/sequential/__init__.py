"""Sequential Gaussian simulation and cosimulation."""

from auditor.methods.sequential.method import METHOD

__all__ = ["METHOD"]
