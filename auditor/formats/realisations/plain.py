"""The quickest route, for gigabytes of text that hold nothing but numbers."""

import numpy as np

from auditor.runtime.compiler import kernel
from auditor.values import Floats

_TAB, _FEED, _BLANK, _PLUS, _MINUS, _ZERO, _NINE, _D, _E = b"\t\n +-09de"
_POWERS = np.array([float(f"1e{power}") for power in range(200)])


def plain_numbers(text: str, delimiter: str, mark: str, width: int) -> Floats | None:
    """None unless every line is a row of `width` numbers. Past 15 digits or 10^±22, the last bits may be off."""
    if not (text.isascii() and text.endswith("\n") and len(delimiter) == 1) or mark == delimiter:
        return None
    content = np.frombuffer(text.encode(), np.uint8)
    values = np.empty((np.count_nonzero(content == _FEED), width))
    return values if _parse(content, ord(delimiter), ord(mark), _POWERS, values) else None


@kernel
def _parse(text: np.ndarray, delimiter: int, mark: int, powers: Floats, values: Floats) -> bool:
    at, one = np.uint64(0), np.uint64(1)  # unsigned, which spares the check for a negative index
    for row in range(len(values)):
        for column in range(values.shape[1]):
            while text[at] == _BLANK or _TAB == text[at] != delimiter:
                at += one
            sign = -1.0 if text[at] == _MINUS else 1.0
            at += np.uint64(text[at] == _MINUS or text[at] == _PLUS)
            whole, power, digits, fraction = 0, 0, 0, 0
            while _ZERO <= text[at] <= _NINE or (text[at] == mark and not fraction):
                if text[at] == mark:
                    fraction = 1
                elif whole < 10**17:
                    whole, power, digits = 10 * whole + (text[at] - _ZERO), power - fraction, digits + 1
                else:
                    power += 1 - fraction
                at += one
            if text[at] | 32 == _E or text[at] | 32 == _D:
                way, exponent = -1 if text[at + one] == _MINUS else 1, -1
                at += one + np.uint64(way < 0 or text[at + one] == _PLUS)
                while _ZERO <= text[at] <= _NINE and exponent < len(powers):
                    exponent = 10 * max(exponent, 0) + (text[at] - _ZERO)
                    at += one
                power = power + way * exponent if exponent >= 0 else len(powers)
            if not digits or abs(power) >= len(powers):
                return False
            values[row, column] = sign * (whole * powers[power] if power > 0 else whole / powers[-power])
            end, last = at, column == values.shape[1] - 1
            while text[at] == _BLANK or _TAB == text[at] != delimiter:
                at += one
            if text[at] == (_FEED if last else delimiter):
                at += one
            elif last or delimiter != _BLANK or at == end:
                return False
    return True
