"""The variogram that a simulation really has, beside the target's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from auditor.checks.check import Check, Evidence, Finding, off
from auditor.checks.moments import many_pairs
from auditor.checks.spread import Spread, beyond_error, comparable, sampling_error
from auditor.space.axes import AXES
from auditor.values import Floats
from auditor.wording import Table, column_of, signed

_GAP_AND_TARGET = np.array([[1.0, -1.0], [0.0, 1.0]])  # weights on the two laws: simulated less target, and target
_WEIGHT = 0.3  # of a finding, which concerns only the worst of many lags


@dataclass(frozen=True)
class VariogramLag:
    """Half the variance of the increment, over the pairs of nodes `lag` steps apart along an axis.

    With data it is that of the fluctuations about the mean, and so below the `model`'s. `expected` adds the
    mean's own increments: it is what an experimental variogram of the realisations would average.
    In an estimate, `simulated` and `target` are of the sampled `pairs`; the later figures may rest on many more.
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
    """The error of `ratio`: 0 if nothing was sampled, and None if the sample is too small to tell."""

    _compared: tuple[float, float] = field(default=(0.0, 0.0), repr=False)
    """The numerator and the denominator of `ratio`."""


def _distance_text(lag: VariogramLag) -> str:
    """The distance to four significant digits, without an exponent where it can be avoided."""
    rounded = float(f"{lag.distance:.4g}")
    return f"{rounded:g}"


def _gap(lag: VariogramLag) -> float:
    """The size of the variogram's relative error."""
    return 0.0 if lag.ratio is None else abs(lag.ratio - 1)


def error_text(lag: VariogramLag) -> str:
    """The variogram's relative error, as in '-13.7 ± 0.4 %'."""
    return "" if lag.ratio is None else signed(lag.ratio - 1, lag.ratio_standard_error)


class _Mean(NamedTuple):
    """An estimated mean, with its standard error."""

    value: float
    error: float  # infinite if unknown

    @classmethod
    def of(cls, values: Floats, population: float, probes: Floats | None = None) -> "_Mean":
        """Estimate a mean from sampled `values`, or from `probes` where there are any.

        The sample is preferred only if its error is far smaller, since a few draws easily understate theirs.
        """
        error = sampling_error(values, population) if values.any() else 0.0
        sampled = cls(float(values.mean()) if len(values) else 0.0, math.inf if error is None else error)
        probed = sampled if probes is None else cls.of(probes, math.inf)
        return sampled if 3 * sampled.error < probed.error else probed


def _gap_and_target(sample: Floats, population: float, probes: Floats | None = None) -> list[_Mean]:
    """Estimate the mean gap between the laws, and the target's mean, from arrays over (law, draw).

    The gap is estimated directly because it varies far less than either law's figure does.
    """
    return [
        _Mean.of(weights @ sample, population, None if probes is None else weights @ probes)
        for weights in _GAP_AND_TARGET
    ]


def _compare(terms: list[list[_Mean]], sill: float) -> tuple[tuple[float, float], float | None, float | None]:
    """The sums of the terms for each law, their ratio, and its standard error."""
    gap, right = (sum(each.value for each in side) for side in zip(*terms, strict=True))
    if not comparable(np.array(right), sill):
        return (right + gap, right), None, None
    errors = [own.error for own, _ in terms] + [gap / right * target.error for _, target in terms if gap]
    error = math.hypot(*errors) / right
    return (right + gap, right), 1 + gap / right, error if math.isfinite(error) else None


def _measure(evidence: Evidence) -> list[VariogramLag]:
    moments = evidence.moments
    lags = evidence.lags
    laws = evidence.laws
    layout = evidence.layout
    model = evidence.model
    vectors = np.reshape([lag.distance * np.eye(3)[lag.axis] for lag in lags], (-1, 3))
    modelled = model.sill - model.covariance(vectors)
    rows = []
    means = np.array([law.mean for law in laws]) if all(law.mean is not None for law in laws) else None
    share = len(moments.anchors) / layout.nodes
    share_of_ends = share
    ends = [(moments.anchors[row >= 0], row[row >= 0]) for row in moments.partners]
    if share < 1 and layout.data:
        # The mean is known everywhere, and its increments vary far too much for a few pairs.
        ends, share_of_ends = many_pairs(layout, lags)
    for variable, name in enumerate(model.names):
        for place, lag in enumerate(lags):
            sample = moments.gamma[:, variable, place, moments.partners[place] >= 0]
            if not (count := sample.shape[1]):
                continue
            probes = None if moments.probed is None else moments.probed[:, variable, place]
            terms = [_gap_and_target(sample, count / share, probes)]
            if means is not None:
                tails, heads = (means[:, layout.span(variable)].take(end, axis=1) for end in ends[place])
                terms.append(_gap_and_target((tails - heads) ** 2 / 2, tails.shape[1] / share_of_ends))
            sides, ratio, error = _compare(terms, model.sill[variable, variable])
            rows.append(
                VariogramLag(
                    variable=name,
                    axis=AXES[lag.axis],
                    lag=lag.steps,
                    distance=lag.distance,
                    pairs=count,
                    simulated=Spread.of(sample[0]),
                    target=Spread.of(sample[1]),
                    model=float(modelled[place, variable, variable]),
                    expected=None if means is None else sides[0],
                    target_expected=None if means is None else sides[1],
                    ratio=ratio,
                    ratio_standard_error=error,
                    _compared=sides,
                )
            )
    return rows


def worst_lag(lags: list[VariogramLag]) -> VariogramLag | None:
    """The lag that is furthest off, of those beyond their errors; if there is none, the nearest to being so."""

    def rank(lag: VariogramLag) -> tuple[bool, float]:
        sure = beyond_error(_gap(lag), lag.ratio_standard_error, len(lags))
        return sure, _gap(lag) if sure else _gap(lag) / (lag.ratio_standard_error or math.inf)

    return max(lags, key=rank, default=None)


def _sentences(rows: list[VariogramLag], evidence: Evidence) -> Iterator[Finding]:
    for name in evidence.model.names:
        own = [lag for lag in rows if lag.variable == name]
        lag = worst_lag(own)
        if lag is not None and lag.ratio is not None and beyond_error(_gap(lag), lag.ratio_standard_error, len(own)):
            error = off(lag.ratio, lag.ratio_standard_error)
            effect = "too continuous" if lag.ratio < 1 else "too erratic"
            where = f"at a distance of {_distance_text(lag)} along {lag.axis}"
            yield Finding(_gap(lag), f"The variogram{evidence.of(name)} is {error} {where}: {effect} there.", _WEIGHT)


def _table(every: list[VariogramLag], evidence: Evidence) -> Table:
    """Tabulate the first and the worst lag of each axis, for the variable with the largest η."""
    etas = evidence.mismatch.etas
    shown = []
    variable = evidence.model.names[etas.argmax() % len(etas)]
    for axis in AXES:
        lags = [lag for lag in every if (lag.variable, lag.axis) == (variable, axis)]
        shown += lags[:1] + list(filter(None, [worst_lag(lags[1:])]))
    figures = column_of([figure for lag in shown for figure in lag._compared])
    rows = [
        [f"along {lag.axis}", _distance_text(lag), *figures[2 * row : 2 * row + 2], error_text(lag)]
        for row, lag in enumerate(shown)
    ]
    note = "The realisations' average, at the shortest and the worst distance"
    note += " (exact)." if evidence.exact else " (estimated, ± one standard error)."
    if evidence.layout.data and evidence.laws[0].mean is None:
        note += " The data have no values, so it is taken about the mean, and even the right one is below the model."
    elif evidence.layout.data:
        note += " Right is what a perfect simulation of the model would show, given the data."
    label = evidence.label(variable)
    title = "Variogram" if label == "Z" else f"Variogram of {label}"
    return Table("", [title, "Distance", "Simulated", "Right", "Error"], rows, note)


def _details(lags: list[VariogramLag], evidence: Evidence) -> Table:
    sides = [lag._compared for lag in lags]
    columns = {
        "Variable": [evidence.label(lag.variable) for lag in lags],
        "Axis": [lag.axis for lag in lags],
        "Distance": [_distance_text(lag) for lag in lags],
        "Pairs": [f"{lag.pairs:,}" for lag in lags],
        "Simulated": column_of([side[0] for side in sides]),
        "Right": column_of([side[1] for side in sides]),
        "Error": [error_text(lag) for lag in lags],
        "Model": column_of([lag.model for lag in lags]),
        "Lowest": column_of([lag.simulated.min for lag in lags]),
        "Highest": column_of([lag.simulated.max for lag in lags]),
    }
    if evidence.model.count == 1:
        del columns["Variable"]
    note = "Lowest and highest are the simulated values of single pairs"
    note += ", about the mean that the data give, and so mostly under the model." if evidence.layout.data else "."
    if evidence.moments.probed is not None:
        note += " The other figures rest on many more pairs than are counted here."
    return Table("The variogram at every lag.", list(columns), list(zip(*columns.values(), strict=True)), note)


CHECK = Check("variogram", _measure, _sentences, _table, rank=50, details=_details)
