"""Sequential simulation without the data, and then conditioning by kriging. One method's code serves both."""

from auditor.methods.sequential import METHOD

__all__ = ["METHOD"]
