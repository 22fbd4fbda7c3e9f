"""The columns that `auditor init` takes from a table of samples: those that the user names, or else its guesses."""

from typing import Any, NamedTuple

import numpy as np

from auditor.errors import InputError
from auditor.formats.column_names import names_declustering, names_no_grade, unit_named
from auditor.formats.column_roles import (
    doubts_as_grade,
    grade_candidates,
    guess_coordinates,
    guess_hole,
    weight_candidates,
)
from auditor.formats.table import DataTable
from auditor.formats.table.columns import UNCALCULATED
from auditor.wording import listing, plural


class DataColumns(NamedTuple):
    """The keys of `[data]` that name columns, sentences on what else could have been chosen, and warnings."""

    keys: dict[str, Any]
    alternatives: list[str]
    warnings: list[str]


def choose_columns(table: DataTable, coordinates: str, values: str) -> DataColumns:
    """Take the columns that the user named, and guess the others."""
    measured = _named_columns(table, values)
    axes = _named_columns(table, coordinates) or guess_coordinates(table, measured)
    hole = guess_hole(table, axes, measured)
    chosen = DataColumns({"coordinates": axes} | ({"hole": hole} if hole else {}), [], [])
    if not measured:
        candidates = grade_candidates(table, axes, hole)
        measured = candidates[:1]
        chosen.warnings.extend(_unreadable_grades(table, [*axes, hole or ""], measured))
        if not measured and (stale := [reason for reason in chosen.warnings if UNCALCULATED in reason]):
            raise InputError(stale[0])
        if len(candidates) > 1:
            chosen.alternatives.append(f"Other candidates for --values: {listing(candidates[1:], 12)}.")
        elif not candidates and (others := [name for name in table.numeric_names() if name not in (*axes, hole)]):
            chosen.alternatives.append(f"Not taken for a grade: {listing(others, 12)}. To simulate one, give --values.")
    if measured:
        chosen.keys.update(values=measured, transform="normal-score")
        if all(units := list(map(unit_named, measured))):
            chosen.keys["unit"] = units if len(units) > 1 else units[0]
        _add_weights(chosen, table, axes, measured)
    return chosen


def _add_weights(chosen: DataColumns, table: DataTable, axes: list[str], measured: list[str]) -> None:
    """Use the likeliest column of declustering weights that has one for every sample, and name the others."""
    sure, possible = weight_candidates(table, axes, measured)
    sampled = np.any([~np.isnan(table.unchecked(name)) for name in measured], axis=0)
    for name in sure:
        lacking = table.lines[sampled & ~(table.unchecked(name) >= 0)]
        if "weights" in chosen.keys:
            possible.append(name)
        elif len(lacking):
            chosen.warnings.append(
                f"{table.path}: {name!r} was not used as declustering weights, since it has none of 0 or more on "
                f"{plural('line', len(lacking))} {listing(lacking)}. Check those, and set data.weights."
            )
        else:
            chosen.keys["weights"] = name
            if not names_declustering(name):
                chosen.alternatives.append(f"If {name} is the samples' mass, remove data.weights.")
    if possible:
        chosen.alternatives.append(
            f"Not used as declustering weights: {listing(possible)}. To use one, set data.weights."
        )


def _named_columns(table: DataTable, text: str) -> list[str]:
    """The columns in a list with commas between, though names may hold commas too."""
    parts = text.split(",")
    names = []
    known = {"".join(name.split()).casefold(): name for name in table.names}
    while parts:
        joined = ["".join(",".join(parts[:count]).split()).casefold() for count in range(len(parts) + 1)]
        count = next((count for count in range(len(parts), 1, -1) if joined[count] in known), 1)
        if count > 1:
            names.append(known[joined[count]])
        elif joined[1]:
            names.append(table.name(parts[0]))
        parts = parts[count:]
    return names


def _unreadable_grades(table: DataTable, used: list[str], measured: list[str]) -> list[str]:
    """Warn of likelier grades that were not taken since they hold a detection limit or another unreadable cell."""
    ranked = sorted(enumerate(table.names, 1), key=lambda column: doubts_as_grade(column[1]))
    reasons = []
    for place, name in ranked:
        if name in measured:
            break
        if name in used or names_no_grade(name) or table.holds_text(place):
            continue
        try:
            table.unchecked(place)
        except InputError as error:
            reasons.append(f"{name!r} was not taken as the value. {error}")
    return reasons
