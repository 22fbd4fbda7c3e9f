"""COSIM's random numbers."""

import numpy as np

from auditor.values import Floats

MULTIPLIER = 16807
MODULUS = 2**31 - 1


class Lehmer:
    """Lehmer's generator, s ← 16807·s mod (2³¹ − 1), which is advanced before each use. `seed` is the last s."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def centred(self, count: int) -> Floats:
        """The next `count` numbers, uniform on (−½, ½)."""
        states = np.array([self.seed], dtype=np.int64)
        while len(states) <= count:  # each pass doubles the states, by leaping over those that are known
            leap = pow(MULTIPLIER, len(states), MODULUS)
            states = np.concatenate([states, states[: count + 1 - len(states)] * leap % MODULUS])
        self.seed = int(states[count])
        return states[1:] / MODULUS - 0.5
