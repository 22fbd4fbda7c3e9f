"""The variogram that a simulation really has, beside the target's."""

from dataclasses import dataclass

import numpy as np

from auditor.checks.local import Lag, Moments, partners_of
from auditor.checks.spread import Spread
from auditor.law import Law
from auditor.model.model import Model
from auditor.space.layout import Layout
from auditor.space.targets import AXES

_MEAN_SAMPLE = 50_000  # nodes


@dataclass(frozen=True)
class VariogramLag:
    """Half the variance of the increment, over the pairs of nodes `lag` steps apart along an axis.

    With data it is that of the fluctuations about the mean, and so below the `model`'s. `expected` adds the
    mean's own increments: it is what an experimental variogram of the realisations would average.
    """

    variable: str
    axis: str
    lag: int
    distance: float
    pairs: int
    simulated: Spread
    target: Spread
    model: float
    expected: float | None
    target_expected: float | None


def variogram(
    moments: Moments, lags: list[Lag], laws: tuple[Law, Law], layout: Layout, model: Model
) -> list[VariogramLag]:
    vectors = np.reshape([lag.distance * np.eye(3)[lag.axis] for lag in lags], (-1, 3))
    modelled = model.sill - model.covariance(vectors)
    anchors, partners = moments.anchors, moments.partners
    if len(anchors) < layout.nodes and layout.data:
        # The mean is known everywhere, and its increments vary far too much for a few pairs.
        anchors = np.random.default_rng(0).choice(layout.nodes, min(layout.nodes, _MEAN_SAMPLE), replace=False)
        anchors = np.union1d(anchors, moments.anchors)
        partners = partners_of(layout, anchors, lags)
    rows = []
    for variable, name in enumerate(model.names):
        means = [None if law.mean is None else law.mean[layout.span(variable)] for law in laws]
        for place, lag in enumerate(lags):
            paired = np.flatnonzero(moments.partners[place] >= 0)
            if not len(paired):
                continue
            ends = anchors[partners[place] >= 0], partners[place, partners[place] >= 0]
            simulated, target = (Spread.of(gamma[paired]) for gamma in moments.gamma[:, variable, place])
            expected, target_expected = (
                None if mean is None else spread.mean + float(np.mean((mean[ends[0]] - mean[ends[1]]) ** 2)) / 2
                for spread, mean in zip((simulated, target), means, strict=True)
            )
            gamma = float(modelled[place, variable, variable])
            where = name, AXES[lag.axis], lag.steps, lag.distance, len(paired)
            rows.append(VariogramLag(*where, simulated, target, gamma, expected, target_expected))
    return rows
