import numpy as np
import pytest

import auditor
from auditor import Data, Grid, InputError, Intrinsic, Points, Study
from auditor.kriging import iterative
from auditor.kriging.tolerance import MOST_TARGET_ERROR
from tests import dense
from tests.cases import random_data, random_model, random_targets


def iterate(patch):
    for module in "kriging.iterative", "api.estimating.many":
        patch.setattr(f"auditor.{module}.MOST_FACTORISED", 0)
    patch.setattr("auditor.api.estimating.many._STILL_DENSE", 0)


def holes(model, variables=1, **settings):
    random = np.random.default_rng(0)
    sites = np.column_stack([np.repeat(random.uniform(0, 30, 12), 25), np.tile(np.linspace(0.1, 23.3, 25), 12)])
    return Study(Grid((30, 24)), model, settings, Data(sites, random.normal(size=(300, variables))))


@pytest.mark.parametrize("kriging", ["simple", "ordinary", "universal"])
@pytest.mark.parametrize("variables", [1, 2])
def test_conjugate_gradients_give_the_dense_target(monkeypatch, variables, kriging):
    random = np.random.default_rng([variables, len(kriging)])
    targets = random_targets(random)
    model = random_model(random, variables, ("spherical", "exponential"))
    settings = {"method": "two-step", "neighbours": 6, "conditioning_neighbours": "all", "kriging": kriging}
    study = Study(targets, model, settings, random_data(random, targets, variables, 90))
    factored = auditor.audit(study)
    iterate(monkeypatch)
    iterated = auditor.audit(study)
    assert isinstance(iterated._problem.data_solver, iterative.DataIteration)
    for name in "law", "target":
        ours, theirs = getattr(iterated, name), getattr(factored, name)
        assert dense.eta(ours.covariance(), theirs.covariance()) < 1e-4
        assert ours.mean == pytest.approx(theirs.mean, abs=1e-4)
    assert iterated.eta == pytest.approx(factored.eta, abs=1e-5)


@pytest.mark.parametrize("model", ["exponential(25)", Intrinsic("exponential(25)", [[1, 0.6], [0.6, 2]]).model()])
def test_the_stated_error_of_the_target_is_no_less_than_the_true_one(monkeypatch, model):
    study = holes(model, 1 if isinstance(model, str) else 2).replace(checks={"max_probes": 16, "lags": 1})
    right, vectors = auditor.audit(study, exact=False), np.random.default_rng(0).normal(size=(1440, 8))
    iterate(monkeypatch)
    monkeypatch.setattr("auditor.law.mesh.plan._STORED", 1e3)
    for name in "_MANY_PAIRS", "_MANY_AMONG_DATA":
        monkeypatch.setattr(f"auditor.law.mesh.scattered.{name}", 0)
    found, vectors, every = auditor.audit(study, exact=False), vectors[: right.target.size], slice(None)
    error = dense.eta(*(each.target.product(every, every, vectors) for each in (found, right)))
    assert 0 < found.target_error <= MOST_TARGET_ERROR and right.target_error == 0
    assert 0 < error < 2 * found.target_error
    assert found.eta == pytest.approx(right.eta, abs=0.1 * right.eta_standard_error)


def test_krige_takes_all_of_many_data_and_says_when_variances_are_bounds(monkeypatch):
    study = holes("0.1 nugget + 0.9 exponential(25)").replace(krige={"neighbours": "all"})
    right = auditor.krige(study)
    iterate(monkeypatch)
    found = auditor.krige(study)
    assert found.estimates == pytest.approx(right.estimates, abs=1e-4)
    assert found.variances == pytest.approx(right.variances, abs=1e-5)
    monkeypatch.setattr("auditor.api.estimating.many._MOST_EFFORT", 0)
    monkeypatch.setattr("auditor.api.estimating.many._NEAREST", 20)
    bounded = auditor.krige(study)
    assert bounded.estimates == pytest.approx(right.estimates, abs=1e-4)
    assert (bounded.variances > right.variances - 1e-6).all() and (bounded.variances > right.variances + 1e-4).any()
    assert any("upper bounds" in each for each in bounded.warnings)


def test_a_solve_that_does_not_converge_says_so(monkeypatch):
    iterate(monkeypatch)
    monkeypatch.setattr(iterative, "_MOST_ITERATIONS", 1)
    study = holes("exponential(25)")
    assert not isinstance(auditor.audit(study)._problem.data_solver, iterative.DataIteration)
    monkeypatch.setattr(iterative, "_DENSE_IF_NEED_BE", 0)
    with pytest.raises(InputError, match="all 300 data did not converge"):
        auditor.audit(study)


def test_a_later_solve_that_fails_falls_back_on_the_factor(monkeypatch):
    study = holes("exponential(25)")
    right = auditor.audit(study).target.covariance(np.arange(9))
    iterate(monkeypatch)
    target = auditor.audit(study).target
    monkeypatch.setattr(iterative, "_MOST_ITERATIONS", 1)
    assert target.covariance(np.arange(9)) == pytest.approx(right, abs=1e-10)


@pytest.mark.parametrize("kriging", ["simple", "ordinary"])
@pytest.mark.parametrize("model", ["cubic(300, 200, azimuth=35)", "exponential(900)", "matern(400, smoothness=1.5)"])
def test_tiny_variances_keep_their_digits_in_iteration(monkeypatch, model, kriging):
    random = np.random.default_rng(3)
    sites = random.uniform(0, 300, (600, 2))
    places = sites[:12] + np.geomspace(1e-2, 5, 12)[:, None]
    study = Study(Points(places), model, data=Data(sites), krige={"neighbours": "all", "kriging": kriging})
    right = auditor.krige(study).variances
    iterate(monkeypatch)
    monkeypatch.setattr("auditor.law.mesh.scattered._MANY_AMONG_DATA", 0)
    assert right.min() < 1e-4
    assert auditor.krige(study).variances == pytest.approx(right, rel=1e-4, abs=1e-14)


def test_a_refusal_for_memory_blames_the_data_where_they_are_the_cause(monkeypatch):
    monkeypatch.setattr("auditor.methods.job._BYTES_A_DATUM", 1e9)
    sites = np.random.default_rng(0).uniform(0, 20, (7000, 2))
    with pytest.raises(InputError, match="fewer data"):
        auditor.audit(Study(Grid((20, 20)), "exponential(5)", data=Data(sites)))
