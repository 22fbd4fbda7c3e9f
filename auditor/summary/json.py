"""Results in the types of JSON."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from auditor import __version__
from auditor.methods.job import Job
from auditor.values import Value

FORMAT = 1
HEADING = {"format": FORMAT, "version": __version__}


def plain(value: Any) -> Any:
    """Convert `value` to the types of JSON. A number that is not finite becomes None."""
    if dataclasses.is_dataclass(value):
        names = (item.name for item in dataclasses.fields(value))
        return {name: plain(getattr(value, name)) for name in names if not name.startswith("_")}
    if isinstance(value, Value):
        return plain(value.given())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def settings_of(job: Job) -> dict[str, Any]:
    """The `[simulation]` keys that the job's method reads, defaults included; a path of indices is "own"."""
    keys = [key for key in type(job.settings).model_fields if key in job.method.keys | {"method"}]
    return {key: without_arrays(getattr(job.settings, key)) for key in keys}


def without_arrays(setting: Any) -> Any:
    """Convert a setting to the types of JSON, with "own" in place of any array."""
    if isinstance(setting, Value | dict):
        table = setting.given() if isinstance(setting, Value) else setting
        return {key: without_arrays(item) for key, item in table.items()}
    return "own" if isinstance(setting, np.ndarray) else plain(setting)


def columns_of(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """Turn a list of JSON objects into columns. Nested keys are joined by "_", and a row that lacks one has None."""
    flat = [dict(_leaves("", row)) for row in rows]
    names = dict.fromkeys(name for row in flat for name in row)
    # An object that is null in some rows leaves a column of its own name, which says nothing.
    empty = {
        name for name in names if all(row.get(name) is None for row in flat) and any(name not in row for row in flat)
    }
    return {name: [row.get(name) for row in flat] for name in names if name not in empty}


def _leaves(prefix: str, row: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in row.items():
        if isinstance(value, dict):
            yield from _leaves(f"{prefix}{key}_", value)
        else:
            yield f"{prefix}{key}", value
