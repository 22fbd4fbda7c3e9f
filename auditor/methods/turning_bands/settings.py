"""The settings of turning bands."""

from auditor.values import Value


class BandSettings(Value):
    """Keys of the `[simulation]` table."""
