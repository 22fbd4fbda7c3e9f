"""η = ‖simulated − target‖ / ‖target‖ in the Frobenius norm, for each pair of variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auditor.checks.gates import Bounds
from auditor.errors import InputError
from auditor.law import Law
from auditor.values import Floats


class Comparison(NamedTuple):
    """Simulated laws, usually one, and the target that they share."""

    laws: Sequence[Law]
    target: Law
    variables: int


@dataclass(frozen=True)
class Mismatch:
    """η and its standard error, as matrices over pairs of variables.

    `probes` counts the random vectors behind an estimate; 0 means exact.
    """

    etas: Floats
    errors: Floats
    probes: int = 0

    def __post_init__(self) -> None:
        if not np.isfinite(self.etas).all():
            raise InputError(
                "The simulation diverges: its variance overflows, as weights that extrapolate feed on one another. "
                "Use a midpoint, multigrid or random path, or add a small nugget."
            )

    @classmethod
    def none(cls, variables: int) -> "Mismatch":
        """The mismatch of a law that is its target: exactly zero."""
        return cls(*np.zeros((2, variables, variables)))

    @property
    def eta(self) -> float:
        """The largest η of any pair of variables."""
        return float(self.etas.max())

    @property
    def error(self) -> float:
        """The standard error of `eta`."""
        return float(self.errors.flat[self.etas.argmax()])

    @property
    def bounds(self) -> Bounds:
        return Bounds.of_largest(self.etas, self.errors)


def block_etas(differences: Floats, norms: Floats) -> Floats:
    """η from squared norms over (..., variable, variable).

    A cross block whose target is zero is measured against √(‖C_aa‖·‖C_bb‖). A variable known at every node
    has no target to measure against, and nothing to get wrong.
    """
    direct = np.sqrt(np.diagonal(norms, axis1=-2, axis2=-1))
    scale = direct[..., :, None] * direct[..., None, :]
    divisor = np.where(norms > 1e-24 * scale, norms, scale)
    with np.errstate(invalid="ignore"):
        return np.sqrt(differences / np.where(divisor > 0, divisor, np.inf))
