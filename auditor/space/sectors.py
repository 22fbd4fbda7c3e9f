"""The sectors of a search."""

import math

import numpy as np

from auditor.runtime.compiler import kernel, routine
from auditor.space.neighbourhood import TIE, Neighbourhood
from auditor.values import Floats, Indices


def wedge_edges(wedges: int) -> Floats:
    """The cosine and sine of each edge between wedges. The first edge comes again at the end."""
    turns = 2 * np.pi * np.arange(wedges + 1) / wedges
    return np.column_stack([np.cos(turns), np.sin(turns)])


@routine
def sector_of(x: float, y: float, z: float, neighbourhood: Neighbourhood) -> int:
    """The sector in which a lag lies, given along the ellipsoid's axes.

    A lag on an edge belongs to the wedge that starts there, and a level one to the upper half.
    """
    flat = math.sqrt(x * x + y * y)
    tolerance = neighbourhood.slack + TIE * (flat + abs(z))
    wedge = 0
    if flat > tolerance:
        turns = (math.atan2(y, x) + tolerance / flat) / (2 * math.pi) + 1
        wedge = int(turns * neighbourhood.wedges) % neighbourhood.wedges
    return wedge + (neighbourhood.wedges if neighbourhood.halves == 2 and z < -tolerance else 0)


@kernel
def sectors_of(lags: Floats, neighbourhood: Neighbourhood, sectors: Indices) -> None:
    """Fill `sectors` with the sector of each lag."""
    for lag in range(len(lags)):
        sectors[lag] = sector_of(lags[lag, 0], lags[lag, 1], lags[lag, 2], neighbourhood)


@routine
def reaches_sector(
    bounds: Floats, box: int, place: tuple, gap: float, limits: Floats, edges: Floats, wedges: int, tolerance: float
) -> bool:
    """Whether a box may reach into a sector that still takes points as far away as `gap`.

    The sectors are those around `place`, and `limits` has the greatest `gap` that each takes.
    """
    x0 = bounds[box, 0, 0] - place[0]
    x1 = bounds[box, 1, 0] - place[0]
    y0 = bounds[box, 0, 1] - place[1]
    y1 = bounds[box, 1, 1] - place[1]
    z0 = bounds[box, 0, 2] - place[2]
    z1 = bounds[box, 1, 2] - place[2]
    tolerance += 2 * TIE * (max(-x0, x1) + max(-y0, y1) + max(-z0, z1))
    for sector in range(len(limits)):
        in_other_half = len(limits) > wedges and (z1 < -tolerance if sector < wedges else z0 >= 0)
        if gap > limits[sector] or in_other_half:
            continue
        if wedges == 1:
            return True
        wedge = sector % wedges
        c0 = edges[wedge, 0]
        s0 = edges[wedge, 1]
        c1 = edges[wedge + 1, 0]
        s1 = edges[wedge + 1, 1]
        past_start = max(c0 * y0, c0 * y1) - min(s0 * x0, s0 * x1) >= -tolerance
        before_end = max(s1 * x0, s1 * x1) - min(c1 * y0, c1 * y1) >= -tolerance
        if past_start and before_end:
            return True
    return False
