"""A study that follows COSIM: its law to audit, and its own realisations."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from auditor.errors import InputError
from auditor.law import Law
from auditor.law.base import MOST_DENSE
from auditor.law.operations import Conditioned
from auditor.methods.job import Job
from auditor.methods.method import Method, Outcome, ProblemSize
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.methods.turning_bands import method as modern
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.programs.cosim.conditioning import Cokriging
from auditor.programs.cosim.law import IndependentFields
from auditor.programs.cosim.lines import Lines, icosahedral
from auditor.programs.cosim.plan import MODERN, Plan, expansion_variance, plan_of
from auditor.programs.cosim.run import NUGGET_SPAN, CosimRun, runs
from auditor.runtime.memory import require_memory
from auditor.space.targets import Targets
from auditor.values import Floats
from auditor.wording import percent

PUBLISHED_SEED = 666_666_663  # of the paper's example
_RUN_BYTES_A_VALUE = 200.0  # an allowance for a run, which holds only a few arrays of the nodes
_APPROXIMATION = (
    "One step of this law is approximate. COSIM divides each realisation by its own standard deviation, which is "
    "not linear; the audit divides by the root of the expected variance{}. All other steps are exact."
)


def _remarks(problem: Problem, plan: Plan, legacy: bool, misread: int) -> list[str]:
    """The causes of COSIM's errors that are at work in this study."""
    remarks = []
    model = problem.model
    if np.abs(np.triu(model.sill, 1)).max() > 1e-12 * model.sill.max():
        remarks.append("COSIM simulates the variables independently, and conditioning correlates only their means.")
    for name, sill, each in zip(model.names, np.diag(model.sill), plan.variables, strict=True):
        asked = expansion_variance(each.expansion) + each.nugget
        if not np.isclose(asked, sill, rtol=0.01, atol=0):
            remarks.append(f"COSIM is told to give {name} a variance of {asked:.4g}, but its sill is {sill:.4g}.")
    if legacy:
        excess = max(float(each.weights @ each.weights) / 12 - 1 for each in plan.variables)
        remarks.append(f"The moving average has one term too many, which adds {percent(excess)} to the raw variance.")
    if problem.data is None:
        remarks.append("Each realisation is standardised, which takes away the fluctuation of its mean and variance.")
    if any(each.nugget for each in plan.variables):
        remarks.append(f"The noise that stands for the nugget has {NUGGET_SPAN**2 / 12:.2f} times its variance.")
    if misread and problem.data is not None:
        remarks.append(
            f"The field is read at a node for each datum, and for {misread:,} of {len(problem.data.coordinates):,} "
            "that is not the nearest one. The data are not honoured."
        )
    return remarks


def _misread(plan: Plan, data: Data) -> int:
    """Count the data for which some node is strictly nearer than the one at which COSIM reads the field."""
    grid = plan.grid
    cells = (data.coordinates - grid.corner[:2]) / grid.resolution
    nearest = np.clip(np.rint(cells), 0, np.array(grid.shape) - 1)
    read = np.column_stack(np.divmod(plan.lookup(data.coordinates), grid.shape[0])[::-1])
    return int(np.count_nonzero((np.abs(read - cells) > np.abs(nearest - cells) + 1e-9).any(axis=1)))


def _outcome(problem: Problem, simulation: Simulation) -> Outcome:
    """Build COSIM's law and its target."""
    layout = problem.layout
    data = problem.data
    settings = simulation.cosim
    plan = plan_of(layout.targets, problem.model, data, simulation)
    target = problem.target(0 if layout.data else None)
    kriging = Cokriging(problem, plan, settings.undersampled) if layout.data else None
    nodes = np.arange(layout.size) % layout.nodes
    if kriging is not None:
        nodes = np.concatenate([nodes, kriging.read])
    law: Law = IndependentFields(Lines(plan.grid, icosahedral()), plan.variables, layout.variable, nodes)
    if kriging is not None:
        law = Conditioned(law, kriging, layout.size, problem.values)
    misread = 0 if data is None else _misread(plan, data)
    warning = _APPROXIMATION.format(", and takes the result to be Gaussian" if settings.hermite is not None else "")
    remarks = _remarks(problem, plan, settings.moving_average == "legacy", misread)
    details = {"approximate": True, "misread_data": misread}
    return Outcome(law, target.law, [warning, *target.warnings], details, remarks=remarks)


def _describe(problem_size: ProblemSize, simulation: Simulation) -> str:
    settings = simulation.cosim
    transform = "linear" if settings.hermite is None else "Hermite"
    lines = f"COSIM's 15 lines, {settings.moving_average} moving average, {transform} transform"
    return lines + (", ordinary cokriging from all data" if problem_size.sites > 0 else "")


_METHOD = Method(
    keys=frozenset({"preset", "cosim", "seed", "lines", "kriging", "data_neighbours"}),
    build=lambda problem, settings_by_count: [_outcome(problem, simulation) for simulation in settings_by_count],
    cost=modern.cost,
    memory=lambda problem_size, _: 8.0 * problem_size.nodes**2 * (problem_size.variables + 1),
    describe=_describe,
)


class CosimJob(Job):
    """A study's simulation as COSIM would run it."""

    follows = True

    def __init__(self, targets: Targets, model: Model, data: Data | None, simulation: Simulation) -> None:
        usual = {"lines": 15, "kriging": "ordinary", "data_neighbours": "all", "seed": PUBLISHED_SEED}
        super().__init__(targets, model, data, simulation._with_defaults(**usual))

    @property
    def method(self) -> Method:
        return _METHOD

    def plan(self) -> Plan:
        return plan_of(self.targets, self.model, self.data, self.settings)

    def require_room(self, settings_by_count: Sequence[Simulation], besides: float) -> None:
        """Refuse at once a run that cannot fit in memory. The law needs far more, and `build` checks that."""
        self.plan()
        job = f"COSIM on {self.problem_size.nodes:,} nodes"
        require_memory(_RUN_BYTES_A_VALUE * self.problem_size.values + besides, job, "Use fewer nodes.")

    def build(self, problem: Problem, settings_by_count: Sequence[Simulation] | None = None) -> list[Outcome]:
        if self.problem_size.nodes > MOST_DENSE:
            raise InputError(
                f"COSIM's law on {self.problem_size.nodes:,} nodes is past the limit of {MOST_DENSE:,} "
                f"(the program's own was 65×65). Use fewer nodes, or {MODERN}."
            )
        super().require_room(settings_by_count or [self.settings], 0.0)
        return super().build(problem, settings_by_count)

    def runs(self) -> Iterator[CosimRun]:
        """COSIM's successive runs. It never checks its model, so a run, unlike an audit, follows `allow_invalid`."""
        plan = self.plan()
        problem = Problem(self.targets, self.model, self.data) if self.model.fault() else self.problem()
        return runs(problem, plan, self.settings)

    def replay(self, count: int) -> Iterator[Floats]:
        return (run.fields for run in islice(self.runs(), count))

    def editions(self) -> list[tuple[dict[str, str], Job]]:
        return [({}, self)]
