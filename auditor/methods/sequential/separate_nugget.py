"""Simulating the structures alone, and adding the nugget afterwards as white noise."""

from typing import NamedTuple

import numpy as np

from auditor.law import Law
from auditor.law.nugget import Nugget
from auditor.law.operations import Sum
from auditor.methods.problem import Problem

_KEPT = 0.01  # of the total sill, without which a Gaussian structure's systems are singular

_TOO_SMOOTH = "gaussian", "hole-effect"  # without a nugget, a few neighbours all but determine a value


class Separation(NamedTuple):
    """The problem that is left to simulate, and the noise to add."""

    problem: Problem
    noise: Nugget | None
    warnings: list[str]

    def apply(self, law: Law) -> Law:
        return law if self.noise is None else Sum(law, self.noise)


def separate(problem: Problem) -> Separation:
    """Take the nugget out of the problem's model, but for what its kriging systems need to be solvable."""
    model = problem.model
    nugget = model.nugget_sill
    if not nugget.any():
        return Separation(problem, None, ["simulation.separate_nugget has no nugget to separate in this model."])
    smooth = sum((np.diag(item.sill) for item in model.structures if item.type in _TOO_SMOOTH), np.zeros(model.count))
    needs_nugget = ((smooth > 0) | (np.diag(nugget) == np.diag(model.sill))) & (np.diag(nugget) > 0)
    shares = _KEPT * np.diag(model.sill)[needs_nugget] / np.diag(nugget)[needs_nugget]
    kept = min(np.max(shares, initial=0.0), 1.0)
    warnings = []
    if kept:
        warnings.append(
            f"{100 * kept:.3g} % of the nugget (at most 1 % of the sill) stays in the sequential part, "
            "whose kriging systems would be singular without it. The rest is added as white noise."
        )
    noise = Nugget((1 - kept) * nugget, problem.layout) if kept < 1 else None
    return Separation(problem.with_model(model.replace(nugget=kept * nugget)), noise, warnings)
