"""Records of a text file, read as a Fortran program's list-directed READ reads them."""

import re
import reprlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from auditor.errors import InputError

_TOKEN = re.compile(r"[^ \t,;/]+|[,;/]")
_REPEAT = re.compile(r"0*([1-9][0-9]{0,8})\*(.*)")
_INTEGER = re.compile(r"([+-]?)0*([0-9]{1,10})")
_REAL = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[edq]([+-]?[0-9]+)|([+-][0-9]+))?", re.IGNORECASE)
_NAME_END = re.compile(r"  |(?<=[-\\])fi")


class Field(NamedTuple):
    """Where a value was written: `text` starts at `column` (from 0) of `line` (from 1). Repeats share a field."""

    line: int
    column: int
    text: str


def has_start(text: str) -> bool:
    """Whether `text` has the line that opens GSLIB's parameters."""
    return text.startswith("STAR") or "\nSTAR" in text


class Records:
    """A cursor that reads `text` record by record. Each read starts on a new line; `what` names it in messages.

    `line` is the last line read, from 1, and may be set to go back. `fields` locates the values of the last numeric
    record.
    """

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.lines = text.removesuffix("\n").split("\n") if text else []
        self.line = 0
        self.fields: list[Field] = []

    @property
    def ended(self) -> bool:
        """Whether only blank lines are left."""
        return not any(self.lines[place].strip() for place in range(self.line, len(self.lines)))

    def error(self, complaint: str, line: int | None = None) -> InputError:
        """The error for `line`, or else for the last line read."""
        return InputError(f"{self.path}, line {max(line or self.line, 1)}: {complaint}")

    def skip_to_start(self) -> None:
        """Pass GSLIB's heading, which ends with the first line that begins with STAR."""
        while self.line < len(self.lines):
            if self.text("the heading").startswith("STAR"):
                return
        raise self.error("the file ends with no line that begins START OF PARAMETERS. Put one before the first record.")

    def text(self, what: str) -> str:
        """The next line as it stands, even if blank."""
        if self.line >= len(self.lines):
            raise self.error(f"the file ends before {what}. Restore the missing lines.")
        self.line += 1
        return self.lines[self.line - 1]

    def file_name(self, what: str) -> str:
        """A name as GSLIB cuts it from a line: at two blanks, or inside the first '-fi' or '\\fi'."""
        return _NAME_END.split(self.text(what), maxsplit=1)[0].rstrip(" ")

    def integer(self, what: str) -> int:
        return self.integers(1, what)[0]

    def integers(self, count: int, what: str) -> list[int]:
        return [self._integer(word, what) for word in self._words(count, what)]

    def real(self, what: str) -> float:
        return self.reals(1, what)[0]

    def reals(self, count: int, what: str) -> list[float]:
        return [self._real(word, what) for word in self._words(count, what)]

    def values(self, kinds: str, what: str) -> list[Any]:
        """A mixed record, with an 'i' for each integer and an 'r' for each real: ``values("irr", "nx, xmn, xsiz")``."""
        convert = {"i": self._integer, "r": self._real}
        return [convert[kind](word, what) for kind, word in zip(kinds, self._words(len(kinds), what), strict=True)]

    def _words(self, count: int, what: str) -> Iterator[str]:
        """The next `count` values, over as many lines as it takes. The rest of the last line is dropped."""
        self.fields = []
        separated = True
        while True:
            for token in _TOKEN.finditer(self.text(f"the rest of {what}" if self.fields else what)):
                if len(self.fields) >= count:
                    break
                if token[0] in ",;" and not separated:
                    separated = True
                    continue
                repeat = _REPEAT.fullmatch(token[0])
                times, word = (int(repeat[1]), repeat[2]) if repeat else (1, token[0])
                if word in ("", ",", ";", "/"):
                    raise self.error(f"{token[0]!r} leaves a value of {what} unset. Write all {count} out.")
                separated = False
                for _ in range(min(times, count - len(self.fields))):
                    self.fields.append(Field(self.line, token.start(), token[0]))
                    yield word
            if len(self.fields) >= count:
                return

    def _integer(self, word: str, what: str) -> int:
        match = _INTEGER.fullmatch(word)
        if match and -(2**31) <= (value := int(match[1] + match[2])) < 2**31:
            return value
        if _REAL.fullmatch(word):
            rule = "Write a whole number of at most 2147483647, with no point or exponent."
            raise self.error(f"{reprlib.repr(word)} cannot be read as an integer, in {what}. {rule}")
        raise self._not_a_number(word, what)

    def _real(self, word: str, what: str) -> float:
        if not (match := _REAL.fullmatch(word)):
            raise self._not_a_number(word, what)
        value = float(f"{match[1]}e{match[2] or match[3] or 0}")
        if abs(value) > (largest := sys.float_info.max):
            raise self.error(f"{reprlib.repr(word)} is too large, in {what}. Keep it within ±{largest:.1e}.")
        return value

    def _not_a_number(self, word: str, what: str) -> InputError:
        """The error for a word where a number belongs, with the likeliest remedy."""
        first = self.fields[0].line
        if first < self.line:
            remedy = f"The record begins on line {first} and is short: add what it lacks."
        elif _REAL.match(word):
            remedy = "Correct it, and put a blank between a number and its comment."
        else:
            remedy = "Look for a value or a line that is missing or surplus."
        return self.error(f"{reprlib.repr(word)} stands where a number is needed, in {what}. {remedy}")
