import numpy as np
import pytest

import auditor
from auditor import Data, Grid, InputError, Intrinsic, Model, Points, Search, Structure, Study, thresholds
from auditor.kriging import iterative, preconditioner
from auditor.methods.problem import Problem
from auditor.runtime.threads import using_threads
from tests import dense
from tests.cases import random_data, random_model, random_targets


def iterate(patch):
    patch.setattr(thresholds, "MOST_FACTORISED", 0)
    patch.setattr(thresholds, "MOST_FACTORISED_TO_KRIGE", 0)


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


def test_krige_takes_all_of_many_data_and_says_when_variances_are_bounds(monkeypatch):
    study = holes("0.1 nugget + 0.9 exponential(25)").replace(krige={"neighbours": "all"})
    right = auditor.krige(study)
    iterate(monkeypatch)
    found = auditor.krige(study)
    assert found.estimates == pytest.approx(right.estimates, abs=1e-4)
    assert found.variances == pytest.approx(right.variances, abs=1e-5)
    monkeypatch.setattr("auditor.api.estimating.many.MOST_VARIANCE_EFFORT", 0)
    monkeypatch.setattr("auditor.api.estimating.many._NEAREST", 20)
    bounded = auditor.krige(study)
    assert bounded.estimates == pytest.approx(right.estimates, abs=1e-4)
    assert (bounded.variances > right.variances - 1e-6).all() and (bounded.variances > right.variances + 1e-4).any()
    assert any("upper bounds" in each for each in bounded.warnings)


@pytest.mark.parametrize(("kriging", "terms"), [("simple", 0), ("universal", 3)])
def test_realisations_share_their_solves_and_do_not_depend_on_their_number(monkeypatch, kriging, terms):
    iterate(monkeypatch)
    solve = iterative.DataIteration.solve
    widths = []

    def counted(self, vectors, rough=False):
        widths.append(vectors.shape[1])
        return solve(self, vectors, rough)

    monkeypatch.setattr(iterative.DataIteration, "solve", counted)
    study = holes("0.1 nugget + 0.9 exponential(25)", method="spectral", kriging=kriging)
    sixteen = auditor.simulate(study, 16)
    # The check of the waves, the mean with the drift, the target's error, and two batches.
    assert sorted(widths) == [1, 1 + terms, 8, 8, 8]
    assert np.array_equal(auditor.simulate(study, 3), sixteen[:3])


def test_a_solve_that_does_not_converge_says_so(monkeypatch):
    iterate(monkeypatch)
    monkeypatch.setattr(iterative, "_MOST_ITERATIONS", 1)
    study = holes("exponential(25)")
    assert not isinstance(auditor.audit(study)._problem.data_solver, iterative.DataIteration)
    monkeypatch.setattr(thresholds, "MOST_FACTORISED_IF_NEED_BE", 0)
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
    data = Data(sites, random.normal(size=600))
    study = Study(Points(places), model, data=data, krige={"neighbours": "all", "kriging": kriging})
    right = auditor.krige(study)
    iterate(monkeypatch)
    monkeypatch.setattr(thresholds, "MANY_AMONG_DATA", 0)
    monkeypatch.setattr("auditor.law.mesh.plan.PAIR_TIME", 100.0)
    found = auditor.krige(study)
    assert right.variances.min() < 1e-4
    assert found.variances == pytest.approx(right.variances, rel=2e-4, abs=1e-14)
    assert found.estimates == pytest.approx(right.estimates, abs=1e-4)


@pytest.mark.parametrize("kriging", ["simple", "ordinary"])
def test_tiny_variances_and_increments_of_the_target_keep_their_digits(monkeypatch, kriging):
    sites = np.random.default_rng(3).uniform(0, 30, (300, 2))
    study = Study(Grid((60, 60), 0.5), "cubic(40)", {"kriging": kriging}, Data(sites))
    entries = np.arange(1830, 1838)
    increments = np.eye(8) - np.eye(8, k=1)

    def variances():
        target = Problem(study.targets, study.model, study.data).target(study.simulation.degree).law
        return np.diag(increments.T @ target.quadratic(entries, np.eye(8)) @ increments)

    right = variances()
    iterate(monkeypatch)
    assert right.min() < 1e-4 and variances() == pytest.approx(right, rel=1e-3)


def least_preconditioned_eigenvalue(monkeypatch, problem, fewest_averaged):
    monkeypatch.setattr(thresholds, "FEWEST_AVERAGED", fewest_averaged)
    count = problem.layout.data
    root = np.pad(problem.data_factor.lower, [(0, 0), (0, -count % 8)])
    with using_threads(1):
        inverse = preconditioner.Preconditioner(problem.field, problem.neighbourhood(Search(), 0, 48))
        images = np.hstack([inverse.apply(part.copy()) for part in np.hsplit(root, root.shape[1] // 8)])
        matrix = (root.T @ images)[:count, :count]
        assert np.abs(matrix - matrix.T).max() < 1e-9
        return np.linalg.eigvalsh(matrix)[0]


@pytest.mark.parametrize("outlying", [0, 200])
@pytest.mark.parametrize("variables", [1, 2])
def test_averages_improve_the_preconditioner_where_the_nugget_hides_the_structure(monkeypatch, variables, outlying):
    random = np.random.default_rng(0)
    model = Intrinsic("0.1 nugget + 0.9 gaussian(100)", 0.5 + 0.5 * np.eye(variables)).model()
    sites = np.vstack([random.uniform(0, 100, (1203 // variables, 2)), random.uniform(-1e3, 1e3, (outlying, 2))])
    problem = Problem(Grid((3, 3)), model, Data(sites))
    averaged, plain = (least_preconditioned_eigenvalue(monkeypatch, problem, fewest) for fewest in (500, 10_000))
    assert averaged > 1.5 * plain > 0


def test_a_variable_without_a_nugget_is_not_averaged_but_the_other_is(monkeypatch):
    monkeypatch.setattr(thresholds, "FEWEST_AVERAGED", 100)
    model = Model([Structure("cubic", [[1, 0.5], [0.5, 1]], 150)], np.diag([0.0, 0.2]))
    problem = Problem(Grid((3, 3)), model, Data(np.random.default_rng(0).uniform(0, 100, (400, 2))))
    inverse = preconditioner.Preconditioner(problem.field, problem.neighbourhood(Search(), 0, 48))
    assert 300 < 8 * len(inverse.of_averages.order) <= 400
    assert least_preconditioned_eigenvalue(monkeypatch, problem, 100) > 0.1


def test_what_a_centre_misses_of_an_average_is_the_dense_variance_of_their_difference():
    random = np.random.default_rng(0)
    sills = [1.0, 3.0]
    structures = [Structure("spherical", np.diag(sills), [30, 10], 20)]
    field = Problem(Grid((3, 3)), Model(structures, 0.2 * np.eye(2))).field
    groups = random.uniform(0, 20, (4, 8, 3)) * [1, 1, 0]
    variables = np.array([0, 1, 1, 0])
    contrast = np.append(np.full(8, 1 / 8), -1)
    right = []
    for group, variable in zip(groups[..., :2], variables, strict=True):
        own = Model([Structure("spherical", sills[variable], [30, 10], 20)])
        right.append(contrast @ dense.covariance(own, np.vstack([group, group.mean(axis=0)])) @ contrast)
    assert preconditioner._missed_by_centres(field, groups, variables) == pytest.approx(right)


def test_a_refusal_for_memory_blames_the_data_where_they_are_the_cause(monkeypatch):
    monkeypatch.setattr("auditor.methods.job._BYTES_A_DATUM", 1e9)
    sites = np.random.default_rng(0).uniform(0, 20, (7000, 2))
    with pytest.raises(InputError, match="fewer data"):
        auditor.audit(Study(Grid((20, 20)), "exponential(5)", data=Data(sites)))
