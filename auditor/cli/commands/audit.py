import json
from pathlib import Path
from typing import Any

import click

from auditor.cli import BAD_INPUT, options
from auditor.cli.console import say, show, working_on
from auditor.cli.reporting import Reporting
from auditor.errors import InputError, printable


@click.command("audit")
@click.argument("studies", metavar="[STUDY]...", nargs=-1, type=click.Path(path_type=Path))
@options.study_options
@click.option("--block", metavar="5x5", help="Check the variance of averages over blocks of this size.")
@options.gate_options
@options.json_option
@options.report_option
@options.threads_option
@options.scheduler_option
def command(
    studies: tuple[Path, ...],
    block: str | None,
    exact: bool | None,
    as_json: bool,
    reports: tuple[Path, ...],
    threads: int | None,
    scheduler: str | None,
    **described: Any,
) -> int:
    """Compare what the settings produce with the model.

    Give a STUDY file, or --grid and --model. With several files, the options apply to each, one that is refused
    does not stop the others, and the exit status is the worst.
    """
    from auditor.auditing import audit
    from auditor.results import FORMAT

    files, several = studies or (None,), len(studies) > 1
    extra = {"checks.block": block and options.lengths("--block", block)}

    def attempt(file: Path | None, work: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            with working_on(file):
                return work(*arguments, **keywords)
        except InputError as error:
            if not several:
                raise
            return error

    loaded = [(file, attempt(file, options.study_from, file, extra, **described)) for file in files]
    named = [
        path for file, study in loaded if not isinstance(study, InputError) for path in options.files_of(file, study)
    ]
    if any(isinstance(study, InputError) for _, study in loaded):
        named += [path for path in reports if any(options.mentions(file, path) for file in studies)]
    reporting, statuses, objects = Reporting(reports, [*studies, *named], several), [], []
    for file, result in loaded:
        if not isinstance(result, InputError):
            result = attempt(file, audit, result, exact=exact, threads=threads, scheduler=scheduler)
        statuses.append(BAD_INPUT if isinstance(result, InputError) else int(result.passed is False))
        if isinstance(result, InputError):
            say(f"Error: {result}")
            objects.append({"study": str(file), "error": str(result)})
        elif several and as_json:
            objects.append({"study": str(file)} | result.as_dict())
        elif several:
            click.echo(f"==> {printable(str(file))} <==\n{result!r}\n")
        else:
            show(result, as_json)
        reporting.add(file, result)
    if several and as_json:
        click.echo(json.dumps({"format": FORMAT, "studies": objects}, indent=2, allow_nan=False))
    elif several:
        click.echo(f"{len(files)} studies: {statuses.count(1)} failed the gate, {statuses.count(BAD_INPUT)} refused.")
    reporting.write()
    return max(statuses)
