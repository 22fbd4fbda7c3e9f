"""The result of an audit."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from auditor import __version__
from auditor.checks.averages import BlockVariance
from auditor.checks.maps import CovarianceMap, covariance_map, node_near
from auditor.checks.pointwise import Correlation, VariableCheck
from auditor.checks.spread import Ratio
from auditor.checks.variogram import VariogramLag
from auditor.errors import InputError
from auditor.findings import audit_summary
from auditor.law import Law
from auditor.methods.matrices import Matrices
from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.runtime.threads import using_threads
from auditor.study import Study
from auditor.summary import Summarised, Summary
from auditor.values import Floats, Indices, Value, invalid

FORMAT = 1


def plain(value: Any) -> Any:
    """`value` in the types of JSON; a number that is not finite becomes None."""
    if dataclasses.is_dataclass(value):
        return {item.name: plain(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, Value):
        return plain(value.given())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def settings_of(study: Study) -> dict[str, Any]:
    """The `[simulation]` keys that the study's method reads, defaults included; a path of indices is "own"."""
    job = study._job()
    keys = [key for key in type(job.settings).model_fields if key in job.method.keys | {"method"}]
    return {key: without_arrays(getattr(job.settings, key)) for key in keys}


def without_arrays(setting: Any) -> Any:
    if isinstance(setting, Value | dict):
        table = setting.given() if isinstance(setting, Value) else setting
        return {key: without_arrays(item) for key, item in table.items()}
    return "own" if isinstance(setting, np.ndarray) else plain(setting)


@dataclass(frozen=True)
class Block:
    """η of the covariances between two variables, or of one with itself."""

    variables: tuple[str, str]
    eta: float
    eta_standard_error: float


@dataclass(frozen=True, repr=False, eq=False)
class Audit(Summarised):
    """What a study's settings really produce, beside what they should.

    If `exact`, every figure is. Otherwise η is estimated, and the variances, correlations and variograms are
    exact values at a sample of the nodes.
    """

    study: Study
    eta: float
    """The worst block's."""
    eta_standard_error: float
    exact: bool
    probes: int
    """The products behind an estimate, for each variable; 0 if exact."""
    passed: bool | None
    """None without a gate."""
    blocks: list[Block]
    mean_error: float | None
    """The root mean square gap to the target mean, over √sill; None without data values."""
    variance_ratio: Ratio
    variables: list[VariableCheck]
    correlations: list[Correlation]
    variogram: list[VariogramLag]
    block_variances: list[BlockVariance]
    covariance_maps: list[CovarianceMap]
    checked_nodes: Indices
    """Where the variances were checked."""
    variance_ratios: Floats
    """Simulated over target variance, over (variable, checked node); NaN on data."""
    warnings: list[str]
    _problem: Problem = field(kw_only=True)
    _outcome: Outcome = field(kw_only=True)

    @property
    def law(self) -> Law:
        """The simulated law: its `mean`, `variances()` and any block of its `covariance()`."""
        return self._outcome.law

    @property
    def target(self) -> Law:
        """The model's law, given all the data."""
        return self._outcome.target

    @property
    def details(self) -> dict[str, Any]:
        """Figures of the method's own."""
        return self._outcome.details

    @property
    def nodes(self) -> int:
        return self._problem.layout.nodes

    @property
    def data(self) -> int:
        """The places with data."""
        return len(np.unique(self._problem.layout.data_row))

    @property
    def max_eta(self) -> float | None:
        return self.study.max_eta

    def matrices(self, variable: str | int | None = None) -> Matrices:
        """Λ, Λ₀, Ω and Ω₀ of one variable, or of all stacked, as sparse arrays.

        In two steps, or with a separate nugget, they are those of the sequential part. For an ensemble they
        are the first path's.
        """
        if self._outcome.steps is None:
            raise InputError(f"The {self.study.simulation.method} method has no path, and so no Λ.")
        return self._outcome.steps.matrices(None if variable is None else self.study.model.place(variable))

    def covariance_map(
        self, at: int | Sequence[float], variables: tuple[str | int, str | int] = (0, 0)
    ) -> CovarianceMap:
        """The exact covariances around a node, given by its number or by its coordinates."""
        model = self.study.model
        node = int(at) if isinstance(at, int | np.integer) else node_near(self.study.targets, tuple(at), "at")
        if not 0 <= node < self.nodes:
            raise invalid("at", at, f"nodes are numbered from 0 to {self.nodes - 1}.")
        with using_threads():
            laws = self.law, self.target
            return covariance_map(laws, self._problem.layout, model.names, node, *map(model.place, variables))

    def as_dict(self) -> dict[str, Any]:
        """What `auditor audit --json` prints."""
        provenance = self.study.provenance
        figures = (
            "nodes data eta eta_standard_error exact probes blocks mean_error variance_ratio max_eta passed "
            "variables correlations variogram block_variances covariance_maps details warnings"
        )
        return plain(
            {"format": FORMAT, "version": __version__, "method": self.study.simulation.method}
            | {name: getattr(self, name) for name in figures.split()}
            | {"checked_nodes": len(self.checked_nodes), "simulation": settings_of(self.study)}
            | {"rows_read": provenance.rows_read, "rows_left_out": provenance.rows_left_out}
            | {"checksums": provenance.checksums}
        )

    def _summary(self) -> Summary:
        return audit_summary(self)
