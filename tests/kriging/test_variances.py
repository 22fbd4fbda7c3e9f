import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor.kriging import variances as module
from auditor.kriging.variances import unique_variances
from auditor.methods.problem import Problem


@pytest.mark.parametrize(("degree", "kind"), [(None, "spherical"), (0, "exponential"), (1, "spherical")])
def test_tiles_that_reach_few_data_or_none_agree_with_the_whole_system(degree, kind):
    random = np.random.default_rng(1)
    structure = auditor.Structure(kind, [[1.0, 0.5], [0.5, 2.0]], (16.0, 9.0), 40.0)
    sites = np.vstack([random.uniform((0, 0), (450, 24), (110, 2)), [[3.0, 4.0]]])
    problem = Problem(auditor.Grid((720, 25)), auditor.Model([structure], 0.1 * np.eye(2)), auditor.Data(sites))
    target, entries = problem.target(degree), random.choice(36_000, 600, replace=False)
    variances = unique_variances(target.kriging.factor, target.kriging.drift)
    assert_allclose(variances[entries], target.law.variances(entries), rtol=1e-10)
    assert variances[3 + 4 * 720] == 0


def test_hours_of_work_are_refused(monkeypatch):
    monkeypatch.setattr(module, "_MOST_WORK", 100)
    kriging = Problem(auditor.Grid(90), auditor.Model.parse("spherical(9)"), auditor.Data([1, 5])).target(None).kriging
    with pytest.raises(auditor.InputError, match="nearest data only"):
        unique_variances(kriging.factor, kriging.drift)
