"""A deposit of several domains: plain studies that are audited one by one, and summed."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import takewhile
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from auditor.checks.grading import usual_cutoffs
from auditor.errors import InputError
from auditor.space.codes import code_of
from auditor.space.ellipsoid import three_angles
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
        """Give each study its domain's name, and replace "auto" cut-offs by those from the data of all domains."""
        if not domains:
            raise InputError("a deposit needs a domain.")
        _require_same(domains, "their variables", lambda study: study.model.names)
        _require_same(domains, "checks.cutoffs", lambda study: study.checks.cutoffs)
        cutoffs = _common_cutoffs(list(domains.values()))
        return {
            name: study.replace(
                domain=name, checks=study.checks if cutoffs is None else study.checks.replace(cutoffs=cutoffs)
            )
            for name, study in domains.items()
        }

    @model_validator(mode="after")
    def _parts_of_one_whole(self) -> Self:
        """Check that the domains can be summed: they have one grid and one unit, and share no node."""
        _require_same(self.domains, "one grid, or all be points", lambda study: _geometry_of(study.targets))
        _require_same(self.domains, "a density, or none", lambda study: study.checks.density is None)
        with_data = {name: study for name, study in self.domains.items() if study.data is not None}
        _require_same(with_data, "data.unit", lambda study: study.data.unit)
        if self.targets.size < sum(study.targets.size for study in self.domains.values()):
            raise InputError("some nodes lie in several domains. Give each domain a mask of its own.")
        return self

    @cached_property
    def targets(self) -> Targets:
        """The nodes of all domains: a grid's in its order, and points in their table's, or else domain after domain."""
        every = [study.targets for study in self.domains.values()]
        if isinstance(every[0], Grid):
            return _joined_grids([each for each in every if isinstance(each, Grid)])
        return _joined_points([each for each in every if isinstance(each, Points)])

    def nodes_of(self, name: str) -> Indices:
        """The numbers of one domain's nodes among `targets`."""
        study = self.domain(name)
        own = study.targets
        whole = self.targets
        if isinstance(own, Grid) and isinstance(whole, Grid):
            is_own_cell = True if own.mask is None else own.mask.reshape(own.counts[::-1])
            return np.flatnonzero(whole.in_domain(is_own_cell))
        if isinstance(own, Points) and isinstance(whole, Points) and own.rows is not None and whole.rows is not None:
            return np.flatnonzero(own.rows.kept[whole.rows.kept])
        before = takewhile(lambda other: other is not study, self.domains.values())
        return sum(other.targets.size for other in before) + np.arange(own.size)

    def domain(self, name: str) -> Study:
        """One domain's study. Names match as codes do: in any letter case, and numbers by value."""
        names = [*self.domains, *self.refused]
        matching = [name] if name in names else [each for each in names if code_of(each) == code_of(str(name))]
        if not matching:
            raise invalid("domain", name, f"the study has no such domain. {suggestion(str(name), names)}")
        if matching[0] in self.refused:
            raise InputError(self.refused[matching[0]])
        return self.domains[matching[0]]


def _joined_grids(grids: list[Grid]) -> Grid:
    """The grid that has the nodes of all `grids`. If they are parts of one block model, it is tied to that."""
    mask = np.zeros(np.prod(grids[0].shape), dtype=bool)
    for grid in grids:
        mask |= True if grid.mask is None else grid.mask
    parts = [grid.blocks for grid in grids if grid.blocks is not None]
    blocks = None
    if len(parts) == len(grids) and all(np.array_equal(each.centres, parts[0].centres) for each in parts):
        blocks = parts[0].keeping(np.any([each.kept for each in parts], axis=0))
    return grids[0]._whole().replace(mask=None if mask.all() else mask, blocks=blocks)


def _joined_points(parts: list[Points]) -> Points:
    """The points of all `parts`, in the order of their table if they are different rows of one."""
    places = np.vstack([points.coordinates for points in parts])
    tables = [points.rows for points in parts if points.rows is not None]
    if len(tables) < len(parts) or len({(each.names, len(each.kept)) for each in tables}) > 1:
        return Points(places)
    kept = np.any([each.kept for each in tables], axis=0)
    if kept.sum() < len(places):
        return Points(places)
    rows = np.concatenate([np.flatnonzero(each.kept) for each in tables])
    return Points(places[np.argsort(rows)], rows=tables[0]._replace(kept=kept))


def _require_same(domains: dict[str, Study], what: str, setting: Callable[[Any], object]) -> None:
    """Refuse domains whose studies differ in a `setting`, which the message calls `what`."""
    names = list(domains)
    if odd := [name for name in names if setting(domains[name]) != setting(domains[names[0]])]:
        raise InputError(f"all domains must share {what}, but {listing(odd)} and {names[0]} differ.")


def _geometry_of(targets: Targets) -> Any:
    """What domains must share to be joined: a grid's cells, or the number of the points' coordinates."""
    if not isinstance(targets, Grid):
        return targets.dimensions
    return targets.shape, targets.steps.tolist(), targets.corner.tolist(), three_angles(targets.angles)


def _common_cutoffs(studies: list[Study]) -> dict[str, Any] | None:
    """Each variable's cut-offs, with "auto" replaced by numbers from all the data; None if none is "auto"."""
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
