"""From a parameter file to a study."""

from pathlib import Path
from typing import Any

import numpy as np

from auditor.errors import InputError
from auditor.formats.overrides import Overrides, override
from auditor.formats.study_file import build_study
from auditor.programs.sgsim.covariance import LEAST_RATIO, STRUCTURE_TYPES
from auditor.programs.sgsim.inputs import Inputs
from auditor.programs.sgsim.parameters import SgsimParameters, Term
from auditor.programs.sgsim.samples import SgsimSamples
from auditor.programs.sgsim.settings import KRIGING_TYPES, MOST_LEVELS, OLD_TABLE, RELEASES, USUAL_LEVELS, SgsimSettings
from auditor.programs.sgsim.study import SgsimStudy
from auditor.values import Floats, SettingError, invalid
from auditor.wording import british


def settings_in(parameters: SgsimParameters) -> dict[str, Any]:
    """The `[simulation]` keys that the file's records give."""
    return {
        "path": "multigrid" if parameters.multigrid else "random",
        "multigrid_levels": parameters.levels if 0 < parameters.levels <= MOST_LEVELS else USUAL_LEVELS,
        "seed": parameters.seed,
        "neighbours": parameters.max_nodes,
        "data_neighbours": parameters.max_data,
        "min_data": parameters.min_data,
        "assign_data": parameters.assign_data,
        "search": {"radius": parameters.radii, "angles": parameters.angles, "per_sector": parameters.per_octant},
        "lookup_table": parameters.table,
        "kriging": KRIGING_TYPES[abs(parameters.kriging_type)],
    }


def _releases(parameters: SgsimParameters) -> tuple[str, ...]:
    """The releases that can read the file, the default first."""
    if parameters.old:
        return RELEASES[:1]
    return RELEASES[2:] if parameters.kriging_type < 0 else RELEASES[1:]


def _axes(parameters: SgsimParameters, places: Floats) -> int:
    """How many axes the study needs. The last are dropped if nodes and data all have one coordinate on them."""
    used = (np.array(parameters.shape) > 1) | (places != parameters.origin).any(axis=0)
    return int(np.flatnonzero(used).max(initial=0)) + 1


def _structure(term: Term, axes: int, warnings: list[str]) -> dict[str, Any]:
    """A structure in a study's keys. Any warning is added to `warnings`."""
    major, *others = term.ranges
    if axes < 3 and not any(term.angles[1:]) and others[1] <= 0:
        others.pop()  # no lag has a part along it
    if min(others) <= 0 and axes > 1:
        warnings.append(
            f"The structure on line {term.line} has a range of 0, so nothing is correlated along that axis, in sgsim "
            "as in the target. If that is not meant, give it a range."
        )
    ranges = [major, *(max(length, major * LEAST_RATIO) for length in others)]
    shape = {"range": ranges, "angles": term.angles}
    if term.code not in STRUCTURE_TYPES:  # its sill goes to the nugget
        return {"type": "spherical", "sill": 0.0} | shape
    return {"type": STRUCTURE_TYPES[term.code], "sill": term.sill} | shape


def _model(parameters: SgsimParameters, axes: int, warnings: list[str]) -> dict[str, Any]:
    """The model in a study's keys. Any warnings are added to `warnings`."""
    unknown = [term for term in parameters.terms if term.code not in STRUCTURE_TYPES]
    warnings += [
        f"The structure on line {term.line} has the unknown type {term.code}, which sgsim and this study treat as a "
        "nugget. The types are 1 (spherical), 2 (exponential), 3 (Gaussian) and 5 (hole effect)."
        for term in unknown
    ]
    structures = [_structure(term, axes, warnings) for term in parameters.terms]
    return {"nugget": parameters.nugget + sum(term.sill for term in unknown), "structures": structures}


def _settings(parameters: SgsimParameters, overrides: Overrides) -> SgsimSettings:
    """The file's settings, with the `overrides` of `[simulation]` laid over them."""
    tables = {"simulation": settings_in(parameters) | {"release": _releases(parameters)[0], "arithmetic": "strict"}}
    for key, value in overrides.items():
        override(tables, key, value)
    if not isinstance(tables["simulation"], dict):
        raise invalid("simulation", tables["simulation"], "it is a table. Set its keys one by one.")
    try:
        settings = SgsimSettings(**tables["simulation"])
    except SettingError as error:
        raise error.within("simulation") from None
    has_own_table = any("lookup_table" in key for key in overrides)
    return settings.replace(lookup_table=OLD_TABLE) if settings.is_old and not has_own_table else settings


def read_parameters(path: Path, text: str, overrides: Overrides) -> SgsimStudy:
    """Read a parameter file, and the files that it names, as a study."""
    parameters = SgsimParameters.of(path, text)
    warnings: list[str] = []
    samples = SgsimSamples(path, parameters)
    inputs = Inputs(
        realisations=parameters.realisations,
        releases=_releases(parameters),
        spacing=tuple(parameters.spacing),
        trimming=tuple(parameters.trimming),
        scores=samples.scores(),
        secondary=samples.secondary(),
    )
    axes = _axes(parameters, samples.places)
    steps = [step if step > 0 else max(*parameters.spacing, 1.0) for step in parameters.spacing]
    grid = {"shape": parameters.shape[:axes], "origin": parameters.origin[:axes], "spacing": steps[:axes]}
    tables = {"grid": grid, "model": _model(parameters, axes, warnings)}
    by_table = {key: british(key).partition(".")[0] for key in overrides}
    own = {key: value for key, value in overrides.items() if by_table[key] == "simulation"}
    try:
        for key, table in by_table.items():
            if table in ("data", "points"):
                raise SettingError(key, ": sgsim takes its nodes and data from the parameter file. Change them there.")
        others = {key: value for key, value in overrides.items() if key not in own}
        plain = build_study(tables, others, path, data=samples.data(axes))
        parts: dict[str, Any] = {"simulation": _settings(parameters, own), "inputs": inputs}
        parts["provenance"] = samples.provenance(warnings)
        return SgsimStudy(**plain.given() | parts)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
