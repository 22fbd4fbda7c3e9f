"""Heterotopic cokriging of cadmium, nickel and zinc in the Jura (Goovaerts, 1997), against gstlearn."""

import numpy as np
import pytest

import auditor
from experiments.benchmark._gstlearn_kriging import gstlearn_kriging
from tests.cases import shared

pytest.importorskip("gstlearn")

MODEL = auditor.Model(
    [
        auditor.Structure("spherical", [[0.3, 1, 6], [1, 10, 30], [6, 30, 300]], 0.2),
        auditor.Structure("spherical", [[0.26, 3.4, 9], [3.4, 71, 160], [9, 160, 670]], 1.3),
    ],
    nugget=[[0.3, 0.6, 3], [0.6, 11, 20], [3, 20, 105]],
    mean=[1.3, 20, 75],
)


@pytest.mark.parametrize("neighbours", ["all", 20])
@pytest.mark.parametrize("kriging", ["simple", "ordinary"])
def test_agrees_with_gstlearn(kriging, neighbours):
    prediction, validation = (
        np.loadtxt(shared(f"data/jura-{name}.dat"), skiprows=13) for name in ("prediction", "validation")
    )
    rows = np.vstack([prediction, validation])
    values = rows[:, [4, 8, 10]]
    values[len(prediction) :, 0] = values[: len(prediction) : 3, 1] = np.nan
    targets = auditor.Points(np.vstack([validation[:, :2], np.random.default_rng(0).uniform(0.5, 5, (50, 2))]))
    if neighbours != "all":  # the samples lie on a lattice, where the two programs break ties differently
        targets = auditor.Points(targets.coordinates[len(validation) :])
    settings = {"kriging": kriging, "neighbours": neighbours, "search_by": "sample"}
    study = auditor.Study(targets, MODEL, data=auditor.Data(rows[:, :2], values), krige=settings)
    result, (estimates, variances) = auditor.krige(study), gstlearn_kriging(study)()
    assert np.abs(result.estimates - estimates).max() < 1e-8
    assert np.abs(result.variances - variances).max() < 1e-8
