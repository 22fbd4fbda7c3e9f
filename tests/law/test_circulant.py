import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import auditor
from auditor.law.circulant import Circulant
from auditor.model.covariance import Covariance
from auditor.runtime.threads import using_threads
from tests import dense
from tests.cases import pick, random_model


class Impulse:
    """A generator whose one nonzero draw reveals a column of the linear map from noise to field."""

    def __init__(self, place):
        self.place = place

    def standard_normal(self, shape):
        self.size = int(np.prod(shape))
        return (np.arange(self.size) == self.place).astype(float).reshape(shape)


def embedding(model, grid):
    return Circulant(Covariance.of(auditor.Model.parse(model) if isinstance(model, str) else model), grid)


def assert_exact(model, grid):
    circulant, probe = embedding(model, grid), Impulse(0)
    circulant.noise([probe])
    with using_threads(1):
        root = circulant.noise([Impulse(place) for place in range(probe.size)])
    expected = dense.World(auditor.Study(grid, model)).C
    assert_allclose(root @ root.T, expected, atol=1e-10 * expected.max())
    return circulant


@pytest.mark.parametrize("seed", range(18))
def test_draws_have_exactly_the_models_covariance(seed):
    random = np.random.default_rng(seed)
    shape = pick(random, (13,), (6, 5), (1, 7), (4, 7), (3, 2, 3), (3, 1, 4))
    mask = random.random(shape) < 0.8 if seed % 3 == 0 else None
    grid = auditor.Grid(shape, random.uniform(2.5, 4, len(shape)), mask=mask)
    assert_exact(random_model(random, 1 + seed % 2 + (seed == 5)), grid)


def test_the_padding_grows_for_a_smooth_model_of_long_range():
    assert min(assert_exact("gaussian(8, 5, azimuth=30)", auditor.Grid((5, 4))).shape[1:]) > 20


def test_a_short_range_needs_little_padding():
    assert embedding("spherical(5)", auditor.Grid((100, 100))).shape == (1, 108, 108)


def test_a_variable_in_tiny_units_is_exact_too():
    model = auditor.Model([auditor.Structure("gaussian", [[1.0, 0.0], [0.0, 1e-20]], 9.0)])
    assert embedding(model, auditor.Grid(6)).shape == embedding("gaussian(9)", auditor.Grid(6)).shape


def test_a_column_depends_on_its_generator_alone():
    circulant = embedding("0.1 nugget + exponential(6)", auditor.Grid((20, 11)))
    together = circulant.noise([np.random.default_rng(seed) for seed in range(4)])
    with using_threads(1):
        assert_array_equal(together[:, 2], circulant.noise([np.random.default_rng(2)])[:, 0])


@pytest.mark.parametrize(
    ("model", "shape", "message"),
    [("hole-effect(7.3)", 50, "no padding"), ("spherical(900)", (400, 400, 400), "past the limit")],
)
def test_what_cannot_be_embedded_is_refused(model, shape, message):
    with pytest.raises(auditor.InputError, match=message):
        embedding(model, auditor.Grid(shape))
