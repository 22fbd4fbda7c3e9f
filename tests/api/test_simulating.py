import numpy as np
import pytest

import auditor
from tests.cases import random_study
from tests.sampling import assert_follows_law, assert_sample_agrees, drawn

KINDS = {
    "sequential": {"method": "sequential", "separate_nugget": False},
    "two-step": {"method": "two-step", "separate_nugget": False},
    "separate nugget": {"separate_nugget": True},
    "paths": {"path": "random", "paths": 3, "neighbours": 2},
}
GRID, MODEL = auditor.Grid((9, 7)), "0.2 nugget + 0.8 spherical(5)"
SITES = [[2, 3], [6, 1], [4.5, 4.5], [8, 6], [0.3, 5.1]]
ON_NODES = {0: 29, 1: 15, 3: 62}


def study_with(variables, with_data, start, **settings):
    studies = (random_study(seed, variables, **settings) for seed in range(start, start + 99))
    return next(each for each in studies if (each.data is not None) == with_data and each.model.nugget_sill.any())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("variables", [1, 2])
@pytest.mark.parametrize("with_data", [False, True])
def test_realisations_follow_the_audited_law(kind, variables, with_data):
    assert_follows_law(study_with(variables, with_data, 100 * list(KINDS).index(kind), **KINDS[kind]))


@pytest.mark.parametrize("seed", range(8))
def test_cosimulations_follow_the_audited_law(seed):
    assert_follows_law(random_study(seed, 2), 2000)


def test_the_assertion_tells_a_law_from_its_target():
    study = auditor.Study(GRID, "spherical(8)", auditor.Simulation(path="row-wise", neighbours=2))
    target = auditor.audit(study).target
    with pytest.raises(AssertionError):
        assert_sample_agrees(drawn(study, 4000), target.mean, target.covariance())


@pytest.mark.parametrize("seed", range(6))
def test_a_realisation_depends_on_its_number_alone(seed):
    study = random_study(seed, 1 + seed % 2, paths=1 + seed % 3)
    many = drawn(study, 70, threads=3)
    assert many.shape == (70, study.model.count, study.targets.size)
    for count, threads in (1, 1), (3, 2), (37, 1):
        assert np.array_equal(drawn(study, count, threads=threads), many[:count])
    assert len(np.unique(many, axis=0)) == 70


def test_the_seed_changes_every_realisation():
    first, second = (drawn(auditor.Study(GRID, MODEL, auditor.Simulation(seed=seed)), 3) for seed in (0, 1))
    assert not np.isin(first, second).any()


@pytest.mark.parametrize("transform", ["none", "log", "normal-score"])
@pytest.mark.parametrize("settings", KINDS.values(), ids=KINDS)
def test_data_on_nodes_are_held_to_the_last_bit(transform, settings):
    values = [0.1, 3.7, 1.3, 0.7, 2.9]
    study = auditor.Study(GRID, MODEL, auditor.Simulation(**settings), auditor.Data(SITES, values, transform))
    fields = drawn(study, 5)
    for row, node in ON_NODES.items():
        assert (fields[:, 0, node] == values[row]).all()


def test_values_come_back_in_the_units_of_the_data():
    values = np.array([0.1, 3.7, 1.3, 0.7, 2.9])

    def fields(given, transform):
        return drawn(auditor.Study(GRID, MODEL, data=auditor.Data(SITES, given, transform)), 20)

    np.testing.assert_allclose(fields(values, "log"), np.exp(fields(np.log(values), "none")), rtol=1e-12)
    scores = np.array([-1.2815516, 1.2815516, 0, -0.5244005, 0.5244005])
    expected = np.interp(fields(scores, "none"), np.sort(scores), np.sort(values))
    np.testing.assert_allclose(fields(values, "normal-score"), expected, atol=1e-6)


def test_data_without_values_are_refused():
    with pytest.raises(auditor.InputError, match=r"no values.*data\.values"):
        auditor.simulate(auditor.Study(GRID, MODEL, data=auditor.Data(SITES)))


@pytest.mark.parametrize("count", [0, -1, 2.5, True, "3", 10**9])
def test_a_bad_count_is_refused(count):
    with pytest.raises(auditor.InputError, match="realisations = "):
        auditor.simulate(auditor.Study(GRID, MODEL), count)


def test_an_array_too_large_is_refused_at_once():
    with pytest.raises(auditor.InputError, match="GB of memory"):
        auditor.simulate(auditor.Study(auditor.Grid((1000, 1000)), MODEL), 10**7)


def test_warnings_are_not_lost():
    with pytest.warns(UserWarning, match="no nugget"):
        auditor.simulate(auditor.Study(GRID, "spherical(4)", auditor.Simulation(separate_nugget=True)))
