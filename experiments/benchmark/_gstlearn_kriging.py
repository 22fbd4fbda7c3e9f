"""A study's cokriging by gstlearn, for isotropic spherical models."""

import os
from collections.abc import Callable

import numpy as np

import auditor


def gstlearn_kriging(study: auditor.Study) -> Callable[[], tuple[np.ndarray, np.ndarray]]:
    """Set the job up, and return the function that runs it for estimates and variances."""
    import gstlearn as gl

    gl.OptCustom.define("ompthreads", os.cpu_count())
    data = study.data
    targets = study.targets
    settings = study.krige
    count = study.model.count
    names = [f"v{variable}" for variable in range(count)]

    def points(coordinates: np.ndarray) -> gl.Db:
        db = gl.Db.create()
        db["x"], db["y"] = np.ascontiguousarray(coordinates.T)
        db.setLocators(["x", "y"], gl.ELoc.X)
        return db

    samples = points(data.coordinates)
    for name, column in zip(names, data.values.T, strict=True):
        samples[name] = column.copy()
    samples.setLocators(names, gl.ELoc.Z)
    model = gl.Model.createFromParam(gl.ECov.NUGGET, sills=study.model.nugget_sill)
    for structure in study.model.structures:
        model.addCovFromParam(gl.ECov.SPHERICAL, range=structure.range[0], sills=np.array(structure.sill))
    if settings.kriging == "simple":
        model.setMeans(study.model.means)
    else:
        model.setDriftIRF(0)
    unique = settings.neighbours == "all"
    neighbourhood = gl.NeighUnique.create() if unique else gl.NeighMoving.create(nmaxi=settings.neighbours)

    def run() -> tuple[np.ndarray, np.ndarray]:
        if isinstance(targets, auditor.Grid):
            out = gl.DbGrid.create(nx=list(targets.shape), dx=targets.steps[:2], x0=targets.corner[:2])
        else:
            out = points(targets.coordinates)
        if gl.kriging(samples, out, model, neighbourhood):
            raise RuntimeError("gstlearn's kriging failed")
        estimates, deviations = (
            np.column_stack([out[f"Kriging.{name}.{what}"] for name in names]) for what in ("estim", "stdev")
        )
        return estimates, deviations**2

    return run
