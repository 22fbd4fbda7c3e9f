"""Every way of asking a law for its covariance gives the same matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor.law import ALL
from auditor.law.stationary import Stationary
from auditor.programs import job_of
from auditor.space.layout import Layout
from tests import dense
from tests.cases import random_model, random_study


@pytest.mark.parametrize(("variables", "seed"), [(m, seed) for m in (1, 2) for seed in range(100, 115)])
def test_products_blocks_and_quadratic_forms_agree(variables, seed):
    result, random = auditor.audit(random_study(seed, variables, paths=1 + seed % 2)), np.random.default_rng(seed)
    for law in result.law, result.target:
        matrix = law.product(ALL, ALL, np.eye(law.size))
        close = {"rtol": 0, "atol": 1e-10 * np.abs(matrix).max()}
        rows, columns = random.permutation(law.size)[:3], random.permutation(law.size)[:11]
        vectors = random.normal(size=(11, 41))
        assert_allclose(matrix, matrix.T, **close)
        assert_allclose(law.covariance([4, 4, 0], columns), matrix[np.ix_([4, 4, 0], columns)], **close)
        assert_allclose(law.variances(), np.diag(matrix), **close)
        assert_allclose(law.product(rows, columns, vectors), matrix[np.ix_(rows, columns)] @ vectors, **close)
        assert_allclose(law.product(ALL, columns, vectors), matrix[:, columns] @ vectors, **close)
        assert_allclose(
            law.quadratic(columns, vectors), vectors.T @ matrix[np.ix_(columns, columns)] @ vectors, **close
        )


@pytest.mark.parametrize("seed", range(8))
def test_transforms_and_tiles_match_the_dense_product(seed):
    """Large enough that grids go by FFT, and points and data by tiles."""
    random, variables = np.random.default_rng(seed), 1 + seed % 2
    shape = [(45, 30), (14, 12, 8), (1300,), (45, 30)][seed // 2]
    grid = auditor.Grid(shape, 0.8, mask=random.random(shape) < 0.9 if seed % 3 else None)
    targets = auditor.Points(grid.coordinates + random.random((grid.size, 2))) if seed > 5 else grid
    model = random_model(random, variables, ("spherical", "exponential", "cubic"))
    for sites in None, random.uniform(0, shape, (1000 // variables, len(shape))):
        layout = Layout(targets, variables, sites)
        law, matrix = Stationary(model, layout), dense.covariance(model, layout.positions, layout.variable)
        vectors = random.normal(size=(law.size, 3))
        assert_allclose(law.product(ALL, ALL, vectors), matrix @ vectors, atol=1e-10)
        if sites is None and targets is grid:
            blocks = matrix.reshape(variables, grid.size, variables, grid.size)
            assert_allclose(law.squared_norms(), (blocks**2).sum(axis=(1, 3)), rtol=1e-11)


@pytest.mark.parametrize("path", ["midpoint", "row-wise", "random"])
def test_following_only_the_noises_that_matter_loses_nothing(path):
    """The variables' units differ by 1e6, and the grid is far wider than any influence."""
    model = auditor.Intrinsic("0.2 nugget + 0.8 spherical(6)", [[1e12, 7e5], [7e5, 1]]).model()
    job = job_of(auditor.Study(auditor.Grid((150, 140)), model, {"path": path, "cokriging": "strictly-collocated"}))
    law = job.build(job.problem())[0].law
    entries = np.random.default_rng(0).choice(law.size, 400, replace=False)
    full = law.product(entries, entries, np.eye(400))
    scale = np.sqrt(np.outer(np.diag(full), np.diag(full)))
    assert_allclose(law.quadratic(entries, np.eye(400)) / scale, full / scale, atol=1e-10)


def test_entries_out_of_range_are_named():
    law = auditor.audit(auditor.Study(auditor.Grid((3, 3)), "spherical(2)")).law
    with pytest.raises(auditor.InputError, match="from 0 to 8"):
        law.covariance([9])
