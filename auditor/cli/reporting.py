"""`--report`: results go to files, with the command and the study file that gave them."""

import hashlib
import shlex
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from auditor.cli.console import say, working_on
from auditor.errors import InputError

_WITHOUT_EFFECT = {"reports", "as_json", "verbose", "threads", "scheduler"}  # on the figures
_LONGEST_QUOTED = 50_000  # bytes of a study file


def _command(file: Path | None) -> str:
    """The running command, for this study alone."""
    context = click.get_current_context()
    words = ["auditor", str(context.command.name), *map(str, filter(None, context.params.get("files", [file])))]
    for option in context.command.params:
        given = context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
        if given and isinstance(option, click.Option) and option.name not in _WITHOUT_EFFECT:
            value = context.params[str(option.name)]
            if option.is_flag:
                words.append((option.opts if value else option.secondary_opts)[0])
            else:
                words += [
                    word for each in (value if option.multiple else [value]) for word in (option.opts[0], str(each))
                ]
    return shlex.join(words)


class Reporting:
    """Refuses bad paths at once, before the work. Without paths it does nothing, and imports nothing."""

    def __init__(self, paths: Iterable[Path], inputs: Iterable[Path], several: bool = False) -> None:
        self._report = None
        protected = list(inputs)
        if paths := list(paths):
            from auditor.formats.output import check_output
            from auditor.report.writing import Report

            self._report = Report(paths, several, lambda path: check_output(path, protected))

    def add(self, file: Path | None, result: Any) -> None:
        """A study's result, or the `InputError` that stopped it."""
        if self._report is None:
            return
        from auditor.formats.text import read_text
        from auditor.runtime.threads import using_threads
        from auditor.summary.text import Code

        repeat: list[Any] = [Code(_command(file))]
        if file is not None and not isinstance(result, InputError) and file.is_file():
            small = file.stat().st_size <= _LONGEST_QUOTED
            repeat += [f"{file} reads:", Code(read_text(file))] if small else []
        for run in click.get_current_context().params.get("files", ())[-1:]:
            if run.is_file():
                with run.open("rb") as stream:
                    repeat.append(f"{run} has the SHA-256 {hashlib.file_digest(stream, 'sha256').hexdigest()}.")
        with working_on(file), using_threads(click.get_current_context().params.get("threads")):
            self._report.add("study" if file is None else str(file), result, repeat)

    def write(self) -> None:
        if self._report is not None:
            say(f"Wrote {', '.join(map(str, self._report.write()))}.")


def report_writer(reports: Iterable[Path], inputs: Iterable[Path]) -> Callable[[Any], None]:
    """Check the files of `--report` now, and return the function that writes a result to them."""
    reporting = Reporting(reports, inputs)

    def write(result: Any) -> None:
        params = click.get_current_context().params
        *study, _ = params.get("files") or (params.get("study"), None)  # realisations come last, after any study
        reporting.add(next(iter(study), None), result)
        reporting.write()

    return write
