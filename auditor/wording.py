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
    """'3, 8 and 9', or the first few and how many more."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def british(key: str) -> str:
    """`key` in the spelling that the code uses."""
    for american, spelling in _AMERICAN.items():
        key = key.replace(american, spelling)
    return key


def printable(text: str) -> str:
    """Users' names and cells may hold characters that would steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def percent(share: float) -> str:
    return f"{100 * share:.1f} %" if abs(share) < 0.9995 else f"{100 * share:.3g} %"


def counted(count: int, noun: str) -> str:
    """'1 node', or '1,200 nodes'."""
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
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    """How to read it, shown underneath."""


def signed(share: float, error: float | None = 0.0) -> str:
    """'+4.5 %', or '+4.5 ± 0.3 %'. An error of None is unknown."""
    figure = f"{round(100 * share, 1) + 0.0:+,.1f}" if abs(share) < 1e3 else f"{100 * share:+.2g}"
    figure = "0.0" if figure == "+0.0" else figure
    return figure + (" ± ?" if error is None else f" ± {max(100 * error, 0.1):.1f}" if error else "") + " %"


def column_of(numbers: Sequence[float | None], digits: int = 3) -> list[str]:
    """With the same decimals, which give the largest so many digits."""
    largest = max((abs(each) for each in numbers if each is not None and math.isfinite(each)), default=0.0) or 1.0
    style = f",.{max(digits - math.ceil(math.log10(largest) - 0.3), 0)}f" if 1e-4 < largest < 1e9 else f".{digits - 1}e"
    return ["" if each is None else format(each, style) for each in numbers]


def by(numbers: Iterable[float]) -> str:
    """'20×20×12'."""
    return "×".join(f"{number:g}" for number in numbers)
