"""Draws of a stationary model as sums of cosines, with new frequencies each time (Shinozuka and Jan, 1972).

The spectrum is cut into strata, and each gives one wave, whose amplitude carries the stratum's share of the sill.
So the covariance is the model's for any number of waves. Half the strata crowd towards the low frequencies:
those hold little of the sill, but decide a large domain's average, which a few strong waves would make erratic.
"""

from typing import NamedTuple

import numpy as np

from auditor.law.base import USUAL_WAVES, Generators
from auditor.law.cosines import Bricks, Cosines
from auditor.law.nugget import Nugget, matrix_root
from auditor.law.spectra import Spectrum, spectrum_of
from auditor.model.correlation import KINDS
from auditor.model.model import Model
from auditor.model.structure import Structure
from auditor.runtime.threads import thread_map
from auditor.space.ellipsoid import ellipsoid_metric
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Floats


class _Source(NamedTuple):
    """One structure's waves. `axes` take a wave vector of the unit structure to the layout's axes."""

    spectrum: Spectrum
    edges: Floats
    axes: Floats
    root: Floats

    @classmethod
    def of(cls, structure: Structure, layout: Layout, count: int) -> "_Source":
        # Only the directions in which the places differ count: a plane needs a plane's low frequencies.
        metric = ellipsoid_metric(structure.range, structure.angles)
        directions, lengths, _ = np.linalg.svd(metric * layout.spans)
        dimensions = max(int(np.sum(lengths > 1e-7 * min(lengths[0], 1.0))), 1)
        spectrum = spectrum_of(KINDS.index(structure.type), structure.smoothness, dimensions)
        lowest = np.clip(spectrum.share_below(3 / max(lengths[0], 1e-9)), 1e-12, 1.0)
        shares = np.append(0.0, np.geomspace(lowest / 100, 1, 500))
        crowded = (shares + np.log1p(shares / lowest) / np.log1p(1 / lowest)) / 2
        edges = np.interp(np.linspace(0, 1, count + 1), crowded, shares)
        return cls(spectrum, edges, directions[:, :dimensions].T @ metric, matrix_root(np.array(structure.sill)))

    def draw(self, random: np.random.Generator) -> Cosines:
        shares = np.diff(self.edges)
        lengths = self.spectrum.frequencies(self.edges[:-1] + shares * random.random(len(shares)))
        vectors = random.standard_normal((len(shares), len(self.axes)))
        vectors *= (lengths / (2 * np.pi * np.linalg.norm(vectors, axis=1)))[:, None]
        return Cosines(vectors @ self.axes, random.random(len(shares)), np.sqrt(2 * shares))


class Waves:
    """`count` waves for each structure, and for each independent factor of its variables."""

    def __init__(self, model: Model, layout: Layout, count: int = USUAL_WAVES) -> None:
        self._layout, self._sources = layout, [_Source.of(each, layout, count) for each in model.structures]
        self._bricks = Bricks(layout.targets) if isinstance(layout.targets, Grid) else None
        self._nugget = Nugget(model.nugget_sill, layout) if model.nugget_sill.any() else None
        self._known = np.flatnonzero(layout.datum_at >= 0)

    def noise(self, generators: Generators) -> Floats:
        """A realisation with mean 0 from each generator, one a column: the nodes' entries, then the data's."""
        layout = self._layout
        fields = np.zeros((len(generators), layout.size + layout.data))
        sites, measured = layout.positions[layout.size :], layout.variable[layout.size :]

        def draw(column: int) -> None:
            field, random = fields[column], generators[column]
            for source in self._sources:
                for loadings in source.root.T:
                    waves = source.draw(random)
                    values = waves.at(layout.node_positions) if self._bricks is None else self._bricks.sum(waves)
                    field[: layout.size] += np.outer(loadings, values).ravel()
                    field[layout.size :] += loadings[measured] * waves.at(sites)
            if self._nugget is not None:
                field += self._nugget.noise([random])[:, 0]
            field[layout.datum_at[self._known]] = field[self._known]

        # One generator given twice must be read in order.
        thread_map(draw, range(len(fields)), at_once=None if len(set(map(id, generators))) == len(fields) else 1)
        return fields.T
