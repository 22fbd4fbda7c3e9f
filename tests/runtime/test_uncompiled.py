"""NUMBA_DISABLE_JIT=1 runs the kernels as Python, and must give what the compiled ones do."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import auditor
from auditor import Data, Grid, Points, Study
from auditor.formats.table.parsing import plain_numbers
from auditor.formats.table.printing import plain_rows
from auditor.law.cosines import Cosines
from auditor.law.tiles import Tiles
from tests.cases import ROOT, sgsim_run
from tests.sampling import drawn

MODEL = "0.1 nugget + 0.5 spherical(4, 3, azimuth=30) + 0.4 exponential(5)"
SITES = np.random.default_rng(0).uniform(0, 3, (6, 2))
DATA = Data(SITES, np.linspace(-1, 1, 6))
SETTINGS = {
    "random path": {"neighbours": 4, "data_neighbours": 3, "search": {"sectors": 4}},
    "max-min path": {"neighbours": 4, "path": "maxmin", "kriging": "ordinary"},
    "greedy data": {"neighbours": 3, "data_neighbours": 2, "data_selection": "greedy"},
    "two-step": {"method": "two-step", "neighbours": 4, "conditioning_neighbours": 3},
    "lu": {"method": "lu"},
    "p-field": {"method": "p-field"},
    "spectral": {"method": "spectral", "waves": 20},
    "turning bands": {"method": "turning-bands", "lines": 3},
}


def audited(study):
    result = auditor.audit(study)
    return np.concatenate([[result.eta], result.law.covariance().ravel(), drawn(study, 2).ravel()])


def tonnage():
    checks = {"cutoffs": [0.2], "block": 2, "max_realisations": 64}
    study = Study(Grid((4, 4)), MODEL, {"neighbours": 4}, DATA, checks=checks)
    return [row.simulated.mean for row in auditor.audit(study).grade_tonnage]


def waves():
    random = np.random.default_rng(0)
    cosines = Cosines(random.normal(size=(9, 3)), random.random(9), random.random(9))
    sums = cosines.weighted_sums(random.random((5, 3)), random.random(5))
    return np.concatenate([Tiles(Grid((5, 4, 2)), 9, True).sum(cosines), sums.real, sums.imag])


def results():
    found = {name: audited(Study(Grid((4, 4)), MODEL, settings, DATA)) for name, settings in SETTINGS.items()}
    smooth = "0.1 nugget + 0.3 gaussian(3) + 0.3 cubic(4) + 0.3 matern(3, smoothness=1.2)"
    found["points"] = audited(Study(Points(np.indices((4, 3)).reshape(2, -1).T), smooth, {"neighbours": 3}, DATA))
    kriged = auditor.krige(Study(Grid((2, 2)), MODEL, data=DATA, krige={"solver": "projection", "neighbours": 3}))
    found["projection"] = kriged.estimates
    found["tonnage"] = tonnage()
    found["waves"] = waves()
    found["sgsim"] = drawn(auditor.load(sgsim_run("5-two-part-octants/sgsim.par")), 1)
    found["parser"] = plain_numbers("-123456.789012,+4e-120\n 0.000255,2.5D+3\n", ",", ".", 2)
    text = plain_rows(np.array([[-123456.789012, 0.000255], [np.nan, 300]]), ",")
    found["printer"] = list(text.encode())
    return found


def test_every_method_gives_the_same_without_the_compiler():
    script = "import pickle, sys; from tests.runtime.test_uncompiled import results; "
    script += "sys.stdout.buffer.write(pickle.dumps(results()))"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script]
    uncompiled = pickle.loads(subprocess.check_output(command, env=environment, cwd=ROOT))
    for name, compiled in results().items():
        assert np.ravel(uncompiled[name]) == pytest.approx(np.ravel(compiled), rel=1e-7, abs=1e-9, nan_ok=True), name
    assert uncompiled["parser"][0, 1] == pytest.approx(4e-120, abs=0)
