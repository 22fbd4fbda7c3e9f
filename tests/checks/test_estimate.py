import numpy as np
import pytest

import auditor
from auditor import Checks, Grid, Study
from experiments import error_bars
from tests.cases import random_study


def test_the_error_bars_are_honest():
    gaps = np.array([error_bars.standard_gap(error_bars.case(seed, 30)[1])[0] for seed in range(200)])
    assert 0.90 <= np.mean(np.abs(gaps) <= 1.96) <= 0.99
    assert abs(gaps.mean()) < 0.3


@pytest.mark.parametrize("seed", range(12))
def test_every_block_of_several_variables_is_estimated(seed):
    study = random_study(seed, 2 + seed % 2)
    exact, estimate = auditor.audit(study, exact=True), auditor.audit(study, exact=False)
    assert not estimate.exact
    for true, found in zip(exact.blocks, estimate.blocks, strict=True):
        assert true.eta_standard_error == 0
        assert abs(found.eta - true.eta) <= 5 * found.eta_standard_error + 1e-8
        assert found.eta_standard_error <= max(0.01 * found.eta, 1e-10)


def test_deflation_makes_a_long_range_cheap():
    """Plain probing would need about two thousand products here."""
    study = Study(Grid((64, 64)), "spherical(64)", {"path": "row-wise"})
    result = auditor.audit(study, exact=False)
    assert result.probes <= 96
    assert abs(result.eta - auditor.audit(study).eta) < 4 * result.eta_standard_error < 0.04 * result.eta


def test_precision_and_seed_are_settable():
    study = Study(Grid((50, 50)), "spherical(6)")
    usual, again, other, fine = (
        auditor.audit(study.replace(checks=checks), exact=False)
        for checks in (Checks(), Checks(), Checks(seed=1), Checks(precision=0.002))
    )
    assert usual.eta == again.eta != other.eta
    assert fine.eta_standard_error <= 0.002 * fine.eta < usual.eta_standard_error


@pytest.mark.parametrize("margin", [0.99, 1.01])
def test_probing_goes_on_until_the_gate_is_three_errors_away(margin):
    study = Study(Grid((50, 50)), "spherical(6)")
    gate = margin * auditor.audit(study).eta
    result = auditor.audit(study.replace(max_eta=gate), exact=False)
    assert result.probes > auditor.audit(study, exact=False).probes
    assert abs(result.eta - gate) >= 3 * result.eta_standard_error
    assert result.passed == (margin > 1)


def test_a_gate_that_stays_undecided_fails_and_says_why():
    study = Study(Grid((50, 50)), "spherical(6)", checks=Checks(max_probes=48))
    result = auditor.audit(study.replace(max_eta=1.002 * auditor.audit(study).eta), exact=False)
    assert (result.passed, result.probes) == (False, 48)
    assert "within three standard errors" in result.warnings[-1]


def test_the_text_says_what_is_estimated_and_what_is_sampled():
    text = repr(auditor.audit(Study(Grid((200, 200)), "spherical(9)", checks=Checks(block=4))))
    assert "±" in text.splitlines()[0]
    assert "estimated" in text.splitlines()[0]
    assert all(words in text for words in ("sampled nodes", "sampled blocks", "(estimated, ± one"))


def test_probing_ahead_on_idle_cores_changes_nothing():
    study = error_bars.case(2, 24)[1].replace(checks={"precision": 0.004})
    one, many = (auditor.audit(study, exact=False, threads=threads) for threads in (1, 7))
    assert one.probes > 48
    assert (one.eta, one.eta_standard_error, one.probes) == (many.eta, many.eta_standard_error, many.probes)
