"""A compiled parser, for gigabytes of text that hold nothing but numbers. Importing it loads numba."""

import numpy as np

from auditor.runtime.compiler import kernel
from auditor.values import Floats

_TAB, _FEED, _BLANK, _PLUS, _MINUS, _ZERO, _NINE, _D, _E = b"\t\n +-09de"
_LOWER_CASE = 32  # the bit that turns a capital into a small letter
_POWERS = np.array([float(f"1e{power}") for power in range(200)])  # larger exponents are left to the other routes
_FULL = 10**17  # below this, a significand can take one more digit and still fit in 64 bits


def plain_numbers(text: str, delimiter: str, mark: str, width: int) -> Floats | None:
    """The numbers in `text`, or None unless every line has `width` of them.

    Past 15 digits or 10^±22, the last bits may be off.
    """
    if not (text.isascii() and text.endswith("\n") and len(delimiter) == 1) or mark == delimiter:
        return None
    content = np.frombuffer(text.encode(), np.uint8)
    values = np.empty((np.count_nonzero(content == _FEED), width))
    return values if _parse(content, ord(delimiter), ord(mark), _POWERS, values) else None


@kernel
def _parse(text: np.ndarray, delimiter: int, mark: int, powers: Floats, values: Floats) -> bool:
    """Fill `values`, each as sign × significand × 10^power. False at the first cell that is no plain number."""
    at = np.uint64(0)  # unsigned, which spares the check for a negative index
    one = np.uint64(1)
    for row in range(len(values)):
        for column in range(values.shape[1]):
            while text[at] == _BLANK or _TAB == text[at] != delimiter:
                at += one
            sign = -1.0 if text[at] == _MINUS else 1.0
            at += np.uint64(text[at] == _MINUS or text[at] == _PLUS)

            significand = 0
            power = 0
            digits = 0
            past_mark = 0
            while _ZERO <= text[at] <= _NINE or (text[at] == mark and not past_mark):
                if text[at] == mark:
                    past_mark = 1
                elif significand < _FULL:
                    significand = 10 * significand + (int(text[at]) - _ZERO)
                    power -= past_mark
                    digits += 1
                else:
                    power += 1 - past_mark
                at += one

            if text[at] | _LOWER_CASE == _E or text[at] | _LOWER_CASE == _D:
                exponent_sign = -1 if text[at + one] == _MINUS else 1
                exponent = -1  # until it has a digit
                at += one + np.uint64(exponent_sign < 0 or text[at + one] == _PLUS)
                while _ZERO <= text[at] <= _NINE and exponent < len(powers):
                    exponent = 10 * max(exponent, 0) + (int(text[at]) - _ZERO)
                    at += one
                power = power + exponent_sign * exponent if exponent >= 0 else len(powers)
            if not digits or abs(power) >= len(powers):
                return False
            values[row, column] = sign * (significand * powers[power] if power > 0 else significand / powers[-power])

            end_of_number = at
            last = column == values.shape[1] - 1
            while text[at] == _BLANK or _TAB == text[at] != delimiter:
                at += one
            if text[at] == (_FEED if last else delimiter):
                at += one
            elif last or delimiter != _BLANK or at == end_of_number:
                return False
    return True
