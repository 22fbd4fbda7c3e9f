import numpy as np
import pytest

import auditor
from auditor.methods.settings import METHODS
from tests.cases import ROOT, random_study, sgsim_run

SMALL = "compare", "--grid", "12x12", "--model", "0.1 nugget + 0.9 spherical(6)"


@pytest.mark.parametrize(("variables", "seed"), [(1, 0), (1, 1), (1, 2), (1, 3), (2, 0), (2, 1)])
@pytest.mark.parametrize("exact", [True, False])
def test_each_row_is_that_methods_own_audit(variables, seed, exact):
    study = random_study(seed, variables, lines=7, conditioning_neighbours=4)
    result = auditor.compare(study, exact=exact)
    assert list(result.audits) == list(result.costs) == list(METHODS)
    for name, compared in result.audits.items():
        own = {"conditioning_neighbours": "all"} if name == "spectral" else {}  # it is shown at its default
        alone = auditor.audit(study.with_settings(method=name, **own), exact=exact)
        assert compared.study.simulation.method == name
        assert (compared.eta, compared.mean_error) == pytest.approx((alone.eta, alone.mean_error), abs=1e-12)
        np.testing.assert_allclose(compared.variance_ratios, alone.variance_ratios)
    assert not any("is ignored" in warning for warning in result.warnings)


def test_a_method_that_cannot_run_is_listed_with_its_reason(cli):
    rough = "--neighbours", 3, "--estimate", "--set", "checks.max_probes=16", "--set", "checks.lags=1"
    ran = cli("compare", "--grid", "10001", "--model", "spherical(3)", *rough, "--json")
    assert ran.status == 0 and ran.json["passed"] is None
    assert [row["method"] for row in ran.json["methods"]] == [name for name in METHODS if name != "lu"]
    assert "limit of 10,000" in ran.json["refused"]["lu"]


def test_a_study_that_no_method_can_run_is_bad_input(cli):
    ran = cli("compare", "--grid", "5x5", "--model", "linear(3)")
    assert ran.status == 2 and "no covariance" in ran.err


def test_the_exit_status_is_that_of_the_studys_own_method(cli):
    failed = cli(*SMALL, "--neighbours", 1, "--max-eta", 0.01)
    assert failed.status == 1 and failed.out.startswith("FAIL") and "cheapest that passes is p-field" in failed.out
    assert cli(*SMALL, "--neighbours", 1, "--max-eta", 0.01, "--set", "simulation.method=lu").status == 0
    unable = "simulation.method=p-field", "--set", "simulation.correction=true", "--set", "simulation.kriging=ordinary"
    refused = cli(*SMALL, "--max-eta", 1, "--set", *unable)
    assert refused.status == 1 and "p-field cannot run" in refused.out


def test_the_figures_of_the_p_field_example(cli):
    ran = cli("compare", ROOT / "examples/p-field/zeros.toml", "--set", "checks.lags=[1, 5, 13]", "--json")
    rows = {row["method"]: row for row in ran.json["methods"]}
    assert (rows["p-field"]["eta"], rows["p-field"]["variogram_gap"]) == pytest.approx((0.3556, 0.3413), abs=1e-4)
    assert rows["lu"]["variogram_gap"] == pytest.approx(1 - 0.664961, abs=1e-6)


@pytest.mark.parametrize("program", ["sgsim", "cosim"])
def test_another_programs_file_is_followed_under_its_own_method(program):
    path = ROOT / "examples/cosim.deck" if program == "cosim" else sgsim_run("1-plain/sgsim.par")
    study = auditor.load(path, {"grid.shape": [12, 12]} if program == "cosim" else {})
    result = auditor.compare(study)
    assert not result.refused and "follows another program" in " ".join(repr(result).split())
    assert result.audits[study.simulation.method].eta == auditor.audit(study).eta


def test_a_warning_is_given_once_with_its_methods():
    settings = auditor.Simulation(paths=2)
    data = auditor.Data([2.0, 2.0, 7.0], [0.1, 0.3, 0.0], duplicates="average")
    warnings = auditor.compare(auditor.Study(auditor.Grid(12), "spherical(4)", settings, data)).warnings
    assert len(warnings) == 2
    assert warnings[0].startswith("the data, rows 1 and 2") and warnings[1].startswith("sequential, two-step: ")


def test_the_report(cli, tmp_path):
    assert " Block " in cli(*SMALL, "--block", "3x3", "--report", "methods.html").out
    assert "turning-bands" in (tmp_path / "methods.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("kriging", ["simple", "ordinary"])
def test_without_data_each_method_still_has_its_own_audit(kriging):
    study = auditor.Study(auditor.Grid((8, 8)), "0.1 nugget + 0.9 spherical(6)", {"kriging": kriging, "neighbours": 9})
    for name in "sequential", "two-step":
        assert auditor.compare(study).audits[name].eta == auditor.audit(study.with_settings(method=name)).eta
