"""Sampled checks against the exact ones: their errors cover, and nothing within its error is a finding."""

from dataclasses import replace

import numpy as np
import pytest

import auditor
from auditor import Checks, Data, Grid, Study
from auditor.checks import averages, moments, variogram
from auditor.checks.spread import Ratio, beyond_error, ratio_finding, sampling_error


@pytest.fixture(scope="module")
def study():
    random = np.random.default_rng(1)
    grid = Grid((44, 40), mask=random.random((44, 40)) < 0.6)
    data = Data(random.uniform(0, 40, (25, 2)), random.normal(size=25))
    checks = Checks(block=4, lags=[1, 3, 8], max_probes=16, precision=1)
    return Study(grid, "0.1 nugget + 0.9 spherical(12)", {"path": "random", "neighbours": 4}, data, checks=checks)


@pytest.fixture
def thin(monkeypatch):
    """The least samples, as on a real deposit."""
    monkeypatch.setattr(moments, "_SAMPLING_EFFORT", 1)
    monkeypatch.setattr(averages, "_SAMPLING_EFFORT", 1)


def test_the_errors_of_thin_samples_cover_the_exact_figures(study, thin):
    exact = auditor.audit(study, exact=True)
    right, scores, errors = {(lag.axis, lag.lag): lag.ratio for lag in exact.variogram}, [[], [], []], []
    for seed in range(60):
        found = auditor.audit(study.replace(checks=study.checks.replace(seed=seed)), exact=False)
        (node,), block = found.variables, found.block_variances[0]
        scores[0].append((node.variance_ratio.mean - exact.variance_ratio.mean) / node.variance_ratio_standard_error)
        scores[1].append((block.ratio.mean - exact.block_variances[0].ratio.mean) / block.ratio_standard_error)
        scores[2] += [(lag.ratio - right[lag.axis, lag.lag]) / lag.ratio_standard_error for lag in found.variogram]
        errors += [lag.ratio_standard_error for lag in found.variogram]
    for each in map(np.abs, scores):
        assert np.mean(each < 1.96) > 0.85 and np.median(each) > 0.35
    assert np.median(errors) < 0.025
    assert (
        {lag.ratio_standard_error for lag in exact.variogram} == {exact.block_variances[0].ratio_standard_error} == {0}
    )


def test_the_probes_cost_the_target_no_further_product(study, thin, monkeypatch):
    kind, wide = type(auditor.audit(study, exact=False).target), []
    product = kind.product
    monkeypatch.setattr(kind, "product", lambda *given: wide.append(given[3].shape[1]) or product(*given))
    result = auditor.audit(study, exact=False)
    assert result._evidence.moments.probed is not None and wide.count(8) * 8 == result.probes


@pytest.mark.parametrize(("error", "stated"), [(0.0, True), (0.01, True), (0.03, False), (None, False)])
def test_only_what_is_beyond_its_error_is_stated(study, error, stated):
    result = auditor.audit(study)
    lags = [replace(result.variogram[0], ratio=1.066, ratio_standard_error=error)]
    assert len(list(variogram.CHECK.sentences(lags, result._evidence))) == stated
    assert ("on average" in ratio_finding(Ratio(0.9, 1.066, 1.2, error), "It", "somewhere").sentence) == stated


def test_the_worst_of_many_must_be_further_out():
    assert beyond_error(3.2, 1.0) and not beyond_error(3.2, 1.0, among=30)


def test_copies_within_a_group_add_nothing():
    values = np.random.default_rng(0).normal(size=9)
    assert sampling_error(values.repeat(5), np.inf, np.arange(9).repeat(5)) == pytest.approx(
        sampling_error(values, np.inf)
    )
    assert sampling_error(values, np.inf) == pytest.approx(values.std(ddof=1) / 3 * 2.306 / 1.96, rel=1e-3)
    assert sampling_error(values[:3], 100) is None and sampling_error(values[:3], 3) == 0
