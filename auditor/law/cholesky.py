"""The Cholesky factor of a dense covariance matrix that may be singular."""

import numpy as np

from auditor.values import Floats, Indices


def pivoted_cholesky(matrix: Floats, sills: Floats | None = None) -> tuple[Floats, Indices]:
    """Find L and an order of the entries such that L Lᵀ = matrix[order][:, order]. The matrix is overwritten.

    L is lower trapezoidal, with as many columns as the rank: data and smooth models make that less than the
    size, and nothing is added to the diagonal. Pivots are judged against each entry's `sills`, or else its
    variance. Give sills where data were kriged out: a tiny variance is then mostly rounding, and a poor pivot.
    """
    from scipy.linalg.lapack import dpstrf

    scale = np.sqrt(np.maximum(np.diag(matrix) if sills is None else sills, 0.0))
    unit = np.where(scale > 0, scale, np.inf)
    matrix /= unit
    matrix /= unit[:, None]
    factor, pivots, rank, _ = dpstrf(matrix.T, lower=True, overwrite_a=True)
    lower = factor[:, :rank]
    order = pivots - 1
    for column in range(rank):
        lower[:column, column] = 0.0
    lower *= scale[order, None]
    return lower, order
