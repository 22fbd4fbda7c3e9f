"""Seeded random studies, and where the files that stay outside the project lie."""

from pathlib import Path

import numpy as np
import pytest

import auditor

ROOT = Path(__file__).parents[1]


def shared(name):
    """A file in the folder beside the checkout. The test is skipped without it."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def random_targets(random, points=True):
    shape = pick(random, (31,), (7, 6), (5, 8), (9, 4), (4, 3, 4), (3, 5, 3))
    if points and random.random() < 0.2:
        return auditor.Points(random.uniform(0, 7, (36, len(shape))))
    mask = random.random(shape) < 0.8 if random.random() < 0.3 else None
    spacing = pick(random, 1.0, random.choice([0.5, 1.0, 2.0], len(shape)))
    return auditor.Grid(shape, spacing, random.integers(-9, 9, len(shape)), mask)


def random_sill(random, variables):
    root = random.normal(size=(variables, variables + 2))
    return root @ root.T / (variables + 2)


def random_model(random, variables=1, kinds=("spherical", "exponential", "gaussian", "cubic", "matern")):
    structures = []
    for _ in range(random.integers(1, 3)):
        kind, axes = pick(random, *kinds), random.integers(1, 4)
        structures.append(
            auditor.Structure(
                kind,
                random_sill(random, variables),
                random.uniform(3, 9, axes),
                random.uniform(-90, 90, random.integers(4)),
                random.uniform(0.3, 2.5) if kind == "matern" else None,
            )
        )
    rough = all(item.type in ("spherical", "exponential") for item in structures)
    nugget = (
        None if rough and random.random() < 0.5 else 0.3 * random_sill(random, variables) + 0.05 * np.eye(variables)
    )
    return auditor.Model(structures, nugget, random.normal(size=variables))


def random_data(random, targets, variables=1, count=14):
    """Three on nodes and the rest between; with several variables, some values are missing."""
    nodes = targets.coordinates
    sites = random.uniform(nodes.min(axis=0), nodes.max(axis=0), (count, targets.dimensions))
    sites[:3] = nodes[random.choice(len(nodes), 3, replace=False)]
    values = random.normal(size=(count, variables))
    for row in random.choice(count, 4 * (variables > 1), replace=False):
        values[row, random.integers(variables)] = np.nan
    return auditor.Data(sites, values)


def random_search(random):
    radius = pick(random, None, None, random.uniform(2, 6, random.integers(1, 4)))
    sectors, split = pick(random, 1, 1, 2, 3, 4, 8), random.random() < 0.2
    return auditor.Search(
        radius,
        None if radius is None else pick(random, None, random.uniform(0, 180, 2)),
        sectors,
        split,
        pick(random, None, 1, 2) if sectors > 1 or split else None,
    )


def random_holes(random, targets, variables=1, count=24):
    """Samples down a few slanting holes, three of them on nodes."""
    data, hole = random_data(random, targets, variables, count), random.integers(pick(random, 2, 5, 9), size=count)
    sites = data.coordinates.copy()
    sites[3:] = (
        sites[3 + hole[3:]] + random.uniform(-2, 2, (count - 3, 1)) * random.normal(size=(9, sites.shape[1]))[hole[3:]]
    )
    return auditor.Data(sites, data.values, hole=hole)


def random_rules(random):
    """A search with any ranking, and perhaps a limit for each hole."""
    ranking = pick(random, "ellipsoid", "euclidean", "covariance")
    return pick(random, auditor.Search(), random_search(random)).replace(
        ranking=ranking, per_hole=pick(random, None, 1, 2, 3)
    )


def random_study(seed, variables=1, **settings):
    """Small enough for the dense twins, and varied in everything that a sequential study can set."""
    random = np.random.default_rng([seed, variables])
    targets, model = random_targets(random), random_model(random, variables)
    data = random_data(random, targets, variables) if random.random() < 0.7 else None
    structured = all(item.type == "spherical" or item.type == "exponential" for item in model.structures)
    chosen = {
        "method": pick(random, "sequential", "sequential", "two-step"),
        "path": pick(random, "random", "maxmin", "row-wise"),
        "seed": seed,
        "neighbours": pick(random, 1, 4, 9, 13, "all"),
        "data_neighbours": pick(random, None, 2, 5, "all", "all"),
        "search": pick(random, auditor.Search(), random_search(random)),
        "kriging": pick(random, "simple", "ordinary", "universal"),
        "separate_nugget": structured and random.random() < 0.5,
    }
    if variables > 1:
        chosen["cosimulation"] = pick(random, "hierarchical", "hierarchical", "joint")
        chosen["cokriging"] = pick(random, "strictly-collocated", "multi-collocated", "full")
        chosen["exact"] = pick(random, (), (), ("Z1",), ("Z2",))
        if chosen["cosimulation"] == "hierarchical" and random.random() < 0.5:
            chosen["per_variable"] = {"Z2": {"path": "random", "seed": 99, "neighbours": 3}}
    return auditor.Study(targets, model, auditor.Simulation(**chosen | settings), data)


def sgsim_run(name):
    """A file of a recorded run of the real program. The Windows build's may not be copied, so it is read in place."""
    return shared(f"gslib/cases/{name}") if name.startswith("6-") else ROOT / "tests/programs/sgsim/runs" / name
