"""Realisations that stay in a file, and pass through memory a piece at a time."""

import mmap
from typing import Any

import numpy as np

from auditor.values import Floats


def copied(array: Floats, index: Any) -> Floats:
    """A piece in double precision. If `array` is mapped from a file, the pages that were read are given back."""
    piece, owner = np.array(array[index], dtype=np.float64, order="C"), array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    # Only a read-only map is sure to have no changes to lose.
    if isinstance(owner.base, mmap.mmap) and getattr(owner, "mode", "") == "r" and hasattr(mmap, "MADV_DONTNEED"):
        owner.base.madvise(mmap.MADV_DONTNEED)
    return piece
