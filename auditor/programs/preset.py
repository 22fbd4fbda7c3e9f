"""What the presets share. Each is a subclass of `PresetJob`: a program's defaults, and its rules in general keys."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from auditor.methods.job import Job
from auditor.methods.method import Method, Outcome, method_named
from auditor.methods.problem import Problem
from auditor.methods.settings import Simulation
from auditor.model.data import Data
from auditor.model.model import Model
from auditor.programs.program import Program
from auditor.space.ellipsoid import three_radii
from auditor.space.neighbourhood import Search
from auditor.space.targets import Grid, Targets
from auditor.study import Study
from auditor.values import SettingError, invalid
from auditor.wording import listing

MEASURE = "`auditor measure` gives η from the program's own realisations."
SEQUENTIAL_KEYS = frozenset({"path", "paths", "neighbours", "search", "kriging"})
# The default ensemble of paths. Its work grows as nodes times paths, so a larger grid gets fewer.
_NODES_ON_ALL_PATHS = 400_000
_FEWEST_PATHS = 4
_MOST_PATHS = 32


class PresetJob(Job):
    """A study's simulation, under the rules and defaults of another program.

    Its `settings` are the study's, with the program's defaults, and without what the program cannot be told. `general`
    translates them into the keys of auditor's own method, which builds the law.
    """

    follows = True
    varies_data = False
    program: ClassVar[str]
    """The program's name, and the version that is followed."""
    unfollowed: ClassVar[tuple[str, ...]]
    """What the program does and the preset leaves out, in words for the user."""
    base: ClassVar[str] = "sequential"
    """The method of auditor's that builds the law."""
    keys: ClassVar[frozenset[str]] = SEQUENTIAL_KEYS
    """The settings that the program can be told."""
    rankings: ClassVar[tuple[str, ...]] = ()
    """The ways in which the program can rank neighbours, its default first."""
    needs_grid: ClassVar[bool] = False
    counts: ClassVar[tuple[int, ...] | None] = None
    """The counts for `recommend` to try, if not those of the base method."""
    own_defaults: ClassVar[dict[str, Any]] = {}
    """The program's defaults, where they differ from auditor's."""

    def __init__(self, targets: Targets, model: Model, data: Data | None, simulation: Simulation) -> None:
        self.targets = targets
        self.model = model
        self.data = data
        self._preset = simulation.preset
        self._notes: list[str] = []
        self._require_supported(simulation)
        super().__init__(targets, model, data, self._program_settings(simulation))
        self.check(self.settings)

    def _require_supported(self, simulation: Simulation) -> None:
        """Refuse a method, a model or nodes that the preset does not cover."""
        if simulation.method != self.base:
            rule = f'preset = "{simulation.preset}" has the {self.base} method. Remove one of the two keys.'
            raise invalid("simulation.method", simulation.method, rule)
        if self.model.count > 1:
            raise self.refusal(f"it follows {self.program} for one variable, and the model has {self.model.count}.")
        if self.needs_grid and not isinstance(self.targets, Grid):
            raise self.refusal(f"{self.program} simulates a grid, and these are scattered points.")

    def _program_settings(self, simulation: Simulation) -> Simulation:
        """The study's settings with the program's defaults. What it cannot be told is dropped, with a warning."""
        # The program's one count is shared by data and nodes, so `total_neighbours` is another name for it.
        if "neighbours" in self.keys and simulation.total_neighbours is not None:
            simulation = simulation._with_defaults(neighbours=simulation.total_neighbours)
            if simulation.neighbours == simulation.total_neighbours:
                simulation = simulation._keeping(simulation.model_fields_set - {"total_neighbours"})
        for key in sorted(simulation.model_fields_set - self._keys - {"method"}):
            self._ignore(key, "has no such setting")
        settings = simulation._keeping(self._keys | {"method"})._with_defaults(**self.defaults())
        if isinstance(settings.path, str) and settings.path != "random":
            self._ignore(f'path = "{settings.path}"', "takes a random path")
            settings = settings.replace(path="random")
        if "search" in self.keys:
            settings = settings.replace(search=self.search(self._own_search(settings.search)))
        return settings

    def defaults(self) -> dict[str, Any]:
        """The program's default settings.

        Where it takes a new path for each realisation, an ensemble of as many paths as are quick stands in.
        """
        paths = min(max(_NODES_ON_ALL_PATHS // self.targets.size, _FEWEST_PATHS), _MOST_PATHS)
        usual = {"path": "random", "paths": paths}
        return {key: value for key, value in usual.items() if key in self.keys} | self.own_defaults

    def search(self, search: Search) -> Search:
        """The study's search, completed or refused."""
        return search

    def check(self, settings: Simulation) -> None:
        """Refuse what the program cannot run."""

    def general(self, settings: Simulation) -> Simulation:
        """The same simulation in the keys of auditor's own method."""
        return settings.replace(total_neighbours=settings.neighbours)

    def outcomes(self, problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
        """Build the laws, for settings that `general` has already put in auditor's own keys."""
        return method_named(self.base).build(problem, settings_by_count)

    def alternatives(self, settings: Simulation) -> dict[str, Sequence[Any]]:
        """The settings for `recommend` to vary besides the count: the ranking, if the model is anisotropic."""
        if all(len(set(item.range)) == 1 for item in self.model.structures) or len(self.rankings) < 2:
            return {}
        return {"search": [settings.search.replace(ranking=ranking) for ranking in self.rankings]}

    def refusal(self, reason: str) -> SettingError:
        """The error for a study that the preset cannot follow."""
        return invalid("simulation.preset", self._preset, reason)

    def require_circle(self, search: Search) -> None:
        """Refuse a search ellipsoid, for a program that has one radius."""
        if search.radius and len(set(three_radii(search.radius)[: max(self.targets.dimensions, 2)])) > 1:
            raise invalid("simulation.search.radius", search.radius, f"{self.program} has one radius. Give one.")

    def refuse_sectors(self, search: Search) -> None:
        """Refuse a search by sectors, for a program whose sectors are not followed."""
        if search.has_sectors:
            raise self.refusal(f"this preset has no sectors or octants. Remove them from the search. {MEASURE}")

    @property
    def _keys(self) -> frozenset[str]:
        return self.keys | {"preset", "seed"}

    def _ignore(self, key: str, reason: str) -> None:
        """Note a warning that a key is ignored. Only the constructor and `search` call this."""
        self._notes.append(f"simulation.{key} is ignored: {self.program} {reason}.")

    def _own_search(self, search: Search) -> Search:
        """The search without a limit for each hole, and with a ranking that the program has."""
        if search.per_hole is not None:
            self._ignore("search.per_hole", "has no limit for each drill hole")
        if "ranking" in search.model_fields_set and search.ranking not in self.rankings:
            self._ignore(f'search.ranking = "{search.ranking}"', "cannot rank neighbours that way")
        dropped = {"per_hole"} if search.ranking in self.rankings else {"per_hole", "ranking"}
        return search._keeping(search.model_fields_set - dropped)._with_defaults(ranking=self.rankings[0])

    @property
    def method(self) -> Method:
        """The base method, which is given all settings in their `general` form."""
        own = method_named(self.base)
        return Method(
            keys=self._keys,
            build=self._build,
            cost=lambda problem_size, settings: own.cost(problem_size, self.general(settings)),
            draw_cost=lambda problem_size, settings: own.draw_cost(problem_size, self.general(settings)),
            memory=lambda problem_size, settings: own.memory(problem_size, self.general(settings)),
            search_memory=lambda problem_size, settings: own.search_memory(problem_size, self.general(settings)),
            takes_singles=lambda problem_size, settings: own.takes_singles(problem_size, self.general(settings)),
            describe=lambda problem_size, settings: f"{self.program}, {self.describe_general(self.general(settings))}",
            bias_advice=lambda problem_size, settings: own.bias_advice(problem_size, self.general(settings)),
            count_key=own.count_key,
            counts=self.counts or own.counts,
            alternatives=lambda _, settings: self.alternatives(settings),
        )

    def describe_general(self, general: Simulation) -> str:
        """Describe in a few words settings that are already in auditor's own keys."""
        return method_named(self.base).describe(self.problem_size, general)

    def _build(self, problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
        for settings in settings_by_count:
            self.check(settings)
        outcomes = self.outcomes(problem, [self.general(settings) for settings in settings_by_count])
        return [
            self._labelled(outcome, settings) for outcome, settings in zip(outcomes, settings_by_count, strict=True)
        ]

    def _labelled(self, outcome: Outcome, settings: Simulation) -> Outcome:
        """The outcome with the preset's warnings, the program's arguments, and what is not followed."""
        arguments = self.program_arguments(settings)
        rest = listing(self.unfollowed, len(self.unfollowed))
        details = {"program": self.program, "arguments": arguments, "not_followed": list(self.unfollowed)}
        return replace(
            outcome,
            warnings=[*filter(None, [self.cannot_pass_reason]), *self._notes, *outcome.warnings],
            details=outcome.details | details,
            remarks=[*outcome.remarks, f"This follows {self.program} with {arguments}. Not followed: {rest}."],
        )


class Preset(Program):
    """A program that has no files of its own, and is chosen by `simulation.preset`."""

    def __init__(self, kind: type[PresetJob]) -> None:
        self._kind = kind

    def job(self, study: Study) -> Job:
        return self._kind(study.targets, study.model, study.data, study.simulation)

    def plain(self, study: Study) -> Study:
        """The study without the preset. It keeps the program's count, and its kriging, which defines the target."""
        given = study.simulation
        kept = given._keeping(given.model_fields_set - {"preset"})
        own = self._kind.own_defaults
        kept = kept._with_defaults(kriging=own.get("kriging", "simple"))
        if given.total_neighbours is None and own.get("neighbours", "all") != "all":
            kept = kept._with_defaults(neighbours=own["neighbours"])
        return study.replace(simulation=kept)


def call_arguments(arguments: dict[str, Any], equals: str = "=") -> str:
    """Write the arguments that are not None as they would stand in a call."""
    words = {key: f"{value:.12g}" if isinstance(value, float) else value for key, value in arguments.items()}
    return ", ".join(f"{key}{equals}{value}" for key, value in words.items() if value is not None)
