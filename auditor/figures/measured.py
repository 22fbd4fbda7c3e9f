"""Figures of what `measure` finds in realisations."""

import numpy as np
from matplotlib.axes import Axes

from auditor.api.measuring.result import Measurement
from auditor.figures.maps import paint_errors
from auditor.figures.section import MapSection, chosen_node
from auditor.figures.style import BLUE, VERMILION, axes, chart, legend, of, titled


def measured_variogram(result: Measurement, ax: Axes | None = None, *, axis: str, variable: int) -> Axes:
    """The realisations' variogram about their mean along an axis, beside the target's."""
    lags = [lag for lag in result.variogram if (lag.variable, lag.axis) == (result.study.model.names[variable], axis)]
    ax = axes(ax)
    distances = [lag.distance for lag in lags]
    errors = [2 * lag.target * (lag.ratio_standard_error or 0.0) for lag in lags]
    ax.errorbar(distances, [lag.simulated for lag in lags], errors, fmt="o-", color=BLUE, ms=4, label="measured")
    ax.plot(distances, [lag.target for lag in lags], "--", color=VERMILION, label="right", zorder=3)
    chart(ax, f"distance along {axis}", "γ about the mean")
    ax.set(xlim=(0, 1.06 * distances[-1]), ylim=(0, None))
    legend(ax, loc="lower right")
    return titled(ax, f"Variogram{of(result.study, variable)}", "estimated; bars are ± 2 standard errors")


def measured_mean(result: Measurement, ax: Axes | None = None, *, plane: str, variable: int) -> Axes:
    """A map of the realisations' mean less the target's, over √sill."""
    assert result._mean_gaps is not None
    layout = result._problem.layout
    sill = result.study.model.sill[variable, variable]
    section = MapSection(layout, plane, chosen_node(layout, None, "through"))
    ax = axes(ax)
    paint_errors(ax, section, result._mean_gaps[variable] / np.sqrt(sill), "standard deviations", 0.0)
    section.mark_data(ax, variable)
    return titled(ax, f"Error of the mean{of(result.study, variable)}", f"estimated{section.where}")
