"""The commands on a study file with domains."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

STUDY = """
model = "0.1 nugget + 0.9 spherical(30)"
grid = { file = "blocks.csv", coordinates = ["X", "Y"], domain = "ROCK" }
data = { file = "holes.csv", coordinates = ["X", "Y"], values = ["AU"], domain = "ROCK", transform = "normal-score" }
simulation.neighbours = 6
checks.cutoffs = [1.2]
recommend = { pin = ["path", "method", "separate_nugget", "search", "data_neighbours"], neighbours = [6, 24] }

[domains.west]
[domains.east]
model = "0.3 nugget + 0.7 exponential(20)"
"""


@pytest.fixture(autouse=True)
def files(cli):
    random = np.random.default_rng(0)
    blocks = pd.DataFrame(5.0 * np.indices((10, 8)).reshape(2, -1).T, columns=["X", "Y"])
    holes = pd.DataFrame(random.uniform(0, [45, 35], (30, 2)), columns=["X", "Y"]).assign(AU=random.lognormal(size=30))
    for name, table in ("blocks.csv", blocks), ("holes.csv", holes):
        table.assign(ROCK=np.where(table.X < 22, "west", "east")).to_csv(name, index=False)
    Path("study.toml").write_text(STUDY)


@pytest.mark.parametrize("command", ["audit", "recommend", "compare", "krige", "measure", "verify"])
def test_a_domain_picked_alone_has_its_figures_in_the_whole(cli, command):
    files = []
    if command in ("measure", "verify"):
        files = ["fields.csv"]
        assert cli("simulate", "study.toml", "--realisations", 30, "--output", *files).status == 0
    whole = cli(command, "study.toml", *files, "--json").json
    alone = cli(command, "study.toml", *files, "--json", "--domain", "EAST").json
    assert [each["domain"] for each in whole["domains"]] == ["west", "east"]
    for key in alone.keys() - {"warnings", "columns"}:
        assert whole["domains"][1][key] == alone[key], key


def test_one_failing_domain_fails_the_deposit_and_its_own_case(cli):
    ran = cli("audit", "study.toml", "--max-eta", 0.9, "--set", "domains.east.gate.max_eta=0.001", "--report", "a.xml")
    assert ran.status == 1 and ran.out.startswith("FAIL: the gate is not passed in east")
    cases = ElementTree.parse("a.xml").iter("testcase")
    assert [case.find("failure") is not None for case in cases] == [False, True]


def test_a_refused_domain_is_named_and_the_other_reported_without_a_total(cli):
    ran = cli("audit", "study.toml", "--set", "domains.east.simulation.neighbours=-1", "--json")
    west, east = ran.json["domains"]
    assert ran.status == 2 and ran.json["grade_tonnage"] == []
    assert west["grade_tonnage"] and "neighbours" in east["error"]


def test_an_unknown_domain_is_refused(cli):
    ran = cli("audit", "study.toml", "--domain", "eats")
    assert ran.status == 2 and "east" in ran.err


def test_recommend_leads_with_the_cure_that_all_domains_have(cli):
    ran = cli("recommend", "study.toml", "--max-eta", 1e-6)
    assert ran.status == 1 and ran.out.startswith("Change the method: ")
