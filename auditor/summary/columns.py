"""Lining up the numbers in a table, for every kind of output."""

import re
from collections import Counter
from typing import NamedTuple

from auditor.wording import Table

# The whole part; then decimals, and an error, an interval or a unit.
_NUMBER = re.compile(r"[-+−<]?\d[\d,]*(((?:\.\d+)?)(?:e[-+]\d+)?(?: ?(?:±|to|%|×|\*|~)[-+−±%\d.,e? ]*)?)")
_MOST_PADDING = 3  # the widest gap between a column's numbers of decimals that is still padded
_NO_NUMBER = "", "none", "-", "–"


class Column(NamedTuple):
    """How to align one column of a table.

    A `numeric` column is set to the right. With blanks as wide as each cell's `pads`, its decimal points line up.
    """

    numeric: bool
    pads: list[str]


def _lacking(tail: str, longest: str) -> str:
    """The characters by which a number's `tail` falls short of the `longest`, with 0 for any digit."""
    own, full = (Counter(re.sub(r"\d", "0", each)) for each in (tail, longest))
    return "".join((full - own).elements())[: len(longest) - len(tail)]


def columns(table: Table) -> list[Column]:
    """Work out the alignment of each of the table's columns."""
    found = []
    for place in range(len(table.headers)):
        cells = [row[place] for row in table.rows]
        numbers = [_NUMBER.fullmatch(cell) for cell in cells]
        numeric = any(numbers) and all(each or cell in _NO_NUMBER for each, cell in zip(numbers, cells, strict=True))
        pads = [""] * len(cells)
        # Figures of very different sizes, such as tonnes and grades, are not compared, and look odd if lined up.
        decimals = [len(each[2]) for each in numbers if each]
        if numeric and max(decimals) - min(decimals) <= _MOST_PADDING:
            longest = max((each[1] for each in numbers if each), key=len)
            pads = [_lacking(each[1], longest) if each else "" for each in numbers]
        found.append(Column(numeric, pads))
    return found
