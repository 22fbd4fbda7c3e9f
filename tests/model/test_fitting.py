import numpy as np
import pytest

from auditor import Model
from auditor.model.fitting import rough_fit

NESTED = "0.1 nugget + 0.5 spherical(24, 24, 12) + 0.4 spherical(200, 200, 100)"


def holes(count, side, samples, step):
    collars = np.random.default_rng(1).uniform(0, side, (count, 2))
    return np.column_stack([np.repeat(collars, samples, axis=0), np.tile(np.arange(samples) * step, count)])


def fitted(places, expression, realisations):
    matrix = Model.parse(expression).covariance((places[:, None] - places).reshape(-1, 3)).reshape(len(places), -1)
    noise = np.random.default_rng(2).normal(size=(len(places), realisations))
    return rough_fit(places, np.linalg.cholesky(matrix) @ noise)


@pytest.mark.parametrize("layered", [False, True])
def test_one_structure_is_found_behind_many_realisations(layered):
    places = holes(40, 100, 15, 1.0) if layered else holes(600, 100, 1, 0.0)
    fit = fitted(places, "0.25 nugget + 0.75 spherical(20, 20, 6)", 12)
    (found,) = fit.structures
    assert (fit.nugget, fit.unfixed) == (pytest.approx(0.25, abs=0.06), ())
    assert found.horizontal == pytest.approx(20, rel=0.25)
    assert found.vertical == (pytest.approx(6, rel=0.2) if layered else found.horizontal)


def test_a_short_structure_down_the_holes_is_not_taken_for_a_nugget():
    fit = fitted(holes(30, 400, 40, 3.0), NESTED, 6)
    assert fit.nugget == pytest.approx(0.1, abs=0.05)
    np.testing.assert_allclose(fit.structures, [(0.5, 24, 12), (0.4, 200, 100)], rtol=0.35)


@pytest.mark.parametrize("wells", [1, 5])
def test_a_few_wells_fix_the_vertical_range_alone(wells):
    fit = fitted(holes(wells, 3000, 600 // wells, 0.5), "0.1 nugget + 0.9 spherical(200, 200, 6)", 1)
    assert fit.unfixed == ("horizontal",)
    assert fit.structures[0].vertical == pytest.approx(6, rel=0.35)


def test_close_pairs_are_found_among_very_many_samples():
    """A moving sum of 8 values down each hole has a triangular covariance, close to a spherical one."""
    random = np.random.default_rng(0)
    noise = random.normal(size=(1000, 107))
    smooth = np.lib.stride_tricks.sliding_window_view(noise, 8, axis=1).sum(axis=2).ravel()
    scores = 0.1**0.5 * smooth + 0.2**0.5 * random.normal(size=100_000)
    fit = rough_fit(holes(1000, 3000, 100, 1.0), scores[:, None])
    assert fit.nugget == pytest.approx(0.2, abs=0.05)
    assert fit.structures[-1].vertical == pytest.approx(10, rel=0.2)


def test_too_few_or_constant_values_give_no_fit():
    places = np.random.default_rng(0).uniform(0, 1, (99, 3))
    assert rough_fit(places, np.ones((99, 1))) is None
    assert rough_fit(places[:5], places[:5, :1]) is None
    assert rough_fit(np.zeros((99, 3)), places) is None
