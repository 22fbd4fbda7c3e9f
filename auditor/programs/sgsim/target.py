"""The law that a run of sgsim should have: the model as meant, given the data where they really are."""

import math

import numpy as np

from auditor.errors import InputError
from auditor.kriging.drift import Drift
from auditor.kriging.unique import DataSolver, KrigedLaw, UniqueKriging
from auditor.law import Entries, Law
from auditor.law.scaled import Scaled
from auditor.methods.problem import Problem
from auditor.programs.sgsim.run import SgsimRun
from auditor.programs.sgsim.settings import COLLOCATED, EXTERNAL_DRIFT, LOCAL_MEAN
from auditor.values import Floats

_ASSUMED = {
    LOCAL_MEAN: "it is the true mean of the Gaussian variable, and the model is the covariance of the residual.",
    EXTERNAL_DRIFT: "the mean is an unknown linear function of it, and the model is the covariance of the residual.",
    COLLOCATED: "its scores, before varred, have the model's correlogram and correlate with the variable at rho, which "
    "leaves a share 1 − rho² of the covariance to simulate. Every path is audited with the file's first field.",
}


class _DriftKriging(UniqueKriging):
    """Kriging from all data, with a constant and an external variable (given at every entry) as the drift."""

    def __init__(self, factor: DataSolver, variable: Floats, residuals: Floats | None) -> None:
        standard = (variable - variable.mean()) / (variable.std() or 1.0)
        self._table = np.column_stack([np.ones(len(variable)), standard])
        two_terms = Drift(np.zeros((2, 3), dtype=np.int64), np.ones((2, 1)), np.zeros(3), np.ones(3))
        super().__init__(factor, two_terms, residuals)

    def _terms(self, entries: Entries) -> Floats:
        return self._table[: self._layout.size] if isinstance(entries, slice) else self._table[entries]


def _about_trend(problem: Problem, trend: Floats, share: float) -> tuple[Law, list[str]]:
    """The target of a known `trend` at every entry, plus a residual with this share of the model's covariance."""
    size = problem.layout.size
    assert problem.values is not None
    target = problem.with_values(problem.values - trend[size:]).target(None)
    assert target.law.mean is not None
    return Scaled(target.law, np.full(size, math.sqrt(share)), target.law.mean + trend[:size]), target.warnings


def _given_secondary(problem: Problem, run: SgsimRun) -> tuple[Law, list[str]]:
    """The target, and its warnings, under the kriging types that have a secondary variable."""
    layout = problem.layout
    kind = run.settings.kriging_type
    secondary = run.secondary(scaled=False)
    secondary = np.concatenate([secondary[: layout.size], secondary[layout.size + layout.data_row]])
    if kind == LOCAL_MEAN:
        return _about_trend(problem, secondary, 1.0)
    if kind == COLLOCATED:
        assert run.inputs.secondary is not None
        if not abs(rho := run.inputs.secondary.correlation) < 1:
            raise InputError(f"rho = {rho:g} leaves nothing to simulate. It must lie between −1 and 1.")
        return _about_trend(problem, rho * math.sqrt(problem.model.sill[0, 0]) * secondary, 1 - rho**2)
    if layout.data and (kriging := _DriftKriging(problem.data_solver, secondary, problem.residuals)).fixes_drift:
        return KrigedLaw(kriging), []
    ordinary = problem.target(0)
    lacking = "No two data differ in the secondary variable, so the target leaves the external drift out."
    return ordinary.law, [lacking, *ordinary.warnings]


def target_law(problem: Problem, run: SgsimRun) -> tuple[Law, list[str]]:
    """The target and its warnings. Nodes that sgsim leaves out are 0 in it, as in the simulated law."""
    if (kind := run.settings.kriging_type) in _ASSUMED:
        law, warnings = _given_secondary(problem, run)
        warnings = [f"The secondary variable is taken as fixed and free of error: {_ASSUMED[kind]}", *warnings]
    else:
        law, _, warnings = problem.target(run.settings.degree)
    if run.left_out.any():
        assert law.mean is not None
        law = Scaled(law, np.where(run.left_out, 0.0, 1.0), np.where(run.left_out, 0.0, law.mean))
    return law, warnings
