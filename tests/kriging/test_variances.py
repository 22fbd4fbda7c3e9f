import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor.methods.p_field import local
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation


@pytest.mark.parametrize(
    ("kriging", "kind"), [("simple", "spherical"), ("ordinary", "exponential"), ("universal", "spherical")]
)
def test_tiles_that_reach_few_data_or_none_agree_with_the_whole_system(kriging, kind):
    random = np.random.default_rng(1)
    structure = auditor.Structure(kind, [[1.0, 0.5], [0.5, 2.0]], (16.0, 9.0), 40.0)
    sites = np.vstack([random.uniform((0, 0), (450, 24), (110, 2)), [[3.0, 4.0]]])
    grid, model, data = auditor.Grid((720, 25)), auditor.Model([structure], 0.1 * np.eye(2)), auditor.Data(sites)
    problem, settings = Problem(grid, model, data), Simulation(conditioning_neighbours="all", kriging=kriging)
    entries = random.choice(36_000, 600, replace=False)
    variances = local.kriged(problem, settings).deviations ** 2
    assert_allclose(variances[entries], problem.target(settings.degree).law.variances(entries), rtol=1e-10)
    assert variances[3 + 4 * 720] == 0
    kriged = auditor.krige(auditor.Study(grid, model, data=data, krige={"neighbours": "all", "kriging": kriging}))
    assert_allclose(kriged.variances.T.ravel(), variances, rtol=1e-10)


def test_hours_of_work_are_refused(monkeypatch):
    monkeypatch.setattr(local, "MOST_WORK", 100)
    problem = Problem(auditor.Grid(90), auditor.Model.parse("spherical(90)"), auditor.Data([1, 5]))
    with pytest.raises(auditor.InputError, match="nearest data only"):
        local.kriged(problem, Simulation(conditioning_neighbours="all"))
