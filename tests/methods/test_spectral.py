import warnings

import numpy as np
import pytest

import auditor
from auditor import Data, Grid, Study, thresholds
from tests import dense
from tests.cases import random_data, random_model, random_targets
from tests.sampling import drawn


@pytest.mark.parametrize(("variables", "kriging"), [(1, "simple"), (1, "universal"), (2, "ordinary"), (2, "simple")])
def test_realisations_follow_the_dense_target(variables, kriging):
    random = np.random.default_rng([variables, len(kriging)])
    targets, model = random_targets(random), random_model(random, variables)
    settings = {"method": "spectral", "waves": 40, "kriging": kriging}
    study, count = Study(targets, model, settings, random_data(random, targets, variables)), 800
    mean, covariance = dense.World(study).target()
    result = auditor.audit(study)
    assert (result.eta, result.exact) == (0, True) and any("40 waves" in each for each in result.warnings)
    with pytest.warns(UserWarning, match="40 waves"):
        fields = auditor.simulate(study, count).reshape(count, -1)
    if isinstance(targets, Grid):
        fields = fields[:, ~np.isnan(fields[0])]
    spread = np.sqrt(np.diag(covariance).clip(0))
    assert (np.abs(fields.mean(axis=0) - mean) <= 4.5 * spread / count**0.5 + 1e-4).all()
    errors = np.sqrt((np.outer(spread, spread) ** 2 + covariance**2) / count)
    assert (np.abs(np.cov(fields.T) - covariance) <= 5 * errors + 1e-4).all()


def test_a_moving_neighbourhood_is_audited_as_it_is():
    sites = np.random.default_rng(0).uniform(0, 12, (20, 2))
    study = Study(Grid((12, 12)), "spherical(8)", {"method": "spectral", "conditioning_neighbours": 3}, Data(sites))
    whole = {"method": "two-step", "neighbours": "all", "conditioning_neighbours": 3}
    eta = auditor.audit(study).eta
    assert eta > 0.05 and eta == pytest.approx(auditor.audit(study.replace(simulation=whole)).eta)
    assert auditor.recommend(study).recommended.settings["conditioning_neighbours"] == "all"


def test_recommend_never_goes_under_the_usual_waves():
    study = Study(Grid((12, 12)), "spherical(8)", {"method": "spectral", "waves": 5})
    best = auditor.recommend(study).recommended
    assert best.settings["waves"] == auditor.Simulation().waves <= best.cost


def smooth_data(count=150):
    sites = np.random.default_rng(0).uniform(0, 200, (count, 2))
    return Data(sites, 1 + np.sin(sites[:, 0] / 70) * np.cos(sites[:, 1] / 90))


def test_a_smooth_model_is_gaussian_given_dense_data():
    study = Study(Grid((20, 20), 10.0, 5.0), "cubic(400)", {"method": "spectral"}, smooth_data())
    result = auditor.audit(study)
    squares = (auditor.simulate(study, 300)[:, 0] - result.target.mean) ** 2 / result.target.variances()
    assert np.mean(squares**2) / squares.mean() ** 2 == pytest.approx(3, abs=0.15)
    assert np.median(squares.mean(axis=1)) == pytest.approx(1, abs=0.04)
    assert not result.warnings


def test_an_exact_method_has_the_tonnage_of_a_smooth_target_that_waves_draw(monkeypatch):
    monkeypatch.setattr(thresholds, "MOST_IN_FACTORED_TARGET", 0)
    monkeypatch.setattr(thresholds, "MOST_DRAWN_BY_FACTOR", 0)
    checks = {"cutoffs": [1.5, 1.99], "block": 10, "max_realisations": 512}
    study = Study(Grid((40, 40), 5.0, 2.0), "cubic(600)", {"method": "lu"}, smooth_data(), checks=checks)
    for row in auditor.audit(study).grade_tonnage:
        assert abs(row.bias) < 3.5 * row.bias_standard_error
        assert row.spread_ratio == pytest.approx(1, abs=3.5 * row.spread_ratio_standard_error)


def regularly_sampled(simulation, **keys):
    sites = np.indices((40, 40)).reshape(2, -1).T * 4 + 2.3
    return Study(Grid((160, 160)), "spherical(40)", simulation, Data(sites, np.sin(sites[:, 0] / 9)), **keys)


def test_tonnage_against_a_target_that_waves_cannot_draw_has_a_warning():
    study = regularly_sampled({"method": "spectral"}, checks={"cutoffs": [0.5], "max_realisations": 64})
    result = auditor.measure(study, drawn(study, 8))
    assert sum("target is drawn by waves" in each for each in result.warnings) == 1


def test_a_regular_pattern_of_many_data_draws_a_warning_that_more_waves_lift():
    study = regularly_sampled({"method": "spectral"})
    with pytest.warns(UserWarning, match="average is not Gaussian.* about [34]0 % too narrow.*simulation.waves"):
        auditor.simulate(study)
    with warnings.catch_warnings(action="error"):
        auditor.simulate(study.with_settings(waves=20_000))
