import math

import numpy as np
import pytest

import auditor
from auditor import Choices, Data, Grid, Study
from auditor.api.recommending import run, screening
from tests.cases import ROOT


@pytest.fixture(autouse=True)
def never_quick(monkeypatch):
    monkeypatch.setattr(run, "_QUICK", 0)


def drilled(gate, model="0.2 nugget + 0.8 spherical(10)", **keys):
    random = np.random.default_rng(0)
    hole = np.repeat(np.arange(4), 12)
    sites = np.column_stack([random.uniform(0, 17, 4)[hole], np.tile(np.linspace(0.2, 13.1, 12), 4)])
    data = Data(sites, random.lognormal(size=48), transform="normal-score", hole=hole)
    return Study(Grid((18, 14)), model, data=data, max_eta=gate, **keys)


@pytest.mark.parametrize("budget", [1e12, 2e8], ids=["ample", "tight"])
@pytest.mark.parametrize(("gate", "model"), [(0.12, "0.2 nugget + 0.8 spherical(10)"), (0.04, "exponential(14, 7)")])
def test_screening_comes_near_the_exhaustive_search(monkeypatch, gate, model, budget):
    monkeypatch.setattr(screening, "usual_budget", lambda _: budget)
    study = drilled(gate, model, recommend=Choices(neighbours=[4, 8, 12, 16, 24, 32, 48], greedy=False))
    quick, whole = auditor.recommend(study), auditor.recommend(study, exhaustive=True)
    best, audited = quick.recommended, auditor.audit(study.with_settings(**quick.recommended.settings))
    assert audited.passed and best.exact and not best.screened and best.eta == pytest.approx(audited.eta)
    assert best.cost <= 2 * whole.recommended.cost
    assert not any(each.screened for each in whole.candidates)
    assert sum(not each.screened for each in quick.candidates) <= 8
    rows = quick.as_dict()["candidates"]
    assert {(row["eta"] is None, row["passed"], "refused" in row) for row in rows if row["screened"]} == {
        (True, False, False),
        (False, False, False),
    }


def test_the_data_vary_apart_from_the_nodes_unless_the_study_sets_them():
    def tried(study):
        found = [each.simulation for each in auditor.recommend(study).candidates if each.eta is not None]
        return {np.sign(each.data_count - each.node_count) for each in found}, {each.search.per_hole for each in found}

    study = drilled(0.1, recommend=Choices(pin=["path", "method", "separate_nugget"], greedy=False))
    assert tried(study) == ({-1, 0, 1}, {None, 2, 4})
    assert tried(study.with_settings(data_neighbours=1, search={"per_hole": 3})) == ({-1}, {3})
    pinned = Choices(pin=[*study.recommend.pin, "data_neighbours", "search.per_hole"])
    assert tried(study.replace(recommend=pinned)) == ({0}, {None})


@pytest.mark.parametrize("kriging", ["simple", "ordinary"])
@pytest.mark.parametrize("pin", [["path"], ["path", "method"]])
def test_where_nothing_passes_there_are_two_answers(pin, kriging):
    study = drilled(1e-3, recommend=Choices(pin=pin, neighbours=[4, 8])).with_settings(kriging=kriging)
    result = auditor.recommend(study)
    found = result.as_dict()
    assert (found["recommended"], result.passed, result.nearest.screened) == (None, False, False)
    assert found["nearest"]["eta"] == min(each.eta for each in result.candidates if each.eta is not None)
    assert auditor.audit(study.with_settings(**result.nearest.settings)).eta == pytest.approx(found["nearest"]["eta"])
    settings = {key: item for key, item in found["alternative"].items() if not key.startswith("eta")}
    assert (settings["method"], settings["kriging"]) == ("spectral", kriging)
    assert auditor.audit(study.replace(simulation=settings)).passed
    assert 'method = "spectral"' in repr(result) and "path = " in repr(result)


def test_the_alternative_is_lu_where_that_is_cheaper():
    choices = Choices(neighbours=[2])
    assert (
        auditor.recommend(Study(Grid((6, 6)), "spherical(5)", recommend=choices)).alternative.simulation.method == "lu"
    )


def test_another_program_s_file_has_an_alternative_too():
    study = auditor.load(ROOT / "examples/sgsim.par", {"recommend.neighbours": [8]})
    assert auditor.recommend(study).alternative.settings["method"] == "spectral"


@pytest.mark.parametrize("exhaustive", [False, True])
def test_a_gate_on_bias_alone_is_honoured(exhaustive):
    checks = {"cutoffs": [1.5], "block": 2.0, "max_realisations": 2048}
    choices = Choices(pin=["path", "method", "separate_nugget", "search"], neighbours=[1, 4, 12, 32], greedy=False)
    study = drilled(None, max_bias=0.03, checks=checks, recommend=choices).with_settings(path="random")
    result = auditor.recommend(study, exhaustive=exhaustive)
    best = result.recommended
    assert result.study.max_eta is None and best.eta > 0.05 and abs(best.bias) + 3 * best.bias_standard_error <= 0.03
    assert auditor.audit(study.with_settings(**best.settings)).passed
    cheapest = min(result.candidates, key=lambda each: math.inf if each.eta is None else each.cost)
    assert not auditor.audit(study.with_settings(**cheapest.settings)).passed


def test_the_answer_does_not_depend_on_the_threads():
    study = drilled(0.1, recommend=Choices(neighbours=[8, 16, 32]))
    assert auditor.recommend(study, threads=1).as_dict() == auditor.recommend(study, threads=5).as_dict()


def test_a_bias_at_nodes_is_as_exact_as_an_audit_s():
    choices = Choices(pin=["path", "method", "separate_nugget", "search"], neighbours=[2, 40], greedy=False)
    study = drilled(None, max_bias=0.004, checks={"cutoffs": [1.5]}, recommend=choices)
    best = auditor.recommend(study).recommended
    worst = auditor.audit(study.with_settings(**best.settings)).grade_tonnage.worst()
    assert (best.bias, best.bias_standard_error) == (pytest.approx(worst.bias), 0)


def test_a_dip_between_the_tiers_is_found_where_the_budget_allows():
    """With this nugget, η is lower at 20 neighbours than at 16 or 40."""
    choices = Choices(pin=["separate_nugget"], greedy=False)
    study = Study(Grid((16, 15, 9)), "0.3 nugget + 0.7 exponential(10, 5)", max_eta=0.1, recommend=choices)
    assert auditor.recommend(study, exact=False).recommended.settings["neighbours"] <= 24
