"""Every check catches a fault of its kind."""

import pkgutil

import numpy as np
import pytest

import auditor
from auditor.checks.covariances.mismatch import Mismatch
from tests.crossing import agreement, invariance
from tests.crossing.rates import rates_of
from tests.crossing.running import CHECKS, Outcome, run_study

_MOST_STUDIES = 80


def then(change):
    """A fault in what a function returns."""
    return lambda right: lambda *given, **named: change(right(*given, **named))


def instead(wrong):
    return lambda right: wrong


# For each check: what to replace, and how to make the wrong one from the right.
FAULTS = {
    agreement.audit_is_well_formed: ("auditor.api.auditing.result.plain", then(lambda found: found | {"eta": np.nan})),
    agreement.reports_are_written: ("auditor.report.junit._ELEMENTS", instead({})),
    agreement.compare_agrees_with_audit: (
        "auditor.api.comparing.run._with_method",
        then(lambda study: study.replace(checks={}, max_bias=None).with_settings(neighbours=2)),
    ),
    agreement.advice_holds: ("auditor.api.recommending.result.Recommendation.changes", instead({})),
    agreement.estimate_agrees_with_exact: (
        "auditor.api.auditing.run.estimate",
        instead(lambda study, *_, **__: Mismatch.none(study.model.count)),
    ),
    agreement.realisations_follow_the_law: (
        "auditor.methods.sampler.Sampler.gaussian",
        then(lambda fields: 1.3 * fields),
    ),
    agreement.tonnage_is_that_of_realisations: (
        "auditor.checks.grade_tonnage.draws.Support",
        lambda right: lambda layout, block, *others: right(layout, None, *others),
    ),
    agreement.verify_accepts_simulate: ("auditor.methods.sampler.Sampler.draw", then(lambda fields: 1.3 * fields)),
    agreement.measure_finds_eta: ("auditor.methods.sampler.Sampler.gaussian", then(lambda fields: 1.5 * fields)),
    agreement.krige_is_well_formed: (
        "auditor.api.estimating.run._finished",
        then(lambda found: (found[0], found[1] + 0.01)),
    ),
    agreement.krige_gives_the_target: (
        "auditor.api.estimating.run._settings",
        then(lambda settings: settings.replace(kriging="simple")),
    ),
    agreement.summary_describes_realisations: (
        "auditor.api.simulating.summary._Blocks.averages",
        then(lambda averages: averages[::-1]),
    ),
    agreement.domain_is_a_plain_study: ("auditor.formats.domain_tables._lay_over", instead(lambda *_: None)),
    agreement.copy_keeps_the_answer: (
        "auditor.Simulation._meaning_of_unset",
        instead(property(lambda settings: id(settings))),
    ),
    agreement.commands_agree_with_python: (
        "auditor.cli.options.study_from",
        lambda right: lambda *given, **named: right(*given, **named | {"neighbours": 2}),
    ),
    agreement.exact_method_has_no_finding: (
        "auditor.methods.lu.pivoted_cholesky",
        then(lambda factor: (1.001 * factor[0], factor[1])),
    ),
    invariance.rows_in_any_order: (
        "auditor.model.ties._frame_free_order",
        instead(lambda _, ranks: np.arange(len(ranks))),
    ),
    invariance.any_unit_of_length: (
        "auditor.model.model.usable_radii",
        then(lambda radii: tuple(radius + 0.01 for radius in radii)),
    ),
    invariance.any_origin: (
        "auditor.space.targets.in_three_dimensions",
        then(lambda places: places.astype(np.float32).astype(float)),
    ),
    invariance.any_direction: ("auditor.Model._seen_from", lambda right: lambda model, frame: right(model, None)),
    invariance.any_algorithm: ("auditor.kriging.iterative.DataIteration.solve", then(lambda weights: 1.05 * weights)),
}


def first_failure(check):
    outcomes = (run_study(number, [check]) for number in range(_MOST_STUDIES))
    return next(outcome for outcome in outcomes if outcome.failures)


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_a_planted_fault_is_caught(check, monkeypatch):
    name, spoil = FAULTS[check]
    monkeypatch.setattr(name, spoil(pkgutil.resolve_name(name)))
    outcome = first_failure(check)
    assert "AssertionError" in (failure := outcome.failures[check.__name__]) or "not JSON compliant" in failure
    monkeypatch.undo()
    assert run_study(outcome.number, [check]).made


@pytest.mark.parametrize("error", [ZeroDivisionError(), auditor.InputError("it serves `krige` only")])
def test_a_crash_is_a_failure_and_so_is_a_refusal_whose_reason_does_not_apply(error):
    def check(trial):
        raise error

    assert run_study(0, [check]).failures


def test_alarms_that_come_too_often_are_noticed():
    def outcomes(every):
        return [Outcome(number, [], [], {}, {"measure": number % every == 0}) for number in range(1000)]

    assert not any(rate.is_too_high for rate in rates_of(outcomes(20)))
    assert any(rate.is_too_high for rate in rates_of(outcomes(12)))
