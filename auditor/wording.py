"""Words and numbers as messages show them."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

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
    return f"{100 * share:.1f} %" if abs(share) < 0.0995 else f"{100 * share:.3g} %"
