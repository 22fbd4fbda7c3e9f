"""The lines of a structure: their directions, their bands, and the covariance along them.

Lines are laid in three dimensions whatever the nodes' own, in the frame where the structure is isotropic and
has a range of 1.
"""

import math

import numpy as np

from auditor.methods.turning_bands.bands import Bands
from auditor.model.correlation import KINDS, matern_scale, support
from auditor.model.structure import Structure
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import thread_count
from auditor.space.ellipsoid import ellipsoid_metric
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import LARGEST, Floats, SettingError

MOST_BANDS = 2**23  # on one line, which then takes 2.7 GB
_BYTES_A_BAND = 320.0  # eight vectors, and their transforms
# Bands in one range, by default: the usual least, and the least where so many would be too costly.
_USUAL_A_RANGE = 64
_FEWEST_A_RANGE = 16
_ZONAL = 1e-6  # ranges. Along an axis that spans less, nothing varies, so its nodes need no bands between them
# By default, more bands than these are not worth their cost.
_AMPLE_ACROSS = 2**14  # across the domain
_AMPLE_IN_REACH = 2**18  # as far as the covariance reaches


def spiral(count: int) -> Floats:
    """Unit vectors spread evenly over a hemisphere, one a row."""
    number = np.arange(1, count + 1)
    height = (number - 0.5) / count
    azimuth = number * math.pi * (3 - math.sqrt(5))
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), height])


def line_correlation(structure: Structure, r: Floats) -> Floats:
    """The correlation along a line, d[r·C(r)]/dr, at lags r in ranges. Its average over all directions is C."""
    if structure.type == "exponential":
        return (1 - 3 * r) * np.exp(-3 * r)
    if structure.type == "gaussian":
        return (1 - 6 * r**2) * np.exp(-3 * r**2)
    if structure.smoothness is not None:
        return _matern_line(structure.smoothness, matern_scale(structure.smoothness) * r)
    coefficients = {"spherical": (2, 0, -3, 1), "cubic": (6, 0, -21, 0, 35, -21, 0, 1)}[structure.type]
    return np.asarray(np.polyval(coefficients, np.minimum(r, 1.0)), dtype=np.float64)


def _matern_line(smoothness: float, x: Floats) -> Floats:
    from scipy.special import gammaln, kve

    with np.errstate(all="ignore"):
        power = (1 - smoothness) * math.log(2) - gammaln(smoothness) + smoothness * np.log(x) - x
        value = np.exp(power) * (kve(smoothness, x) - x * kve(smoothness - 1, x))
    # The Bessel function overflows only at lags where the correlation rounds to 1.
    return np.where(np.isfinite(value) & (power > -700) | (x > 1), value, 1.0)


def _bands_in_a_step(smoothness: float) -> int:
    """Bands between adjacent nodes. They make a variogram linear at the origin, so other shapes need more."""
    if smoothness == 0.5:
        return 2
    return 8 if smoothness > 0.5 else 32


def _usual_width(structure: Structure, layout: Layout, metric: Floats, reach: float) -> float:
    """The default width of a band, in ranges: a fraction of the step between nodes."""
    targets = layout.targets
    in_ranges = np.linalg.norm(metric, axis=0)
    if isinstance(targets, Grid):
        steps = (in_ranges * targets.steps)[in_ranges * layout.spans > _ZONAL]
    else:
        # Points have no axes of their own, so the structure's are taken.
        scales = np.linalg.svd(metric[:, layout.spans > 0], compute_uv=False)
        steps = targets.resolution * scales[scales * layout.spans.max() > _ZONAL]
    step = steps.min(initial=math.inf)
    smoothness = structure.smoothness or (0.5 if structure.type in ("spherical", "exponential") else math.inf)
    across = in_ranges @ layout.spans
    wanted = min(step / _bands_in_a_step(smoothness), 1 / _USUAL_A_RANGE)
    return min(max(wanted, across / _AMPLE_ACROSS, reach / _AMPLE_IN_REACH), 1 / _FEWEST_A_RANGE)


def lay_bands(structure: Structure, layout: Layout, lines: int, band_width: float | None) -> tuple[Bands, float]:
    """Bands that cover the layout, and their width along the structure's longest axis."""
    metric = ellipsoid_metric(structure.range, structure.angles)
    longest = max((length for length in structure.range if length < LARGEST), default=LARGEST)
    reach = support(KINDS.index(structure.type), structure.smoothness)
    width = _usual_width(structure, layout, metric, reach) if band_width is None else band_width / longest
    slopes = spiral(lines) @ metric / width
    across = float((np.abs(slopes) @ layout.spans).max())
    if (needed := across + reach / width) > MOST_BANDS:
        remedy = "Widen them" if band_width else "So short a range acts as a nugget: make it one, or widen them"
        raise SettingError(
            "simulation.band_width",
            f": at {width * longest:.3g}, a line of the {structure.type} structure of range {longest:g} needs "
            f"{needed:.3g} bands, and the limit is {MOST_BANDS:,}. {remedy}.",
        )
    job = f"A line of {needed:,.0f} bands"
    require_memory(_BYTES_A_BAND * across * layout.variables * thread_count(), job, "Raise simulation.band_width.")
    lowest = np.array([layout.positions[:, axis].min() for axis in range(3)])
    starts = slopes @ lowest + np.minimum(slopes, 0) @ layout.spans
    count = int(across) + 2
    if not isinstance(layout.targets, Grid):
        # The edges are counted from the points' mean, since a corner of their box would move if the world were turned.
        centres = slopes @ layout.node_positions.mean(axis=0)
        starts = centres - np.ceil(centres - starts)
        count += 1
    # Staggered, or every line would have an edge at the same corner.
    phases = 0.01 + 0.98 * (np.arange(1, lines + 1) * math.sqrt(2) % 1)
    along = line_correlation(structure, width * np.arange(int(reach / width) + 1, dtype=np.float64))
    return Bands(slopes, phases - starts, count, along, np.array(structure.sill)), width * longest
