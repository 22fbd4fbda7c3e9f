import numpy as np
import pytest

import auditor
from auditor import Data, Grid, Intrinsic, Model, Points, Study, thresholds
from auditor.kriging import iterative, tolerance
from auditor.kriging.tolerance import MOST_TARGET_ERROR
from auditor.law import ALL
from auditor.law.mesh import plan, scattered
from auditor.methods.problem import Problem
from tests import dense

MODELS = [
    "exponential(25)",
    "0.1 nugget + 0.9 spherical(18, 9, azimuth=30)",
    "0.05 nugget + 0.95 gaussian(15)",
    "0.1 nugget + 0.4 cubic(20) + 0.5 matern(40, smoothness=0.8)",
    Intrinsic("0.1 nugget + 0.9 exponential(25)", [[1, 0.6], [0.6, 2]]).model(),
]


def problem_of(model, targets=None):
    random = np.random.default_rng(0)
    model = Model.parse(model) if isinstance(model, str) else model
    sites = np.column_stack([np.repeat(random.uniform(0, 30, 12), 25), np.tile(np.linspace(0.1, 23.3, 25), 12)])
    return Problem(targets or Grid((30, 24)), model, Data(sites, random.normal(size=(300, model.count))))


def as_if_large(patch, iterate=True):
    patch.setattr(thresholds, "MANY_PAIRS", 0)
    patch.setattr(thresholds, "MANY_AMONG_DATA", 0)
    patch.setattr(plan, "PAIR_TIME", 100.0)
    patch.setattr(plan, "LATTICE_TIME", 1e4)
    if iterate:
        patch.setattr(thresholds, "MOST_FACTORISED", 0)


def true_error(problem, right):
    vectors = np.random.default_rng(1).normal(size=(len(right), 16))
    return dense.eta(problem.target(None).law.product(ALL, ALL, vectors), right @ vectors)


@pytest.mark.parametrize("iterate", [False, True])
@pytest.mark.parametrize("on_points", [False, True])
@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_the_stated_error_is_no_less_than_the_true_one_nor_far_more(monkeypatch, model, on_points, iterate):
    targets = Points(np.random.default_rng(2).uniform(0, 26, (700, 2))) if on_points else None
    exact = problem_of(model, targets)
    right = exact.target(None).law.covariance()
    as_if_large(monkeypatch, iterate)
    problem = problem_of(model, targets)
    assert exact.target_error == 0 and 0 < problem.target_error <= MOST_TARGET_ERROR
    assert problem.target_error / 4 < true_error(problem, right) < problem.target_error
    assert problem.target(None).law.mean == pytest.approx(exact.target(None).law.mean, abs=5e-3)


@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_rough_weights_give_realisations_the_target_s_covariance(monkeypatch, model):
    exact = problem_of(model)
    right, layout = exact.target(0).law.covariance(), exact.layout
    as_if_large(monkeypatch)
    weights = problem_of(model).target(0).kriging
    root = exact.data_factor.lower
    gaps = weights.estimate(ALL, root, rough=True) - exact.target(0).kriging.estimate(ALL, root)
    assert gaps.shape == (layout.size, layout.data)
    assert 0 < np.linalg.norm(gaps @ gaps.T) / np.linalg.norm(right) < MOST_TARGET_ERROR


@pytest.mark.parametrize("kind", ["exponential", "spherical", "gaussian"])
def test_the_domain_s_average_is_right_in_the_target_and_in_realisations(monkeypatch, kind):
    random = np.random.default_rng(0)
    parts = Grid((40, 40)), Model.parse(f"0.1 nugget + {kind}(60)"), Data(random.uniform(0, 39, (2500, 2)))
    exact, average = Problem(*parts), np.full((1600, 1), 1 / 1600)
    variance = exact.target(None).law.product(ALL, ALL, average).mean()
    draws = exact.data_factor.lower @ random.normal(size=(2500, 8))
    right = exact.target(None).kriging.estimate(ALL, draws)
    as_if_large(monkeypatch)
    monkeypatch.setattr(iterative, "_FOR_DRAWS", 0.1)  # as slack, beside the number of data, as in a large study
    target = Problem(*parts).target(None)
    assert target.law.product(ALL, ALL, average).mean() == pytest.approx(variance, rel=3e-3)
    assert np.mean((target.kriging.estimate(ALL, draws, rough=True) - right).mean(axis=0) ** 2) < 0.01 * variance


def test_products_that_prove_too_coarse_are_refined_for_the_target_alone(monkeypatch):
    right = problem_of(MODELS[0]).target(None).law.covariance()
    as_if_large(monkeypatch)
    monkeypatch.setattr(scattered, "USUAL", scattered.Fineness(0.05))
    problem = problem_of(MODELS[0])
    vectors = np.random.default_rng(0).normal(size=(problem.field.size, 2))
    before = problem.field.product(ALL, ALL, vectors)
    assert true_error(problem, right) < problem.target_error <= MOST_TARGET_ERROR
    assert problem.target_basis.field.scattered_places.fineness.tolerance < 0.05
    assert np.array_equal(problem.field.product(ALL, ALL, vectors), before)


def test_reading_the_target_s_error_first_changes_no_later_product(monkeypatch):
    as_if_large(monkeypatch)
    monkeypatch.setattr(scattered, "USUAL", scattered.Fineness(0.05))  # so coarse that the target must refine it
    read = problem_of(MODELS[0])
    unread = problem_of(MODELS[0])
    vectors = np.random.default_rng(0).normal(size=(read.field.size, 2))
    assert read.target_error <= MOST_TARGET_ERROR
    assert read.target_basis.field.scattered_places.fineness != read.field.scattered_places.fineness
    assert np.array_equal(read.field.product(ALL, ALL, vectors), unread.field.product(ALL, ALL, vectors))


def test_an_error_that_time_does_not_let_fall_is_warned_of(monkeypatch):
    right = problem_of(MODELS[0]).target(None).law.covariance()
    as_if_large(monkeypatch, iterate=False)
    monkeypatch.setattr(tolerance, "MOST_EFFORT", 0)
    monkeypatch.setattr(tolerance, "_MUCH_SLOWER", 0.0)
    monkeypatch.setattr(tolerance, "ROUGH", 0.05)
    problem = problem_of(MODELS[0])
    assert true_error(problem, right) < problem.target_error > MOST_TARGET_ERROR
    assert "No smaller η can be seen" in problem.target(None).warnings[0]


@pytest.mark.parametrize("worth_nesting", [0.0, np.inf])
def test_a_solve_ends_as_close_whether_or_not_it_goes_through_rough_products(monkeypatch, worth_nesting):
    as_if_large(monkeypatch)
    monkeypatch.setattr(iterative, "WORTH_NESTING", worth_nesting)
    monkeypatch.setattr(scattered, "WORTH_ROUGHNESS", np.inf)
    solver = problem_of(MODELS[1]).data_solver
    products, data = solver.field.scattered_places, solver.entries
    vectors = np.random.default_rng(0).normal(size=(300, 3))
    assert products.rough_fineness(data, data) != products.fineness
    assert dense.eta(products.product(data, data, solver.solve(vectors)), vectors) < 3e-5


def test_scattered_nodes_without_data_have_a_stated_error_too(monkeypatch):
    as_if_large(monkeypatch)
    model, places = Model.parse("0.05 nugget + exponential(50)"), np.random.default_rng(2).uniform(0, 60, (900, 2))
    problem = Problem(Points(places), model)
    assert 0 < true_error(problem, dense.covariance(model, places)) < problem.target_error <= MOST_TARGET_ERROR


@pytest.mark.parametrize("method", ["sequential", "spectral"])
def test_an_audit_is_the_same_on_both_sides_of_every_size_and_for_any_threads(monkeypatch, method):
    problem = problem_of(MODELS[1])
    settings = {"method": method, "kriging": "ordinary", "conditioning_neighbours": 12}
    study = Study(Grid((30, 24)), problem.model, settings, problem.data, checks={"max_probes": 16, "lags": 1})
    right = auditor.audit(study, exact=False)
    as_if_large(monkeypatch)
    one, three = (auditor.audit(study, exact=False, threads=threads) for threads in (1, 3))
    assert one.as_dict() == three.as_dict()
    assert one.eta == pytest.approx(right.eta, abs=one.target_error)
