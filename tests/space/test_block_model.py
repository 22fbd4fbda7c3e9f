"""Block models, and grids that are turned."""

import numpy as np
import pytest

import auditor
from auditor.space.block_model import azimuth_of
from tests.cases import pick, random_data, random_model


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
    assert azimuth_of(centres) == azimuth
    with pytest.raises(auditor.InputError, match=rf"angles = \[{azimuth}\]"):
        auditor.Grid.from_frame(frame_of(centres), list("xyz"))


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
