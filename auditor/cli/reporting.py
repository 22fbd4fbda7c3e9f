"""`--report`: results go to files, with the command and the study file that gave them."""

import shlex
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from auditor.cli.console import say, working_on
from auditor.errors import InputError

_WITHOUT_EFFECT = {"reports", "as_json", "verbose", "threads", "scheduler"}  # options that change no figure
_LONGEST_QUOTED = 50_000  # bytes: a longer study file would swamp the report, and is not quoted


def _command(file: Path | None) -> str:
    """The command line that repeats this run for one study, as a report quotes it."""
    context = click.get_current_context()
    words = ["auditor", str(context.command.name), *map(str, filter(None, context.params.get("files", [file])))]
    for option in context.command.params:
        given = context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
        if given and isinstance(option, click.Option) and option.name not in _WITHOUT_EFFECT:
            value = context.params[str(option.name)]
            if option.is_flag:
                words.append((option.opts if value else option.secondary_opts)[0])
            else:
                values = value if option.multiple else [value]
                for each in values:
                    words += [option.opts[0], str(each)]
    return shlex.join(words)


class Reporting:
    """The files of `--report`, to which results are added.

    Bad paths are refused at once, before the work. Without paths it does nothing, and imports nothing.
    """

    def __init__(self, paths: Iterable[Path], inputs: Iterable[Path], several: bool = False) -> None:
        self._report = None
        protected = list(inputs)
        if paths := list(paths):
            from auditor.formats.output import check_output
            from auditor.report.writing import Report

            self._report = Report(paths, several, lambda path: check_output(path, protected))

    def add(self, file: Path | None, result: Any) -> None:
        """Add a study's result, or the `InputError` that stopped it, with what is needed to repeat the run."""
        if self._report is None:
            return
        from auditor.formats.sources import checksum
        from auditor.formats.text import read_text
        from auditor.runtime.threads import using_threads
        from auditor.summary.text import Code

        repeat: list[Any] = [Code(_command(file))]
        was_read = not isinstance(result, InputError)
        if file is not None and was_read and file.is_file() and file.stat().st_size <= _LONGEST_QUOTED:
            repeat += [f"{file} reads:", Code(read_text(file))]
        params = click.get_current_context().params
        if "files" in params and (realisations := params["files"][-1]).is_file():
            repeat.append(f"{realisations} has the SHA-256 {checksum(realisations)}.")
        with working_on(file), using_threads(params.get("threads")):
            self._report.add("study" if file is None else str(file), result, repeat)

    def write(self) -> None:
        """Write the reports, and say where."""
        if self._report is not None:
            say(f"Wrote {', '.join(map(str, self._report.write()))}.")


def report_writer(reports: Iterable[Path], inputs: Iterable[Path]) -> Callable[[Any], None]:
    """Check the files of `--report` now, and return the function that writes a result to them."""
    reporting = Reporting(reports, inputs)

    def write(result: Any) -> None:
        params = click.get_current_context().params
        files = params.get("files", ())  # of `measure` and `verify`: any study, and then the realisations
        reporting.add(files[0] if len(files) == 2 else params.get("study"), result)
        reporting.write()

    return write
