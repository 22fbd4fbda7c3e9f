import numpy as np
import pytest

from auditor import Grid
from auditor.law import convolution
from auditor.model.covariance import Covariance
from auditor.runtime.threads import using_threads
from tests import dense
from tests.cases import pick, random_model


@pytest.mark.parametrize("seed", range(24))
def test_products_and_norms_are_the_dense_matrix_s(seed, monkeypatch):
    random = np.random.default_rng(seed)
    monkeypatch.setattr(convolution, "CELLS_A_TASK", pick(random, 1, 40, 2**16))
    monkeypatch.setattr(convolution, "CELLS_IN_FLIGHT", pick(random, 1, 2**23))
    shape = pick(random, (17,), (7, 6), (1, 9), (6, 5, 4), (5, 1, 6), (1, 1, 7))
    mask = random.random(shape) < 0.6
    mask.flat[0] = True
    grid = Grid(shape, random.uniform(0.3, 4, len(shape)).tolist(), mask=mask if seed % 2 else None)
    count = 1 + seed % 3
    model = random_model(random, count)
    matrix = dense.covariance(model, np.tile(grid.offsets(), (count, 1)), np.repeat(np.arange(count), grid.size))
    vectors = random.normal(size=(len(matrix), 3))
    vectors[: grid.size, 1] = 0
    vectors[:, 2] = 0
    right = matrix @ vectors

    operator = convolution.Convolution(Covariance.of(model), grid)
    blocks = matrix.reshape(count, grid.size, count, grid.size)
    assert operator.squared_norms() == pytest.approx(np.einsum("aibj,aibj->ab", blocks, blocks), rel=1e-12)
    with using_threads(1):
        product = operator.product(vectors)
    assert product == pytest.approx(right, abs=1e-12 * np.abs(right).max())
    with using_threads(4):
        assert np.array_equal(operator.product(vectors), product)
    singles = vectors.astype(np.float32)
    operator.product(singles, out=singles)
    assert singles == pytest.approx(right, abs=2e-6 * np.abs(right).max())
