"""Results as files that people and CI services read."""

from collections.abc import Callable, Sequence
from pathlib import Path

from auditor.errors import InputError
from auditor.formats.output import whole_file
from auditor.summary import Summarised


def check_kind(path: Path) -> None:
    if path.suffix.lower() != ".html":
        raise InputError(f"{path}: the name of a report ends in .html.")


def write_reports(result: Summarised, paths: Sequence[Path], check: Callable[[Path], None]) -> None:
    for path in paths:
        check(path)
        with whole_file(path) as stream:
            stream.write(f'<!doctype html><meta charset="utf-8">{result._repr_html_()}')
