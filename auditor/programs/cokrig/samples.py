"""The sample cards of a COKRIG deck: the values, then y, then x, in fields of ten columns (F10.3) or free."""

import re
import reprlib
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from auditor.programs.fortran import Records
from auditor.values import Floats
from auditor.wording import counted, listing

_FIELD = 10  # columns
_IMPLIED = 1e3  # divides a number that has no point, since F10.3 implies three decimals
_LAST_COLUMN = 72  # beyond it, cards carry their serial numbers
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_ZEROS = re.compile(r"[\s,;0.]*")


class _Card(NamedTuple):
    """A sample's card, with its numbers as read in fixed `fields` and as free `words`; empty where that fails."""

    text: str
    fields: list[str]
    words: list[str]


class DeckSamples(NamedTuple):
    """A deck's samples, with the line of each."""

    coordinates: Floats  # x, y
    values: Floats
    lines: list[int]
    warnings: list[str]


def read_samples(records: Records, variables: int) -> DeckSamples:
    """Read the rest of the deck: by fixed fields if every card fits them, and otherwise as free numbers."""
    count = variables + 2
    first = records.line + 1
    texts = {line: text for line, text in enumerate(records.lines[first - 1 :], first) if text.strip()}
    cards: dict[int, _Card] = {}
    warnings = ["no card with y = x = 0 ends the samples. Check that the file is whole."]
    for line, text in texts.items():
        card = _Card(text, _fields(text, count), _words(text, count))
        if not (numbers := card.fields or card.words) and not _ZEROS.fullmatch(text):
            rule = f"Give {count} numbers: {counted(variables, 'value')}, then y, then x."
            raise records.error(f"{reprlib.repr(text.strip())} is no sample. {rule}", line)
        if not any(map(_number, numbers[-2:])):
            unread = [later for later in texts if later > line]
            if any(map(_number, numbers)):
                unread.insert(0, line)
            ending = f"the samples end at line {line}, where y = x = 0, so line {listing(unread)} went unread."
            warnings = [f"{ending} No sample of a deck can lie at (0, 0)."] if unread else []
            break
        cards[line] = card
    if not cards:
        raise records.error("there are no samples. Give a card for each: its values, then y, then x.", first)
    if all(card.fields for card in cards.values()):
        table = np.array([[_number(x) / (1 if "." in x else _IMPLIED) for x in card.fields] for card in cards.values()])
        warnings += _field_warnings(cards)
    else:
        table = _free(cards, records)
    return DeckSamples(coordinates=table[:, [-1, -2]], values=table[:, :-2], lines=list(cards), warnings=warnings)


def _number(word: str) -> float:
    return float(word.lower().replace("d", "e") or 0)


def _words(text: str, count: int) -> list[str]:
    """A card's `count` numbers in free format, or none if it has other contents."""
    words = _SEPARATOR.split(text.strip().rstrip(",;"))
    return words if len(words) == count and all(map(_NUMBER.fullmatch, words)) else []


def _fields(text: str, count: int) -> list[str]:
    """A card's `count` numbers in fixed fields, or none if it does not keep to them.

    Each field holds one number or none. Only a number that fills its field may touch the next.
    """
    fields = [text[start : start + _FIELD].ljust(_FIELD) for start in range(0, (count + 1) * _FIELD, _FIELD)]
    if any(left[-1] != " " and right[0] != " " and " " in left and " " in right for left, right in pairwise(fields)):
        return []
    numbers = [field.strip(" ") for field in fields[:count]]
    if not any(numbers) or not all(_NUMBER.fullmatch(number) for number in numbers if number):
        return []
    return numbers if _words(text, count) in ([], numbers) else []


def _field_warnings(cards: dict[int, _Card]) -> list[str]:
    """Warn of cards that Fortran's rules may read otherwise than their author meant."""
    doubts = {
        "a number without a point has three implied decimals in F10.3, so that 1234 is 1.234": [
            line for line, card in cards.items() if any("." not in x and _number(x) for x in card.fields)
        ],
        "a blank coordinate is read as 0": [line for line, card in cards.items() if not all(card.fields[-2:])],
        "what follows x is not read; MVAR may be too low": [
            line for line, card in cards.items() if card.text[len(card.fields) * _FIELD : _LAST_COLUMN].strip()
        ],
    }
    return [f"line {listing(lines)}: {doubt}. Check that this is meant." for doubt, lines in doubts.items() if lines]


def _free(cards: dict[int, _Card], records: Records) -> Floats:
    """The table of all cards in free format. A card that can be read only by fields is an error."""
    for line, card in cards.items():
        if not card.words:
            free = next(other for other in cards if not cards[other].fields)
            raise records.error(
                f"this sample can be read only in fields of ten columns, but line {free} does not keep to them. "
                "Align every card, or write every number out with blanks between.",
                line,
            )
    return np.array([list(map(_number, card.words)) for card in cards.values()])
