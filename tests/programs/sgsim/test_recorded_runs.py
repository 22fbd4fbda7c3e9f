"""Against runs of the real program."""

import json

import numpy as np
import pytest

import auditor
from auditor.programs import job_of
from tests.cases import sgsim_run
from tests.programs.sgsim.files import CASES

OUTPUTS = [(case, "sgsim") for case in CASES] + [(case, "release-2.0") for case in CASES[1:]]


def recorded(case, name):
    return sgsim_run(f"{case}/{name}")


def output(case, name):
    values = np.loadtxt(recorded(case, f"{name}.out"), skiprows=3)
    return np.where(values == -99, np.nan, values)


def replayed(study):
    job = job_of(study)
    return np.ravel(list(job.replay(job.realisations)))


@pytest.mark.parametrize("case", CASES)
def test_every_step(case):
    expected = json.loads(recorded(case, "expected.json").read_text())
    run = job_of(auditor.load(recorded(case, "sgsim.par"))).run()
    size = run.lattice.size
    assert run.table.offsets.tolist() == expected["offsets"]
    np.testing.assert_allclose(run.values, expected["data_gaussian"], rtol=0, atol=1e-6)
    for real, walk in zip(expected["realisations"], run.walks(), strict=False):
        assert walk.path.tolist() == real["path"]
        assert dict(zip(run.data_nodes, run.node_data, strict=True)) == dict(real["data_nodes"])
        assert np.flatnonzero(run.left_out).tolist() == sorted(real["unsimulated"])
        solution = run.solve(walk.visited, run.secondary())
        for step, node, draw in zip(real["steps"], walk.visited, walk.draws, strict=True):
            assert (node, draw * 2**30, solution.kinds[node]) == (step["node"], step["draw"], step["ktype"])
            used = solution.parents[node] >= 0
            assert solution.parents[node, used].tolist() == step["nodes"] + [size + each for each in step["data"]]
            ours = [*solution.weights[node, used], solution.variances[node] ** 0.5]
            theirs = [*step["node_weights"], *step["data_weights"], step["sd"]]
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("case", "name"), OUTPUTS)
def test_output(case, name):
    study = auditor.load(recorded(case, f"{name}.par"))
    assert study.simulation.release == ("2.907" if name == "sgsim" else "2.0")
    np.testing.assert_allclose(replayed(study), output(case, name), rtol=0, atol=1e-4)


def test_a_windows_build_needs_wide_arithmetic():
    study, theirs = auditor.load(recorded("6-windows-build", "sgsim.par")), output("6-windows-build", "sgsim")
    assert np.abs(replayed(study) - theirs).max() > 0.01
    np.testing.assert_allclose(replayed(study.with_settings(arithmetic="wide")), theirs, rtol=0, atol=1e-5)
