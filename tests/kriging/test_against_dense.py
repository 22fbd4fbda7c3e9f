"""Every route of `krige` against one plain system for each target."""

import numpy as np
import pytest

import auditor
from tests.cases import pick, random_data, random_model, random_search, random_sill, random_targets
from tests.kriging import dense_kriging


def random_study(seed, unique=False, linear=False, **settings):
    random = np.random.default_rng([seed, 4])
    variables, targets = pick(random, 1, 2, 2, 3), random_targets(random)
    model = random_model(random, variables, ("spherical", "exponential"))
    if linear:
        slope = auditor.Structure("linear", random_sill(random, variables), random.uniform(2, 9, 2), [30])
        model = model.replace(structures=(*model.structures[: random.integers(2)], slope))
    search = pick(random, auditor.Search(), random_search(random))
    chosen = {
        "kriging": pick(random, *["simple"] * (not linear), "ordinary", "universal"),
        "drift": pick(random, "linear", "quadratic") if unique else "linear",
        "neighbours": "all" if unique else pick(random, 1, 3, 6, 9, "all"),
        "search": auditor.Search() if unique else search,
        "search_by": pick(random, "variable", "sample"),
    }
    if not unique and not search.has_sectors and random.random() < 0.5:
        chosen["within"] = [{"radius": random.uniform(1, 9, 2), "angles": [random.uniform(0, 180)]}]
    data = random_data(random, targets, variables, 22)
    return auditor.Study(targets, model, data=data, krige=chosen | settings)


def assert_agrees(study, cross_validate, tolerance=1e-6):
    result = auditor.krige(study, cross_validate=cross_validate)
    estimates, covariances, neighbours = dense_kriging.krige(study, result.settings, cross_validate)
    np.testing.assert_array_equal(result.neighbours, neighbours)
    np.testing.assert_allclose(result.estimates, estimates, rtol=tolerance, atol=tolerance)
    np.testing.assert_allclose(result.error_covariances, covariances, rtol=tolerance, atol=tolerance)
    return result


@pytest.mark.parametrize("cross_validate", [False, True])
@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_moving_neighbourhoods(seed, linear, cross_validate):
    assert_agrees(random_study(seed, linear=linear), cross_validate)


@pytest.mark.parametrize("cross_validate", [False, True])
@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_unique_neighbourhood(seed, linear, cross_validate):
    assert_agrees(random_study(seed, unique=True, linear=linear), cross_validate)


@pytest.mark.parametrize("seed", range(12))
def test_projection_is_right_wherever_it_says_it_converged(seed):
    study = random_study(seed, linear=seed % 3 == 0, neighbours=4, kriging="ordinary", solver="projection")
    result = auditor.krige(study)
    estimates, covariances, _ = dense_kriging.krige(study, result.settings, False)
    done = result.converged
    assert done.any()
    assert done.all() != any("had not converged" in warning for warning in result.warnings)
    np.testing.assert_allclose(result.estimates[done], estimates[done], atol=1e-6)
    np.testing.assert_allclose(result.error_covariances[done], covariances[done], atol=1e-6)


@pytest.mark.parametrize("cross_validate", [False, True])
@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("kriging", ["ordinary", "universal"])
@pytest.mark.parametrize("measured", range(5))
def test_a_variable_with_hardly_any_data(measured, kriging, linear, cross_validate):
    random = np.random.default_rng(measured)
    values = random.normal(size=(12, 2))
    values[measured:, 0] = np.nan
    model = auditor.Model([auditor.Structure("linear" if linear else "spherical", [[2, 1], [1, 3]], 6)])
    data = auditor.Data(random.uniform(0, 4, (12, 2)), values)
    study = auditor.Study(auditor.Grid((4, 3)), model, data=data, krige={"kriging": kriging})
    result = assert_agrees(study, cross_validate)
    assert not np.isnan(result.estimates[:, 1]).any()
    assert np.isnan(result.estimates[:, 0]).any() == any(
        "Z1" in each and "no estimate" in each for each in result.warnings
    )


@pytest.mark.parametrize("cross_validate", [False, True])
@pytest.mark.parametrize("neighbours", [5, "all"])
@pytest.mark.parametrize("kriging", ["simple", "ordinary"])
def test_perfectly_correlated_variables(kriging, neighbours, cross_validate):
    random = np.random.default_rng(1)
    model = auditor.Intrinsic("0.2 nugget + spherical(5)", [[1, 2], [2, 4]]).model()
    data = auditor.Data(random.uniform(0, 4, (12, 2)), random.normal(size=(12, 1)) * [1, 2])
    settings = {"kriging": kriging, "neighbours": neighbours}
    assert_agrees(auditor.Study(auditor.Grid((4, 3)), model, data=data, krige=settings), cross_validate)
