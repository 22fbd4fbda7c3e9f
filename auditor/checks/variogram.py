"""The variogram that a simulation really has, beside the target's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from auditor.checks.check import Check, Evidence, Finding, off
from auditor.checks.moments import partners_of
from auditor.checks.spread import Spread, beyond_error, comparable, sampling_error
from auditor.space.targets import AXES
from auditor.values import Floats
from auditor.wording import Table, column_of, signed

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
    ratio: float | None = None
    """`expected` over `target_expected`, or without those the fluctuations' ratio. None if the target is 0."""
    ratio_standard_error: float | None = 0.0
    """0 if nothing was sampled, and None if the sample is too small to tell."""

    @property
    def _compared(self) -> tuple[float, float]:
        """What realisations show, and what right ones would."""
        if self.expected is None or self.target_expected is None:
            return self.simulated.mean, self.target.mean
        return self.expected, self.target_expected

    @property
    def _gap(self) -> float:
        return 0.0 if self.ratio is None else abs(self.ratio - 1)

    @property
    def _error(self) -> str:
        return "" if self.ratio is None else signed(self.ratio - 1, self.ratio_standard_error)


def _ratio(terms: list[tuple[Floats, int]], sill: float) -> tuple[list[float], float | None, float | None]:
    """Each law's sum of the means of independent samples, over (law, draw); their ratio; and its standard error."""
    totals = np.sum([sample.mean(axis=1) for sample, _ in terms], axis=0)
    if not comparable(totals[1], sill):
        return totals.tolist(), None, None
    ratio = float(totals[0] / totals[1])
    errors = [sampling_error((sample[0] - ratio * sample[1]) / totals[1], population) for sample, population in terms]
    return totals.tolist(), ratio, None if None in errors else math.hypot(*filter(None, errors))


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
            sample = moments.gamma[:, variable, place, paired]
            spreads = [Spread.of(gamma) for gamma in sample]
            terms = [(sample, len(paired) if evidence.exact else layout.nodes)]
            if means[0] is not None and means[1] is not None:
                rises = np.array([mean[ends[0]] - mean[ends[1]] for mean in (means[0], means[1])])
                terms.append((rises**2 / 2, rises.shape[1] * layout.nodes // len(anchors)))
            totals, ratio, error = _ratio(terms, model.sill[variable, variable])
            expected = totals if len(terms) > 1 else (None, None)
            where, gamma = (
                (name, AXES[lag.axis], lag.steps, lag.distance, len(paired)),
                modelled[place, variable, variable],
            )
            rows.append(
                VariogramLag(*where, spreads[0], spreads[1], float(gamma), expected[0], expected[1], ratio, error)
            )
    return rows


def worst_lag(lags: list[VariogramLag]) -> VariogramLag | None:
    """The one that is surely furthest off; or, if none is, the likeliest to be."""

    def rank(lag: VariogramLag) -> tuple[bool, float]:
        sure = beyond_error(lag._gap, lag.ratio_standard_error, len(lags))
        return sure, lag._gap if sure else lag._gap / (lag.ratio_standard_error or math.inf)

    return max(lags, key=rank, default=None)


def _sentences(rows: list[VariogramLag], evidence: Evidence) -> Iterator[Finding]:
    for name in evidence.model.names:
        lag = worst_lag(own := [lag for lag in rows if lag.variable == name])
        if lag is not None and lag.ratio is not None and beyond_error(lag._gap, lag.ratio_standard_error, len(own)):
            error, effect = (
                off(lag.ratio, lag.ratio_standard_error),
                "too continuous" if lag.ratio < 1 else "too erratic",
            )
            where = f"at a distance of {lag.distance:g} along {lag.axis}"
            yield Finding(lag._gap, f"The variogram{evidence.of(name)} is {error} {where}: {effect} there.", 0.3)


def _table(every: list[VariogramLag], evidence: Evidence) -> Table:
    """The first and the worst lag of each axis, for the variable of the worst block."""
    etas, shown = evidence.mismatch.etas, []
    variable = evidence.model.names[etas.argmax() % len(etas)]
    for axis in AXES:
        lags = [lag for lag in every if (lag.variable, lag.axis) == (variable, axis)]
        shown += lags[:1] + list(filter(None, [worst_lag(lags[1:])]))
    figures = column_of([figure for lag in shown for figure in lag._compared])
    rows = [
        [f"along {lag.axis}", f"{lag.distance:g}", *figures[2 * row : 2 * row + 2], lag._error]
        for row, lag in enumerate(shown)
    ]
    note = "The realisations' average, at the shortest and the worst distance"
    note += " (exact)." if evidence.exact else " (estimated, ± one standard error)."
    if evidence.layout.data and evidence.laws[0].mean is None:
        note += " The data have no values, so it is taken about the mean, and even the right one is below the model."
    elif evidence.layout.data:
        note += " Right is what a perfect simulation of the model would show, given the data."
    label = evidence.label(variable)
    return Table(
        "", ["Variogram" + f" of {label}" * (label != "Z"), "Distance", "Simulated", "Right", "Error"], rows, note
    )


def _details(lags: list[VariogramLag], evidence: Evidence) -> Table:
    sides = [lag._compared for lag in lags]
    columns = {
        "Variable": [evidence.label(lag.variable) for lag in lags],
        "Axis": [lag.axis for lag in lags],
        "Distance": [f"{lag.distance:g}" for lag in lags],
        "Pairs": [f"{lag.pairs:,}" for lag in lags],
        "Simulated": column_of([side[0] for side in sides]),
        "Right": column_of([side[1] for side in sides]),
        "Error": [lag._error for lag in lags],
        "Model": column_of([lag.model for lag in lags]),
        "Lowest": column_of([lag.simulated.min for lag in lags]),
        "Highest": column_of([lag.simulated.max for lag in lags]),
    }
    if evidence.model.count == 1:
        del columns["Variable"]
    note = "Lowest and highest are the simulated values of single pairs"
    note += ", about the mean that the data give, and so mostly under the model." if evidence.layout.data else "."
    return Table("The variogram at every lag.", list(columns), list(zip(*columns.values(), strict=True)), note)


CHECK = Check("variogram", _measure, _sentences, _table, rank=50, details=_details)
