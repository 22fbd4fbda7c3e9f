"""Small valid studies that cross every key of a study file. Study number N depends only on N."""

import numpy as np

from tests.crossing import models, places, settings
from tests.crossing.case import AXES, Case, OneLine
from tests.crossing.dice import Dice

_STREAM = 0xC205
_PRESETS = "gstat", "gstat", "geone", "gstatsim", "sgems", "gstools", "cosim"
_GRID_PRESETS = "geone", "sgems", "cosim"


def case_of(number):
    dice = Dice(_STREAM, number)
    preset = dice.pick(*_PRESETS) if dice.chance(0.2) else None
    axes = 2 if preset in ("gstatsim", "cosim", "gstools") else dice.pick(1, 2, 2, 2, 3, 3)
    variables = 1 if preset not in (None, "cosim") else dice.pick(1, 1, 1, 1, 1, 2, 2, 3)
    nodes = _nodes(dice, axes, preset)
    in_file = "nodes" in nodes.files
    has_domains = in_file and dice.chance(0.4)
    has_local_mean = in_file and not preset and dice.chance(0.2)
    tables = {nodes.kind: nodes.keys}
    files = dict(nodes.files)
    if preset == "gstatsim" or dice.chance(0.85):
        transforms = ["none"] if preset == "cosim" else ["none", "log", "normal-score", "normal-score", "normal-score"]
        tables["data"], files["data"] = places.samples(dice, nodes, variables, has_domains, transforms)

    only_kriged = "data" in tables and not (preset or has_local_mean or has_domains) and dice.chance(0.04)
    named = dice.chance(0.3)
    names = ["Cu", "Au", "Mo"][:variables] if named else ["Z"] if variables == 1 else ["Z1", "Z2", "Z3"][:variables]
    mean = {"mean": ["TREND", 0.5, "TREND"][:variables]} if has_local_mean else dice.sometimes(0.4, mean=0.3)
    model = (models.for_kriging_only if only_kriged else _model_for(preset))(dice, axes, nodes.step, variables)
    tables["model"] = model | mean | ({"variables": names} if named else {})

    on_grid = nodes.kind == "grid"
    listable = len(nodes.places) if on_grid or not (has_domains or "where" in nodes.keys) else 0
    has_holes = "hole" in tables.get("data", {})
    scene = settings.Scene(axes, nodes.step, on_grid, listable, names, has_holes, has_local_mean)
    tables["simulation"] = settings.preset(dice, scene, preset) if preset else settings.simulation(dice, scene)
    tables["simulation"] |= dice.sometimes(0.6, seed=dice.pick(1, 7, 12345))
    tables["krige"] = settings.krige(dice, scene, tables["simulation"], only_kriged)
    tables["recommend"] = settings.recommend(dice)
    tables["checks"] = _checks(dice, scene, tables.get("data"), in_file)
    tables["gate"] = _gate(dice, "cutoffs" in tables["checks"])
    if has_domains:
        _add_domains(dice, tables, scene, preset, mean, files.get("data"))
    elif not nodes.keys.keys() & {"mask", "file"}:
        place = nodes.places[dice.random.integers(len(nodes.places))].tolist()
        tables["checks"] |= dice.sometimes(0.3, maps=[place])
        if preset == "cosim":
            tables["simulation"]["cosim"] |= dice.sometimes(0.5, test_points=[place])
    if "data" in tables and not (has_domains or has_local_mean) and dice.chance(0.15):
        tables["data"] = _inline(tables["data"], files.pop("data"), axes)
    return Case(number, tables, files, nodes.places)


def _nodes(dice, axes, preset):
    kind = "grid" if preset == "cosim" else dice.pick("grid", "grid", "blocks", "blocks", "blocks", "points")
    if kind == "points" and preset not in _GRID_PRESETS:
        return places.points(dice, axes, in_file=dice.chance(0.7))
    return places.block_model(dice, axes) if kind == "blocks" else places.grid(dice, axes, plain=preset == "cosim")


def _model_for(preset):
    """These two programs have one structure. GSTools' other structures take seconds to sample."""
    kinds = {"gstatsim": ["spherical", "exponential", "gaussian", "matern"], "gstools": ["exponential", "gaussian"]}
    if preset not in kinds:
        return models.model
    return lambda *given: models.nested(*given, kinds[preset], most=1)


def _checks(dice, scene, data, in_file):
    keys = dice.each_sometimes(0.15, lags=[1, 2, 5], precision=0.05, max_probes=dice.pick(16, 256), seed=3)
    block = [scene.step * dice.pick(1, 2, 2, 2.5, 3) for _ in range(dice.pick(1, scene.axes))]
    keys |= dice.sometimes(0.35, block=block) | dice.sometimes(0.5, density=dice.pick(2.7, "SG" if in_file else 3.0))
    if (data is None or "values" in data) and dice.chance(0.65):
        choices = [[0.8], [0.5, 1.2], *(["auto"] if data else [])]
        by_name = {name: dice.pick(*choices) for name in scene.names[dice.pick(0, 0, -1) :]}
        keys["cutoffs"] = dice.pick(by_name, *(choices if len(scene.names) == 1 else choices[2:]))
        keys["max_realisations"] = dice.pick(64, 64, 128, 200, 512)
    return keys


def _gate(dice, has_cutoffs):
    keys = dice.sometimes(0.45, max_eta=dice.pick(0.05, 0.15, "30%"))
    keys |= dice.sometimes(0.45 * has_cutoffs, max_bias=dice.pick(0.05, "15%"))
    return keys | dice.sometimes(0.25, any_path=dice.chance(0.3))


def _add_domains(dice, tables, scene, preset, mean, samples):
    """Two or three, with keys of their own. A code without a table is left out."""
    for name in tables.keys() & {"grid", "points", "data"}:
        tables[name]["domain"] = "ROCK"
    data = tables.get("data", {})
    tables["domains"] = {}
    for code in places.CODES[: dice.pick(2, 2, 3)]:
        model = _model_for(preset)(dice, scene.axes, scene.step, len(scene.names))
        model = model["expression"] if isinstance(model.get("expression"), OneLine) and not mean else model | mean
        own = {"model": model, "gate": _gate(dice, "cutoffs" in tables["checks"]), "checks": {"seed": 5}}
        if preset != "cosim":
            own["simulation"] = dice.pick({"neighbours": 10}, {"seed": 4}, {"search": {"ranking": "euclidean"}})
        if "values" in data:
            own["data"] = {"cap": float(samples[data["values"]].quantile(0.95).max()) + 0.01}
        tables["domains"][code] = dice.each_sometimes(0.35, **own)


def _inline(keys, frame, axes):
    """The samples written out in the study. TOML has no empty cell, so rows that have one are dropped."""
    frame = frame.dropna()
    kept = {key: keys[key] for key in keys.keys() - {"file", "where", "missing", "decimal", "encoding", "sheet"}}
    columns = {key: np.asarray(frame[keys[key]]).tolist() for key in ("values", "weights", "hole") if key in keys}
    return dict(sorted(kept.items())) | columns | {"coordinates": frame[list(AXES[:axes])].to_numpy().tolist()}
