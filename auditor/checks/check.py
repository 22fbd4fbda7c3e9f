"""What a check is, and what it is given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from auditor.checks.covariances.mismatch import Mismatch
from auditor.checks.grading import Grading
from auditor.checks.moments import Lag, Moments
from auditor.checks.settings import Checks
from auditor.law import Law
from auditor.model.model import Model
from auditor.space.layout import Layout
from auditor.wording import Table, percent

Figures = TypeVar("Figures")
NOTABLE = 0.03  # a relative error worth a sentence


@dataclass(frozen=True, eq=False)
class Evidence:
    """Two laws, and what the one pass over their covariances has found."""

    laws: tuple[Law, Law]
    """The simulated law, and the target."""
    layout: Layout
    model: Model
    settings: Checks
    seed: int
    mismatch: Mismatch
    lags: list[Lag]
    moments: Moments
    grading: Grading = field(default_factory=Grading)

    @property
    def exact(self) -> bool:
        """Whether every node was checked, rather than a sample."""
        return self.moments.everywhere

    def of(self, name: str) -> str:
        """' of Cu'; nothing if there is only one variable."""
        return f" of {name}" if self.model.count > 1 else ""


class Finding(NamedTuple):
    """Something that is off. `size`, a relative error, ranks it among the others."""

    size: float
    sentence: str


@dataclass(frozen=True)
class Check(Generic[Figures]):
    """What `measure` returns is the audit's attribute `key`, and stands under that key in its JSON."""

    key: str
    measure: Callable[[Evidence], Figures]
    sentences: Callable[[Figures, Evidence], Iterable[Finding]] = lambda *_: ()
    table: Callable[[Figures, Evidence], Table | str | None] = lambda *_: None
    """The figures for people. Tables with the same headers are joined."""
    rank: int = 100
    """Lower ones are shown first."""


def off(ratio: float) -> str:
    if ratio > 3:
        return f"{ratio:.3g} times what it should be"
    return f"{percent(abs(ratio - 1))} too {'high' if ratio > 1 else 'low'}"
