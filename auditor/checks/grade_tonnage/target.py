"""How the target is drawn for tonnage and metal: a small one by a dense factor, and a large one often by waves."""

import numpy as np

from auditor import thresholds
from auditor.kriging.unique import KrigedLaw
from auditor.law import Law
from auditor.law.base import MOST_DENSE, Generators
from auditor.law.cholesky import pivoted_cholesky
from auditor.law.operations import DrawnBy
from auditor.law.stationary import Stationary
from auditor.law.wave_check import narrowing
from auditor.runtime.threads import slices
from auditor.space.layout import Layout
from auditor.values import Floats

_BAND = 512  # rows multiplied at once, without the zeros to their right


def is_small(layout: Layout) -> bool:
    """Whether the target is best drawn `by_factor`."""
    return layout.size <= thresholds.MOST_IN_FACTORED_TARGET and layout.data <= thresholds.MOST_FACTORISED


def by_factor(law: Law, sills: Floats) -> Law:
    """The same law, drawn by its Cholesky factor in single precision.

    That is enough for any kriging variance: the data are kriged out first, so each value is rounded against its own
    standard deviation, and not against the sill.
    """
    lower, order = pivoted_cholesky(law.covariance(), sills)
    scales = np.sqrt(sills)
    rank = lower.shape[1]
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


def wave_warnings(target: Law) -> list[str]:
    """A warning if waves draw this target, and cannot make the average of its domain Gaussian."""
    if isinstance(target, KrigedLaw) and target.size > thresholds.MOST_IN_FACTORED_TARGET:
        kriging = target.kriging
        field = kriging.factor.field
    elif isinstance(target, Stationary) and target.size > MOST_DENSE:
        kriging = None
        field = target
    else:
        return []
    if field.waves is None or (share := narrowing(field.waves, field, kriging)) is None:
        return []
    return [
        "The right P10–P90 in the table may be too narrow, and spread and coverage less sure than stated. So "
        "large a target is drawn by waves, which here make the P10–P90 of the domain's average about "
        f"{100 * round(share, 1):.0f} % too narrow. That comes of many data on a regular pattern, or of a range under "
        "the nodes' spacing. To judge the spread, audit a part of the domain."
    ]
