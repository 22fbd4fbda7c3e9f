import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor.kriging.variances import unique_variances
from auditor.methods.problem import Problem


@pytest.mark.parametrize("degree", [None, 0, 1])
def test_tiles_that_reach_few_data_or_none_agree_with_the_whole_system(degree):
    random = np.random.default_rng(1)
    structure = auditor.Structure("spherical", [[1.0, 0.5], [0.5, 2.0]], (6.0, 3.0), 40.0)
    sites = np.vstack([random.uniform((0, 0), (450, 24), (60, 2)), [[3.0, 4.0]]])
    problem = Problem(auditor.Grid((720, 25)), auditor.Model([structure], 0.1 * np.eye(2)), auditor.Data(sites))
    target, entries = problem.target(degree), random.choice(36_000, 600, replace=False)
    variances = unique_variances(target.kriging)
    assert_allclose(variances[entries], target.law.variances(entries), rtol=1e-10)
    assert variances[3 + 4 * 720] == 0
