"""Numbers that stand for a missing value, known by their pattern."""

import re

import numpy as np

from auditor.values import Floats

HUGE = 1e20  # no measurement is this large, but codes such as 1E31 are
_NINES = re.compile(r"-?9{2,}(\.9+|\.25)?|-9(\.9+)?|-9966699|-32768|-2147483648")
_TRIED = 3  # values at either end


def _is_usual(value: float) -> bool:
    return abs(value) >= HUGE or bool(_NINES.fullmatch(f"{value:.10g}"))


def likely_codes(values: Floats, places: bool) -> list[float]:
    """The values that stand apart from the rest, and are repeated or spelt like a code.

    Coordinates (`places`) repeat by nature, so there only the spelling counts.
    """
    kinds, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    ends = {*range(len(kinds))[:_TRIED], *range(len(kinds))[-_TRIED:]}
    usual = [place for place in ends if _is_usual(kinds[place])]
    found = []
    for place in ends:
        value, rest = kinds[place], np.delete(kinds, [place, *usual])
        if abs(value) >= HUGE or (len(rest) and _stands_apart(value, counts[place] > 1, rest, places)):
            found.append(value)
    # Among elevations, say, a code lies inside the range, and shows only by how often it comes.
    spikes = kinds[(counts >= max(3, 5 * np.quantile(counts, 0.9))) & (kinds <= -99)] if len(kinds) else kinds
    return sorted({*found, *filter(_is_usual, spikes)})


def _stands_apart(value: float, repeated: bool, rest: Floats, places: bool) -> bool:
    gap, span = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
    if gap <= 0 or (len(rest) > 1 and gap <= 1.001 * np.diff(rest).max() and np.ptp(np.diff(rest)) < 1e-6 * gap):
        return False  # inside the others, or the next step of a lattice
    negative = value < 0 <= rest[0] and not places
    if _is_usual(value):
        return bool(
            negative or (value <= -99 and gap > span / 5) or (len(rest) > 2 and gap > (1 if repeated else 10) * span)
        )
    if len(rest) < 3 or (places and value != 0):
        return False
    return bool((negative and (repeated or (value == -1 and len(rest) > 9))) or (repeated and gap > 5 * span))
