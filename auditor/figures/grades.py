"""Figures in the data's units: the data, realisations, and grade–tonnage curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from auditor.api.auditing.result import Audit
from auditor.api.measuring.result import Measurement
from auditor.checks.grade_tonnage.rows import QUANTITIES, GradeTonnages
from auditor.errors import InputError
from auditor.figures.section import MapSection, chosen_node
from auditor.figures.style import (
    BLUE,
    GRADES,
    GREY,
    VERMILION,
    axes,
    chart,
    legend,
    literal,
    of,
    titled,
    value_name,
)
from auditor.programs import job_of
from auditor.values import Floats, invalid
from auditor.wording import by

_SIDES = "simulated", "right"
_LEAST_SHARE = 0.02  # of the tonnage; past that, ratios are mostly noise


def _scale(values: Floats) -> dict[str, Any]:
    """The colour scale of grades. It stops at P98, or a few very high ones would leave the rest one colour."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), np.quantile(known, 0.98)) if len(known) else (0.0, 1.0)
    return {"cmap": GRADES, "norm": Normalize(low, high if high > low else low + 1)}


def data_map(
    result: Audit | Measurement, ax: Axes | None = None, *, variable: str | int = 0, plane: str = "xy"
) -> Axes:
    """The data's values over the outline of the nodes, seen through the domain's whole depth.

    Parameters
    ----------
    result
        The result of `auditor.audit` or `auditor.measure`, with data values.
    ax
        Where to draw; by default a new figure.
    variable
        A name, or a number from 0.
    plane
        The view of a 3-D domain: "xy", "xz" or "yz".

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> data = auditor.Data([[2, 3], [8, 4], [5, 9]], values=[0.4, -1.0, 0.7])
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)", data=data)
    >>> auditor.figures.data_map(auditor.audit(study)).get_title("left")
    'Data'
    """
    problem = result._problem
    place = result.study.model.place(variable)
    layout = problem.layout
    entries = layout.data_of(place)
    if problem.values is None or not len(entries):
        raise InputError("A map of the data needs their values. Give data.values.")
    job = result._job if isinstance(result, Audit) else job_of(result.study)
    backs, _ = job.grades(problem)
    values = backs[place](problem.values[entries - layout.size])
    section = MapSection(layout, plane, 0, projected=True)
    ax = axes(ax)
    section.paint_data(ax, layout.positions[entries], values, value_name(result.study, place), **_scale(values))
    return titled(ax, f"Data{of(result.study, place)}", f"{len(values):,} values{section.where}")


def realisation_map(
    audit: Audit,
    ax: Axes | None = None,
    *,
    show: str = "simulated",
    variable: str | int = 0,
    plane: str = "xy",
    through: int | Sequence[float] | None = None,
) -> Axes:
    """One realisation of the settings, or an independent one of the target, in the data's units.

    Parameters
    ----------
    audit
        The result of `auditor.audit`.
    ax
        Where to draw; by default a new figure.
    show
        "simulated" or "right". Both have one scale.
    variable
        A name, or a number from 0.
    plane
        The slice of a 3-D domain: "xy", "xz" or "yz".
    through
        A node in the slice, by its number or coordinates; by default the central one.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)")
    >>> auditor.figures.realisation_map(auditor.audit(study), show="right").get_title("left")
    'A right realisation'
    """
    if show not in _SIDES:
        raise invalid("show", show, 'it must be "simulated" or "right".')
    layout = audit._problem.layout
    place = audit.study.model.place(variable)
    section = MapSection(layout, plane, chosen_node(layout, through, "through"))
    pair = audit._realisations[:, place]
    ax = axes(ax)
    section.paint(ax, pair[_SIDES.index(show)], value_name(audit.study, place), **_scale(pair))
    if section.is_profile:
        ax.update_datalim([(ax.get_xlim()[0], value) for value in (np.nanmin(pair), np.nanmax(pair))], updatex=False)
        ax.autoscale_view(scalex=False)
    section.mark_data(ax, place, "white")
    return titled(ax, f"A {show} realisation{of(audit.study, place)}", f"one draw{section.where}")


def grade_tonnage_curves(
    result: Audit | Measurement,
    ax: Axes | None = None,
    *,
    quantity: str = "tonnage",
    variable: str | int | None = None,
    relative: bool = False,
) -> Axes:
    """The median over realisations and its P10–P90 band against the cut-off, simulated and right.

    Parameters
    ----------
    result
        The result of `auditor.audit` or `auditor.measure`, with `checks.cutoffs`.
    ax
        Where to draw; by default a new figure.
    quantity
        "tonnage", "metal" or "grade".
    variable
        A name, or a number from 0; by default the first that has cut-offs.
    relative
        Draw the departures from the right median, in %, which shows a bias that is lost in the curves.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)", checks={"cutoffs": 0.5, "max_realisations": 64})
    >>> auditor.figures.grade_tonnage_curves(auditor.audit(study)).get_title("left")
    'Area'
    """
    if quantity not in QUANTITIES:
        raise invalid("quantity", quantity, 'it must be "tonnage", "metal" or "grade".')
    study = result.study
    rows = result.grade_tonnage
    assert isinstance(rows, GradeTonnages)
    place = study.model.place(next(iter(rows.curves), 0) if variable is None else variable)
    if (name := study.model.names[place]) not in rows.curves:
        raise InputError(f"Grade–tonnage curves{of(study, place)} need cut-offs. Give checks.cutoffs.")
    cutoffs, every = rows.curves[name]
    own = sorted({row.cutoff for row in rows if row.variable == name})
    factor, unit = rows.shown_unit(name, quantity)
    label = literal(unit) or rows.terms.name(quantity)
    if quantity == "tonnage" and unit == "%":
        label = f"% of {rows.terms.extent}"
    bands = factor * every[:, QUANTITIES.index(quantity)]  # (simulated or right; P10, P50 or P90; cut-off)
    if relative:
        # A median near 0, as the metal of a variable of both signs may have, is nothing to divide by.
        size = np.abs(bands[1, 1])
        usable = (every[1, 0, 1] >= _LEAST_SHARE) & (size > _LEAST_SHARE * np.nanmax(size, initial=0.0))
        usable &= cutoffs <= own[-1] + 0.15 * np.ptp(cutoffs)  # the wide bands of the far tail would set the scale
        bands = 100 * (bands - bands[1, 1]) / np.where(usable, size, np.nan)
        label = "% off the right median"
    ax = axes(ax)
    ax.plot(cutoffs, bands[0, 1], color=BLUE, linewidth=1.6, label="simulated")
    ax.plot(cutoffs, bands[1, 1], "--", color=VERMILION, linewidth=1.6, label="right")
    # Two filled bands that nearly coincide would be one muddy one.
    ax.fill_between(cutoffs, bands[0, 0], bands[0, 2], color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(cutoffs, bands[1, ::2].T, color=VERMILION, linewidth=0.7)
    for cutoff in own:
        ax.axvline(cutoff, color=GREY, linestyle=":", linewidth=1)
    values = value_name(study, place)
    chart(ax, rows.terms.cutoff if values == "value" else f"{rows.terms.cutoff}, {values}", label)
    legend(ax)
    block = study.checks.block
    support = "nodes" if block is None else f"blocks of {by(np.broadcast_to(block, study.targets.dimensions))}"
    title = rows.terms.name(quantity).capitalize() + of(study, place)
    return titled(ax, f"{title}, relative" if relative else title, f"estimated; {support}")
