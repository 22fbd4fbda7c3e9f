"""The three axes that all places have, whatever the user's dimensions."""

import numpy as np

from auditor.values import Floats

MOST_NODES = 500_000_000  # so that the nodes of several variables can still be numbered in 32 bits
AXES = "xyz"
ANGLES_OF_AXES = {1: 0, 2: 1, 3: 3}  # how many of azimuth, dip and roll can turn a grid of so many axes


def in_three_dimensions(coordinates: Floats) -> Floats:
    """`coordinates` (one row a point) with zeros on the axes that they lack."""
    points = np.zeros((len(coordinates), 3))
    points[:, : coordinates.shape[1]] = coordinates
    return points
