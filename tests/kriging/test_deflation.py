import numpy as np
import pytest

from auditor import Data, Grid, Intrinsic, Model, thresholds
from auditor.kriging import deflation, iterative
from auditor.kriging.deflation import Deflation
from auditor.law import ALL
from auditor.methods.problem import Problem


def problem_of(model, count=900):
    random = np.random.default_rng(0)
    model = Model.parse(model) if isinstance(model, str) else model
    sites = random.uniform(0, 30, (count, 2))
    return Problem(Grid((30, 30)), model, Data(sites, random.normal(size=(count, model.count))))


def covariances_of(problem):
    return problem.field.block(problem.layout.data_entries, problem.layout.data_entries)


@pytest.mark.parametrize("count", [5, 64, 333])
def test_deflation_solves_as_the_dense_system_of_the_runs_does(monkeypatch, count):
    monkeypatch.setattr(deflation, "_DATA_A_TASK", 100)
    covariances = covariances_of(problem_of("0.1 nugget + 0.9 spherical(12)", count))
    random = np.random.default_rng(1)
    order = random.permutation(count)
    deviations = random.uniform(0.5, 2, (count, 1))
    runs = np.zeros((count, deflation.RUNS))
    runs[order, np.arange(count) * deflation.RUNS // count] = 1
    runs /= deviations
    inverse = runs @ np.linalg.pinv(runs.T @ covariances @ runs) @ runs.T
    vectors, guesses = random.normal(size=(2, count, 8))

    found = Deflation(covariances.__matmul__, order, deviations)
    solutions, images = found.solve(vectors)
    assert solutions == pytest.approx(inverse @ vectors, abs=1e-9)
    assert images == pytest.approx(covariances @ solutions, abs=1e-9)
    assert runs.T @ (vectors - covariances @ found.corrected(guesses, vectors)) == pytest.approx(0, abs=1e-9)


def test_contrasts_that_are_lost_in_rounding_are_left_to_the_iteration():
    covariances = covariances_of(problem_of("gaussian(300)", 300)).astype(np.float32).astype(float)
    assert np.linalg.eigvalsh(covariances)[0] < 0
    vectors = np.random.default_rng(1).normal(size=(300, 8))
    solutions, images = Deflation(covariances.__matmul__, np.arange(300), np.ones((300, 1))).solve(vectors)
    assert (np.sum(solutions * images, axis=0) > 0).all() and np.abs(solutions).max() < 1e4


@pytest.mark.parametrize("scale", [1.0, 1e4])
def test_deflation_spares_iterations_whatever_the_variables_units(monkeypatch, scale):
    monkeypatch.setattr(thresholds, "MOST_FACTORISED", 0)
    sills = np.outer([1, scale], [1, scale]) * [[1, 0.5], [0.5, 1]]

    def iterations(runs):
        monkeypatch.setattr(deflation, "RUNS", runs)
        problem = problem_of(Intrinsic("0.1 nugget + 0.9 gaussian(20)", sills).model())
        draws = np.linalg.cholesky(covariances_of(problem)) @ np.random.default_rng(1).normal(size=(1800, 8))
        solver = problem.data_solver
        steps = []
        with monkeypatch.context() as patch:
            patch.setattr(iterative, "_Step", lambda *parts, step=iterative._Step: steps.append(1) or step(*parts))
            solver.solve(draws, rough=True)
        return len(steps)

    assert 0 < iterations(64) < 0.75 * iterations(1)


@pytest.mark.parametrize("model", ["0.1 nugget + 0.9 spherical(12)", "0.01 nugget + exponential(900)", "cubic(40)"])
def test_rough_weights_for_the_domain_s_average_leave_it_the_right_variance(monkeypatch, model):
    average = np.full((900, 1), 1 / 900)
    right = average.T @ problem_of(model).target(None).law.product(ALL, ALL, average)
    monkeypatch.setattr(thresholds, "MOST_FACTORISED", 0)
    problem = problem_of(model)
    weights = np.vstack([average, -problem.target(None).kriging.transposed(ALL, average, rough=True)])
    entries = np.arange(1800)
    variance = weights.T @ problem.field.block(entries, entries) @ weights
    assert variance == pytest.approx(right, rel=0.01)
    assert problem.field.quadratic(ALL, weights) == pytest.approx(variance, rel=1e-5)
