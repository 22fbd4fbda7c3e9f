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


class PresetJob(Job):
    """Its `settings` are the study's, with the program's defaults, and without what the program cannot be told."""

    follows = True
    varies_data = False
    program: ClassVar[str]
    """Its name and the version that is followed."""
    unfollowed: ClassVar[tuple[str, ...]]
    base: ClassVar[str] = "sequential"
    keys: ClassVar[frozenset[str]] = SEQUENTIAL_KEYS
    rankings: ClassVar[tuple[str, ...]] = ()
    """Those that it has, its default first."""
    needs_grid: ClassVar[bool] = False
    counts: ClassVar[tuple[int, ...] | None] = None
    own_defaults: ClassVar[dict[str, Any]] = {}
    """The program's, where they are not auditor's."""

    def __init__(self, targets: Targets, model: Model, data: Data | None, simulation: Simulation) -> None:
        self.targets = targets
        self.model = model
        self.data = data
        self._preset = simulation.preset
        self._notes: list[str] = []
        if simulation.method != self.base:
            rule = f'preset = "{simulation.preset}" has the {self.base} method. Remove one of the two keys.'
            raise invalid("simulation.method", simulation.method, rule)
        if model.count > 1:
            raise self.refusal(f"it follows {self.program} for one variable, and the model has {model.count}.")
        if self.needs_grid and not isinstance(targets, Grid):
            raise self.refusal(f"{self.program} simulates a grid, and these are scattered points.")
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
        super().__init__(targets, model, data, settings)
        self.check(self.settings)

    def defaults(self) -> dict[str, Any]:
        """A new path for each realisation is stood in for by as many paths as are quick."""
        usual = {"path": "random", "paths": min(max(400_000 // self.targets.size, 4), 32)}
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
        """Of `general` settings."""
        return method_named(self.base).build(problem, settings_by_count)

    def alternatives(self, settings: Simulation) -> dict[str, Sequence[Any]]:
        """Other rankings, where they differ."""
        if all(len(set(item.range)) == 1 for item in self.model.structures) or len(self.rankings) < 2:
            return {}
        return {"search": [settings.search.replace(ranking=ranking) for ranking in self.rankings]}

    def refusal(self, reason: str) -> SettingError:
        return invalid("simulation.preset", self._preset, reason)

    def require_circle(self, search: Search) -> None:
        if search.radius and len(set(three_radii(search.radius)[: max(self.targets.dimensions, 2)])) > 1:
            raise invalid("simulation.search.radius", search.radius, f"{self.program} has one radius. Give one.")

    def refuse_sectors(self, search: Search) -> None:
        if search.has_sectors:
            raise self.refusal(f"it follows no sectors of {self.program}. Remove them from the search. {MEASURE}")

    @property
    def _keys(self) -> frozenset[str]:
        return self.keys | {"preset", "seed"}

    def _ignore(self, key: str, reason: str) -> None:
        self._notes.append(f"simulation.{key} is ignored: {self.program} {reason}.")

    def _own_search(self, search: Search) -> Search:
        if search.per_hole is not None:
            self._ignore("search.per_hole", "knows nothing of holes")
        if "ranking" in search.model_fields_set and search.ranking not in self.rankings:
            self._ignore(f'search.ranking = "{search.ranking}"', "cannot rank so")
        dropped = {"per_hole"} if search.ranking in self.rankings else {"per_hole", "ranking"}
        return search._keeping(search.model_fields_set - dropped)._with_defaults(ranking=self.rankings[0])

    @property
    def method(self) -> Method:
        own = method_named(self.base)
        return Method(
            keys=self._keys,
            build=self._build,
            cost=lambda problem_size, settings: own.cost(problem_size, self.general(settings)),
            draw_cost=lambda problem_size, settings: own.draw_cost(problem_size, self.general(settings)),
            memory=lambda problem_size, settings: own.memory(problem_size, self.general(settings)),
            search_memory=lambda problem_size, settings: own.search_memory(problem_size, self.general(settings)),
            takes_singles=lambda problem_size, settings: own.takes_singles(problem_size, self.general(settings)),
            describe=lambda problem_size, settings: f"{self.program}, {self.words(self.general(settings))}",
            bias_advice=lambda problem_size, settings: own.bias_advice(problem_size, self.general(settings)),
            count_key=own.count_key,
            counts=self.counts or own.counts,
            alternatives=lambda _, settings: self.alternatives(settings),
        )

    def words(self, general: Simulation) -> str:
        return method_named(self.base).describe(self.problem_size, general)

    def _build(self, problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
        for settings in settings_by_count:
            self.check(settings)
        outcomes = self.outcomes(problem, [self.general(settings) for settings in settings_by_count])
        return [
            self._labelled(outcome, settings) for outcome, settings in zip(outcomes, settings_by_count, strict=True)
        ]

    def _labelled(self, outcome: Outcome, settings: Simulation) -> Outcome:
        arguments = self.program_arguments(settings)
        rest = listing(self.unfollowed, 9)
        details = {"program": self.program, "arguments": arguments, "not_followed": list(self.unfollowed)}
        return replace(
            outcome,
            warnings=[*filter(None, [self.cannot_pass_reason]), *self._notes, *outcome.warnings],
            details=outcome.details | details,
            remarks=[*outcome.remarks, f"This follows {self.program} with {arguments}. Not followed: {rest}."],
        )


class Preset(Program):
    def __init__(self, kind: type[PresetJob]) -> None:
        self._kind = kind

    def job(self, study: Study) -> Job:
        return self._kind(study.targets, study.model, study.data, study.simulation)

    def plain(self, study: Study) -> Study:
        """The program's kind of kriging stays, since it defines the target, and so does its count."""
        given = study.simulation
        kept = given._keeping(given.model_fields_set - {"preset"})
        own = self._kind.own_defaults
        kept = kept._with_defaults(kriging=own.get("kriging", "simple"))
        if given.total_neighbours is None and own.get("neighbours", "all") != "all":
            kept = kept._with_defaults(neighbours=own["neighbours"])
        return study.replace(simulation=kept)


def joined(arguments: dict[str, Any], equals: str = "=") -> str:
    """Those that are not None, as in a call."""
    words = {key: f"{value:.12g}" if isinstance(value, float) else value for key, value in arguments.items()}
    return ", ".join(f"{key}{equals}{value}" for key, value in words.items() if value is not None)
