"""A study: what to simulate, how, and what to check."""

import hashlib
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from auditor.checks.grading import cutoffs_of
from auditor.checks.maps import node_near
from auditor.checks.settings import Checks
from auditor.checks.slips import check_slips, gate_slips
from auditor.errors import InputError
from auditor.kriging.settings import Kriging
from auditor.methods.settings import Simulation
from auditor.methods.slips import empty_gate_slips, refuse_zero, scale_slips, setting_slips, value_slips
from auditor.model.data import Data
from auditor.model.model import Model, ModelLike, as_model
from auditor.space.neighbourhood import Search
from auditor.space.targets import Grid, Points
from auditor.values import (
    DEFAULTS,
    Count,
    Keys,
    Names,
    Numbers,
    SettingError,
    Share,
    Switch,
    Texts,
    Value,
    Whole,
    constructor,
    invalid,
    listed,
    within,
)

USUAL_GATE = 0.05  # Emery and Peláez (2011)
OWN = "own"  # stands for a setting that is too long to state, or that JSON cannot hold
MOST_VALUES = 2_000_000_000  # nodes × variables, which are numbered in 32 bits
_Counts = Annotated[tuple[Count, ...], Field(min_length=1, max_length=200), BeforeValidator(listed)]


class Choices(Value):
    """What `recommend` may try: the `[recommend]` table of a study file.

    `pin` names the `[simulation]` keys that must stay as the study has them.
    """

    pin: Names = Field(default=(), description="a list of [simulation] keys")
    neighbours: _Counts | None = Field(default=None, description="a list of up to 200 positive counts")
    lines: _Counts | None = Field(default=None, description="a list of up to 200 positive counts")
    greedy: Switch = Field(default=True, description="true or false")

    @constructor
    def __init__(
        self, pin: Texts = (), neighbours: Numbers | None = None, lines: Numbers | None = None, greedy: bool = True
    ) -> None: ...


class Provenance(Value):
    """The files that a study came from, and what was noticed in reading them."""

    file: str | None = Field(default=None, description="a file's name")
    checksums: dict[str, str] = Field(default_factory=dict, description="the SHA-256 of each file that it names")
    rows_read: Whole | None = Field(default=None, description="the rows in the data file")
    rows_left_out: Whole = Field(default=0, description="the rows that could not be used")
    warnings: tuple[str, ...] = Field(default=(), description="a list of sentences")
    outputs: tuple[str, ...] = Field(default=(), description="the files that another program writes when it runs this")
    columns: tuple[str, ...] = Field(default=(), description="the names of the data's columns of values")


def _as_targets(targets: Any) -> Any:
    if not isinstance(targets, Grid | Points):
        raise ValueError("neither a Grid nor Points")
    return targets


class Study(Value):
    """Everything that an audit needs. `model` may be a line like ``"0.3 nugget + 0.7 spherical(10)"``.

    `max_eta` and `max_bias` are its gates. On a random path they must hold for nine paths in ten, unless `any_path`
    is false: the path of the study's own seed is then judged alone. `domain` names the part of a `Deposit` that
    it describes, which gives it random numbers of its own.
    """

    targets: Annotated[Grid | Points, BeforeValidator(_as_targets)] = Field(description="a Grid or Points")
    model: Annotated[Model, BeforeValidator(as_model)] = Field(description="a Model, or a model in one line")
    simulation: Simulation = Field(default_factory=Simulation, description="a table of settings")
    data: Data | None = Field(default=None, description="Data")
    max_eta: Share | None = Field(default=None, description='a number of 0 or more, such as 0.05 or "5%"')
    checks: Checks = Field(default_factory=Checks, validate_default=True, description="a table of settings")
    recommend: Choices = Field(default_factory=Choices, description="a table of settings")
    krige: Kriging = Field(default_factory=Kriging, description="a table of settings")
    provenance: Provenance = Field(default_factory=Provenance, description="a Provenance")
    max_bias: Share | None = Field(default=None, description='a number of 0 or more, such as 0.02 or "2%"')
    any_path: Switch = Field(default=True, description="true or false")
    domain: str | None = Field(default=None, description="a name")

    @constructor
    def __init__(
        self,
        targets: Grid | Points,
        model: ModelLike,
        simulation: Simulation | Keys = DEFAULTS,
        data: Data | Keys | None = None,
        max_eta: float | str | None = None,
        checks: Checks | Keys = DEFAULTS,
        recommend: Choices | Keys = DEFAULTS,
        krige: Kriging | Keys = DEFAULTS,
        provenance: Provenance | Keys = DEFAULTS,
        max_bias: float | str | None = None,
        any_path: bool = True,
        domain: str | None = None,
    ) -> None: ...

    @field_validator("checks")
    @classmethod
    def _fits_the_block_model(cls, checks: Checks, info: Any) -> Checks:
        """Refuse tonnes for blocks of unknown size. Where blocks have several nodes, report on the largest block."""
        targets = info.data.get("targets")
        if not isinstance(targets, Grid) or (blocks := targets.blocks) is None:
            return checks
        if blocks.unknown_axes and checks.density is not None and checks.cutoffs:
            raise SettingError("density", f": tonnes need the blocks' volume. {blocks.size_request()}")
        return checks.replace(block=blocks.largest) if checks.block is None and blocks.has_several_nodes else checks

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        """Check the nodes, the model, the data and the settings against one another."""
        self._check_sizes()
        self._check_reporting()
        with within("simulation"):
            self.simulation.check_against(self.targets, self.model)
        for number, item in enumerate(self.model.structures):
            refuse_zero(f"model.structures[{number}].range", item.range, item.angles, self.targets, self.data)
        self._check_searches()
        return self

    def _check_sizes(self) -> None:
        axes = self.targets.dimensions
        count = self.model.count
        if self.targets.size * count > MOST_VALUES:
            raise InputError(
                f"{count} variables on {self.targets.size:,} nodes are past the limit of {MOST_VALUES:,} values. "
                "Audit a part of the nodes."
            )
        if self.data is not None and (given := self.data.coordinates.shape[1]) != axes:
            raise SettingError(
                "data.coordinates", f": {given} columns, but the nodes have {axes}. Give one for each axis."
            )
        if self.data is not None and self.data.values is not None and (given := self.data.values.shape[1]) != count:
            raise SettingError(
                "data.values", f": {given} columns, but the model has {count}. Give one for each variable."
            )

    def _check_reporting(self) -> None:
        """Check the `[checks]` table and the gate on bias against the nodes and the data."""
        axes = self.targets.dimensions
        if self.checks.block is not None and len(self.checks.block) not in (1, axes):
            raise invalid("checks.block", self.checks.block, f"give one length, or {axes}: one for each axis.")
        if not any(cutoffs_of(self.checks, self.model, self.data)) and self.max_bias is not None:
            raise SettingError("max_bias", ' needs cut-offs. Give checks.cutoffs, as numbers or "auto" (--cutoffs).')
        density = self.checks.density
        if isinstance(density, np.ndarray) and len(density) != self.targets.size:
            rule = f": {len(density):,} values, but there are {self.targets.size:,} nodes. Give one for each."
            raise SettingError("checks.density", rule)
        for place in self.checks.maps:
            node_near(self.targets, place, "checks.maps")

    def _check_searches(self) -> None:
        owners = {"simulation": self.simulation, "krige": self.krige}
        owners |= {f"simulation.per_variable.{name}": own for name, own in self.simulation.per_variable.items()}
        for key, owner in owners.items():
            search = getattr(owner, "search", None)
            if search is not None and search.per_hole and self.data is not None and self.data.hole is None:
                raise SettingError(
                    f"{key}.search.per_hole", " needs the samples' holes. Name their column in data.hole."
                )
            if type(search) is Search and search.radius is not None:
                angles = self.model.longest().angles if search.angles is None else search.angles
                refuse_zero(f"{key}.search.radius", search.radius, angles, self.targets, self.data)

    @model_validator(mode="after")
    def _local_means_agree(self) -> Self:
        means = [self.targets.local_mean]
        if self.data is not None:
            means.append(self.data.local_mean)
        if all(mean is None for mean in means):
            return self
        if any(mean is None or mean.shape[1] != self.model.count for mean in means):
            raise InputError(
                "a local mean must be given at both the nodes and the data, with a column for each variable."
            )
        if self.model.means.any():
            raise invalid("model.mean", self.model.mean, "the nodes have a local mean. Keep one of the two.")
        if self.simulation.preset != "none":
            rule = "a preset cannot be used with a local mean. Remove one of the two."
            raise invalid("simulation.preset", self.simulation.preset, rule)
        for key, kriging in ("simulation", self.simulation.kriging), ("krige", self.krige.kriging):
            if kriging not in (None, "simple"):
                raise invalid(f"{key}.kriging", kriging, 'a local mean needs simple kriging. Set it to "simple".')
        return self

    @property
    def _warnings(self) -> list[str]:
        """The warnings from reading the study, and those about settings that look like mistakes."""
        warnings = [*self.provenance.warnings, *scale_slips(self.targets, self.model)]
        if isinstance(self.targets, Grid) and self.targets.blocks is not None:
            warnings += self.targets.blocks.volume_warnings()
        is_another_programs = hasattr(self, "program")
        if not is_another_programs:
            warnings += setting_slips(self.targets, self.model, self.data, self.simulation.search)
        warnings += value_slips(self.data, self.model)
        warnings += check_slips(self.checks, self.targets, self.model, self.data)
        warnings += gate_slips(self.max_eta, self.max_bias)
        if self._has_gate:
            sequential = self.simulation.method in ("sequential", "two-step")
            warnings += empty_gate_slips(self.targets, self.model, self.simulation.node_count if sequential else 0)
        return warnings

    @property
    def _has_gate(self) -> bool:
        return self.max_eta is not None or self.max_bias is not None

    @property
    def _check_seed(self) -> int:
        """The seed of the checks' random estimates.

        It is the simulation's, except where a verdict or a bias is to hold on any path, and so must not depend on that
        seed.
        """
        if self.checks.seed is not None:
            return self._own_seed(self.checks.seed)
        path_varies = self.simulation._has_random_path or self.simulation.preset != "none"
        for_any_path = self.any_path and (self._has_gate or (path_varies and bool(self.checks.cutoffs)))
        return self._own_seed(0 if for_any_path else self.simulation.seed)

    def _own_seed(self, seed: int) -> int:
        """The seed that this domain uses in place of `seed`, so that domains with one seed are independent."""
        if self.domain is None:
            return seed
        digest = hashlib.sha256(f"{seed} {self.domain}".encode(errors="replace")).digest()
        return int.from_bytes(digest[:6])

    @property
    def _gate_text(self) -> str:
        """The gates in words: '0.05', or '0.05 for η and 2 % for bias'."""
        if self.max_bias is None:
            return f"{self.max_eta:g}"
        bias = f"{100 * self.max_bias:g} % for bias"
        return bias if self.max_eta is None else f"{self.max_eta:g} for η and {bias}"

    def with_settings(self, **changes: Any) -> Self:
        """A copy with some `[simulation]` keys changed.

        A key given as "own", as in `recommend`'s answers, keeps the study's own value.
        """
        changes = {key: item for key, item in changes.items() if not (isinstance(item, str) and item == OWN)}
        return self.replace(simulation=self.simulation.replace(**changes))
