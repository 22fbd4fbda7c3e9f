"""Calls of the Python programs: python drivers.py JOB.json OUTPUT.npz

It does not import auditor, so that a program may run in an environment of its own. A job has a plane grid of unit
cells from (0, 0), one structure with a nugget, perhaps data, and the `arguments` that are not the program's defaults.
"""

import json
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace as Job

import numpy as np

Draw = Callable[[int], np.ndarray]
"""From a seed to one realisation, with x running fastest."""
DrawAll = Callable[[list[int]], np.ndarray]
"""From seeds to as many realisations."""

_FAR_DATA = 20_000  # their quantiles reach ±4, and move the score of a real datum by under 0.001


def _nodes(job: Job) -> np.ndarray:
    return np.indices(job.shape[::-1], float).reshape(2, -1)[::-1].T.copy()


def geone(job: Job) -> Draw:
    from geone import covModel, geosclassicinterface

    elements = [(job.type, {"w": job.sill, "r": job.range})] + [("nugget", {"w": job.nugget})] * bool(job.nugget)
    model = covModel.CovModel2D(elem=elements, alpha=job.azimuth - 90)
    given = {"x": job.data[:, :2], "v": job.data[:, 2]} if len(job.data) else {}
    given |= {"method": "simple_kriging", "mean": 0.0} if job.known_mean else {}
    given |= {"nproc": 1, "nthreads_per_proc": 1, "verbose": 0} | job.arguments

    def call(seed: int) -> np.ndarray:
        return geosclassicinterface.simulate(model, job.shape, (1.0, 1.0), (-0.5, -0.5), seed=seed, **given)[
            "image"
        ].val

    return call


def gstatsim(job: Job) -> Draw:
    import pandas as pd
    from gstatsim import Interpolation

    simulate = Interpolation.skrige_sgs if job.known_mean else Interpolation.okrige_sgs
    variogram = [90 - job.azimuth, job.nugget, *job.range, job.nugget + job.sill, job.type.capitalize()]

    def call(seed: int) -> np.ndarray:
        data = pd.DataFrame(job.data, columns=[*"xyz"])
        return simulate(_nodes(job), data, *"xyz", vario=variogram, seed=seed, quiet=True, **job.arguments)

    return call


def gstools(job: Job) -> Draw:
    import gstools as gs

    kind, scale = {"spherical": (gs.Spherical, 1), "exponential": (gs.Exponential, 3)}[job.type]
    lengths = np.divide(job.range, scale)
    angle = np.radians(90 - job.azimuth)
    model = kind(dim=2, var=job.sill, nugget=job.nugget, len_scale=lengths, angles=angle)
    if len(job.data):
        kriging = gs.krige.Simple if job.known_mean else gs.krige.Ordinary
        field = gs.CondSRF(kriging(model, job.data[:, :2].T, job.data[:, 2], exact=True), **job.arguments)
    else:
        field = gs.SRF(model, **job.arguments)
    field.set_pos(_nodes(job).T)
    return lambda seed: field(seed=seed).copy()


def gstlearn(job: Job) -> Draw:
    import gstlearn as gl

    gl.OptCustom.define("ompthreads", 1)
    kind = gl.ECov.fromKey(job.type.upper())
    angles = [90 - job.azimuth, 0]
    stretch = 2.995732 / 3 if job.type == "exponential" else 1
    model = gl.Model.createFromParam(kind, sill=job.sill, ranges=np.multiply(job.range, stretch), angles=angles)
    if job.nugget:
        model.addCovFromParam(gl.ECov.NUGGET, sill=job.nugget)
    if not job.known_mean:
        model.setDriftIRF(0)
    data = None
    neighbourhood = None
    if len(job.data):
        data = gl.Db.create()
        neighbourhood = gl.NeighUnique.create()
        data["x"], data["y"], data["z"] = job.data.T.copy()
        data.setLocators(["x", "y"], gl.ELoc.X)
        data.setLocator("z", gl.ELoc.Z)

    def call(seed: int) -> np.ndarray:
        grid = gl.DbGrid.create(job.shape)
        if gl.simtub(data, grid, model, neighbourhood, nbsimu=1, seed=seed, **job.arguments):
            raise RuntimeError("simtub failed")
        return grid["Simu*"].ravel()

    return call


def boitata(job: Job) -> DrawAll:
    """It always takes normal scores. Normal quantiles, as data far out of reach, make that change nothing."""
    import boitata as bt
    from scipy.special import ndtri

    far = np.column_stack([1e6 + np.arange(_FAR_DATA), np.zeros(_FAR_DATA)])
    quantiles = ndtri((np.arange(_FAR_DATA) + 0.5) / _FAR_DATA)
    shape = {"rotation": (job.azimuth, 0, 0), "ratios": (job.range[1] / job.range[0], 1)}
    variogram = bt.Variogram([bt.Structure(job.type, job.sill, job.range[0])], nugget=job.nugget, **shape)
    search = {key: value for key, value in job.arguments.items() if key != "path"}
    simulator = bt.SGS(variogram, bt.Search(**search))
    simulator.fit(np.vstack([job.data[:, :2], far]), np.append(job.data[:, 2], quantiles))
    grid = bt.BlockModel((-0.5, -0.5), (1, 1), job.shape)

    def call(seeds: list[int]) -> np.ndarray:
        return simulator.simulate(grid, n=len(seeds), seed=seeds[0], keep=True, path=job.arguments["path"]).realizations

    return call


def _driver(job: Job) -> DrawAll:
    if job.program == "boitata":
        return boitata(job)
    draw = {each.__name__: each for each in (geone, gstatsim, gstools, gstlearn)}[job.program](job)
    return lambda seeds: np.array(list(map(draw, seeds)))


def main(job_file: str, output: str) -> None:
    job = Job(**json.loads(Path(job_file).read_text()))
    job.data = np.reshape(job.data, (-1, 3))
    draw = _driver(job)
    seeds = (1 + np.random.default_rng(job.seed).choice(10**6, job.count, replace=False)).tolist()
    draw(seeds[:1])  # which loads what it needs
    start = sum(os.times()[:4])  # with any child processes
    fields = np.reshape(draw(seeds), (job.count, -1))
    np.savez(output, fields=fields, seconds=sum(os.times()[:4]) - start, version=version(job.program))


if __name__ == "__main__":
    main(*sys.argv[1:])
