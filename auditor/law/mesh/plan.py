"""Choosing the lattice, and which structures go on it, by the time that a product would take."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from auditor.law.mesh.lattice import box_of, extents
from auditor.law.mesh.near import Side
from auditor.model.correlation import CUBIC, NUGGET, SPHERICAL
from auditor.model.covariance import Covariance
from auditor.values import Flags, Floats

# More cells in the radius make the lattice more accurate. Solving magnifies the errors among the data.
_CELLS_ON_GRID, _CELLS_OFF_GRID = 4.5, 7.0
_LEAST_RANGE = {SPHERICAL: 12.0, CUBIC: 10.0}  # in cells: these have a second kink, at their range
_NEGLIGIBLE = 1e-8  # a correlation
_MOST_STORED, _MOST_CELLS = 1.5e8, 2**26
# Nanoseconds for each vector: a cell of the torus, a place's stencil, a stored pair, and a pair evaluated anew.
_CELL, _STENCIL, _STORED, _DIRECT = 12.0, 250.0, 0.35, 1.2


class Plan(NamedTuple):
    """A structure is `meshed` beyond its radius, `direct` (evaluated pair by pair), or else stored whole."""

    time: float  # nanoseconds for each vector
    pairs: float  # that are in reach of one another
    steps: Floats
    radii: Floats
    meshed: Flags
    direct: Flags


def radial(model: Covariance, structure: int, lags: Floats) -> Floats:
    """One structure's correlation at lags in units of its range."""
    one = model.only([structure])._replace(metrics=np.eye(3)[None], sills=np.ones((1, 1, 1)))
    return one.at_lags(np.outer(lags, [1.0, 0.0, 0.0]))[:, 0, 0]


def ends_of(model: Covariance) -> Floats:
    """The lag beyond which each structure is negligible, in units of its range."""
    ends = model.supports.copy()
    for structure in np.flatnonzero(np.isfinite(ends) & (ends > 1)).tolist():
        lags = np.linspace(0, ends[structure], 200)
        ends[structure] = lags[np.argmax(radial(model, structure, lags) < _NEGLIGIBLE)]
    return ends


def _lattices(model: Covariance, spans: Floats) -> Iterator[Floats]:
    """Steps in the shape of each structure, from coarse to fine."""
    for metric in model.metrics[model.kinds != NUGGET]:
        ranges = np.minimum(1 / np.linalg.norm(metric, axis=0), 100 * spans.max())
        yield from (ranges / cells for cells in 3 * 1.2 ** np.arange(32))


def plan_for(model: Covariance, sides: tuple[Side, Side], steps: Floats | None, kinks: bool) -> Plan:
    """The quickest, on a lattice of these `steps` or of any. Without `kinks`, bounded structures stay off it."""
    cells_in_radius = _CELLS_OFF_GRID if steps is None else _CELLS_ON_GRID
    random, ends, box = np.random.default_rng(0), ends_of(model), box_of(sides)
    rows, columns = random.choice(sides[0].places, 100), random.choice(sides[1].places, 2000)
    pairs, live = math.prod(len(side.places) for side in sides), box[1] > box[0]
    lags = (rows[:, None] - columns).reshape(-1, 3)
    distances = [np.sort(np.linalg.norm(lags @ metric.T, axis=1)) for metric in model.metrics]

    def within(radii: Floats) -> Floats:
        return np.array([np.searchsorted(each, radius) for each, radius in zip(distances, radii, strict=True)]) * (
            pairs / len(lags)
        )

    def planned(steps: Floats | None) -> Plan:
        radii, meshed, time = ends, np.zeros(len(ends), dtype=bool), 0.0
        if steps is not None:
            stretch = np.linalg.norm(model.metrics * steps * live, 2, axis=(1, 2))
            least = np.array([_LEAST_RANGE.get(kind, 0.0) for kind in model.kinds])
            meshed = (cells_in_radius * stretch < ends) & (least * stretch <= 1) & (kinks | (least == 0))
            radii = np.where(meshed, np.maximum(cells_in_radius * stretch, 1e-6), ends)
            meshed &= np.isfinite(ends) & (within(radii) <= _MOST_STORED)
            radii = np.where(meshed, radii, ends)
            if meshed.any():
                cells = extents(box, steps, model._replace(supports=ends).only(meshed).reach())[2].prod()
                time = _CELL * cells * model.sills.shape[1] if cells <= _MOST_CELLS else math.inf
                time += _STENCIL * (len(sides[0].places) + len(sides[1].places) * (given is None))
        counts = within(radii)
        direct = ~meshed & (counts > _MOST_STORED)
        time += _STORED * counts[~direct].max(initial=0.0) + _DIRECT * counts[direct].sum()
        return Plan(time, within(ends).max(), np.ones(3) if steps is None else steps, radii, meshed, direct)

    given = steps
    lattices = [None, *(_lattices(model, box[1] - box[0]) if steps is None else [steps])]
    return min(map(planned, lattices), key=lambda plan: plan.time)
