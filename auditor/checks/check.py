"""What a check is, and what it is given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from auditor.checks.covariances.mismatch import Mismatch
from auditor.checks.grade_tonnage.rows import GradeTonnages
from auditor.checks.moments import Lag, Moments
from auditor.checks.settings import Checks
from auditor.law import Law
from auditor.model.model import Model
from auditor.space.layout import Layout
from auditor.wording import Table, percent, signed

Figures = TypeVar("Figures")
NOTABLE = 0.03  # the least relative error that is worth a sentence
COSTLY = 10  # a check of a lower rank measures the very figures that users report, and so comes first


class Subject:
    """What was audited or measured: all that a finding needs for its wording, besides its figures."""

    layout: Layout
    model: Model
    settings: Checks
    labels: dict[str, str]

    def label(self, name: str) -> str:
        """What people call the variable of that name."""
        return self.labels.get(name, name)

    def of(self, *names: str) -> str:
        """The words that name variables in a sentence: ' of Cu' or ' of Cu with Au'; none if the model has only one."""
        return f" of {' with '.join(map(self.label, dict.fromkeys(names)))}" if self.model.count > 1 else ""


@dataclass(frozen=True, eq=False)
class Evidence(Subject):
    """Two laws, and what the pass over their covariances and the draws from them have found."""

    laws: tuple[Law, Law]
    """The simulated law, and the target."""
    layout: Layout
    model: Model
    settings: Checks
    seed: int
    mismatch: Mismatch
    lags: list[Lag]
    moments: Moments
    grade_tonnage: GradeTonnages = field(default_factory=GradeTonnages)
    """Tonnage and metal, from draws of both laws; empty without cut-offs."""
    labels: dict[str, str] = field(default_factory=dict)
    """What people call the variables, by name."""

    @property
    def exact(self) -> bool:
        """Whether every node was checked, rather than a sample."""
        return self.moments.everywhere


class Finding(NamedTuple):
    """Something that is off by `size`, a relative error. Findings are ranked by size × `weight`."""

    size: float
    sentence: str
    weight: float = 1.0
    """How much the error matters: under 1 if it is local, or hardly affects tonnage and metal."""


@dataclass(frozen=True)
class Check(Generic[Figures]):
    """One comparison of the two laws: how to measure it, and how to tell people the result.

    What `measure` returns is the audit's attribute `key`, and stands under that key in its JSON.
    """

    key: str
    measure: Callable[[Evidence], Figures]
    sentences: Callable[[Figures, Evidence], Iterable[Finding]] = lambda *_: ()
    table: Callable[[Figures, Evidence], Table | str | None] = lambda *_: None
    """The figures for people. Tables with the same headers are joined."""
    rank: int = 100
    """The check's place in the text: lower ranks are shown first."""
    details: Callable[[Figures, Evidence], Table | str | None] = lambda *_: None
    """More figures, for `--verbose`."""


def off(ratio: float, error: float | None = 0.0) -> str:
    """Word a ratio of simulated to right, with its standard error: '5.0 ± 0.4 % too low'."""
    if ratio > 3:
        return f"{ratio:.3g}{f' ± {error:.2g}' if error else ''} times what it should be"
    size = signed(abs(ratio - 1), error).lstrip("+") if error else percent(abs(ratio - 1))
    return f"{size} too {'high' if ratio > 1 else 'low'}"
