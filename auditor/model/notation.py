"""The one-line model: ``0.3 nugget + 0.7 spherical(100, 50, azimuth=30)``."""

import re
from typing import Any

from auditor.errors import InputError
from auditor.wording import suggestion

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(rf"\s*(?:({_NUMBER})\s*\*?\s*)?([^\W\d][\w-]*)\s*(?:\(([^()]*)\))?\s*(\+|$)")
_ARGUMENT = re.compile(rf"\s*(?:(\w+)\s*=\s*)?({_NUMBER}|inf(?:inity)?)\s*")
_ANGLES = ("azimuth", "dip", "roll")
_KEYWORDS = ("range", *_ANGLES, "smoothness")
_EXAMPLE = "Write it as in '0.3 nugget + 0.7 spherical(100, 50, azimuth=30)'."


def parse_terms(text: str) -> tuple[Any, Any]:
    """Read a one-line model into its nugget, and its structures as tables of keys. A sill that is left out is 1."""
    nugget = 0.0
    structures = []
    start = 0
    more = True
    while more:
        if not (term := _TERM.match(text, start)):
            raise InputError(f"cannot read the model {text!r} from {text[start:].strip()!r} on. {_EXAMPLE}")
        sill = float(term[1] or 1)
        kind = term[2].lower().replace("é", "e")
        arguments = term[3] or ""
        if kind not in ("nugget", "nug"):
            structures.append({"type": kind, "sill": sill} | _shape(kind, arguments))
        elif arguments.strip(" 0."):
            raise InputError(f"{term[0].strip(' +')!r}: a nugget takes no range. {_EXAMPLE}")
        elif sill < 0:
            raise InputError(f"{term[0].strip(' +')!r}: a nugget cannot be negative.")
        else:
            nugget += sill
        start = term.end()
        more = bool(term[4])
    return nugget, structures


def _shape(kind: str, arguments: str) -> dict[str, Any]:
    """Read the text in a structure's brackets into its range, its angles and any smoothness."""
    ranges = []
    named = {}
    for argument in arguments.split(","):
        if not (match := _ARGUMENT.fullmatch(argument.lower())):
            raise InputError(f"{kind}({arguments}) needs its range as a number, not {argument!r}. {_EXAMPLE}")
        if match[1] in (None, "range"):
            ranges.append(float(match[2]))
        elif match[1] in _KEYWORDS:
            named[match[1]] = float(match[2])
        else:
            raise InputError(f"{kind}({arguments}) has an unknown {match[1]!r}. {suggestion(match[1], _KEYWORDS)}")
    angles = [named.pop(name, 0.0) for name in _ANGLES]
    return {"range": ranges, "angles": angles if any(angles) else []} | named
