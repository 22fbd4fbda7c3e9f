"""Which columns of a table hold the coordinates, the hole and the value, going by their names and their numbers."""

import math
import re
from contextlib import suppress
from itertools import chain

import numpy as np

from auditor.errors import InputError
from auditor.formats.table import Table
from auditor.values import Floats, Indices
from auditor.wording import listing, percent

_LONGITUDE, _LATITUDE = (
    r"lon|long|lng|longitud\w*|l(ä|ae)ngengrad|долгота|经度",
    r"lat|latitud\w*|breite\w*|широта|纬度",
)
_FEW_CODES = 10  # whole numbers of no more kinds than this are categories


def _axis(letter: str, words: str) -> re.Pattern[str]:
    kinds = r"loc\w*|coord\w*|pos\w*|utm|mid|collar|point|cent\w*|world|wld"
    return re.compile(rf"(({kinds}) ?)?({letter}( ?({kinds}|m|km|ft|c|pt))?|{words})\b")


_X = _axis("x", rf"east\w*|este?|leste|ost|rechts\w*|восток|{_LONGITUDE}|e$")
_Y = _axis("y", rf"north\w*|norte|nord|hoch\w*|север|{_LATITUDE}|n$")
_Z = _axis("z", "z")
_HEIGHT = re.compile(r"(elev\w*|rl|cota|depth|tvd\w*|alt|altitude|height|level)\b")
_INDICES = ("i", "ix", "col", "column"), ("j", "iy", "row"), ("k", "iz", "layer")
_LABEL = re.compile(r"(\w*id|ident\w*|index|hole\w*|well|sample\w*|no|nr|from|to|length|unnamed)\b|.*\b(weight|wt)\b")
_HOLE = re.compile(
    r"((drill|bore) ?hole|hole|well|d?dh|bh|sond\w+|pozo|furo|forage|bohrung|скважина|钻孔)( ?(id|name|n\w{0,5}))?$"
)


def _named(pattern: re.Pattern[str], names: list[str]) -> list[str]:
    return [name for name in names if pattern.match(re.sub(r"[\W_]+", " ", name).strip().casefold())]


def axis_named(name: str) -> int | None:
    """The axis, from 0, whose coordinate or index a column is named like."""
    for axis, patterns in enumerate([(_X,), (_Y,), (_Z, _HEIGHT)]):
        if any(_named(each, [name]) for each in patterns) or name.casefold() in _INDICES[axis]:
            return axis
    return None


def is_coordinate(name: str) -> bool:
    return axis_named(name) is not None and name.casefold() not in chain(*_INDICES)


def degree_warnings(file: str, names: list[str], places: Floats) -> list[str]:
    """Longitude and latitude are no plane: by their names, or by their size and their many decimals."""
    places = places[~np.isnan(places).any(axis=1)]
    if places.shape[1] < 2 or not len(places):
        return []
    named = [bool(_named(re.compile(rf"(.* )?({words})\b"), names[:2])) for words in (_LONGITUDE, _LATITUDE)]
    north = 0 if _named(re.compile(rf"(.* )?({_LATITUDE})\b"), names[:1]) else 1
    latitude, plan = places[:, north], places[:, :2]
    if np.abs(latitude).max() > 90 or np.abs(places[:, 1 - north]).max() > 360:
        return []
    remote = (np.abs(plan).min(axis=0) > 5 * np.ptp(plan, axis=0).max()).all() and np.mean(plan.round(3) != plan) > 0.5
    if not all(named) and not (remote and len(places) > 9):
        return []
    middle = float(latitude.mean())
    shrunk = math.cos(math.radians(middle))
    return [
        f"{file}: {listing(map(repr, names[:2]))} {'are' if all(named) else 'look like'} degrees of longitude and "
        f"latitude, but are taken as a plane. At latitude {middle:.3g}° a degree of longitude is {shrunk:.2f} of one "
        f"of latitude, so east–west distances are overstated by {percent(1 / max(shrunk, 1e-9) - 1)}. Project them to "
        "metres first, as in UTM."
    ]


def is_identifier(column: Floats) -> bool:
    """Whether a column numbers samples or holes: whole numbers that rise, come in runs, or are all of a range."""
    column = column[~np.isnan(column)]
    if len(column) < 3 or (column % 1).any() or not np.ptp(column):
        return False
    steps, kinds = np.diff(column), len(np.unique(column))
    changes = steps[steps != 0]
    in_order = max(np.mean(changes > 0), np.mean(changes < 0)) >= (0.85 if len(changes) > 9 else 1)
    in_runs = len(changes) + 1 == kinds <= len(column) / 2
    return bool(in_order or in_runs or kinds == len(column) == np.ptp(column) + 1 > 9)


def _leads_as_identifier(columns: list[Floats]) -> bool:
    """The same for a first column without a name, which may as well be a sorted coordinate, or a grid's axis."""
    first, second = columns[:2]
    if len(columns) < 4 or not is_identifier(first):
        return False
    kinds, pairs = np.unique(first), len(np.unique(first + 1j * second))
    gridded = 2 < len(kinds) < pairs and len(kinds) * len(np.unique(second)) <= 2 * pairs
    even = np.median(np.diff(kinds)) == np.diff(kinds).min()
    return not gridded and bool((even and len(kinds) == len(first)) or len(kinds) <= len(first) / 2)


def _numbered(table: Table, name: str) -> bool:
    with suppress(InputError):
        return is_identifier(table.unchecked(name))
    return False


def _in_holes(places: Floats) -> bool:
    """Without names, a third column is taken for z only if it runs steadily between rows that share a place in plan."""
    steps = np.diff(places, axis=0)
    steady = np.sign(steps[1:, 2]) == np.sign(steps[:-1, 2])
    return len(steady) > 0 and np.mean(steady) > 0.5 and _stacked(places)


def _unnamed_coordinates(table: Table, values: list[str]) -> list[str]:
    names = [name for name in table.numeric_names() if name not in values]
    columns = [table.unchecked(name) for name in names]
    while len(names) > 1 and _leads_as_identifier(columns + columns[-1:] * len(values)):
        names, columns = names[1:], columns[1:]
    if len(names) + len(values) > 3 and len(names) > 2 and _in_holes(np.column_stack(columns[:3])):
        return names[:3]
    return names[: 2 if values or len(names) > 2 else 1]


def is_label(name: str) -> bool:
    """Whether a column is named like an identifier, an interval or a weight."""
    return bool(_named(_LABEL, [name]))


def guess_coordinates(table: Table, values: list[str]) -> list[str]:
    """The columns named like x, y and z, apart from `values`; without names, the first that are no identifier."""
    names = [name for name in table.names if name not in values]
    if all(name.isdecimal() for name in table.names):
        return _unnamed_coordinates(table, values)
    # R calls its row numbers X, and N may count samples.
    names.sort(key=lambda name: axis_named(name) is not None and _numbered(table, name))
    x, y, z, height = (_named(pattern, names)[:1] for pattern in (_X, _Y, _Z, _HEIGHT))
    if not x and not y and (z or height):
        return height or z
    if not x:
        raise InputError(
            f"{table.path}: no column is named like x or easting. Name the coordinates, as in --coordinates A,B. "
            f"The columns are {listing(map(repr, table.names), 30)}."
        )
    # In a table of x, y and z alone, z is the value; and a survey of the surface has elevations too.
    if y and z and (values or guess_value(table, x + y + z)):
        return x + y + z
    if y and height and _stacked(np.column_stack([table.unchecked(name) for name in x + y + height])):
        return x + y + height
    return x + y


def _stacked(places: Floats) -> bool:
    """Whether most samples' nearest neighbours in plan lie above or below them, as down a hole."""
    from scipy.spatial import KDTree

    places = np.unique(places[~np.isnan(places).any(axis=1)], axis=0)
    if len(places) < 2:
        return False
    nearest = KDTree(places[:, :2]).query(places[:, :2], k=2)[1]
    lags = places[nearest[:, 0]] - places[nearest[:, 1]]
    return bool(np.mean(np.abs(lags[:, 2]) > np.hypot(*lags[:, :2].T)) > 0.5)


def _indexes(column: Floats, coordinate: Floats) -> bool:
    """Whether a column counts the blocks along an axis."""
    both = ~np.isnan(column + coordinate)
    column, coordinate = column[both], coordinate[both]
    if len(column) < 3 or (column % 1).any() or not (np.ptp(column) and np.ptp(coordinate)):
        return False
    return bool(abs(np.corrcoef(column, coordinate)[0, 1]) > 0.9999)


def guess_hole(table: Table, coordinates: list[str], values: list[str]) -> str | None:
    """The column of text or whole numbers whose groups of samples lie along lines, in any order of rows.

    A name like a hole's settles a tie. With under three coordinates it is needed: a grid's rows are lines too.
    """
    places = np.column_stack([table.unchecked(axis) for axis in coordinates])
    placed = ~np.isnan(places).any(axis=1)
    if not placed.any() or _share_in_lines(places[placed], np.zeros(placed.sum(), np.int64)):
        return None  # down a single hole, every column passes
    numeric, found = table.numeric_names(), []
    for place, name in enumerate(table.names, 1):
        named = bool(_named(_HOLE, [name]))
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
    """The share of samples in groups of three or more that are far longer than they are wide. Holes may bend."""
    counts = np.bincount(groups)
    centred = places - np.column_stack([np.bincount(groups, axis) / counts for axis in places.T])[groups]
    scatter = np.array([[np.bincount(groups, a * b) for a in centred.T] for b in centred.T]).T
    spreads = np.linalg.eigvalsh(scatter)
    straight = (counts > 2) & (spreads[:, -1] > 0.98 * spreads.sum(axis=1))
    return float(counts[straight].sum() / len(groups))


def guess_value(table: Table, coordinates: list[str], hole: str | None = None) -> list[str]:
    """The first other column that varies and is no label or identifier, preferably not of categories; or none."""
    names = [name for name in table.numeric_names() if name not in (*coordinates, hole)]
    categories = []
    for name in (name for name in names if not is_label(name)):
        with suppress(InputError):  # a name that two columns share
            column = table.unchecked(name)
            if is_identifier(column) or any(_indexes(column, table.unchecked(axis)) for axis in coordinates):
                continue
            kinds = np.unique(column[~np.isnan(column)])
            if len(kinds) > 1 and (len(kinds) > min(_FEW_CODES, len(column) / 2) or (kinds % 1).any()):
                return [name]
            if len(kinds) > 1:
                categories.append(name)
    return categories[:1]
