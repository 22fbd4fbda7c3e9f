"""From the data's units back to Gaussian values, as far as a back-transform can be undone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, ndtr

from auditor.api.written import Precision
from auditor.model.transforms import Logarithm, Transform
from auditor.values import Floats

_FARTHEST = 5.0  # the score at which single precision flattens any tail
_TAIL_KNOTS = 64  # in each tail, between which the back-transform is taken to be straight
_FITS = 10  # rounds of expectation and maximisation: a fixed count, so that all nodes are fitted together


class Inverse(NamedTuple):
    """A back-transform undone: `forward` takes the data's units to Gaussian values.

    Gaussian values beyond `ends` were lost in flat tails, and the share `lost` of the variance in flat stretches
    between them.
    """

    forward: Callable[[Floats], Floats]
    ends: tuple[float, float] = (-np.inf, np.inf)
    lost: float = 0.0
    span: tuple[float, float] = (-np.inf, np.inf)
    """The values that the back-transform can give."""


def inverse_of(transform: Transform, precision: Precision) -> Inverse:
    """Undo a back-transform, for values that were written with the given precision."""
    if isinstance(transform, Logarithm):
        return Inverse(precision.logarithms, span=(0.0, np.inf))
    if (scores := getattr(transform, "scores", None)) is None:
        return Inverse(lambda values: values)
    tails = [np.linspace(end, np.sign(end) * max(abs(end), _FARTHEST), _TAIL_KNOTS) for end in scores[[0, -1]]]
    scores = np.unique(np.concatenate([scores, *tails]))
    values, first, counts = np.unique(transform.back(scores), return_index=True, return_counts=True)
    low = scores[first]
    high = scores[first + counts - 1]
    # The first and the last value stand for the tails, which `flat_tails` deals with.
    low[0] = high[0]
    high[-1] = low[-1]
    # Equal data make a flat stretch. Its value, however it was rounded, stands for the stretch's mean.
    flat = np.flatnonzero(high - low > 1e-6)
    chance = ndtr(high) - ndtr(low)
    middles = (np.exp(-(low[flat] ** 2) / 2) - np.exp(-(high[flat] ** 2) / 2)) / np.sqrt(2 * np.pi) / chance[flat]
    room = np.minimum(values[flat] - values[flat - 1], values[flat + 1] - values[flat]) / 4
    knots = np.delete(np.stack([values, low]), flat, axis=1)
    slack = np.minimum(precision.slack(values[flat]) + 1e-9 * room, room)
    for side, score in (-1.01, low[flat]), (-1, middles), (1, middles), (1.01, high[flat]):
        knots = np.hstack([knots, [values[flat] + side * slack, score]])
    known, gaussian = knots[:, np.argsort(knots[0])]
    least, most = values[[0, -1]] + precision.slack(values[[0, -1]]) * [1, -1]
    ends = np.interp([least, most], known, gaussian).tolist()
    span = values[[0, -1]] - precision.slack(values[[0, -1]]) * [1, -1]
    lost = float(chance[flat] @ np.minimum((high - low)[flat] ** 2 / 12, 1))
    return Inverse(lambda given: np.interp(given, known, gaussian), tuple(ends), lost, tuple(span.tolist()))


def flat_tails(values: Floats, ends: tuple[float, float]) -> Floats:
    """Fit a normal law to each column of Gaussian values that stop at `ends`, by maximum likelihood.

    Over (figure, lower or upper tail, column): the share of values in the tail, its mean, and its variance over the
    law's. With that mean in their place, covariances lose about a tenth of what they would with the end.
    """
    beyond = np.array([values <= ends[0], values >= ends[1]])
    signs = np.array([[-1.0], [1.0]])
    shares = beyond.mean(axis=1)
    inside = np.where(beyond.any(axis=0), 0.0, values)
    first = inside.mean(axis=0)
    second = (inside**2).mean(axis=0)
    mean = values.mean(axis=0)
    variance = values.var(axis=0)
    for _ in range(_FITS):
        deviation = np.sqrt(np.maximum(variance, 1e-18))
        scores = np.clip(signs * (np.array(ends)[:, None] - mean) / deviation, -30, 30)
        hazards = np.sqrt(2 / np.pi) / erfcx(scores / np.sqrt(2))
        means = mean + signs * deviation * hazards
        spreads = 1 + scores * hazards - hazards**2
        mean = first + (shares * means).sum(axis=0)
        variance = second + (shares * (means**2 + variance * spreads)).sum(axis=0) - mean**2
    return np.array([shares, means, spreads])
