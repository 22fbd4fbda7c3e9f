import tomllib

import numpy as np
import pytest

import auditor
from auditor import Choices, Data, Grid, Study
from tests.cases import ROOT, random_study


@pytest.mark.parametrize(("variables", "seed"), [(m, seed) for m in (1, 2) for seed in range(8)])
def test_shared_searches_and_factors_give_each_candidate_its_own_eta(variables, seed):
    choices = Choices(pin=["path", "cokriging"], neighbours=[1, 3, 6, 11])
    study = random_study(seed, variables).replace(max_eta=1e-30, recommend=choices)
    advice = auditor.recommend(study, exact=seed % 4 > 0)
    assert len(advice.candidates) >= 4
    for each in advice.candidates + advice.greedy:
        alone = auditor.audit(study.replace(simulation=each.simulation), exact=each.exact)
        assert each.eta == pytest.approx(alone.eta, rel=1e-7, abs=1e-9)


def test_nothing_cheaper_would_have_passed():
    counts, sites = [4, 8, 12, 20, 32], np.random.default_rng(0).uniform(0, 16, (9, 2))
    study = Study(
        Grid((17, 17)), "0.3 nugget + 0.7 spherical(9)", data=Data(sites), recommend=Choices(neighbours=counts)
    )
    everything = auditor.recommend(study.replace(max_eta=0)).candidates
    everything = [each for each in everything if each.simulation.data_neighbours is None]
    assert len(everything) == 6 * 3 * len(counts)
    for gate in np.quantile([each.eta for each in everything], [0.02, 0.2, 0.6]) + 1e-9:
        advice = auditor.recommend(study.replace(max_eta=gate))
        assert advice.recommended.cost <= min(each.cost for each in everything if each.eta <= gate)
        assert all(each.passed and each.cost >= advice.recommended.cost for each in advice.runners_up)


def test_a_dip_in_eta_is_not_stepped_over():
    """Here 10 neighbours do better than 20, so a bisection would end at 50."""
    choices = Choices(pin=["path", "separate_nugget"], neighbours=[10, 20, 50])
    study = Study(
        Grid((65, 65)), "0.3 nugget + 0.7 spherical(10)", {"path": "row-wise"}, max_eta=0.53, recommend=choices
    )
    assert auditor.recommend(study).recommended.settings["neighbours"] == 10


def test_the_advice_can_be_pasted(cli):
    inline = (
        "--grid",
        "21x21",
        "--model",
        "0.2 nugget + spherical(8)",
        "--max-eta",
        0.05,
        "--set",
        "simulation.search.radius=30",
    )
    text, found = cli("recommend", *inline).out, cli("recommend", *inline, "--json").json
    pasted = tomllib.loads(text[text.index("[simulation]") :].split("\n\n")[0])["simulation"]
    eta = found["recommended"].pop("eta")
    assert found["recommended"] == pasted | {"eta_standard_error": 0}
    assert auditor.audit(Study(Grid((21, 21)), "0.2 nugget + spherical(8)", pasted)).eta == pytest.approx(eta)
    assert eta <= 0.05
    assert "selection" not in pasted
    assert found["recommended_greedy"]["selection"] == "greedy"


def test_pinned_settings_stay_and_a_dead_end_is_explained(cli):
    arguments = (
        "recommend",
        "--grid",
        "33x33",
        "--model",
        "spherical(10)",
        "--pin",
        "path=row-wise",
        "--counts",
        "10,50,64,100",
    )
    ran, found = cli(*arguments), cli(*arguments, "--json").json
    assert (ran.status, found["recommended"]) == (1, None)
    assert {each["path"] for each in found["candidates"]} == {"row-wise"}
    assert "levels off from 50 neighbours" in " ".join(ran.out.split())
    assert "Did you mean 'path'" in cli(*arguments, "--pin", "pth").err


def test_ill_conditioned_candidates_are_listed_as_refused():
    choices = Choices(pin=["path"], neighbours=[4, 40], greedy=False)
    few, many = auditor.recommend(Study(Grid((21, 21)), "gaussian(30)", max_eta=0, recommend=choices)).candidates
    assert few.eta > 0
    assert (many.eta, many.passed) == (None, False)
    assert "ill-conditioned" in many.warnings[0]


def test_the_two_variable_example_is_cured_by_its_recommendation():
    study = auditor.load(ROOT / "examples" / "cosimulation.toml", {"recommend.pin": ["path"]})
    result, best = auditor.audit(study), auditor.recommend(study).recommended
    assert result.eta == result.blocks[1].eta > 0.3
    assert best.settings["cokriging"] != "strictly-collocated"
    assert auditor.audit(study.with_settings(**best.settings)).passed


def test_a_runner_up_of_nearly_the_same_work_shows_the_difference():
    choices = Choices(pin=["path"], neighbours=[24], greedy=False)
    result = auditor.recommend(Study(Grid((12, 12)), "0.1 nugget + spherical(6)", max_eta=0.5, recommend=choices))
    assert result.runners_up[0].eta < result.recommended.eta and "+0.35 %" in repr(result)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "p-field", "field_model": "0.5 spherical(5) + 0.5 spherical(9, 4)"},
        {"method": "p-field", "field_model": "0.5 spherical(5) + 0.5 spherical(9, inf)"},
        {"method": "p-field", "field_generator": {"path": np.arange(30)[::-1], "neighbours": 3}},
        {"path": np.arange(30)[::-1], "neighbours": 3},
    ],
)
def test_settings_with_a_model_or_a_listed_path_can_be_pasted_and_applied(settings):
    choices = Choices(pin=["path"], neighbours=[4], greedy=False)
    study = Study(Grid((6, 5)), "spherical(5)", settings, max_eta=0.9, recommend=choices)
    advice = auditor.recommend(study)
    best = advice.recommended
    assert set(advice.changes) <= {"neighbours"}
    pasted = next(part.text for part in advice._summary().parts if hasattr(part, "text") and "[sim" in part.text)
    for keys in best.settings, tomllib.loads(pasted)["simulation"]:
        assert auditor.audit(study.with_settings(**keys)).eta == pytest.approx(best.eta)
