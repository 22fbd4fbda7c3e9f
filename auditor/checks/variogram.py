"""The variogram that a simulation really has, beside the target's."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from auditor.checks.check import Check, Evidence, Finding, off
from auditor.checks.moments import partners_of
from auditor.checks.spread import Spread
from auditor.space.targets import AXES
from auditor.wording import Table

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


def _measure(evidence: Evidence) -> list[VariogramLag]:
    moments, lags, laws, layout, model = evidence.moments, evidence.lags, evidence.laws, evidence.layout, evidence.model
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


def _sentences(rows: list[VariogramLag], evidence: Evidence) -> Iterator[Finding]:
    for name in evidence.model.names:
        if lags := [lag for lag in rows if lag.variable == name and lag.target.mean > 0]:
            lag = max(lags, key=lambda lag: abs(lag.simulated.mean / lag.target.mean - 1))
            share = lag.simulated.mean / lag.target.mean
            effect = "too continuous" if share < 1 else "too erratic"
            where = f"at a distance of {lag.distance:g} along {lag.axis}"
            yield Finding(abs(share - 1), f"The variogram{evidence.of(name)} is {off(share)} {where}: {effect} there.")


def _table(every: list[VariogramLag], evidence: Evidence) -> Table:
    """The first and the worst lag of each axis, for the variable of the worst block; the JSON has them all."""
    etas, shown = evidence.mismatch.etas, []
    variable = evidence.model.names[etas.argmax() % len(etas)]
    for axis in AXES:
        if lags := [lag for lag in every if (lag.variable, lag.axis) == (variable, axis)]:
            worst = max(lags[1:], key=lambda lag: abs(lag.simulated.mean - lag.target.mean), default=None)
            shown += [lags[0], worst] if worst else lags[:1]
    basis = "exact" if evidence.exact else "sampled"
    # Only with data do the mean's increments set the expected variogram apart from the fluctuations'.
    with_mean = evidence.layout.data and evidence.laws[0].mean is not None
    headers = ["least", "mean", "greatest", "target", "with the mean", "model"][: 6 if with_mean else 4]
    rows = []
    for lag in shown:
        figures = lag.simulated.min, lag.simulated.mean, lag.simulated.max, lag.target.mean, lag.expected, lag.model
        cells = [f"{figure:.4g}" for figure in figures[: len(headers)]]
        rows.append([f"{lag.axis} {lag.distance:g}", *cells, f"{basis}, {lag.pairs:,} pairs"])
    return Table("", [f"Variogram of {variable}", *headers, ""], rows)


CHECK = Check("variogram", _measure, _sentences, _table, rank=50)
