"""What it takes to repeat a result: the settings with their defaults, the versions and the checksums."""

import hashlib
import json
import platform
from collections.abc import Container, Iterator
from importlib.metadata import version
from typing import Any

import numpy as np

from auditor import __version__
from auditor.programs import job_of
from auditor.space.targets import Grid
from auditor.study import Provenance, Study
from auditor.summary.json import plain
from auditor.values import Value, settings_in
from auditor.wording import Table

_NOT_SETTINGS = {"data.source", "data.rows", "data.lines"}  # they only say where samples came from


def _rows(key: str, value: Any) -> Iterator[list[str]]:
    """The rows for a setting and for all that it holds. An array is given by its shape and its checksum."""
    if key in _NOT_SETTINGS or value is None:
        return
    if isinstance(value, Value):
        value = {name: getattr(value, name) for name in settings_in(value)}
    if isinstance(value, dict) and value:
        for name, item in value.items():
            yield from _rows(f"{key}.{name}", item)
    elif isinstance(value, tuple) and value and isinstance(value[0], Value):
        for place, item in enumerate(value):
            yield from _rows(f"{key}[{place}]", item)
    elif isinstance(value, np.ndarray):
        digest = hashlib.sha256(np.ascontiguousarray(value, value.dtype.newbyteorder("<")).data).hexdigest()
        yield [key, f"{'×'.join(map(str, value.shape))} values, SHA-256 {digest[:16]}…"]
    else:
        yield [key, json.dumps(_bare(plain(value)), ensure_ascii=False)]


def _bare(value: Any) -> Any:
    """Unwrap a list of one number, which a study file writes as that number."""
    lone = isinstance(value, list) and len(value) == 1 and not isinstance(value[0], str)
    return _bare(value[0]) if lone else value


def settings_table(study: Study, keys: Container[str] | None) -> Table:
    """The table of a study's settings.

    Of `[simulation]` it has only the `keys`, with the job's defaults; or without `keys`, all as the study has them.
    """
    simulation = study.simulation if keys is None else job_of(study).settings
    tables = {
        "grid" if isinstance(study.targets, Grid) else "points": study.targets,
        "model": study.model,
        "data": study.data,
        "simulation": {key: value for key, value in simulation if keys is None or key in keys},
        "checks": study.checks.replace(seed=study.replace(domain=None)._check_seed),
        "recommend": study.recommend,
        "gate": {"max_eta": study.max_eta, "max_bias": study.max_bias, "any_path": study.any_path},
    }
    return Table("", ["Setting", "Value"], [row for key, value in tables.items() for row in _rows(key, value)])


def origin_tables(provenance: Provenance) -> list[Table]:
    """The tables of the input files' checksums and of the programs' versions."""
    libraries = [[name, version(name)] for name in ("numpy", "scipy", "numba")]
    programs = Table(
        "", ["Program", "Version"], [["auditor", __version__], ["Python", platform.python_version()], *libraries]
    )
    files = Table("", ["File", "SHA-256"], list(provenance.checksums.items()))
    return [table for table in (files, programs) if table.rows]
