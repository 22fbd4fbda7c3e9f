"""The search on a budget, its rule under a gate on bias, and the advice that it gives."""

import io
import sys

import numpy as np
import pytest

import auditor
from auditor import Choices, Data, Grid, Study
from auditor.api.recommending import run, search
from tests.cases import ROOT

ONLY_THE_COUNT = ["method", "path", "separate_nugget", "search", "data_neighbours"]


def drilled(gate, model="0.2 nugget + 0.8 spherical(10)", **keys):
    random = np.random.default_rng(0)
    hole = np.repeat(np.arange(4), 12)
    sites = np.column_stack([random.uniform(0, 17, 4)[hole], np.tile(np.linspace(0.2, 13.1, 12), 4)])
    data = Data(sites, random.lognormal(size=48), transform="normal-score", hole=hole)
    return Study(Grid((18, 14)), model, data=data, max_eta=gate, **keys)


@pytest.fixture
def budget(monkeypatch):
    return lambda amount: monkeypatch.setattr(run, "usual_budget", lambda _: amount)


@pytest.mark.parametrize(("gate", "model"), [(0.12, "0.2 nugget + 0.8 spherical(10)"), (0.04, "exponential(14, 7)")])
def test_a_small_budget_comes_near_the_exhaustive_search_and_never_beats_it(budget, gate, model):
    budget(3e9)
    study = drilled(gate, model, recommend=Choices(pin=["search"], neighbours=[4, 8, 16, 24, 32, 48], greedy=False))
    quick, whole = auditor.recommend(study), auditor.recommend(study, exhaustive=True)
    best, audited = quick.recommended, auditor.audit(study.with_settings(**quick.changes))
    assert audited.passed and best.exact and not best.screened and best.eta == pytest.approx(audited.eta)
    assert whole.recommended.cost <= best.cost <= 2 * whole.recommended.cost
    assert not any(each.screened for each in whole.candidates)
    assert sum(not each.screened for each in quick.candidates) <= 12
    rows = quick.as_dict()["candidates"]
    assert {(row["passed"], "refused" in row) for row in rows if row["screened"]} == {(False, False)}


def test_the_data_vary_apart_from_the_nodes_unless_the_study_sets_them():
    def tried(study):
        found = [each.simulation for each in auditor.recommend(study).candidates if each.eta is not None]
        return {np.sign(each.data_count - each.node_count) for each in found}, {each.search.per_hole for each in found}

    study = drilled(0.1, recommend=Choices(pin=["path", "method", "separate_nugget"], neighbours=[8, 20], greedy=False))
    assert tried(study) == ({-1, 0, 1}, {None, 2, 4})
    assert tried(study.with_settings(data_neighbours=1, search={"per_hole": 3})) == ({-1}, {3})
    pinned = study.recommend.replace(pin=[*study.recommend.pin, "data_neighbours", "search.per_hole"])
    assert tried(study.replace(recommend=pinned)) == ({0}, {None})


@pytest.mark.parametrize("kriging", ["simple", "ordinary"])
@pytest.mark.parametrize("amount", [1e9, 1e12])
def test_where_nothing_passes_there_are_two_answers(budget, amount, kriging):
    budget(amount)
    study = drilled(1e-3, recommend=Choices(pin=["path"], neighbours=[4, 8])).with_settings(kriging=kriging)
    result = auditor.recommend(study)
    found = result.as_dict()
    assert (found["recommended"], result.passed, result.nearest.screened) == (None, False, False)
    assert found["nearest"]["eta"] == min(each.eta for each in result.candidates if each.eta is not None)
    assert auditor.audit(study.with_settings(**result.nearest.settings)).eta == pytest.approx(found["nearest"]["eta"])
    settings = {key: item for key, item in found["alternative"].items() if not key.startswith("eta")}
    assert (settings["method"], settings["kriging"]) == ("spectral", kriging)
    assert auditor.audit(study.replace(simulation=settings)).passed
    assert 'method = "spectral"' in repr(result) and "path = " in repr(result)


@pytest.mark.parametrize(
    "settings",
    [
        {"assign_data": True},
        {"method": "two-step", "conditioning_neighbours": 3, "search": {"radius": 4}},
        {"preset": "sgems", "paths": 2},
        {"preset": "geone", "paths": 2},
        {"method": "turning-bands", "data_neighbours": 2, "assign_data": True},
    ],
    ids=str,
)
def test_the_stated_changes_alone_give_the_alternative(settings):
    choices = Choices(pin=["path", "assign_data", "data_neighbours", "search"], neighbours=[4], lines=[5], greedy=False)
    study = drilled(1e-3, simulation=settings, recommend=choices)
    result = auditor.recommend(study)
    mended = auditor.audit(study.with_settings(**result.changes))
    assert mended.passed and mended.eta == pytest.approx(result.alternative.eta, abs=1e-9)


def test_the_alternative_is_lu_where_that_is_cheaper():
    study = Study(Grid((6, 6)), "spherical(5)", recommend=Choices(neighbours=[2]))
    assert auditor.recommend(study).alternative.simulation.method == "lu"


def test_another_program_s_file_has_an_alternative_too():
    study = auditor.load(ROOT / "examples/sgsim.par", {"recommend.neighbours": [8]})
    assert auditor.recommend(study).alternative.settings["method"] == "spectral"


@pytest.mark.parametrize("amount", [6e9, 1e12])
def test_under_a_gate_on_bias_the_advice_and_its_figures_hold_on_any_seed(budget, amount):
    budget(amount)
    choices = Choices(pin=ONLY_THE_COUNT[:4], neighbours=[1, 12, 32], greedy=False)
    study = drilled(None, max_bias=0.05, checks={"cutoffs": [1.5], "block": 2.0}, recommend=choices)
    first, second = (auditor.recommend(study.with_settings(path="random", seed=seed)) for seed in (0, 3))
    assert first.changes == second.changes and first.as_text() == second.as_text().replace("seed = 3", "seed = 0")
    best = second.recommended
    audited = auditor.audit(second.study.with_settings(**second.changes))
    assert audited.passed and second.study.max_eta is None
    assert (best.eta, best.bias) == pytest.approx((audited.eta, audited.grade_tonnage.worst().bias))
    assert best.bias_over_paths == audited.grade_tonnage.as_judged().deciding().bias_over_paths
    larger = [each for each in second.candidates if each.family == best.family and each.cost > best.cost]
    assert all(each.passed for each in larger if each.eta is not None)


def test_a_count_that_passes_only_where_the_bias_crosses_zero_is_shown_and_not_recommended():
    keys = {"recommend.pin": ONLY_THE_COUNT, "recommend.neighbours": [12, 24, 48], "recommend.greedy": False}
    result = auditor.recommend(
        auditor.load(ROOT / "examples/copper/copper.toml", keys | {"gate.max_bias": 0.025}), exact=False
    )
    assert [(each.passed, each.larger_count_fails) for each in result.candidates] == [
        (False, False),
        (True, True),
        (False, False),
    ]
    assert (result.recommended, result.changes["method"]) == (None, "spectral")
    text = " ".join(result.as_text().split())
    assert "passes with 24 neighbours but not with 48, so that is not recommended" in text
    assert "Largest bias Scatter" in text
    ax = auditor.figures.bias_curves(result)
    assert ax.containers[0][0].get_ydata()[0] == pytest.approx(100 * result.candidates[0].bias_over_paths.mean, abs=1)


def test_the_trend_of_eta_is_not_given_as_advice_where_only_the_bias_fails():
    choices = Choices(pin=ONLY_THE_COUNT, neighbours=[8, 12, 16], greedy=False)
    study = drilled(0.9, max_bias=1e-6, checks={"cutoffs": [1.5], "max_realisations": 128}, recommend=choices)
    result = auditor.recommend(study)
    assert result.recommended is None and result.nearest.eta < 0.9
    assert "level" not in result.as_text()
    assert "level" in auditor.recommend(study.replace(max_eta=1e-6)).as_text()


def test_the_answer_does_not_depend_on_the_threads(budget):
    budget(2e9)
    study = drilled(0.1, recommend=Choices(neighbours=[8, 16, 32]))
    assert auditor.recommend(study, threads=1).as_dict() == auditor.recommend(study, threads=5).as_dict()


def test_a_bias_at_nodes_is_as_exact_as_an_audit_s():
    choices = Choices(pin=ONLY_THE_COUNT[:4], neighbours=[2, 40], greedy=False)
    study = drilled(None, max_bias=0.004, checks={"cutoffs": [1.5]}, recommend=choices)
    best = auditor.recommend(study).recommended
    worst = auditor.audit(study.with_settings(**best.settings)).grade_tonnage.worst()
    assert (best.bias, best.bias_standard_error) == (pytest.approx(worst.bias), 0)


def test_a_dip_between_the_tiers_is_found_where_the_budget_allows():
    """With this nugget, η is lower at 20 neighbours than at 16 or 40."""
    choices = Choices(pin=["separate_nugget"], greedy=False)
    study = Study(Grid((16, 15, 9)), "0.3 nugget + 0.7 exponential(10, 5)", max_eta=0.1, recommend=choices)
    assert auditor.recommend(study, exact=False).recommended.settings["neighbours"] <= 24


def test_a_candidate_whose_grades_overflow_is_refused_alone(cli):
    found = cli("recommend", ROOT / "tests/cli/inputs/recommend-overflow/study.toml", "--json").json
    assert {"refused" in row for row in found["candidates"]} == {True, False}


def test_counts_are_lines_for_turning_bands(cli):
    ran = cli(
        "recommend",
        "--grid",
        "12x12",
        "--model",
        "spherical(6)",
        "--set",
        "simulation.method=turning-bands",
        "--counts",
        "7,90",
        "--json",
    )
    assert [row["lines"] for row in ran.json["candidates"]] == [7, 90]


def test_one_bar_shows_from_the_start(monkeypatch):
    monkeypatch.setattr(sys, "stderr", errors := type("Stream", (io.StringIO,), {"isatty": lambda _: True})())
    auditor.recommend(Study(Grid((12, 12)), "spherical(6)", recommend=Choices(neighbours=[8])))
    assert {line.partition(":")[0] for line in errors.getvalue().split("\r") if line.strip()} == {"Searching"}


def small(gate, pin=(), **settings):
    choices = {"neighbours": [4, 8, 16], "lines": [5, 200], "pin": pin}
    return Study(Grid((14, 14)), "0.2 nugget + 0.8 spherical(8)", settings, None, gate, recommend=choices)


def report_of(study, tmp_path):
    (file,) = auditor.write_report(auditor.audit(study), tmp_path / "report.md")
    return " ".join(file.read_text(encoding="utf-8").replace("\\", "").split())


@pytest.mark.parametrize(
    ("failing", "keys"),
    [
        (small(0.11, neighbours=4), {"neighbours"}),
        (small(0.11, ["neighbours"], neighbours=16, path="row-wise"), {"path"}),
        (small(0.11, neighbours=4, path="row-wise"), {"path", "neighbours"}),
        (small(0.05, method="turning-bands", lines=3), {"lines"}),
        (small(1e-6, neighbours=4), {"method"}),
    ],
    ids=lambda _: "",
)
def test_a_report_gives_the_advice_of_the_command(failing, keys, tmp_path):
    advice = run.advice_for(auditor.audit(failing))
    assert advice.changes == auditor.recommend(failing).changes
    assert keys <= advice.changes.keys() and not advice.changes.keys() & set(failing.recommend.pin)
    mended = auditor.audit(failing.with_settings(**advice.changes))
    assert mended.passed and f"η = {mended.eta:.4f}" in report_of(failing, tmp_path)


def test_a_pass_is_told_of_savings_only(tmp_path):
    assert "Less work would do: neighbours: 60 → " in report_of(small(0.11, neighbours=60), tmp_path)
    assert "Less work" not in report_of(small(0.11, ["path", "separate_nugget"], neighbours=16), tmp_path)


def test_a_report_keeps_to_its_budget_and_says_what_it_tried(budget, tmp_path):
    budget(0)
    text = report_of(small(0.01, neighbours=8), tmp_path)
    assert "The search tried 1 candidate, with 4 neighbours. Other settings may do better" in text


def test_an_answer_is_withdrawn_if_a_larger_count_fails_once_it_is_found(monkeypatch):
    climb = search.SettingsSearch._try_tiers

    def climb_short_of_the_largest(self):
        largest = self.space.own.trials.pop()
        climb(self)
        assert self.answer.settings.neighbours == 24
        self.space.own.trials.append(largest)

    monkeypatch.setattr(search.SettingsSearch, "_try_tiers", climb_short_of_the_largest)
    keys = {"recommend.pin": ONLY_THE_COUNT, "recommend.neighbours": [24, 48], "recommend.greedy": False}
    keys |= {"gate.max_bias": 0.03, "gate.any_path": False}
    result = auditor.recommend(auditor.load(ROOT / "examples/copper/copper.toml", keys), exact=False)
    assert result.recommended is None and result.changes["method"] == "spectral"
