"""Distances and covariances with sgsim's own rounding, which decides the ties between neighbours."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from auditor.model.model import Model
from auditor.programs.sgsim.settings import SgsimSettings
from auditor.programs.sgsim.sorting import Singles
from auditor.runtime.compiler import kernel, routine
from auditor.space.ellipsoid import three_angles, three_radii
from auditor.values import Floats

STRUCTURE_TYPES = {1: "spherical", 2: "exponential", 3: "gaussian", 5: "hole-effect"}
LEAST_RATIO = 1e-20  # of a range to the major one: what sgsim makes of a range of 0
_SPHERICAL = 1
_EXPONENTIAL = 2
_GAUSSIAN = 3
_OLD_GAUSSIAN = -3  # our own code for the Gaussian of release 2.0, whose range is shorter by √3
_PI = float(np.float32(3.14159265))


def rotation(radii: Sequence[float], angles: Sequence[float], wide: bool) -> Floats:
    """The matrix that takes a lag to an ellipsoid's axes, each stretched to the length of the major."""
    lengths = np.array(three_radii(radii), np.float32)
    azimuth, dip, roll = np.array(three_angles(angles), np.float32)
    degrees = np.array([np.float32(90 if 0 <= azimuth < 270 else 450) - azimuth, -dip, roll])
    radians = (degrees * (np.float32(_PI) / np.float32(180))).astype(float)
    trigonometry = np.array([np.sin(radians), np.cos(radians)], dtype=float if wide else np.float32).astype(float)
    (sin_a, sin_b, sin_t), (cos_a, cos_b, cos_t) = trigonometry
    axes = [
        [cos_b * cos_a, cos_b * sin_a, -sin_b],
        [-cos_t * sin_a + sin_t * sin_b * cos_a, cos_t * cos_a + sin_t * sin_b * sin_a, sin_t * cos_b],
        [sin_t * sin_a + cos_t * sin_b * cos_a, -sin_t * cos_a + cos_t * sin_b * sin_a, cos_t * cos_b],
    ]
    least = np.float32(LEAST_RATIO)
    with np.errstate(over="ignore"):
        ratios = np.maximum(lengths[1:] / max(lengths[0], least), least)
    return (1 / np.append(1.0, ratios))[:, None] * np.array(axes)


class SearchEllipsoid(NamedTuple):
    """sgsim's search ellipsoid. A lag is in range if its squared distance under `matrix` is at most `limit`."""

    matrix: Floats
    limit: np.float32

    @classmethod
    def of(cls, settings: SgsimSettings) -> Self:
        search = settings.search
        with np.errstate(over="ignore"):
            return cls(rotation(search.radius, search.angles, settings.is_wide), np.float32(search.radius[0]) ** 2)

    def distances(self, lags: Singles) -> Singles:
        """The squared anisotropic lengths of lags, whose components lie along the last axis."""
        x, y, z = np.moveaxis(lags.astype(float), -1, 0)
        with np.errstate(over="ignore"):
            return np.asarray(sum((a * x + b * y + c * z) ** 2 for a, b, c in self.matrix), dtype=np.float32)


class SingleModel(NamedTuple):
    """The covariance model in single precision, as the kernels take it."""

    terms: Floats  # a row for each structure: type, sill, major range
    matrices: Floats
    sill: float
    zero_lag: float  # a squared lag below this counts as none
    wide: bool  # whether intermediate results stay in double precision

    @classmethod
    def of(cls, model: Model, settings: SgsimSettings) -> Self:
        codes = {name: code for code, name in STRUCTURE_TYPES.items()}
        if settings.is_old:
            codes["gaussian"] = _OLD_GAUSSIAN
        terms = np.array([(codes[item.type], item.sill[0][0], item.range[0]) for item in model.structures], np.float32)
        matrices = np.array([rotation(item.range, item.angles, settings.is_wide) for item in model.structures])
        sill = np.cumsum([model.nugget_sill[0, 0], *terms[:, 1]], dtype=np.float32)[-1]
        zero_lag = np.float32(1e-5 if settings.release == "3.001" else 1e-10)
        return cls(terms.astype(float), matrices, float(sill), float(zero_lag), settings.is_wide)

    def at_lags(self, lags: Singles) -> Singles:
        values = np.empty(len(lags), dtype=np.float32)
        _at_lags(self, lags, values)
        return values


@routine
def squared_distance(matrix: Floats, x: float, y: float, z: float) -> float:
    total = 0.0
    for row in range(3):
        total += (matrix[row, 0] * x + matrix[row, 1] * y + matrix[row, 2] * z) ** 2
    return total


@routine
def _rounded(value: float, wide: bool) -> float:
    """Round an intermediate result to single precision, unless the arithmetic is wide."""
    return value if wide else np.float64(np.float32(value))


@routine
def _correlation(kind: float, lag: float, reach: float, wide: bool) -> float:
    """One structure's correlation at a lag, rounded after each operation as in sgsim."""
    ratio = _rounded(lag / reach, wide)
    if kind == _SPHERICAL:
        inner = _rounded(1.5 - _rounded(0.5 * ratio * ratio, wide), wide)
        return 1.0 - _rounded(ratio * inner, wide) if ratio < 1 else 0.0
    if kind == _GAUSSIAN:
        return math.exp(-_rounded(_rounded(3 * ratio, wide) * ratio, wide))
    if kind in (_EXPONENTIAL, _OLD_GAUSSIAN):
        scaled = _rounded(_rounded(3 * lag, wide) / reach, wide)
        return math.exp(-(scaled if kind == _EXPONENTIAL else _rounded(scaled * scaled, wide)))
    return math.cos(_rounded(ratio * _PI, wide))


@routine
def covariance(model: SingleModel, x: float, y: float, z: float) -> float:
    """The model's covariance at the lag (x, y, z)."""
    total = 0.0
    for term in range(len(model.terms)):
        squared = squared_distance(model.matrices[term], x, y, z)
        if term == 0 and np.float32(squared) < model.zero_lag:
            return model.sill
        lag = _rounded(math.sqrt(squared), False)
        value = _correlation(model.terms[term, 0], lag, model.terms[term, 2], model.wide)
        total = _rounded(total + _rounded(model.terms[term, 1] * _rounded(value, model.wide), model.wide), False)
    return total


@kernel
def _at_lags(model: SingleModel, lags: Singles, values: Singles) -> None:
    for row in range(len(lags)):
        values[row] = covariance(model, lags[row, 0], lags[row, 1], lags[row, 2])
