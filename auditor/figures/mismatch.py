"""Figures of η: against the method's dial, between variables, between methods; and turning bands' stripes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter, NullLocator

from auditor.api.auditing.result import Audit
from auditor.api.comparing.result import MethodComparison
from auditor.api.recommending.remedies import Notch, Remedies
from auditor.api.recommending.result import Candidate, Recommendation
from auditor.errors import InputError
from auditor.figures import style
from auditor.figures.style import AMOUNTS, BLUE, VERMILION, axes, chart, colour_bar, legend, names_of, titled
from auditor.programs import job_of
from auditor.study import USUAL_GATE, Study
from auditor.wording import counted, eta_text

_FLOOR = 1e-5  # a smaller η is drawn here, on a logarithmic axis


def _threshold(study: Study) -> tuple[float, dict[str, Any]]:
    """The gate on η, or else the usual one, and how to draw it."""
    usual = f"the usual {USUAL_GATE}" + (" (not the gate)" if study._has_gate else "")
    label = usual if study.max_eta is None else f"the gate, {study.max_eta:g}"
    line = {"color": "black", "linestyle": "--", "linewidth": 1, "label": label}
    return USUAL_GATE if study.max_eta is None else study.max_eta, line


def _basis(errors: Sequence[float]) -> str:
    return "estimated; bars are ± 2 standard errors" if any(errors) else "exact"


def eta_curves(result: Audit | Recommendation, ax: Axes | None = None) -> Axes:
    """η against the number of neighbours, or of lines, with the gate.

    A recommendation has a curve for each kind of settings. An audit's own settings are tried at other numbers,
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
        return dial_curve(Remedies(result), ax)
    dial = job_of(result.study).method.dial
    curves = {name: notches for name, family in result.curves().items() if (notches := _notches(family, dial))}
    if dial is None or not curves:
        raise InputError(f"These {result.study.simulation.method} settings have no number to draw η against.")
    marked = _notches([result.recommended] if result.recommended else [], dial)
    return _draw_curves(axes(ax), curves, dial, result.study, {"recommended": marked})


def _notches(family: Sequence[Candidate], dial: str | None) -> list[Notch]:
    return sorted(
        Notch(each.settings[dial], each.eta, each.eta_standard_error or 0.0)
        for each in family
        if dial is not None and each.eta is not None and isinstance(each.settings[dial], int)
    )


def dial_curve(remedies: Remedies, ax: Axes | None = None) -> Axes:
    if remedies.dial is None or not remedies.curve:
        raise InputError(f"This {remedies.audit.study.simulation.method} simulation has no number to draw η against.")
    marked = {"audited": [notch for notch in remedies.curve if notch.value == remedies.setting]}
    curves = {"all else as audited": remedies.curve}
    return _draw_curves(axes(ax), curves, remedies.dial, remedies.audit.study, marked)


def _draw_curves(
    ax: Axes, curves: dict[str, list[Notch]], dial: str, study: Study, marked: dict[str, list[Notch]]
) -> Axes:
    """The first few curves are named, and so is a greedy one, which comes last."""
    names = sorted(curves, key=lambda name: ", greedy" not in name)[: len(style.COLOURS)]
    looks = dict(
        zip(sorted(names, key=list(curves).index), zip(style.COLOURS, style.MARKERS, strict=True), strict=False)
    )
    for name, notches in curves.items():
        along, etas, errors = np.array(notches).T
        if name in looks:
            look: dict[str, Any] = {"color": looks[name][0], "marker": looks[name][1], "label": style.literal(name)}
            ax.errorbar(along, np.maximum(etas, _FLOOR), 2 * errors if errors.any() else None, ms=4, zorder=3, **look)
        else:
            ax.plot(along, np.maximum(etas, _FLOOR), ".-", color="#cccccc", linewidth=0.8, markersize=3)
    if len(curves) > len(looks):
        ax.plot([], [], color="#cccccc", label=counted(len(curves) - len(looks), "other"))
    for label, notches in marked.items():
        for value, eta, _ in notches:
            ax.plot(value, max(eta, _FLOOR), "o", color="black", mfc="none", markersize=11, label=label, zorder=4)
    gate, line = _threshold(study)
    ax.axhline(max(gate, _FLOOR), **line)

    every = [notch for notches in curves.values() for notch in notches]
    values = sorted({notch.value for notch in every})
    ax.set(xscale="log" if values[0] > 0 else "linear", yscale="log")
    ticks = values[:1]
    for value in values[1:]:
        if value > ticks[-1] * (values[-1] / max(values[0], 1)) ** (0.028 * len(str(value))):
            ticks.append(value)
    ax.set_xticks(ticks, map(str, ticks))
    ax.xaxis.set_minor_locator(NullLocator())
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    ax.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.yaxis.set_minor_formatter(FormatStrFormatter("%g") if high < 3 * low else NullFormatter())
    chart(
        ax,
        dial,
        "η" + (f" (less than {_FLOOR:g} is drawn there)" if any(notch.eta < _FLOOR for notch in every) else ""),
    )
    legend(ax, **({"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(curves) > 2 else {}))
    return titled(ax, f"η against {dial}", _basis([notch.error for notch in every]))


def cross_blocks(audit: Audit, ax: Axes | None = None) -> Axes:
    """η of each pair of variables. The scale turns from blue to red at the gate.

    Parameters
    ----------
    audit
        The result of `auditor.audit`.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((12, 12)), auditor.Markov("spherical(6)", 0.7).model())
    >>> auditor.figures.cross_blocks(auditor.audit(study)).get_title("left")
    'η of each block'
    """
    ax, model, (gate, line) = axes(ax), audit.study.model, _threshold(audit.study)
    etas, middle = np.full((model.count,) * 2, np.nan), max(gate, _FLOOR)
    norm = TwoSlopeNorm(middle, 0, max(2 * middle, audit.eta))
    for block in audit.blocks:
        column, row = map(model.place, block.variables)
        etas[row, column] = block.eta
        if model.count <= 8:
            text = eta_text(block.eta, block.eta_standard_error).replace(" ±", "\n±")
            colour = "white" if abs(norm(block.eta) - 0.5) > 0.3 else "black"
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=min(10, 40 / model.count))
    image = ax.imshow(etas, cmap=style.ERRORS, norm=norm, interpolation="none")
    colour_bar(ax, image, f"η; white at {line['label']}")
    names = names_of(audit.study)
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(names)) > 24 else {}
    ax.set_xticks(range(model.count), names, **slanted)
    ax.set_yticks(range(model.count), names)
    ax.spines[["top", "right"]].set_visible(False)
    return titled(ax, "η of each block", "exact" if audit.exact else "estimated, ± 1 standard error")


def eta_by_method(comparison: MethodComparison, ax: Axes | None = None) -> Axes:
    """η of each method that could run, with the gate.

    Parameters
    ----------
    comparison
        The result of `auditor.compare`.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)")
    >>> auditor.figures.eta_by_method(auditor.compare(study)).get_title("left")
    'η by method'
    """
    ax, audits, (gate, line) = axes(ax), comparison.audits, _threshold(comparison.study)
    etas, errors = np.array([(each.eta, each.eta_standard_error) for each in audits.values()]).T
    colours = [
        BLUE if (each.eta <= gate if each.passed is None else each.passed) else VERMILION for each in audits.values()
    ]
    bars = ax.barh(list(audits), etas, 0.6, color=colours, xerr=2 * errors if errors.any() else None)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    ax.bar_label(bars, list(map(eta_text, etas)), padding=4, fontsize="small", bbox=box)
    ax.axvline(gate, **line)
    ax.set(xlim=(0, 1.25 * max(gate, etas.max(), _FLOOR)), ylim=(len(audits) + 0.1, -0.6))
    chart(ax, "η", "")
    legend(ax, loc="lower right")
    return titled(ax, "η by method", _basis(errors.tolist()))


def direction_errors(audit: Audit, ax: Axes | None = None) -> Axes:
    """Turning bands' gap to the model's covariance along each direction: peaks show as stripes in realisations.

    Parameters
    ----------
    audit
        The result of `auditor.audit`.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)", {"method": "turning-bands"})
    >>> auditor.figures.direction_errors(auditor.audit(study)).get_title("left")
    'Error by direction'
    """
    if not (directions := audit.details.get("directions")):
        raise InputError("This audit has no errors by direction: they are those of turning bands.")
    azimuths, dips, errors = np.array([[each["azimuth"], each["dip"], 100 * each["error"]] for each in directions]).T
    ax, label, top = axes(ax), "gap, % of the sill", max(1.05 * errors.max(), 0.1)
    if np.ptp(dips):
        dots = ax.scatter(azimuths, dips, 70, errors, marker="s", cmap=AMOUNTS, vmin=0, vmax=top, lw=0)
        colour_bar(ax, dots, label)
        ax.set_yticks(range(-90, 91, 30))
    else:
        ax.plot(azimuths, errors, color=BLUE, marker="o" if len(errors) == 1 else "")
        ax.set_ylim(0, top)
    ax.set_xticks(range(0, 181, 30))
    chart(ax, "azimuth, degrees", "dip, degrees" if np.ptp(dips) else label)
    return titled(ax, "Error by direction", "root mean square over lags, before conditioning")
