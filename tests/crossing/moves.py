"""The same study, written down otherwise. Each move gives a new case, or None if the manual says that it may differ."""

import copy

import numpy as np
from scipy.spatial.transform import Rotation

from auditor.space.ellipsoid import angles_of
from tests.crossing.case import AXES, OTHER_SIZES, SIZES, frame_of, tables_in

FEET = 1 / 0.3048
UTM = np.array([512_345.678, 7_123_456.789, 1_234.5])
_LENGTHS = "range", "radius", "spacing", "size", "block", "decluster", "band_width"
_PLACES = "origin", "coordinates", "maps", "test_points"


def _is_numeric(value):
    return np.asarray(value).dtype.kind in "if"


def _with_places(case, move):
    """A copy in which `move` has been applied to every place."""
    case = copy.deepcopy(case)
    axes = list(AXES[: case.axes])
    for table in tables_in(case.tables):
        for key in table.keys() & _PLACES:
            if _is_numeric(table[key]):
                table[key] = move(np.array(table[key])).tolist()
    for frame in case.files.values():
        frame[axes] = move(frame[axes].to_numpy())
    return case


def shifted(case, random):
    """To coordinates of seven digits."""
    return _with_places(case, lambda places: places + UTM[: case.axes])


def in_other_units(case, random):
    """In feet or kilometres. The density follows, so that the tonnes stay."""
    factor = random.choice([FEET, 0.001])
    case = _with_places(case, lambda places: factor * places)
    for table in tables_in(case.tables):
        for key in table.keys() & _LENGTHS:
            if _is_numeric(table[key]):
                table[key] = (factor * np.array(table[key])).tolist()
        if _is_numeric(table.get("density", "")):
            table["density"] /= float(factor) ** case.axes
    if (frame := case.files.get("nodes")) is not None:
        frame[frame.columns.intersection([*SIZES, *OTHER_SIZES])] *= factor
        frame["SG"] /= factor**case.axes
    return case


def turned(case, random):
    """About the vertical, or in 3-D about any axis."""
    if case.axes == 1 or _depends_on_the_axes(case):
        return None
    about_vertical = Rotation.from_euler("z", random.uniform(0, 360), degrees=True)
    turn = (about_vertical if case.axes == 2 else Rotation.from_quat(random.normal(size=4))).as_matrix()
    case = _with_places(case, lambda places: places @ turn[: case.axes, : case.axes].T)
    for table in tables_in(case.tables):
        is_structure = "range" in table
        if is_structure or "angles" in table or table is case.tables.get("grid"):
            major, minor, _ = frame_of(table.get("angles", [])) @ turn.T
            table["angles"] = angles_of(major, minor)[: 1 if case.axes == 2 else 3]
    return case


def _depends_on_the_axes(case):
    """Sectors of a sphere start from north; points have no axes but the world's; two programs cannot turn a grid."""
    has_sectors = case.values("sectors") or case.values("split_vertically")
    has_cells = "points" in case.tables and (case.values("block") or case.values("decluster"))
    # A short form drops the angles of an isotropic structure, so lines and searches that take those follow the world.
    takes_angles = "turning-bands" in case.values("method") or any(len(radii) > 1 for radii in case.values("radius"))
    has_no_angles = takes_angles and any(map(case.values, ("intrinsic", "markov", "sums")))
    return has_sectors or has_cells or has_no_angles or set(case.values("preset")) & {"gstatsim", "cosim", "geone"}


def with_rows_shuffled(case, random):
    """Those of the samples, the blocks and the mask. Points keep their order, which numbers the nodes."""
    moves_data = True in case.values("assign_data") or "sgems" in case.values("preset")
    if moves_data and case.values("method") != ["lu"]:
        return None  # on nodes they are equally near, and the lower row wins
    case = copy.deepcopy(case)
    for name in case.files.keys() & {"mask", "nodes" if "grid" in case.tables else "mask"}:
        case.files[name] = case.files[name].iloc[random.permutation(len(case.files[name]))]
    if (frame := case.files.get("data")) is not None:
        case.files["data"] = frame.iloc[_order_of_samples(case, frame[list(AXES[: case.axes])].to_numpy(), random)]
    elif (data := case.tables.get("data")) is not None:
        order = _order_of_samples(case, np.array(data["coordinates"]), random)
        for key in data.keys() & {"coordinates", "values", "weights", "hole"}:
            data[key] = [data[key][row] for row in order]
    return case


def _order_of_samples(case, sites, random):
    """Any, except that those on a grid's nodes, which may be equally near a node, stay in theirs."""
    order = random.permutation(len(sites))
    if "grid" in case.tables:
        on_nodes = (sites[order, None] == case.lattice).all(axis=2).any(axis=1)
        order[on_nodes] = np.sort(order[on_nodes])
    return order
