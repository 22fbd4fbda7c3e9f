"""Exact η beside the textbook calculation, and the weights beside gstlearn's Vecchia factor."""

import os
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

import auditor
from auditor.api.auditing.laws import Built, build
from auditor.checks.covariances.exact import exact_mismatch
from auditor.programs import job_of
from auditor.runtime.cluster import Lazy, resources
from experiments.benchmark import Row, faster, no_slower, seconds
from experiments.benchmark._processes import peak_memory


def textbook_eta(points: np.ndarray, path: np.ndarray, neighbours: int, reach: float) -> float:
    """A numpy solve for each node, a dense inverse of Λ, and a dense product."""
    distances = cdist(points[path], points[path])
    lags = np.minimum(distances / reach, 1.0)
    target = 1 - lags * (1.5 - 0.5 * lags * lags)
    factor = np.zeros_like(lags)
    for step in range(len(path)):
        keys = distances[step, :step] + 1e-9 * path[:step]
        near = np.argpartition(keys, neighbours)[:neighbours] if step > neighbours else np.arange(step)
        weights = np.linalg.solve(target[np.ix_(near, near)], target[near, step])
        deviation = np.sqrt(1 - weights @ target[near, step])
        factor[step, step] = 1 / deviation
        factor[step, near] = -weights / deviation
    inverse = np.linalg.inv(factor)
    return float(np.linalg.norm(inverse @ inverse.T - target) / np.linalg.norm(target))


def eta_alone(study: auditor.Study) -> float:
    """From nothing: path, search, weights and the sweep."""
    with resources():
        return exact_mismatch(Lazy(Built.comparison, Lazy(build, job_of(study)))).mismatches[0].eta


def _against_textbook(neighbours: int, at_least: float | None) -> Iterator[Row]:
    settings = auditor.Simulation(neighbours=neighbours)
    checks = auditor.Checks(block=5)
    study = auditor.Study(auditor.Grid((65, 65)), "spherical(10)", settings)
    path = auditor.audit(study).matrices().path
    dense = []
    theirs = seconds(lambda: dense.append(textbook_eta(study.targets.coordinates, path, neighbours, 10.0)), 1)
    assert abs(eta_alone(study) - dense[0]) < 1e-9
    ours = seconds(lambda: eta_alone(study), 20)
    yield faster(f"Exact η, 65×65, midpoint, k = {neighbours}", ours, "textbook", theirs, at_least)
    whole = seconds(lambda: auditor.audit(study.replace(checks=checks)), 20)
    yield no_slower(f"The whole audit, with 5×5 blocks, k = {neighbours}", whole, "η alone", ours, 2)


def _against_vecchia() -> Row:
    import gstlearn as gl

    study = auditor.Study(auditor.Grid((300, 300)), "spherical(40)", auditor.Simulation(path="random"))
    points = study.targets.coordinates[np.random.default_rng(0).permutation(study.targets.size)]
    gl.defineDefaultSpace(gl.ESpaceType.RN, 2)
    gl.OptCustom.define("ompthreads", os.cpu_count())
    nodes = gl.Db()
    nodes["x"], nodes["y"] = points.T.copy()
    nodes.setLocators(["x", "y"], gl.ELoc.X)
    nodes["value"] = np.zeros(len(points))  # unused, but Vecchia needs a variable
    nodes.setLocator("value", gl.ELoc.Z)
    model = gl.Model.createFromParam(gl.ECov.SPHERICAL, range=40.0, sill=1.0)

    def theirs() -> None:
        assert gl.Vecchia(model, 20, nodes).computeLower(gl.findNN(nodes, None, 21, False)) == 0

    def ours() -> None:
        with resources():
            job = job_of(study)
            build(job, job.problem())

    case = "Search and weights, 300×300, random path, k = 20"
    return faster(case, seconds(ours, 10), "gstlearn's Vecchia", seconds(theirs, 2, warm_up=False), 25)


def measure() -> Iterator[Row]:
    yield from _against_textbook(20, 30)
    yield from _against_textbook(100, None)
    yield _against_vecchia()
    yield peak_memory("Exact η, 200×200, k = 20", 1, "--grid", "200x200", "--model", "spherical(40)", "--exact")
