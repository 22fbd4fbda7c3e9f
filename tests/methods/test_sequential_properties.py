import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import auditor
from auditor import Data, Grid, InputError, Model, Search, Study
from experiments.greedy import pick
from tests import dense
from tests.cases import random_study

EVERYTHING = {"neighbours": "all", "data_neighbours": "all", "search": Search(), "per_variable": {}}


def with_data(seed, variables=1, **settings):
    studies = (random_study(1000 * seed + attempt, variables, **settings) for attempt in range(1000))
    return next(study for study in studies if study.data is not None)


@pytest.mark.parametrize("variables", [1, 2])
@pytest.mark.parametrize("seed", range(10))
def test_eta_is_zero_with_all_neighbours(seed, variables):
    study = with_data(seed, variables, **EVERYTHING, cokriging="full")
    assert auditor.audit(study).eta < 1e-8
    # The same through the systems of each node, rather than one factor of the whole.
    assert auditor.audit(study.with_settings(neighbours=100, data_neighbours=100)).eta < 1e-8


@pytest.mark.parametrize("seed", range(12))
def test_the_mean_is_exact_with_all_data(seed):
    study = with_data(seed, neighbours=2, data_neighbours="all", search=Search())
    assert auditor.audit(study).mean_error < 1e-9
    assert auditor.audit(study.with_settings(data_neighbours=1)).mean_error > 1e-3


def test_quadratic_drift_matches_the_dense_twin():
    random = np.random.default_rng(3)
    data = Data(random.uniform(0, 7, (12, 2)), random.normal(size=12))
    for count in 7, "all":
        settings = {"kriging": "universal", "drift": "quadratic", "path": "row-wise", "data_neighbours": count}
        study = Study(Grid((8, 7)), "0.1 nugget + exponential(6)", settings | {"neighbours": 5}, data)
        mean, covariance = dense.World(study).sequential([np.arange(56)])
        law = auditor.audit(study).law
        assert_allclose(law.covariance(), covariance, atol=1e-8)
        assert_allclose(law.mean, mean, atol=1e-8)


def moved(study, shift, stretch, gain):
    targets, model, search = study.targets, study.model, study.simulation.search
    shift = np.array(shift)[: targets.dimensions]
    if isinstance(targets, Grid):
        targets = targets.replace(
            spacing=stretch * np.array(targets.spacing), origin=stretch * np.array(targets.origin) + shift
        )
    else:
        targets = auditor.Points(stretch * targets.coordinates + shift)
    structures = [
        each.replace(range=stretch * np.array(each.range), sill=gain**2 * np.array(each.sill))
        for each in model.structures
    ]
    model = Model(structures, gain**2 * model.nugget_sill, gain * model.means)
    data = Data(stretch * study.data.coordinates + shift, gain * study.data.values)
    search = search.replace(radius=search.radius and stretch * np.array(search.radius))
    return study.replace(targets=targets, model=model, data=data).with_settings(search=search)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    ("shift", "stretch", "gain"),
    [((723755, 3761400, 90), 1, 1), ((0, 0, 0), 1e-3 / 3, 1e4), ((5e5, 7e6, 0), 12.3, 1e-5)],
)
def test_origin_and_units_change_nothing(seed, shift, stretch, gain):
    study = with_data(seed, selection="greedy" if seed % 3 == 0 else "nearest")
    here, there = auditor.audit(study), auditor.audit(moved(study, shift, stretch, gain))
    assert (there.eta, there.mean_error) == pytest.approx((here.eta, here.mean_error), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("exact", [True, False])
def test_threads_change_no_bit(exact):
    random = np.random.default_rng(0)
    data = Data(random.uniform(0, 50, (40, 2)), random.normal(size=40))
    study = Study(Grid((56, 50)), "0.1 nugget + spherical(45)", {"path": "random"}, data, checks={"block": 7})
    first, *others = (auditor.audit(study, exact=exact, threads=count).as_dict() for count in (1, 2, 5))
    assert others == [first, first]


@pytest.mark.parametrize("variables", [1, 2])
@pytest.mark.parametrize("seed", range(8))
def test_the_matrices_give_the_law(seed, variables):
    study = with_data(seed, variables, method="sequential", separate_nugget=False, exact=())
    result, world = auditor.audit(study), dense.World(study)
    whole, residuals = result.matrices(), world.values - world.prior[world.data]
    assert sparse.triu(whole.Lambda, 1).nnz == 0
    assert sorted(whole.path) == sorted(set(range(world.size)) - set(world.datum_at))
    inverse, departure = np.linalg.inv(whole.Lambda.toarray()), result.law.mean - world.prior[: world.size]
    assert_allclose(inverse @ inverse.T, result.law.covariance(whole.path), atol=1e-8)
    assert_allclose(-inverse @ whole.Lambda0 @ residuals, departure[whole.path], atol=1e-8)
    last, own = result.matrices(variables - 1), world.variable[world.data] == variables - 1
    balance = last.Lambda @ departure[last.path + (variables - 1) * world.n] + last.Lambda0 @ residuals[own]
    assert_allclose(balance + last.Omega @ departure[last.other_entries] + last.Omega0 @ residuals[~own], 0, atol=1e-8)


def test_the_covariance_does_not_depend_on_the_values():
    study = with_data(1)
    without = auditor.audit(study.replace(data=Data(study.data.coordinates)))
    assert without.eta == auditor.audit(study).eta
    assert without.mean_error is None
    assert without.law.mean is None


def test_an_ensemble_averages_the_paths_and_adds_the_spread_of_their_means():
    study = with_data(
        2, path="random", paths=4, neighbours=3, data_neighbours=2, method="sequential", separate_nugget=False
    )
    result, world = auditor.audit(study), dense.World(study)
    seeds = [study.simulation.seed, *([study.simulation.seed, draw] for draw in range(1, 4))]
    means, covariances = zip(
        *(world.sequential([np.random.default_rng(seed).permutation(world.n)]) for seed in seeds), strict=True
    )
    assert_allclose(
        result.law.covariance(), np.mean(covariances, axis=0) + np.cov(np.transpose(means), bias=True), atol=1e-9
    )
    assert_allclose(result.law.mean, np.mean(means, axis=0), atol=1e-9)
    assert "ensemble of 4 random paths" in " ".join(repr(result).split())


def test_greedy_selection_matches_the_dense_twin():
    points = np.random.default_rng(0).uniform(0, 12, (160, 2))
    study = Study(
        auditor.Points(points),
        "0.2 nugget + exponential(9, 5)",
        {"path": "row-wise", "neighbours": 6, "selection": "greedy"},
    )
    factor, world = auditor.audit(study).matrices().Lambda.toarray(), dense.World(study)
    for node in range(1, 160):
        near = np.array(world.near(np.arange(node), node, 100, study.simulation))
        picks = near[pick(world.C[np.ix_(*[[*near, node]] * 2)], 6, None)]
        assert np.flatnonzero(factor[node, :node]).tolist() == sorted(picks)


def test_ordinary_kriging_without_data_warns_and_counts_its_fall_back():
    result = auditor.audit(Study(Grid((9, 9)), "spherical(4)", {"kriging": "ordinary"}))
    assert result.details["fallback_nodes"] == 1
    assert "target is that of simple kriging" in result.warnings[0]
    assert_allclose(result.target.variances(), 1)


def test_a_separate_nugget_keeps_one_percent_with_a_gaussian_structure_and_says_so():
    result = auditor.audit(Study(Grid((9, 9)), "0.3 nugget + 0.7 gaussian(4)", {"separate_nugget": True}))
    assert "1 % of the sill" in result.warnings[0]
    assert result.matrices().Lambda[0, 0] == pytest.approx(0.71**-0.5)


@pytest.mark.parametrize(
    "model", ["spherical(8)", "0.2 nugget + exponential(8)", "cubic(8)", "1e-4 nugget + gaussian(4)"]
)
@pytest.mark.parametrize("gap", [0, 1e-12, 1e-8, 1e-6])
@pytest.mark.parametrize("count", [8, "all"])
def test_a_datum_next_to_a_node_gives_no_nan_and_no_negative_variance(model, gap, count):
    data = Data([[5 + gap, 5], [9.5, 2.2]], [1.0, -1.0])
    result = auditor.audit(Study(Grid((14, 14)), model, {"data_neighbours": count}, data))
    assert 0 < result.eta < 0.5
    assert 0.5 < result.variance_ratio.min <= result.variance_ratio.max < 2
    assert np.isfinite(result.matrices().Lambda.data).all()
    assert (np.diag(result.law.covariance()) >= 0).all()
    if gap <= 1e-12:
        assert (result.law.mean[75], result.law.variances([75])[0]) == (1, 0)


def test_perfectly_correlated_variables_are_audited_with_a_warning():
    model = auditor.Intrinsic("spherical(5)", [[1, 2], [2, 4]]).model()
    result = auditor.audit(Study(Grid((9, 9)), model, data=Data([[2.5, 3.5]], [[1, 2]])))
    assert [block.eta for block in result.blocks] == pytest.approx([result.blocks[0].eta] * 3, rel=1e-6)
    assert "perfectly correlated" in result.warnings[0]


@pytest.mark.parametrize("shape", [(1,), (2, 1), (1, 1, 3)])
@pytest.mark.parametrize("neighbours", [0, 20, "all"])
def test_tiny_grids_even_if_every_node_is_a_datum(shape, neighbours):
    grid = Grid(shape)
    study = Study(grid, "nugget", {"neighbours": neighbours})
    for each in study, study.replace(data=Data(grid.coordinates, np.ones(grid.size))):
        for exact in True, False:
            assert auditor.audit(each, exact=exact).eta < 1e-12


def test_a_joint_cosimulation_has_no_settings_for_each_variable():
    study = random_study(0, 2, cosimulation="joint", per_variable={"Z2": {"neighbours": 3}})
    with pytest.raises(InputError, match="per_variable"):
        auditor.audit(study)
