"""Whether a sum of waves is near enough to Gaussian, which its covariance cannot show.

A node's value is shared among hundreds of waves, with or without data. An average over the domain may not be. Where n
samples lie on a regular pattern, its error comes from the waves in step with that pattern, which are about one in n.
Most realisations then have none of them, and a few have one that is far too strong. The nodes of a grid do the same to
a structure that is finer than they are. So the domain's average is the quantity to test.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from auditor.law.base import ALL
from auditor.law.cosines import Cosines
from auditor.law.operations import Interpolator
from auditor.law.stationary import Stationary
from auditor.law.waves import Waves
from auditor.runtime.threads import thread_map
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Floats

NARROWEST = 0.8  # of the right P10–P90. Down to this, that of tonnage is hardly affected (reports/waves.md)
_TRIALS = 32  # sets of frequencies, which give a width within about 0.06
_PHASES = 1_000  # draws of the phases for each set of frequencies. They cost little beside the set itself
_STRONGEST = 16  # waves, whose phases are drawn. The sum of the others is taken to be Gaussian
_WEAK = 0.1  # of the variance. Ten waves that each carry this much have a kurtosis of 2.85
_WAVES_A_DATUM = 20  # with as many, a pattern of data is in step with several waves of every realisation
_FINE = 0.25  # of the sill: a structure with less of it between the nodes has a range of over two cells
_ROUNDING = 1e-14  # of the sill, for weights whose sizes add up to 1


def narrowing(waves: Waves, field: Stationary, kriging: Interpolator | None) -> float | None:
    """The share by which the waves make the P10–P90 of the domain's average too narrow; None if they serve.

    It is the worst of any variable, estimated with a fixed seed. Where they serve, it usually takes one solve, one
    product and one realisation's waves to see that.

    Parameters
    ----------
    waves, field
        What draws the model on nodes and data, and its law.
    kriging
        The weights that condition it, if there are data.
    """
    layout = waves.layout
    if _WAVES_A_DATUM * layout.data <= waves.count and waves.share_finer_than_nodes() < _FINE:
        return None
    averages = np.repeat(np.eye(layout.variables), layout.nodes, axis=0) / layout.nodes
    weights = averages if kriging is None else np.vstack([averages, -kriging.transposed(ALL, averages, rough=True)])
    variances = np.diag(field.quadratic(ALL, weights))
    deviations = np.sqrt(np.diag(waves.model.sill))[layout.variable]
    judged = np.flatnonzero(variances > _ROUNDING * (deviations @ np.abs(weights)) ** 2).tolist()
    width = min((_width(waves, each, weights[:, each], variances[each]) for each in judged), default=1.0)
    return 1 - width if width < NARROWEST else None


def _width(waves: Waves, variable: int, weights: Floats, variance: float) -> float:
    """The P10–P90 of one variable's average over a Gaussian's, or 1 if it is plainly wide enough.

    The average has these `weights` on all the entries, and this exact `variance`.
    """
    layout = waves.layout
    white = 0.0
    if waves.nugget is not None:
        white = float(weights @ waves.nugget.product(ALL, ALL, weights[:, None])[:, 0]) / variance
    if white >= NARROWEST**2:
        return 1.0
    nodes = _NodeAverage(layout)
    data = slice(layout.size, None)

    def carried(trial: int) -> Floats:
        """The share of the variance that each of one realisation's waves carries."""
        amplitudes = [
            loadings[variable] * nodes.of(cosines)
            + cosines.weighted_sums(layout.positions[data], weights[data] * loadings[layout.variable[data]])
            for loadings, cosines in waves.factors(np.random.default_rng(trial))
        ]
        return np.abs(np.concatenate(amplitudes)) ** 2 / 2 / variance

    # What weak waves carry is much the same in every realisation.
    first = carried(0)
    if white + np.minimum(first, _WEAK).sum() >= NARROWEST**2:
        return 1.0
    random = np.random.default_rng(_TRIALS)
    draws = [_with_any_phases(shares, white, random) for shares in [first, *thread_map(carried, range(1, _TRIALS))]]
    return float(np.quantile(np.abs(draws), 0.8) / ndtri(0.9))


def _with_any_phases(variances: Floats, white: float, random: np.random.Generator) -> Floats:
    """Draws of the sum of waves that have these variances, and of a Gaussian whose variance is `white`."""
    weak, strong = np.split(np.sort(variances), [-_STRONGEST])
    cosines = np.cos(2 * np.pi * random.random((_PHASES, len(strong))))
    return cosines @ np.sqrt(2 * strong) + np.sqrt(white + weak.sum()) * random.standard_normal(_PHASES)


class _NodeAverage:
    """Averages complex waves over the nodes. A grid is taken in runs of nodes, each of which is a geometric series."""

    def __init__(self, layout: Layout) -> None:
        self._nodes = layout.nodes
        self._step = np.zeros(3)
        self._starts = {1: layout.node_positions}
        """The first node of each run, by the runs' length."""
        if isinstance(grid := layout.targets, Grid):
            inside = np.ones(grid.counts, bool) if grid.mask is None else grid.mask.reshape(grid.counts, order="F")
            ends = [np.diff(inside, axis=axis, prepend=False, append=False) for axis in range(3)]
            axis = int(np.argmin([np.count_nonzero(each) for each in ends]))
            self._step[axis] = grid.steps[axis]
            changes = np.argwhere(np.moveaxis(ends[axis], axis, 2))  # a run's start, then its end
            lengths = changes[1::2, 2] - changes[::2, 2]
            starts = np.insert(changes[::2, :2], axis, changes[::2, 2], axis=1) * grid.steps
            self._starts = {length: starts[lengths == length] for length in np.unique(lengths)}

    def of(self, waves: Cosines) -> Any:
        """The average of each complex wave over the nodes."""
        turns = waves.frequencies @ self._step
        turns -= np.rint(turns)
        total = np.zeros(len(turns), complex)
        for length, starts in self._starts.items():
            series = np.exp(1j * np.pi * (length - 1) * turns) * length * np.sinc(length * turns) / np.sinc(turns)
            total += series * waves.weighted_sums(starts, np.ones(len(starts)))
        return total / self._nodes
