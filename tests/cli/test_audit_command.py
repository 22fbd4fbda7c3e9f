import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import auditor
from tests.cases import ROOT, shared

SMALL = "--grid", "17x17", "--model", "0.1 nugget + 0.9 spherical(8)"
STUDY = """
[grid]
shape = [12, 10]
[model]
nugget = 0.1
[[model.structures]]
type = "spherical"
sill = 0.9
range = 6.0
[data]
file = "holes.csv"
coordinates = ["x", "y"]
values = ["z"]
"""


@pytest.fixture
def study(cli):
    Path("holes.csv").write_text("x,y,z\n1.5,2,0.3\n8,7.25,-1\n4,4,0.5\n")
    Path("study.toml").write_text(STUDY)
    return "study.toml"


def test_the_json_keeps_the_contract(cli):
    found = cli("audit", *SMALL, "--path", "random", "--neighbors", 8, "--json").json
    expected = auditor.audit(auditor.Study(auditor.Grid((17, 17)), SMALL[3], {"path": "random", "neighbours": 8}))
    assert found["blocks"] == [{"variables": ["Z", "Z"], "eta": expected.eta, "eta_standard_error": 0}]
    assert found["variance_ratio"].keys() == {"min", "mean", "max"}
    fixed = {"format": 1, "method": "sequential", "nodes": 289, "data": 0, "eta": expected.eta, "eta_standard_error": 0}
    fixed |= {"exact": True, "mean_error": None, "max_eta": None, "passed": None, "warnings": []}
    assert {key: found[key] for key in fixed} == fixed


@pytest.mark.parametrize(("gate", "status", "verdict"), [(0.5, 0, "PASS"), (0.001, 1, "FAIL")])
def test_the_gate_sets_the_status_and_the_text_fits_a_screen(cli, study, gate, status, verdict):
    ran = cli("audit", study, "--max-eta", gate, "--block", "3x3", "--neighbours", 2, "--path", "row-wise")
    lines = ran.out.splitlines()
    assert ran.status == status
    assert lines[0].startswith(f"{verdict}: η = ")
    assert "variance of 3×3 block averages is" in ran.out
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 100


def test_init_writes_a_study_that_passes_and_never_overwrites(cli):
    assert (cli("init").status, cli("audit", "study.toml").status) == (0, 0)
    Path("study.toml").write_text("mine")
    assert (cli("init").status, Path("study.toml").read_text()) == (2, "mine")


def test_set_reaches_any_key(cli, study):
    changes = "model.structures.0.range=[6, 3]", "model.structures[0].type=exponential", "simulation.data_neighbors=all"
    found = cli("audit", study, "--json", *(word for change in changes for word in ("--set", change))).json
    same = cli("audit", study, "--json", "--model", "0.1 nugget + 0.9 exponential(6, 3)").json
    assert found["simulation"]["data_neighbours"] == "all"
    assert found["eta"] == pytest.approx(same["eta"])


def test_masks_points_and_paths_come_from_files(cli):
    grid = auditor.Grid((6, 5), mask=np.arange(30) % 7 > 0)
    path = np.random.default_rng(0).permutation(grid.size)
    np.savetxt("mask.csv", grid.mask, "%d")
    np.savetxt("cells.txt", np.flatnonzero(grid.mask)[path], "%d")
    np.save("rows.npy", path)
    np.savetxt("points.csv", grid.coordinates, delimiter=",", header="x,y", comments="")
    common = "audit", "--model", "spherical(4)", "--neighbours", 3, "--json"
    masked = cli(*common, "--grid", "6x5", "--set", "grid.mask=mask.csv", "--path", "cells.txt").json
    points = cli(*common, "--set", "points={file='points.csv', coordinates=['x','y']}", "--path", "rows.npy").json
    expected = auditor.audit(
        auditor.Study(grid, "spherical(4)", {"path": np.flatnonzero(grid.mask)[path], "neighbours": 3})
    )
    assert masked["eta"] == points["eta"] == expected.eta > 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("simulation.neighbors=-3", "simulation.neighbours = -3: it must be a whole number"),
        ("simulation.neighbours=true", "simulation.neighbours = True"),
        ("simulation.nieghbours=3", "simulation.nieghbours: unknown key. Did you mean 'neighbours'?"),
        ("simulaton.path=random", "Did you mean 'simulation'?"),
        ("neighbours=3", "Did you mean 'simulation.neighbours'?"),
        ("simulation.path=midpont", "Did you mean 'midpoint'?"),
        ("simulation.path=[0, 1, 1]", "rows 2 and 3 of the path repeat node 1"),
        ("simulation.path=[0.5]", "whole numbers"),
        ("simulation.path=none.txt", "none.txt"),
        ("simulation.kriging=ordinery", "Did you mean 'ordinary'?"),
        ("simulation.search.radius=0", "simulation.search.radius = 0: it must be a positive number"),
        ("simulation.exact=['Q']", "simulation.exact = 'Q': the model has no such variable"),
        ("model.nugget=-0.1", "model.nugget = -0.1: a sill cannot be negative"),
        ("model.structures.0.range=nan", "model.structures[0].range = nan"),
        ("model.structures.0.rang=3", "model.structures[0].rang: unknown key"),
        ("model.structures.3.range=3", "items 0 to 0"),
        ("model.structures.0.type=linear", "no covariance"),
        ("model.nugget=[[1, 0], [0, 1]]", "it must be 2×2"),
        ("grid.shape=[0, 3]", "grid.shape = [0, 3]"),
        ("grid.shape=[100000, 100000]", "past the limit of 500,000,000"),
        ("grid.shape=[22000, 22000]", "GB of memory"),
        ("grid.spacing=[1, 1, 1]", "grid.spacing = [1.0, 1.0, 1.0]: the grid has 2 axes"),
        ("grid.mask=[1, 0]", "Give 120 flags"),
        ("data.values=['grade']", "grade"),
        ("data.coordinates=['x']", "data.coordinates: 1 columns"),
        ("data.coordinates=['x', 'x']", "must differ"),
        ("data.transform=log", "holes.csv, row 2 (line 3): -1. A logarithm needs positive values"),
        ("gate.max_eta=-1", "gate.max_eta = -1"),
        ("gate.eta=1", "Did you mean 'max_eta'?"),
        ("checks.maps=[[50, 50]]", "no node of the domain is there"),
        ("format=2", "Upgrade"),
    ],
)
def test_bad_input_gets_one_message_that_names_the_file_and_the_cause(cli, study, change, words):
    ran = cli("audit", study, "--set", change, "--json")
    assert (ran.status, ran.out, len(ran.err.splitlines())) == (2, "", 1)
    assert ran.err.startswith("Error: study.toml: ")
    assert words in ran.err


@pytest.mark.parametrize("seed", range(4))
def test_no_value_at_any_key_gives_a_traceback(cli, study, seed):
    tables = {"grid": auditor.Grid, "model": auditor.Model, "model.structures.0": auditor.Structure}
    tables |= {"simulation": auditor.Simulation, "simulation.search": auditor.Search, "checks": auditor.Checks}
    keys = [f"{table}.{key}" for table, value in tables.items() for key in value.model_fields]
    keys += [*tables, "data", "points", "gate", "model.markov", "model.expression", "model.structures"]
    keys += [
        f"data.{key}" for key in ("file", "coordinates", "values", "weights", "transform", "duplicates", "missing")
    ]
    values = (
        "0",
        "1",
        "-1",
        "1e99",
        "1e-99",
        "inf",
        "true",
        "''",
        "x",
        "[]",
        "[[]]",
        "[1, 'a']",
        "{}",
        "{a = 1}",
        "[{}]",
        "2020-01-01",
        "9" * 30,
    )
    for key in keys:
        for value in values[seed::4]:
            ran = cli("audit", study, "--set", f"{key}={value}", "--json")
            assert ran.status in (0, 1, 2), (key, value, ran.err)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("absent.toml",), "absent.toml"),
        ((), "--grid and --model"),
        (("--grid", "65by65", "--model", "spherical(3)"), "as in 65x65"),
        ((*SMALL, "--threads", 0), "threads = 0"),
        (("--grid", "2000x2000", "--model", "spherical(3)", "--exact"), "--estimate"),
        (("--grid", "150x100", "--model", "spherical(3)", "--neighbours", "all"), "Lower neighbours"),
        (("--grid", "33x33", "--model", "gaussian(30)", "--neighbours", 40), "ill-conditioned"),
        (("--grid", "33x33", "--model", "gaussian(30)", "--neighbours", 40), "add a small nugget"),
    ],
)
def test_bad_usage_and_hopeless_settings(cli, arguments, words):
    ran = cli("audit", *arguments)
    assert ran.status == 2
    assert words in ran.err


def test_two_data_at_one_place_are_named_and_can_be_averaged(cli, study):
    clean = cli("audit", study, "--json").json
    Path("holes.csv").write_text("x,y,z\n1.5,2,0.1\n8,7.25,-1\n4,4,0.5\n1.5,2.0000000000001,0.5\n")
    ran = cli("audit", study)
    assert ran.status == 2
    assert "holes.csv, rows 1 and 4 (lines 2 and 5)" in ran.err
    assert 'data.duplicates = "average"' in ran.err
    averaged = cli("audit", study, "--set", "data.duplicates=average", "--json").json
    assert (averaged["data"], averaged["eta"]) == (3, clean["eta"])
    assert "averaged" in averaged["warnings"][0]
    assert auditor.audit(auditor.load(study, {"data.duplicates": "average"})).target.mean == pytest.approx(
        auditor.audit(
            auditor.load(study).replace(data=auditor.Data([[1.5, 2], [8, 7.25], [4, 4]], [0.3, -1, 0.5]))
        ).target.mean
    )


def test_swapped_columns_a_wrong_mean_and_left_out_rows_draw_warnings(cli, study):
    Path("holes.csv").write_text("x,y,z\n3761401,723756,50\n3761404,723759,51\n3761402,,52\n3761403,723757,\n")
    found = cli("audit", study, "--set", "grid.origin=[723755, 3761400]", "--json").json
    assert (found["rows_read"], found["rows_left_out"], found["data"]) == (4, 2, 2)
    text = " ".join(found["warnings"])
    assert all(words in text for words in ("(line 4)", "(line 5)", "far outside", "swapped", "Set model.mean"))


def test_a_fault_of_ours_has_its_own_status(cli, monkeypatch):
    monkeypatch.setattr("auditor.api.auditing.run.run_audit", lambda *_: 1 / 0)
    assert cli("audit", *SMALL).status == 3


def run_python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, cwd=ROOT, capture_output=True, encoding="cp1252"
    )


def test_help_loads_no_numerical_library():
    ran = run_python("-X", "importtime", "-m", "auditor", "--help")
    assert all(name in ran.stdout for name in ("audit", "recommend", "init"))
    assert not any(name in ran.stderr for name in ("numpy", "numba", "pydantic", "matplotlib"))


def test_a_terminal_without_greek_gets_words():
    ran = run_python("-m", "auditor", "audit", *SMALL, PYTHONIOENCODING="cp1252")
    assert "eta = 0." in ran.stdout.splitlines()[0]


REAL = {
    "meuse": ((78, 104), 40, (178460, 329620), "0.04 nugget + 0.59 spherical(874)", ["x", "y"], "zinc", "log", 155),
    "walker": ((65, 75), 4, (2, 2), "0.2 nugget + 0.8 spherical(50, 30, azimuth=346)", [2, 3], 4, "normal-score", 470),
    "muestras": (
        (40, 60, 12),
        (10, 10, 12),
        (5, 5, 6),
        "0.05 nugget + 0.95 spherical(100, 100, 25)",
        [1, 2, 3],
        4,
        "normal-score",
        2376,
    ),
}


@pytest.mark.parametrize("name", REAL)
def test_real_data(cli, name):
    shape, spacing, origin, model, coordinates, value, transform, count = REAL[name]
    Path("real.toml").write_text(
        f'model = "{model}"\n[simulation]\nkriging = "{"ordinary" if transform == "log" else "simple"}"\n'
    )
    keys = {"grid": {"shape": shape, "spacing": spacing, "origin": origin}}
    keys["data"] = {
        "file": str(shared(f"data/{name}.dat")),
        "coordinates": coordinates,
        "values": value,
        "transform": transform,
    }
    study = auditor.load("real.toml", keys)
    few, many = (auditor.audit(study.with_settings(neighbours=k), exact=False) for k in (8, 32))
    assert many.data == count
    assert 0 < many.eta < few.eta
    assert many.mean_error < few.mean_error
    assert many.variance_ratio.mean == pytest.approx(1, abs=0.15)
    assert not any("simple kriging takes the mean" in warning for warning in many.warnings)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("spacing = 5%", "percentage in quotes"),
        ("mask = “a.csv”", "curly quotes"),
        ('mask = "C:\\data"', "single quotes"),
    ],
)
def test_a_slip_in_the_toml_is_quoted_and_named(cli, line, words):
    Path("slip.toml").write_text(f"[grid]\n{line}\n", encoding="utf-8")
    ran = cli("audit", "slip.toml")
    assert ran.status == 2
    assert all(each in ran.err for each in ("slip.toml", "line 2", line[:4], words))


def test_only_cross_validation_does_without_nodes(cli, study):
    expected = cli("krige", study, "--cross-validate", "--json").json["cross_validation"]
    Path(study).write_text(STUDY.replace("[grid]\nshape = [12, 10]", ""))
    assert cli("krige", study, "--cross-validate", "--json").json["cross_validation"] == expected
    assert (cli("krige", study).status, cli("audit", study).status) == (2, 2)
