"""sgsim's random numbers: ACORN of order 12 (Wikramaratna, 1989), and its inverse of the normal distribution."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from auditor.programs.sgsim.settings import MODULUS
from auditor.values import Floats

_ORDER = 12
_DISCARDED = 1000  # draws, before sgsim uses any
_NUMERATOR = np.array([-0.322232431088, -1, -0.342242088547, -0.0204231210245, -0.0000453642210148], np.float32)
_DENOMINATOR = np.array([0.0993484626060, 0.588581570495, 0.531103462366, 0.103537752850, 0.0038560700634], np.float32)
_LEAST_TAIL = 1e-10  # a probability further out than this gives sgsim's deviate of ±1e10


class Acorn:
    """The stream that serves a whole run, past the draws that sgsim discards."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._state = np.zeros(_ORDER, dtype=np.uint32)
        self.draw(_DISCARDED)

    def draw(self, count: int) -> Floats:
        """The next uniform numbers. Each order is the running sum of the one below, which may wrap at 2³²."""
        sums = np.full(count + 1, self._seed, dtype=np.uint32)
        for order in range(_ORDER):
            sums[0] = self._state[order]
            np.cumsum(sums, out=sums)
            self._state[order] = sums[-1]
        return (sums[1:] % MODULUS) / MODULUS


def normal_deviates(probabilities: Floats) -> Floats:
    """Standard normal quantiles by Odeh and Evans's rational function, rounded to single precision."""
    tail = np.minimum(probabilities, 1 - probabilities)
    y = np.sqrt(np.log(1 / np.maximum(tail, _LEAST_TAIL) ** 2))
    size = (y + polyval(y, _NUMERATOR) / polyval(y, _DENOMINATOR)).astype(np.float32).astype(float)
    size[tail < _LEAST_TAIL] = 1e10
    size[probabilities == 0.5] = 0.0
    return np.where(probabilities.astype(np.float32) == tail.astype(np.float32), -size, size)
