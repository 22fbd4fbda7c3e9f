"""Changing a study's keys from outside: ``simulation.neighbours=50``."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from auditor.errors import InputError
from auditor.values import SettingError
from auditor.wording import british

Overrides = Mapping[str, Any]


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """Split KEY=VALUE into the key and the value, which is read as TOML or else as text."""
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {assignment}: give a key and a value, as in --set simulation.neighbours=50.")
    return key.strip(), parse_value(text)


def parse_value(text: str) -> Any:
    """Read a value from the command line as TOML, or else as text."""
    if re.fullmatch(r"\s*[-+]?(\.\d+|\d+\.)\s*", text):  # .5 and 5. are numbers, though not in TOML
        return float(text)
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def override(tables: dict[str, Any], dotted: str, value: Any) -> None:
    """Set a key in nested tables, making those that are missing. A list's items go by number, from 0."""
    parts = re.sub(r"\[(\d+)\]", r".\1", dotted).split(".")
    if len(parts) > 32:
        raise InputError(f"The key {dotted[:40]}… has {len(parts):,} dotted parts. A study needs four levels.")
    holder: Any = tables
    for depth, part in enumerate(parts):
        key: Any = part
        if isinstance(holder, dict):
            key = next((known for known in holder if british(known) == british(part)), part)
            holder.setdefault(key, {})
        elif not isinstance(holder, list):
            raise SettingError(dotted, f": {'.'.join(parts[:depth])} is a value, and has no keys of its own.")
        elif part.isdecimal() and len(part) < 9 and int(part) < len(holder):
            key = int(part)
        else:
            raise SettingError(dotted, f": {'.'.join(parts[:depth])} has the items 0 to {len(holder) - 1}.")
        if depth == len(parts) - 1:
            holder[key] = value
        holder = holder[key]
