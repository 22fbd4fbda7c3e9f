"""Random choices, in the plain types that a study file holds."""

import numpy as np


class Dice:
    def __init__(self, *seed):
        self.random = np.random.default_rng(seed)

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def sometimes(self, share, **keys):
        """The keys, that often; or else none."""
        return keys if self.chance(share) else {}

    def each_sometimes(self, share, **keys):
        return {key: value for key, value in keys.items() if self.chance(share)}

    def between(self, low, high, count=None):
        """A number, or a list of `count`."""
        return np.asarray(self.random.uniform(low, high, count)).tolist()

    def angles(self, axes):
        """As many as such a world has room for, or fewer."""
        count = 1 if axes < 3 else self.pick(1, 2, 3)
        return [self.pick(0.0, 90.0, *self.between(-180, 180, 4)), *self.between(-60, 60, 2)][:count]
