"""Kriging with a neighbourhood for each target."""

from collections.abc import Sequence

import numpy as np

from auditor.errors import InputError
from auditor.kriging.drift import Drift
from auditor.kriging.systems import SharedData, Solutions, solve_systems
from auditor.kriging.unique import DataFactor
from auditor.law.stationary import Stationary
from auditor.runtime.lanes import padded
from auditor.values import Floats, Indices

MOST_SLOTS = 2_000  # neighbours: one such system takes a tenth of a second
_MOST_WORK = 3e13  # multiply-adds: about an hour on one core
_TASK_WORK = 1e8  # multiply-adds: a hundredth of a second


def require_feasible(targets: int, slots: int) -> None:
    """Refuse systems that are too large, or that would take hours."""
    if slots > MOST_SLOTS or targets * slots**3 / 6 > _MOST_WORK:
        raise InputError(
            f"{targets:,} kriging systems of {slots:,} neighbours are past the limit ({MOST_SLOTS:,} neighbours, "
            "and about an hour of solving on one core). Lower neighbours or data_neighbours."
        )


def systems_a_task(slots: int) -> int:
    """How many systems a thread takes at once: enough to hide the interpreter, and few enough to stop promptly."""
    return padded(int(min(_TASK_WORK / (slots**3 / 6 + 1), 2048)) + 1)


class MovingKriging:
    """Solves systems whose neighbours are any entries of the field's layout.

    Data in `shared` are in every neighbourhood besides; they are eliminated once, and then the neighbours
    must all be nodes.
    """

    def __init__(self, field: Stationary, drift: Drift, shared: DataFactor | None = None) -> None:
        self._field = field
        self._drift = drift
        self._factor = shared
        self._shared = SharedData(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((drift.terms,) * 2))
        if shared is not None:
            layout = field.layout
            self._basis = shared.whiten(drift.at(layout.positions[shared.entries], layout.variable[shared.entries]))
            whitened = shared.whitened_nodes(padded(len(shared.entries)))
            explained = whitened[:, : len(shared.entries)] @ self._basis
            self._shared = SharedData(whitened, explained, self._basis.T @ self._basis)

    def solve(
        self,
        targets: Indices,
        variable: int,
        neighbours: Indices,
        slot_variables: Indices,
        cuts: Sequence[int] | None = None,
    ) -> Solutions:
        """Krige `targets`, entries of one variable, each from its row of `neighbours` (−1 is an empty slot).

        A column of `neighbours` holds one variable, given by `slot_variables`. There is a solution for each
        of `cuts`, from that many leading slots (default: all).
        """
        count, slots = neighbours.shape
        ends = np.array([slots] if cuts is None else cuts, dtype=np.int64)
        shape = len(ends), count
        out = Solutions(
            weights=np.empty((*shape, slots)),
            variances=np.empty(shape),
            multipliers=np.empty((*shape, self._drift.terms)),
            pivots=np.empty(shape),
            fixed=np.empty(shape),
        )
        variables = np.append(slot_variables, variable).astype(np.int64)
        sills = np.diag(self._field.model.sill)
        own = np.array([self._drift.loadings[:, variable], (self._drift.loadings**2 / sills).max(axis=1)])
        solve_systems(
            self._field.pairwise.covariance,
            self._drift,
            self._shared,
            self._field.layout.positions,
            targets.astype(np.int32),
            np.ascontiguousarray(neighbours, dtype=np.int32),
            variables,
            sills[variables],
            own,
            ends,
            out,
        )
        return out

    def shared_weights(self, targets: Indices, neighbours: Indices, weights: Floats, multipliers: Floats) -> Floats:
        """The weights of the shared data, given one cut's `neighbours`, `weights` and `multipliers`."""
        from scipy.sparse import csr_array

        assert self._factor is not None
        whitened = self._shared.whitened
        count, slots = neighbours.shape
        rows = weights.ravel(), np.maximum(neighbours, 0).ravel(), slots * np.arange(count + 1)
        rest = whitened[targets] - csr_array(rows, shape=(count, len(whitened))) @ whitened
        return self._factor.unwhiten(rest[:, : len(self._basis)].T + self._basis @ multipliers.T).T
