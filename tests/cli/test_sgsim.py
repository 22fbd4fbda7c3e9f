"""The commands on parameter files of sgsim."""

import numpy as np
import pytest

from tests.cases import sgsim_run
from tests.programs.sgsim.files import CASES, line_of, parameter_text, scattered, write_parameters

RUNS = [f"{case}/sgsim" for case in CASES] + [f"{case}/release-2.0" for case in CASES[1:]]


def files(run):
    return sgsim_run(f"{run}.par"), sgsim_run(f"{run}.out")


def matching(ran):
    return [(each["release"], each["arithmetic"]) for each in ran.json["matches"]]


def test_the_gate(cli, tmp_path):
    path = write_parameters(tmp_path)
    assert cli("audit", path, "--max-eta", 0.05).status == 1
    ran = cli("audit", path, "--max-eta", 0.05, "--neighbours", 89, "--set", "simulation.search.radius=20", "--json")
    assert (ran.status, ran.json["simulation"]["neighbours"], ran.json["details"]["release"]) == (0, 89, "2.907")


@pytest.mark.parametrize("run", RUNS)
def test_simulate_regenerates_the_output(cli, run):
    parameters, output = files(run)
    theirs = np.loadtxt(output, skiprows=3)
    assert cli("simulate", parameters, "--output", "a.out").status == 0
    assert cli("simulate", parameters, "--output", "a.npy").status == 0
    np.testing.assert_allclose(np.loadtxt("a.out", skiprows=3), theirs, rtol=0, atol=1e-4)
    np.testing.assert_allclose(np.load("a.npy").ravel(), np.where(theirs == -99, np.nan, theirs), rtol=0, atol=1e-4)


@pytest.mark.parametrize("run", RUNS)
def test_verify_names_the_release(cli, run):
    ran = cli("verify", *files(run), "--json")
    assert ran.status == 0
    assert ("2.907" if run.endswith("sgsim") else "2.0", "strict") in matching(ran)
    assert cli("verify", *files(run), "--set", "simulation.seed=5").status == 1


def test_verify_identifies_wide_arithmetic(cli):
    ran = cli("verify", *files("6-windows-build/sgsim"), "--json")
    assert ran.status == 0
    assert {arithmetic for _, arithmetic in matching(ran)} == {"wide"}


def test_recommend_writes_a_file_that_differs_only_in_its_values(cli, tmp_path):
    text = parameter_text("     - façade", radii="3*2.0", table="4 4 1", nodes=4).replace("\n", "\r\n")
    (tmp_path / "old.par").write_bytes(before := text.encode("cp1252"))
    ran = cli("recommend", "old.par", "--output", "new.par", "--json", "--pin", "path=multigrid")
    best = ran.json["recommended"]
    assert (tmp_path / "old.par").read_bytes() == before
    pairs = zip(before.split(b"\r\n"), (tmp_path / "new.par").read_bytes().split(b"\r\n"), strict=True)
    changed = {line: new.decode("cp1252") for line, (old, new) in enumerate(pairs, 1) if old != new}
    assert changed == {
        line_of("nodes"): f"{best['neighbours']}    - façade",
        line_of("grids"): "1 3     - façade",
        line_of("radii"): "10.0 10.0 10.0  - façade",
        line_of("table"): "19 17 1   - façade",
    }
    assert cli("audit", "new.par", "--json").json["eta"] == pytest.approx(best["eta"], rel=1e-9)


@pytest.mark.parametrize("changes", [{"table": None}, {"assign": 0, "ndata": "2 3", "radii": "4 4 4"}, {"octant": 1}])
def test_what_is_recommended_is_what_the_new_file_does(cli, tmp_path, changes):
    path = write_parameters(tmp_path, scattered(8), **changes)
    best = cli("recommend", path, "--output", "new.par", "--json", "--max-eta", 0.3).json["recommended"]
    again = cli("audit", "new.par", "--json").json
    assert again["eta"] == pytest.approx(best["eta"], rel=1e-9)
    assert again["details"]["unsimulated_nodes"] == cli("audit", path, "--json").json["details"]["unsimulated_nodes"]


def test_recommend_brings_no_overrun(cli, tmp_path):
    path = write_parameters(tmp_path, x="5 0 1", y="5 0 1", z="4 0 1", radii="2 2 2", table="5 5 5")
    rows = cli("recommend", path, "--counts", 8, "--json").json["candidates"]
    assert any("past an array" in row.get("refused", "") for row in rows)


@pytest.mark.parametrize(
    "options", [("--output", "sgsim.par"), ("--output", "data.dat"), ("--output", "new.par", "--grid", "5x5")]
)
def test_recommend_refuses_an_output(cli, tmp_path, options):
    path = write_parameters(tmp_path, scattered(3))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert cli("recommend", path, *options).status == 2
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_nothing_is_written_without_a_recommendation(cli, tmp_path):
    ran = cli("recommend", write_parameters(tmp_path), "--counts", 2, "--output", "new.par")
    assert (ran.status, (tmp_path / "new.par").exists()) == (1, False)
    ran = cli("recommend", "--grid", "5x5", "--model", "spherical(3)", "--output", "new.par")
    assert (ran.status, "needs one as the study" in ran.err) == (2, True)


def test_compare_keeps_sgsims_own_run(cli, tmp_path):
    path = write_parameters(tmp_path, scattered(5))
    etas = {row["method"]: row["eta"] for row in cli("compare", path, "--json").json["methods"]}
    assert etas["sequential"] == cli("audit", path, "--json").json["eta"]
    assert etas["lu"] < 1e-9
