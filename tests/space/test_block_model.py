"""Block models, and grids that are turned."""

import re

import numpy as np
import pytest

import auditor
from auditor.space.ellipsoid import grid_frame
from tests.cases import pick, random_data, random_model

CORNER = np.array([512345.67, 7012345.125, 310])


def frame_of(centres, **others):
    return dict(zip("xyz", np.transpose(centres), strict=False)) | others


@pytest.mark.parametrize("seed", range(60))
def test_the_grid_is_found_from_rounded_centres_in_any_order(seed):
    random = np.random.default_rng(seed)
    shape = pick(random, (9, 7), (40, 25), (12, 9, 5), (30, 4, 11), (200, 3), (8, 6, 1))
    spacing = [pick(random, 10, 12.5, 25 / 3, 50), pick(random, 10, 15, 20 / 3), pick(random, 2.5, 12)][: len(shape)]
    angles = pick(random, (), (30,), (-17.25,), (125, 20, 10)[: 3 if len(shape) > 2 else 1])
    true = auditor.Grid(shape, spacing, [512345.67, 7012345.125, 310][: len(shape)], angles=angles)
    listed = random.permutation(true.size)[: int(true.size * pick(random, 1, 0.8, 0.5))]
    digits, rock = pick(random, 1, 2, 3, 9), random.choice(["ore", "HG", "waste"], len(listed))
    frame = frame_of(true.coordinates[listed].round(digits), rock=rock)
    grid = auditor.Grid.from_frame(frame, list("xyz"[: len(shape)]), where={"rock": ["ORE", "HG"]}, angles=angles)
    expected = true.coordinates[np.sort(listed[rock != "waste"])]
    np.testing.assert_allclose(grid.coordinates, expected, rtol=0, atol=max(2 * 10.0**-digits, 1e-4))


def test_exact_centres_give_exact_keys():
    true = auditor.Grid((8, 6, 4), (10, 12.5, 0.1), (1005, 2005, 102.5))
    assert auditor.Grid.from_frame(frame_of(true.coordinates[::-1]), list("xyz")) == true


@pytest.mark.parametrize("seed", range(30))
def test_data_on_the_centres_lie_on_nodes_however_many_digits_those_have(seed):
    random = np.random.default_rng(seed)
    spacing = [pick(random, 25 / 3, 10 / 0.3048), pick(random, 10, 20 / 3), 2.5]
    origin = pick(random, CORNER, CORNER / 100) + random.random(3)
    true = auditor.Grid((7, pick(random, 2, 5), 3), spacing, origin, angles=pick(random, (), (31.7,), (125, 20, 10)))
    centres = random.permutation(true.coordinates)
    grid = auditor.Grid.from_frame(frame_of(centres), list("xyz"), angles=true.angles, size=pick(random, None, spacing))
    study = auditor.Study(grid, "0.3 nugget + 0.7 spherical(30)", data=auditor.Data(centres[:20]))
    assert np.count_nonzero(auditor.krige(study).variances == 0) == 20


def test_bodies_far_apart_share_one_lattice():
    block = auditor.Grid((6, 5), 10).coordinates
    grid = auditor.Grid.from_frame(frame_of(np.vstack([block, block + np.array([3000, 20])])), ["x", "y"])
    assert (grid.shape, grid.spacing, grid.size) == ((306, 7), (10, 10), 60)


@pytest.mark.parametrize("parts", [2, 3, 4])
@pytest.mark.parametrize("split", [1, 10, 40])
def test_sub_blocks_are_refused(parts, split):
    parents = auditor.Grid((8, 6), 12).coordinates
    children = auditor.Grid((parts, parts), 12 / parts, 6 / parts - 6).coordinates
    centres = np.vstack([parents[split:], *(children + parent for parent in parents[:split])])
    with pytest.raises(auditor.InputError, match=r"row \d+.*\[points\]"):
        auditor.Grid.from_frame(frame_of(centres), ["x", "y"])


@pytest.mark.parametrize(("shift", "said"), [(3, "row 18: "), (0.7, "row 18: "), (10, "row 18 and row 19")])
def test_a_stray_centre_is_named(shift, said):
    centres = auditor.Grid((8, 6), 10).coordinates
    centres[17, 0] += shift
    with pytest.raises(auditor.InputError, match=said):
        auditor.Grid.from_frame(frame_of(centres), ["x", "y"])


@pytest.mark.parametrize("azimuth", [30, -12.5, 41.27])
def test_a_turned_model_without_its_angle_is_told_the_angle(azimuth):
    centres = auditor.Grid((30, 20, 3), (10, 15, 5), 5e5, angles=azimuth).coordinates.round(2)
    with pytest.raises(auditor.InputError, match=rf"angles = \[{azimuth}\]"):
        auditor.Grid.from_frame(frame_of(centres), list("xyz"))


def sub_blocked(random, angles=(), splits=(1, 2, 4), shape=(5, 4, 3), parent=(20.0, 12.0, 8.0)):
    """A shuffled table of some parents, each split at random along each axis."""
    parents = auditor.Grid(shape, parent, 0).coordinates
    low, sizes = [], []
    for corner in parents[np.append(True, random.random(len(parents) - 1) < 0.8)]:
        parts = random.choice(splits, 3) if len(low) else np.ones(3, int)
        children = auditor.Grid(parts, np.divide(parent, parts), corner).coordinates
        low += list(children)
        sizes += [np.divide(parent, parts)] * len(children)
    order = random.permutation(len(low))
    low, sizes = np.array(low)[order], np.array(sizes)[order]
    centres = (low + sizes / 2) @ grid_frame(angles) + CORNER
    rock = random.choice(["ore", "waste"], len(low))
    return (
        frame_of(centres.round(3), rock=rock, **dict(zip(["XINC", "YINC", "ZINC"], sizes.T.round(3), strict=True))),
        low,
        sizes,
    )


def holders(low, sizes, spacing):
    """The nodes of a lattice from the lowest edges, and the row that holds each, by looking at every pair."""
    shape = np.ceil((low + sizes).max(axis=0) / spacing).astype(int)
    nodes = auditor.Grid(shape, spacing, np.divide(spacing, 2)).coordinates
    inside = ((nodes[:, None] + 1e-9 >= low) & (nodes[:, None] + 1e-9 < low + sizes)).all(axis=2)
    assert inside.sum(axis=1).max() == 1
    return nodes[inside.any(axis=1)], inside.argmax(axis=1)[inside.any(axis=1)]


@pytest.mark.parametrize("seed", range(40))
def test_a_node_belongs_to_the_block_that_holds_it(seed):
    random = np.random.default_rng(seed)
    angles = pick(random, (), (), (30,), (125, -20, 10))
    frame, low, sizes = sub_blocked(random, angles, pick(random, (1,), (1, 2, 4), (1, 3), (1, 2, 3)))
    spacing = pick(random, None, None, (10, 6, 4), (4, 8, 3), (7, 5, 2.2))
    grid = auditor.Grid.from_frame(frame, list("xyz"), where={"rock": "ore"}, angles=angles, spacing=spacing)
    nodes, rows = holders(low, sizes, sizes.min(axis=0) if spacing is None else spacing)
    ore = frame["rock"][rows] == "ore"
    np.testing.assert_allclose(grid.coordinates, nodes[ore] @ grid_frame(angles) + CORNER, rtol=0, atol=5e-3)
    assert np.array_equal(grid.blocks.rows_of_cells()[grid.mask], rows[ore])
    volume = sizes[frame["rock"] == "ore"].prod(axis=1).sum()
    assert grid.blocks.volume == pytest.approx(volume, rel=1e-3)
    warned = any("volume than the blocks" in each for each in auditor.Study(grid, "spherical(30)")._warnings)
    assert warned == (abs(grid.size * np.prod(grid.spacing) / volume - 1) > 0.01)


def test_seams_of_any_height_with_rounded_edges_are_no_overlap():
    random = np.random.default_rng(0)
    plan = np.repeat(auditor.Grid((30, 30), 10).coordinates, 3, axis=0)
    edges = np.cumsum(random.uniform(1, 5, (900, 4)), axis=1)
    heights, middles = np.diff(edges).ravel(), (edges[:, 1:] + edges[:, :-1]).ravel() / 2
    frame = frame_of(np.column_stack([plan, middles.round(2)]), H=heights.round(2))
    grid = auditor.Grid.from_frame(frame, list("xyz"), size=[10, 10, "H"], spacing=[10, 10, 0.25])
    assert grid.size * 25 == pytest.approx(100 * heights.sum(), rel=0.002)


@pytest.mark.parametrize("angles", [[30], [120], [2], [30, -20], [-15, 25, 10]])
@pytest.mark.parametrize("splits", [(1,), (1, 2, 4)])
def test_a_turned_model_with_sizes_is_told_its_angles(angles, splits):
    frame, *_ = sub_blocked(np.random.default_rng(1), angles, splits, shape=(8, 7, 4))
    with pytest.raises(auditor.InputError, match=re.escape(f"set angles = {angles}")):
        auditor.Grid.from_frame(frame, list("xyz"))


@pytest.mark.parametrize(
    "names", ["DX DY DZ", "dim_x dim_y dim_z", "xlength ylength zlength", "X_Size(m) Y_Size(m) Z_Size(m)"]
)
def test_sizes_go_by_their_usual_names_and_follow_the_coordinates(names):
    frame = frame_of(
        auditor.Grid((4, 1, 1), 5).coordinates, **{k: [v] * 4 for k, v in zip(names.split(), (5, 7, 3), strict=True)}
    )
    assert auditor.Grid.from_frame(frame, list("xyz")).spacing == (5, 7, 3)
    assert auditor.Grid.from_frame(frame, list("xz")).spacing == (5, 3)


def test_a_grade_of_zinc_is_no_size():
    frame = frame_of(auditor.Grid((4, 3, 2), 5).coordinates, ZINC=np.arange(24.0))
    assert auditor.Grid.from_frame(frame, list("xyz")).spacing == (5, 5, 5)


def test_sizes_that_agree_with_the_centres_leave_the_grid_as_it_was():
    frame = frame_of(auditor.Grid((60, 9), (25 / 3, 10), 7e5).coordinates.round(2))
    sized = frame | {"DX": [8.33] * 540, "DY": [10] * 540}
    assert auditor.Grid.from_frame(sized, ["x", "y"]) == auditor.Grid.from_frame(frame, ["x", "y"])


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"x": [5, 15, 17.5, 22.5]}, "row 2 and row 3 overlap"),
        ({"DX": [10, 10, 0, 5]}, "row 3: the block's size is 0×10"),
        ({"DX": [10, None, 5, 5]}, "row 2: the block's size is missing×10"),
        ({"DX": [10, 10, 5, 1e-9]}, "past the limit.*wider `spacing`"),
        ({"x": [5, 15, 22.5, 1e11]}, "past the limit.*row 4"),
    ],
)
def test_bad_sizes_are_refused_by_their_row(change, said):
    frame = {"x": [5, 15, 22.5, 27.5], "y": [5] * 4, "DX": [10, 10, 5, 5], "DY": [10] * 4}
    with pytest.raises(auditor.InputError, match=said):
        auditor.Grid.from_frame(frame | change, ["x", "y"])


def test_one_centre_halfway_between_others_does_not_halve_the_blocks():
    centres = auditor.Grid((8, 6), 10).coordinates
    centres[17, 0] += 5
    with pytest.raises(auditor.InputError, match="row 18: "):
        auditor.Grid.from_frame(frame_of(centres), ["x", "y"])


def test_the_largest_block_is_reported_on_where_blocks_have_several_nodes():
    frame = frame_of(auditor.Grid((4, 3), (20, 10)).coordinates)
    coarse, fine = (auditor.Grid.from_frame(frame, ["x", "y"], spacing=each) for each in (None, 5))
    assert [auditor.Study(grid, "spherical(9)").checks.block for grid in (coarse, fine)] == [None, (20, 10)]
    assert auditor.Study(fine, "spherical(9)", checks={"block": 5}).checks.block == (5,)
    assert fine.replace(origin=1).blocks is None and fine.replace(mask=None).blocks is fine.blocks


def test_the_azimuth_is_that_of_the_y_axis():
    np.testing.assert_allclose(auditor.Grid((2, 2), 2, angles=30).coordinates[1:3], [[3**0.5, -1], [1, 3**0.5]])


@pytest.mark.parametrize("seed", range(16))
def test_a_turned_grid_is_audited_as_its_nodes_in_the_world_are(seed):
    random = np.random.default_rng(seed)
    shape, angles = pick(random, ((6, 5), (33.0,)), ((4, 3, 3), (110.0, 25.0, -40.0)))
    grid = auditor.Grid(shape, random.uniform(0.7, 1.5, len(shape)), 100.0, random.random(shape) < 0.9, angles)
    search = pick(random, {}, {"radius": [6, 3], "angles": [70]}, {"sectors": 4})
    settings = pick(
        random,
        {"path": "random", "neighbours": 5, "kriging": pick(random, "simple", "universal")},
        {"method": "p-field", "neighbours": 5, "field_model": "spherical(7, 2, azimuth=15)"},
    )
    parts = random_model(random), settings | {"search": search}, random_data(random, grid)
    turned, points = (auditor.Study(nodes, *parts) for nodes in (grid, auditor.Points(grid.coordinates)))
    first, second = auditor.audit(turned), auditor.audit(points)
    for name in "law", "target":
        np.testing.assert_allclose(getattr(first, name).covariance(), getattr(second, name).covariance(), atol=1e-8)
        np.testing.assert_allclose(getattr(first, name).mean, getattr(second, name).mean, atol=1e-8)
    within = {"krige": {"within": [{"radius": [4, 2], "angles": [20]}], "search": {}}}
    kriged = [auditor.krige(study.replace(**within)) for study in (turned, points)]
    np.testing.assert_allclose(kriged[0].estimates, kriged[1].estimates, atol=1e-8)
    assert first.covariance_map(tuple(grid.coordinates[7])).node == 7
