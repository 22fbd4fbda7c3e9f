"""The settings of p-field simulation."""

from auditor.values import Value


class PFieldSettings(Value):
    """Keys of the `[simulation]` table."""
