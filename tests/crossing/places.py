"""The nodes and the samples of a generated study."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.crossing.case import AXES, OTHER_SIZES, SIZES, grid_axes

CODES = "oxide", "sulphide", "7"
COLUMNS = "CU", "AU", "MO"
_SHAPES = {1: [(23,), (32,)], 2: [(7, 6), (5, 8), (9, 4), (6, 6), (17, 1)], 3: [(4, 3, 4), (3, 5, 3), (6, 5, 1)]}
_PARENTS = {1: [(12,)], 2: [(4, 4), (5, 3)], 3: [(3, 2, 2), (4, 3, 1), (2, 3, 3)]}


class Nodes(NamedTuple):
    """`places` are those of all the points, or of the grid's whole lattice. `step` is their typical distance."""

    kind: str
    keys: dict
    files: dict
    places: np.ndarray
    step: float


def _lattice(counts):
    """The cells' indices, x fastest."""
    return np.array(list(itertools.product(*map(range, counts[::-1]))))[:, ::-1]


def _in_world(dice, offsets, angles):
    axes = offsets.shape[1]
    origin = np.array(dice.pick([0.0] * 3, dice.between(-500, 500, 3), [5000.0, 8000.0, 300.0])[:axes])
    return origin, lambda local: origin + local @ grid_axes(angles, axes)


def _dialect(dice, name):
    """The keys that name a file, and say how it is written."""
    usual = {"file": f"{name}.csv"}
    others = [
        usual | {"decimal": dice.pick(",", ",", ".")},
        usual | {"encoding": "utf-16"},
        {"file": f"{name}.parquet"},
    ]
    return usual if dice.chance(0.7) else dice.pick(*others, {"file": f"{name}.xlsx", "sheet": name})


def _trend(places, step):
    return 0.5 * np.sin((places - places.mean(axis=0)).sum(axis=1) / (3 * step))


def _node_columns(dice, places, step, along):
    """A table of nodes, with every column that a study may ask for. Domains follow one another `along` a direction."""
    count = len(places)
    columns = dict(zip(AXES, places.T, strict=False))
    columns["ROCK"] = np.array(CODES)[np.argsort(np.argsort(along)) * 5 // (2 * count)]
    columns["ZONE"] = np.where(dice.random.random(count) < 0.85, 1, 2)
    columns["SG"] = dice.random.uniform(2, 4, count).round(2)
    columns["TREND"] = _trend(places, step)
    return pd.DataFrame(columns)


def grid(dice, axes, plain):
    """Given by its shape. A `plain` one has square cells, and neither angles nor a mask."""
    shape = dice.pick(*_SHAPES[axes])
    step = dice.pick(1.0, 2.5, 10.0, 25 / 3)
    steps = step * (np.ones(axes) if plain or dice.chance(0.5) else dice.random.choice([0.5, 1, 2], axes))
    keys = {"shape": list(shape), "spacing": steps.tolist()}
    if axes > 1 and not plain:
        keys |= dice.sometimes(0.4, angles=dice.angles(axes))
    offsets = _lattice(shape) * steps
    origin, in_world = _in_world(dice, offsets, keys.get("angles", []))
    keys["origin"] = origin.tolist()
    places = in_world(offsets)
    files = {}
    if not plain and dice.chance(0.35):
        keys["mask"] = (dice.random.random(len(places)) < 0.8).astype(int).tolist()
        if dice.chance(0.4):
            files["mask"] = pd.DataFrame(dict(zip(AXES, places.T, strict=False)) | {"ORE": keys["mask"]})
            keys["mask"] = {"file": "mask.csv", "column": "ORE"}
    return Nodes("grid", keys, files, places, step)


def block_model(dice, axes):
    parents = dice.pick(*_PARENTS[axes])
    size = dice.pick(2.0, 10.0, 12.5) * dice.random.choice([0.5, 1, 1, 2], axes)
    halved = (np.arange(axes) == dice.random.integers(axes)) | (dice.random.random(axes) < 0.3)
    parts = 1 + halved
    has_sub_blocks = dice.chance(0.4)
    cells = _lattice(parents)
    is_gap = (dice.random.random(len(cells)) < dice.pick(0, 0.15)) & (np.arange(len(cells)) % (len(cells) - 1) > 0)
    blocks = []
    for cell in cells[~is_gap]:
        own = parts if has_sub_blocks and dice.chance(0.3) else np.ones(axes, dtype=int)
        blocks += [((cell + (part + 0.5) / own) * size, size / own) for part in _lattice(own)]
    centres, sizes = map(np.array, zip(*blocks, strict=True))

    keys = _dialect(dice, "blocks") | {"coordinates": list(AXES[:axes])}
    if axes > 1:
        keys |= dice.sometimes(0.4, angles=dice.angles(axes))
    # The last two leave sub-blocks without a node, and do not divide the blocks.
    spacing = dice.pick(None, None, size / parts, size / parts, size, size * np.where(halved, 0.7, 1))
    if spacing is not None:
        keys["spacing"] = spacing.tolist()
    steps = sizes.min(axis=0) if spacing is None else spacing
    offsets = (_lattice(np.ceil(parents * size / steps - 0.5 - 1e-6).astype(int)) + 0.5) * steps
    in_world = _in_world(dice, offsets, keys.get("angles", []))[1]
    step = float(steps.mean())
    frame = _node_columns(dice, in_world(centres), step, centres @ dice.between(0.2, 1, axes))
    how = dice.pick(
        "usual", "named", *([] if has_sub_blocks else ["numbers", "numbers" if 1 in parents else "centres"])
    )
    if how in ("usual", "named"):
        frame[list((SIZES if how == "usual" else OTHER_SIZES)[:axes])] = sizes
    if how in ("named", "numbers"):
        keys["size"] = list(OTHER_SIZES[:axes]) if how == "named" else size.tolist()
    keys |= dice.sometimes(0.2, where={"ZONE": 1})
    keys |= dice.sometimes(0.1, mask=(dice.random.random(len(offsets)) < 0.85).astype(int).tolist())
    return Nodes("grid", keys, {"nodes": frame}, in_world(offsets), step)


def points(dice, axes, in_file):
    step = dice.pick(1.0, 10.0)
    offsets = (_lattice(_SHAPES[axes][0]) + dice.random.uniform(-0.4, 0.4, (np.prod(_SHAPES[axes][0]), axes))) * step
    offsets = dice.random.permutation(offsets)
    places = _in_world(dice, offsets, [])[1](offsets)
    if not in_file:
        return Nodes("points", {"coordinates": places.tolist()}, {}, places, step)
    keys = _dialect(dice, "points") | {"coordinates": list(AXES[:axes])} | dice.sometimes(0.2, where={"ZONE": [1]})
    return Nodes("points", keys, {"nodes": _node_columns(dice, places, step, offsets[:, 0])}, places, step)


def _sites(dice, nodes, count):
    """Scattered or down holes, with some on nodes and perhaps a repeated place; and each one's hole."""
    axes = nodes.places.shape[1]
    holes = dice.random.integers(min(dice.pick(3, 6, count), count), size=count)
    sites = nodes.places[dice.random.integers(len(nodes.places), size=count)]
    sites = sites + dice.random.uniform(-0.8, 0.8, (count, axes)) * nodes.step
    if axes > 1 and dice.chance(0.4):
        directions = dice.random.normal(size=(count, axes))
        sites = sites[holes] + dice.random.uniform(-1.5, 1.5, (count, 1)) * nodes.step * directions[holes]
    on_nodes = min(dice.pick(0, 0, 1, 3, 8), count - 1)
    sites[:on_nodes] = nodes.places[dice.random.choice(len(nodes.places), on_nodes, replace=False)]
    return sites, holes


def _grades(dice, sites, step, transform):
    """Roughly what a model of sill 1 would give, through that transform."""
    waves = dice.random.normal(size=(sites.shape[1], 8)) / (2 * step)
    gaussian = 0.45 * np.cos(sites @ waves + dice.random.uniform(0, 7, 8)).sum(axis=1)
    gaussian += 0.4 * dice.random.normal(size=len(sites))
    if transform == "none":
        return gaussian + 1
    grades = np.exp(0.8 * gaussian)
    grades = dice.pick(grades, grades, grades.round(1) + 0.1)
    limit = np.quantile(grades, dice.pick(0, 0, 0.2, 0.6))
    return np.where(grades < limit, 0.0 if transform == "normal-score" and dice.chance(0.5) else limit, grades)


def samples(dice, nodes, variables, has_domains, transforms):
    """The table [data], and its file. `transforms` are those that it may have."""
    count = dice.pick(24, 36, 50) if has_domains else dice.pick(3, 9, 9, 14, 14, 24, 24, 30, 110)
    sites, holes = _sites(dice, nodes, count)
    axes = sites.shape[1]
    keys = _dialect(dice, "holes") | {"coordinates": list(AXES[:axes])}
    if count > 3 and dice.chance(0.25):
        sites[-2:] = sites[dice.random.integers(count - 2, size=2)]
        keys["duplicates"] = "average"
    kinds = [dice.pick(*transforms) for _ in range(variables)]
    kinds = dice.pick(kinds, kinds[:1] * variables)
    values = np.column_stack([_grades(dice, sites, nodes.step, kind) for kind in kinds])
    if count > 3 and dice.chance(0.6 if variables > 1 else 0.2):
        values[dice.random.choice(count, count // 5), dice.random.integers(variables, size=count // 5)] = np.nan
        keys |= dice.sometimes(0.3, missing=[-999])
    frame = pd.DataFrame(dict(zip(AXES, sites.T, strict=False)) | dict(zip(COLUMNS, values.T, strict=False)))
    frame["BHID"] = [f"DH{hole}" for hole in holes]
    frame["ROCK"] = np.array(CODES)[dice.random.permutation(count) % len(CODES)]
    frame["ZONE"] = np.where(np.arange(count) % 7 == 5, 2, 1)
    frame["TREND"] = _trend(sites, nodes.step)
    frame["WT"] = np.where(np.arange(count) % 9 == 4, dice.pick(0, 1), dice.random.uniform(0.3, 2, count))
    keys |= dice.each_sometimes(0.4, hole="BHID") | dice.sometimes(0.15, where={"ZONE": 1})
    if dice.chance(0.9):
        keys["values"] = list(COLUMNS[:variables])
        keys |= _preparation(dice, kinds, values, nodes.step, axes)
    return keys, frame


def _preparation(dice, kinds, values, step, axes):
    keys = {} if set(kinds) == {"none"} else {"transform": kinds if len(set(kinds)) > 1 else kinds[0]}
    caps = np.nanquantile(values, 0.9, axis=0) + 0.01
    units = [dice.pick("%", "ppm", "g/t", "mS/m") for _ in kinds]
    keys |= dice.each_sometimes(0.35, cap=dice.pick(caps.tolist(), float(caps.max())), unit=dice.pick(units, units[0]))
    if "normal-score" in kinds:
        cell = dice.between(2 * step, 4 * step, dice.pick(1, axes))
        keys |= dice.pick({}, {"weights": "WT"}, {"decluster": cell})
        tails = [[0.0, 1.5 * highest] for highest in np.nanmax(np.abs(values), axis=0).tolist()]
        keys |= dice.each_sometimes(
            0.45, ties=dice.pick("random", "local", "shared"), tails=dice.pick(tails, max(tails))
        )
    return keys
