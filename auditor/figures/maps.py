"""Maps over the nodes. In three dimensions each is a slice: `plane` is "xy", "xz" or "yz"."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from auditor.api.auditing.result import Audit
from auditor.checks.maps import CovarianceMap
from auditor.errors import InputError
from auditor.figures.section import MapSection, central_nodes, chosen_node
from auditor.figures.style import AMOUNTS, COVARIANCES, ERRORS, GREY, VERMILION, axes, legend, of, titled
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Floats, Indices, invalid

Place = int | Sequence[float] | None

_LEAST_SCALE = 0.01  # the least error that a colour scale spans, or rounding would be painted as if it were error
_NUMBERED = 9  # nodes at the start of a path, so that each label is one digit


def paint_errors(
    ax: Axes, section: MapSection, values: Floats, label: str, centre: float, nodes: Indices | None = None
) -> None:
    """Map errors in red and blue about their right value, the `centre`.

    One scale serves the whole domain, so that slices can be compared. A ratio's scale stops at 0 and 2.
    """
    span = float(np.clip(np.nanmax(np.abs(values - centre), initial=0.0), _LEAST_SCALE, centre or np.inf))
    section.paint(ax, values, label, nodes, cmap=ERRORS, norm=Normalize(centre - span, centre + span))
    if section.is_profile:
        ax.axhline(centre, color=GREY, linewidth=0.8)
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, centre - 1.1 * span), max(high, centre + 1.1 * span))


def variance_map(
    audit: Audit, ax: Axes | None = None, *, variable: str | int = 0, plane: str = "xy", through: Place = None
) -> Axes:
    """Simulated over target variance, with the data. If the audit is estimated, at its sample of nodes.

    Parameters
    ----------
    audit
        The result of `auditor.audit`.
    ax
        Where to draw; by default a new figure.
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
    >>> auditor.figures.variance_map(auditor.audit(study)).get_title("left")
    'Variance ratio'
    """
    layout = audit._problem.layout
    place = audit.study.model.place(variable)
    nodes = audit.checked_nodes if len(audit.checked_nodes) < audit.nodes else None
    projected = nodes is not None and through is None  # one slice would hold few of a sample's nodes
    section = MapSection(layout, plane, chosen_node(layout, through, "through"), projected)
    ax = axes(ax)
    paint_errors(ax, section, audit.variance_ratios[place], "simulated / right", 1.0, nodes)
    section.mark_data(ax, place)
    basis = "exact" if nodes is None else f"a sample of {len(nodes):,} nodes"
    ratio = audit.variables[place].variance_ratio
    if not section.where:
        basis += f", {ratio.min:.4g} to {ratio.max:.4g}"
    return titled(ax, f"Variance ratio{of(audit.study, place)}", basis + section.where)


def mean_error_map(
    audit: Audit, ax: Axes | None = None, *, variable: str | int = 0, plane: str = "xy", through: Place = None
) -> Axes:
    """The simulated mean less kriging from all data, over √sill, with the data.

    Parameters
    ----------
    audit
        The result of `auditor.audit`.
    ax
        Where to draw; by default a new figure.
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
    >>> data = auditor.Data([[2, 3], [8, 4], [5, 9]], values=[0.4, -1.0, 0.7])
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)", data=data)
    >>> auditor.figures.mean_error_map(auditor.audit(study)).get_title("left")
    'Error of the mean'
    """
    layout = audit._problem.layout
    model = audit.study.model
    if audit.law.mean is None or audit.target.mean is None:
        raise InputError("The data have no values, so the simulation has no mean to map. Give data.values.")
    place = model.place(variable)
    section = MapSection(layout, plane, chosen_node(layout, through, "through"))
    span = layout.span(place)
    gaps = (audit.law.mean[span] - audit.target.mean[span]) / np.sqrt(model.sill[place, place])
    ax = axes(ax)
    paint_errors(ax, section, gaps, "standard deviations", 0.0)
    section.mark_data(ax, place)
    return titled(ax, f"Error of the mean{of(audit.study, place)}", f"exact{section.where}")


def path_of(audit: Audit, variable: int) -> Indices:
    """The nodes of one variable in the order visited; none if the method has no path."""
    steps = audit._outcome.steps
    visited = np.empty(0, dtype=int) if steps is None else steps.visited
    return visited[visited // audit.nodes == variable] % audit.nodes


def typical_node(audit: Audit, variable: int) -> int:
    """A central node off the data, halfway along the path: the very centre is often visited first, and is exact."""
    layout = audit._problem.layout
    near = central_nodes(layout, 25)
    free = near[layout.datum_at[layout.span(variable)][near] < 0]
    path = path_of(audit, variable)
    visited = path[np.isin(path, free)]
    if len(visited):
        return int(visited[len(visited) // 2])
    return int(free[0] if len(free) else near[0])


def _reach(layout: Layout, found: CovarianceMap) -> Floats:
    """How far along each axis from the node there is a covariance, or a gap, that would show."""
    sizes = np.abs([found.simulated, found.target]).max(axis=0)
    gaps = np.abs(found.simulated - found.target)
    showing = (sizes >= 0.05 * sizes.max()) | (gaps > max(0.3 * gaps.max(), 0.005 * sizes.max()))
    reach = np.abs(layout.node_positions[showing] - layout.node_positions[found.node]).max(axis=0)
    steps = layout.targets.steps if isinstance(layout.targets, Grid) else layout.targets.resolution
    return (np.maximum(np.ceil(1.4 * reach / steps), 6) + 0.5) * steps


def covariance_map(
    audit: Audit,
    ax: Axes | None = None,
    *,
    at: Place | CovarianceMap = None,
    variables: tuple[str | int, str | int] = (0, 0),
    show: str = "simulated",
    plane: str = "xy",
) -> Axes:
    """The covariance of the nodes with one.

    Parameters
    ----------
    audit
        The result of `auditor.audit`.
    ax
        Where to draw; by default a new figure.
    at
        A node's number or coordinates, or a result of `Audit.covariance_map`; by default a central node.
    variables
        Two names, or numbers from 0.
    show
        "simulated", "target" (on one scale) or "difference".
    plane
        The slice of a 3-D domain: "xy", "xz" or "yz".

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((12, 12)), "spherical(6)")
    >>> auditor.figures.covariance_map(auditor.audit(study)).get_title("left")
    'Simulated covariance'
    """
    if show not in ("simulated", "target", "difference"):
        raise invalid("show", show, 'it must be "simulated", "target" or "difference".')
    layout = audit._problem.layout
    model = audit.study.model
    if not isinstance(at, CovarianceMap):
        at = audit.covariance_map(typical_node(audit, model.place(variables[0])) if at is None else at, variables)
    first, second = map(model.place, at.variables)
    section = MapSection(layout, plane, at.node)
    section.zoom(_reach(layout, at))

    values = at.simulated - at.target if show == "difference" else getattr(at, show)
    largest = at.largest_gap if show == "difference" else np.abs([at.simulated, at.target]).max()
    span = max(largest, 0.1 * _LEAST_SCALE * np.sqrt(model.sill[first, first] * model.sill[second, second]))
    colours = ERRORS if show == "difference" else COVARIANCES
    ax = axes(ax)
    section.paint(ax, values, "", cmap=colours, norm=Normalize(-span, span))
    place = section.places(layout.node_positions[[at.node]])
    if section.is_profile:
        low = -span if show == "difference" else np.min([at.simulated, at.target], initial=0.0)
        ax.set(ylabel="covariance", ylim=(low - 0.1 * span, 1.1 * span))
        ax.axvline(place[0, 0], color=GREY, linewidth=0.8)
        if show == "simulated":
            section.profile(ax, at.target, "covariance", color=VERMILION, linestyle="--", label="target")
            legend(ax)
    else:
        for colour, width in ("white", 2.5), ("black", 1):
            ax.plot(*place, "o", color=colour, markersize=7, markerfacecolor="none", markeredgewidth=width)
    section.mark_data(ax, second)
    title = "Simulated − target" if show == "difference" else f"{show.capitalize()} covariance"
    names = of(audit.study, first, second).replace(" of", ";", 1)
    return titled(ax, title, f"exact{names}{section.where}")


def path_map(
    audit: Audit,
    ax: Axes | None = None,
    *,
    variable: str | int | None = None,
    plane: str = "xy",
    through: Place = None,
) -> Axes:
    """When each node is visited, with the first few numbered. By default, the path of the last variable simulated.

    Parameters
    ----------
    audit
        The result of `auditor.audit`.
    ax
        Where to draw; by default a new figure.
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
    >>> auditor.figures.path_map(auditor.audit(study)).get_title("left")
    'Visiting path'
    """
    layout = audit._problem.layout
    model = audit.study.model
    steps = audit._outcome.steps
    if steps is None or not len(steps.visited):
        raise InputError(f"This {audit.study.simulation.method} simulation visits no nodes, so it has no path.")
    place = int(steps.visited[-1]) // audit.nodes if variable is None else model.place(variable)
    if not len(path := path_of(audit, place)):
        raise invalid("variable", variable, "it is not simulated along a path. Choose another.")
    section = MapSection(layout, plane, chosen_node(layout, through, "through"))
    shares = np.full(audit.nodes, np.nan)
    shares[path] = np.linspace(0, 100, len(path))
    ax = axes(ax)
    label = "% of the path gone"
    if section.is_profile:
        section.profile(ax, shares, label, linestyle="", marker=".")
    else:
        section.paint(ax, shares, label, cmap=AMOUNTS, norm=Normalize(0, 100))
        _number_the_first(ax, section, layout.node_positions[path[:_NUMBERED]])
    basis = "the first of the ensemble's" if audit.details.get("paths", 1) > 1 else f"{len(path):,} nodes"
    return titled(ax, f"Visiting path{of(audit.study, place)}", basis + section.where)


def _number_the_first(ax: Axes, section: MapSection, positions: Floats) -> None:
    """Number the first nodes of a path on its map, but for those that would cover an earlier number."""
    size = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    written: list[Floats] = []
    box: dict[str, Any] = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.5}
    for turn in np.flatnonzero(section.holds(positions)):
        place = section.places(positions[[turn]])[:, 0]
        if all(np.linalg.norm((place - other) / size) > 0.07 for other in written):
            ax.annotate(str(turn + 1), tuple(place), ha="center", va="center", fontsize="x-small", bbox=box)
            written.append(place)
