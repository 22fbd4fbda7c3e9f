import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor.formats.table import read_table
from auditor.programs.gampfield import PROGRAM
from tests import dense
from tests.cases import ROOT, sgsim_run

EXAMPLE = ROOT / "examples/p-field"
MODEL = "0.2 nugget + 0.8 spherical(9, 5, 5, azimuth=30)"
RECORDS = [
    "kt3d.out -file",
    "2 1           -columns",
    "-900 1.0e21   -trimming limits",
    "12 0.5 1.0",
    "10 10.0 2.0",
    "1 0.5 1.0",
    "gampfield.out    -output",
    "6",
    "1 0.2",
    "1 0.8 30.0 0.0 0.0",
    "9.0 5.0 5.0",
]
ON_NODES = [[2.5, 12], [8.5, 20], [4.5, 26]]


def parameters(records):
    return "\n".join(["START OF PARAMETERS:", *records, ""])


def write_case(sites=ON_NODES, trimmed=(), **changes):
    """A parameter file and its kriging file, in the working directory; and the same as a study."""
    grid = auditor.Grid((12, 10), (1, 2), (0.5, 10))
    settings = auditor.Simulation(method="p-field", correction=True, correction_lags=6)
    study = auditor.Study(grid, MODEL, settings, auditor.Data(sites, [0.9, -1.1, 0.4]))
    mean, covariance = dense.World(study).target()
    rows = np.column_stack([np.diag(covariance), mean])
    rows[list(trimmed)] = -999
    np.savetxt("kt3d.out", rows, "%.8f", header="Kriging\n2 12 10 1\nEstimationVariance\nEstimate", comments="")
    Path("gampfield.par").write_text(parameters(changes.get(f"record{n + 1}", text) for n, text in enumerate(RECORDS)))
    return study.replace(targets=grid.replace(mask=rows[:, 0] != -999))


@pytest.mark.parametrize("trimmed", [(), (0, 1, 50, 119)])
def test_the_audit_and_the_table_are_those_of_the_same_study(cli, trimmed):
    expected = auditor.audit(write_case(trimmed=trimmed))
    audited, corrected = cli("audit", "gampfield.par", "--json").json, cli("gampfield", "gampfield.par", "--json").json
    assert (audited["nodes"], audited["data"]) == (120 - len(trimmed), 3)
    assert audited["eta"] == pytest.approx(expected.eta, abs=1e-5)
    assert any("taken to be its 3 nodes of variance 0" in warning for warning in audited["warnings"])
    assert corrected["correction"] == audited["details"]["correction"]
    table, rows = read_table(Path("gampfield.out")), expected.details["correction"]["variogram"]
    assert table.numbers("axis").tolist() == [1] * 6 + [2] * 6
    assert table.numbers("distance").tolist() == [1, 2, 3, 4, 5, 6, 2, 4, 6, 8, 10, 12]
    for key in "corrected", "fitted":
        assert_allclose(table.numbers(key), [row[key] for row in rows], atol=1e-5)


def test_data_between_nodes_are_noticed_and_can_be_supplied(cli):
    study = write_case([[2.5, 12], [8.1, 20.7], [4.5, 26]])
    for command in "audit", "compare":
        ran = cli(command, "gampfield.par")
        assert ran.status == 2 and "other data than its 2 nodes" in ran.err
    assert "no η here" in cli("gampfield", "gampfield.par").out
    np.savetxt("holes.csv", study.data.coordinates, delimiter=",", header="x,y", comments="")
    ran = cli("audit", "gampfield.par", "--json", "--set", "data.file=holes.csv", "--set", 'data.coordinates=["x","y"]')
    assert ran.json["eta"] == pytest.approx(auditor.audit(study).eta, abs=1e-5)
    assert ran.json["warnings"] == [] and set(ran.json["checksums"]) == {"kt3d.out", "holes.csv"}


def test_settings_can_be_changed_but_not_what_was_kriged(cli):
    study = write_case()
    plain = cli("audit", "gampfield.par", "--json", "--set", "simulation.correction=false", "--neighbours", 1).json
    assert plain["eta"] == pytest.approx(auditor.audit(study.with_settings(correction=False)).eta, abs=1e-6)
    assert any("neighbours is ignored" in warning for warning in plain["warnings"])
    assert cli("audit", "gampfield.par", "--json", "--set", "simulation.method=lu").json["eta"] < 1e-12
    assert len(cli("compare", "gampfield.par", "--json").json["methods"]) == 6
    assert "own grid and model" in cli("audit", "gampfield.par", "--grid", "5x5").err


def test_a_dash_inside_a_name_starts_no_comment(cli):
    write_case(record7="p-field table.out\t-output")
    assert cli("gampfield", "gampfield.par").status == 0 and Path("p-field table.out").exists()


def test_lags_past_an_axis_are_named(cli):
    write_case(record8="11")
    assert cli("gampfield", "gampfield.par", "--json").json["warnings"][0].startswith("Along y, only 9 of the 11 lags")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"record1": "absent.out"}, "line 2: absent.out does not exist"),
        ({"record2": "2 2"}, "line 3: the columns are 2 and 2"),
        ({"record2": "2 7"}, "7"),
        ({"record2": "1 2"}, "the variance is -"),
        ({"record3": "50 60"}, "line 4: no mean"),
        ({"record3": "-1e21 1e21"}, "kt3d.out, line 5: the variance is -999"),
        ({"record4": "13 0.5 1.0"}, "120 rows, and the grid 13×10×1"),
        ({"record5": "10 10.0 -2"}, "line 6: spacing"),
        ({"record5": "0 10.0 2"}, "line 6: shape"),
        ({"record7": "kt3d.out"}, "will not be overwritten"),
        ({"record8": "0"}, "line 9: there are 0 lags"),
        ({"record8": "six"}, "line 9: 'six' stands where a number"),
        ({"record9": "2 0.2"}, "ends before the type, sill and angles of structure 2"),
        ({"record9": "1 -0.2"}, "line 10: nugget"),
        ({"record10": "4 0.8 0 0 0"}, "line 11: the type 4"),
        ({"record11": "9 0 5"}, "line 12: range"),
    ],
)
def test_bad_files_are_refused_and_nothing_is_written(cli, changes, message):
    write_case(trimmed=[0], **changes)
    ran = cli("gampfield", "gampfield.par")
    assert ran.status == 2 and message in ran.err
    assert not Path("gampfield.out").exists()
    assert PROGRAM.claim(Path("gampfield.par"), Path("gampfield.par").read_text())


def test_no_damaged_sgsim_file_is_claimed():
    for path in sgsim_run("").glob("*/*.par"):
        lines = path.read_text().split("\n")
        for start in range(len(lines)):
            for length, filler in [*((length, []) for length in (0, 1, 2, 12, 99)), (1, ["1 2"]), (1, ["?"])]:
                assert not PROGRAM.claim(path, "\n".join([*lines[:start], *filler, *lines[start + length :]]))


def test_the_example_holds_true_kriging_variances(cli):
    shutil.copytree(EXAMPLE, "example")
    assert cli("gampfield", "example/gampfield.par", "--fixed-ranges").status == 0
    assert len(read_table(Path("example/gampfield.out"))) == 20
    study = auditor.load("example/gampfield.par")
    assert_allclose(study.variances, np.diag(dense.World(study).target()[1]), atol=1e-6)
