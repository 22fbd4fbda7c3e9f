"""Lining up the numbers in a table, for every kind of output."""

import re
from collections import Counter
from typing import NamedTuple

from auditor.wording import Table

# The whole part; then decimals, and an error, an interval or a unit.
_NUMBER = re.compile(r"[-+−<]?\d[\d,]*(((?:\.\d+)?)(?:e[-+]\d+)?(?: ?(?:±|to|%|×|\*|~)[-+−±%\d.,e? ]*)?)")
_MOST_PADDING = 3  # decimals
_NO_NUMBER = "", "none", "-", "–"


class Column(NamedTuple):
    """If `numeric`, set it to the right: with blanks as wide as its `pads`, the decimal points then line up."""

    numeric: bool
    pads: list[str]


def _lacking(tail: str, longest: str) -> str:
    own, full = (Counter(re.sub(r"\d", "0", each)) for each in (tail, longest))
    return "".join((full - own).elements())[: len(longest) - len(tail)]


def columns(table: Table) -> list[Column]:
    found = []
    for place in range(len(table.headers)):
        cells = [row[place] for row in table.rows]
        numbers = [_NUMBER.fullmatch(cell) for cell in cells]
        numeric = any(numbers) and all(each or cell in _NO_NUMBER for each, cell in zip(numbers, cells, strict=True))
        pads = [""] * len(cells)
        # Tonnes above a grade have nothing to compare, and a point far to the left would only look like a slip.
        decimals = [len(each[2]) for each in numbers if each]
        if numeric and max(decimals) - min(decimals) <= _MOST_PADDING:
            longest = max((each[1] for each in numbers if each), key=len)
            pads = [_lacking(each[1], longest) if each else "" for each in numbers]
        found.append(Column(numeric, pads))
    return found
