"""The 1-D examples of Ortiz's paper: its printed numbers, and values computed independently for them."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

import auditor
from tests import dense
from tests.cases import ROOT

COMPUTED = np.genfromtxt(ROOT / "experiments/published/pfield-1d-computed.csv", delimiter=",", names=True)
ZERO_FIT, RANDOM_FIT = "0.16 nugget + 1.36 spherical(10)", "0.21 nugget + 0.90 spherical(9)"


@cache
def audited(zeros, offset=4, **settings):
    data = auditor.Data(np.arange(offset, 1000, 10), np.zeros(100) if zeros else None)
    simulation = auditor.Simulation(method="p-field", data_neighbours="all", **settings)
    checks = auditor.Checks(lags=range(1, 21))
    return auditor.audit(
        auditor.Study(auditor.Grid(1000), "0.2 nugget + 0.8 spherical(10)", simulation, data, checks=checks)
    )


def column(rows, key):
    return np.array([row[key] for row in rows])


def fit(result):
    correction = result.details["correction"]
    return correction["nugget"], correction["structures"][0]["sill"], correction["structures"][0]["range"][0]


def assert_row(gamma, eta, expected):
    worst = np.abs(gamma - COMPUTED["target_gamma"][1:]).max()
    assert_allclose([*gamma[[0, 4, 9]], worst, eta], expected, atol=2e-4, rtol=0)


def test_the_published_numbers():
    result = audited(True, correction=True, correction_ranges="fixed")
    assert result.details["mean_kriging_variance"] == pytest.approx([0.66], abs=0.005)
    assert result.details["correction"]["sill"] == pytest.approx(1.52, abs=0.01)
    assert fit(result) == pytest.approx((0.16, 1.36, 10), abs=0.01)


def test_the_fits():
    assert fit(audited(True, correction=True, correction_ranges="fixed")) == pytest.approx((0.156, 1.358, 10), abs=1e-3)
    for zeros, expected in (True, (0.173, 1.346, 10.24)), (False, (0.266, 0.753, 7.8)):
        assert (np.abs(np.subtract(fit(audited(zeros, correction=True)), expected)) < (1e-3, 1e-3, 0.01)).all()


def test_the_kriging_variances_and_the_sills():
    assert audited(True).details["mean_kriging_variance"] == pytest.approx([0.659226], abs=1e-5)
    assert audited(True, 0).details["mean_kriging_variance"] == pytest.approx([0.6603], abs=1e-4)
    assert_allclose(
        audited(True).law.variances(range(504, 510)), [0, 0.5369, 0.6808, 0.7873, 0.8529, 0.8750], atol=1e-4
    )
    assert audited(True, correction=True).details["correction"]["sill"] == pytest.approx(1.516931, abs=1e-5)
    assert audited(False, correction=True).details["correction"]["sill"] == pytest.approx(1, abs=1e-12)


def test_the_covariance_across_a_datum():
    assert audited(True).target.covariance([3], [5]).item() == pytest.approx(0.100256, abs=1e-6)
    assert audited(True).law.covariance([3], [5]).item() == pytest.approx(0.302432, abs=1e-6)


def test_every_column_of_the_computed_table():
    zero, random = (audited(zeros, correction=True).details for zeros in (True, False))
    target = column(zero["expected_variogram"], "model")
    zero_x, random_x = (column(each["correction"]["variogram"], "corrected") for each in (zero, random))
    deviations = np.sqrt(audited(True).law.variances())
    products = np.array([np.mean(deviations[:-lag] * deviations[lag:]) for lag in range(1, 21)])
    found = {
        "target_gamma": target,
        "mean_sigma_product": products,
        "zero_corrected_gamma_x": zero_x,
        "zero_gamma_uncorrected": column(zero["expected_variogram"], "uncorrected"),
        "zero_gamma_published_fit": [lag.expected for lag in audited(True, field_model=ZERO_FIT).variogram],
        "zero_gamma_exact_conditional": [lag.target_expected for lag in audited(True).variogram],
        "random_mean_m_product": 1 - target - (1 - random_x) * products,
        "random_corrected_gamma_x": random_x,
        "random_gamma_uncorrected": column(random["expected_variogram"], "uncorrected"),
    }
    for name in COMPUTED.dtype.names[1:]:
        assert_allclose(found[name], COMPUTED[name][1:], atol=1e-5, rtol=0, err_msg=name)


@pytest.mark.parametrize(
    ("zeros", "settings", "expected"),
    [
        (True, {}, (0.2481, 0.5183, 0.6592, 0.3413, 0.3556)),
        (True, {"field_model": ZERO_FIT}, (0.3032, 0.7624, 1.0019, 0.0164, 0.9718)),
        (False, {}, (0.2646, 0.6726, 0.9669, 0.0777, 0.3556)),
        (False, {"field_model": RANDOM_FIT}, (0.2947, 0.7579, 1.0394, 0.0725, 0.3663)),
    ],
)
def test_the_expected_variograms_and_eta(zeros, settings, expected):
    result = audited(zeros, **settings)
    assert_row(column(result.details["expected_variogram"], "expected"), result.eta, expected)


def test_a_true_conditional_simulation_misses_the_model_too():
    result = auditor.audit(audited(True).study.with_settings(method="lu"))
    assert_row(np.array([lag.expected for lag in result.variogram]), result.eta, (0.3032, 0.5957, 0.6923, 0.3408, 0))


@pytest.mark.parametrize(
    ("zeros", "expected"), [(True, (0.3192, 0.7499, 0.9999, 0.0008, 0.9775)), (False, (0.3196, 0.75, 1, 0, 0.2036))]
)
def test_the_unfitted_table(zeros, expected):
    """It need not be a covariance, so no study can ask for it: its law is worked out here."""
    result = audited(zeros, correction=True)
    correction, target = result.details["correction"], result.target.covariance()
    table = correction["sill"] - np.append(0, column(correction["variogram"], "corrected"))
    simulated = toeplitz(np.pad(table, (0, 979))) * np.sqrt(np.outer(np.diag(target), np.diag(target)))
    moments = (
        simulated if zeros else simulated + dense.covariance(result.study.model, np.arange(1000)[:, None]) - target
    )
    squares = np.diag(moments)
    gamma = [np.mean((squares[:-lag] + squares[lag:]) / 2 - np.diag(moments, lag)) for lag in range(1, 21)]
    assert_row(np.array(gamma), dense.eta(simulated, target), expected)


def test_the_variance_of_the_domain_average():
    (plain,), (corrected,) = audited(True).block_variances, audited(True, field_model=ZERO_FIT).block_variances
    assert_allclose(
        [plain.target, plain.simulated, corrected.simulated], [0.00235, 0.00369, 0.00616], atol=1e-5, rtol=0
    )
