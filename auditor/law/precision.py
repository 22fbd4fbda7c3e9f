"""When a law may be held in single precision, which saves a third of a large audit's memory."""

import numpy as np

from auditor import thresholds
from auditor.values import Floats

_SILLS = 1e-15, 1e15  # between which sums of covariances stay far inside the range of singles


def is_large(values: int) -> bool:
    """Whether a law of so many values is large enough for memory to come first."""
    return values > thresholds.MOST_IN_DOUBLES


def fits_singles(sills: Floats) -> bool:
    """Whether the covariances of variables with these variances neither overflow nor underflow."""
    return bool(np.all((sills >= _SILLS[0]) & (sills <= _SILLS[1])))
