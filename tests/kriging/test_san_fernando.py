"""The example of Carr, Myers and Glass (1985)."""

import numpy as np
import pytest
from pytest import approx

import auditor
from experiments import san_fernando
from experiments.san_fernando import PRINTED_SUM, VALID_SUM, as_printed, published, study, validated
from tests.cases import shared


def test_appendix_2_to_the_printed_rounding():
    assert as_printed(validated(None)) == approx(published("appendix-2"), abs=0.0006)


def test_appendix_3_roughly():
    result = validated(PRINTED_SUM)
    assert as_printed(result) == approx(published("appendix-3"), abs=0.03)
    assert as_printed(result)[0] == approx([8.202547, 7.010088, 9.328208], abs=1e-5)
    assert (result.neighbours.min(), result.neighbours.max()) == (4, 14)
    assert "The model is invalid" in result.warnings[0]


def test_the_valid_reading():
    result = validated(VALID_SUM)
    assert as_printed(result)[0] == approx([8.558369, 6.701083, 9.294495], abs=1e-5)
    assert result.cross_validation[1].mean_squared_error == approx(0.274, abs=5e-4)
    assert not result.warnings


@pytest.mark.parametrize(
    ("name", "pair", "columns"),
    [("kriging", None, slice(4, 6)), ("cokriging", PRINTED_SUM, slice(5, 8)), ("cokriging", VALID_SUM, slice(8, 11))],
)
def test_every_station_against_the_reference(name, pair, columns):
    reference = np.loadtxt(shared(f"reference/cokrig-{name}-results.csv"), delimiter=",", skiprows=1)
    result = validated(pair)
    assert as_printed(result) == approx(reference[:, columns], abs=1e-5)
    assert result.neighbours[:, 0].tolist() == reference[:, 1].tolist()


def test_the_printed_model_is_no_covariance():
    model = study(PRINTED_SUM).model
    least = [np.linalg.eigvalsh(sill)[0] for sill in (model.nugget, model.structures[0].sill)]
    assert [*least, san_fernando.data_eigenvalues(model)[0]] == approx([-0.0957, -0.8391, -1.8411], abs=1e-4)
    with pytest.raises(auditor.InputError, match=r"eigenvalue -0\.095"):
        model.replace(allow_invalid=False)


@pytest.mark.parametrize(
    "settings", [{"search": {}}, {"search": {"radius": 1000}}, {"search": {}, "solver": "projection"}]
)
@pytest.mark.parametrize(
    ("undersampled", "expected"),
    [(False, [7.4109, 6.4085, 7.5068, 1.1072, 1.3239]), (True, [7.9719, 6.3846, 11.3823, 1.2977, 1.3348])],
)
def test_one_target_from_all_stations(undersampled, expected, settings):
    whole = study(VALID_SUM, **settings)
    values = whole.data.values.copy()
    if undersampled:
        values[::2, 0] = np.nan
    result = auditor.krige(whole.replace(targets=auditor.Points([[135, 85]]), data=whole.data.replace(values=values)))
    assert [*result.estimates[0], *result.error_covariances[0][np.triu_indices(2)]] == approx(expected, abs=1e-4)


@pytest.mark.parametrize(("pair", "sweeps"), [(None, (25, 58)), (PRINTED_SUM, (368, 1662))])
def test_projection_reaches_the_direct_solution(pair, sweeps):
    result = validated(pair, solver="projection")
    assert (result.sweeps.min(), result.sweeps.max()) == approx(sweeps, rel=0.1)
    assert result.converged.all()
    assert as_printed(result) == approx(as_printed(validated(pair)), abs=1e-8)


def test_the_original_200_sweeps_are_too_few_and_are_flagged():
    result = validated(PRINTED_SUM, solver="projection", max_sweeps=200)
    gaps = np.abs(as_printed(result) - as_printed(validated(PRINTED_SUM))).max(axis=0)
    assert gaps[[0, 2]] == approx([0.013, 0.220], abs=0.005)
    assert result.as_dict()["projection"]["not_converged"] == 18
    assert "At 18 of 18 targets" in result.warnings[-1] and "not converged after 200 sweeps" in result.warnings[-1]
