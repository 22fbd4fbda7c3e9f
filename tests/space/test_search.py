import numpy as np
import pytest

from auditor import Grid, Points, Search, Structure
from auditor.methods.problem import Problem
from auditor.space.layout import Layout
from auditor.space.paths import visiting_path
from auditor.space.search import nearest_nodes, nearest_nodes_or_data
from tests import dense
from tests.cases import pick, random_model, random_search


def search(targets, ranks, settings, longest, count):
    layout = Layout(targets)
    neighbourhood = settings.neighbourhood(longest.range, longest.angles, count, layout.rounding)
    return nearest_nodes(layout, ranks, ranks, neighbourhood, count)


@pytest.mark.parametrize("seed", range(40))
def test_table_and_tree_find_what_sorting_all_distances_finds(seed):
    """The grids outreach the table of offsets, so early nodes go to the tree."""
    random = np.random.default_rng(seed)
    shape = pick(random, (900,), (41, 30), (70, 9), (13, 11, 9))
    grid = Grid(shape, random.choice([0.1, 0.3, 1.0], len(shape)), mask=pick(random, None, random.random(shape) < 0.6))
    name = pick(random, "random", "midpoint", "row-wise", "spiral")
    ranks = np.argsort(visiting_path(grid, name, random, np.eye(3))).astype(np.int32)
    longest = Structure("spherical", 1, pick(random, 5, [8, 2], [9, 3, 1]), pick(random, (), 90, 45, (20, 10, 5)))
    settings, count = pick(random, Search(), random_search(random)), pick(random, 1, 3, 8, 20)
    on_grid, on_points = (search(each, ranks, settings, longest, count) for each in (grid, Points(grid.coordinates)))
    assert np.array_equal(on_grid, on_points)
    points = dense.padded(grid.coordinates)
    for node in [*np.argsort(ranks)[:12], *random.choice(grid.size, 12)]:
        expected = dense.nearest(points, np.flatnonzero(ranks < ranks[node]), points[node], count, settings, longest)
        assert on_grid[node].tolist() == expected + [-1] * (count - len(expected))


@pytest.mark.parametrize("seed", range(24))
def test_other_rankings_find_what_sorting_finds(seed):
    random = np.random.default_rng([seed, 1])
    shape = pick(random, (300,), (41, 30), (70, 9), (13, 11, 9), (1, 1))
    grid = Grid(shape, random.choice([0.3, 1.0], len(shape)), angles=pick(random, (), [30.0]) if shape[1:] else ())
    ranks, model = random.permutation(grid.size).astype(np.int32), random_model(random)
    settings = pick(random, Search(), random_search(random)).replace(ranking=pick(random, "euclidean", "covariance"))
    count, problems = pick(random, 1, 3, 8), [Problem(each, model) for each in (grid, Points(grid.coordinates))]
    on_grid, on_points = (
        nearest_nodes(each.layout, ranks, ranks, each.neighbourhood(settings, 0, count), count) for each in problems
    )
    assert np.array_equal(on_grid, on_points)
    points = dense.padded(grid.coordinates)
    for node in [*np.argsort(ranks)[:8], *random.choice(grid.size, 8)]:
        earlier = np.flatnonzero(ranks < ranks[node])
        expected = dense.nearest(points, earlier, points[node], count, settings, model.longest(), model=model)
        assert on_grid[node].tolist() == expected + [-1] * (count - len(expected))


@pytest.mark.parametrize("origin", [(0, 0), (723755.1, 3761400.7)])
def test_ties_go_to_the_lower_index_whatever_the_rounding(origin):
    points = Points(Grid((3, 3), 0.1, origin).coordinates)
    ranks = (np.arange(9) == 4).astype(np.int32)
    assert search(points, ranks, Search(), Structure("spherical", 1, 1), 6)[4].tolist() == [1, 3, 5, 7, 0, 2]


def test_a_node_on_the_search_radius_is_inside():
    found = search(Grid((9,), 0.1), np.arange(9, dtype=np.int32), Search(0.3), Structure("spherical", 1, 1), 5)
    assert found[8].tolist() == [7, 6, 5, -1, -1]


@pytest.mark.parametrize("seed", range(12))
def test_data_that_share_the_count_win_their_ties_with_nodes(seed):
    """The data stand on the nodes of a grid twice as fine, so that ties abound."""
    random = np.random.default_rng(seed)
    grid = Grid((7, 6, 3), mask=random.random((7, 6, 3)) < 0.8)
    sites = np.unique(random.integers(-2, 12, (pick(random, 2, 80), 3)) / 2, axis=0)
    layout = Layout(grid, 1, sites)
    search = Search(radius=pick(random, None, 2.0), sectors=pick(random, 1, 4), split_vertically=seed % 3 == 0)
    count = pick(random, 1, 5, 16)
    ranks = random.permutation(grid.size).astype(np.int32)
    neighbourhood = search.neighbourhood((1.0,), (), count, layout.rounding)
    found = nearest_nodes_or_data(layout, ranks, ranks, neighbourhood, count, 0)
    sphere = Structure("spherical", 1.0, 1.0)
    for node, row in enumerate(found):
        candidates = np.concatenate([layout.data_entries, np.flatnonzero(ranks < ranks[node])])
        expected = dense.nearest(layout.positions, candidates, layout.positions[node], count, search, sphere)
        assert row[row >= 0].tolist() == expected
