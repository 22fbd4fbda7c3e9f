"""Draws of a stationary model as sums of cosines, with new frequencies each time (Shinozuka and Jan, 1972).

The spectrum is cut into strata, and each gives one wave, whose amplitude carries the stratum's share of the sill.
So the covariance is the model's for any number of waves. But a quantity is near to Gaussian only if many waves share
its variance, so the strata crowd towards both ends of the spectrum, which hold little of the sill. The low frequencies
decide the average of a large domain, and the high ones are all that is left once data have been kriged out.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

from auditor.law.base import USUAL_WAVES, Generators, draws_at_once
from auditor.law.cosines import Cosines
from auditor.law.nugget import Nugget, matrix_root
from auditor.law.spectra import Spectrum, spectrum_of
from auditor.law.tiles import Tiles
from auditor.model.correlation import KINDS
from auditor.model.model import Model
from auditor.model.structure import Structure
from auditor.runtime.threads import thread_map
from auditor.space.ellipsoid import ellipsoid_metric
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Floats

_FLAT = 1e-7  # ranges: places that spread less than this in some direction do not differ in it
_LEAST_SHARE = 1e-15  # of the sill: a smaller variance is lost in the rounding of any covariance
_NEAR_DATA = 0.01  # a node that happens to lie near a datum has about this much of the usual kriging variance
_SINGLE_PRECISION = 1e-5  # of the sill: the least kriging variance that errors of 1e-6 to 1e-5 leave as it is


class _StructureSpectrum(NamedTuple):
    """The spectrum of a structure of unit sill, in as many dimensions as the layout's places span.

    `axes` take a wave vector, in turns a range, to the layout's axes. `extent` is the layout's length in ranges.
    """

    spectrum: Spectrum
    axes: Floats
    extent: float

    @classmethod
    def of(cls, structure: Structure, layout: Layout) -> Self:
        metric = ellipsoid_metric(structure.range, structure.angles)
        directions, lengths, _ = np.linalg.svd(metric * layout.spans)
        dimensions = max(int(np.sum(lengths > _FLAT * min(lengths[0], 1.0))), 1)
        spectrum = spectrum_of(KINDS.index(structure.type), structure.smoothness, dimensions)
        return cls(spectrum, directions[:, :dimensions].T @ metric * (layout.spans > 0), float(lengths[0]))

    def share_beyond_domain(self) -> float:
        """The share of the sill in waves that make less than half a turn across the layout."""
        return self.spectrum.share_below(np.pi / max(self.extent, _FLAT))

    def shares_finer_than(self, steps: Floats | float) -> list[float]:
        """The share of the sill in waves too short for samples so far apart along x, y and z to follow.

        There is one for each axis of the structure, in rising order.
        """
        lags = np.linalg.svd(self.axes * steps, compute_uv=False)[::-1]
        return [self.spectrum.share_above(np.pi / lag) if lag > 0 else 0.0 for lag in lags]


class _Strata:
    """A spectrum cut into `count` strata, in rising order of frequency.

    Equal numbers are spread evenly over the sill, geometrically down to the share `lowest` at the low end, and
    likewise down to the share `highest` at the high end, if that is given.
    """

    def __init__(self, count: int, lowest: float, highest: float | None) -> None:
        odds = np.linspace(logit(_LEAST_SHARE), -logit(_LEAST_SHARE), 2001)
        spreads = [expit(odds), _geometric(expit(odds), lowest)]
        if highest is not None:
            spreads.append(1 - _geometric(expit(-odds), highest))
        inner = np.interp(np.arange(1, count) / count, np.mean(spreads, axis=0), odds)
        edges = np.concatenate([[-np.inf], inner, [np.inf]])
        # Each share is taken from its nearer end, where it has all its digits.
        below = expit(edges)
        above = expit(-edges)
        self.shares = np.where(edges[1:] < 0, np.diff(below), -np.diff(above))
        self._below = below[:-1]
        self._above = above[1:]

    def draw(self, random: np.random.Generator) -> Floats:
        """The log-odds of a share drawn evenly from each stratum."""
        places = random.random(len(self.shares))
        return np.log((self._below + self.shares * places) / (self._above + self.shares * (1 - places)))


def _geometric(shares: Floats, least: float) -> Floats:
    """The part of the strata within each share of an end, if they shrink geometrically until they near `least`."""
    least = max(least, _LEAST_SHARE)
    return np.log1p(shares / least) / np.log1p(1 / least)


class _StructureWaves:
    """One structure's waves. `loadings` has a row for each independent factor, and a column for each variable."""

    def __init__(self, structure: Structure, layout: Layout, count: int, highest: float | None) -> None:
        self.unit = _StructureSpectrum.of(structure, layout)
        self._strata = _Strata(count, self.unit.share_beyond_domain(), highest)
        self.loadings = matrix_root(np.array(structure.sill)).T

    def draw(self, random: np.random.Generator) -> Cosines:
        """The waves of one factor, whose variance is 1."""
        shares = self._strata.shares
        lengths = self.unit.spectrum.frequencies(self._strata.draw(random)) / (2 * np.pi)
        vectors = random.standard_normal((len(shares), len(self.unit.axes)))
        vectors *= (lengths / np.linalg.norm(vectors, axis=1))[:, None]
        return Cosines(vectors @ self.unit.axes, random.random(len(shares)), np.sqrt(2 * shares))


def _least_spacing(layout: Layout) -> float:
    """The distance between close nodes, or between the two closest data if that is less."""
    from scipy.spatial import KDTree

    sites = layout.positions[layout.size :][np.unique(layout.data_row, return_index=True)[1]]
    gaps = KDTree(sites).query(sites, k=[2])[0]
    return float(gaps[gaps > 0].min(initial=layout.targets.resolution))


def _least_kriging_variance(model: Model, layout: Layout) -> float:
    """A low guess at the share of the sill that kriging leaves, in any combination of the variables.

    It is the nugget, and the waves too short for the data to follow even if they were everywhere as close as they get.
    """
    spacing = _least_spacing(layout)
    left = model.nugget_sill + sum(
        _StructureSpectrum.of(structure, layout).shares_finer_than(spacing)[0] * np.array(structure.sill)
        for structure in model.structures
    )
    deviations = np.sqrt(np.diag(model.sill))
    return float(np.linalg.eigvalsh(left / np.outer(deviations, deviations))[0])


class Waves:
    """Draws a model on a layout by `count` waves for each structure and each independent factor of its variables."""

    def __init__(self, model: Model, layout: Layout, count: int = USUAL_WAVES) -> None:
        self.model = model
        self.layout = layout
        self.count = count
        left = _least_kriging_variance(model, layout) if layout.data else None
        highest = None if left is None else _NEAR_DATA * left
        self._structures = [_StructureWaves(structure, layout, count, highest) for structure in model.structures]
        self.nugget = Nugget(model.nugget_sill, layout) if model.nugget_sill.any() else None
        self._known = np.flatnonzero(layout.datum_at >= 0)
        self._tiles = None
        if isinstance(layout.targets, Grid):
            summed = count * len(self._structures) if layout.variables == 1 else count
            tiles = Tiles(layout.targets, summed, double=left is not None and left < _SINGLE_PRECISION)
            if tiles.effort < summed * layout.nodes:
                self._tiles = tiles

    def share_finer_than_nodes(self) -> float:
        """The share of a structure's sill in waves too short for the nodes in some direction: the least of any."""
        targets = self.layout.targets
        steps = targets.steps if isinstance(targets, Grid) else targets.resolution
        return min((each.unit.shares_finer_than(steps)[-1] for each in self._structures), default=0.0)

    def factors(self, random: np.random.Generator) -> list[tuple[Floats, Cosines]]:
        """One realisation's independent sums of waves, each with its loadings on the variables."""
        factors = [(loadings, each.draw(random)) for each in self._structures for loadings in each.loadings]
        if self.layout.variables > 1 or not factors:
            return factors
        # One sum costs a grid little more than each structure's would.
        scaled = [waves._replace(amplitudes=loading * waves.amplitudes) for loading, waves in factors]
        return [(np.ones(1), Cosines.joined(scaled))]

    def noise(self, generators: Generators) -> Floats:
        """Draw a realisation with mean 0 from each generator, one a column: the nodes' entries, then the data's."""
        fields = np.zeros((len(generators), self.layout.size + self.layout.data))
        at_once = draws_at_once(generators)
        thread_map(lambda row: self._draw(generators[row], fields[row]), range(len(fields)), at_once=at_once)
        return fields.T

    def _draw(self, random: np.random.Generator, field: Floats) -> None:
        """Add one realisation to `field`, which starts as zeros."""
        layout = self.layout
        data = slice(layout.size, None)
        for loadings, waves in self.factors(random):
            values = waves.at(layout.node_positions) if self._tiles is None else self._tiles.sum(waves)
            field[: layout.size] += np.outer(loadings, values).ravel()
            field[data] += loadings[layout.variable[data]] * waves.at(layout.positions[data])
        if self.nugget is not None:
            field += self.nugget.noise([random])[:, 0]
        field[layout.datum_at[self._known]] = field[self._known]
