from itertools import combinations

import numpy as np
import pytest

from auditor.model import experimental
from auditor.model.experimental import SamplePairs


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
    pairs = SamplePairs.within(places, 6).along(east)
    np.testing.assert_allclose(pairs.by_distance(pairs.semivariances(a, b)), expected)
    assert not pairs.sample


def test_many_pairs_are_sampled(monkeypatch):
    monkeypatch.setattr(experimental, "_MOST_PAIRS", 20_000)
    places = np.random.default_rng(0).uniform(0, 1, (2000, 3)) * [1, 0, 0]
    pairs = SamplePairs.within(places, 0.3)
    assert pairs.sample and 15_000 < len(pairs.lags) < 25_000
    _, distances, gamma = pairs.by_distance(pairs.semivariances(places[:, 0], places[:, 0]))
    np.testing.assert_allclose(gamma, distances**2 / 2, atol=3e-5)  # the spread within a class
