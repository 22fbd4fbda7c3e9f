"""Study files with domains, and their drafts by `init`."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auditor
from auditor.cli.options import study_from
from auditor.formats import sources
from tests.cases import ROOT

FILE = Path("copper-domains.toml")


@pytest.fixture(autouse=True)
def example(cli):
    shutil.copytree(ROOT / "examples/copper-domains", ".", dirs_exist_ok=True)


def rewrite(name, change):
    change(pd.read_csv(name)).to_csv(name, index=False)


def test_a_domain_is_the_plain_study_of_its_rows():
    Path("plain.toml").write_text(
        FILE.read_text().partition("[domains")[0].replace('domain = "ROCK"', 'where.ROCK = "oxide"')
    )
    plain = auditor.load("plain.toml", {"model": "0.2 nugget + 0.8 spherical(90, 90, 30)", "data.cap": 1.8})
    deposit = auditor.load(FILE)
    oxide, sulphide = deposit.domains.values()
    assert oxide.replace(provenance=plain.provenance, domain=None) == plain
    assert (sulphide.data.cap, sulphide.simulation.neighbours, sulphide.simulation.path) == ((2.2,), 16, "random")
    assert oxide.targets.blocks.centres is sulphide.targets.blocks.centres
    assert deposit.targets.size == 4 * 784 == deposit.targets.blocks.nodes


def test_files_are_read_once_and_their_warnings_given_once(monkeypatch):
    Path("holes.csv").write_text(Path("holes.csv").read_text() + "DH99,5100,8100,370,oxide,\nTotal,,,,,1\n")
    read, usual = [], sources.read_table
    monkeypatch.setattr(sources, "read_table", lambda path, **options: read.append(path.name) or usual(path, **options))
    deposit = auditor.load(FILE)
    assert read == ["blocks.csv", "holes.csv"] == list(deposit.provenance.checksums)
    total, blocks, samples = deposit.provenance.warnings
    assert "as a total" in total and "80 blocks of 864" in blocks and "8 with 'waste'" in samples
    assert [len(study.provenance.warnings) for study in deposit.domains.values()] == [1, 0]


def test_options_act_on_every_domain_and_a_domains_own_key_on_that_alone():
    none = dict.fromkeys(["grid", "model", "path"])
    keys = "domains.OXIDE.simulation.neighbors=24", "domains.oxide.model.mean=0.1", "domains.oxide.gate.max_bias=0.5"
    deposit = study_from(FILE, **none, neighbours="30", assignments=(*keys, "data.cap=2"), max_eta=0.1)
    found = [
        (each.simulation.neighbours, each.data.cap, each.model.means[0], each.max_bias, each.max_eta)
        for each in deposit.domains.values()
    ]
    assert found == [(24, (2,), 0.1, 0.5, 0.1), (30, (2,), 0, None, 0.1)]


def test_a_gate_on_the_command_line_outranks_a_domains_own():
    FILE.write_text(FILE.read_text() + "gate.max_bias = 0.5\n")
    assert [each.max_bias for each in auditor.load(FILE).domains.values()] == [None, 0.5]
    assert [each.max_bias for each in auditor.load(FILE, {"gate.max_bias": 0.02}).domains.values()] == [0.02, 0.02]


def test_a_domains_model_replaces_the_studys_but_for_the_names():
    model = 'expression = "cubic(50)"\nmean = 0.3\nvariables = "Cu"'
    FILE.write_text(FILE.read_text().replace('variables = ["CU"]', model) + "[domains.waste]\n")
    oxide, _, waste = auditor.load(FILE).domains.values()
    assert (oxide.model.names, oxide.model.means[0], oxide.model.structures[0].type) == (("Cu",), 0, "spherical")
    assert "model.mean is not used" in oxide.provenance.warnings[0]
    assert (waste.model.means[0], waste.model.structures[0].type, waste.provenance.warnings) == (0.3, "cubic", ())


def test_codes_match_as_where_matches_them():
    rewrite("holes.csv", lambda table: table.replace({"oxide": "1.50", "sulphide": " SULPHIDE"}))
    rewrite("blocks.csv", lambda table: table.replace({"oxide": "1.5"}))
    FILE.write_text(FILE.read_text().replace("domains.oxide", 'domains."1.5"'))
    deposit = auditor.load(FILE, {'domains."1.500".simulation.neighbours': 7, "grid.where": {"ZC": [365, 375, 305]}})
    assert [len(study.data.values) for study in deposit.domains.values()] == [135, 257]
    assert deposit.domain("1.50").simulation.neighbours == 7
    assert set(deposit.targets.coordinates[:, 2]) == {305, 365, 375} and "of 324," in deposit.provenance.warnings[0]


@pytest.mark.parametrize(
    ("keys", "name", "reason"),
    [
        ({"domains.oxide": {"model": "sperical(9)"}}, "oxide", "domains.oxide.model"),
        ({"domains.oxide.data.cap": 0.01}, "oxide", "data.cap = 0.01"),
        ({"domains.fresh.model": "spherical(9)"}, "fresh", "no block of blocks.csv has the code 'fresh'"),
        ({"domains.waste": {}}, "waste", "model"),
        ({"domains.oxide.simulaton.seed": 1}, "oxide", "Did you mean 'simulation'?"),
        ({"data.where": {"ROCK": "oxide"}}, "sulphide", "data are needed for the transform and the cut-offs"),
    ],
)
def test_a_domain_that_cannot_be_read_does_not_stop_the_others(keys, name, reason):
    deposit = auditor.load(FILE, keys)
    assert list(deposit.refused) == [name] and reason in deposit.refused[name]
    assert set(deposit.domains) == {"oxide", "sulphide"} - {name}


def test_a_domain_without_samples_is_unconditional_if_nothing_needs_them():
    data = {"file": "holes.csv", "coordinates": ["X", "Y", "Z"], "domain": "ROCK", "where": {"ROCK": "oxide"}}
    study = auditor.load(FILE, {"data": data, "checks": {}}).domain("sulphide")
    assert study.data is None and "not conditioned" in study.provenance.warnings[0]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"data.file": "absent.csv"}, "data: absent.csv does not exist"),
        ({"grid.domain": "ZONE"}, "grid.domain: blocks.csv has no column 'ZONE'"),
        ({"simulation.neighbours": -1}, "simulation.neighbours = -1"),
        ({"data": {"file": "holes.csv", "coordinates": ["X", "Y", "Z"]}}, "data.domain is missing"),
        ({"grid": {"shape": [3, 3, 3]}}, "grid: a study with domains needs a `file`"),
        ({"domains": {}}, "grid.domain = 'ROCK', but the study has no domains"),
        ({"domains": ["oxide"]}, "domains = .*headed as in"),
        ({"domains": {"a": {}, "A": {}}}, "domains: 'a' and 'A' are the same code"),
        ({"domains": {"a": {}, "b": {}}}, "no domain can be read. In a: .* In b: "),
        ({"domains.oxide.checks.cutoffs": 1}, "domains: all domains must share checks.cutoffs"),
    ],
)
def test_a_fault_of_the_whole_is_one_error(keys, said):
    with pytest.raises(auditor.InputError, match=f"^{FILE}: {said}"):
        auditor.load(FILE, keys)


def test_points_stay_in_the_order_of_their_file():
    FILE.write_text(FILE.read_text().replace("[grid]", "[points]").replace("size =", "# ").replace("spacing =", "# "))
    rewrite("blocks.csv", lambda table: table.sample(frac=1, random_state=0))
    deposit = auditor.load(FILE)
    rows = pd.read_csv("blocks.csv").query("ROCK != 'waste'")
    assert np.array_equal(deposit.targets.coordinates, rows[["XC", "YC", "ZC"]])
    for name, study in deposit.domains.items():
        assert np.array_equal(deposit.nodes_of(name), np.flatnonzero(name == rows.ROCK))
        assert np.array_equal(study.checks.density, rows.SG[name == rows.ROCK])


def test_domains_are_cross_validated_without_nodes(cli):
    text = FILE.read_text()
    FILE.write_text(text[: text.index("[grid]")] + text[text.index("[simulation]") :])
    assert [each["domain"] for each in cli("krige", FILE, "--cross-validate", "--json").json["domains"]] == [
        "oxide",
        "sulphide",
    ]


def drafted():
    return tomllib.loads(Path("study.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("values", ["CU", "CU,MO"])
def test_init_drafts_each_domain(cli, values):
    awkward = 'Óxido "A".1'
    rewrite(
        "holes.csv",
        lambda table: table.replace({"oxide": awkward}).assign(
            MO=table.CU[::-1].values, ROCK=lambda new: new.ROCK.mask(new.index < 2, "soil")
        ),
    )
    rewrite(
        "blocks.csv",
        lambda table: table.replace({"oxide": awkward}).assign(ROCK=lambda new: new.ROCK.mask(new.index == 0, "air")),
    )
    said = cli("init", "holes.csv", "blocks.csv", "--domain", "rock", "--values", values).out
    assert "with no sample: air (1 block)" in said and "with no block: soil (2 samples)" in said
    assert "Domain waste: 79 blocks" in said and "too few to fit" in said
    deposit = auditor.load("study.toml")
    assert list(deposit.domains) == ["sulphide", awkward, "waste"] and not deposit.refused
    assert len({study.model for study in deposit.domains.values()}) == 3
    cli("init", "holes.csv", "blocks.csv", "--where", "ROCK=sulphide", "--values", values, "--output", "one.toml")
    one = auditor.load("one.toml")
    assert (one.model, one.data) == (deposit.domain("sulphide").model, deposit.domain("sulphide").data)


def test_init_selects_the_samples_too_or_says_that_it_cannot(cli):
    assert "135 samples, selected by ROCK" in cli("init", "holes.csv", "blocks.csv", "--where", "rock=oxide").out
    rewrite("holes.csv", lambda table: table.drop(columns="ROCK"))
    said = cli("init", "holes.csv", "blocks.csv", "--where", "ROCK=oxide", "--output", "all.toml").out
    assert "400 samples." in said and "holes.csv has no column ROCK" in said
    ran = cli("init", "holes.csv", "blocks.csv", "--domain", "ROCK", "--output", "none.toml")
    assert ran.status == 2 and "holes.csv has no column 'ROCK'" in ran.err


@pytest.mark.parametrize(
    ("change", "density"),
    [
        (lambda table: table, "SG"),
        (lambda table: table.rename(columns={"SG": "Bulk Density (t/m3)"}), "Bulk Density (t/m3)"),
        (lambda table: table.assign(SG=1000 * table.SG), None),
        (lambda table: table.assign(SG=table.SG.mask(table.index == 400)), None),
        (lambda table: table.assign(DENSITY=2.7), None),
        (lambda table: table.query("ZC == 345").drop(columns=["DX", "DY", "DZ"]), None),
    ],
)
def test_init_takes_a_density_only_where_it_is_sure(cli, change, density):
    rewrite("blocks.csv", change)
    said = cli("init", "holes.csv", "blocks.csv").out
    assert drafted()["checks"].get("density") == density and ("Not used as the density" in said) == (density is None)
    assert (auditor.load("study.toml").checks.density is None) == (density is None)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Cu_pct", "%"),
        ("Cu%", "%"),
        ("CuPct", "%"),
        ("Au g/t", "g/t"),
        ("au_gpt", "g/t"),
        ("AUGT", "g/t"),
        ("AUPPM", "ppm"),
        ("Zn (mg/kg)", "ppm"),
        ("CU", None),
        ("GT", None),
    ],
)
def test_init_writes_the_unit_that_a_name_gives(cli, name, unit):
    pd.read_csv("holes.csv")[:12].rename(columns={"CU": name}).to_csv("few.csv", index=False)
    cli("init", "few.csv", "--values", name)
    assert drafted()["data"].get("unit") == unit
    assert ('# unit = "%"' in Path("study.toml").read_text()) == (unit is None)


def test_every_hint_of_init_is_a_valid_key(cli):
    cli("init", "holes.csv", "blocks.csv")
    text = Path("study.toml").read_text()
    for key in "unit", "cap", "decluster", "spacing", "block":
        text = text.replace(f"\n# {key} = ", f"\n{key} = ")
    Path("study.toml").write_text(text)
    study = auditor.load("study.toml")
    assert None not in (study.data.unit, study.data.cap, study.data.decluster) and study.targets.size == 4 * 864


def test_init_finds_the_angles_of_a_dipping_model(cli):
    assert (
        "azimuth 30° and dip -20°" in cli("init", "holes.csv", ROOT / "tests/cli/inputs/dipping-blocks/blocks.csv").out
    )
    assert drafted()["grid"]["angles"] == [30, -20]


def test_init_does_not_space_the_nodes_by_a_sliver(cli):
    Path("blocks.csv").write_text(Path("blocks.csv").read_text() + "5010,8010,380.0000005,20,20,0.000001,waste,2.5\n")
    assert cli("init", "holes.csv", "blocks.csv").status == 0
    assert auditor.load("study.toml").targets.spacing == (20, 20, 1.25)


def test_init_copes_with_a_domain_of_one_sample_and_names_the_file_that_lacks_a_code(cli):
    rewrite("holes.csv", lambda table: table.drop(table.query("ROCK == 'waste'").index[1:]).query("ROCK != 'oxide'"))
    assert "80 blocks, 1 sample." in cli("init", "holes.csv", "blocks.csv", "--domain", "ROCK").out
    assert list(auditor.load("study.toml").domains) == ["sulphide", "waste"]
    ran = cli("init", "holes.csv", "blocks.csv", "--where", "ROCK=oxide", "--output", "oxide.toml")
    assert "in holes.csv, where.ROCK = ['oxide']: no row has that" in ran.err
