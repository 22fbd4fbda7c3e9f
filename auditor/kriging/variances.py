"""The variance at every node of kriging from all the data."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from auditor.kriging.unique import UniqueKriging
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import slices, thread_map
from auditor.space.tree import compact_groups
from auditor.values import Floats, Indices

_TILE = 4096  # nodes that share one selection of data
_PIECE = 256


def unique_variances(kriging: UniqueKriging) -> Floats:
    """sill − |L⁻¹c|² + eᵀG⁻¹e, with e = f − BᵀL⁻¹c in the terms of `UniqueKriging`; exactly 0 on a datum.

    For a compact tile of nodes, c is zero but at the data in reach, so only their columns of L⁻¹ count.
    Those are reduced to a square by QR, which unlike the inverse of K keeps the digits of a small variance.
    """
    factor, drift = kriging.factor, kriging.drift
    layout, pairwise, data = factor.field.layout, factor.field.pairwise, factor.entries
    require_memory(16.0 * len(data) ** 2, f"The kriging variances from all {len(data):,} data", "Use fewer data.")
    inverse, drift_weights = dtrtri(factor.lower, lower=True)[0], factor.unwhiten(kriging.whitened_drift)
    gram_root, sites = np.linalg.cholesky(kriging.gram), layout.positions[data]
    variances = np.diag(factor.field.model.sill)[layout.variable[: layout.size]]

    def krige(tile: Indices) -> None:
        near = pairwise.covariance.in_reach(layout.positions[tile], sites)
        whitening = inverse if len(near) == len(data) else inverse[:, near]
        if 0 < 2 * len(near) < min(len(data), len(tile)):
            whitening = np.linalg.qr(whitening, mode="r")
        every = (layout.nodes * np.arange(layout.variables)[:, None] + tile).ravel()
        for part in slices(len(every), _PIECE):
            entries = every[part]
            covariances = pairwise.block(entries, data[near])
            whitened = covariances @ whitening.T
            variances[entries] -= np.einsum("ij,ij->i", whitened, whitened)
            if drift.terms:
                terms = drift.at(layout.positions[entries], layout.variable[entries])
                excess = np.linalg.solve(gram_root, (terms - covariances @ drift_weights[near]).T)
                variances[entries] += np.einsum("ij,ij->j", excess, excess)

    thread_map(krige, compact_groups(layout.node_positions, _TILE), "Kriging variances")
    variances[layout.datum_at >= 0] = 0.0
    return np.maximum(variances, 0.0)
