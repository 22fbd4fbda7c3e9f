"""The variance at every node of kriging from all the data."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from auditor.errors import InputError
from auditor.kriging.drift import Drift
from auditor.kriging.unique import DataFactor, UniqueKriging
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import slices, thread_map
from auditor.space.tree import compact_groups
from auditor.values import Floats

_TILE = 4096  # nodes that share one selection of data
_PIECE, _BAND = 512, 128  # nodes, and rows of L⁻¹, multiplied at once
_MOST_WORK = 3e13  # multiply-adds: about an hour on one core


def unique_variances(factor: DataFactor, drift: Drift) -> Floats:
    """sill − |L⁻¹c|² + eᵀG⁻¹e, with e = f − Aᵀc in the terms of `UniqueKriging`; exactly 0 on a datum.

    For a compact tile of nodes, c is zero but at the data in reach, so only their columns of L⁻¹ count.
    Those are reduced to a square by QR, which unlike the inverse of K keeps the digits of a small variance.
    """
    kriging = UniqueKriging(factor, drift)
    layout, pairwise, data = factor.field.layout, factor.field.pairwise, factor.entries
    require_memory(16.0 * len(data) ** 2, f"The kriging variances from all {len(data):,} data", "Use fewer data.")
    tiles, sites = compact_groups(layout.node_positions, _TILE), layout.positions[data]
    reached = thread_map(lambda tile: pairwise.covariance.in_reach(layout.positions[tile], sites).copy(), tiles)
    work = layout.variables * sum(len(tile) * len(near) ** 2 / 2 for tile, near in zip(tiles, reached, strict=True))
    if work > _MOST_WORK:
        raise InputError(
            f"The variances of {layout.size:,} values kriged from all {len(data):,} data take {work:.0e} "
            f"multiply-adds, past the limit of {_MOST_WORK:.0e}. Krige from the nearest data only."
        )
    inverse, drift_weights = dtrtri(factor.lower, lower=True)[0], kriging.drift_weights
    gram_root = np.linalg.cholesky(kriging.gram)
    variances = np.diag(factor.field.model.sill)[layout.variable[: layout.size]]

    def krige(number: int) -> None:
        tile, near = tiles[number], reached[number]
        whitening, first_rows = inverse if len(near) == len(data) else inverse[:, near], near
        if 0 < 2 * len(near) < min(len(data), len(tile)):
            whitening, first_rows = np.flip(np.linalg.qr(whitening[:, ::-1], mode="r")).copy(), np.arange(len(near))
        # A column is zero above its first row.
        bands = [whitening[rows, : np.searchsorted(first_rows, rows.stop)] for rows in slices(len(whitening), _BAND)]
        every = (layout.nodes * np.arange(layout.variables)[:, None] + tile).ravel()
        for part in slices(len(every), _PIECE):
            entries = every[part]
            covariances = pairwise.block(entries, data[near])
            for band in bands if len(near) else ():
                whitened = covariances[:, : band.shape[1]] @ band.T
                variances[entries] -= np.einsum("ij,ij->i", whitened, whitened)
            if drift.terms:
                terms = drift.at(layout.positions[entries], layout.variable[entries])
                excess = np.linalg.solve(gram_root, (terms - covariances @ drift_weights[near]).T)
                variances[entries] += np.einsum("ij,ij->j", excess, excess)

    thread_map(krige, range(len(tiles)), "Kriging variances")
    variances[layout.datum_at >= 0] = 0.0
    return np.maximum(variances, 0.0)
