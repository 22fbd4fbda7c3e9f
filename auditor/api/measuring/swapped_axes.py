"""Whether realisations on a square grid would fit the target far better with x and y swapped.

A file that runs y fastest has the right size there, so only its values can show the slip. They are judged by figures
that `measure` has anyway: the variograms along x and y, and the map of the mean.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from auditor.api.measuring.residuals import Residuals
from auditor.api.measuring.result import MeasuredLag
from auditor.space.targets import Grid, Targets
from auditor.values import Floats

# A misfit is a mean square of errors, each in units of its standard error and of what a good simulator leaves.
_VARIOGRAM_SLACK = 0.03  # of the variogram
_MEAN_SLACK = 0.05  # of the model's standard deviation
_FAR_BETTER = 3  # times the misfit: this notices ranges in the ratio 2, and chance hardly reaches it


def swap_warnings(
    targets: Targets, variogram: Sequence[MeasuredLag], residuals: Residuals, target_mean: Floats | None
) -> Iterator[str]:
    """A warning if the swap cures the variograms and the mean together, or the mean alone."""
    if not isinstance(targets, Grid) or not targets.counts[0] == targets.counts[1] > 1:
        return
    of_mean = np.zeros(2) if target_mean is None else _mean_misfits(targets, residuals, target_mean)
    mirrored = _swap_cures(*of_mean)
    if mirrored or _swap_cures(*(_variogram_misfits(variogram) + of_mean)):
        # A wrong azimuth leaves the data where they are, so it cannot mirror the mean.
        other_cause = "" if mirrored else "; or the program may count its angles from x, and not from y"
        yield (
            "The realisations fit the model far better with x and y swapped. They may have been written with y "
            f"running fastest, or with the coordinates exchanged{other_cause}. The figures are without the swap."
        )


def _swap_cures(as_read: float, swapped: float) -> bool:
    """Whether the first misfit is far above the second, and above the 1 that chance and slack explain."""
    return as_read > _FAR_BETTER * (swapped + 1)


def _variogram_misfits(variogram: Sequence[MeasuredLag]) -> Floats:
    """The misfit to the target's variogram along the same axis, and to that along the other at as many steps."""
    errors = []
    lags = [lag for lag in variogram if lag.axis != "z" and lag.ratio]
    for lag in lags:
        across = [each for each in lags if each.variable == lag.variable and each.axis != lag.axis]
        if across:
            other = np.interp(lag.lag, [each.lag for each in across], [each.target for each in across])
            chance = (lag.ratio_standard_error or 0.0) * lag.target / lag.simulated
            errors.append(np.log(lag.simulated / np.array([lag.target, other])) / np.hypot(chance, _VARIOGRAM_SLACK))
    return np.mean(np.square(errors), axis=0) if errors else np.zeros(2)


def _mean_misfits(grid: Grid, residuals: Residuals, target_mean: Floats) -> Floats:
    """The misfit of the realisations' mean to the target's at the same node, and at its mirror image."""
    ix, iy, iz = (grid.in_domain(index) for index in grid.axis_indices())
    mirror = grid.node_at(np.column_stack([iy, ix, iz]))
    misfits = np.zeros(2)
    for variable, target in enumerate(target_mean.reshape(residuals.mean.shape)):
        nodes = np.flatnonzero(residuals.kept[variable] & (mirror >= 0))
        if len(nodes):
            mean = residuals.mean[variable, nodes]
            chance = residuals.variances[variable, nodes].mean() / residuals.count
            squares = np.mean((mean - [target[nodes], target[mirror[nodes]]]) ** 2, axis=1)
            misfits += squares / (chance + _MEAN_SLACK**2 * residuals.sills[variable])
    return misfits / len(residuals.mean)
