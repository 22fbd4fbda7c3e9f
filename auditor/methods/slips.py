"""Warnings of input that is valid, but more likely a mistake than meant."""

from collections.abc import Iterator, Sequence

import numpy as np

from auditor.model.data import Data
from auditor.model.model import Model
from auditor.space.axes import AXES
from auditor.space.ellipsoid import ellipsoid_metric, three_radii, usable_radii
from auditor.space.neighbourhood import Search
from auditor.space.targets import Grid, Targets
from auditor.values import Floats, invalid
from auditor.wording import by, counted

_SHORT_SEARCH = 0.2  # of the range: a shorter radius misses most correlated neighbours
_FAR_FROM_ONE = 1.25  # times, either way: a fit to normal scores may miss a sill of 1 by less
_LONG_RANGE = 100  # times the domain, as when ranges are in m and coordinates in km
_FEWEST_DATA = 10  # in which a pattern is no accident


def _extent(targets: Targets) -> Floats:
    """The distance between the outermost nodes along each of the targets' axes."""
    if isinstance(targets, Grid):
        return (np.array(targets.counts) - 1) * targets.steps
    return targets.offsets().max(axis=0)


def _reach(targets: Targets, radii: Sequence[float], angles: Sequence[float]) -> Floats:
    """How far an ellipsoid goes along each of the targets' axes."""
    return 1 / np.linalg.norm(targets._own_metric(ellipsoid_metric(usable_radii(radii), angles)), axis=0)


def refuse_zero(key: str, radii: Sequence[float], angles: Sequence[float], targets: Targets, data: Data | None) -> None:
    """Refuse a range or radius of 0, except along an axis on which nodes and data all have one coordinate."""
    if all(radii):
        return
    lags = np.diag(_extent(targets))
    lags = lags if data is None else np.vstack([lags, targets._offsets_of(data.coordinates)])
    flat = targets._own_metric(ellipsoid_metric([1.0], angles))[three_radii(radii) == 0]
    if np.abs(lags @ flat.T).max() > 1e-9 * np.abs(lags).max():
        raise invalid(key, radii, "it must be positive along each axis on which nodes or data lie apart.")


def scale_slips(targets: Targets, model: Model) -> Iterator[str]:
    """Warnings of ranges that seem to be in other units than the coordinates."""
    extent = _extent(targets)
    spanned = extent > 0
    steps = targets.steps if isinstance(targets, Grid) else np.full(3, targets.resolution)
    reaches = [_reach(targets, item.range, item.angles) for item in model.structures]
    longest = max(model.longest().range)
    if not reaches or not spanned.any():
        return
    if all((reach <= steps * (1 + 1e-9))[spanned].all() for reach in reaches):
        yield (
            f"The longest range, {longest:g}, does not reach past the spacing of the nodes, {by(steps[spanned])}. They "
            "are then all but independent, and the audit tests little. Check that the ranges are in the coordinates' "
            "units (m, not km)."
        )
    have_sills = all(item.type != "linear" for item in model.structures)
    if have_sills and (np.min(reaches, axis=0) > _LONG_RANGE * extent)[spanned].all():
        yield (
            f"Every range is over {_LONG_RANGE} times the domain, {by(extent[spanned])}. The field is "
            "then all but constant, and the audit tests little. Check that the ranges are in the coordinates' units."
        )


def value_slips(data: Data | None, model: Model) -> Iterator[str]:
    """Warnings of a column of values that holds coordinates or sample numbers."""
    if data is None or data.values is None:
        return
    for name, values in zip(model.names, data.values.T, strict=True):
        known = ~np.isnan(values)
        whose = f"The values of {name}" if model.count > 1 else "The values"
        if known.sum() < _FEWEST_DATA or not np.ptp(values[known]):
            continue
        for axis, places in zip(AXES, data.coordinates.T, strict=False):
            if np.array_equal(values[known], places[known]):
                yield f"{whose} are the samples' {axis} coordinates. Check data.values."
        if (np.diff(values[known]) == 1).all():
            yield f"{whose} count up by one from row to row, as sample numbers do. Check data.values."


def empty_gate_slips(targets: Targets, model: Model, neighbours: float) -> Iterator[str]:
    """Warnings of a model or a domain that leaves a gate little to test."""
    if not model.structures:
        yield "The model is a pure nugget, so the gate has no spatial correlation to test. Check the model."
    elif targets.size - 1 <= neighbours < np.inf:
        yield (
            f"The domain has only {counted(targets.size, 'node')}, so each has all the others for neighbours, and the "
            "gate tests little. Check the grid, its mask and `where`."
        )


def setting_slips(targets: Targets, model: Model, data: Data | None, search: Search) -> Iterator[str]:
    """Warnings of the slips that only a study in auditor's own terms can have."""
    yield from _sill_slips(model, data)
    if targets.dimensions == 2:
        yield from _third_length_slips(model, search)
    yield from _radius_slips(targets, model, search)


def _sill_slips(model: Model, data: Data | None) -> Iterator[str]:
    """Warnings of a model of normal scores whose sill is far from 1."""
    if data is not None and data.values is not None:
        for name, kind, sill in zip(model.names, data._kinds(), np.diag(model.sill), strict=True):
            if kind == "normal-score" and not 1 / _FAR_FROM_ONE <= sill <= _FAR_FROM_ONE:
                yield (
                    f"The total sill of {name} is {sill:.4g}, but normal scores have a variance of 1. The model may "
                    "be that of the raw values, or count the nugget twice: each structure's sill is its own share."
                )


def _third_length_slips(model: Model, search: Search) -> Iterator[str]:
    """Warnings of a third range or radius in two dimensions, where an azimuth was probably meant."""
    shapes = {
        f"model.structures[{place}].range": (item.range, item.angles) for place, item in enumerate(model.structures)
    }
    radii = {"simulation.search.radius": (search.radius or (), search.angles)}
    for key, (lengths, angles) in (shapes | radii).items():
        if len(lengths) == 3 and lengths[2] not in (0, lengths[1], np.inf) and not any(angles or ()):
            yield (
                f"{key} has a third length, {lengths[2]:g}, which does nothing in two dimensions. If it is meant as an "
                f"azimuth, write angles = [{lengths[2]:g}], or azimuth={lengths[2]:g} in a one-line model."
            )


def _radius_slips(targets: Targets, model: Model, search: Search) -> Iterator[str]:
    """A warning if the search radius is far shorter than the range, as when it is given in cells."""
    if search.radius is not None and model.structures:
        longest = model.longest()
        extent = _extent(targets)
        found = _reach(targets, search.radius, longest.angles if search.angles is None else search.angles)
        wanted = _reach(targets, longest.range, longest.angles)
        bounded = np.where(wanted > _LONG_RANGE * np.linalg.norm(extent), 0.0, np.minimum(wanted, extent))
        if (shares := found / np.maximum(bounded, 1e-100)).min() < _SHORT_SEARCH:
            axis = int(shares.argmin())
            yield (
                f"The search radius reaches {found[axis]:.4g} along {AXES[axis]}, far under the range of "
                f"{wanted[axis]:.4g}, so most correlated neighbours are never found. Check that it is in the "
                "coordinates' units, and not in cells."
            )
