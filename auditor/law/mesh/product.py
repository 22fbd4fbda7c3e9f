"""One structure's covariances between all the nodes or data and all the nodes or data, times vectors."""

from functools import partial
from typing import Any

import numpy as np

from auditor.law.mesh.budget import DATA, NODES, MeshedStructure
from auditor.law.mesh.lattice import Extents, SplineLattice, lattice_extents, spectrum_of
from auditor.law.mesh.near import NearPairs, RadialFunction
from auditor.law.mesh.plan import MeshPlan, Region, quickest_plan
from auditor.law.mesh.splitting import Allowance, Correlogram, Split, splits, unsplit
from auditor.runtime.compiler import kernel
from auditor.runtime.lanes import WIDTH, aligned_zeros, load, plus_product, store
from auditor.values import Floats, Indices

_SINGLE_ROUNDING = 3e-7  # the relative error of a product in single precision
_ROUNDING_OF_SUMS = 3e-9  # of a row's sum. It keeps the variance of the domain's average within about 0.3 %
_IN_DOUBLES = 1.9  # the time of a product in double precision, over that in single
_SHARE_FOR_NEAR = 0.1  # of the allowed error, for the polynomial of near pairs
_NEAR_ERROR = 1e-5  # at most, as a share of the rest's height: close data see every wrinkle of it


def _needs_doubles(correlogram: Correlogram, allowances: list[Allowance]) -> bool:
    """Whether single precision would err too much: in a row of the target or, given data, in its broad averages."""
    radii = allowances[NODES].radii
    correlations = np.abs(correlogram(radii[:-1]))
    in_rows = any(each.share_used(radii, _SINGLE_ROUNDING * correlations) > 1 for each in allowances)
    in_sums = any(_ROUNDING_OF_SUMS * np.diff(each.counts) @ correlations > each.limit for each in allowances[DATA:])
    return in_rows or in_sums


class Approximation:
    """The splits and the precision with which a structure keeps within its `allowances`, and the plans they give."""

    def __init__(self, structure: MeshedStructure, allowances: list[Allowance], double: bool) -> None:
        self.structure = structure
        self._allowances = allowances
        correlogram = structure.correlogram
        first = unsplit(correlogram, allowances, structure.diameter)
        self._splits = [first, *splits(correlogram, allowances, first.radius, int(structure.live.sum()))]
        double = double or _needs_doubles(correlogram, allowances)
        self.dtype: Any = np.float64 if double else np.float32
        self._spectra: dict[tuple[float, ...], Floats] = {}

    def spectrum(self, before: Split, after: Split, extents: Extents) -> Floats:
        """The spectrum of the part between two splits. It is kept, since a product and its transpose often share it."""
        correlogram = self.structure.correlogram

        def smooth(lags: Floats) -> Floats:
            return before.rest(correlogram, lags) - after.rest(correlogram, lags)

        key = before.radius, after.radius, *extents.lags, *extents.lengths
        if key not in self._spectra:
            self._spectra[key] = spectrum_of(smooth, extents, after.step).astype(self.dtype)
        return self._spectra[key]

    def near_function(self, split: Split) -> RadialFunction:
        """What a split leaves of the structure, in the form in which near pairs evaluate it."""
        rest = partial(split.rest, self.structure.correlogram)
        used = max(each.share_used(np.array([0, split.radius]), np.ones(1)) for each in self._allowances)
        error = min(_SHARE_FOR_NEAR / used, _NEAR_ERROR * abs(rest(np.zeros(1))[0]))
        return RadialFunction.of(rest, split.radius, 0.0 if self.dtype == np.float64 else error, self.dtype)

    def plan(self, rows: int, columns: int) -> MeshPlan:
        """The quickest plan for one block of the covariance. `rows` and `columns` are each `NODES` or `DATA`."""
        sides = self.structure.sides
        with_pairs = [split for split in self._splits[:2] if split.radius]
        pair_cost = self.near_function(with_pairs[-1]).cost
        plan = quickest_plan(sides[rows].groups, sides[columns].groups, self._splits, self.structure.live, pair_cost)
        time = plan.time * self.structure.loadings.shape[1] * (_IN_DOUBLES if self.dtype == np.float64 else 1.0)
        return plan._replace(time=time)


class StructureProduct:
    """Multiplies by one structure's covariances as a plan says. Spectra and lists of near groups are made once."""

    def __init__(self, approximation: Approximation, rows: int, columns: int, plan: MeshPlan) -> None:
        self._approximation = approximation
        self._sinks = approximation.structure.sides[rows]
        self._sources = approximation.structure.sides[columns]
        self._parts = [(region.groups, self._part(region)) for region in plan.regions if region.before.radius]

    def _part(self, region: Region) -> NearPairs | SplineLattice:
        structure = self._approximation.structure
        sinks = self._sinks.groups
        sources = self._sources.groups
        groups, bounds, before, after = region
        if after is None:
            return NearPairs(self._approximation.near_function(before), sinks, groups, sources)
        extents = lattice_extents(bounds, sources.bounds[1], before.radius, after.step, structure.live)
        spectrum = self._approximation.spectrum(before, after, extents)
        return SplineLattice(spectrum, extents, after.step, sinks.coordinates[groups], sources)

    def add_product(self, vectors: Floats, result: Floats) -> None:
        """Add the product with eight vectors. They must be of like size, since rounding passes between them."""
        sinks = self._sinks
        sources = self._sources
        for loadings in self._approximation.structure.loadings.T:
            values = aligned_zeros(len(sources.groups.coordinates) * WIDTH, WIDTH, self._approximation.dtype)
            _to_slots(vectors, sources.slots, sources.variables, loadings, values)
            sums = aligned_zeros(len(sinks.groups.coordinates) * WIDTH, WIDTH, values.dtype)
            for groups, part in self._parts:
                part.add_product(values, sums[WIDTH * groups.start : WIDTH * groups.stop])
            _from_slots(sums, sinks.slots, sinks.variables, loadings, result)


@kernel
def _to_slots(vectors: Floats, slots: Indices, variables: Indices, loadings: Floats, values: Floats) -> None:
    """Combine the variables' `vectors` into one factor's `values`, in the order of the sources' slots."""
    for entry in range(len(slots)):
        at = slots[entry] * WIDTH
        store(values, at, plus_product(load(values, at), loadings[variables[entry]], load(vectors, entry * WIDTH)))


@kernel
def _from_slots(sums: Floats, slots: Indices, variables: Indices, loadings: Floats, result: Floats) -> None:
    """Add one factor's `sums`, which are in the order of the sinks' slots, to each variable's `result`."""
    for entry in range(len(slots)):
        at = entry * WIDTH
        store(result, at, plus_product(load(result, at), loadings[variables[entry]], load(sums, slots[entry] * WIDTH)))
