"""A deposit of several domains: plain studies that are audited one by one, and summed."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from auditor.checks.grading import usual_cutoffs
from auditor.errors import InputError
from auditor.space.targets import Grid, Points, Targets
from auditor.study import Provenance, Study
from auditor.values import DEFAULTS, Indices, Keys, Value, constructor, invalid
from auditor.wording import listing, suggestion


class Deposit(Value):
    """Domains with hard boundaries, each a study of its own with independent random numbers.

    The domains' nodes are different parts of one grid, or different points. They share their variables, units and
    cut-offs; "auto" takes those from the data of all. `refused` says why each other domain of a study file could not
    be read.
    """

    domains: dict[str, Study] = Field(description="a table of studies by the domains' names")
    refused: dict[str, str] = Field(default_factory=dict, description="a table of reasons by the domains' names")
    provenance: Provenance = Field(default_factory=Provenance, description="a Provenance")

    @constructor
    def __init__(
        self,
        domains: Mapping[str, Study],
        refused: Mapping[str, str] = DEFAULTS,
        provenance: Provenance | Keys = DEFAULTS,
    ) -> None: ...

    @field_validator("domains")
    @classmethod
    def _named_and_with_common_cutoffs(cls, domains: dict[str, Study]) -> dict[str, Study]:
        if not domains:
            raise InputError("a deposit needs a domain.")
        studies = list(domains.values())
        _require_same(domains, "their variables", lambda study: study.model.names)
        _require_same(domains, "checks.cutoffs", lambda study: study.checks.cutoffs)
        cutoffs = _common_cutoffs(studies)
        return {
            name: study.replace(
                domain=name, checks=study.checks if cutoffs is None else study.checks.replace(cutoffs=cutoffs)
            )
            for name, study in domains.items()
        }

    @model_validator(mode="after")
    def _parts_of_one_whole(self) -> Self:
        _require_same(self.domains, "one grid, or all be points", lambda study: _frame_of(study.targets))
        _require_same(self.domains, "a density, or none", lambda study: study.checks.density is None)
        with_data = {name: study for name, study in self.domains.items() if study.data is not None}
        _require_same(with_data, "data.unit", lambda study: study.data.unit)
        if self.targets.size < sum(study.targets.size for study in self.domains.values()):
            raise InputError("some nodes lie in several domains. Give each domain a mask of its own.")
        return self

    @cached_property
    def targets(self) -> Targets:
        """The nodes of all domains: a grid's in its order, and points domain after domain."""
        every = [study.targets for study in self.domains.values()]
        if not isinstance(grid := every[0], Grid):
            return Points(np.vstack([points.coordinates for points in every]))
        mask = np.zeros(np.prod(grid.shape), dtype=bool)
        for own in every:
            mask |= True if own.mask is None else own.mask  # type: ignore[union-attr]
        return Grid(grid.shape, grid.spacing, grid.origin, None if mask.all() else mask, grid.angles)

    def nodes_of(self, name: str) -> Indices:
        """Where one domain's nodes stand among `targets`."""
        own = self.domain(name).targets
        if isinstance(own, Grid) and isinstance(self.targets, Grid):
            return np.flatnonzero(
                self.targets.in_domain(True if own.mask is None else own.mask.reshape(own.counts[::-1]))
            )
        before = list(self.domains.values())[: list(self.domains.values()).index(self.domain(name))]
        return sum(study.targets.size for study in before) + np.arange(own.size)

    def domain(self, name: str) -> Study:
        """One domain's study, whatever the letter case of its name."""
        known = {each.casefold(): each for each in (*self.domains, *self.refused)} | {
            each: each for each in self.domains
        }
        if (found := known.get(name) or known.get(name.casefold())) is None:
            raise invalid(
                "domain", name, f"the study has no such domain. {suggestion(name, [*self.domains, *self.refused])}"
            )
        if found in self.refused:
            raise InputError(self.refused[found])
        return self.domains[found]


def _require_same(domains: dict[str, Study], what: str, of: Any) -> None:
    names = list(domains)
    if odd := [name for name in names if of(domains[name]) != of(domains[names[0]])]:
        raise InputError(f"all domains must share {what}, but {listing(odd)} and {names[0]} differ.")


def _frame_of(targets: Targets) -> Any:
    if not isinstance(targets, Grid):
        return targets.dimensions
    return targets.shape, targets.steps.tolist(), targets.corner.tolist(), [*targets.angles, 0, 0, 0][:3]


def _common_cutoffs(studies: list[Study]) -> dict[str, Any] | None:
    """Each variable's, with numbers in place of "auto"; None if there is none to replace."""
    given = studies[0].checks.cutoffs
    model = studies[0].model
    table = given if isinstance(given, dict) else dict.fromkeys(model.names, given)
    if "auto" not in table.values():
        return None
    values = np.vstack([study.data._capped for study in studies if study.data is not None])
    return {
        name: usual_cutoffs(values[:, model.place(name)]) if cutoffs == "auto" else cutoffs
        for name, cutoffs in table.items()
    }
