"""Numbers that stand for a missing value, known by their pattern."""

import re

import numpy as np

from auditor.values import Floats

HUGE = 1e20  # no measurement is this large, but codes such as 1E31 are
_USUAL_CODES = re.compile(r"-?9{2,}(\.9+|\.25)?|-9(\.9+)?|-9966699|-32768|-2147483648")
_VALUES_AT_EACH_END = 3  # of the range are tried: a file seldom has more codes than that


def likely_codes(values: Floats, are_coordinates: bool) -> list[float]:
    """The values that may be codes for a missing value: they stand apart, and are repeated or look like a code.

    Coordinates repeat by nature, so there only the look of the number counts.
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if not len(distinct):
        return []
    ends = {*range(len(distinct))[:_VALUES_AT_EACH_END], *range(len(distinct))[-_VALUES_AT_EACH_END:]}
    usual = [place for place in ends if _is_usual_code(distinct[place])]
    found = []
    for place in ends:
        value = distinct[place]
        rest = np.delete(distinct, [place, *usual])
        if abs(value) >= HUGE or (len(rest) and _stands_apart(value, counts[place] > 1, rest, are_coordinates)):
            found.append(value)
    # Among elevations, say, a code lies inside the range, and shows only by how often it comes.
    frequent = distinct[(counts >= max(3, 5 * np.quantile(counts, 0.9))) & (distinct <= -99)]
    return sorted({*found, *filter(_is_usual_code, frequent)})


def _is_usual_code(value: float) -> bool:
    return abs(value) >= HUGE or bool(_USUAL_CODES.fullmatch(f"{value:.10g}"))


def _stands_apart(value: float, repeated: bool, rest: Floats, are_coordinates: bool) -> bool:
    """Whether a value is too far from the sorted `rest` to be one of them.

    The more it looks like a code, the smaller the gap that is needed.
    """
    gap = max(rest[0] - value, value - rest[-1])
    span = rest[-1] - rest[0]
    steps = np.diff(rest)
    continues_lattice = len(steps) > 0 and gap <= 1.001 * steps.max() and np.ptp(steps) < 1e-6 * gap
    if gap <= 0 or continues_lattice:
        return False
    only_negative = value < 0 <= rest[0] and not are_coordinates
    if _is_usual_code(value):
        far_below = value <= -99 and gap > span / 5
        far = len(rest) > 2 and gap > (1 if repeated else 10) * span
        return bool(only_negative or far_below or far)
    if len(rest) < 3 or (are_coordinates and value != 0):
        return False
    if repeated:
        return bool(only_negative or gap > 5 * span)
    return bool(only_negative and value == -1 and len(rest) > 9)
