"""Guesses at which columns of a table of samples hold the coordinates, the hole, the grade and the weights.

`column_names` tells what the names say. Here that is weighed against the numbers in the columns.
"""

import math
from contextlib import suppress

import numpy as np

from auditor.errors import InputError
from auditor.formats.column_names import (
    LATITUDE,
    LONGITUDE,
    axis_named,
    element_named,
    has_word,
    names_axis,
    names_declustering,
    names_height,
    names_hole,
    names_identifier,
    names_mass,
    names_no_grade,
    names_rock_property,
    names_weight,
)
from auditor.formats.table import DataTable
from auditor.values import Floats, Indices
from auditor.wording import listing, percent

_FEW_CODES = 10  # whole numbers of no more kinds than this are categories
_ENOUGH_ROWS = 10  # for a pattern among them to be no coincidence
_MOSTLY_IN_ORDER = 0.85  # of the steps: samples are numbered in order, but campaigns may be joined in any
_STRAIGHT = 0.98  # of a hole's scatter lies along its length, even if it bends
_POSITION_LEFT_OVER = 2e-4  # of a column's variance: no grade follows the coordinates so closely
_NEAR_ONE = 1.5  # declustering weights average 1, or near it in a part of the samples; masses are mostly larger
_NEIGHBOURS = 4  # the distance to the last of these tells how crowded a sample is
_GRADE = r"grade|ley|teor|teneur|gehalt|assay|conc\w*|value|valor|pp[mb]|gpt"
_DERIVED = r"ns|nscores?|scores?|gauss\w*|log\d*|ln|ind|dl|lod|err\w*|sd|std\w*|var|dup\w*"


def degree_warnings(file: str, names: list[str], places: Floats) -> list[str]:
    """Warn of coordinates in longitude and latitude, known by their names, or by their size and many decimals."""
    places = places[~np.isnan(places).any(axis=1)]
    if places.shape[1] < 2 or not len(places):
        return []
    named = all(any(has_word(words, name) for name in names[:2]) for words in (LONGITUDE, LATITUDE))
    north = 0 if has_word(LATITUDE, names[0]) else 1
    latitude = places[:, north]
    if np.abs(latitude).max() > 90 or np.abs(places[:, 1 - north]).max() > 360:
        return []
    plan = places[:, :2]
    far_from_origin = (np.abs(plan).min(axis=0) > 5 * np.ptp(plan, axis=0).max()).all()
    many_decimals = np.mean(plan.round(3) != plan) > 0.5
    if not named and not (far_from_origin and many_decimals and len(places) >= _ENOUGH_ROWS):
        return []
    middle = float(latitude.mean())
    shrunk = math.cos(math.radians(middle))
    return [
        f"{file}: {listing(map(repr, names[:2]))} {'are' if named else 'look like'} degrees of longitude and "
        f"latitude, but are taken as a plane. At latitude {middle:.3g}° a degree of longitude is {shrunk:.2f} of one "
        f"of latitude, so east–west distances are overstated by {percent(1 / max(shrunk, 1e-9) - 1)}. Project them to "
        "metres first, as in UTM."
    ]


def _readable(table: DataTable) -> dict[str, Floats]:
    """The columns that are wholly numbers, and have a name of their own."""
    return {name: table.unchecked(name) for name in table.numeric_names() if table.names.count(name) == 1}


def _columns(table: DataTable, names: list[str]) -> Floats:
    return np.column_stack([table.unchecked(name) for name in names])


def _distinct_pairs(first: np.ndarray, second: np.ndarray) -> int:
    """How many different rows two columns have."""
    return len(np.unique(first + 1j * second))


def _is_identifier(column: Floats) -> bool:
    """Whether a column numbers samples or holes: whole numbers that rise, come in runs, or are all of a range."""
    column = column[~np.isnan(column)]
    if len(column) < 3 or (column % 1).any() or not np.ptp(column):
        return False
    kinds = len(np.unique(column))
    steps = np.diff(column)
    changes = steps[steps != 0]
    needed = _MOSTLY_IN_ORDER if len(changes) >= _ENOUGH_ROWS else 1
    in_order = max(np.mean(changes > 0), np.mean(changes < 0)) >= needed
    in_runs = len(changes) + 1 == kinds <= len(column) / 2
    fills_a_range = kinds == len(column) == np.ptp(column) + 1 and kinds >= _ENOUGH_ROWS
    return bool(in_order or in_runs or fills_a_range)


# Coordinates


def guess_coordinates(table: DataTable, values: list[str]) -> list[str]:
    """Guess the columns of coordinates, other than `values`.

    They are those named like x, y and z; or, in a table without names, the first that are no identifier.
    """
    if all(name.isdecimal() for name in table.names):
        return _unnamed_coordinates(table, values)
    names = [name for name in table.names if name not in values and axis_named(name) is not None]
    names.sort(key=lambda name: _doubts_as_coordinate(table, name))
    x, y, z = ([name for name in names if names_axis(name, axis)][:1] for axis in range(3))
    height = [name for name in names if names_height(name)][:1]
    if not x and not y and (z or height):
        return height or z
    if not x:
        raise InputError(
            f"{table.path}: no column is named like x or easting. Name the coordinates, as in --coordinates A,B. "
            f"The columns are {listing(map(repr, table.names), 30)}."
        )
    # In a table of x, y and z alone, z is the value; and a survey of the surface has elevations too.
    if y and z and (values or _sole_height(table, x + y) != z):
        return x + y + z
    if y and height and _lie_above_one_another(_columns(table, x + y + height)):
        return x + y + height
    return x + y


def _doubts_as_coordinate(table: DataTable, name: str) -> tuple[bool, ...]:
    """A key that sorts the columns named like one axis, the likeliest first: each flag speaks against one."""
    if table.names.count(name) > 1:
        return ()  # to choose it is to have the user told of the repeated name
    numbered = False
    with suppress(InputError):  # R calls its row numbers X, and N may count samples
        numbered = _is_identifier(table.unchecked(name))
    in_degrees = has_word(f"{LONGITUDE}|{LATITUDE}", name)
    return table.holds_text(name), numbered, in_degrees, has_word("collar|depth|^[en]$", name)


def _unnamed_coordinates(table: DataTable, values: list[str]) -> list[str]:
    """Guess the coordinates in a table without names.

    They are the first two columns after any identifiers, and a third only if it runs steadily down holes.
    """
    names = [name for name in table.numeric_names() if name not in values]
    while len(names) > 1 and len(names) + len(values) > 3 and _leads_as_identifier(*_columns(table, names[:2]).T):
        names = names[1:]
    if len(names) > 2 and len(names) + len(values) > 3:
        places = _columns(table, names[:3])
        directions = np.sign(np.diff(places[:, 2]))
        steady = directions[1:] == directions[:-1]
        if len(steady) and np.mean(steady) > 0.5 and _lie_above_one_another(places):
            return names[:3]
    return names[: 2 if values or len(names) > 2 else 1]


def _leads_as_identifier(first: Floats, second: Floats) -> bool:
    """Whether a first column without a name is an identifier, and not a sorted coordinate or a grid's axis."""
    if not _is_identifier(first):
        return False
    kinds = np.unique(first)
    pairs = _distinct_pairs(first, second)
    gridded = 2 < len(kinds) < pairs and len(kinds) * len(np.unique(second)) <= 2 * pairs
    even = np.median(np.diff(kinds)) == np.diff(kinds).min()
    return not gridded and bool((even and len(kinds) == len(first)) or len(kinds) <= len(first) / 2)


def _lie_above_one_another(places: Floats) -> bool:
    """Whether most samples' nearest neighbours in plan lie above or below them, as down a hole."""
    from scipy.spatial import KDTree

    places = np.unique(places[~np.isnan(places).any(axis=1)], axis=0)
    if len(places) < 2:
        return False
    nearest = KDTree(places[:, :2]).query(places[:, :2], k=2)[1]
    lags = places[nearest[:, 0]] - places[nearest[:, 1]]
    return bool(np.mean(np.abs(lags[:, 2]) > np.hypot(*lags[:, :2].T)) > 0.5)


# Holes


def guess_hole(table: DataTable, coordinates: list[str], values: list[str]) -> str | None:
    """Guess the column that names the drill holes: its groups of samples lie along lines, in any order of rows.

    A name like a hole's settles a tie. With under three coordinates it is needed: a grid's rows are lines too.
    """
    places = _columns(table, coordinates)
    placed = ~np.isnan(places).any(axis=1)
    if not placed.any() or _share_in_lines(places[placed], np.zeros(placed.sum(), np.int64)):
        return None  # down a single hole, every column passes
    numeric = table.numeric_names()
    found = []
    for place, name in enumerate(table.names, 1):
        named = names_hole(name)
        if name in coordinates + values or table.names.count(name) > 1 or not (named or len(coordinates) == 3):
            continue
        if not named and name in numeric and (table.unchecked(place) % 1 > 0).any():
            continue
        kinds, groups = np.unique(np.array(table.texts(place), dtype=object)[placed], return_inverse=True)
        if 1 < len(kinds) <= len(groups) / 2:
            share = _share_in_lines(places[placed], groups)
            if share > (0.5 if named else 0.8):
                found.append((named, round(share, 2), -len(kinds), -place, name))  # core boxes are lines too, but more
    return max(found)[-1] if found else None


def _share_in_lines(places: Floats, groups: Indices) -> float:
    """The share of samples in groups of three or more that are far longer than they are wide."""
    counts = np.bincount(groups)
    centred = places - np.column_stack([np.bincount(groups, axis) / counts for axis in places.T])[groups]
    scatter = np.array([[np.bincount(groups, a * b) for a in centred.T] for b in centred.T]).T
    spreads = np.linalg.eigvalsh(scatter)
    straight = (counts > 2) & (spreads[:, -1] > _STRAIGHT * spreads.sum(axis=1))
    return float(counts[straight].sum() / len(groups))


# Grades


def grade_candidates(table: DataTable, coordinates: list[str], hole: str | None) -> list[str]:
    """The columns that may be the variable to simulate, the likeliest first. Categories count if nothing else does."""
    used = [*coordinates, hole or ""]
    if len(coordinates) < 3 and (height := _sole_height(table, used)):
        return height
    measurements = _measurements(table, used)
    places = _columns(table, coordinates)
    holes = None if hole is None else np.unique(table.texts(hole), return_inverse=True)[1]
    if "XINC" in map(str.upper, table.names):  # ZINC is then a block's height
        measurements = [name for name in measurements if name.upper() != "ZINC"]
    doubts = {}
    for name in measurements:
        column = table.unchecked(name)
        is_position = _follows_coordinates(column, places)
        indexes_blocks = is_position and not np.nansum(column % 1)
        if indexes_blocks or (names_no_grade(name) and not _is_percent_by_weight(table, name)):
            continue
        is_category = _is_category(column) and element_named(name) is None
        of_hole = holes is not None and _is_constant_in_holes(column, holes)
        doubts[name] = is_category, is_position or of_hole, doubts_as_grade(name)
    ranked = sorted(doubts, key=doubts.__getitem__)
    return [name for name in ranked if not doubts[name][0]] or ranked


def doubts_as_grade(name: str) -> tuple[bool, ...]:
    """A key that sorts columns by how much their names suggest a grade, with elements and oxides first."""
    logged = names_rock_property(name) or has_word(_DERIVED, name)
    no_element = element_named(name) is None
    return logged, no_element, no_element and not has_word(_GRADE, name)


def _measurements(table: DataTable, used: list[str]) -> list[str]:
    """The columns of numbers, other than those `used`, that vary and are no identifiers."""
    found = []
    for name, column in _readable(table).items():
        # A table may be sorted by a grade in whole ppm. A single letter may as well name an index.
        numbered = _is_identifier(column) and len(element_named(name) or "") < 2
        if name not in used and not names_identifier(name) and not numbered and np.nanmin(column) < np.nanmax(column):
            found.append(name)
    return found


def _sole_height(table: DataTable, used: list[str]) -> list[str]:
    """The column named like z or a height, if there is nothing else to simulate, as in the survey of a surface."""
    measurements = [name for name in _measurements(table, used) if not names_weight(name)]
    # An assay counts even if a detection limit keeps it from being read.
    assayed = any(len(element_named(name) or "") > 1 for name in table.names if name not in used)
    return measurements if len(measurements) == 1 and axis_named(measurements[0]) == 2 and not assayed else []


def _is_percent_by_weight(table: DataTable, name: str) -> bool:
    """Whether a name such as SiO2_wt is an assay's. If other assays lack the "wt", it names weights instead."""
    assays = [each for each in table.names if element_named(each) and axis_named(each) is None]
    return name in assays and all(has_word("wt", each) for each in assays) and not names_declustering(name)


def _is_category(column: Floats) -> bool:
    """Whether a column holds a few whole numbers that repeat, as rock codes do."""
    kinds = np.unique(column[~np.isnan(column)])
    return len(kinds) <= min(_FEW_CODES, len(column) / 2) and not (kinds % 1).any()


def _follows_coordinates(column: Floats, places: Floats) -> bool:
    """Whether a column is a linear function of the coordinates: a position in another frame, or a block's index."""
    known = ~np.isnan(column + places.sum(axis=1))
    if known.sum() <= places.shape[1] + 2:
        return False
    centred = column[known] - column[known].mean()
    offsets = places[known] - places[known].mean(axis=0)
    left_over = centred - offsets @ np.linalg.lstsq(offsets, centred)[0]
    return bool(left_over @ left_over < _POSITION_LEFT_OVER * (centred @ centred))


def _is_constant_in_holes(column: Floats, holes: Indices) -> bool:
    """Whether a column describes whole holes, as their direction or their final depth does."""
    known = ~np.isnan(column)
    return _distinct_pairs(holes[known], column[known]) == len(np.unique(holes[known])) < known.sum()


# Weights


def weight_candidates(table: DataTable, coordinates: list[str], values: list[str]) -> tuple[list[str], list[str]]:
    """The columns that hold declustering weights for `values`, the likeliest first; and those that only may.

    A plain "weight" may be a sample's mass. It counts if it averages about 1, sums to 1, or is low in clusters.
    """
    elements = {element_named(name) for name in values}
    places = _columns(table, coordinates)
    sure = []
    possible = []
    for name, column in _readable(table).items():
        if name in coordinates + values or not names_weight(name) or np.nanmin(column) == np.nanmax(column):
            continue
        if element_named(name) not in {None, *elements} or (names_mass(name) and not names_declustering(name)):
            continue
        normalised = 1 / _NEAR_ONE < np.nanmean(column) < _NEAR_ONE or math.isclose(np.nansum(column), 1, rel_tol=0.01)
        if names_declustering(name) or normalised or _falls_where_crowded(column, places):
            sure.append(name)
        else:
            possible.append(name)
    return sorted(sure, key=lambda name: (element_named(name) is None, not names_declustering(name))), possible


def _falls_where_crowded(column: Floats, places: Floats) -> bool:
    """Whether a column is lower where samples are closer together in plan, by more than chance explains."""
    from scipy.spatial import KDTree

    known = ~np.isnan(column + places.sum(axis=1))
    plan, first = np.unique(places[known, :2], axis=0, return_index=True)
    if len(plan) < _ENOUGH_ROWS:
        return False
    distances = KDTree(plan).query(plan, k=[_NEIGHBOURS + 1])[0][:, 0]
    if not np.ptp(distances) or not np.ptp(column[known][first]):
        return False
    correlation = np.corrcoef(np.log(distances), column[known][first])[0, 1]
    # Four standard errors; but not a slight correlation of many samples, nor a perfect one of few.
    return bool(correlation > max(0.3, min(4 / math.sqrt(len(plan)), 0.7)))
