"""Variograms: the simulation's against its target, and the data's against the model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from auditor.api.auditing.result import Audit
from auditor.api.measuring.result import Measurement
from auditor.checks.variogram import VariogramLag
from auditor.errors import InputError
from auditor.figures.style import BLUE, COLOURS, GREY, MARKERS, VERMILION, axes, chart, legend, of, titled
from auditor.methods.problem import Problem
from auditor.model.covariance import Covariance
from auditor.model.experimental import TOLERANCE, SamplePairs, diagonal
from auditor.model.model import Model
from auditor.programs import job_of
from auditor.space.ellipsoid import ellipsoid_metric
from auditor.study import Study
from auditor.values import Floats, Indices, invalid
from auditor.wording import listing


def _lags_along(audit: Audit, axis: str | None, place: int) -> list[VariogramLag]:
    """One variable's lags along an axis; by default along the first that has any."""
    own = [lag for lag in audit.variogram if lag.variable == audit.study.model.names[place]]
    known = list(dict.fromkeys(lag.axis for lag in own))
    if not (lags := [lag for lag in own if lag.axis == (axis or known[0])]):
        raise invalid("axis", axis, f"there are pairs of nodes along {listing(known) or 'no axis'}.")
    return lags


def variogram_curves(audit: Audit, ax: Axes | None = None, *, axis: str | None = None, variable: str | int = 0) -> Axes:
    """The variogram that realisations have on average along an axis, beside that of right ones.

    Without data the right one is the model. With data it departs from the model as the data do.

    Parameters
    ----------
    audit
        The result of `auditor.audit`.
    ax
        Where to draw; by default a new figure.
    axis
        "x", "y" or "z"; by default the first.
    variable
        A name, or a number from 0.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)")
    >>> auditor.figures.variogram_curves(auditor.audit(study)).get_title("left")
    'Variogram'
    """
    place = audit.study.model.place(variable)
    lags = _lags_along(audit, axis, place)
    ax = axes(ax)
    distances = [lag.distance for lag in lags]
    simulated, right = np.transpose([lag._compared for lag in lags])
    errors = 2 * right * [np.nan if lag.ratio_standard_error is None else lag.ratio_standard_error for lag in lags]
    ax.errorbar(distances, simulated, errors if errors.any() else None, fmt="o-", color=BLUE, ms=4, label="simulated")
    ax.plot(distances, right, "--", color=VERMILION, label="right" if audit.data else "model", zorder=3)
    if audit.mean_error is not None:
        ax.plot(distances, [lag.model for lag in lags], ":", color=GREY, linewidth=1, label="model")
    chart(ax, f"distance along {lags[0].axis}", "γ about the mean" if audit.data and audit.mean_error is None else "γ")
    ax.set(xlim=(0, 1.06 * distances[-1]), ylim=(0, None))
    handles, names = ax.get_legend_handles_labels()
    legend(ax, handles=handles[-1:] + handles[:-1], labels=names[-1:] + names[:-1], loc="lower right")
    basis = "exact" if audit._evidence.exact else "estimated; bars are ± 2 errors of the gap"
    return titled(ax, f"Variogram{of(audit.study, place)}", basis)


def variogram_boxes(audit: Audit, ax: Axes | None = None, *, axis: str | None = None, variable: str | int = 0) -> Axes:
    """Box plots of the variogram over the pairs of nodes at each lag along an axis.

    A box spans the quartiles, its whiskers 2.5 to 97.5 %, and the dots are the extremes. With data, boxes and
    target are those of the fluctuations about the mean, and so lie below the model; "expected" adds the mean's
    own increments, and is what the experimental variograms of realisations average.

    Parameters
    ----------
    audit
        The result of `auditor.audit`.
    ax
        Where to draw; by default a new figure.
    axis
        "x", "y" or "z"; by default the first.
    variable
        A name, or a number from 0.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)")
    >>> auditor.figures.variogram_boxes(auditor.audit(study)).get_title("left")
    'Variogram'
    """
    place = audit.study.model.place(variable)
    lags = _lags_along(audit, axis, place)
    ax = axes(ax)
    distances = np.array([lag.distance for lag in lags])
    boxes = [
        dict(zip(("whislo", "q1", "med", "q3", "whishi"), each.quantiles, strict=True), fliers=[each.min, each.max])
        for each in (lag.simulated for lag in lags)
    ]
    line: dict[str, Any] = {"color": BLUE, "linewidth": 1}
    drawn = ax.bxp(
        boxes,
        distances,
        widths=np.clip(0.7 * np.diff(distances, prepend=0).min(), distances[-1] / 60, distances[-1] / 18),
        manage_ticks=False,
        patch_artist=True,
        boxprops={"facecolor": "#cfe5f3", "edgecolor": BLUE},
        medianprops=line,
        whiskerprops=line,
        capprops=line,
        flierprops={"marker": ".", "markersize": 3, "markerfacecolor": BLUE, "markeredgecolor": "none"},
    )
    drawn["boxes"][0].set_label("simulated")
    low, _, median, _, high = np.array([lag.target.quantiles for lag in lags]).T
    label = "target's median" if audit.data else "target"
    ax.plot(distances, median, "x-", color=VERMILION, linewidth=1, markersize=4, label=label, zorder=3)
    if audit.data:
        ax.fill_between(distances, low, high, color=VERMILION, alpha=0.12, linewidth=0, label="target's 95 %")
        ax.plot(distances, [lag.model for lag in lags], "--", color=GREY, linewidth=1, label="model")
    if audit.mean_error is not None:
        ax.plot(distances, np.array([lag.expected for lag in lags]), "D", color="black", ms=2.5, label="expected")
    chart(ax, f"distance along {lags[0].axis}", "γ")
    ax.set(xlim=(0, 1.06 * distances[-1]), ylim=(0, None))
    legend(ax, loc="lower right", ncols=2 if audit.data else 1, columnspacing=0.8, handlelength=1.3)
    most = max(lag.pairs for lag in lags)
    basis = "exact, all pairs" if audit._evidence.exact else f"a sample of up to {most:,} pairs a lag"
    return titled(ax, f"Variogram{of(audit.study, place)}", basis)


def shared_data(problem: Problem, first: int, second: int) -> Indices:
    """The entries of two variables' data, a row each, at the places that have both."""
    entries = problem.layout.datum_of[[first, second]]
    return entries[:, (entries >= 0).all(axis=0)]


def _by_direction(pairs: SamplePairs, model: Model, places: Floats) -> dict[str, SamplePairs]:
    """Split the pairs along the axes of the longest anisotropic structure; else only the vertical from the rest."""
    uneven = [item for item in model.structures if len(set(item.range)) > 1]
    if uneven and np.count_nonzero(np.ptp(places, axis=0)) > 1:
        longest = max(uneven, key=lambda item: max(item.range))
        directions = zip(("major", "minor", "third"), ellipsoid_metric([1.0], longest.angles), strict=True)
        return {f"{name} axis": pairs.along(direction) for name, direction in directions}
    if np.ptp(places[:, 2]) and np.ptp(places[:, :2], axis=0).any():
        return {"horizontal": pairs.across(np.eye(3)[2]), "vertical": pairs.along(np.eye(3)[2])}
    return {"all directions": pairs}


def data_variogram(
    source: Audit | Measurement | Study, ax: Axes | None = None, *, variables: tuple[str | int, str | int] = (0, 0)
) -> Axes:
    """The data's experimental variogram, or cross variogram, after their transform, beside the model's.

    The model is averaged over the very pairs of each class. Larger markers stand for more pairs.

    Parameters
    ----------
    source
        An audit, a measurement or a study, with data values.
    ax
        Where to draw; by default a new figure.
    variables
        Two names, or numbers from 0.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> data = auditor.Data([[2, 3], [8, 4], [5, 9]], values=[0.4, -1.0, 0.7])
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)", data=data)
    >>> auditor.figures.data_variogram(study).get_title("left")
    "Data's variogram"
    """
    study = source if isinstance(source, Study) else source.study
    problem = job_of(source).problem() if isinstance(source, Study) else source._problem
    model = problem.model
    layout = problem.layout
    first, second = map(model.place, variables)
    entries = shared_data(problem, first, second)
    if problem.values is None or entries.shape[1] < 2:
        raise InputError("An experimental variogram needs the values of two or more samples. Give data.values.")
    places = layout.positions[entries[0]]
    values = problem.values[entries - layout.size]
    size = diagonal(places)
    reach = size if len(places) < 30 else np.clip(2 * max(model.longest().range), size / 5, size / 2)
    pairs = SamplePairs.within(places, reach * (1 + 1e-9))
    covariance = Covariance.of(model)
    ax = axes(ax)
    sill = model.sill[first, second]
    parts = _by_direction(pairs, model, places)
    parts = {name: part for name, part in parts.items() if len(part.lags)} or {"all directions": pairs}
    for (name, part), colour, marker in zip(parts.items(), COLOURS, MARKERS, strict=False):
        modelled = covariance.between(np.zeros((1, 3)), np.array([first]), part.lags, np.full(len(part.lags), second))
        counts, distances, gamma, expected = part.by_distance(part.semivariances(*values), sill - modelled[0])
        sizes = 6 + 34 * np.sqrt(counts / counts.max(initial=1))
        ax.scatter(distances, gamma, sizes, colour, marker=marker, label=name)
        ax.plot([0, *distances], [model.nugget_sill[first, second], *expected], color=colour, linewidth=1.2)
    ax.plot([], [], color=GREY if len(parts) > 1 else BLUE, linewidth=1.2, label="model")
    ax.axhline(sill, color=GREY, linestyle=":", linewidth=1, label="sill")
    ax.update_datalim([(0, 0)])
    chart(ax, "distance", "γ")
    ax.set(xlim=(0, None), ylim=(0 if first == second else None, None))
    legend(ax)
    basis = f"{len(places):,} data, {'a sample of their' if pairs.sample else 'all'} pairs"
    if "all directions" not in parts:
        basis += f", directions ± {TOLERANCE}°"
    return titled(ax, f"Data's variogram{of(study, first, second)}", basis)
