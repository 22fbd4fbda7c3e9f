"""A compiled writer of many numbers, several times as fast as NumPy's. Importing it loads numba."""

import numpy as np
from numpy.typing import NDArray

from auditor.runtime.compiler import kernel
from auditor.values import Floats, Indices

_POWERS = np.array([float(10**power) for power in range(23)])  # all that a double holds exactly
_DIGITS = 15  # all that survive arithmetic
_WIDEST = 26  # a sign, "0.", seven zeros, the digits and a delimiter
_LINE_FEED, _MINUS, _POINT, _ZERO, _N, _A = b"\n-.0na"


@kernel
def _print(block: Floats, delimiter: int, text: Indices) -> int:
    """Write the rows into `text`. Return the length, or −1 if some value needs an exponent."""
    at = 0
    ten = np.uint64(10)
    for row in block:
        for value in row:
            size = abs(value)
            if np.isnan(value):
                text[at] = _N
                text[at + 1] = _A
                text[at + 2] = _N
                at += 3
            elif size != 0 and not 1.1e-8 < size < 1e14:  # beyond what the exact powers can scale to 15 digits
                return -1
            else:
                decimals = 0
                if size != np.floor(size):
                    while size * _POWERS[decimals] < _POWERS[_DIGITS - 1]:
                        decimals += 1
                digits = np.uint64(np.rint(size * _POWERS[decimals]))
                while decimals and not digits % ten:
                    digits //= ten
                    decimals -= 1
                length = decimals + 1
                while length <= _DIGITS and digits >= _POWERS[length]:
                    length += 1
                # The digits go in from the right, and overwrite a sign or a point that is not needed.
                text[at] = _MINUS
                at += (value < 0) + length + (decimals > 0)
                text[at - 1 - decimals] = _POINT
                for place in range(length):
                    text[at - 1 - place - (0 < decimals <= place)] = np.uint64(_ZERO) + digits % ten
                    digits //= ten
            text[at] = delimiter
            at += 1
        text[at - 1] = _LINE_FEED
    return at


def plain_rows(block: NDArray[np.floating], delimiter: str) -> str | None:
    """Format rows as lines of decimals, or return None if some value needs an exponent.

    Each has 15 significant digits, the last of which may be one off.
    """
    text = np.empty(block.size * _WIDEST, dtype=np.uint8)
    length = _print(np.array(block, dtype=np.float64, order="C"), ord(delimiter), text)
    return None if length < 0 else text[:length].tobytes().decode()
