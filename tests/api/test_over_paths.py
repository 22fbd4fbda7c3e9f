"""Gates and biases on a random path hold for other paths than the seed's."""

import numpy as np
import pytest

import auditor
from auditor import Data, Grid, Study
from auditor.checks.gates import Rule
from auditor.runtime.threads import using_threads
from experiments.paths import Dense
from tests.cases import ROOT


def deposit(**keys):
    random = np.random.default_rng(3)
    data = Data(random.uniform(0, (13, 11), (24, 2)), random.lognormal(0, 0.7, 24), "normal-score")
    settings = {"path": "random", "neighbours": 4, "kriging": "ordinary"}
    keys = {"checks": {"cutoffs": [0.8, 1.4], "block": 2.0}} | keys
    return Study(Grid((14, 12)), "0.1 nugget + 0.9 spherical(8)", settings, data, **keys)


@pytest.fixture(scope="module")
def truth():
    """η, the biases and their parts due to the mean, on each of 60 paths, from dense matrices."""
    with using_threads():
        dense = Dense(deposit())
        paths = [dense.figures(deposit().with_settings(seed=seed)) for seed in range(60)]
    return [np.array(each) for each in zip(*paths, strict=True)]


def amounts(result):
    return [row for row in result.grade_tonnage if row.quantity != "grade"]


def test_the_bias_over_paths_and_its_split_are_the_dense_ones(truth):
    _, biases, of_mean = truth
    result = auditor.audit(deposit().with_settings(seed=5))
    assert result.over_paths.count >= 16 and result.over_paths.eta is None
    for row, every, own_part in zip(amounts(result), biases.T, of_mean[5], strict=True):
        found = row.bias_over_paths
        assert abs(found.mean - every.mean()) < 3.5 * np.hypot(found.standard_error, every.std() / 60**0.5)
        assert 0.65 < found.sd / every.std() < 1.5
        assert abs(row.bias - every[5]) < 4 * row.bias_standard_error
        assert abs(row.bias_of_mean - own_part) < 5 * row.bias_of_mean_standard_error
    text = " ".join(result.as_text().split())
    assert "paths (scatter" in text and "new path for each realisation gets the average" in text
    assert "comes from the realisations' mean" in text and "data_neighbours" in text


def test_at_nodes_the_part_due_to_the_mean_is_exact():
    study = deposit(checks={"cutoffs": [0.8, 1.4]}).with_settings(path="midpoint")
    result = auditor.audit(study)
    assert result.over_paths is None
    assert [row.bias_of_mean for row in amounts(result)] == pytest.approx(Dense(study).figures(study)[2], abs=0.003)
    assert {row.bias_of_mean_standard_error for row in amounts(result)} == {0}
    everything = auditor.audit(study.with_settings(data_neighbours="all", kriging="simple"))
    assert [row.bias_of_mean for row in amounts(everything)] == pytest.approx([0] * 4, abs=1e-9)


@pytest.mark.parametrize("key", ["max_eta", "max_bias"])
def test_a_gate_that_half_the_paths_pass_fails_on_every_seed_unless_the_seed_is_judged_alone(truth, key):
    sizes = truth[0] if key == "max_eta" else np.abs(truth[1]).max(axis=1)
    study = deposit(**{key: np.median(sizes)}) if key == "max_bias" else deposit(checks={}, max_eta=np.median(sizes))
    lucky, unlucky = (study.with_settings(seed=seed) for seed in (sizes.argmin(), sizes.argmax()))
    first, second = map(auditor.audit, (lucky, unlucky))
    assert (first.passed, second.passed) == (False, False)
    assert first.over_paths == second.over_paths and first.eta != second.eta
    assert [row.bias_over_paths for row in first.grade_tonnage] == [row.bias_over_paths for row in second.grade_tonnage]
    alone = [auditor.audit(each.replace(any_path=False)) for each in (lucky, unlucky)]
    assert [(each.passed, each.over_paths) for each in alone] == [(True, None), (False, None)]
    assert auditor.audit(unlucky.replace(**{key: 1.3 * sizes.max()})).passed
    assert auditor.compare(lucky).passed is False


def test_an_ensemble_is_judged_by_its_average_and_its_errors_hold_the_scatter(truth):
    biases = truth[1]
    gate = np.abs(biases.mean(axis=0)).max() + 0.9 * biases.std(axis=0).max()
    one, many = (auditor.audit(deposit(max_bias=gate).with_settings(paths=paths)) for paths in (1, 4))
    assert (one.passed, many.passed) == (False, True)
    assert all(row.bias_standard_error > row.bias_over_paths.sd / 2 for row in amounts(many))


def test_a_gate_that_stays_undecided_fails_and_says_so():
    study = deposit(checks={}, max_eta=1.0)
    clear = auditor.audit(study).over_paths
    found = auditor.audit(study.replace(max_eta=clear.eta.mean + 1.28 * clear.eta.sd))
    assert (found.passed, found.over_paths.count) == (False, 64)
    assert "After 64 paths, it is still undecided" in found.warnings[-1]
    assert clear.count == 16


def test_a_known_path_is_judged_as_it_is():
    listed = deposit(checks={}, max_eta=0.9).with_settings(path=np.random.default_rng(0).permutation(168))
    parameters = auditor.load(ROOT / "examples/sgsim.par", {"gate.max_eta": 0.9})
    assert [auditor.audit(each).as_dict()["over_paths"] for each in (listed, parameters)] == [None, None]


@pytest.mark.parametrize(
    "settings",
    [
        {"path": "multigrid", "method": "two-step"},
        {"preset": "gstat", "neighbours": 4},
        {"preset": "sgems", "paths": 2},
        {"method": "p-field", "field_generator": {"path": "random", "neighbours": 3, "seed": 4}},
    ],
    ids=str,
)
def test_every_kind_of_random_path_is_varied(settings):
    study = deposit(checks={}, max_eta=5).replace(simulation=settings)
    first, second = (auditor.audit(study.with_settings(seed=seed)).over_paths for seed in (0, 9))
    assert first == second and first.eta.sd > 0


def test_a_pass_that_rests_on_cancelling_parts_says_so():
    study = auditor.load(ROOT / "examples/copper/copper.toml", {"gate.max_bias": 0.025, "simulation.neighbours": 24})
    result = auditor.audit(study, exact=False)
    assert result.passed and "rests on two errors that cancel" in result.warnings[-1]


def test_nine_in_ten_is_seldom_claimed_falsely_and_is_shown_where_it_clearly_holds():
    random = np.random.default_rng(0)
    samples = 5 + random.normal(size=(400, 32, 1))
    bounds = [Rule.NINE_IN_TEN.bounds(each, np.zeros(1)) for each in samples]
    assert np.mean([each.passes(5 + 1.28) for each in bounds]) < 0.03
    assert np.mean([each.surely_fails(5 + 1.28) for each in bounds]) < 0.03
    assert np.mean([each.passes(5 + 2.6) for each in bounds]) > 0.95


def test_results_do_not_depend_on_the_threads():
    study = deposit(max_bias=0.2, max_eta=0.9)
    assert auditor.audit(study, threads=1).as_dict() == auditor.audit(study, threads=3).as_dict()
