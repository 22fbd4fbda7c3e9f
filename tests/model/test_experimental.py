from itertools import combinations

import numpy as np
import pytest

from auditor import Model
from auditor.model import experimental
from auditor.model.experimental import Pairs
from auditor.model.fitting import rough_fit


@pytest.mark.parametrize("seed", range(4))
def test_classes_match_a_loop_over_all_pairs(seed):
    random = np.random.default_rng(seed)
    places, (a, b), east = random.uniform(0, 10, (70, 3)), random.normal(size=(2, 70)), np.eye(3)[0]
    found = [
        (distance, (a[i] - a[j]) * (b[i] - b[j]) / 2)
        for i, j in combinations(range(70), 2)
        if (distance := np.linalg.norm(places[i] - places[j])) <= 6
        and np.degrees(np.arccos(abs(places[i, 0] - places[j, 0]) / distance)) <= 22.5
    ]
    edges = np.linspace(0, max(found)[0], 16)
    counts, distances, gamma = (
        np.histogram(np.array(found)[:, 0], edges, weights=weights)[0] for weights in (None, *np.array(found).T)
    )
    expected = np.array([counts, distances, gamma])[:, counts > 0]
    expected[1:] /= expected[0]
    pairs = Pairs.within(places, 6).along(east)
    np.testing.assert_allclose(pairs.by_distance(pairs.semivariances(a, b)), expected)
    assert not pairs.sample


def test_many_pairs_are_sampled(monkeypatch):
    monkeypatch.setattr(experimental, "_MOST_PAIRS", 20_000)
    places = np.random.default_rng(0).uniform(0, 1, (2000, 3)) * [1, 0, 0]
    pairs = Pairs.within(places, 0.3)
    assert pairs.sample and 15_000 < len(pairs.lags) < 25_000
    _, distances, gamma = pairs.by_distance(pairs.semivariances(places[:, 0], places[:, 0]))
    np.testing.assert_allclose(gamma, distances**2 / 2, atol=3e-5)  # the spread within a class


@pytest.mark.parametrize("layered", [False, True])
def test_the_fit_finds_the_model_behind_many_realisations(layered):
    random = np.random.default_rng(1)
    holes = np.repeat(random.uniform(0, 100, (40, 2)), 15, axis=0)
    places = np.column_stack([holes, np.tile(np.arange(15.0), 40)])
    places = places if layered else random.uniform(0, 100, (600, 3)) * [1, 1, 0]
    model = Model.parse("0.25 nugget + 0.75 spherical(20, 20, 6)")
    matrix = model.covariance((places[:, None] - places).reshape(-1, 3)).reshape(600, 600)
    fit = rough_fit(places, np.linalg.cholesky(matrix) @ random.normal(size=(600, 12)))
    assert fit.nugget == pytest.approx(0.25, abs=0.06)
    assert fit.range == pytest.approx(20, rel=0.25)
    assert fit.vertical == (pytest.approx(6, rel=0.2) if layered else None)


def test_too_few_or_constant_values_give_no_fit():
    places = np.random.default_rng(0).uniform(0, 1, (99, 3))
    assert rough_fit(places, np.ones((99, 1))) is None
    assert rough_fit(places[:5], places[:5, :1]) is None
