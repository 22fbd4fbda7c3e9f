"""Words and numbers as messages show them."""

import math
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

_AMERICAN = {"neighbor": "neighbour", "realization": "realisation", "discretization": "discretisation"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them all if none is near."""
    known = list(choices)
    close = get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(known)}."


def listing(items: Iterable[object], most: int = 5) -> str:
    """A list in words: '3, 8 and 9', or the first `most` items and how many more there are."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    all_but_last = ", ".join(words[:-1])
    return " and ".join(filter(None, [all_but_last, *words[-1:]]))


def british(key: str) -> str:
    """`key` in the spelling that the code uses."""
    for american, spelling in _AMERICAN.items():
        key = key.replace(american, spelling)
    return key


def printable(text: str) -> str:
    """`text` with its control characters escaped, so that a user's names and cells cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def percent(share: float) -> str:
    """A share as a percentage: '4.5 %', or with three digits from 100 % on."""
    return f"{100 * share:.1f} %" if abs(share) < 0.9995 else f"{100 * share:.3g} %"


def counted(count: int, noun: str) -> str:
    """A count with its noun: '1 node', or '1,200 nodes'."""
    return f"{count:,} {plural(noun, count)}"


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def eta_text(eta: float, error: float = 0.0) -> str:
    """η to four decimals, or more if its standard error needs them."""
    if eta >= 1e4:
        return f"{eta:.3g}" + (f" ± {error:.1g}" if error > 0 else "")
    decimals = 5 if 0 < error < 5e-5 else 4
    return f"{eta:.{decimals}f}" + (f" ± {max(error, 1e-5):.{decimals}f}" if error > 0 else "")


class Table(NamedTuple):
    """A table whose cells are already text, for the terminal or a report."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    """How to read it, shown underneath."""


def signed(share: float, error: float | None = 0.0) -> str:
    """A share as a percentage with its sign: '+4.5 %', or '+4.5 ± 0.3 %'. An `error` of None is unknown."""
    figure = f"{round(100 * share, 1) + 0.0:+,.1f}" if abs(share) < 1e3 else f"{100 * share:+.2g}"
    if figure == "+0.0":
        figure = "0.0"
    if error is None:
        return f"{figure} ± ? %"
    if error:
        return f"{figure} ± {max(100 * error, 0.1):.1f} %"
    return f"{figure} %"


def column_of(numbers: Sequence[float | None], digits: int = 3) -> list[str]:
    """Numbers as a table's column, all with the decimals that give the largest `digits` digits. None is blank."""
    largest = max((abs(each) for each in numbers if each is not None and math.isfinite(each)), default=0.0) or 1.0
    if 1e-4 < largest < 1e9:
        whole_digits = math.ceil(math.log10(largest) - 0.3)  # a leading 1 is not counted, since log10(2) is 0.3
        style = f",.{max(digits - whole_digits, 0)}f"
    else:
        style = f".{digits - 1}e"
    return ["" if each is None else format(each, style) for each in numbers]


def by(numbers: Iterable[float]) -> str:
    """A size along several axes: '20×20×12'."""
    return "×".join(f"{number:g}" for number in numbers)
