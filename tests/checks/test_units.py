"""The user's units and words, weighing by mass, and the mean grade, histogram and swaths."""

import numpy as np
import pandas as pd
import pytest

import auditor
from auditor import Data, Grid, Study

GRID = Grid((8, 6, 3), spacing=[10, 10, 5], origin=[100, 200, 0])


def study_of(unit=None, **checks):
    random = np.random.default_rng(0)
    sites = random.uniform([100, 200, 0], [170, 250, 10], (30, 3))
    data = Data(sites, random.lognormal(0, 0.6, 30), "normal-score", unit=unit, decluster=30, cap=2.5)
    return Study(GRID, "0.1 nugget + 0.9 spherical(50)", {"neighbours": 2, "path": "random"}, data, checks=checks)


@pytest.mark.parametrize(
    ("unit", "metal"),
    [("%", (1e-2, "t")), ("ppm", (1e-6, "t")), ("g/t", (1 / 31.1034768, "oz")), ("ppb", None), (None, None)],
)
def test_rows_say_how_to_get_the_user_s_units(unit, metal):
    rows = auditor.audit(study_of(unit, cutoffs=1.0, density=2.5).replace(any_path=False)).grade_tonnage
    tonnes = 144 * 500 * 2.5
    assert [(row.scale, row.unit) for row in rows] == [
        (tonnes, "t"),
        (pytest.approx(tonnes * metal[0]), metal[1]) if metal else (None, None),
        (1, unit) if unit else (None, None),
    ]


def test_without_a_density_there_is_no_ore(tmp_path):
    study = study_of("ppm", cutoffs=1.0).replace(
        max_bias=0.01,
        recommend={
            "pin": ["method", "path", "separate_nugget", "data_neighbours"],
            "neighbours": [2, 4],
            "greedy": False,
        },
    )
    results = [auditor.audit(study), auditor.recommend(study), auditor.measure(study, auditor.simulate(study, 30))]
    assert {(row.scale, row.unit) for row in results[0].grade_tonnage[:2]} == {(None, None)}
    for text in [each.as_text(verbose=True).lower() for each in (*results, auditor.audit(study_of()))]:
        assert "volume" in text and "tonnage" not in text and "metal" not in text


@pytest.mark.parametrize("block", [None, [20, 30, 5]])
def test_tonnage_metal_and_block_grades_weigh_by_mass(block):
    density = np.random.default_rng(1).uniform(1, 5, 144)
    study = study_of("%", cutoffs=1.0, density=density, block=block).replace(any_path=False)
    tonnage, metal, _ = auditor.audit(study).grade_tonnage
    labels = np.unique((GRID.coordinates - GRID.corner) // (block or GRID.steps), axis=0, return_inverse=True)[
        1
    ].ravel()
    masses = (labels == np.arange(labels.max() + 1)[:, None]) * density * 500
    grades = auditor.simulate(study, 8000)[:, 0] @ masses.T / masses.sum(axis=1)
    for row, drawn in (tonnage, grades > 1), (metal, grades * (grades > 1) / 100):
        assert row.scale * row.simulated.mean == pytest.approx(np.mean(drawn @ masses.sum(axis=1)), rel=0.012)
    assert tonnage.exact_bias == (block is None)


@pytest.mark.parametrize("checks", [{}, {"cutoffs": 1.0}], ids=["from variances", "from draws"])
def test_the_mean_grade_histogram_and_swaths_are_those_of_realisations(checks):
    study = study_of("%", **checks).replace(any_path=False)
    result = auditor.audit(study)
    (found,) = result.grade_profiles
    for side, fields in ("simulated", study), ("target", study.replace(simulation={"method": "lu"})):
        grades = auditor.simulate(fields, 4000)[:, 0]
        assert getattr(found, f"{side}_mean") == pytest.approx(grades.mean(), rel=0.006)
        counts = np.histogram(grades, [-np.inf, *found.histogram.edges[1:-1], np.inf])[0]
        np.testing.assert_allclose(getattr(found.histogram, side), counts / grades.size, atol=0.006)
        np.testing.assert_allclose(
            getattr(found.swaths[1], side), grades.reshape(-1, 3, 6, 8).mean(axis=(0, 1, 3)), rtol=0.02
        )
    assert found.swaths[1].positions == pytest.approx(200 + 10 * np.arange(6))
    assert found.data_mean == pytest.approx(result.preparation[0].declustered_mean) and sum(
        found.histogram.data
    ) == pytest.approx(1)
    assert f"; declustered data {found.data_mean:.4g}." in " ".join(result.as_text().split())


def test_tables_are_columns_that_pandas_takes():
    result = auditor.audit(study_of("%", cutoffs=[1.0, 99], density=2.5))
    frames = {key: pd.DataFrame(columns) for key, columns in result.as_tables().items()}
    table = frames["grade_tonnage"]
    assert table.target_p50[1] == result.grade_tonnage[1].target.p50 and "simulated" not in table
    assert len(frames["variogram"]) == len(result.variogram)
