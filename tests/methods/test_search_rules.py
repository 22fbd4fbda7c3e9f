"""Limits for each hole, rankings, greedy data, a shared count and moved data, wherever data are searched."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor import Data, Grid, InputError, Search, Study
from auditor.programs import job_of
from tests import dense
from tests.cases import pick, random_holes, random_model, random_rules, random_study
from tests.kriging import test_against_dense as kriging
from tests.methods.test_sequential import paths_of


def ruled_study(seed, variables, **settings):
    study, random = random_study(seed, variables), np.random.default_rng([seed, 7])
    chosen = {"search": random_rules(random), "data_selection": pick(random, "nearest", "nearest", "greedy")}
    return study.replace(data=random_holes(random, study.targets, variables)).with_settings(**chosen | settings)


def assert_law(law, mean, covariance):
    close = {"rtol": 1e-6, "atol": 1e-6 * np.abs(covariance).max()}
    assert_allclose(law.covariance(), covariance, **close)
    assert_allclose(law.mean, mean, **close)


def outcome_of(study):
    job = job_of(study)
    return job.build(job.problem())[0]


def law_of(study):
    return outcome_of(study).law


@pytest.mark.parametrize(("variables", "seed"), [(m, seed) for m, count in ((1, 18), (2, 6)) for seed in range(count)])
def test_sequential_laws_match_the_dense_twin(variables, seed):
    study = ruled_study(seed, variables)
    assert_law(law_of(study), *dense.World(study).sequential(paths_of(study)))


@pytest.mark.parametrize(
    ("variables", "seed"), [(m, seed) for m, count in ((1, 12), (2, 14), (3, 3)) for seed in range(count)]
)
def test_a_shared_count_matches_the_dense_twin(variables, seed):
    study = ruled_study(
        seed + 100, variables, total_neighbours=(3, 7, 12, 7, "all")[seed % 5], data_selection="nearest"
    )
    study = study.with_settings(assign_data=seed % 3 == 0)
    world = dense.World(dense.assigned(study) if study.simulation.assign_data else study)
    assert_law(law_of(study), *world.sequential(paths_of(study)))


@pytest.mark.parametrize("seed", range(8))
def test_moved_data_are_judged_against_the_data_where_they_are(seed):
    study = ruled_study(seed, 1 + seed % 2, assign_data=True, method=("sequential", "lu")[seed > 4])
    job, moved = job_of(study), dense.World(dense.assigned(study))
    (outcome,) = job.build(job.problem())
    assert_law(outcome.target, *dense.World(study).target())
    assert_law(outcome.law, *(moved.target() if seed > 4 else moved.sequential(paths_of(study))))


def test_data_that_find_no_node_are_named():
    data = Data([[1.2], [0.9], [7.0], [2.4]], [1.0, 2.0, 3.0, 4.0])
    result = auditor.audit(Study(Grid((4,)), "spherical(9)", {"assign_data": True}, data))
    assert result.law.mean[1:3].tolist() == [2, 4]
    assert "data moved to nodes" in " ".join(repr(result).split())
    outside, crowded = (each for each in result.warnings if "left out" in each)
    assert "no node's cell (the data, row 3" in outside
    assert "nearer one (the data, row 1" in crowded


def test_a_datum_between_two_cells_goes_to_the_upper():
    data = Data([[0.5], [1.5], [4.5]], [1.0, 2.0, 3.0])
    law = law_of(Study(Grid((5,)), "spherical(9)", {"assign_data": True}, data))
    assert law.mean[[1, 2, 4]].tolist() == [1, 2, 3]


def test_a_datum_wins_a_tie_with_a_node_and_overruled_counts_are_named():
    settings = {"total_neighbours": 1, "path": "row-wise", "neighbours": 9}
    result = auditor.audit(Study(Grid((2,)), "spherical(9)", settings, Data([[2.0]], [1.0])))
    assert (result.matrices().Lambda.nnz, result.matrices().Lambda0.nnz) == (2, 2)
    assert any("simulation.neighbours is ignored" in each for each in result.warnings)


def test_greedy_selection_picks_among_data_and_nodes_together():
    study = (
        fence().replace(targets=Grid((1, 1, 4), 0.25, (0, 0, 0.01))).with_settings(total_neighbours=3, path="row-wise")
    )
    steps = auditor.audit(study.with_settings(selection="greedy")).matrices()
    assert (np.diff(steps.Lambda.indptr) + np.diff(steps.Lambda0.indptr)).tolist() == [4] * 4
    assert steps.Lambda0[[3]].nnz > auditor.audit(study).matrices().Lambda0[[3]].nnz == 0


@pytest.mark.parametrize("method", ["turning-bands", "p-field", "spectral"])
@pytest.mark.parametrize("seed", range(3))
def test_conditioning_takes_the_same_data(method, seed):
    study = ruled_study(
        seed, 1, method=method, conditioning_neighbours=5, data_selection="greedy" if seed else "nearest"
    )
    world = dense.World(study)
    mean, _ = world.conditioned(world.C, world.weights(study.simulation.degree, study.simulation))
    assert_allclose(law_of(study).mean, mean, atol=1e-6)


@pytest.mark.parametrize("cross_validate", [False, True])
@pytest.mark.parametrize("seed", range(14))
def test_krige_matches_the_dense_twin(seed, cross_validate):
    study, random = kriging.random_study(seed), np.random.default_rng([seed, 8])
    search = random_rules(random)
    rules = {"search": search, "data_selection": pick(random, "nearest", "greedy"), "kriging": "ordinary"}
    settings = study.krige.replace(**rules, within=() if search.has_sectors else study.krige.within)
    data = random_holes(random, study.targets, study.model.count)
    kriging.assert_agrees(study.replace(data=data, krige=settings), cross_validate)


@pytest.mark.parametrize("seed", range(16))
def test_many_samples_are_chosen_as_by_sorting_them_all(seed):
    random, grid = np.random.default_rng(seed), Grid((3, 2, 2), 4.0)
    settings = {"search": random_rules(random), "data_selection": pick(random, "nearest", "greedy")}
    model = random_model(random, kinds=("exponential", "spherical")).replace(nugget=0.1)
    study = Study(grid, model, settings, random_holes(random, grid, count=pick(random, 130, 400)))
    found = job_of(study).problem().chosen_data(study.simulation, 0, 10)
    sites = study.data.coordinates
    for row, place in zip(found, grid.coordinates, strict=True):
        if not (sites == place).all(axis=1).any():  # a datum on the node leaves only rounding to pick by
            expected = dense.chosen_data(study, sites, np.arange(len(sites)), ..., place, 10, study.simulation, 0)
            assert (row[row >= 0] - grid.size).tolist() == expected


def fence():
    """Three holes of 300 samples. The node is beside the first."""
    sites = [(x, 0.0, z) for x in (1.0, -12.0, 15.0) for z in np.linspace(-15, 15, 300)]
    return Study(Grid((1, 1, 1)), "exponential(60)", data=Data(sites, np.ones(900), hole=np.repeat(list("ABC"), 300)))


@pytest.mark.parametrize(
    ("settings", "holes"),
    [({}, {0}), ({"search": Search(per_hole=3)}, {0, 1, 2}), ({"data_selection": "greedy"}, {0, 1, 2})],
)
def test_one_hole_need_not_crowd_out_the_others(settings, holes):
    study = fence().with_settings(**settings)
    assert set((job_of(study).problem().chosen_data(study.simulation, 0, 16)[0] - 1) // 300) == holes


def test_all_data_are_still_limited_by_hole():
    study = fence().with_settings(data_neighbours="all", search=Search(per_hole=2))
    assert auditor.krige(study).neighbours.tolist() == [[6]]
    assert auditor.audit(study).matrices().Lambda0.nnz == 6


@pytest.mark.parametrize("settings", [{"data_selection": "greedy"}, {"total_neighbours": 5}])
def test_rising_counts_built_together_give_each_its_own_law(settings):
    random, grid = np.random.default_rng(0), Grid((6, 5))
    study = Study(grid, "0.1 nugget + spherical(5)", settings, random_holes(random, grid))
    job = job_of(study)
    settings_by_count = [job.settings.replace(**{job.method.count_key: count}) for count in (3, 6, 30)]
    for settings, outcome in zip(settings_by_count, job.build(job.problem(), settings_by_count), strict=True):
        alone = law_of(study.replace(simulation=settings))
        assert_law(outcome.law, alone.mean, alone.covariance())


def test_the_audit_says_which_search_it_used():
    search = Search(sectors=4, per_sector=2, per_hole=3, ranking="covariance")
    result = auditor.audit(fence().with_settings(search=search, data_selection="greedy"))
    text = " ".join(repr(result).split())
    assert "20 greedy data (3 a hole)" in text
    assert "unlimited, ranked by covariance, 4 sectors of up to 2, at most 3 from a hole." in text
    assert result.as_dict()["searches"][0]["per_hole"] == 3


def test_a_covariance_that_rises_again_cannot_rank():
    study = Study(Grid((9,)), "0.1 nugget + hole-effect(3)", {"search": {"ranking": "covariance"}})
    with pytest.raises(InputError, match="hole-effect structure"):
        auditor.audit(study)
