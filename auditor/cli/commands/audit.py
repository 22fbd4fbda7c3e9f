import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import BAD_INPUT, GATE_FAILED, say, show, status_of, working_on
from auditor.cli.reporting import Reporting
from auditor.errors import InputError
from auditor.wording import printable


@click.command("audit")
@click.argument("studies", metavar="[STUDY]...", nargs=-1, type=click.Path(path_type=Path))
@options.study_options
@options.auditing_options
@options.verbose_option
def command(
    studies: tuple[Path, ...],
    exact: bool | None,
    as_json: bool,
    reports: tuple[Path, ...],
    threads: int | None,
    scheduler: str | None,
    verbose: bool,
    **study_flags: Any,
) -> int:
    """Compare what the settings produce with the model.

    Gives eta, the mismatch between the simulated covariance and the model's, and with cut-offs the bias of tonnage and
    metal.

    Give a STUDY file, or --grid and --model. With several files, the options apply to each, one that is refused
    does not stop the others, and the exit status is the worst.
    """
    from auditor.api.auditing.run import audit
    from auditor.summary.json import FORMAT

    several = len(studies) > 1
    files: Sequence[Path | None] = studies or [None]  # None is a study that the options alone describe
    loaded = [(file, _attempt(file, several, partial(options.study_from, file, **study_flags))) for file in files]
    reporting = Reporting(reports, [path for each in loaded for path in _inputs(*each, reports)], several)
    statuses = []
    objects = []
    for file, result in loaded:
        if not isinstance(result, InputError):
            result = _attempt(file, several, partial(audit, result, exact=exact, threads=threads, scheduler=scheduler))
        statuses.append(BAD_INPUT if isinstance(result, InputError) else status_of(result))
        if isinstance(result, InputError):
            say(f"Error: {result}")
            objects.append({"study": str(file), "error": str(result)})
        elif several and as_json:
            objects.append({"study": str(file)} | result.as_dict())
        elif several:
            click.echo(f"==> {printable(str(file))} <==\n{result.as_text(verbose)}\n")
        else:
            show(result, as_json, verbose)
        reporting.add(file, result)
    if several and as_json:
        click.echo(json.dumps({"format": FORMAT, "studies": objects}, indent=2, allow_nan=False))
    elif several:
        failed = statuses.count(GATE_FAILED)
        click.echo(f"{len(studies)} studies: {failed} failed the gate, {statuses.count(BAD_INPUT)} refused.")
    reporting.write()
    return max(statuses)


def _attempt(file: Path | None, several: bool, work: Callable[[], Any]) -> Any:
    """The result of `work`; or, among several studies, the error that stopped it."""
    try:
        with working_on(file):
            return work()
    except InputError as error:
        if not several:
            raise
        return error


def _inputs(file: Path | None, study: Any, reports: tuple[Path, ...]) -> list[Path]:
    """The input files that no report may overwrite.

    For a study that did not load, those are the file itself and any report whose name appears in its text.
    """
    from auditor.formats.text import read_text

    if file is None or not isinstance(study, InputError):
        return options.files_of(file, study)
    try:
        lines = [line.partition("#")[0] for line in read_text(file).splitlines()]
    except InputError:
        lines = []
    return [file, *(path for path in reports if any(path.name in line for line in lines))]
