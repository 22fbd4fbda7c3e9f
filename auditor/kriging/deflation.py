"""Solving exactly for the data's broad averages, so that conjugate gradients need only find the rest.

The preconditioner is local, and serves broad patterns worst. Yet they must be solved most closely, since many data fix
an average far better than a point. Here the data are cut into compact runs, and the weights are kept right for the sum
over each run at every step. This is deflation, in the form A-DEF2 of Tang, Nabben, Vuik and Erlangga (2009).
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats, Indices

RUNS = 64  # they take eight products to prepare, and halve the iterations of every solve
_DATA_A_TASK = 2**14  # which a thread takes in a millisecond
_FAINTEST = 1e-5  # of the largest variance: a contrast between runs with less is lost in the products' rounding


class Deflation:
    """The exact solution of Kx = b among weights that are constant on each run of the data in `order`.

    `multiply` gives K times vectors. Each datum is divided by its standard deviation, in the column `deviations`.
    """

    def __init__(self, multiply: Callable[[Floats], Floats], order: Indices, deviations: Floats) -> None:
        runs = np.arange(len(order)) * RUNS // len(order)
        self._runs = sparse.csr_array((1 / deviations[order, 0], (order, runs)), (len(order), RUNS))
        self._images = multiply(self._runs.toarray())
        among_runs = self._runs.T @ self._images
        variances, contrasts = np.linalg.eigh((among_runs + among_runs.T) / 2)
        kept = variances > _FAINTEST * variances.max()
        self._inverse = contrasts[:, kept] / variances[kept] @ contrasts[:, kept].T

    def solve(self, vectors: Floats) -> tuple[Floats, Floats]:
        """The solutions, and K times them. What they leave of `vectors` sums to 0 over each run."""
        amounts = self._inverse @ (self._runs.T @ vectors)
        return self._runs @ amounts, self._images @ amounts

    def corrected(self, guesses: Floats, residuals: Floats) -> Floats:
        """Guesses at K⁻¹ `residuals`, changed so that the sums over the runs are right."""
        met = thread_map(lambda part: guesses[part].T @ self._images[part], slices(len(guesses), _DATA_A_TASK))
        unmet = self._runs.T @ residuals - np.sum(met, axis=0).T
        return guesses + self._runs @ (self._inverse @ unmet)
