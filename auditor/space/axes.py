"""The three axes that all places have, whatever the user's dimensions."""

import numpy as np

from auditor.values import Floats

MOST_NODES = 500_000_000  # times the variables, nodes are numbered in 32 bits
AXES = "xyz"


def in_three_dimensions(coordinates: Floats) -> Floats:
    """`coordinates` (one row a point) with zeros on the axes that they lack."""
    points = np.zeros((len(coordinates), 3))
    points[:, : coordinates.shape[1]] = coordinates
    return points
