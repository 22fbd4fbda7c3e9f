"""The settings of a simulation."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, model_serializer

from auditor.errors import InputError
from auditor.law.base import USUAL_WAVES
from auditor.model.model import Model
from auditor.program_keys import PRESET_DEFAULTS, CosimSettings, Preset
from auditor.space.neighbourhood import Search
from auditor.space.paths import GRID_PATHS, PATHS, SEEDED_PATHS, own_path
from auditor.space.targets import Points, Targets
from auditor.values import (
    DEFAULTS,
    Count,
    Keys,
    Names,
    Numbers,
    Positive,
    Switch,
    Texts,
    Value,
    Whole,
    constructor,
    frozen_array,
    invalid,
    matching_choice,
    within,
)
from auditor.wording import suggestion

MethodName = Literal["sequential", "two-step", "turning-bands", "p-field", "lu", "spectral"]
METHODS: tuple[str, ...] = get_args(MethodName)
# Limits far above any useful count, so that a mistyped one is refused before it takes hours.
MOST_PATHS = 1000
MOST_LINES = 100_000
MOST_LAGS = 1000
MOST_WAVES = 1_000_000
_COUNT = 'a whole number of 0 or more, or "all"'
_PATH = "the name of a path, or node indices"


def _as_path(path: Any) -> Any:
    """Read a path from a study: its name, or a list of node indices."""
    if path is None:
        return None
    if isinstance(path, str):
        name = matching_choice(path, PATHS)
        if name not in PATHS:
            raise invalid("", name, f"no such path. {suggestion(name, PATHS)}")
        return name
    indices = frozen_array(path)
    if indices.ndim != 1 or not len(indices):
        raise ValueError("not a list")
    if len(bad := np.flatnonzero(~(np.abs(indices) < 2**53) | (indices != np.rint(indices)))):
        raise InputError(f"row {bad[0] + 1} of the path is {indices[bad[0]]}. Node indices are whole numbers.")
    return frozen_array(indices, np.int64)


Path = Annotated[str | np.ndarray | None, BeforeValidator(_as_path)]
Neighbours = Whole | Literal["all"]


def as_number(count: int | str) -> float:
    """A count of neighbours as a number, with infinity for "all"."""
    return math.inf if isinstance(count, str) else count


def as_count(number: float) -> int | Literal["all"]:
    """A number of neighbours as a study gives it, with "all" for infinity."""
    return "all" if math.isinf(number) else int(number)


class VariableSettings(Value):
    """What one variable of a hierarchical cosimulation does differently from the rest."""

    path: Path = Field(default=None, description=_PATH)
    seed: Whole | None = Field(default=None, description="a whole number of 0 or more")
    neighbours: Neighbours | None = Field(default=None, description=_COUNT)
    data_neighbours: Neighbours | None = Field(default=None, description=_COUNT)
    search: Search | None = Field(default=None, description="a table of search settings")
    total_neighbours: Neighbours | None = Field(default=None, description=_COUNT)


def _as_model(model: Any) -> Any:
    if isinstance(model, str):
        return Model.parse(model)
    return Model(**model) if isinstance(model, dict) else model


def _as_generator(generator: Any) -> Any:
    """Read the settings that draw a p-field's probability field. An exact field has None."""
    if generator is None or matching_choice(generator, ["exact"]) == "exact":
        return None
    table = {"method": generator} if isinstance(generator, str) else generator
    settings = Simulation(**table) if isinstance(table, dict) else table
    if not isinstance(settings, Simulation):
        raise ValueError("no settings")
    if settings.method == "p-field":
        raise invalid("method", "p-field", 'it cannot draw its own field. Use "sequential" or "turning-bands".')
    return settings


class Simulation(Value):
    """A method and its settings: the `[simulation]` table of a study file. Each method reads some of the keys."""

    method: MethodName = "sequential"
    path: Path = Field(default=None, description=_PATH)
    seed: Whole = Field(default=0, description="a whole number of 0 or more")
    paths: Count = Field(default=1, le=MOST_PATHS, description=f"a count from 1 to {MOST_PATHS}")
    neighbours: Neighbours = Field(default=20, description=_COUNT)
    data_neighbours: Neighbours | None = Field(default=None, description=_COUNT)
    conditioning_neighbours: Neighbours | None = Field(default=None, description=_COUNT)
    search: Search = Field(default_factory=Search, description="a table of search settings")
    selection: Literal["nearest", "greedy"] = "nearest"
    kriging: Literal["simple", "ordinary", "universal"] = "simple"
    drift: Literal["linear", "quadratic"] = "linear"
    separate_nugget: Switch = Field(default=False, description="true or false")
    cosimulation: Literal["hierarchical", "joint"] = "hierarchical"
    cokriging: Literal["strictly-collocated", "multi-collocated", "full"] = "multi-collocated"
    exact: Names = Field(default=(), description="a list of the variables' names")
    per_variable: dict[str, VariableSettings] = Field(
        default_factory=dict, description="a table of settings for each variable's name"
    )
    # Turning bands
    lines: Count = Field(default=100, le=MOST_LINES, description=f"a count from 1 to {MOST_LINES:,}")
    band_width: Positive | None = Field(default=None, description="a positive length")
    independent: Switch = Field(default=False, description="true or false")
    preset: Preset = "none"
    cosim: CosimSettings = Field(default_factory=CosimSettings, description="a table of COSIM's settings")
    # P-field
    correction: Switch = Field(default=False, description="true or false")
    correction_lags: Count | None = Field(default=None, le=MOST_LAGS, description=f"a count from 1 to {MOST_LAGS}")
    correction_ranges: Literal["fitted", "fixed"] = "fitted"
    field_model: Annotated[Model | None, BeforeValidator(_as_model)] = Field(
        default=None, description='a model, as in "0.16 nugget + 1.36 spherical(10)"'
    )
    field_generator: Annotated["Simulation | None", BeforeValidator(_as_generator)] = Field(
        default=None, description='"exact", the name of a method, or a table of its settings'
    )
    waves: Count = Field(default=USUAL_WAVES, le=MOST_WAVES, description=f"a count from 1 to {MOST_WAVES:,}")
    data_selection: Literal["nearest", "greedy"] = "nearest"
    total_neighbours: Neighbours | None = Field(default=None, description=_COUNT)
    assign_data: Switch = Field(default=False, description="true or false")

    @constructor
    def __init__(
        self,
        method: MethodName = "sequential",
        path: str | Numbers | None = None,
        seed: int = 0,
        paths: int = 1,
        neighbours: int | Literal["all"] = 20,
        data_neighbours: int | Literal["all"] | None = None,
        conditioning_neighbours: int | Literal["all"] | None = None,
        search: Search | Keys = DEFAULTS,
        selection: Literal["nearest", "greedy"] = "nearest",
        kriging: Literal["simple", "ordinary", "universal"] = "simple",
        drift: Literal["linear", "quadratic"] = "linear",
        separate_nugget: bool = False,
        cosimulation: Literal["hierarchical", "joint"] = "hierarchical",
        cokriging: Literal["strictly-collocated", "multi-collocated", "full"] = "multi-collocated",
        exact: Texts = (),
        per_variable: Mapping[str, VariableSettings | Keys] = DEFAULTS,
        lines: int = 100,
        band_width: float | None = None,
        independent: bool = False,
        preset: Preset = "none",
        cosim: CosimSettings | Keys = DEFAULTS,
        correction: bool = False,
        correction_lags: int | None = None,
        correction_ranges: Literal["fitted", "fixed"] = "fitted",
        field_model: Model | str | Keys | None = None,
        field_generator: "Simulation | str | Keys | None" = None,
        waves: int = USUAL_WAVES,
        data_selection: Literal["nearest", "greedy"] = "nearest",
        total_neighbours: int | Literal["all"] | None = None,
        assign_data: bool = False,
    ) -> None: ...

    @classmethod
    def _implied_defaults(cls, given: Keys) -> Keys:
        return PRESET_DEFAULTS.get(str(given.get("preset")), {})

    @property
    def _meaning_of_unset(self) -> object:
        """What two settings must share, besides their values, to be equal.

        A key that is not set takes a preset's default, or the enclosing seed, so it matters which keys are set.
        """
        own_seed = self.field_generator is not None and "seed" in self.field_generator.model_fields_set
        return own_seed, frozenset(self.model_fields_set if self.preset != "none" else ())

    @model_serializer(mode="wrap")
    def _dump_as_given(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Write out only the keys that were set, since a default would be read back as the user's choice."""
        return {key: value for key, value in dump(self).items() if key in self.model_fields_set}

    def __repr_args__(self) -> Iterable[tuple[str, Any]]:
        return self.given().items()

    @property
    def degree(self) -> int | None:
        """The degree of the drift; None for simple kriging."""
        return {"simple": None, "ordinary": 0, "universal": 2 if self.drift == "quadratic" else 1}[self.kriging]

    @property
    def node_count(self) -> float:
        """The most simulated nodes in a neighbourhood, which is infinite for all."""
        return as_number(self.neighbours if self.total_neighbours is None else self.total_neighbours)

    @property
    def data_count(self) -> float:
        """The most data of each variable in a neighbourhood, which is infinite for all."""
        if self.total_neighbours is None and self.data_neighbours is not None:
            return as_number(self.data_neighbours)
        return self.node_count

    @property
    def shares_count(self) -> bool:
        """Whether data and nodes compete for places in one search."""
        return self.total_neighbours is not None and not (self.total_neighbours == "all" and self.search.unlimited)

    @property
    def conditioning_count(self) -> float:
        """How many data of each variable condition a node of an unconditional field."""
        return self.data_count if self.conditioning_neighbours is None else as_number(self.conditioning_neighbours)

    def of_variable(self, name: str) -> "Simulation":
        """The settings of one variable: these, with its `per_variable` table applied."""
        if name not in self.per_variable:
            return self
        return self.replace(**{key: item for key, item in self.per_variable[name].given().items() if item is not None})

    @property
    def _has_random_path(self) -> bool:
        """Whether the order of some variable's nodes follows the seed."""
        if self.method == "p-field":
            return self.field_generator is not None and self.field_generator._has_random_path
        paths = [self.path, *(own.path for own in self.per_variable.values())]
        sequential = self.method in ("sequential", "two-step")
        return sequential and any(isinstance(path, str) and path in SEEDED_PATHS for path in paths)

    @property
    def _paths_in_a_run(self) -> int:
        """How many paths the realisations of one run are spread over."""
        generator = self.field_generator if self.method == "p-field" else None
        return (generator or self).paths

    def _reseeded(self, random: np.random.Generator, one_path: bool = False) -> Self:
        """A copy with new seeds, and so new paths. Variables that shared a seed still do."""
        seeds = defaultdict[int, int](lambda: int(random.integers(2**31 - MOST_PATHS)))  # R's seeds have 31 bits
        changes: dict[str, Any] = {"seed": seeds[self.seed]}
        if self.per_variable:
            changes["per_variable"] = {
                name: own if own.seed is None else own.replace(seed=seeds[own.seed])
                for name, own in self.per_variable.items()
            }
        if self.field_generator is not None:
            changes["field_generator"] = self.field_generator._reseeded(random, one_path)
        if one_path and self.paths > 1:
            changes["paths"] = 1
        return self.replace(**changes)

    def with_default_path(self, on_grid: bool) -> Self:
        """These settings, with the usual path for a grid or for points if they name none."""
        return self if self.path is not None else self.replace(path="midpoint" if on_grid else "maxmin")

    def check_against(self, targets: Targets, model: Model) -> None:
        """Refuse names that the model lacks, and paths that do not fit the nodes."""
        for key in "exact", "per_variable":
            for name in getattr(self, key):
                model.place(name, key)
        paths = {"path": self.path} | {f"per_variable.{name}.path": own.path for name, own in self.per_variable.items()}
        for key, path in paths.items():
            if isinstance(path, str) and path in GRID_PATHS and isinstance(targets, Points):
                raise invalid(key, path, 'that path needs a grid. For scattered points use "maxmin" or "random".')
            if isinstance(path, np.ndarray):
                with within(key):
                    own_path(targets, path)
