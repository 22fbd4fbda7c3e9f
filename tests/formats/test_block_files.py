"""Block models in study files: their sizes, their tonnes and their columns."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auditor
from tests.cases import ROOT

INPUTS = ROOT / "tests/cli/inputs"


@pytest.mark.parametrize(
    ("study", "keys", "tonnes"),
    [
        ("block-size-columns/bench.toml", [], 15_000),
        ("block-size-columns/split.toml", [], 30_000),
        ("block-size-columns/split.toml", ["grid.spacing=2.5"], 30_000),
        ("one-bench/study.toml", ["grid.size=[25, 25, 5]"], 843_750),
        ("one-bench/study.toml", ["grid.size=[25, 25, 5]", "grid.spacing=[12.5, 12.5, 2.5]"], 843_750),
        ("sparse-blocks/study.toml", [], 4_687_500),
        ("sparse-blocks/study.toml", ["grid.size=[50, 50, 25]"], 4_687_500),
        ("dipping-blocks/study.toml", ["grid.angles=[30, -20]"], 60_000),
    ],
)
def test_the_tonnes_are_the_files(cli, study, keys, tonnes):
    ran = cli("audit", INPUTS / study, "--json", *(f"--set={key}" for key in [*keys, "checks.max_realisations=64"]))
    row = ran.json["grade_tonnage"][0]
    assert row["scale"] * row["target"]["mean"] == pytest.approx(tonnes, rel=1e-4)
    assert not any("volume" in warning for warning in ran.json["warnings"])


@pytest.mark.parametrize("keys", [{}, {"grid.spacing": [12.5, 12.5, 5]}])
def test_the_height_of_one_bench_is_asked_for_if_tonnes_depend_on_it(keys):
    with pytest.raises(auditor.InputError, match=r"height, since all lie at one level. Set grid.size = \[25, 25, \?\]"):
        auditor.load(INPUTS / "one-bench/study.toml", keys)
    grid = auditor.load(INPUTS / "one-bench/study.toml", keys | {"checks": {}}).targets
    assert (grid.shape[2], grid.origin[2]) == (1, 302.5)


def test_blocks_that_may_be_split_in_height_alone_give_no_tonnes(cli):
    pd.read_csv(INPUTS / "block-size-columns/split.csv").iloc[:, :3].to_csv("bare.csv", index=False)
    with pytest.raises(auditor.InputError, match=r"some may be sub-blocks. Set grid.size"):
        auditor.load(INPUTS / "block-size-columns/split.toml", {"grid.file": str(Path("bare.csv").resolve())})


def test_a_dipping_model_is_told_its_angles(cli):
    ran = cli("audit", INPUTS / "dipping-blocks/study.toml")
    assert ran.status == 2 and "set angles = [30, -20]" in ran.err and "sub-block" not in ran.err


def test_both_volumes_are_stated_and_a_difference_is_warned_of(cli):
    said = " ".join(
        cli("audit", INPUTS / "block-size-columns/bench.toml", "--set", "grid.spacing=[5, 5, 4]").out.split()
    )
    assert "in 16 blocks (volume 6,400 by the nodes, 6,000 by the file)" in said and "6.7 % more volume" in said


STUDY = """
model = { expression = "0.1 nugget + 0.9 spherical(30)", mean = "TREND" }
data = { file = "holes.csv", coordinates = ["x", "y"], values = "v" }
checks = { density = "SG", cutoffs = 0.5 }
[%s]
file = "blocks.csv"
coordinates = ["x", "y"]
where = { ROCK = "ore" }
"""


def columns_at(places):
    x, y = np.transpose(places)
    return {"x": x, "y": y, "SG": 2 + x / 100 + y / 1000, "TREND": x / 50 - y / 70}


def write_study(table="grid", **changes):
    random = np.random.default_rng(0)
    blocks = pd.DataFrame(columns_at(random.permutation(auditor.Grid((5, 4), 10, 5).coordinates)))
    blocks["ROCK"] = ["ore"] * 16 + ["air"] * 4
    blocks.loc[16:, ["SG", "TREND"]] = [[np.nan, -999], [0, -999], [-99, np.nan], [-99, -999]]
    for column, value in changes.items():
        blocks.loc[3, column] = value
    blocks.to_csv("blocks.csv", index=False)
    pd.DataFrame(columns_at(random.uniform(0, 40, (6, 2))) | {"v": random.normal(size=6)}).to_csv(
        "holes.csv", index=False
    )
    Path("study.toml").write_text(STUDY % table)


@pytest.mark.parametrize(
    ("table", "keys"), [("grid", {}), ("grid", {"grid.spacing": 5, "grid.mask": [1, 1, 0, 1] * 20}), ("points", {})]
)
def test_each_node_has_the_density_and_the_mean_of_its_row(cli, table, keys):
    write_study(table)
    study = auditor.load("study.toml", keys)
    right = columns_at(study.targets.coordinates // 10 * 10 + 5)
    np.testing.assert_allclose(study.checks.density, right["SG"])
    np.testing.assert_allclose(study.targets.local_mean[:, 0], right["TREND"])
    np.testing.assert_allclose(study.data.local_mean[:, 0], columns_at(study.data.coordinates)["TREND"])
    assert study.provenance.warnings == ()  # the codes are in rows that are not used


def test_several_variables_have_a_column_or_a_number_each(cli):
    write_study()
    model = {"intrinsic": {"base": "spherical(9)", "covariance": [[1, 0.5], [0.5, 1]]}, "mean": ["TREND", 0.25]}
    keys = {"model": model, "data.values": ["v", "SG"], "checks": {}}
    study = auditor.load("study.toml", keys)
    assert {*study.targets.local_mean[:, 1], *study.data.local_mean[:, 1]} == {0.25}
    with pytest.raises(auditor.InputError, match=r"has 2 variables. Give one for each"):
        auditor.load("study.toml", keys | {"model.mean": "TREND"})


def test_realisations_about_a_local_mean_are_read_back(cli):
    write_study()
    assert cli("simulate", "study.toml", "--realisations", 20, "--output", "r.csv").status == 0
    assert cli("measure", "study.toml", "r.csv", "--json").json["realisations"] == 20


@pytest.mark.parametrize(
    ("changes", "keys", "said"),
    [
        ({"SG": np.nan}, {}, "checks.density: blocks.csv, line 5: SG is missing"),
        ({"SG": -99}, {}, "line 5: SG is -99, but every row that is used needs a positive number"),
        ({"TREND": np.nan}, {}, "model.mean: blocks.csv, line 5: TREND is missing"),
        ({}, {"checks.density": "DENS"}, "checks.density: blocks.csv has no column 'DENS'"),
        ({}, {"grid": {"shape": [4, 4]}}, "'SG' names a column, but the nodes come from no `file`"),
        ({}, {"grid.size": ["DX", 10]}, "blocks.csv has no column 'DX'"),
        ({}, {"grid.size": [1, 2, 3]}, "grid.size = .*has 2 axes"),
        ({}, {"grid.size": 12}, "Check `size`"),
        ({}, {"grid.spacing": 0}, "grid.spacing = 0: it must be a positive"),
        ({}, {"grid.spacing": 1000}, "no node falls in these blocks"),
    ],
)
def test_bad_columns_and_sizes_are_named(cli, changes, keys, said):
    write_study(**changes)
    with pytest.raises(auditor.InputError, match=said):
        auditor.load("study.toml", keys)
