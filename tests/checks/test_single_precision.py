"""Large sequential laws hold their weights in single precision. Here every law counts as large."""

import tracemalloc

import numpy as np
import pytest

import auditor
from auditor import Data, Grid, InputError, Study, thresholds
from auditor.checks.covariances import probes
from auditor.law import convolution
from auditor.methods import job
from auditor.runtime import memory
from tests.cases import random_study
from tests.sampling import drawn

MASK = np.random.default_rng(0).random((14, 12, 6)) < 0.7
PAIR = auditor.Intrinsic("0.1 nugget + 0.9 spherical(9)", [[1, 0.7], [0.7, 2]]).model()
STUDIES = {
    "random": Study(Grid((14, 12, 6)), "spherical(5)", {"path": "random", "neighbours": 8}),
    "long": Study(Grid((40, 40)), "exponential(90, 40, azimuth=30)", {"path": "row-wise", "neighbours": 6}),
    "masked": Study(Grid(MASK.shape, mask=MASK), "0.2 nugget + spherical(7)", {"neighbours": 6}),
    "two variables": Study(Grid((25, 20)), PAIR, {"neighbours": 6}),
    "gate": Study(Grid((30, 30)), "spherical(9)", {"path": "random", "neighbours": 8}, max_eta=0.5),
}


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(thresholds, "MOST_IN_DOUBLES", 0)


def held_in(result):
    return result.law.recursion.weights.dtype


@pytest.mark.parametrize("name", STUDIES)
def test_singles_move_an_estimate_by_far_less_than_its_error(name, monkeypatch):
    usual = auditor.audit(STUDIES[name], exact=False)
    monkeypatch.setattr(thresholds, "MOST_IN_DOUBLES", usual.law.size)
    assert held_in(auditor.audit(STUDIES[name], exact=False)) == np.float64
    monkeypatch.setattr(thresholds, "MOST_IN_DOUBLES", usual.law.size - 1)
    one, many = (auditor.audit(STUDIES[name], exact=False, threads=threads) for threads in (1, 5))
    assert held_in(one) == np.float32
    assert (one.eta, one.eta_standard_error, one.variogram) == (many.eta, many.eta_standard_error, many.variogram)
    assert (one.probes, one.passed) == (usual.probes, usual.passed)
    assert 0 < abs(one.eta - usual.eta) < 0.02 * usual.eta_standard_error
    assert [lag.ratio for lag in one.variogram] == pytest.approx([lag.ratio for lag in usual.variogram], rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_a_seed_keeps_its_realisations_to_rounding(seed, monkeypatch):
    study = random_study(seed, 1 + seed % 3)
    usual = drawn(study, 3)
    monkeypatch.setattr(thresholds, "MOST_IN_DOUBLES", 0)
    assert drawn(study, 3) == pytest.approx(usual, abs=1e-5 * np.abs(usual).max())


def test_realisations_come_from_the_rounded_weights_that_were_audited(all_large):
    study = Study(Grid((9, 8)), "spherical(6)", {"neighbours": 5}, Data([[1.5, 2.5], [6.2, 4.0]], [1.0, -0.5]))
    law = auditor.audit(study).law
    assert law.recursion.weights.dtype == np.float32
    generator = np.random.default_rng(np.random.SeedSequence(study.simulation.seed, spawn_key=(0x51, 0)))
    assert np.array_equal(drawn(study, 1).ravel(), law.mean + law.noise([generator])[:, 0])


@pytest.mark.parametrize(
    ("model", "data"),
    [
        ("0.000001 nugget + gaussian(30)", None),
        ("1e-30 spherical(9)", None),
        ("spherical(9)", Data([[1.5, 2.5], [6.2, 4.0]], [1e6, 1e6 + 1])),
    ],
)
def test_weights_stay_doubles_where_their_rounding_would_show(model, data, all_large):
    study = Study(Grid((20, 20)), model, {"neighbours": 8, "kriging": "ordinary" if data else "simple"}, data)
    assert held_in(auditor.audit(study, exact=False)) == np.float64


def test_a_tiny_eta_is_probed_in_doubles(all_large):
    """A Markov chain is simulated exactly, but for the rounding of its weights."""
    study = Study(Grid((300,)), "exponential(20)", {"path": "row-wise", "neighbours": 1})
    exact, estimate = (auditor.audit(study, exact=exact) for exact in (True, False))
    assert held_in(estimate) == np.float32
    assert 0 < exact.eta < 1e-6
    assert abs(estimate.eta - exact.eta) < 4 * estimate.eta_standard_error < 0.05 * exact.eta


def test_doubles_that_were_not_counted_on_are_refused_too(all_large, monkeypatch):
    monkeypatch.setattr(job, "require_memory", lambda *_: None)
    monkeypatch.setattr(memory, "_SMALL", 0)
    study = Study(Grid((20, 20)), "0.000001 nugget + gaussian(30)", {"neighbours": 8})
    for room, step in (1e4, "Keeping 8 weights"), (5e4, "Probing 400 values"):
        monkeypatch.setattr(memory, "available_memory", lambda room=room: room)
        with pytest.raises(InputError, match=f"{step}.* in double precision needs"):
            auditor.audit(study, exact=False)


@pytest.mark.parametrize("model", ["spherical(6)", "exponential(60)"])
def test_an_audit_takes_under_400_bytes_a_node_and_says_so(model, all_large, monkeypatch):
    """The allowances that do not grow with the grid are cut down to this one."""
    study = Study(Grid((72, 72, 72)), model, {"path": "random", "neighbours": 16})
    auditor.audit(study.replace(targets=Grid((12, 12, 12))), exact=False)
    asked = []
    monkeypatch.setattr(job, "require_memory", lambda size, *_: asked.append(size))
    monkeypatch.setattr(probes, "LARGEST_BASIS", 1)
    monkeypatch.setattr(convolution, "CELLS_IN_FLIGHT", 1)
    monkeypatch.setattr("auditor.checks.moments._MANY_ANCHORS", 2_000)
    tracemalloc.start()
    try:
        auditor.audit(study, threads=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 400 * study.targets.size
    assert 0.9 * peak < max(asked) < 1.25 * peak
