import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import auditor
from auditor.formats.output import written_by_auditor
from auditor.formats.table import read_table
from tests.cases import ROOT, sgsim_run

STUDY, DECK = "san-fernando.toml", "san-fernando.deck"


@pytest.fixture(autouse=True)
def examples(tmp_path):
    for file in (ROOT / "examples").glob("san-fernando.*"):
        shutil.copy(file, tmp_path)


@pytest.mark.parametrize("output", ["out.csv", "out.dat"])
@pytest.mark.parametrize("options", [[], ["--cross-validate"]])
def test_the_file_and_the_json_hold_the_results(cli, output, options):
    ran = cli("krige", STUDY, "--output", output, "--json", "--set", "krige.search.radius=60", "--threads", 1, *options)
    result = auditor.krige(auditor.load(STUDY, {"krige.search.radius": 60}), cross_validate=bool(options))
    table = read_table(Path(output), missing=(-99,))
    assert (ran.status, ran.json["format"], ran.json["krige"]["kriging"]) == (0, 1, "ordinary")
    assert list(table.names) == list(ran.json["table"]) and np.isnan(result.estimates).any()
    expected = {
        "y": result.coordinates[:, 1],
        "intensity_estimate": result.estimates[:, 1],
        "velocity_variance": result.variances[:, 0],
        "velocity_intensity_covariance": result.error_covariances[:, 0, 1],
        "trace": result.trace,
    }
    for name, column in expected.items():
        np.testing.assert_allclose(table.numbers(name), column, rtol=1e-13)
        np.testing.assert_array_equal(np.array(ran.json["table"][name], dtype=float), column)


def test_cross_validation_prints_its_statistics(cli):
    assert re.search(r"mean squared error +11.346 +0.27389", cli("krige", STUDY, "--cross-validate").out)
    statistics = cli("krige", STUDY, "--cross-validate", "--json").json["cross_validation"]
    assert [(each["variable"], each["count"]) for each in statistics] == [("velocity", 18), ("intensity", 18)]


def test_the_projection_solver_reports_its_convergence(cli):
    ran = cli("krige", DECK, "--set", "krige.solver=projection", "--set", "krige.max_sweeps=5", "--output", "out.csv")
    assert "made 5 to 5 sweeps" in " ".join(ran.out.split()) and "not converged" in " ".join(ran.out.split())
    assert not read_table(Path("out.csv")).numbers("converged").all()


def test_a_parameter_file_of_sgsim_is_kriged_in_normal_scores(cli):
    ran = cli("krige", sgsim_run("4-assigned-data-ordinary/sgsim.par"), "--cross-validate", "--json")
    assert ran.json["variables"][0]["transform"] == "normal-score"
    assert (ran.json["krige"]["kriging"], ran.json["krige"]["neighbours"], ran.json["targets"]) == ("ordinary", 12, 28)


def test_an_invalid_model_needs_the_override(cli):
    Path(DECK).write_text(Path(DECK).read_text().replace("2.1  17.8", "0.05  2.0"))
    refused, allowed = cli("krige", DECK), cli("krige", DECK, "--set", "model.allow_invalid=true")
    assert refused.status == 2 and "eigenvalue" in refused.err
    assert allowed.status == 0 and "Warning: The model is invalid" in allowed.out


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--output", "san-fernando.csv"], "is an input"),
        (["--output", "out.xlsx"], "its suffix must be"),
        (["--output", "nowhere/out.csv"], "no folder"),
        (["--output", "out.csv", "--set", "krige.solver=art"], "krige.solver"),
        (["--set", "krige.neighbors=0"], "a count of 1 or more"),
    ],
)
def test_bad_input_writes_nothing(cli, arguments, complaint):
    before = {file: file.read_bytes() for file in Path().iterdir()}
    ran = cli("krige", STUDY, *arguments)
    assert (ran.status, ran.out) == (2, "") and complaint in ran.err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


@pytest.mark.parametrize("options", [[], ["--cross-validate"]])
def test_our_own_table_is_not_taken_for_another_program_s_run(cli, options):
    assert cli("krige", STUDY, "--output", "out.dat", *options).status == 0
    assert written_by_auditor(Path("out.dat"))
