"""The interface between a simulation method and the rest of the package."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from auditor.law import Law
from auditor.law.operations import DrawnBy
from auditor.methods.matrices import Steps
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation


class ProblemSize(NamedTuple):
    """What is known of a problem before anything is allocated."""

    nodes: int
    variables: int
    sites: int  # rows of data
    on_grid: bool
    has_nugget: bool
    structures: int = 1

    @property
    def values(self) -> int:
        """The values in one realisation."""
        return self.nodes * self.variables


@dataclass(frozen=True)
class Outcome:
    """The law that some settings produce, and the law that they should."""

    law: Law
    target: Law
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    """Figures of the method's own, fit for JSON."""
    steps: Steps | None = None
    """The path and weights, if the method is sequential."""
    remarks: list[str] = field(default_factory=list)
    """Sentences on those figures, shown with the audit's findings."""

    @property
    def follows_target(self) -> bool:
        """Whether the law has the target's mean and covariance by construction, so that η is 0."""
        return isinstance(self.law, DrawnBy) and self.law.law is self.target


@dataclass(frozen=True)
class Method:
    """A simulation method, as the functions that build its law, size it up and describe it."""

    keys: frozenset[str]
    """The settings that it reads."""
    build: Callable[[Problem, Sequence[Simulation]], list[Outcome]]
    """Builds an outcome for each of some settings. They differ only in a rising `count_key`, so may share work."""
    cost: Callable[[ProblemSize, Simulation], float]
    """Multiply-adds for each node of one realisation."""
    memory: Callable[[ProblemSize, Simulation], float]
    """Bytes to build and keep its law, apart from `search_memory`."""
    describe: Callable[[ProblemSize, Simulation], str]
    """The settings that matter, in a few words."""
    count_key: str | None = None
    """The setting that buys accuracy with work, such as "neighbours"."""
    counts: tuple[int, ...] = ()
    """The values of `count_key` that are worth trying."""
    alternatives: Callable[[ProblemSize, Simulation], dict[str, Sequence[Any]]] = lambda *_: {}
    """The other settings worth varying, each with the values to try."""
    searches: Callable[[ProblemSize, Simulation], bool] = lambda *_: True
    """Whether these settings use the key `search`, if the method has it."""
    search_memory: Callable[[ProblemSize, Simulation], float] = lambda *_: 0.0
    """Bytes for the search of neighbours, which are free again once the law is built."""
    takes_singles: Callable[[ProblemSize, Simulation], bool] = lambda *_: False
    """Whether its law is likely to be probed in single precision, which takes less memory."""
    draw_cost: Callable[[ProblemSize, Simulation], float] = lambda *_: 0.0
    """The part of `cost` that every further realisation pays again, since it is not kept as kriging weights are."""
    bias_advice: Callable[[ProblemSize, Simulation], str] = lambda *_: ""
    """A sentence on which settings act on each part of a bias: that of the mean, and that of the fluctuations."""


def on_other_data(problem: Problem, other: Problem, degree: int | None, outcomes: list[Outcome]) -> list[Outcome]:
    """Judge outcomes that were built on `other`, whose data were altered, against the data as they are."""
    target = problem.target_if_judged(degree)
    superseded = other.target_if_judged(degree).warnings
    judged = []
    for outcome in outcomes:
        kept = [warning for warning in outcome.warnings if warning not in superseded]
        judged.append(replace(outcome, target=target.law, warnings=target.warnings + other.warnings + kept))
    return judged


@cache
def method_named(name: str) -> Method:
    """The `METHOD` of the module of that name, which is imported when first wanted.

    The key `assign_data` is added here, since moving the data to nodes is the same for every method.
    """
    own: Method = import_module(f"auditor.methods.{name.replace('-', '_')}").METHOD

    def build(problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
        last = settings_by_count[-1]
        if not last.assign_data or not problem.layout.data:
            return own.build(problem, settings_by_count)
        outcomes = own.build(problem.assigned, settings_by_count)
        return on_other_data(problem, problem.assigned, last.degree, outcomes)

    def describe(problem_size: ProblemSize, simulation: Simulation) -> str:
        words = own.describe(problem_size, simulation)
        return f"{words}, data moved to nodes" if simulation.assign_data and problem_size.sites else words

    return replace(own, keys=own.keys | {"assign_data"}, build=build, describe=describe)
