"""The checks beside η, each against the dense covariance matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor import Checks, Data, Grid, Study
from tests import dense


@pytest.fixture(scope="module")
def study():
    random = np.random.default_rng(5)
    grid = Grid((23, 18), (2.0, 1.0), (100.0, 50.0), mask=random.random((23, 18)) < 0.9)
    model = auditor.Markov("0.2 nugget + spherical(14, 7, azimuth=70)", 0.6, 4.0, "exponential(9)").model()
    sites = np.vstack([grid.coordinates[40], random.uniform((100, 50), (144, 67), (8, 2))])
    settings = {"path": "random", "neighbours": 5, "data_neighbours": 3, "cokriging": "strictly-collocated"}
    checks = Checks(block=(8, 5), lags=[1, 3], maps=[grid.coordinates[77]])
    return Study(grid, model, settings, Data(sites, random.normal(size=(9, 2))), checks=checks)


@pytest.fixture(scope="module", params=[True, False], ids=["exact", "sampled"])
def result(request, study):
    return auditor.audit(study, exact=request.param)


@pytest.fixture(scope="module")
def matrices(study):
    """(law, variable, node, variable, node)"""
    world = dense.World(study)
    path = np.random.default_rng(0).permutation(world.n)
    return np.reshape([world.sequential([path, path])[1], world.target()[1]], (2, 2, world.n, 2, world.n))


def test_variances_and_correlations(result, matrices):
    nodes = result.checked_nodes[result.checked_nodes != 40]
    assert (len(result.checked_nodes) == result.nodes) == result.exact
    point = np.einsum("laibi->labi", matrices)[..., nodes]
    ratios = np.einsum("vvi->vi", point[0] / point[1])
    pooled = result.variance_ratio
    assert (pooled.min, pooled.mean, pooled.max) == pytest.approx((ratios.min(), ratios.mean(), ratios.max()))
    assert [each.variance_ratio.mean for each in result.variables] == pytest.approx(ratios.mean(axis=1))
    (found,) = result.correlations
    expected = (point[:, 0, 1] / np.sqrt(point[:, 0, 0] * point[:, 1, 1])).mean(axis=1)
    assert (found.simulated, found.target, found.model) == pytest.approx((*expected, 0.6))


def test_the_error_of_the_mean(result):
    gaps = (result.law.mean - result.target.mean).reshape(2, -1) / np.sqrt([[1.2], [4.0]])
    assert result.mean_error == pytest.approx(np.sqrt(np.mean(gaps**2)))
    assert result.mean_error > 0.05


def test_the_variogram(study, result, matrices):
    lags = study.targets.coordinates - study.targets.coordinates[:, None]
    assert len(result.variogram) == 8
    for row in result.variogram:
        v, lag = study.model.place(row.variable), row.distance * np.eye(2)["xy".index(row.axis)]
        i, j = np.nonzero((lags == lag).all(axis=2))
        assert row.model == pytest.approx((study.model.sill - study.model.covariance([lag])[0])[v, v])
        for spread, matrix in zip((row.simulated, row.target), matrices[:, v, :, v], strict=True):
            gamma = (matrix[i, i] + matrix[j, j]) / 2 - matrix[i, j]
            if result.exact:
                assert (row.pairs, spread.mean) == pytest.approx((len(i), gamma.mean()))
                assert (spread.min, *spread.quantiles, spread.max) == pytest.approx(
                    np.percentile(gamma, [0, 2.5, 25, 50, 75, 97.5, 100])
                )
            else:
                assert max(np.abs(gamma - spread.min).min(), np.abs(gamma - spread.max).min()) < 1e-9
                assert spread.mean == pytest.approx(gamma.mean(), rel=0.03)
        mean = result.law.mean.reshape(2, -1)[v]
        assert row.expected == pytest.approx(row.simulated.mean + np.mean((mean[i] - mean[j]) ** 2) / 2)


def test_block_and_domain_variances(study, result, matrices):
    cells = ((study.targets.coordinates - (100, 50)) // (8, 5)).astype(int)
    whole = np.array([(cells == (x, y)).all(axis=1) for x in range(5) for y in range(3)])
    assert len(result.block_variances) == 4
    for row in result.block_variances:
        v, members = study.model.place(row.variable), whole if row.size else np.ones((1, result.nodes))
        averaging = members / members.sum(axis=1, keepdims=True)
        simulated, target = np.einsum("bi,lij,bj->lb", averaging, matrices[:, v, :, v], averaging)
        assert (row.blocks, row.simulated, row.target) == pytest.approx((len(members), simulated.mean(), target.mean()))
        assert (row.ratio.min, row.ratio.max) == pytest.approx((min(simulated / target), max(simulated / target)))


def test_covariance_maps(study, result, matrices):
    assert_allclose(
        [result.covariance_maps[1].simulated, result.covariance_maps[1].target], matrices[:, 0, 77, 1], atol=1e-9
    )
    assert_allclose(result.covariance_map(5, ("Z2", "Z2")).simulated, matrices[0, 1, 5, 1], atol=1e-9)
    with pytest.raises(auditor.InputError, match="no node"):
        result.covariance_map((0, 0))


def test_points_on_a_lattice_have_the_grids_variogram():
    grid = Study(Grid((12, 9)), "spherical(5)", {"path": "random"})
    on_grid, on_points = (
        auditor.audit(grid),
        auditor.audit(grid.replace(targets=auditor.Points(grid.targets.coordinates))),
    )
    assert [(row.pairs, row.simulated) for row in on_points.variogram] == [
        (row.pairs, row.simulated) for row in on_grid.variogram
    ]


def test_a_cross_block_whose_target_is_zero_is_measured_against_the_direct_ones():
    model = auditor.Intrinsic("spherical(4)", [[1, 0], [0, 9]]).model()
    result = auditor.audit(Study(Grid((7, 6)), model, {"cokriging": "strictly-collocated", "kriging": "ordinary"}))
    simulated, target = result.law.covariance(), result.target.covariance()
    scale = np.sqrt(np.linalg.norm(target[:42, :42]) * np.linalg.norm(target[42:, 42:]))
    assert result.blocks[1].eta == pytest.approx(np.linalg.norm(simulated[:42, 42:]) / scale)
    assert result.blocks[1].eta > 0.01
