"""The header of a Geo-EAS file: a title, the number of columns, and a name on each line."""

import re
from itertools import islice
from pathlib import Path

from auditor.errors import InputError
from auditor.formats.table.cells import is_number, is_word
from auditor.formats.table.delimited import split_lines
from auditor.formats.table.raw import MAX_COLUMNS

_TITLE_LINES = 5  # the format has one, but people add a few
# The extended format describes a grid between the title and the count.
EXTENDED_HEADER = re.compile(
    r"""\A.*\n \s*grid[ \t,;]*\n
    \s*(?P<shape>\d[\d \t,;]*)\n
    \s*(?P<origin>[-+.\d][-+.\dE \t,;]*)\n
    \s*(?P<spacing>[+.\d][-+.\dE \t,;]*)\n""",
    re.IGNORECASE | re.VERBOSE,
)
# GSLIB may put the grid after the count, and spreadsheets pad every line to the table's width.
_COUNT = re.compile(r"(?P<count>[1-9][0-9]{0,4})(?:[ \t]+(?P<extra>\S.*)|(?P<padding>[ \t,;]*))")


def read_names(text: str, path: Path) -> tuple[list[str] | None, int]:
    """The column names and the last line of the header, or (None, 0) if `text` is not Geo-EAS."""
    extended = EXTENDED_HEADER.match(text)
    grid_lines = extended[0].count("\n") if extended else 0
    lines = islice(enumerate(split_lines(text, path), 1), grid_lines, 2 * MAX_COLUMNS)
    filled = ((place, line.lstrip(" \t")) for place, line in lines if line.strip(" \t,;"))
    for place, line in islice(filled, _TITLE_LINES + 1):
        if place > 1 and (match := _COUNT.fullmatch(line)):
            break
        if place > 1 and _numbers_in(line) > len(_cells(line)) / 2:
            return None, 0
    else:
        return None, 0
    count = int(match["count"])
    padding = (match["padding"] or "").replace(" ", "")
    named = list(islice(filled, count))
    names = [name.rstrip(padding + " \t") for _, name in named]
    # Two names are tried, because Na is sodium as well as a missing value.
    worded = any(is_word(cell) for name in names[:2] for cell in _cells(name))
    if not worded or is_number(names[0]) or (padding and padding[0] in names[0]):
        return None, 0
    if match["extra"]:  # it may as well be a row of data that starts with a whole number
        width = len(_cells(next(filled, (0, ""))[1]))
        row_like = _numbers_in(names[0]) > 0 and len(_cells(names[0])) == len(_cells(line))
        if width != count or is_number(_cells(names[0])[0]) or row_like:
            return None, 0
    elif len(names) < count or any(1 < len(_cells(name)) == _numbers_in(name) for name in names):
        raise InputError(
            f"{path}, line {place}: the Geo-EAS header announces {count} columns, but fewer names follow. "
            "Correct the count, or give each name a line."
        )
    return [re.sub(r'^"(.*)"$', r"\1", name) for name in names], named[-1][0]


def _cells(line: str) -> list[str]:
    """Split a line roughly into cells, before the delimiter is known."""
    line = line.strip()
    return re.split(r"[\s;|]+" if re.search(r"[\s;|]", line) else ",", line, maxsplit=MAX_COLUMNS)


def _numbers_in(line: str) -> int:
    return sum(is_number(cell.rstrip(",")) for cell in _cells(line))
