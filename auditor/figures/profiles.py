"""The histogram and the swath plots that a run will have, beside the target's and the data's."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from auditor.api.auditing.result import Audit
from auditor.checks.grade_tonnage.profiles import GradeProfile
from auditor.errors import InputError
from auditor.figures.style import BLUE, GREY, NOTHING, VERMILION, axes, chart, legend, of, titled, value_name
from auditor.values import invalid

_SIMULATED: dict[str, Any] = {"color": BLUE, "linewidth": 1.6, "label": "simulated"}
_RIGHT: dict[str, Any] = {"color": VERMILION, "linewidth": 1.6, "linestyle": "--", "label": "right"}


def _profile(audit: Audit, place: int) -> GradeProfile:
    """The histogram and the swaths of the variable at `place`."""
    for profile in audit.grade_profiles:
        if profile.variable == audit.study.model.names[place]:
            return profile
    raise InputError("A histogram or a swath needs data values, and in an estimated audit checks.cutoffs too.")


def _data_label(audit: Audit) -> str:
    data = audit.study.data
    return "data" if data is None or (data.weights is None and data.decluster is None) else "declustered data"


def histogram(audit: Audit, ax: Axes | None = None, *, variable: str | int = 0) -> Axes:
    """The histogram of the nodes' values on average over realisations, simulated and right, and the data's.

    Parameters
    ----------
    audit
        The result of `auditor.audit`, with data values. If it is estimated, it needs cut-offs too.
    ax
        Where to draw; by default a new figure.
    variable
        A name, or a number from 0.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> data = auditor.Data([[2, 3], [8, 4], [5, 9]], values=[0.4, -1.0, 0.7])
    >>> result = auditor.audit(auditor.Study(auditor.Grid((12, 12)), "spherical(6)", data=data))
    >>> auditor.figures.histogram(result).get_title("left")
    'Histogram'
    """
    place = audit.study.model.place(variable)
    found = _profile(audit, place).histogram
    ax = axes(ax)
    ax.stairs([100 * share for share in found.data], found.edges, fill=True, color=NOTHING, label=_data_label(audit))
    for shares, look in (found.simulated, _SIMULATED), (found.target, _RIGHT):
        ax.stairs([100 * share for share in shares], found.edges, **look)
    chart(ax, value_name(audit.study, place), "share, %")
    legend(ax)
    return titled(ax, f"Histogram{of(audit.study, place)}", "of nodes; the end classes are open")


def swath(audit: Audit, ax: Axes | None = None, *, variable: str | int = 0, axis: str = "x") -> Axes:
    """The mean value in slices across an axis, simulated and right, and the data's.

    Parameters
    ----------
    audit
        The result of `auditor.audit`, with data values. If it is estimated, it needs cut-offs too.
    ax
        Where to draw; by default a new figure.
    variable
        A name, or a number from 0.
    axis
        "x", "y" or "z": an axis of the grid.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import auditor
    >>> data = auditor.Data([[2, 3], [8, 4], [5, 9]], values=[0.4, -1.0, 0.7])
    >>> result = auditor.audit(auditor.Study(auditor.Grid((12, 12)), "spherical(6)", data=data))
    >>> auditor.figures.swath(result, axis="y").get_title("left")
    'Swath along y'
    """
    place = audit.study.model.place(variable)
    swaths = {each.axis: each for each in _profile(audit, place).swaths}
    if axis not in swaths:
        raise invalid("axis", axis, f"the nodes extend along {', '.join(swaths) or 'no axis'}.")
    found = swaths[axis]
    ax = axes(ax)
    ax.plot(found.positions, found.data, "o", color=GREY, markersize=3, label=_data_label(audit))
    ax.plot(found.positions, found.simulated, **_SIMULATED)
    ax.plot(found.positions, found.target, **_RIGHT)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    turned = audit.study.targets._frame is not None
    chart(ax, f"{axis} of the grid, from its first node" if turned else axis, value_name(audit.study, place))
    legend(ax)
    return titled(ax, f"Swath{of(audit.study, place)} along {axis}", "the mean of each slice")
