"""Geometric anisotropy, with GSLIB's angles."""

import math
from collections.abc import Sequence

import numpy as np

from auditor.values import LARGEST, Floats

_MOST_SLENDER = 1e8  # the longest radius over the shortest. No domain is long enough for more to change a search


def three_radii(radii: Sequence[float]) -> Floats:
    """The radii on all three axes. Those left out repeat the last one given."""
    return np.array([*radii, radii[-1], radii[-1]][:3], dtype=float)


def three_angles(angles: Sequence[float]) -> list[float]:
    """The azimuth, dip and roll. Those left out are 0."""
    return [*angles, 0.0, 0.0, 0.0][:3]


def usable_radii(radii: Sequence[float]) -> tuple[float, ...]:
    """Radii that arithmetic can use.

    Infinity becomes a large number. A radius of 0, along which no lag lies, becomes the least of the others.
    """
    least = min(filter(None, radii))
    return tuple(min(radius or least, LARGEST) for radius in radii)


def search_radii(radii: Sequence[float]) -> tuple[float, ...]:
    """Usable radii for a search, with the longest cut short so that a turned ellipsoid can still be inverted."""
    usable = usable_radii(radii)
    return tuple(min(radius, _MOST_SLENDER * min(usable)) for radius in usable)


def ellipsoid_metric(radii: Sequence[float], angles: Sequence[float]) -> Floats:
    """The matrix that takes a lag to the ellipsoid's axes, in units of its radii.

    The angles are in degrees: the azimuth of the major axis clockwise from +y, its dip upward, and the roll about it.
    Those left out are 0.
    """
    lengths = np.clip(three_radii(radii), 1 / LARGEST, LARGEST)
    radians = np.radians(three_angles(angles))
    sin_azimuth, sin_dip, sin_roll = _with_exact_zeros(np.sin(radians))
    cos_azimuth, cos_dip, cos_roll = _with_exact_zeros(np.cos(radians))
    major = np.array([sin_azimuth * cos_dip, cos_azimuth * cos_dip, sin_dip])
    across = np.array([-cos_azimuth, sin_azimuth, 0.0])
    up = np.cross(major, across)
    axes = np.array([major, cos_roll * across + sin_roll * up, cos_roll * up - sin_roll * across])
    return axes / lengths[:, None]


def _with_exact_zeros(values: Floats) -> Floats:
    """Sines or cosines with exact zeros at right angles, or nodes on an axis would stray across a sector's edge."""
    return np.where(np.abs(values) < 1e-15, 0.0, values)


def half_extents(metric: Floats) -> Floats:
    """How far the ellipsoid reaches along x, y and z."""
    return np.linalg.norm(np.linalg.inv(metric), axis=1)


def angles_of(major: Floats, minor: Floats) -> list[float]:
    """The azimuth, dip and roll that give an ellipsoid these axes, which are unit vectors."""
    azimuth = math.degrees(math.atan2(major[0], major[1]))
    dip = math.degrees(math.atan2(major[2], math.hypot(*major[:2])))
    _, across, up = ellipsoid_metric([1.0], [azimuth, dip])
    return [azimuth, dip, math.degrees(math.atan2(minor @ up, minor @ across))]


def grid_frame(angles: Sequence[float]) -> Floats:
    """The axes of a grid in the world, one a row. Its y is the major axis of an ellipsoid at these angles."""
    major, across, up = ellipsoid_metric([1.0], angles)
    return np.array([-across, major, up]) + 0.0  # adding 0 turns −0 into 0


def same_shape(metric: Floats, other: Floats) -> bool:
    """Whether two metrics give the same ellipsoid but for its size."""
    first, second = (each.T @ each / np.sum(each**2) for each in (metric, other))
    return bool(np.abs(first - second).max() <= 1e-13)
