"""Checks that a study's answer follows neither the way in which it is written down, nor the algorithm for its size."""

from unittest import mock

import auditor
from auditor import thresholds
from auditor.kriging.tolerance import MOST_TARGET_ERROR
from auditor.law.mesh import plan
from tests.crossing import moves
from tests.crossing.comparing import (
    ROUNDING,
    assert_same,
    assert_same_laws,
    assert_same_tonnage,
    assert_within_errors,
    without,
)
from tests.crossing.trial import require

_FIGURES = "nodes", "data", "eta", "blocks", "mean_error", "variance_ratio", "correlations", "preparation"
# Thresholds that cannot be 0: an average takes eight data, and the factor must remain as the last resort.
_LOWEST = {"FEWEST_AVERAGED": 8, "MOST_FACTORISED_IF_NEED_BE": thresholds.MOST_FACTORISED_IF_NEED_BE}


def _figures(audit):
    """Points have no axes of their own, so their variogram, which follows the world's, is left out."""
    found = audit.as_dict()
    on_grid = isinstance(audit.study.targets, auditor.Grid)
    return {key: found[key] for key in _FIGURES} | {
        "variogram": [without(row, "distance") for row in found["variogram"]] * on_grid,
        "block_variances": [without(row, "size") for row in found["block_variances"]],
        "covariance_maps": [without(row, "place") for row in found["covariance_maps"]],
    }


def _assert_unmoved(trial, move, tolerance=ROUNDING):
    case = move(trial.case, trial.random(move.__name__))
    require(case is not None)
    study = trial.study_of(case)
    # A projection that has not converged follows the order of its equations.
    if study.data is not None and study.krige.solver == "direct":
        found, expected = (auditor.krige(each) for each in (study, trial.study))
        assert_same(found.estimates, expected.estimates, tolerance, "the kriged estimate")
        assert_same(found.error_covariances, expected.error_covariances, tolerance, "the kriging variance")
    found = auditor.audit(study)
    assert_same_laws(found, trial.audit, tolerance)
    assert_same(_figures(found), _figures(trial.audit), tolerance)
    assert_same_tonnage(found.grade_tonnage, trial.audit.grade_tonnage)


def rows_in_any_order(trial):
    """Nothing changes with the order of the rows"""
    _assert_unmoved(trial, moves.with_rows_shuffled)


def any_unit_of_length(trial):
    """Nothing changes with the unit of length"""
    _assert_unmoved(trial, moves.in_other_units)


def any_origin(trial):
    """Nothing changes with a shift of the world"""
    _assert_unmoved(trial, moves.shifted, tolerance=1e-4)  # such coordinates are rounded, which kriging magnifies


def any_direction(trial):
    """Nothing changes with a turn of the world"""
    _assert_unmoved(trial, moves.turned)


def _as_if_large(random):
    """Lower most of the thresholds, so that over many studies their routes meet in every combination."""
    lowest = {name: _LOWEST.get(name, 0) for name in vars(thresholds) if name.isupper()}
    return mock.patch.multiple(thresholds, **{name: size for name, size in lowest.items() if random.random() < 0.8})


def any_algorithm(trial):
    """Nothing jumps at a size where the algorithm changes"""
    expected = trial.audit
    kriged = trial.study.data is not None and auditor.krige(trial.study)
    # Pairs are made to seem dear, or no plan would put so few of them on a lattice.
    with _as_if_large(trial.random("thresholds")), mock.patch.multiple(plan, PAIR_TIME=100.0, LATTICE_TIME=1e4):
        study = trial.study_of(trial.case)
        found = auditor.audit(study)
        assert_same_laws(found, expected, 5 * MOST_TARGET_ERROR)
        if kriged:
            again = auditor.krige(study)
            assert_same(again.estimates, kriged.estimates, 5 * MOST_TARGET_ERROR, "the kriged estimate")
            assert_same(again.variances, kriged.variances, 5 * MOST_TARGET_ERROR, "the kriging variance")
    errors = found.eta_standard_error, expected.eta_standard_error
    assert_within_errors(found.eta, expected.eta, *errors, where="η", slack=2 * MOST_TARGET_ERROR * (1 + expected.eta))
    assert_same_tonnage(found.grade_tonnage, expected.grade_tonnage)
