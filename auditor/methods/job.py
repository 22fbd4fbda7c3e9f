"""A study's simulation, ready to be sized up or built."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from auditor import thresholds
from auditor.errors import InputError
from auditor.law.convolution import Convolution
from auditor.methods.method import Method, Outcome, ProblemSize, method_named
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.model.covariance import Covariance
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.runtime.memory import require_memory
from auditor.space.targets import Grid, Targets
from auditor.values import Flags, Floats, Value, invalid

_BYTES_A_VALUE = 45.0  # its place, its variable, its datum and the model's mean
_BYTES_A_CELL = 8  # of the whole grid, in the search's tables
_BYTES_A_PAIR = 9.0  # of data whose covariance is factorised: a double, and an eighth to spare
_BYTES_A_DATUM = 8e3  # its row of the preconditioner, the vectors of a solve, and its share of the lattices
_BYTES_A_MESHED_NODE = 150  # for each structure: its place in a tree, its near groups, and its sums


class Job:
    """What to simulate and how. It can be sent to a worker, since only `problem` and `build` allocate."""

    follows = False
    """Whether it reproduces another program's simulation, and not one of auditor's own."""
    knows_its_path = False
    """Whether the user's program will take the very path that is audited, even if that is a random one."""
    reports_eta_over_paths = False
    """Whether an audit gives the scatter of η between paths though no gate asks for it."""
    realisations = 1
    """How many realisations to draw if the user does not say."""
    varies_data = True
    """Whether its simulator can search for data apart from nodes: by their own count, by hole, or greedily."""
    cannot_pass_reason: str | None = None
    """The reason why it can never pass a gate, if there is one."""

    def __init__(self, targets: Targets, model: Model, data: Data | None, simulation: Simulation) -> None:
        self.targets = targets
        self.model = model
        self.data = data
        on_grid = isinstance(targets, Grid)
        sites = 0 if data is None else len(data.coordinates)
        self.problem_size = ProblemSize(
            targets.size, model.count, sites, on_grid, bool(model.nugget_sill.any()), len(model.structures)
        )
        self.settings = simulation
        """The simulation, with the default path filled in if the method has a path."""
        if "path" in self.method.keys:
            self.settings = simulation.with_default_path(on_grid)

    @property
    def method(self) -> Method:
        """The method of the settings, whose `count_key` is the count that they use."""
        method = method_named(self.settings.method)
        if method.count_key == "neighbours" and self.settings.total_neighbours is not None:
            return replace(method, count_key="total_neighbours")
        return method

    def describe(self, settings: Simulation | None = None) -> str:
        """The settings that matter, in a few words: by default the job's own."""
        return self.method.describe(self.problem_size, settings or self.settings)

    def program_arguments(self, settings: Simulation) -> str | None:
        """The settings as the arguments of the program that the job follows, if it follows one."""
        return None

    def require_room(self, settings_by_count: Sequence[Simulation], besides: float) -> None:
        """Refuse at once if these settings' laws, and then `besides` more bytes, cannot fit in memory."""
        nodes = self.problem_size.nodes
        sites = self.problem_size.sites
        values = self.problem_size.values
        laws = sum(self.method.memory(self.problem_size, settings) for settings in settings_by_count)
        search = self.method.search_memory(self.problem_size, settings_by_count[-1])
        data = sites * self.problem_size.variables
        for_data = _BYTES_A_PAIR * data**2 if data <= thresholds.MOST_FACTORISED else _BYTES_A_DATUM * data
        for_nodes = _BYTES_A_VALUE * values + self._grid_memory() + laws + max(search, besides)
        if values * data > thresholds.MANY_PAIRS:
            for_nodes += _BYTES_A_MESHED_NODE * nodes * self.problem_size.structures
        require_memory(
            for_data + for_nodes,
            f"This study ({nodes:,} nodes, {sites:,} data, {self.describe(settings_by_count[-1])})",
            f"Use fewer {'data' if for_data > for_nodes else 'nodes or neighbours'}, or a machine with more memory.",
        )

    def _grid_memory(self) -> float:
        """Bytes for the search's tables and the FFT, which span the whole grid however little of it a mask keeps."""
        if not isinstance(self.targets, Grid):
            return 0.0
        convolution = Convolution(Covariance.of(self.model._seen_from(self.targets._frame)), self.targets)
        return convolution.memory() + _BYTES_A_CELL * math.prod(self.targets.shape)

    def problem(self, is_judged: bool = True) -> Problem:
        """Build the problem, or refuse a model that serves kriging only. `is_judged` is as in `Problem`."""
        if fault := self.model.fault():
            raise InputError(f"model.{fault} (allow_invalid serves `krige` only.)")
        for place, structure in enumerate(self.model.structures):
            if structure.type == "linear" or (structure.type == "hole-effect" and self.targets.dimensions > 1):
                rule = "that is no covariance here, so nothing can be simulated from it. Use another type."
                raise invalid(f"model.structures[{place}].type", structure.type, rule)
        return Problem(self.targets, self.model, self.data, is_judged)

    def build(self, problem: Problem, settings_by_count: Sequence[Simulation] | None = None) -> list[Outcome]:
        """The outcome of each of `settings_by_count` (default: the job's own settings), with all its warnings."""
        name = self.settings.method
        foreign = sorted(self.settings.model_fields_set - self.method.keys - {"method", "seed"})
        ignored = [f"simulation.{key} is ignored: the {name} method has no such setting." for key in foreign]
        if "total_neighbours" in self.method.keys:
            ignored += _overruled_counts(self.settings)
        outcomes = self.method.build(problem, settings_by_count or [self.settings])
        return [replace(each, warnings=ignored + problem.warnings + each.warnings) for each in outcomes]

    def grades(self, problem: Problem) -> tuple[list[Callable[[Floats], Floats]], Flags | None]:
        """Each variable's back-transform, and the nodes that get a value (None if all do)."""
        return [transform.back for transform in problem.transforms], None

    def replay(self, count: int) -> Iterator[Floats] | None:
        """The first `count` realisations of the program that the job follows, if they can be reproduced.

        Each is (variable, node), in the data's units, with NaN where the program leaves a node out.
        """
        return None

    def editions(self) -> list[tuple[dict[str, str], "Job"]]:
        """The builds of the followed program that may have made a user's file, each with its labels."""
        return []


def _overruled_counts(settings: Simulation) -> list[str]:
    """Warnings of counts that are set, but that `total_neighbours` overrules."""
    tables: dict[str, tuple[Value, Simulation]] = {"simulation": (settings, settings)}
    tables |= {
        f"simulation.per_variable.{name}": (own, settings.of_variable(name))
        for name, own in settings.per_variable.items()
    }
    return [
        f"{table}.{key} is ignored: total_neighbours is the count of data and nodes together."
        for table, (own, in_effect) in tables.items()
        for key in ("neighbours", "data_neighbours")
        if in_effect.total_neighbours is not None and own.given().get(key) is not None
    ]
