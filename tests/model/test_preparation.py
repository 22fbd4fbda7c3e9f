"""The data as they were prepared: caps, weights, ties, tails and a local mean."""

import numpy as np
import pytest
from scipy.stats import norm

import auditor
from auditor import Data, Grid, InputError, Points, Study
from auditor.model.preparation import Preparation
from tests.cases import ROOT

INPUTS = ROOT / "tests/cli/inputs"
GRID = Grid((10, 10), spacing=10.0)


def assays(seed=0, count=60, regular=False):
    random = np.random.default_rng(seed)
    places = 10.0 * np.indices((10, 6)).reshape(2, -1).T if regular else random.uniform(0, 90, (count, 2))
    return places, np.maximum(random.lognormal(size=len(places)).round(1), 1.0)


def prepared(places, values, **keys):
    return Preparation(Data(places, values, "normal-score", **keys), GRID, 1)


def test_a_spike_of_zeros_keeps_its_share_of_the_tonnage():
    study = auditor.load(INPUTS / "tied-zeros/study.toml")
    result, shared = auditor.audit(study), auditor.audit(study.replace(data=study.data.replace(ties="shared")))
    tonnage, metal = (row.target.mean for row in result.grade_tonnage[3:5])
    assert (tonnage, metal, shared.grade_tonnage[3].target.mean) == pytest.approx((0.299, 0.585, 0.464), abs=0.002)
    assert result.preparation[0].tied_values == [0] and "70.0 % of the data are tied at 0" in result.warnings[0]
    assert "share one normal score" in " ".join(shared.as_text().split()) and not shared.warnings


@pytest.mark.parametrize("ties", [None, "random", "local"])
@pytest.mark.parametrize("regular", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_broken_ties_follow_neither_the_rows_nor_the_frame(ties, regular, seed):
    places, values = assays(seed, regular=regular)
    order = np.random.default_rng(seed).permutation(len(values))
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    first = prepared(places, values, ties=ties)
    moved = prepared(3.28 * places[order] @ turn + [4e5, 7e6], values[order], ties=ties)
    np.testing.assert_allclose(moved.scores, first.scores[order], atol=1e-12)
    assert len(np.unique(first.scores[values == 1])) == np.sum(values == 1)
    np.testing.assert_allclose(first.transforms[0].back(first.scores[:, 0]), values)


def test_local_ties_rise_with_the_samples_around_them_and_random_ones_do_not():
    places = np.random.default_rng(0).uniform(0, 90, (400, 2))
    values = np.where(np.arange(400) % 2, places[:, 0], 0.0)
    zeros = values == 0
    found = [prepared(places, values, ties=ties).scores[zeros, 0] for ties in ("local", "random")]
    local, random = (np.corrcoef(scores, places[zeros, 0])[0, 1] for scores in found)
    assert local > 0.4 and abs(random) < 0.2


def test_only_a_value_of_over_a_twentieth_of_the_weight_is_broken_by_default():
    places = assays(count=100)[0]
    values = np.concatenate([np.zeros(6), np.ones(5), 2 + np.arange(89.0)])
    scores = prepared(places, values).scores[:, 0]
    assert (len(set(scores[:6])), len(set(scores[6:11]))) == (6, 1)


def test_automatic_cut_offs_avoid_a_spike_at_either_end():
    places, values = assays()
    data = Data(places, values, "normal-score", cap=1.6)
    rows = auditor.audit(Study(GRID, "spherical(30)", data=data, checks={"cutoffs": "auto"})).grade_tonnage
    assert rows and all(1.0 < row.cutoff < 1.6 for row in rows)


def test_right_realisations_show_no_error_that_is_only_a_flat_stretch_s():
    study = auditor.load(INPUTS / "measure-ties/study.toml")
    with pytest.warns(UserWarning, match="tied"):
        fields = auditor.simulate(study, 600)
    found = auditor.measure(study, fields)
    variance = found.variables[0].variance
    assert found.eta_interval[0] == found.variables[0].mean_error_interval[0] == 0
    assert abs(variance.ratio - 1) < 3 * variance.ratio_standard_error < 0.06
    assert "too low" not in found.as_text() and "too high" not in found.as_text()
    with pytest.warns(UserWarning, match="tied"):
        rough = auditor.simulate(study.replace(model="0.5 nugget + 0.5 spherical(8)"), 600)
    assert auditor.measure(study, rough).variogram[0].ratio > 1.5


def test_averaged_duplicates_add_up_their_weights_in_any_order():
    studies = [
        auditor.load(INPUTS / "duplicate-weights/study.toml", {"data.file": name}) for name in ("a.csv", "b.csv")
    ]
    merged = Data([[0, 0], [3, 1], [1, 4], [5, 5]], [2, 0.5, 4, 8], "normal-score", weights=[3.2, 1, 1, 1])
    tonnages = [
        auditor.audit(study).grade_tonnage[0].target.mean for study in (*studies, studies[0].replace(data=merged))
    ]
    assert tonnages == pytest.approx([tonnages[2]] * 3)


def test_a_sample_of_no_weight_conditions_but_is_not_in_the_histogram():
    places, values = assays(count=20)[0], np.arange(20.0)
    weights = np.where(np.isin(values, [0, 7, 19]), 0.0, 1.0)
    found, without = prepared(places, values, weights=weights), prepared(places[weights > 0], values[weights > 0])
    np.testing.assert_allclose(found.scores[weights > 0], without.scores)
    assert np.isfinite(found.scores).all() and found.scores[6] < found.scores[7] < found.scores[8]
    with pytest.raises(InputError, match="are 0"):
        prepared(places, values, weights=0 * weights)


def test_cells_decluster_as_a_plain_count_does_and_the_cap_comes_before_averaging():
    places, values = assays(1)
    places[1], values[:2] = places[0], [9.0, 1.0]
    cell = np.array([25.0, 15.0])
    weights = np.zeros(len(values))
    for origin in range(8):
        cells = np.floor((places - places.min(axis=0)) / cell + origin / 8)
        weights += 1 / (cells[:, None] == cells).all(axis=2).sum(axis=1) / 8
    found = prepared(places, values, decluster=cell, cap=3.0, duplicates="average")
    given = prepared(places, np.minimum(values, 3), weights=weights, duplicates="average")
    np.testing.assert_allclose(found.scores, given.scores)
    summary = found.summary(0, "Z")
    assert found.values[0, 0] == 2 and summary.capped_samples == np.sum(values > 3)
    assert (summary.raw_mean, summary.capped_mean) == pytest.approx((values.mean(), np.minimum(values, 3).mean()))
    assert summary.declustered_mean == pytest.approx(np.average(np.minimum(values, 3), weights=weights))
    assert summary.metal_removed == pytest.approx(1 - weights @ np.minimum(values, 3) / (weights @ values))


def test_tails_run_on_linearly_in_probability():
    (scores,) = prepared(assays(count=10)[0], 1 + np.arange(10.0), tails=[0, 20]).transforms
    gaussian = norm.ppf([0.01, 0.05, 0.95, 0.99])
    np.testing.assert_allclose(scores.back(gaussian), [0.2, 1, 10, 18])
    np.testing.assert_allclose(scores.forward(scores.back(gaussian)), gaussian)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tails": [2, 50]}, "at or beyond the data"),
        ({"cap": 0.04}, "at or below the lowest value"),
        ({"cap": [3, 4]}, "one for each variable"),
        ({"decluster": [1, 2, 3]}, "one for each axis"),
        ({"decluster": 5, "weights": np.ones(60)}, "Keep one"),
        ({"ties": "first"}, "ties"),
        ({"ties": "local", "transform": "log"}, "normal scores only"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_meant_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Data(*assays(), **{"transform": "normal-score"} | keys)


@pytest.mark.parametrize("method", ["sequential", "two-step", "turning-bands", "p-field", "lu", "spectral"])
@pytest.mark.parametrize("on_grid", [True, False])
def test_a_local_mean_is_added_to_the_law_of_the_residuals(method, on_grid):
    places, values = assays(count=15)
    places[0] = [20, 30]
    trend = [0.02, -0.01]
    targets = GRID if on_grid else Points(GRID.coordinates)
    residuals = Study(targets, "0.1 nugget + spherical(40)", {"method": method}, Data(places, values - places @ trend))
    data = Data(places, values, local_mean=places @ trend)
    study = residuals.replace(targets=targets.replace(local_mean=GRID.coordinates @ trend), data=data)
    ours, theirs = auditor.audit(study), auditor.audit(residuals)
    for side in "law", "target":
        np.testing.assert_allclose(
            getattr(ours, side).mean, getattr(theirs, side).mean + GRID.coordinates @ trend, atol=1e-9
        )
    assert ours.eta == pytest.approx(theirs.eta, abs=1e-9)
    np.testing.assert_allclose(auditor.krige(study).estimates[:, 0], ours.target.mean, atol=1e-9)
    errors = [auditor.krige(each, cross_validate=True) for each in (study, residuals)]
    np.testing.assert_allclose(*(each.estimates - each.observed for each in errors), atol=1e-9)


def test_a_local_mean_needs_both_sides_and_simple_kriging():
    places, values = assays()
    study = Study(GRID.replace(local_mean=np.zeros(100)), "spherical(30)")
    with pytest.raises(InputError, match="both the nodes and the data"):
        study.replace(data=Data(places, values))
    with pytest.raises(InputError, match="simple kriging"):
        study.with_settings(kriging="ordinary")


def test_a_place_that_two_holes_share_counts_for_neither_whatever_the_order_of_rows():
    sites = np.array([[0.4, 0.1], [0.4, 0.1], [1.2, 0.3], [-0.7, 0.2]])
    values = np.array([1.0, 2.0, -1.0, 0.5])
    holes = np.array(["A", "B", "A", "B"])

    def estimates(rows, **search):
        data = auditor.Data(sites[rows], values[rows], hole=holes[rows], duplicates="average")
        study = auditor.Study(auditor.Grid((2, 2)), "spherical(5)", {"search": search}, data)
        return auditor.krige(study).estimates

    for rows in [0, 1, 2, 3], [1, 0, 3, 2]:
        assert estimates(rows, per_hole=1) == pytest.approx(estimates(rows))


@pytest.mark.parametrize(
    ("place", "value", "warns"), [([1, 1], 9.0, True), ([1, 1], 1.5, False), ([1.2, 1], 9.0, False)]
)
def test_a_node_on_an_extreme_datum_of_no_weight_draws_a_warning(place, value, warns):
    sites = [[0.3, 0.1], [2.2, 0.4], [0.6, 2.3], place]
    data = auditor.Data(sites, [1.0, 2.0, 3.0, value], "normal-score", weights=[1, 1, 1, 0])
    found = auditor.audit(auditor.Study(auditor.Grid((3, 3)), "spherical(4)", data=data))
    assert any("with a weight of 0" in each for each in found.warnings) == warns
