import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor import InputError, Intrinsic, Markov, Model, Structure, Sums
from auditor.model.transforms import NormalScores
from tests import dense
from tests.cases import random_model

LAGS = np.array([[0.0, 0], [1, 0], [0, 4], [7, 9], [30, 0]])


@pytest.mark.parametrize("seed", range(20))
def test_covariances_match_the_formulas(seed):
    random = np.random.default_rng(seed)
    model = random_model(random)
    lags = np.vstack([np.zeros(3), random.normal(size=(200, 3)) * 10 ** random.uniform(-6, 2, (200, 1))])
    assert_allclose(model.covariance(lags)[:, 0, 0], dense.covariance(model, lags)[0], rtol=0, atol=2e-13)


@pytest.mark.parametrize("smoothness", [0.1, 0.5, 1.0, 2.5, 30.0])
def test_a_materns_range_is_where_it_reaches_exp_minus_3(smoothness):
    model = Model([Structure("matern", 1, 12, smoothness=smoothness)])
    values = model.covariance([[0], [1e-11], [6], [12], [2000]]).ravel()
    assert values[[0, 3, 4]] == pytest.approx([1, math.exp(-3), 0], abs=1e-12)
    assert 1 + 1e-12 > values[1] > values[2] > values[3]


def test_azimuth_is_clockwise_from_north_and_dip_is_upward():
    model = Model.parse("spherical(100, 10, 1, azimuth=90, dip=30)")
    along = 50 * np.array([math.cos(math.pi / 6), 0, 0.5])
    assert model.covariance([along, [0, 5, 0], along * [1, 1, -1]]).ravel() == pytest.approx([0.3125, 0.3125, 0])


def test_the_one_line_model():
    model = Model.parse("0.1 nugget+2e-1*Gaussian(5) + .7 Matérn(20, 10, azimuth=30, smoothness=1.5)")
    assert model == Model([Structure("gaussian", 0.2, 5), Structure("matern", 0.7, (20, 10), (30, 0, 0), 1.5)], 0.1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "cannot read"),
        ("spherical(10) +", "cannot read"),
        ("0.5 sperical(10)", "Did you mean 'spherical'"),
        ("spherical", "needs its range"),
        ("spherical(-3)", r"range = \[-3.0\].*positive"),
        ("-1 spherical(3)", "cannot be negative"),
        ("0 spherical(3)", "total sill"),
        ("matern(3)", "smoothness"),
        ("spherical(3, azimut=4)", "Did you mean 'azimuth'"),
        ("nugget(3)", "no range"),
    ],
)
def test_a_bad_line_is_explained(text, words):
    with pytest.raises(InputError, match=words):
        Model.parse(text)


def test_a_sill_matrix_with_a_negative_eigenvalue_is_refused():
    structures = [Structure("spherical", np.eye(2), 5), Structure("exponential", [[1, 1.01], [1.01, 1]], 9)]
    with pytest.raises(InputError, match=r"structures\[1\].*exponential structure has the eigenvalue -0\.01"):
        Model(structures)
    study = auditor.Study(auditor.Grid((5, 5)), Model(structures, allow_invalid=True))
    with pytest.raises(InputError, match="`krige` only"):
        auditor.audit(study)


def test_small_units_do_not_hide_an_invalid_sill():
    with pytest.raises(InputError, match="eigenvalue"):
        Model([Structure("spherical", [[1e8, 1.01], [1.01, 1e-8]], 5)])


def test_a_singular_sill_in_one_structure_of_several_works():
    model = Model([Structure("spherical", [[1, 1], [1, 1]], 6), Structure("exponential", np.eye(2), 3)])
    result = auditor.audit(auditor.Study(auditor.Grid((7, 7)), model, {"neighbours": "all", "cokriging": "full"}))
    assert result.eta < 1e-10
    assert not result.warnings


def test_the_short_forms():
    first, second = Model.parse("1 nugget + 3 spherical(10)"), Model.parse("2 exponential(20)")
    one, two = first.covariance(LAGS), second.covariance(LAGS)
    assert_allclose(Intrinsic(first, [[2, 1], [1, 3]]).model().covariance(LAGS), one / 4 * [[2, 1], [1, 3]])
    markov = Markov(first, 0.5, 9, second).model().covariance(LAGS)
    assert_allclose(markov, one * [[1, 0.75], [0.75, 0.5625]] + two * [[0, 0], [0, 3.375]])
    turned = Markov(first, 0.5, 9, second, "second").model().covariance(LAGS)
    assert_allclose(turned, markov[:, ::-1, ::-1])
    sums = Sums(
        ["1 spherical(10)", "4 spherical(10, 10)", "1 nugget + 2 spherical(10)"],
        [f"{x} spherical(10)" for x in (7,)] + ["1 nugget + 3 spherical(10)", "1 nugget + 8 spherical(10)"],
    )
    (structure,) = sums.model().structures
    assert_allclose(structure.sill, [[1, 1, 0], [1, 4, 1], [0, 1, 2]], atol=1e-12)


def test_normal_scores_follow_the_weights_and_invert():
    values = np.array([5.0, 1, 3, 3])
    scores = NormalScores(values, np.array([1.0, 5, 1, 1]))
    assert scores.forward(values) == pytest.approx([1.534121, -0.488776, 0.674490, 0.674490], abs=1e-6)
    assert scores.back(scores.forward(values)) == pytest.approx(values)
    assert scores.back(np.array([-9.0, 9])).tolist() == [1, 5]


def test_values_are_frozen_and_keep_their_own_arrays():
    sites = np.array([[0.0, 1], [2, 3]])
    data = auditor.Data(sites)
    sites[0] = 9
    assert data.coordinates[0].tolist() == [0, 1]
    with pytest.raises(ValueError, match="frozen"):
        data.duplicates = "average"
