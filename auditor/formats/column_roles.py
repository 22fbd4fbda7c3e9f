"""Which columns of a table hold the coordinates and the value, going by their names and their numbers."""

import re
from contextlib import suppress

import numpy as np

from auditor.errors import InputError
from auditor.formats.table import Table
from auditor.values import Floats
from auditor.wording import listing

_FEW_CODES = 10  # whole numbers of no more kinds than this are categories


def _axis(letter: str, words: str) -> re.Pattern[str]:
    kinds = r"loc\w*|coord\w*|pos\w*|utm|mid|collar|point|cent\w*"
    return re.compile(rf"(({kinds}) ?)?({letter}( ?({kinds}|m|km|ft|c|pt))?|{words})\b")


_X = _axis("x", r"east\w*|este?|leste|rechtswert|lon|long|longitude|e$")
_Y = _axis("y", r"north\w*|norte|nord|hochwert|lat|latitude|n$")
_Z = _axis("z", "z")
_HEIGHT = re.compile(r"(elev\w*|rl|cota|depth|tvd\w*|alt|altitude|height|level)\b")
_LABEL = re.compile(r"(\w*id|ident\w*|index|hole\w*|well|sample\w*|no|nr|from|to|length|unnamed)\b|.*\b(weight|wt)\b")


def _named(pattern: re.Pattern[str], names: list[str]) -> list[str]:
    return [name for name in names if pattern.match(re.sub(r"[\W_]+", " ", name).strip().casefold())]


def is_label(name: str) -> bool:
    """Whether a column is named like an identifier, an interval or a weight."""
    return bool(_named(_LABEL, [name]))


def guess_coordinates(table: Table, values: list[str]) -> list[str]:
    """The columns named like x, y and z, apart from `values`; in a table without names, the first two."""
    names = [name for name in table.names if name not in values]
    if all(name.isdecimal() for name in table.names):
        return names[: 2 if values or len(names) > 2 else 1]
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
    if y and height and _stacked(np.column_stack([table.numbers(name) for name in x + y + height])):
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


def guess_value(table: Table, coordinates: list[str]) -> list[str]:
    """The first other column that varies and is no label, preferably not of categories. Empty if there is none."""
    names = [name for name in table.numeric_names() if name not in coordinates]
    categories = []
    for name in (name for name in names if not is_label(name)):
        with suppress(InputError):  # a name that two columns share
            column = table.numbers(name)
            kinds = np.unique(column[~np.isnan(column)])
            if len(kinds) > 1 and (len(kinds) > min(_FEW_CODES, len(column) / 2) or (kinds % 1).any()):
                return [name]
            if len(kinds) > 1:
                categories.append(name)
    return categories[:1]
