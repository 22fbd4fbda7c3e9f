"""Tonnage and metal, against closed forms and against draws from dense matrices."""

import json
import re

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import norm

import auditor
from auditor import thresholds
from auditor.checks.grade_tonnage import draws
from auditor.checks.grade_tonnage.statistics import Sample, compared
from auditor.methods.settings import METHODS
from auditor.runtime.threads import using_threads
from tests.cases import random_study

MODEL = "0.1 nugget + 0.9 spherical(6)"
RANDOM = np.random.default_rng(0)
SAMPLES = auditor.Data(RANDOM.uniform(0, 9, (12, 2)), np.exp(RANDOM.normal(size=12)), "log")


def study_of(cutoffs, simulation=None, data=SAMPLES, targets=None, model=MODEL, max_bias=None, **checks):
    checks = {"cutoffs": cutoffs, "max_realisations": 1024} | checks
    simulation = {"neighbours": 3} if simulation is None else simulation
    return auditor.Study(targets or auditor.Grid((10, 9)), model, simulation, data, checks=checks, max_bias=max_bias)


def by_quantity(result, cutoff=None):
    return {row.quantity: row for row in result.grade_tonnage if cutoff in (None, row.cutoff)}


def text_of(result):
    return " ".join(repr(result).split())


def dense_draws(law, count=8_000):
    values, vectors = np.linalg.eigh(law.covariance())
    root = vectors * np.sqrt(np.where(values > 1e-10, values, 0))
    return law.mean + np.random.default_rng(1).normal(size=(count, law.size)) @ root.T


def amounts(grades, labels, cutoff):
    """Each node takes its block's grade, so that a block weighs by its nodes."""
    same = labels[:, None] == labels
    blocks = grades @ (same / same.sum(axis=0))
    above = blocks > cutoff + 1e-9
    tonnage, metal = above.mean(axis=1), (blocks * above).mean(axis=1)
    return {"tonnage": tonnage, "metal": metal, "grade": metal[tonnage > 0] / tonnage[tonnage > 0]}


def assert_agrees(rows, ours, right, labels):
    """With grades over (realisation, node) from both laws."""
    assert rows
    for row in rows:
        first, second = (amounts(each, labels, row.cutoff)[row.quantity] for each in (ours, right))
        ratio = first.mean() / second.mean()
        own = abs(ratio) * np.sqrt(sum(each.var() / len(each) / each.mean() ** 2 for each in (first, second)))
        assert abs(row.bias - (ratio - 1)) < 4.5 * np.hypot(row.bias_standard_error, own), row
        assert abs(row.spread_ratio - first.std() / second.std()) < 4.5 * row.spread_ratio_standard_error + 0.03, row
        low, high = np.quantile(first, [0.1, 0.9], method="inverted_cdf")
        coverage = np.mean((second >= low - 1e-12) & (second <= high + 1e-12))
        assert abs(row.coverage - coverage) < 4.5 * row.coverage_standard_error + 0.03, row
        for side, values in (row.simulated, first), (row.target, second):
            if len(values) < 0.2 * len(ours):
                continue  # the grade of a rare tonnage
            assert (side.mean, side.sd) == pytest.approx((values.mean(), values.std()), abs=0.2 * values.std()), row
            for level, found in (0.1, side.p10), (0.5, side.p50), (0.9, side.p90):
                assert np.mean(values < found - 1e-9) - 0.08 < level < np.mean(values < found + 1e-9) + 0.08, row


def lognormal_means(law, cutoff):
    deviations = np.sqrt(np.maximum(law.variances(), 1e-30))
    scores = (law.mean - np.log(cutoff)) / deviations
    return ndtr(scores).mean(), np.mean(np.exp(law.mean + deviations**2 / 2) * ndtr(scores + deviations))


def test_a_lognormal_field_has_its_closed_forms():
    mean, sill, far = 0.3, 1.7, auditor.Data([[1e3, 1e3]], [1.0], "log")
    model = auditor.Model.parse(f"{sill} spherical(6)", mean=mean)
    result = auditor.audit(study_of([0.5, 2.0, 30.0], {"method": "lu"}, far, model=model))
    for cutoff in 0.5, 2.0, 30.0:
        score, rows = (mean - np.log(cutoff)) / sill**0.5, by_quantity(result, cutoff)
        expected = {"tonnage": ndtr(score), "metal": np.exp(mean + sill / 2) * ndtr(score + sill**0.5)}
        for quantity, value in expected.items():
            assert (rows[quantity].simulated.mean, rows[quantity].target.mean) == pytest.approx([value] * 2, rel=1e-5)
            assert rows[quantity].exact_bias and rows[quantity].bias_standard_error == 0
        assert not rows["grade"].exact_bias


def test_all_the_metal_of_a_lognormal_field_has_its_closed_spread():
    result = auditor.audit(study_of([0.0], block=3, max_realisations=4096))
    row, moments = by_quantity(result)["metal"], []
    for law in result.law, result.target:
        means = np.exp(law.mean + law.variances() / 2)
        moments.append([means.mean(), np.sqrt(means @ np.expm1(law.covariance()) @ means) / law.size])
    bias, ratio = np.divide(*moments) - [1, 0]
    assert abs(row.bias - bias) < 4 * row.bias_standard_error <= 4 * draws.BIAS_GOAL
    assert abs(row.spread_ratio - ratio) < 4 * row.spread_ratio_standard_error <= 4 * draws.SPREAD_GOAL * max(ratio, 1)
    assert row.target.sd == pytest.approx(moments[1][1], rel=0.1)


@pytest.mark.parametrize(
    "settings", [{}, {"method": "two-step"}, {"separate_nugget": True}, {"kriging": "ordinary"}], ids=str
)
def test_an_ensemble_of_paths_is_a_mixture(settings):
    result = auditor.audit(
        study_of([2.5], {"neighbours": 2, "data_neighbours": 2, "path": "random", "paths": 3} | settings)
    )
    rows, parts = by_quantity(result), result.law._components()
    assert len(parts) == 3
    assert np.mean([part.mean for part in parts], axis=0) == pytest.approx(result.law.mean)
    found = rows["tonnage"].simulated.mean, rows["metal"].simulated.mean
    assert found == pytest.approx(np.mean([lognormal_means(part, 2.5) for part in parts], axis=0), rel=1e-5)
    assert found != pytest.approx(lognormal_means(result.law, 2.5), rel=1e-5)
    assert (rows["tonnage"].target.mean, rows["metal"].target.mean) == pytest.approx(
        lognormal_means(result.target, 2.5), rel=1e-5
    )


def test_exact_means_follow_the_normal_scores_and_their_ties():
    places = np.vstack([[[2, 3], [7, 7]], SAMPLES.coordinates])
    values = np.array([1.0, 2.0, 0.2, 0.2, 0.2, 0.5, 0.8, 1.0, 1.0, 1.3, 2.0, 3.0, 7.0, 7.0])
    result = auditor.audit(study_of([0.2, 1.0], data=auditor.Data(places, values, "normal-score", ties="shared")))
    levels, counts = np.unique(values, return_counts=True)
    scores = norm.ppf((counts.cumsum() - counts / 2) / len(values))
    steps = norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    grades = np.interp(result.law.mean + np.sqrt(result.law.variances()) * steps, scores, levels)
    for row in result.grade_tonnage:
        above = grades > row.cutoff + 1e-6
        if row.quantity != "grade":
            assert row.simulated.mean == pytest.approx(
                np.mean(above * (grades if row.quantity == "metal" else 1)), 3e-4
            )


@pytest.mark.parametrize("method", METHODS)
def test_every_method_agrees_with_dense_draws(method):
    settings = {"sequential": {"neighbours": 2}, "two-step": {"neighbours": 2}, "turning-bands": {"lines": 5}}
    result = auditor.audit(
        study_of([1.2], {"method": method} | settings.get(method, {}), block=[3, 2], max_realisations=512)
    )
    x, y = result.study.targets.coordinates.T
    fields = (np.exp(dense_draws(law)) for law in (result.law, result.target))
    assert_agrees(result.grade_tonnage, *fields, x // 3 + 10 * (y // 2))


@pytest.mark.parametrize(
    ("seed", "variables"), [(0, 1), (1, 1), (2, 1), (3, 1), (4, 1), (5, 1), (0, 2), (1, 2), (2, 2)]
)
def test_varied_studies_agree_with_dense_draws(seed, variables):
    """Masks, part blocks, points, drifts, no data, and negative values with no transform."""
    study = random_study(seed, variables)
    nodes, laws = study.targets.coordinates, auditor.audit(study)
    fields = [dense_draws(law).reshape(-1, variables, len(nodes)) for law in (laws.law, laws.target)]
    cutoffs = {name: [np.quantile(fields[1][:, place], 0.6)] for place, name in enumerate(study.model.names)}
    rows = auditor.audit(
        study.replace(checks={"cutoffs": cutoffs, "block": 2.7, "max_realisations": 1024})
    ).grade_tonnage
    grid = study.targets if isinstance(study.targets, auditor.Grid) else None
    edge = nodes.min(axis=0) if grid is None else np.subtract(grid.origin, np.divide(grid.spacing, 2))
    labels = (nodes - edge) // 2.7 @ 100.0 ** np.arange(nodes.shape[1])
    for place, name in enumerate(study.model.names):
        assert_agrees([row for row in rows if row.variable == name], *(each[:, place] for each in fields), labels)


def test_blocks_turn_with_their_grid():
    mask = np.random.default_rng(2).random((10, 9)) < 0.7
    grid = auditor.Grid((10, 9), (1.0, 0.8), (-1, 3), mask, angles=[30])
    result = auditor.audit(study_of([1.0], targets=grid, block=[4, 1.6], density=2.5))
    iy, ix = np.nonzero(mask.T)
    fields = (np.exp(dense_draws(law)) for law in (result.law, result.target))
    assert_agrees(result.grade_tonnage, *fields, ix // 4 + 10 * (iy // 2))
    assert f"{by_quantity(result)['tonnage'].target.mean * mask.sum() * 0.8 * 2.5:.4g}" in text_of(result)


def test_a_large_target_is_drawn_by_waves_and_neighbouring_cut_offs_share_slopes(monkeypatch):
    monkeypatch.setattr(thresholds, "MOST_IN_FACTORED_TARGET", 0)
    monkeypatch.setattr(draws, "_MOST_SLOPES", 0)
    monkeypatch.setattr(thresholds, "MOST_DRAWN_BY_FACTOR", 0)
    result = auditor.audit(study_of(np.linspace(0.6, 1.6, 6), block=2, max_realisations=512))
    x, y = (result.study.targets.coordinates // 2).T
    fields = (np.exp(dense_draws(law)) for law in (result.law, result.target))
    assert_agrees([row for row in result.grade_tonnage if row.quantity == "metal"], *fields, x + 10 * y)


def test_only_the_named_variables_are_judged():
    study = random_study(1, 2).replace(checks={"cutoffs": {"Z2": [1.0, -1.0, 1.0]}, "max_realisations": 64})
    found = [(row.variable, row.cutoff, row.quantity) for row in auditor.audit(study).grade_tonnage]
    assert found == [("Z2", cutoff, each) for cutoff in (-1, 1) for each in ("tonnage", "metal", "grade")]


@pytest.mark.parametrize("block", [None, 3])
def test_cut_offs_that_nothing_or_everything_exceeds(block):
    result = auditor.audit(study_of([-50, 50], data=None, block=block, max_bias=0.01))
    everything, nothing = by_quantity(result, -50), by_quantity(result, 50)
    assert everything["tonnage"].simulated == auditor.Distribution(*map(pytest.approx, (1, 0, 1, 1, 1)))
    assert everything["tonnage"].bias == 0 and everything["tonnage"].spread_ratio is None
    assert everything["metal"].bias is None  # of a mean of 0
    assert nothing["tonnage"].target.mean == 0 and nothing["tonnage"].bias is None
    assert nothing["grade"].simulated is nothing["grade"].target is nothing["grade"].coverage is None
    assert json.loads(json.dumps(result.as_dict(), allow_nan=False))["grade_tonnage"][-1]["simulated"] is None
    assert result.passed and "has no value above the limit of 50" in text_of(result)


def test_a_gate_with_nothing_to_judge_fails():
    result = auditor.audit(study_of([1e9], max_bias=0.5))
    assert result.passed is False and "cannot be shown to pass" in text_of(result)


def test_tonnage_where_the_target_has_none_fails():
    """With one neighbour, the run forgets the low data that hem every node in."""
    data = auditor.Data(np.arange(10.0) + 0.5, np.zeros(10))
    arguments = {"neighbours": 1, "data_neighbours": 1}, data, auditor.Grid((10,)), "0.0001 nugget + gaussian(6)"
    result = auditor.audit(study_of([-5, 0.15], *arguments, block=2, max_bias=0.5))
    assert result.passed is False and "the target has none" in text_of(result)


def test_nodes_that_are_all_data():
    data = auditor.Data([0.0, 1, 2, 3], [0.3, 0.7, 0.7, 1.9], "normal-score")
    for block, tonnage, metal in (None, 0.25, 1.9 / 4), (2, 0.5, 1.3 / 2):
        rows = by_quantity(auditor.audit(study_of([0.7], data=data, targets=auditor.Grid((4,)), block=block)))
        assert (rows["tonnage"].simulated.mean, rows["metal"].target.mean) == pytest.approx((tonnage, metal))
        assert rows["metal"].bias == pytest.approx(0, abs=1e-12)


def test_a_run_that_strays_far_is_not_cut_off(monkeypatch):
    study = study_of([1.2], block=3, max_realisations=64)
    usual = by_quantity(auditor.audit(study))["metal"]
    monkeypatch.setattr("auditor.checks.grade_tonnage.support._REACH", 0.5)
    assert by_quantity(auditor.audit(study))["metal"].simulated.mean == pytest.approx(usual.simulated.mean, rel=1e-5)


@pytest.mark.parametrize("method", ["sequential", "turning-bands", "spectral"])
def test_results_do_not_depend_on_threads(method):
    study = study_of([1.2], {"method": method}, block=3, max_realisations=128)
    assert auditor.audit(study, threads=1).grade_tonnage == auditor.audit(study, threads=3).grade_tonnage


def test_nothing_is_drawn_without_cut_offs(monkeypatch):
    monkeypatch.delattr(draws.GradeTonnageEstimator, "__init__")
    assert auditor.audit(study_of([])).as_dict()["grade_tonnage"] == []


def test_a_right_run_gets_no_finding_and_a_spent_budget_is_owned_up_to():
    text = text_of(auditor.audit(study_of([1.0, 4.0], {"method": "lu"}, block=3, max_realisations=64)))
    assert "raise checks.max_realisations" in text and "of the area" in text
    assert not any(words in text for words in ("too high", "too low", "too wide", "too narrow", "of the time"))


def test_a_biased_run_is_told_in_tonnes():
    result = auditor.audit(study_of([2.5], {"neighbours": 1, "data_neighbours": 1}, density=1000))
    row, text = by_quantity(result)["tonnage"], text_of(result)
    assert f"tonnage is {100 * abs(row.bias):.1f} % too {'high' if row.bias > 0 else 'low'}" in text
    assert f"The run puts {90 * row.simulated.mean:#.4g} kt above it; {90 * row.target.mean:#.4g} kt is right" in text


def test_missing_a_rare_event_is_within_the_error():
    seen = np.zeros((256, 2))
    seen[[5, 70, 200]] = 0.01, 0.03
    tonnage, metal, _ = compared("Z", 2.0, Sample(np.zeros((256, 2))), Sample(seen))
    for row in tonnage, metal:
        assert (row.bias, row.spread_ratio) == (-1, 0)
        assert min(row.bias_standard_error, row.spread_ratio_standard_error) > 1 / 4


def test_the_errors_match_the_scatter_of_the_estimates():
    random, scores = np.random.default_rng(3), []

    def sample(scale):
        linear = random.normal(size=(256, 2))
        tonnage = 0.3 + 0.02 * scale * (linear[:, 0] + 0.5 * random.normal(size=256))
        return Sample(np.column_stack([tonnage, tonnage * (2 + 0.05 * linear[:, 1])]), linear, np.eye(2))

    for _ in range(150):
        row = compared("Z", 1.0, sample(0.8), sample(1.0))[0]
        gaps = row.bias, row.spread_ratio - 0.8, row.coverage - (2 * ndtr(0.8 * norm.ppf(0.9)) - 1)
        errors = row.bias_standard_error, row.spread_ratio_standard_error, row.coverage_standard_error
        scores.append(np.divide(gaps, errors))
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([0.95] * 3, abs=0.2)
    assert row.bias_standard_error < 0.7 * 0.02 / 0.3 * np.sqrt(1.25 * 1.64 / 256)  # of a plain average


@using_threads()
def test_the_gate_alone_stops_at_a_sure_failure_and_passes_as_an_audit_does():
    for neighbours, passes in (1, False), (40, True):
        settings = {"neighbours": neighbours, "data_neighbours": neighbours}
        result = auditor.audit(
            study_of([1.0], settings, model="0.02 nugget + 0.3 spherical(12)", block=3, max_bias=0.03)
        )
        (estimator,) = result._estimators.value.values()
        rows = estimator.of_law(result.law, max_bias=0.03, stop_past=0.03)
        assert rows.passes(0.03) == result.passed == passes
        assert rows == result.grade_tonnage if passes else rows[0].realisations == 64


def test_a_negative_metal_is_too_low_when_it_is_more_negative():
    result = auditor.audit(
        study_of(
            [-3.5],
            {"neighbours": 2},
            targets=auditor.Grid((12, 12)),
            block=3,
            data=None,
            model=auditor.Model.parse("gaussian(15)", mean=-3),
        )
    )
    row, text = by_quantity(result)["metal"], text_of(result)
    assert row.simulated.mean < row.target.mean < 0 < row.bias
    for said in "ontent above -3.5 is", "content is":
        assert re.search(said + r" [\d.± ]+ % too low", text)
