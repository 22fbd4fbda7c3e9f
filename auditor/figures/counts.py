"""Figures of a search: η and the bias against the number of neighbours, or of lines."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter, NullLocator

from auditor.api.auditing.result import Audit
from auditor.api.recommending.result import Candidate, Recommendation
from auditor.api.recommending.run import advice_for
from auditor.api.recommending.tables import judged_eta
from auditor.checks.gates import NINTH_DECILE
from auditor.errors import InputError
from auditor.figures import style
from auditor.figures.mismatch import LEAST_ETA, error_bars_note, eta_limit
from auditor.figures.style import axes, chart, legend, titled
from auditor.programs import job_of
from auditor.study import Study
from auditor.wording import counted


class _Point(NamedTuple):
    """A point of a curve: a `value` with its standard `error`, at a count of neighbours or of lines."""

    number: int
    value: float
    error: float


def eta_curves(result: Audit | Recommendation, ax: Axes | None = None) -> Axes:
    """η against the number of neighbours, or of lines, with the gate.

    A recommendation has a curve for each family of settings. An audit's own settings are tried at other numbers,
    which takes some seconds.

    Parameters
    ----------
    result
        An audit or a recommendation.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)")
    >>> auditor.figures.eta_curves(auditor.audit(study)).get_title("left")
    'η against neighbours'
    """
    if isinstance(result, Audit):
        return own_eta_curve(result, advice_for(result, only_the_count=True), ax)
    key = job_of(result.study).method.count_key
    curves = {name: points for name, family in result.curves().items() if (points := _etas(family, key))}
    if key is None or not curves:
        raise InputError(f"These {result.study.simulation.method} settings have no number to draw η against.")
    marked = _etas([result.recommended] if result.recommended else [], key)
    return _draw_etas(axes(ax), curves, key, result.study, {"recommended": marked})


def own_eta_curve(audit: Audit, advice: Recommendation, ax: Axes | None = None) -> Axes:
    """η at the counts that a search from the audit's settings tried, with all else unchanged."""
    key = audit._job.method.count_key
    family = counted_candidates(advice._family(advice._own_family), key)
    points = [_Point(each.settings[str(key)], each.eta or 0.0, each.eta_standard_error or 0.0) for each in family]
    if key is None or not points:
        raise InputError(f"This {audit.study.simulation.method} simulation has no number to draw η against.")
    count = getattr(audit._job.settings, key)
    audited = [_Point(count, audit.eta, audit.eta_standard_error)] if isinstance(count, int) else []
    curve = sorted(audited + [point for point in points if point.number != count])
    return _draw_etas(axes(ax), {"all else as audited": curve}, key, audit.study, {"audited": audited})


def counted_candidates(family: Sequence[Candidate], key: str | None) -> list[Candidate]:
    """The candidates that have figures, and a count to draw them at."""
    return [each for each in family if key and each.eta is not None and isinstance(each.settings[key], int)]


def _etas(family: Sequence[Candidate], key: str | None) -> list[_Point]:
    return sorted(_Point(each.settings[str(key)], *judged_eta(each)) for each in counted_candidates(family, key))


def _count_axis(ax: Axes, counts: Sequence[int]) -> None:
    """Make the axis of counts logarithmic, with a label at each count that has room for one."""
    counts = sorted(set(counts))
    ax.set(xscale="log" if counts[0] > 0 else "linear")
    ticks = counts[:1]
    for count in counts[1:]:
        room = (counts[-1] / max(counts[0], 1)) ** (0.028 * len(str(count)))  # a digit takes 2.8 % of the axis
        if count > ticks[-1] * room:
            ticks.append(count)
    ax.set_xticks(ticks, map(str, ticks))
    ax.xaxis.set_minor_locator(NullLocator())


def _draw_etas(
    ax: Axes, curves: dict[str, list[_Point]], key: str, study: Study, marked: dict[str, list[_Point]]
) -> Axes:
    """Draw curves of η with the gate, and ring the `marked` points.

    Only as many curves are named as there are colours. A greedy one is among them, though it comes last.
    """
    named = sorted(curves, key=lambda name: "greedy" not in name)[: len(style.COLOURS)]
    looks = zip(style.COLOURS, style.MARKERS, strict=True)
    for name, points in curves.items():
        counts, etas, errors = np.array(points).T
        if name in named:
            colour, marker = next(looks)
            look: dict[str, Any] = {"color": colour, "marker": marker, "label": style.literal(name)}
            bars = 2 * errors if errors.any() else None
            ax.errorbar(counts, np.maximum(etas, LEAST_ETA), bars, ms=4, zorder=3, **look)
        else:
            ax.plot(counts, np.maximum(etas, LEAST_ETA), ".-", color="#cccccc", linewidth=0.8, markersize=3)
    if len(curves) > len(named):
        ax.plot([], [], color="#cccccc", label=counted(len(curves) - len(named), "other"))
    for label, points in marked.items():
        for count, eta, _ in points:
            ax.plot(count, max(eta, LEAST_ETA), "o", color="black", mfc="none", markersize=11, label=label, zorder=4)
    gate, line = eta_limit(study)
    ax.axhline(max(gate, LEAST_ETA), **line)
    every = [point for points in curves.values() for point in points]
    _count_axis(ax, [point.number for point in every])
    ax.set(yscale="log")
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    ax.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.yaxis.set_minor_formatter(FormatStrFormatter("%g") if high < 3 * low else NullFormatter())
    clipped = any(point.value < LEAST_ETA for point in every)
    chart(ax, key, f"η (less than {LEAST_ETA:g} is drawn there)" if clipped else "η")
    if len(curves) > 2:
        legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    else:
        legend(ax)
    return titled(ax, f"η against {key}", error_bars_note([point.error for point in every]))


def bias_curves(result: Recommendation, ax: Axes | None = None) -> Axes:
    """The bias against the number of neighbours, or of lines, with the gate as a band.

    It is drawn for the best family of settings, with a curve for each figure that is the worst at some count. On a
    random path, shading shows the scatter between paths.

    Parameters
    ----------
    result
        A recommendation for a study that has a gate on bias.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)", checks={"cutoffs": 1.0}, max_bias=0.02)
    >>> study = study.replace(recommend={"pin": "path", "neighbours": [2, 8], "greedy": False})
    >>> auditor.figures.bias_curves(auditor.recommend(study)).get_title("left")
    'Bias against neighbours'
    """
    return family_bias_curves(result, result.nearest.family, ax)


def family_bias_curves(result: Recommendation, number: int, ax: Axes | None = None) -> Axes:
    """Draw `bias_curves` for the family of settings that has this `number`."""
    key = job_of(result.study).method.count_key
    gate = result.study.max_bias
    family = [each for each in counted_candidates(result._family(number), key) if each._biases]
    if key is None or gate is None or not family:
        raise InputError("There is no bias to draw against a count. It needs a gate on bias, and a count to vary.")
    ax = axes(ax)
    ax.axhspan(-100 * gate, 100 * gate, color="#e6e6e6", linewidth=0, label=f"the gate, ± {100 * gate:g} %")
    ax.axhline(0, color="black", linewidth=0.6)
    worst = dict.fromkeys(next(iter(each._biases)) for each in reversed(family))
    for name, colour, marker in zip(worst, style.COLOURS, style.MARKERS, strict=False):
        points = {each.settings[key]: each._biases[name] for each in family if name in each._biases}
        means, scatters, errors = 100 * np.array([(one.mean, one.sd, one.standard_error) for one in points.values()]).T
        bars = 2 * errors if errors.any() else None
        ax.errorbar(list(points), means, bars, color=colour, marker=marker, ms=4, label=style.literal(name))
        reach = NINTH_DECILE * scatters
        ax.fill_between(list(points), means - reach, means + reach, color=colour, alpha=0.2, linewidth=0)
    if (best := result.recommended) is not None and best.family == number:
        bias = next(iter(best._biases.values())).mean
        ax.plot(best.settings[key], 100 * bias, "o", color="black", mfc="none", markersize=11, label="recommended")
    _count_axis(ax, [each.settings[key] for each in family])
    chart(ax, key, "bias, %")
    legend(ax)
    note = error_bars_note([bias.standard_error for each in family for bias in each._biases.values()])
    if any(each.over_paths for each in family):
        note = "shaded: P10–P90 over paths; bars: ± 2 standard errors"
    return titled(ax, f"Bias against {key}", note)
