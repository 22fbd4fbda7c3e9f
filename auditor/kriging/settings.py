"""The settings of `krige`."""

from auditor.values import Value


class Kriging(Value):
    """The `[krige]` table of a study file."""
