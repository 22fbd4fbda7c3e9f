"""The variance and the variogram as bilinear forms, and what they and ‖C‖² come to under the target.

For a form f, residuals y give the realisations' figure as E f(y, y), and random signs z the target's as E f(z, Cz).
"""

from typing import NamedTuple

import numpy as np

from auditor import thresholds
from auditor.checks.covariances.estimate import estimated_mismatch
from auditor.checks.covariances.mismatch import Comparison
from auditor.checks.covariances.probes import BATCH
from auditor.checks.moments import Lag, axis_lags, partners_of
from auditor.law import ALL, Law
from auditor.law.base import Entries
from auditor.methods.problem import Problem
from auditor.runtime.cluster import Lazy
from auditor.runtime.compiler import kernel
from auditor.runtime.threads import slices, thread_map
from auditor.values import Flags, Floats, Indices

_IN_FLIGHT = 7e8  # bytes of products that are made side by side, so that memory does not grow with the threads


def products_at_once(size: int) -> int:
    """How many products, each of `BATCH` vectors of `size` values, may be made side by side."""
    return max(1, int(_IN_FLIGHT / (40 * BATCH * size)))


@kernel
def _increments(left: Floats, right: Floats, partners: Indices, result: Floats) -> None:
    """Sum over the nodes, for each lag and pair of fields, the product of the two fields' increments."""
    for lag in range(len(partners)):
        for column in range(len(left)):
            first = left[column]
            second = right[column]
            total = 0.0
            for node in range(partners.shape[1]):
                other = np.uint64(partners[lag, node])
                total += (first[node] - first[other]) * (second[node] - second[other])
            result[column, lag] = total


class Forms:
    """The mean variance of a node, and then the variogram at each of `lags`. Results end in (variable, form)."""

    def __init__(self, problem: Problem, wanted: tuple[int, ...] | None, kept: Flags) -> None:
        self.lags: list[Lag] = axis_lags(problem.layout, problem.model, wanted)
        nodes = np.arange(problem.layout.nodes, dtype=np.int32)
        complete = np.logical_and.reduce(kept)
        self.partners = partners_of(problem.layout, nodes, self.lags)
        self.pairs = np.zeros(len(self.lags), dtype=np.int64)
        for lag, row in enumerate(self.partners):  # a node without a partner is its own, and adds nothing
            np.copyto(row, nodes, where=(row < 0) | ~complete | ~complete[row])
            self.pairs[lag] = np.count_nonzero(row != nodes)
        self._divisors = np.column_stack([kept.sum(axis=1), np.tile(2 * np.maximum(self.pairs, 1), (len(kept), 1))])

    def of(self, left: Floats, right: Floats) -> Floats:
        """Evaluate the forms on each pair of fields, which are over (field, variable, node)."""
        result = np.empty((len(left), *self._divisors.shape))
        for variable in range(left.shape[1]):
            first = np.ascontiguousarray(left[:, variable])
            second = np.ascontiguousarray(right[:, variable])
            sums = np.empty((len(left), len(self.lags)))
            _increments(first, second, self.partners, sums)
            result[:, variable] = np.column_stack([np.einsum("ij,ij->i", first, second), sums])
        return result / self._divisors

    def of_matrix(self, blocks: Floats) -> Floats:
        """The forms' expected values under a covariance over (variable, node, variable, node)."""
        rows = []
        for variable in range(len(blocks)):
            own = blocks[variable, :, variable]
            variances = own.diagonal()
            others = own[np.arange(len(own)), self.partners]
            rows.append([variances.sum(), *(variances + variances[self.partners] - 2 * others).sum(axis=1)])
        return np.array(rows) / self._divisors


class TargetFigures(NamedTuple):
    """The target's figures, each with the standard error of its estimate, or 0."""

    norms: Floats  # (variable, variable): ‖C‖²
    norm_errors: Floats
    forms: Floats
    form_errors: Floats


class _ZeroLaw(Law):
    """A zero law that claims the given norms, which lets the estimator of η estimate another law's ‖C‖."""

    def __init__(self, size: int, norms: Floats) -> None:
        super().__init__(size, None)
        self._norms = norms

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        return np.zeros((self.count(rows), vectors.shape[1]))

    def effort(self, entries: Entries) -> float:
        return 0.0

    def squared_norms(self) -> Floats:
        return self._norms


def _probed_norms(law: Law, sills: Floats, count: int, seed: int) -> tuple[Floats, Floats]:
    """Estimate ‖C‖² of each block, and its standard error.

    It aims at a third of the error that `count` realisations leave in η², with no more products than they take.
    """
    units = np.outer(sills, sills)
    comparison = Lazy(Comparison, [law], _ZeroLaw(law.size, units), len(sills))
    found = estimated_mismatch(
        comparison, seed=seed, precision=1 / (3 * count), max_probes=max(count, 64), room=_IN_FLIGHT / 2
    )
    return units * found.etas**2, 2 * units * found.etas * found.errors


def _probed_forms(law: Law, forms: Forms, variables: int, count: int, seed: int) -> tuple[Floats, Floats]:
    """Estimate the law's variance and variograms from random signs, and their standard errors."""

    def probe(part: slice) -> Floats:
        random = np.random.default_rng([seed, 4, part.start])
        signs = random.choice([-1.0, 1.0], (BATCH, variables, law.size // variables))
        products = law.product(ALL, ALL, signs.reshape(BATCH, -1).T)
        return forms.of(signs, products.T.reshape(signs.shape))

    parts = slices(int(np.clip(count // 4, 32, 512)), BATCH)
    found = np.concatenate(thread_map(probe, parts, "Probing the target", products_at_once(law.size)))
    return found.mean(axis=0), found.std(axis=0, ddof=1) / np.sqrt(len(found))


def modelled_forms(problem: Problem, forms: Forms) -> Floats:
    """The model's own variance and variograms, before any data."""
    model = problem.model
    vectors = np.reshape([lag.distance * np.eye(3)[lag.axis] for lag in forms.lags], (-1, 3))
    return np.einsum("lvv->vl", np.concatenate([[model.sill], model.sill - model.covariance(vectors)]))


def target_figures(law: Law, problem: Problem, forms: Forms, count: int, seed: int) -> TargetFigures:
    """The target's figures: exact if it is stationary or small, else estimated to suit `count` realisations."""
    layout = problem.layout
    if (norms := law.squared_norms()) is not None:
        figures = modelled_forms(problem, forms)
    elif law.size <= thresholds.always_exact(layout.data):
        blocks = law.covariance().reshape((layout.variables, layout.nodes) * 2)
        norms = np.einsum("aibj,aibj->ab", blocks, blocks)
        figures = forms.of_matrix(blocks)
    else:
        probed = _probed_norms(law, np.diag(problem.model.sill), count, seed)
        return TargetFigures(*probed, *_probed_forms(law, forms, layout.variables, count, seed))
    return TargetFigures(norms, np.zeros_like(norms), figures, np.zeros_like(figures))
