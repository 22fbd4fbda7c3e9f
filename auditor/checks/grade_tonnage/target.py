"""Drawing a small target many times: one dense factor is then quicker than waves."""

import numpy as np

from auditor.kriging.iterative import MOST_FACTORISED
from auditor.law import Law
from auditor.law.base import Generators
from auditor.law.cholesky import pivoted_cholesky
from auditor.law.operations import DrawnBy
from auditor.runtime.threads import slices
from auditor.space.layout import Layout
from auditor.values import Floats

_MOST_VALUES = 5_000
_BAND = 512  # rows multiplied at once, without the zeros to their right


def is_small(layout: Layout) -> bool:
    return layout.size <= _MOST_VALUES and layout.data <= MOST_FACTORISED


def by_factor(law: Law, sills: Floats) -> Law:
    """The same law, drawn by its Cholesky factor in single precision."""
    lower, order = pivoted_cholesky(law.covariance(), sills)
    scales, rank = np.sqrt(sills), lower.shape[1]
    bands = [
        (order[band], (lower[band, : band.stop] / scales[order[band], None]).astype(np.float32))
        for band in slices(law.size, _BAND)
    ]

    def noise(generators: Generators) -> Floats:
        white = np.array([each.standard_normal(rank, np.float32) for each in generators]).T
        fields = np.empty((law.size, len(generators)))
        for entries, band in bands:
            fields[entries] = scales[entries, None] * (band @ white[: band.shape[1]])
        return fields

    return DrawnBy(law, noise)
