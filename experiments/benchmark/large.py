"""Audits of millions of nodes: beside one of geone's realisations, and beside one another."""

import math
import os
from collections.abc import Iterator

import numpy as np

import auditor
from experiments.benchmark import Row, no_slower, seconds
from experiments.benchmark._processes import measured, peak_memory

MOST_BYTES_A_NODE = 400


def _audit_seconds(study: auditor.Study, repeats: int = 2) -> float:
    auditor.audit(study.replace(targets=auditor.Grid((40,) * study.targets.dimensions)), exact=False)
    return seconds(lambda: auditor.audit(study), repeats, warm_up=False)


def _geone_seconds() -> float:
    import geone

    model = geone.covModel.CovModel2D(elem=[("spherical", {"w": 1.0, "r": [40.0, 40.0]})])
    settings = {"method": "simple_kriging", "nneighborMax": 20, "nproc": 1, "nthreads_per_proc": os.cpu_count()}
    return seconds(
        lambda: geone.geosclassicinterface.simulate(model, (1025, 1025), verbose=0, **settings), 1, warm_up=False
    )


def _plane() -> Iterator[Row]:
    theirs = _geone_seconds()
    times = {}
    study = auditor.Study(auditor.Grid((1025, 1025)), "spherical(40)")
    for path in "midpoint", "random":
        case = f"The whole audit, 1025×1025, {path}, k = 20"
        times[path] = _audit_seconds(study.with_settings(path=path))
        yield no_slower(case, times[path], "one realisation by geone", theirs, 0.5)
        yield peak_memory(case, 1.5, "--grid", "1025x1025", "--model", "spherical(40)", "--path", path)
    pair = study.replace(model=auditor.Intrinsic("spherical(40)", [[1, 0.7], [0.7, 1]]).model())
    yield no_slower("Two variables, multi-collocated, 1025×1025", _audit_seconds(pair), "one", times["midpoint"], 8)


def drill_holes(extent: float) -> auditor.Data:
    """100 slightly inclined holes of 50 samples each, off the nodes."""
    random = np.random.default_rng(0)
    collars = random.uniform(0.05 * extent, 0.95 * extent, (100, 1, 2))
    slopes = random.uniform(-0.05, 0.05, (100, 1, 2))
    depths = np.linspace(0.005, 0.995, 50)[None, :, None] * extent
    sites = np.concatenate([collars + slopes * depths, np.broadcast_to(depths, (100, 50, 1))], axis=2)
    return auditor.Data(sites.reshape(-1, 3), random.normal(size=5000))


def _volume() -> Iterator[Row]:
    study = auditor.Study(auditor.Grid((100, 100, 100)), "spherical(20)")
    bare = _audit_seconds(study)
    conditional = _audit_seconds(study.replace(data=drill_holes(99)), 1)
    yield no_slower("100³ with 5,000 data, spherical 20, k = 20 + 20", conditional, "no data", bare, 5)
    case = "Ten million nodes (216³), spherical 20"
    large = auditor.Study(auditor.Grid((216,) * 3), "spherical(20)")
    yield no_slower(case, _audit_seconds(large, 1), "100³", bare, 15)
    yield peak_memory(case, 12, "--grid", "216x216x216", "--model", "spherical(20)")


def _bytes_a_node(case: str, shape: tuple[int, ...], model: str, *options: str) -> Row:
    grid = "x".join(map(str, shape))
    run = measured("audit", "--grid", grid, "--model", model, "--neighbours", 16, *options)
    each = run.peak / math.prod(shape)
    return Row(
        f"{grid.replace('x', '×')}, {model}, k = 16, {case}: memory",
        f"{run.seconds:.3g} s, start-up included",
        "",
        f"{run.peak / 1e9:.2f} GB, {each:.0f} bytes a node",
        f"at most {MOST_BYTES_A_NODE}",
        each <= MOST_BYTES_A_NODE,
    )


def _memory() -> Iterator[Row]:
    cube = 216, 216, 216
    yield _bytes_a_node("random", cube, "spherical(20)", "--path", "random")
    yield _bytes_a_node("midpoint", cube, "exponential(150)")
    yield _bytes_a_node("random, with a gate", (3200, 3200), "spherical(40)", "--path", "random", "--max-eta", "0.1")
    yield _bytes_a_node("random", (311, 311, 311), "spherical(20)", "--path", "random")


def measure() -> Iterator[Row]:
    yield from _plane()
    yield from _volume()
    yield from _memory()
