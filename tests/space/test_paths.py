import numpy as np
import pytest
from scipy.spatial.distance import cdist

from auditor import Grid, InputError, Points
from auditor.space.paths import PATHS, visiting_path
from tests.cases import random_targets


def path_of(targets, name, seed=0):
    return visiting_path(targets, name, np.random.default_rng(seed), np.eye(3))


@pytest.mark.parametrize("name", PATHS)
@pytest.mark.parametrize("shape", [(1,), (2,), (10,), (1, 7), (6, 6), (13, 4), (2, 2, 2), (5, 8, 3)])
def test_every_path_is_a_permutation_on_any_grid(name, shape):
    grid = Grid(shape)
    assert sorted(path_of(grid, name)) == list(range(grid.size))
    mask = np.arange(grid.size) % 3 != 1
    assert sorted(path_of(Grid(shape, mask=mask), name)) == list(range(mask.sum()))


def test_midpoint_takes_corners_then_centres_then_edges():
    path = path_of(Grid((5, 5)), "midpoint").tolist()
    assert path == [0, 4, 20, 24, 12, 2, 10, 14, 22, 6, 8, 16, 18, *range(1, 25, 2)]


def test_midpoint_in_three_dimensions_takes_centres_before_faces_before_edges():
    grid = Grid((3, 3, 3))
    odd_axes = (grid.coordinates[path_of(grid, "midpoint")] == 1).sum(axis=1)
    assert odd_axes.tolist() == [0] * 8 + [3] + [2] * 6 + [1] * 12


def test_the_spiral_starts_east_and_turns_north():
    assert path_of(Grid((5, 5)), "spiral")[:11].tolist() == [12, 13, 18, 17, 16, 11, 6, 7, 8, 9, 14]


def test_multigrid_is_coarse_to_fine_and_random_within_a_level():
    grid = Grid((9, 9))
    first, second, regular = path_of(grid, "multigrid"), path_of(grid, "multigrid", 1), path_of(grid, "midpoint")
    assert first.tolist() != second.tolist()
    for count in 4, 9, 25:
        assert set(first[:count]) == set(second[:count]) == set(regular[:count])


@pytest.mark.parametrize("seed", range(12))
def test_maxmin_always_takes_the_farthest_node(seed):
    random = np.random.default_rng(seed)
    targets = random_targets(random) if seed % 3 else Points(random.normal(size=(300, 2)))
    path, distances = path_of(targets, "maxmin"), cdist(targets.coordinates, targets.coordinates)
    for step in range(1, len(path)):
        gaps = distances[path[:step]].min(axis=0)
        assert path[step] == np.flatnonzero(gaps > gaps.max() * (1 - 1e-8))[0]


def test_an_own_path_lists_grid_indices_with_or_without_the_masked_nodes():
    grid = Grid((4,), mask=[1, 0, 1, 1])
    assert path_of(grid, np.array([3, 0, 2])).tolist() == path_of(grid, np.array([3, 1, 0, 2])).tolist() == [2, 0, 1]


@pytest.mark.parametrize(
    ("indices", "words"),
    [([0, 1, 1, 3], "rows 2 and 3 .* node 1"), ([1, 2, 3, 4], "row 4 .* count from 1"), ([0, 1, 3], "never .* 2")],
)
def test_an_own_path_must_be_a_permutation(indices, words):
    with pytest.raises(InputError, match=words):
        path_of(Grid((4,)), np.array(indices))
