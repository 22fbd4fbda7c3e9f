"""The quick route for writing many numbers: several times as fast as NumPy's, as the benchmark shows."""

import numpy as np
from numpy.typing import NDArray

from auditor.runtime.compiler import kernel
from auditor.values import Floats, Indices

POWERS = np.array([float(10**power) for power in range(23)])  # all that a double holds exactly
_DIGITS = 15
_WIDEST = 26  # a sign, "0.", seven zeros, the digits and a delimiter
_LINE_FEED, _MINUS, _POINT, _ZERO, _N, _A = b"\n-.0na"


@kernel
def _print(block: Floats, delimiter: int, text: Indices) -> int:
    """The length written; −1 if some value needs an exponent."""
    at, ten = 0, np.uint64(10)
    for row in block:
        for value in row:
            size = abs(value)
            if np.isnan(value):
                text[at], text[at + 1], text[at + 2], at = _N, _A, _N, at + 3
            elif size != 0 and not 1.1e-8 < size < 1e14:
                return -1
            else:
                decimals = 0
                if size != np.floor(size):
                    while size * POWERS[decimals] < POWERS[_DIGITS - 1]:
                        decimals += 1
                digits = np.uint64(np.rint(size * POWERS[decimals]))
                while decimals and not digits % ten:
                    digits, decimals = digits // ten, decimals - 1
                length = decimals + 1
                while length <= _DIGITS and digits >= POWERS[length]:
                    length += 1
                text[at] = _MINUS
                at += (value < 0) + length + (decimals > 0)
                text[at - 1 - decimals] = _POINT
                for place in range(length):
                    text[at - 1 - place - (0 < decimals <= place)] = np.uint64(_ZERO) + digits % ten
                    digits //= ten
            text[at], at = delimiter, at + 1
        text[at - 1] = _LINE_FEED
    return at


def plain_rows(block: NDArray[np.floating], delimiter: str) -> str | None:
    """Lines of decimals of 15 digits, the last of which may be one off; None if they need an exponent."""
    text = np.empty(block.size * _WIDEST, dtype=np.uint8)
    length = _print(np.array(block, dtype=np.float64, order="C"), ord(delimiter), text)
    return None if length < 0 else text[:length].tobytes().decode()
