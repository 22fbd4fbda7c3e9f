import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor.methods.p_field import local
from auditor.model.model import in_one_line
from tests import dense
from tests.cases import random_data, random_model, random_study
from tests.sampling import assert_follows_law

MODEL = "0.2 nugget + 0.8 spherical(10)"


def p_field(targets, model, data=None, **settings):
    return auditor.Study(targets, model, auditor.Simulation(method="p-field", **settings), data)


def dense_law(study):
    """The mean, the kriging standard deviation, the covariance and the weights."""
    world = dense.World(study)
    weights = world.weights(study.simulation.degree, study.simulation)
    mean, errors = world.conditioned(world.C, weights)
    deviations, prior = np.sqrt(np.maximum(np.diag(errors), 0)), world.C[: world.size, : world.size]
    scale = deviations / np.sqrt(np.diag(prior))
    return mean, deviations, prior * np.outer(scale, scale), weights


def pairs_at(study, row):
    nodes = dense.padded(study.targets.coordinates)
    lag = row["distance"] * np.eye(3)["xyz".index(row["axis"])]
    start = study.model.names.index(row["variable"]) * len(nodes)
    return start + np.array(np.nonzero(np.isclose(nodes - nodes[:, None], lag).all(axis=2)))


def assert_expected_variogram(result, moments, tolerance=1e-6):
    for row in result.details["expected_variogram"]:
        u, v = pairs_at(result.study, row)
        assert row["pairs"] == len(u)
        assert row["expected"] == pytest.approx(np.mean((moments[u, u] + moments[v, v]) / 2 - moments[u, v]), tolerance)


@pytest.mark.parametrize(("variables", "seed"), [(m, seed) for m, count in ((1, 30), (2, 20)) for seed in range(count)])
def test_the_law_and_the_expected_variogram_match_the_dense_twin(variables, seed):
    study = random_study(seed, variables, method="p-field")
    result, (mean, _, covariance, _) = auditor.audit(study), dense_law(study)
    close = {"rtol": 1e-6, "atol": 1e-6 * covariance.max()}
    assert_allclose(result.law.mean, mean, **close)
    assert_allclose(result.law.covariance(), covariance, **close)
    assert_allclose(result.law.product(slice(None), slice(None), np.eye(len(mean))), covariance, **close)
    entries, vectors = np.array([7, 2, 11]), np.arange(6.0).reshape(3, 2) / 6
    quadratic = vectors.T @ covariance[np.ix_(entries, entries)] @ vectors
    assert_allclose(result.law.quadratic(entries, vectors), quadratic, **close)
    assert bool(result.details["expected_variogram"]) == isinstance(study.targets, auditor.Grid)
    assert_expected_variogram(result, covariance + np.outer(mean, mean))
    assert study.data is not None or result.eta < 1e-14


@pytest.mark.parametrize(("variables", "count"), [(1, 3), (1, "all"), (2, 3), (2, "all")])
def test_without_values_the_variogram_is_averaged_over_the_models_data(variables, count):
    random, grid = np.random.default_rng(3), auditor.Grid((7, 6))
    data = auditor.Data(random_data(random, grid).coordinates)
    study = p_field(grid, random_model(random, variables), data, data_neighbours=count, kriging="ordinary")
    (*_, covariance, weights), world = dense_law(study), dense.World(study)
    result = auditor.audit(study)
    assert_expected_variogram(result, covariance + weights @ world.C[world.size :, world.size :] @ weights.T)
    assert result.details["exact_variogram"] and "averaged over the model's data sets" in " ".join(repr(result).split())


def test_a_large_average_over_data_is_estimated_and_says_so(monkeypatch):
    study = p_field(auditor.Grid(400), MODEL, auditor.Data(np.arange(4, 400, 10)))
    exact = auditor.audit(study).details["expected_variogram"]
    monkeypatch.setattr(local, "_MOST_AVERAGED", 0)
    result = auditor.audit(study)
    assert not result.details["exact_variogram"] and "(an estimate)" in " ".join(repr(result).split())
    # 32 sets of 40 data: the mean's share, 0.34, has a standard error of about 4 %.
    assert_allclose(
        *([row["expected"] for row in rows] for rows in (exact, result.details["expected_variogram"])), atol=0.05
    )


@pytest.mark.parametrize("variables", [1, 2])
@pytest.mark.parametrize("conditional", [False, True])
def test_realisations_follow_the_law(variables, conditional):
    random, grid = np.random.default_rng(variables), auditor.Grid((6, 5))
    data = random_data(random, grid, variables, 8) if conditional else None
    assert_follows_law(p_field(grid, random_model(random, variables), data, data_neighbours=4))


@pytest.mark.parametrize(
    "settings", [{"correction": True}, {"field_generator": {"method": "sequential", "neighbours": 2}}]
)
def test_realisations_follow_the_law_of_another_field(settings):
    data = auditor.Data([3, 17, 28.5], [0.3, -0.2, 0.1])
    assert_follows_law(p_field(auditor.Grid(40), MODEL, data, **settings))


def test_a_grid_past_the_dense_limit_is_drawn_and_honours_the_data():
    study = p_field(auditor.Grid((120, 100)), MODEL, auditor.Data([[3, 4], [70, 50]], [1.5, -0.5]))
    fields = auditor.simulate(study, 8)[:, 0]
    assert (fields[:, [3 + 4 * 120, 70 + 50 * 120]] == [1.5, -0.5]).all()
    assert np.mean(np.diff(fields.reshape(8, 100, 120)) ** 2) / 2 == pytest.approx(0.3196, rel=0.03)


@pytest.mark.parametrize(
    "generator", [{"method": "sequential", "neighbours": 3}, {"method": "turning-bands", "lines": 5}]
)
def test_another_generator_puts_its_own_covariance_in_place_of_the_models(generator):
    grid, model = auditor.Grid((7, 6)), "0.5 nugget + 2 spherical(5)"
    study = p_field(grid, model, random_data(np.random.default_rng(0), grid), field_generator=generator, seed=4)
    field = auditor.audit(auditor.Study(grid, model, auditor.Simulation(**generator, seed=4)))
    deviations, result = dense_law(study)[1], auditor.audit(study)
    assert field.eta > 0.01
    assert_allclose(result.law.covariance(), field.law.covariance() * np.outer(deviations, deviations) / 2.5, atol=1e-7)
    assert json.loads(json.dumps(result.as_dict()))["simulation"]["field_generator"] == generator


def test_the_correction_on_a_masked_anisotropic_grid_matches_its_formula():
    random = np.random.default_rng(5)
    grid = auditor.Grid((9, 8, 4), (1, 2, 0.5), mask=random.random((9, 8, 4)) < 0.7)
    model = auditor.Model.parse("0.5 nugget + 1 spherical(8, 4, 2, azimuth=30) + 1.5 exponential(5)", mean=7.0)
    data = random_data(random, grid)
    study = p_field(grid, model, data.replace(values=data.values + 7), correction=True, correction_lags=5)
    result, (mean, deviations, *_), prior = auditor.audit(study), dense_law(study), dense.World(study).C

    def wanted(u, v):
        return np.mean(prior[u, v] - (mean[u] - 7) * (mean[v] - 7)) / np.mean(deviations[u] * deviations[v])

    correction, every = result.details["correction"], np.arange(grid.size)
    assert correction["sill"] == pytest.approx(wanted(every, every))
    assert len(correction["variogram"]) == 5 + 5 + 3
    for row, place in zip(correction["variogram"], result.details["expected_variogram"], strict=True):
        assert row["corrected"] == pytest.approx(wanted(every, every) - wanted(*pairs_at(study, place)))
    field = dense.covariance(auditor.Model.parse(correction["model"]), grid.coordinates)
    assert_allclose(result.law.covariance(), field * np.outer(deviations, deviations), atol=1e-4)


@pytest.mark.parametrize("model", [MODEL, "3 nugget", "0.1 nugget + 2 cubic(4) + exponential(15, 6, azimuth=60)"])
@pytest.mark.parametrize("data", [None, auditor.Data([[500.0, 500.0]], [0.0])])
def test_where_data_do_nothing_the_correction_does_nothing(model, data):
    assert auditor.audit(p_field(auditor.Grid((14, 12)), model, data, correction=True)).eta < 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_a_fitted_model_can_be_pasted_back(seed):
    model, lags = random_model(np.random.default_rng(seed)), np.arange(12).reshape(4, 3) / 4
    assert_allclose(auditor.Model.parse(in_one_line(model)).covariance(lags), model.covariance(lags), atol=1e-4)


def test_a_poor_fit_draws_a_warning():
    data = auditor.Data(np.arange(0, 200, 2), np.tile([0.8, -0.8], 50))
    warnings = auditor.audit(p_field(auditor.Grid(200), MODEL, data, correction=True)).warnings
    assert any("fitted poorly" in warning for warning in warnings)


TWO = auditor.Model([auditor.Structure("spherical", np.eye(2), 5.0)])


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"targets": auditor.Points([0.0, 1.5, 4.0])}, {"correction": True}, "correction = True.*scattered"),
        ({"model": TWO, "data": None}, {"correction": True}, "correction = True.*one variable"),
        ({}, {"correction": True, "kriging": "ordinary"}, "correction = True.*kriging is ordinary"),
        ({}, {"correction": True, "field_model": MODEL}, "correction = True.*field_model"),
        ({}, {"correction": True, "correction_lags": 2}, "correction = True.*3 unknowns"),
        ({"data": auditor.Data([5, 15], [9, 9])}, {"correction": True}, "correction = True.*mean square"),
        ({"data": auditor.Data(range(20), [0] * 20)}, {"correction": True}, "correction = True.*only 0 lags"),
        ({}, {"field_model": TWO}, "field_model has 2 variables"),
        ({}, {"field_model": "linear(5)"}, "field_model.*linear"),
        ({}, {"field_model": 3}, "field_model = 3"),
        ({}, {"field_generator": "p-field"}, "field_generator.method"),
        ({}, {"field_generator": {"neighbor": 3}}, "field_generator.neighbor"),
        ({}, {"field_generator": 3}, "field_generator = 3"),
        ({}, {"field_generator": {"path": [0, 1, 99]}}, "field_generator"),
        ({}, {"field_generator": {"exact": "Q"}}, "field_generator"),
        ({"targets": auditor.Points([0.0, 1.5, 4.0])}, {"field_generator": {"path": "midpoint"}}, "field_generator"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(changes, settings, message):
    parts = {"targets": auditor.Grid(20), "model": MODEL, "data": auditor.Data([5, 15], [0, 0])} | changes
    with pytest.raises(auditor.InputError, match=message):
        auditor.audit(p_field(**parts, **settings))


def test_idle_keys_draw_warnings():
    warnings = auditor.audit(p_field(auditor.Grid(9), MODEL, path="random", correction_ranges="fixed")).warnings
    assert [warning.split()[0] for warning in warnings] == ["simulation.path", "simulation.correction_ranges"]
