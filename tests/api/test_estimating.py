import json
import tracemalloc

import numpy as np
import pytest
from pytest import approx

import auditor
from auditor import Data, Grid, InputError, Model, Points, Structure, Study, krige

PAIR = Model([Structure("spherical", [[5, 4], [4, 5]], 10)], nugget=[[1, 0.8], [0.8, 1]], variables=["A", "B"])
LINEAR = Model([Structure("linear", [[2, 1], [1, 3]], 5)], nugget=0.1 * np.eye(2))
ROUTES = [
    (PAIR, {"neighbours": "all"}),
    (PAIR, {"neighbours": 6}),
    (LINEAR, {"neighbours": "all"}),
    (LINEAR, {"neighbours": 6}),
]


def scattered(count=30, variables=2, **others):
    random = np.random.default_rng(count)
    return Data(random.uniform(0, 10, (count, 2)), random.uniform(1, 3, (count, variables)), **others)


def ordinary(model=PAIR, data=None, side=6, **settings):
    grid = Grid((side, side), 10 / side)
    return Study(grid, model, data=data or scattered(), krige={"kriging": "ordinary"} | settings)


@pytest.mark.parametrize("settings", [{}, {"search": {"radius": 5}}, {"solver": "projection"}])
def test_two_variables_known_at_the_origin(settings):
    result = krige(Study(Points([[1, 1]]), PAIR, data=Data([[0, 0]], [[1, 2]]), krige=settings))
    assert result.variances[0] == approx([3.4043, 3.4043], abs=5e-5)
    assert result.error_covariances[0, 0, 1] / result.variances[0, 0] == approx(0.8)
    assert result.trace == approx([6.8086], abs=1e-4)


def test_the_linear_model_interpolates_linearly_on_a_line():
    data = Data([0, 100], [1, 3])
    result = krige(Study(Points([25, 130]), "linear(1)", data=data, krige={"kriging": "ordinary"}))
    assert result.estimates[:, 0] == approx([1.5, 3])
    assert result.variances[:, 0] == approx([2 * 25 * 75 / 100, 2 * 30])  # a Brownian bridge, and a Brownian motion


def test_silent_keys_fall_back_on_the_simulation():
    simulation = {"kriging": "universal", "drift": "quadratic", "data_neighbours": 9, "search": {"radius": 8}}
    study = Study(Grid((4, 4)), PAIR, simulation, scattered())
    own = Study(Grid((4, 4)), PAIR, data=scattered(), krige={k.removeprefix("data_"): v for k, v in simulation.items()})
    np.testing.assert_array_equal(krige(study).estimates, krige(own).estimates)
    settings = krige(study.replace(krige={"kriging": "simple", "neighbours": 3})).settings
    assert (settings.kriging, settings.neighbours, settings.search.radius) == ("simple", 3, (8,))


@pytest.mark.parametrize(("model", "settings"), ROUTES)
def test_data_on_nodes_are_returned_exactly(model, settings):
    data = scattered()
    sites, values = data.coordinates.copy(), data.values.copy()
    sites[:2], values[1, 0] = [[0, 0], [2, 0]], np.nan
    result = krige(ordinary(model, Data(sites, values), 5, **settings))
    assert result.estimates[0].tolist() == values[0].tolist() and not result.error_covariances[0].any()
    assert result.estimates[1, 1] == values[1, 1] and result.variances[1, 0] == result.trace[1] > 0


@pytest.mark.parametrize("cross_validate", [False, True])
@pytest.mark.parametrize(("model", "settings"), ROUTES)
def test_results_do_not_depend_on_units_origin_or_threads(model, settings, cross_validate):
    study, units, shift = ordinary(model, side=50, **settings), np.array([1e-7, 1e6]), np.array([5e5, 7e6])
    plain = krige(study, cross_validate=cross_validate, threads=1)
    np.testing.assert_array_equal(krige(study, cross_validate=cross_validate, threads=3).estimates, plain.estimates)
    (structure,), squares = model.structures, np.outer(units, units)
    structure = structure.replace(sill=structure.sill * squares, range=1000 * structure.range[0])
    other = study.replace(
        targets=Grid((50, 50), 200.0, shift),
        model=Model([structure], model.nugget * squares),
        data=Data(1000 * study.data.coordinates + shift, study.data.values * units),
    )
    result = krige(other, cross_validate=cross_validate)
    np.testing.assert_allclose(result.estimates / units, plain.estimates, atol=1e-9)
    np.testing.assert_allclose(result.error_covariances / squares, plain.error_covariances, atol=1e-9)


def test_small_units_do_not_pass_for_convergence():
    data = scattered(variables=1)
    study = ordinary("1e-14 spherical(5)", data.replace(values=1e-7 * data.values), solver="projection", max_sweeps=50)
    assert not krige(study).converged.any()


@pytest.mark.parametrize("solver", ["direct", "projection"])
@pytest.mark.parametrize("kriging", ["simple", "ordinary"])
def test_a_neighbourhood_that_lacks_a_variable_is_reported(kriging, solver):
    data = Data([0, 1, 10], [[1, 2], [2, 3], [np.nan, 1]])
    settings = {"kriging": kriging, "solver": solver, "search": {"radius": 3}}
    result = krige(Study(Points([0.5, 9, 20]), PAIR, data=data, krige=settings))
    assert result.neighbours.tolist() == [[2, 2], [0, 1], [0, 0]]
    expected = (result.neighbours == 0) & (kriging == "ordinary")
    assert np.isnan(result.estimates).tolist() == np.isnan(result.variances).tolist() == expected.tolist()
    assert any(
        each.startswith("At 2 of 3 targets, first at (9), ") and "no datum of A" in each for each in result.warnings
    )
    first = json.loads(json.dumps(result.as_dict(), allow_nan=False))["variables"][0]
    assert (first["without_neighbours"], first["not_estimated"]) == (2, expected[:, 0].sum())


def test_cross_validation_ignores_the_targets_and_keeps_the_order_of_the_data():
    study = ordinary(neighbours=5)
    result = krige(study.replace(targets=Grid((20_000, 20_000), origin=-1e6)), cross_validate=True)
    np.testing.assert_array_equal(result.coordinates, study.data.coordinates)
    np.testing.assert_array_equal(result.observed, study.data.values)
    errors, found = result.estimates[:, 1] - study.data.values[:, 1], result.cross_validation[1]
    assert (found.variable, found.count, result.warnings) == ("B", 30, [])
    assert found.mean_error == approx(errors.mean()) and found.mean_absolute_error == approx(np.abs(errors).mean())
    assert found.root_mean_squared_error == approx(np.sqrt(np.mean(errors**2)))
    assert found.mean_squared_standardised_error == approx(np.mean(errors**2 / result.variances[:, 1]))
    assert found.correlation == approx(np.corrcoef(result.estimates[:, 1], result.observed[:, 1])[0, 1])


@pytest.mark.parametrize("neighbours", [2, "all"])
def test_rows_at_one_place_are_left_out_together(neighbours):
    joined = Data([0, 1, 3, 4], [[1, 2], [2, 1], [0, 1], [3, 3]])
    parted = Data([0, 1, 0, 3, 4], [[1, np.nan], [2, 1], [np.nan, 2], [0, 1], [3, 3]])
    first, second = (
        krige(Study(Grid(1), PAIR, data=data, krige={"neighbours": neighbours}), cross_validate=True)
        for data in (joined, parted)
    )
    np.testing.assert_array_equal(first.estimates, second.estimates)


def test_repeats_that_differ_by_rounding_are_one_sample():
    data = scattered()
    doubled = Data(np.vstack([data.coordinates, data.coordinates + 1e-13]), [*data.values] * 2, duplicates="average")
    once, twice = (krige(ordinary(data=each), cross_validate=True) for each in (data, doubled))
    assert twice.estimates == approx(once.estimates)


def test_transformed_data_are_kriged_in_the_models_units_and_say_so():
    data = scattered(transform=["log", "none"])
    result = krige(ordinary(data=data))
    by_hand = Data(data.coordinates, np.column_stack([np.log(data.values[:, 0]), data.values[:, 1]]))
    assert result.estimates == approx(krige(ordinary(data=by_hand)).estimates)
    assert result.table()["A_back_transformed"] == approx(np.exp(result.estimates[:, 0]))
    assert "B_back_transformed" not in result.table()
    assert "The figures of A are in natural logarithms" in " ".join(repr(result).split())
    assert [each["transform"] for each in result.as_dict()["variables"]] == ["log", "none"]


def test_locations_alone_give_variances():
    result = krige(ordinary(data=Data(scattered().coordinates)))
    assert result.variances == approx(krige(ordinary()).variances)
    assert np.isnan(result.estimates).all() and "no values" in result.warnings[0]


def test_an_invalid_model_runs_in_krige_alone_and_owns_up():
    model = Model([Structure("spherical", [[1, 1.5], [1.5, 1]], 10)], allow_invalid=True)
    study = Study(Points([0.5, 1]), model, data=Data([0], [[np.nan, 1]]))
    result = krige(study)
    assert result.variances[1, 0] == approx(1 - (1.5 * 0.8505) ** 2)
    assert "eigenvalue -0.5" in result.warnings[0] and "variance of Z1 is negative" in " ".join(result.warnings)
    with pytest.raises(InputError, match="allow_invalid"):
        auditor.audit(study)


@pytest.mark.parametrize(
    ("changes", "cross_validate", "complaint"),
    [
        ({"data": None}, False, "needs data"),
        ({"data": Data([[0, 0], [1, 1]])}, True, "data.values is missing"),
        ({"data": Data([[0, 0]], [[1, 2]])}, True, "two places or more"),
        ({"model": LINEAR, "krige": {}}, False, "'linear': it has no sill"),
        ({"model": Model([Structure("hole-effect", np.eye(2), 3)])}, False, "one dimension only"),
        ({"simulation": {"neighbours": 0}}, False, "krige.neighbours is missing"),
        ({"krige": {"within": [{"radius": 3}], "search": {"sectors": 4}}}, False, "krige.within"),
        ({"data": scattered(1500), "krige": {"neighbours": 1200}}, False, "past the limit"),
    ],
)
def test_refusals(changes, cross_validate, complaint):
    with pytest.raises(InputError, match=complaint):
        krige(ordinary().replace(**changes), cross_validate=cross_validate)


@pytest.mark.parametrize("neighbours", [25, "all"])
@pytest.mark.parametrize("model", ["gaussian(300)", "gaussian(300) + 1e-18 linear(1)"])
def test_systems_that_rounding_swamps_are_refused(model, neighbours):
    with pytest.raises(InputError, match="ill-conditioned"):
        krige(ordinary(model, scattered(variables=1), neighbours=neighbours))


def test_a_unique_neighbourhood_never_holds_a_weight_for_every_target_and_datum():
    krige(ordinary(neighbours="all"))
    study = ordinary("0.1 nugget + spherical(3)", scattered(200, 1), 200, neighbours="all")
    tracemalloc.start()
    krige(study, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 200**2 * 200 / 4
