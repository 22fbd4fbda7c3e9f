"""Ortiz's correction: the variogram that X must have for m + σ·X to have the model's, on average over the grid."""

from typing import Any, NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.methods.p_field.averages import LagAverages
from auditor.model.model import Model, in_one_line
from auditor.space.axes import AXES
from auditor.values import LARGEST, Floats

_MOST_STRETCH = 4.0  # times, either way: the fit is to adjust the model's ranges, not to replace them
_SCAN = 57  # stretches tried before the best is refined
_POOR_FIT = 0.1  # of the sill: a larger misfit draws a warning


def covariances(model: Model, averages: LagAverages, variable: int = 0) -> Floats:
    """One variable's covariance at each lag of `averages`."""
    return model.covariance(averages.vectors)[:, variable, variable]


class Correction(NamedTuple):
    """The covariance that X should have at each lag of `averages` (`table`), and the valid `model` fitted to it."""

    averages: LagAverages
    table: Floats
    model: Model
    frame: Floats | None = None  # the axes of a turned grid, from which `model` is seen

    @property
    def in_world(self) -> Model:
        """The fitted model in the study's coordinates."""
        return self.model._seen_from(None if self.frame is None else self.frame.T)

    @property
    def variogram(self) -> Floats:
        return self.table[0] - self.table

    @property
    def fitted(self) -> Floats:
        return self.model.sill[0, 0] - covariances(self.model, self.averages)

    @property
    def misfits(self) -> Floats:
        return np.abs(self.fitted - self.variogram)[1:]

    def details(self) -> dict[str, Any]:
        rows = zip(self.averages.axis, self.averages.steps, self.variogram, self.fitted, strict=True)
        table = [
            {"axis": AXES[axis], "lag": int(lag), "corrected": float(gamma), "fitted": float(fitted)}
            for axis, lag, gamma, fitted in rows
        ]
        return {
            "sill": float(self.table[0]),
            "model": in_one_line(self.in_world),
            "nugget": float(self.model.nugget_sill[0, 0]),
            "structures": [item.model_dump() | {"sill": item.sill[0][0]} for item in self.in_world.structures],
            "misfit": float(np.sqrt(np.mean(self.misfits**2))),
            "largest_misfit": float(self.misfits.max()),
            "variogram": table[1:],
        }

    def remark(self) -> str:
        return (
            f"Ortiz's correction gives the probability field a sill of {self.table[0]:.4g}. The model fitted to the "
            f"corrected variogram is {in_one_line(self.in_world, 4)}, which is off by at most {self.misfits.max():.2g}."
        )

    def warnings(self) -> list[str]:
        sill = self.table[0]
        fitted = self.model.sill[0, 0]
        if max(self.misfits.max(), abs(fitted - sill)) <= _POOR_FIT * sill:
            return []
        return [
            f"The corrected variogram is fitted poorly: its sill is {sill:.3g} and the fit's {fitted:.3g}, and they "
            f"are up to {self.misfits.max():.2g} apart. Try other lags, or fit it by eye and give "
            "simulation.field_model."
        ]


def corrected(model: Model, averages: LagAverages, fit_ranges: bool) -> Correction:
    """Correct the covariance of X: C_X(h) = (C(h) − ⟨m·m⟩) / ⟨σ·σ⟩, with m measured from the model's mean.

    Lags with ⟨σ·σ⟩ = 0 are left out.
    """
    sill = model.sill[0, 0]
    if averages.mean_product[0] >= sill:
        raise InputError(
            f"the kriged means alone have a mean square of {averages.mean_product[0]:.4g} about the model's mean, and "
            f"the sill is {sill:.4g}, so no field can correct the variogram. Krige normal scores, or raise the sill."
        )
    usable = averages.deviation_product > 1e-12 * sill
    lags = int(usable[1:].sum())
    unknowns = 1 + len(model.structures) * (2 if fit_ranges else 1)
    if lags < unknowns:
        raise InputError(
            f"the fit has {unknowns} unknowns, and only {lags} lags have a pair of nodes that are not data. "
            "Use more lags, a larger grid or fixed ranges."
        )
    averages = LagAverages(*(column[usable] for column in averages))
    table = (covariances(model, averages) - averages.mean_product) / averages.deviation_product
    return Correction(averages, table, _refit(model, averages.vectors[1:], table[0] - table[1:], fit_ranges))


def _refit(model: Model, lags: Floats, gamma: Floats, fit_ranges: bool) -> Model:
    """Fit a nugget and the model's structures to `gamma`, by unweighted least squares with sills of 0 or more.

    A structure keeps its type and anisotropy: its ranges stretch by one factor.
    """
    from scipy.optimize import least_squares, nnls

    shapes = [Model(structures=(item.replace(sill=1.0),)) for item in model.structures]

    def fit(logarithms: Floats) -> tuple[Floats, Floats]:
        """The sills and the residuals, given the logarithms of the stretches."""
        pairs = zip(shapes, np.exp(logarithms), strict=True)
        columns = [1 - shape.covariance(lags / stretch)[:, 0, 0] for shape, stretch in pairs]
        basis = np.column_stack([np.ones(len(lags)), *columns])
        sills = nnls(basis, gamma, maxiter=100 * basis.shape[1])[0]
        return sills, basis @ sills - gamma

    best = np.zeros(len(shapes))
    limit = np.log(_MOST_STRETCH)
    if fit_ranges and shapes:
        # Nearest to no stretch first, which settles ties.
        starts = [best + common for common in sorted(np.linspace(-limit, limit, _SCAN)[1:-1], key=abs)]
        start = min(starts, key=lambda each: round(float(np.linalg.norm(fit(each)[1])), 12))
        best = least_squares(lambda each: fit(each)[1], start, bounds=(-limit, limit), gtol=1e-12).x
    nugget, *sills = fit(best)[0]
    structures = tuple(
        item.replace(sill=sill, range=np.minimum(np.multiply(item.range, stretch), LARGEST))
        for item, sill, stretch in zip(model.structures, sills, np.exp(best), strict=True)
        if sill > 0
    )
    if not (structures or nugget > 0):
        raise InputError("the corrected variogram is negative, since the kriged means vary more than the model allows.")
    return Model(structures=structures, nugget=nugget)
