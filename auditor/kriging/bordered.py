"""Kriging systems in matrix form, U·W = D, for what Cholesky's factorisation cannot solve.

U is the data's covariances, bordered by the drift's terms. D has a column for each estimated variable, and
W holds the weights above the multipliers. The covariance of the errors is C(0) − DᵀW.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgecon, dgetrf, dgetrs

from auditor.kriging.drift import Drift
from auditor.kriging.health import ill_conditioned, perfectly_correlated
from auditor.law.stationary import Stationary
from auditor.model.model import Model
from auditor.runtime.memory import require_memory
from auditor.values import Flags, Floats, Indices

_WORST_CONDITION = 1e13  # past it, under three digits of the weights are right
_DEPENDENT = 1e-10  # a term of the drift that keeps a smaller share of its squared size is not determined


def is_indefinite(model: Model, dimensions: int) -> bool:
    """Whether the model's matrices may have negative eigenvalues."""
    kinds = {structure.type for structure in model.structures}
    return model.fault() is not None or "linear" in kinds or ("hole-effect" in kinds and dimensions > 1)


def determined(terms: Floats) -> Flags:
    """Which terms of a drift are independent of those before them, for terms over (system, datum, term)."""
    basis = terms.copy()
    kept = np.empty((len(terms), terms.shape[2]), dtype=bool)
    for term in range(terms.shape[2]):
        column = basis[:, :, term, None]
        later = basis[:, :, term + 1 :]
        rest = (column**2).sum(axis=(1, 2))
        kept[:, term] = rest > _DEPENDENT * ((terms[:, :, term] ** 2).sum(axis=1) + 1e-6)
        later -= column * (column.mT @ later) / np.where(kept[:, term], rest, np.inf)[:, None, None]
    return kept


def estimable(drift: Drift, kept: Flags) -> Flags:
    """The variables whose own terms are all among those `kept`."""
    return ~(~kept @ (drift.loadings != 0))


def _border(
    model: Model, drift: Drift, variables: Indices, covariances: Floats, terms: Floats
) -> tuple[Floats, Floats]:
    """Build the matrices U, and scales for their rows and columns that rid them of the variables' units."""
    count, slots = covariances.shape[:2]
    matrices = np.zeros((count, slots + drift.terms, slots + drift.terms))
    matrices[:, :slots, :slots] = covariances
    matrices[:, :slots, slots:] = terms
    matrices[:, slots:, :slots] = terms.mT
    deviations = np.sqrt(np.diag(model.sill))
    # A linear model's covariances grow without bound.
    growth = np.sqrt(np.maximum(1.0, (np.abs(covariances[:, 0]) / deviations[variables]).max(axis=1) / deviations[0]))
    growth = growth[:, None]
    return matrices, np.hstack([1 / (growth * deviations[variables]), growth * (drift.loadings @ deviations)])


class BorderedSystems(NamedTuple):
    """The kriging systems of some targets.

    An empty slot, or a term that nothing determines, has an equation of its own: w = 0.
    """

    matrices: Floats
    sides: Floats
    scales: Floats
    fixed: Flags  # over (target, variable)


def systems(
    field: Stationary, drift: Drift, nodes: Indices, neighbours: Indices, variables: Indices
) -> BorderedSystems:
    """Set up the system of each of `nodes`. `neighbours` and `variables` are as `MovingKriging` takes them."""
    model = field.model
    positions = field.layout.positions
    count, slots = neighbours.shape
    present = neighbours >= 0
    lags = (positions[neighbours] - positions[nodes, None]) * present[:, :, None]
    places = np.pad(lags, [(0, 0), (0, model.count), (0, 0)])  # the target's variables come last
    kinds = np.append(variables, range(model.count)).astype(np.int16)
    between = field.pairwise.covariance.between
    joint = np.array([between(each[:slots], kinds[:slots], each, kinds) for each in places])
    covariances = joint[:, :, :slots]
    sides = np.pad(joint[:, :, slots:], [(0, 0), (0, drift.terms), (0, 0)])
    # The drift is best conditioned about the target, at the neighbourhood's own scale.
    local = drift._replace(centre=np.zeros(3), unit=np.ones(3))
    reach = np.abs(lags).max(axis=(1, 2), keepdims=True, initial=1e-300)
    terms = local.at((lags / reach).reshape(-1, 3), np.tile(variables, count)).reshape(count, slots, drift.terms)
    sides[:, slots:] = local.at(np.zeros((model.count, 3)), np.arange(model.count)).T
    kept = determined(terms * present[:, :, None])
    matrices, scales = _border(model, drift, variables, covariances, terms)
    used = np.hstack([present, kept])
    if not used.all():
        system, row = np.nonzero(~used)
        matrices[system, row] = 0.0
        matrices[system, :, row] = 0.0
        sides[system, row] = 0.0
        matrices[system, row, row] = scales[system, row] ** -2
    return BorderedSystems(matrices, sides, scales, estimable(drift, kept))


def solve_directly(field: Stationary, batch: BorderedSystems) -> Floats:
    """Solve for W by pivoted LU; or by least squares, where perfectly correlated variables repeat equations."""
    scales = batch.scales[:, :, None]
    matrices = batch.matrices * scales
    sides = batch.sides * scales
    matrices *= scales.mT
    if perfectly_correlated(field.model):
        return np.linalg.pinv(matrices, rtol=1e-12, hermitian=True) @ sides * scales
    # The entries are of order 1, so the solution for an arbitrary side gauges the condition number.
    probe = np.broadcast_to(np.cos(np.arange(sides.shape[1]) ** 2.0)[:, None], scales.shape)
    try:
        solutions = np.linalg.solve(matrices, np.concatenate([sides, probe], axis=2))
    except np.linalg.LinAlgError:
        raise ill_conditioned(field, "Some kriging systems are") from None
    if not (np.abs(solutions[:, :, -1]) < _WORST_CONDITION / sides.shape[1]).all():
        raise ill_conditioned(field, "Some kriging systems are")
    return solutions[:, :, :-1] * scales


class BorderedFactor:
    """The pivoted LU factors of the system of some data, which must determine every term of the drift."""

    def __init__(self, field: Stationary, drift: Drift, entries: Indices) -> None:
        layout = field.layout
        what = f"all {len(entries):,} data"
        require_memory(25.0 * len(entries) ** 2, f"Kriging from {what}", "Set krige.neighbours to a count.")
        variables = layout.variable[entries]
        terms = drift.at(layout.positions[entries], variables)
        (matrix,), (scales,) = _border(field.model, drift, variables, field.block(entries, entries)[None], terms[None])
        self._scales = scales[:, None]
        matrix *= self._scales
        matrix *= scales
        norm = np.linalg.norm(matrix, 1)
        self._factors, self._pivots, failed = dgetrf(matrix.T, overwrite_a=True)
        if failed or not dgecon(self._factors, norm)[0] > 1 / _WORST_CONDITION:
            raise ill_conditioned(field, f"The kriging system of {what} is")

    def solve(self, sides: Floats) -> Floats:
        # The wrapper renumbers the pivots in place while it works, so threads cannot share them.
        return dgetrs(self._factors, self._pivots.copy(), sides * self._scales)[0] * self._scales
