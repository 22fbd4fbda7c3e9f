"""Summaries for each block, and realisations of deposits."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auditor
from auditor import thresholds
from auditor.api.simulating import drawing, summary
from auditor.methods.sampler import Sampler
from tests.cases import ROOT, pick, random_model
from tests.space.test_block_model import CORNER, holders, sub_blocked

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FILE = "copper-domains.toml"


@pytest.fixture
def example(cli):
    shutil.copytree(ROOT / "examples/copper-domains", ".", dirs_exist_ok=True)


@pytest.fixture(params=["in memory", "in files"])
def storage(request, monkeypatch):
    if request.param == "in files":
        for module, name in (
            (thresholds, "MOST_BYTES_IN_MEMORY"),
            (summary, "_VALUES_AT_ONCE"),
            (drawing, "_JOINED_VALUES"),
        ):
            monkeypatch.setattr(module, name, 999)


def statistics(values, cutoffs):
    chances = [np.mean(values > cutoff) for cutoff in cutoffs]
    return [values.mean(), values.std(ddof=1), *np.percentile(values, [10, 50, 90]), *chances]


@pytest.mark.parametrize("seed", range(6))
def test_the_summary_describes_each_rows_average(seed, storage):
    random = np.random.default_rng(seed)
    frame, low, sizes = sub_blocked(random, shape=(3, 3, 2))
    spacing = pick(random, (10, 6, 4), (9.1, 5.3, 3.7))
    grid = auditor.Grid.from_frame(frame, list("xyz"), where={"rock": "ore"}, spacing=spacing)
    density = random.uniform(1, 5, grid.size) if seed % 2 else None
    checks = {"cutoffs": {"Z2": [1, -0.25]}, "density": density}
    study = auditor.Study(grid, random_model(random, 2), {"neighbours": 4}, checks=checks)
    fields = auditor.simulate(study, 21)
    table = pd.DataFrame(auditor.simulate_summary(study, 21))
    assert list(table)[:4] + list(table)[-3:] == ["x", "y", "z", "Z1_mean", "Z2_p90", "Z2_above_-0.25", "Z2_above_1"]
    assert np.array_equal(table[list("xyz")], pd.DataFrame(frame)[list("xyz")])
    rows = holders(low, sizes, spacing)[1]
    rows = rows[frame["rock"][rows] == "ore"]
    small = 0
    for row, found in enumerate(table.values[:, 3:]):
        if frame["rock"][row] != "ore":
            assert np.isnan(found).all()
            continue
        choices = [np.flatnonzero(rows == row)]
        if not len(choices[0]):
            distances = np.linalg.norm(grid.coordinates - (CORNER + low[row] + sizes[row] / 2), axis=1)
            choices = np.flatnonzero(distances < distances.min() + 1e-2)[:, None]
            small += 1
        averages = (np.average(fields[..., nodes], 2, None if density is None else density[nodes]) for nodes in choices)
        assert any(
            np.allclose(found, statistics(each[:, 0], []) + statistics(each[:, 1], [-0.25, 1])) for each in averages
        )
    assert small


def test_without_a_block_model_there_is_a_row_for_each_node():
    frame = {"E": [4.0, 0, 9, 2], "N": [1.0, 5, 3, 3], "code": list("abab")}
    parts = {code: auditor.Points.from_frame(frame, ["E", "N"], where={"code": code}) for code in "ba"}
    deposit = auditor.Deposit({code: auditor.Study(points, "spherical(9)") for code, points in parts.items()})
    masked = auditor.Study(auditor.Grid((3, 2), mask=[1, 0, 1, 1, 1, 0]), "spherical(9)")
    for whole, names in (deposit, ["E", "N"]), (masked, ["x", "y"]):
        table = pd.DataFrame(auditor.simulate_summary(whole, 15))
        assert np.array_equal(table[names], whole.targets.coordinates)
        np.testing.assert_allclose(table.Z_mean, auditor.simulate(whole, 15).mean(axis=0)[0])


def test_a_deposit_is_its_domains_side_by_side_and_is_drawn_once(cli, example, storage, monkeypatch):
    batches, usual = [], Sampler.draw
    monkeypatch.setattr(Sampler, "draw", lambda self, batch: batches.append(batch.start) or usual(self, batch))
    ran = cli("simulate", FILE, "--realisations", 12, "--output", "all.npy", "--summary", "all.csv", "--json")
    assert batches.count(0) == 2
    deposit, fields, table = auditor.load(FILE), np.load("all.npy"), pd.read_csv("all.csv")
    blocks = pd.read_csv("blocks.csv")
    assert np.array_equal(fields, auditor.simulate(deposit, 12))
    assert table.iloc[:, :3].equals(blocks.iloc[:, :3]) and table.CU_mean.isna().equals(blocks.ROCK == "waste")
    cli("simulate", FILE, "--realisations", 12, "--output", "one.npy", "--summary", "one.csv", "--domain", "Sulphide")
    assert np.array_equal(np.load("one.npy"), fields[..., deposit.nodes_of("sulphide")])
    assert pd.read_csv("one.csv").dropna().equals(table[blocks.ROCK == "sulphide"])

    holds = (np.abs(deposit.targets.coordinates - blocks.iloc[:, :3].values[:, None]) < [10, 10, 5]).all(axis=2)
    grades = fields[:, 0] @ holds.T / 4
    np.testing.assert_allclose(table["CU_above_1.2"].fillna(0), np.mean(grades > 1.2, axis=0))
    metal = (grades > 1.2) * grades / 100 * 4000 * blocks.SG.values
    for line, rows in (ran.json, blocks.ROCK != "waste"), (ran.json["domains"][0], blocks.ROCK == "oxide"):
        tonnes, row = metal[:, rows].sum(axis=1), line["above"][3]
        assert (row["cutoff"], row["quantity"], row["unit"], line["nodes"]) == (1.2, "metal", "t", 4 * rows.sum())
        assert (row["mean"], row["p90"]) == pytest.approx((tonnes.mean(), np.percentile(tonnes, 90)))


@pytest.mark.parametrize(
    ("checks", "headers"),
    [
        ('{cutoffs=[1], density="SG"}', "Cut-off Domain Nodes Data Tonnage, kt P10–P90 Metal, kt P10–P90"),
        ("{cutoffs=[1]}", "Limit Domain Nodes Data Volume, % P10–P90"),
        ("{}", "Domain Nodes Data"),
    ],
)
def test_the_command_leads_with_one_table(cli, example, checks, headers):
    ran = cli("simulate", FILE, "--summary", "s.csv", "--set", f"checks={checks}")
    lines = [" ".join(line.split()) for line in ran.out.splitlines()]
    assert lines[0] == headers and lines[4].startswith("Total 3,136 392") and "only 1 realisation" in ran.err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--set", "domains.sulphide.model=sperical(9)"], "domain sulphide: "),
        (["--set", "domains.sulphide.model=linear(9)"], "domain sulphide: "),
        (["--domain", "oxid"], "Did you mean 'oxide'?"),
        (["--summary", "r.csv"], "both name"),
        (["--summary", "blocks.csv"], "is an input"),
        (["--summary", "s.npy"], "suffix '.npy'"),
    ],
)
def test_a_refusal_writes_nothing(cli, example, arguments, said):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    ran = cli("simulate", FILE, "--output", "r.csv", "--summary", "s.csv", *arguments)
    assert ran.status == 2 and said in ran.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_some_file_must_be_named(cli, example):
    assert "--output for the realisations, or --summary" in cli("simulate", FILE).err
