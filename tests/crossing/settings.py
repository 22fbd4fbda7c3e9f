"""The tables [simulation], [krige] and [recommend] of a generated study."""

from typing import NamedTuple

from tests.crossing.case import OneLine
from tests.crossing.models import nested

_KRIGING = "simple", "simple", "ordinary", "universal"


class Scene(NamedTuple):
    """What the settings must fit. `listable` is the length of a listed path, or 0 if there can be none."""

    axes: int
    step: float
    on_grid: bool
    listable: int
    names: list[str]
    has_holes: bool
    simple_only: bool


def _search(dice, scene):
    keys = {}
    if dice.chance(0.4):
        keys["radius"] = dice.between(2 * scene.step, 6 * scene.step, dice.pick(1, scene.axes))
        keys |= dice.sometimes(0.5 * (scene.axes > 1), angles=dice.angles(scene.axes))
    keys |= dice.sometimes(0.3, sectors=dice.pick(2, 3, 4, 8)) | dice.sometimes(0.15, split_vertically=True)
    if keys.keys() & {"sectors", "split_vertically"}:
        keys |= dice.sometimes(0.5, per_sector=dice.pick(1, 2, 4))
    keys |= dice.sometimes(0.5 * scene.has_holes, per_hole=dice.pick(1, 2, 3))
    return keys | dice.sometimes(0.4, ranking=dice.pick("ellipsoid", "euclidean", "covariance"))


def _kriging(dice, scene):
    kind = "simple" if scene.simple_only else dice.pick(*_KRIGING)
    return {"kriging": kind} | dice.sometimes(0.4 * (kind == "universal"), drift=dice.pick("linear", "quadratic"))


def _path(dice, scene):
    named = ["random", "random", "maxmin", "row-wise"] + ["midpoint", "multigrid", "spiral"] * scene.on_grid
    listed = [dice.random.permutation(scene.listable).tolist()] if scene.listable else []
    return dice.pick(*named, *listed)


def _counts(dice):
    keys = dice.sometimes(0.8, neighbours=dice.pick(0, 1, 4, 4, 6, 9, 13, "all"))
    keys |= dice.sometimes(0.35, data_neighbours=dice.pick(0, 2, 5, 5, 8, "all", "all"))
    return {"total_neighbours": dice.pick(3, 8, 12, "all")} if dice.chance(0.2) else keys


def _conditioning(dice, scene):
    keys = dice.sometimes(0.6, conditioning_neighbours=dice.pick(3, 8, "all"))
    return keys | dice.each_sometimes(0.4, search=_search(dice, scene)) | dice.sometimes(0.2, data_selection="greedy")


def _sequential(dice, scene):
    keys = (
        _counts(dice) | dice.sometimes(0.8, path=_path(dice, scene)) | dice.sometimes(0.55, search=_search(dice, scene))
    )
    keys |= dice.each_sometimes(0.18, selection="greedy", data_selection="greedy", separate_nugget=True)
    keys |= dice.sometimes(0.4 if keys.get("path") in ("random", "multigrid") else 0.03, paths=dice.pick(2, 3))
    if len(scene.names) > 1:
        keys |= dice.sometimes(0.7, cokriging=dice.pick("strictly-collocated", "multi-collocated", "full"))
        keys |= dice.sometimes(0.25, exact=[dice.pick(*scene.names)])
        own = _counts(dice) | dice.sometimes(0.4, **{dice.pick("neighbours", "total_neighbours"): "all"})
        own |= dice.each_sometimes(0.5, path=_path(dice, scene), seed=99, search=_search(dice, scene))
        joint = {"cosimulation": "joint"}
        keys |= dice.pick(
            {}, joint, joint, {"per_variable": {dice.pick(*scene.names): own}}, {"cosimulation": "hierarchical"}
        )
    return keys


def _turning_bands(dice, scene):
    keys = {"lines": dice.pick(3, 15, 40)}
    return keys | dice.each_sometimes(0.35, band_width=dice.between(0.2, 1) * scene.step, independent=True)


def _p_field(dice, scene, kriging):
    variables = len(scene.names)
    generators = ["exact", "lu", "spectral", {"method": "turning-bands", "lines": 20}]
    sequential = {"method": "sequential", "neighbours": 4, "path": _path(dice, scene)}
    keys = dice.sometimes(
        0.5, field_generator=dice.pick(*generators, sequential, sequential | {"path": "random", "paths": 2})
    )
    if scene.on_grid and variables == 1 and kriging == "simple" and dice.chance(0.6):
        others = {"correction_lags": dice.pick(4, 7), "correction_ranges": dice.pick("fitted", "fixed")}
        return keys | {"correction": True} | dice.each_sometimes(0.5, **others)
    own = nested(dice, scene.axes, scene.step, variables)
    return keys | dice.sometimes(0.3, field_model=OneLine(own) if variables == 1 else own)


def simulation(dice, scene):
    """Mostly the keys of its own method, and now and then one of another, which draws a warning."""
    method = dice.pick(
        *["sequential"] * 6, "two-step", "two-step", "spectral", "turning-bands", "p-field", "p-field", "lu"
    )
    keys = {"method": method} | _kriging(dice, scene) | dice.sometimes(0.15, assign_data=True)
    if method not in ("sequential", "lu"):
        keys |= _conditioning(dice, scene)
    if method in ("sequential", "two-step"):
        keys |= _sequential(dice, scene)
    elif method == "spectral":
        keys |= dice.sometimes(0.8, waves=dice.pick(50, 300))
    elif method == "turning-bands":
        keys |= _turning_bands(dice, scene)
    elif method == "p-field":
        keys |= _p_field(dice, scene, keys["kriging"])
    return dice.each_sometimes(0.04, lines=20, neighbours=5, conditioning_neighbours=6, path="random") | keys


def preset(dice, scene, name):
    """Only what that program can run."""
    keys = {"preset": name}
    if name == "cosim":
        return keys | {"cosim": _cosim(dice, scene)}
    kinds = _KRIGING[:3] if name in ("geone", "gstatsim") else _KRIGING
    keys |= dice.sometimes(0.7, kriging=dice.pick(*kinds))
    if name == "gstools":
        return keys
    keys |= dice.sometimes(0.75, neighbours=dice.pick(8, 9, 17) if name == "gstatsim" else dice.pick(3, 8, 12))
    keys |= dice.sometimes(0.9 if name != "gstat" else 0.3, paths=dice.pick(1, 2, 3))
    radius = dice.between(3 * scene.step, 7 * scene.step, scene.axes if name == "sgems" else 1)
    search = dice.each_sometimes(0.4, radius=radius, ranking=dice.pick("ellipsoid", "euclidean", "covariance"))
    keys |= {"search": search} | dice.sometimes(0.15, path=_path(dice, scene))
    return keys | (dice.each_sometimes(0.4, assign_data=False, data_neighbours=5) if name == "sgems" else {})


def _cosim(dice, scene):
    count = len(scene.names)
    keys = {"range": dice.between(3 * scene.step, 8 * scene.step, count)}
    keys |= dice.each_sometimes(0.5, moving_average="symmetric", undersampled=dice.chance(0.5))
    linear = dice.each_sometimes(0.7, variance=[0.8] * count, nugget=[0.2] * count)
    return keys | dice.pick(linear, linear, {"hermite": [[1.0, 0.9, 0.1]] * count})


def krige(dice, scene, simulation, needs_drift):
    uses_no_data = simulation.get("data_neighbours", simulation.get("neighbours")) == 0
    keys = dice.sometimes(1 if uses_no_data else 0.3, neighbours=dice.pick(4, 10, "all"))
    keys |= dice.sometimes(0.3, search_by="sample")
    keys |= _kriging(dice, scene) if dice.chance(0.3) else {}
    keys |= (
        {"kriging": "ordinary"}
        if needs_drift
        else dice.sometimes(0.15, data_selection=dice.pick("greedy", "greedy", "nearest"))
    )
    within = [{"radius": dice.between(3 * scene.step, 7 * scene.step, scene.axes), "angles": dice.angles(scene.axes)}]
    keys |= dice.pick({}, {}, {}, {"search": _search(dice, scene)}, {"search": {}, "within": within})
    return keys | dice.sometimes(0.08, solver="projection", tolerance=1e-8, max_sweeps=200)


def recommend(dice):
    """Few counts, and few keys that may vary, so that a search is quick."""
    keys = ["method", "path", "separate_nugget", "cokriging", "data_neighbours", "search", "neighbours", "assign_data"]
    free = dice.random.choice(keys, 2).tolist()
    counts = {"neighbours": dice.pick([8, 16], [4, 10, 24]), "lines": [10, 60]}
    return counts | {
        "pin": [key for key in keys if key not in free and key != "neighbours"],
        "greedy": dice.chance(0.3),
    }
