"""The error for bad input, as opposed to a fault in auditor."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""
