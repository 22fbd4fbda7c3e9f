"""Running the checks on one study."""

import tempfile
import traceback
import warnings
from typing import NamedTuple

import auditor
from auditor.runtime.threads import using_threads
from tests.crossing import agreement, invariance
from tests.crossing.refusals import reason_for
from tests.crossing.trial import NotApplicable, Trial

# Each with the share of the studies that it is tried on. The slow ones take a part.
CHECKS = {
    agreement.audit_is_well_formed: 1,
    agreement.reports_are_written: 0.5,
    agreement.compare_agrees_with_audit: 0.1,
    agreement.advice_holds: 0.25,
    agreement.estimate_agrees_with_exact: 1,
    agreement.realisations_follow_the_law: 1,
    agreement.tonnage_is_that_of_realisations: 1,
    agreement.verify_accepts_simulate: 1,
    agreement.measure_finds_eta: 0.5,
    agreement.krige_is_well_formed: 1,
    agreement.krige_gives_the_target: 1,
    agreement.summary_describes_realisations: 1,
    agreement.domain_is_a_plain_study: 1,
    agreement.copy_keeps_the_answer: 0.25,
    agreement.commands_agree_with_python: 0.12,
    agreement.exact_method_has_no_finding: 0.5,
    invariance.rows_in_any_order: 0.5,
    invariance.any_unit_of_length: 0.3,
    invariance.any_origin: 0.3,
    invariance.any_direction: 0.5,
    invariance.any_algorithm: 0.3,
}


class Outcome(NamedTuple):
    """Of one study. `made` names the checks that came to an end, and `failures` says by check what was wrong."""

    number: int
    made: list[str]
    refusals: list[str]
    failures: dict[str, str]
    alarms: dict[str, bool]


def checks_of(trial):
    return [check for check, share in CHECKS.items() if trial.random(f"{check.__name__}?").random() < share]


def run_study(number, checks=None):
    """By default with the checks that fall to its number. A warning of NumPy's is a failure too."""
    made = []
    refusals = set()
    failures = {}
    with tempfile.TemporaryDirectory() as folder, using_threads(1), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        trial = Trial(number, folder)
        for check in checks or checks_of(trial):
            try:
                check(trial)
                made.append(check.__name__)
            except NotApplicable:
                pass
            except auditor.InputError as error:
                trial.refusals.append(str(error))
            except Exception:
                failures[check.__name__] = traceback.format_exc()
            while trial.refusals:
                message = trial.refusals.pop()
                if reason := reason_for(trial.case, message):
                    refusals.add(reason)
                else:
                    failures[check.__name__] = f"An unexpected refusal: {message}"
    return Outcome(number, made, sorted(refusals), failures, {name: bool(each) for name, each in trial.alarms.items()})
