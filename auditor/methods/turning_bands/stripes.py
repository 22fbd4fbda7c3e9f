"""The error of turning bands by direction. A line's value is constant at right angles to it, which makes stripes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from auditor.methods.problem import Problem
from auditor.methods.turning_bands.bands import Bands
from auditor.space.ellipsoid import ellipsoid_metric
from auditor.wording import percent

_LAGS = 32  # in each direction, evenly spaced
_RANGES = 3.0  # how far a direction is followed, if the domain goes that far


def _angles(dimensions: int) -> list[tuple[int, int]]:
    """The azimuths and dips of the directions to try. Opposite directions count as one."""
    if dimensions == 3:
        return [(azimuth, dip) for dip in range(-75, 90, 15) for azimuth in range(0, 180, 10)] + [(0, 90)]
    return [(azimuth, 0) for azimuth in range(180)] if dimensions == 2 else [(90, 0)]


def errors_by_direction(problem: Problem, structures: Sequence[Bands]) -> list[dict[str, Any]]:
    """The root mean square gap to the model's covariance, as a share of the sill, for the worst variable.

    It is that of the structures before conditioning. Directions in which the nodes have no extent are left out.
    """
    model = problem.model
    layout = problem.layout
    angles = np.array(_angles(layout.targets.dimensions), dtype=float)
    azimuths, dips = np.radians(angles.T)
    units = np.column_stack([np.sin(azimuths) * np.cos(dips), np.cos(azimuths) * np.cos(dips), np.sin(dips)])
    units = layout.targets._own_metric(units)
    chords = np.divide(layout.extent, np.abs(units), out=np.full_like(units, np.inf), where=np.abs(units) > 1e-9)
    longest = model.longest()
    ranges = 1 / np.linalg.norm(units @ ellipsoid_metric(longest.range, longest.angles).T, axis=1)
    lengths = np.minimum(chords.min(axis=1), _RANGES * ranges)
    kept = lengths > 0
    if not (structures and kept.any()):
        return []
    lags = ((units * lengths[:, None])[kept, None] * np.arange(1, _LAGS + 1)[:, None] / _LAGS).reshape(-1, 3)
    simulated = sum(np.outer(bands.at_lags(lags), np.diag(bands.sill)) for bands in structures)
    gaps = (simulated - np.einsum("lvv->lv", model.covariance(lags))) / np.diag(model.sill)
    errors = np.sqrt(np.mean(gaps.reshape(-1, _LAGS, model.count) ** 2, axis=1)).max(axis=1)
    return [
        {"azimuth": azimuth, "dip": dip, "error": error}
        for (azimuth, dip), error in zip(angles[kept].tolist(), errors.tolist(), strict=True)
    ]


def stripe_remarks(directions: list[dict[str, Any]]) -> list[str]:
    """A sentence on the direction whose error is largest."""
    if len(directions) < 2:
        return []
    worst = max(directions, key=lambda each: each["error"])
    typical = np.median([each["error"] for each in directions])
    where = f"azimuth {worst['azimuth']:g}°"
    if any(each["dip"] for each in directions):
        where += f", dip {worst['dip']:g}°"
    return [
        f"Stripes are strongest along {where}, where the lines' covariance is off by {percent(worst['error'])} of "
        f"the sill, against {percent(float(typical))} in the median direction. Every realisation has the same lines."
    ]
