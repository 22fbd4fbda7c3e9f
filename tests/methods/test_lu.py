import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from tests import dense
from tests.cases import random_data, random_model, random_study
from tests.sampling import assert_follows_law

LU = auditor.Simulation(method="lu")


@pytest.mark.parametrize("variables", [1, 2])
@pytest.mark.parametrize("seed", range(12))
def test_the_factor_gives_the_target(variables, seed):
    study = random_study(seed, variables, method="lu")
    result, (mean, covariance) = auditor.audit(study), dense.World(study).target()
    close = {"rtol": 1e-6, "atol": 1e-7 * covariance.max()}
    assert_allclose(result.law.mean, mean, **close)
    assert_allclose(result.law.covariance(), covariance, **close)
    assert_allclose(result.law.covariance([5, 2], [0, 9, 3]), covariance[np.ix_([5, 2], [0, 9, 3])], **close)
    assert max(result.eta, auditor.audit(study, exact=False).eta) < 1e-9


@pytest.mark.parametrize("variables", [1, 2])
@pytest.mark.parametrize("conditional", [False, True])
def test_realisations_follow_the_law(variables, conditional):
    random, grid = np.random.default_rng(variables), auditor.Grid((6, 5))
    data = random_data(random, grid, variables, 8) if conditional else None
    assert_follows_law(auditor.Study(grid, random_model(random, variables), LU, data))


def test_a_factor_of_several_bands_gives_the_target():
    data = auditor.Data([[3, 4], [20.5, 11.2]])
    assert auditor.audit(auditor.Study(auditor.Grid((40, 30)), "exponential(15)", LU, data)).eta < 1e-12


def test_a_singular_matrix_needs_no_jitter():
    result = auditor.audit(auditor.Study(auditor.Grid(200), "gaussian(60)", LU))
    assert result.details["rank"] < 50
    assert result.eta < 1e-12


def test_data_next_to_nodes_do_not_spoil_the_factor():
    data = auditor.Data(np.arange(3, 100, 7) + 1e-5)
    assert auditor.audit(auditor.Study(auditor.Grid(100), "gaussian(20)", LU, data)).eta < 1e-9


def test_nothing_is_left_to_draw_when_every_node_is_a_datum():
    study = auditor.Study(auditor.Grid(3), "spherical(2)", LU, auditor.Data([0, 1, 2], [0.5, -1, 0.25]))
    assert auditor.audit(study).details["rank"] == 0
    assert auditor.simulate(study, 2).tolist() == [[[0.5, -1, 0.25]]] * 2


def test_the_size_limit_is_stated(cli):
    ran = cli("audit", "--grid", "101x100", "--model", "spherical(9)", "--set", "simulation.method=lu")
    assert ran.status == 2
    assert "10,100 values" in ran.err and "limit of 10,000" in ran.err
