"""Figures of η: between variables, between methods; and turning bands' stripes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm

from auditor.api.auditing.result import Audit
from auditor.api.comparing.result import MethodComparison
from auditor.errors import InputError
from auditor.figures import style
from auditor.figures.style import AMOUNTS, BLUE, VERMILION, axes, chart, colour_bar, legend, names_of, titled
from auditor.study import USUAL_GATE, Study
from auditor.wording import eta_text

LEAST_ETA = 1e-5  # a smaller η is drawn here, on a logarithmic axis
_MOST_LABELLED = 8  # variables whose blocks have room for their η in figures


def eta_limit(study: Study) -> tuple[float, dict[str, Any]]:
    """The gate on η, or else the usual one, and how to draw it."""
    usual = f"the usual {USUAL_GATE}" + (" (not the gate)" if study._has_gate else "")
    label = usual if study.max_eta is None else f"the gate, {study.max_eta:g}"
    line = {"color": "black", "linestyle": "--", "linewidth": 1, "label": label}
    return USUAL_GATE if study.max_eta is None else study.max_eta, line


def error_bars_note(errors: Sequence[float]) -> str:
    """The note under a title, which says whether figures with these standard errors are exact."""
    return "estimated; bars are ± 2 standard errors" if any(errors) else "exact"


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
    ax = axes(ax)
    model = audit.study.model
    gate, line = eta_limit(audit.study)
    etas = np.full((model.count,) * 2, np.nan)
    middle = max(gate, LEAST_ETA)
    norm = TwoSlopeNorm(middle, 0, max(2 * middle, audit.eta))
    for block in audit.blocks:
        column, row = map(model.place, block.variables)
        etas[row, column] = block.eta
        if model.count <= _MOST_LABELLED:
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
    ax = axes(ax)
    audits = comparison.audits
    gate, line = eta_limit(comparison.study)
    etas, errors = np.array([(each.eta, each.eta_standard_error) for each in audits.values()]).T
    passes = [each.eta <= gate if each.passed is None else each.passed for each in audits.values()]
    colours = [BLUE if passed else VERMILION for passed in passes]
    bars = ax.barh(list(audits), etas, 0.6, color=colours, xerr=2 * errors if errors.any() else None)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    ax.bar_label(bars, list(map(eta_text, etas)), padding=4, fontsize="small", bbox=box)
    ax.axvline(gate, **line)
    ax.set(xlim=(0, 1.25 * max(gate, etas.max(), LEAST_ETA)), ylim=(len(audits) + 0.1, -0.6))
    chart(ax, "η", "")
    legend(ax, loc="lower right")
    return titled(ax, "η by method", error_bars_note(errors.tolist()))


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
    ax = axes(ax)
    label = "gap, % of the sill"
    top = max(1.05 * errors.max(), 0.1)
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
