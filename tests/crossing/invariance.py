"""Checks that a study's answer does not follow the way in which it is written down."""

import auditor
from tests.crossing import moves
from tests.crossing.comparing import ROUNDING, assert_same, assert_same_laws, assert_same_tonnage, without
from tests.crossing.trial import require

_FIGURES = "nodes", "data", "eta", "blocks", "mean_error", "variance_ratio", "correlations", "preparation"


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
