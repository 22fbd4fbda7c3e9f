"""Checks and gates that are valid, but more likely a slip than meant, since they leave little that could fail."""

from collections.abc import Iterator

import numpy as np

from auditor.checks.grading import cutoffs_of
from auditor.checks.settings import Checks
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.space.axes import AXES
from auditor.space.targets import Grid, Targets
from auditor.values import Floats
from auditor.wording import by, listing

_LOOSE_BIAS = 0.2  # a gate on bias past this is more likely a percentage without its sign
_NEARLY_ALL = 0.98  # of the data: with this share above every cut-off, tonnage can hardly be wrong
_SKEWED = 1.0  # the skewness of a lognormal law whose coefficient of variation is only 0.3
_FEWEST_DATA = 20  # that say anything of their histogram
_DENSEST = 25.0  # t/m³: no rock is denser than gold


def gate_slips(max_eta: float | None, max_bias: float | None) -> Iterator[str]:
    """Warn of a gate so loose that it is probably a percentage without its sign."""
    if max_eta is not None and max_eta >= 1:
        yield _loose_gate(max_eta, "mismatch")
    if max_bias is not None and max_bias > _LOOSE_BIAS:
        yield _loose_gate(max_bias, "bias")


def _loose_gate(gate: float, what: str) -> str:
    return (
        f"The gate of {gate:g} allows a {what} of {100 * gate:g} %, which is very loose. "
        f"If {gate:g} % is meant, write {gate / 100:g} or {gate:g}%."
    )


def check_slips(settings: Checks, targets: Targets, model: Model, data: Data | None) -> Iterator[str]:
    """Warn of a block, a density or cut-offs that are probably in the wrong units, and of untransformed grades."""
    if settings.block is not None and isinstance(targets, Grid):
        yield from _block_slips(np.broadcast_to(settings.block, targets.dimensions), targets, bool(settings.cutoffs))
    if settings.density is not None and (density := float(np.median(settings.density))) > _DENSEST:
        yield (
            f"checks.density is {density:g}, but it is in tonnes for each unit of volume, and rock has about "
            f"2.7 t/m³. If kg/m³ are meant, write {density / 1000:g}."
        )
    for variable, cutoffs in enumerate(cutoffs_of(settings, model, data)):
        of = f" of {model.names[variable]}" if model.count > 1 else ""
        if cutoffs and data is not None and data.values is not None:
            values = data._capped[:, variable]
            yield from _grade_slips(values[~np.isnan(values)], data._kinds()[variable], cutoffs, of)
        elif cutoffs and cutoffs[-1] < model.means[variable] - 3 * model.sill[variable, variable] ** 0.5:
            yield _all_above(cutoffs, of, "the model's values")


def _block_slips(block: Floats, grid: Grid, has_cutoffs: bool) -> Iterator[str]:
    cells = grid.steps[: grid.dimensions]
    counts = np.array(grid.shape)
    ratios = block / cells
    said = f"checks.block is {by(block)}, and the cells are {by(cells)}."
    if (small := (ratios < 1 - 1e-6) & (counts > 1)).any():
        yield (
            f"{said} Along {listing(np.array(list(AXES))[np.flatnonzero(small)])} a block is smaller than a cell, so "
            "nothing is averaged there. Give its size in the coordinates' units, not as a number of cells."
        )
    elif (uneven := (np.abs(ratios - np.rint(ratios)) > 1e-3) & (ratios < counts) & (counts > 1)).any():
        yield (
            f"{said} Along {listing(np.array(list(AXES))[np.flatnonzero(uneven)])} a block holds no whole number of "
            "cells, so blocks differ in their numbers of nodes, and none has that size. Use a multiple of the cells."
        )
    elif has_cutoffs and (ratios >= counts).all() and grid.size > 1:
        yield f"{said} One block then holds the whole domain, and the cut-offs select nothing within it."


def _all_above(cutoffs: tuple[float, ...], of: str, what: str) -> str:
    return (
        f"Every cut-off{of} ({listing(f'{each:g}' for each in cutoffs)}) is below all or nearly all {what}, so almost "
        "everything is above it, and its share can show no bias. Check that the cut-offs are in the values' units, and "
        "that the values are the right column."
    )


def _grade_slips(values: Floats, transform: str, cutoffs: tuple[float, ...], of: str) -> Iterator[str]:
    if len(values) and np.mean(values > cutoffs[-1]) >= _NEARLY_ALL:
        yield _all_above(cutoffs, of, f"the data, which run from {values.min():.4g} to {values.max():.4g}")
    if transform == "none" and len(values) >= _FEWEST_DATA and values.min() >= 0 and values.std() > 0:
        skewness = np.mean(((values - values.mean()) / values.std()) ** 3)
        if skewness > _SKEWED:
            yield (
                f"The data{of} are positive and skewed (skewness {skewness:.1f}), but are taken as Gaussian, so "
                'negative grades are drawn, and the high ones are too few. Set data.transform = "normal-score".'
            )
