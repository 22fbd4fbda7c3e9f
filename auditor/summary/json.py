"""Results in the types of JSON."""

import dataclasses
from typing import Any

import numpy as np

from auditor import __version__
from auditor.methods.job import Job
from auditor.values import Value

FORMAT = 1
HEADING = {"format": FORMAT, "version": __version__}


def plain(value: Any) -> Any:
    """`value` in the types of JSON; a number that is not finite becomes None."""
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
    if isinstance(setting, Value | dict):
        table = setting.given() if isinstance(setting, Value) else setting
        return {key: without_arrays(item) for key, item in table.items()}
    return "own" if isinstance(setting, np.ndarray) else plain(setting)
