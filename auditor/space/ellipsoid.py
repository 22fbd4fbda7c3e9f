"""Geometric anisotropy, with GSLIB's angles."""

from collections.abc import Sequence

import numpy as np

from auditor.values import Floats


def ellipsoid_metric(radii: Sequence[float], angles: Sequence[float]) -> Floats:
    """The matrix that takes a lag to the ellipsoid's axes, in units of its radii.

    Radii left out repeat the last one given. The angles are in degrees: the azimuth of the major axis
    clockwise from +y, its dip upward, and the roll about it; those left out are 0.
    """
    lengths = np.array([*radii, radii[-1], radii[-1]][:3], dtype=float)
    radians = np.radians([*angles, 0.0, 0.0, 0.0][:3])
    # Right angles must give exact zeros, or nodes on an axis would stray across a sector's edge.
    (sin_azimuth, sin_dip, sin_roll), (cos_azimuth, cos_dip, cos_roll) = (
        np.where(np.abs(values) < 1e-15, 0.0, values) for values in (np.sin(radians), np.cos(radians))
    )
    major = np.array([sin_azimuth * cos_dip, cos_azimuth * cos_dip, sin_dip])
    across = np.array([-cos_azimuth, sin_azimuth, 0.0])
    up = np.cross(major, across)
    axes = np.array([major, cos_roll * across + sin_roll * up, cos_roll * up - sin_roll * across])
    return axes / lengths[:, None]


def half_extents(metric: Floats) -> Floats:
    """How far the ellipsoid reaches along x, y and z."""
    return np.linalg.norm(np.linalg.inv(metric), axis=1)
