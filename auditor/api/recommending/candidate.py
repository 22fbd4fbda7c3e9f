"""Settings that a search considered, and what it found."""

import json
import math
import re
from dataclasses import dataclass, field
from typing import Any

from auditor.api.recommending.menu import Trial
from auditor.methods.job import Job
from auditor.methods.settings import Simulation
from auditor.summary.json import without_arrays
from auditor.wording import eta_text, signed


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(assignment(key, item) for key, item in value.items() if item is not None)} }}"
    return json.dumps(value, ensure_ascii=False)


def assignment(key: str, value: Any) -> str:
    """As a line of a study file."""
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"


@dataclass(frozen=True)
class Candidate:
    """Settings that were considered. `eta` is None if they were refused or not tried, and `warnings` says why."""

    settings: dict[str, Any]
    """`[simulation]` keys."""
    eta: float | None
    eta_standard_error: float | None
    exact: bool
    passed: bool
    cost: float
    """Multiply-adds for each node of one realisation."""
    warnings: list[str]
    simulation: Simulation = field(repr=False)
    family: int = field(repr=False)
    """Shared by candidates that differ only in the number of neighbours, or of lines."""
    screened: bool = False
    """Whether it was set aside on a rough estimate, or without one. Such a candidate is never `passed`."""
    bias: float | None = None
    """With a gate on bias, the largest of tonnage or metal. None if η had failed already."""
    bias_standard_error: float | None = None
    _hopeful: bool = field(default=False, repr=False)
    """Screened, but not shown to fail."""

    @classmethod
    def _of(cls, job: Job, trial: Trial, **found: Any) -> "Candidate":
        keys = job.method.keys | {"method"}
        settings = without_arrays({key: item for key, item in trial.settings.given().items() if key in keys})
        found = {"eta": None, "eta_standard_error": None, "exact": False, "passed": False} | found
        return cls(settings=settings, cost=trial.cost, simulation=trial.settings, family=trial.family, **found)

    def merit(self) -> tuple[bool, float, float]:
        """Sorts those that pass first, by cost and then η, and the others by η."""
        return not self.passed, self.cost * self.passed, math.inf if self.eta is None else round(self.eta, 12)

    def _figures(self) -> dict[str, Any]:
        settings = {key: item for key, item in self.settings.items() if item not in (None, "own")}
        bias = {} if self.bias is None else {"bias": self.bias, "bias_standard_error": self.bias_standard_error}
        return settings | {"eta": self.eta, "eta_standard_error": self.eta_standard_error} | bias

    def _eta_text(self) -> str:
        return "refused" if self.eta is None else eta_text(self.eta, self.eta_standard_error or 0.0)

    def _result_text(self) -> str:
        """'η = 0.0412 (exact)', with the worst bias if it is gated."""
        text = f"η = {self._eta_text()} ({'exact' if self.exact else 'estimated'})"
        if self.bias is None:
            return text
        return f"{text}, worst bias {signed(self.bias, self.bias_standard_error or 0.0)}"
