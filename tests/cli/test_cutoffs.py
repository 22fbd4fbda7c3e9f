"""Cut-offs and the gate on bias, as users give them."""

import numpy as np
import pytest

import auditor
from auditor.checks.grading import cutoffs_of
from tests.cases import ROOT
from tests.programs.sgsim.files import scattered, write_parameters

QUICK = "--set", "checks.max_realisations=128"
PLAIN = "--grid", "10x9", "--model", "0.1 nugget + 0.9 spherical(6)", "--neighbours", 2, *QUICK


def worst_bias(result):
    return max(abs(row["bias"]) for row in result["grade_tonnage"] if row["quantity"] != "grade")


@pytest.mark.parametrize("command", ["audit", "compare"])
def test_each_gate_decides_the_exit_status(cli, command):
    own = cli("audit", *PLAIN, "--cutoffs", "0.5,1.5", "--json").json
    bias, eta = worst_bias(own), own["eta"]
    assert own["passed"] is None and eta > 0.05
    for gates, status in [
        (("--max-bias", f"{101 * bias}%"), 0),
        (("--max-bias", 0.99 * bias), 1),
        (("--max-bias", 2 * bias, "--max-eta", 0.9 * eta), 1),
        (("--max-bias", 0.5 * bias, "--max-eta", 1.1 * eta), 1),
        (("--max-bias", 2 * bias, "--max-eta", 1.1 * eta), 0),
    ][: 5 if command == "audit" else 2]:
        ran = cli(command, *PLAIN, "--cutoffs", "0.5,1.5", *gates, "--json")
        assert (ran.status, ran.json["passed"]) == (status, not status)


def test_a_method_has_the_same_figures_in_compare_as_in_its_audit(cli):
    arguments = *PLAIN, "--cutoffs", "-0.5", "--set", "checks.block=3", "--json"
    for each in cli("compare", *arguments).json["methods"][::2]:
        alone = cli("audit", *arguments, "--set", f"simulation.method={each['method']}").json
        assert each["grade_tonnage"] == alone["grade_tonnage"] != []


def test_an_undecided_gate_fails_and_more_draws_decide_it(cli):
    arguments = *PLAIN, "--cutoffs", 1, "--max-bias", "10%", "--set", "checks.block=3", "--set", "simulation.method=lu"
    few = cli("audit", *arguments, "--json")
    assert few.status == 1 and any("Raise checks.max_realisations" in each for each in few.json["warnings"])
    assert cli("audit", *arguments, "--set", "checks.max_realisations=20000").status == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--cutoffs", "auto"), "there are none"),
        (("--cutoffs", "high"), "--cutoffs high"),
        (("--cutoffs", "1,nan"), "checks.cutoffs"),
        (("--cutoffs", "inf"), "checks.cutoffs"),
        (("--cutoffs", ",".join(map(str, range(51)))), "up to 50"),
        (("--max-bias", "2%"), "needs cut-offs"),
        (("--cutoffs", 1, "--max-bias", "-1"), "max_bias"),
        (("--cutoffs", 1, "--max-bias", "some"), "--max-bias"),
        (("--set", "checks.cutoffs={ Cu = [1] }"), "Cu"),
        (("--set", "checks.cutoffs=true"), "checks.cutoffs"),
        (("--cutoffs", 1, "--set", "checks.density=0"), "checks.density"),
        (("--cutoffs", 1, "--set", "checks.max_realisations=3"), "from 64"),
        (("--cutoffs", 1, "--set", "data.coordinates=[[1.5,2]]"), "data.values"),
    ],
)
def test_bad_input_names_its_cause(cli, arguments, cause):
    ran = cli("audit", *PLAIN, *arguments)
    assert ran.status == 2 and cause in " ".join(ran.err.split())


def test_a_model_in_the_wrong_units_is_refused():
    data = auditor.Data([0.5, 3.5], [20.0, 300.0], "log")
    with pytest.raises(auditor.InputError, match="check its sill"):
        auditor.audit(auditor.Study(auditor.Grid((9,)), "9000 spherical(4)", data=data, checks={"cutoffs": 50}))


def test_several_variables_need_their_names(cli):
    ran = cli("audit", ROOT / "examples/cosimulation.toml", "--cutoffs", 1)
    assert ran.status == 2 and "name the variables" in " ".join(ran.err.split())


@pytest.mark.parametrize("name", ["gold.toml", "sgsim.par", "cosim.deck", "san-fernando.deck", "p-field/gampfield.par"])
def test_automatic_cut_offs_are_quantiles_of_the_measured_values(name):
    study = auditor.load(ROOT / "examples" / name, {"checks.cutoffs": "auto", "gate.max_bias": "2%"})
    assert study.max_bias == 0.02
    for found, values in zip(cutoffs_of(study.checks, study.model, study.data), study.data.values.T, strict=True):
        assert found == pytest.approx(np.unique(np.nanquantile(values, [0.5, 0.75, 0.9])))


@pytest.mark.parametrize(
    "records", [{"upper": "1 0"}, {"upper": "4 1.5"}, {"assign": 0, "ndata": "2 8", "radii": "3 3 3"}], ids=str
)
def test_sgsims_figures_are_those_of_its_own_realisations(cli, tmp_path, records):
    """With its tails, far beyond the data, and without the nodes that it leaves out."""
    rows = scattered(12)
    rows[:, 3] = np.exp(rows[:, 3]).round(1)
    path = write_parameters(tmp_path, rows, itrans=1, bounds="0 40", **records)
    top = rows[:, 3].max()
    result = cli(
        "audit", path, "--cutoffs", f"{np.sort(rows[:, 3])[6]},{top}", "--set", "simulation.paths=12", *QUICK, "--json"
    )
    fields = auditor.simulate(auditor.load(path), 225).reshape(225, -1)
    fields = fields[:, ~np.isnan(fields[0])]
    for row in result.json["grade_tonnage"]:
        if row["quantity"] != "grade":
            values = np.mean((fields > row["cutoff"] + 1e-5) * (fields if row["quantity"] == "metal" else 1), axis=1)
            assert 0 < row["simulated"]["mean"] == pytest.approx(values.mean(), abs=4 * values.std() / 15)


def test_compare_keeps_the_cut_offs_of_another_programs_file(cli, tmp_path):
    path = write_parameters(tmp_path, scattered(12), itrans=1)
    others = cli("compare", path, "--cutoffs", "auto", "--max-bias", "90%", *QUICK, "--json").json
    assert others["max_bias"] == 0.9 and all(len(each["grade_tonnage"]) == 9 for each in others["methods"])
