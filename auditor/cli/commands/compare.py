from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import show, status_of, working_on
from auditor.cli.reporting import report_writer


@click.command("compare")
@options.study_argument
@options.study_options
@options.auditing_options
@options.verbose_option
def command(
    study: Path | None,
    exact: bool | None,
    as_json: bool,
    reports: tuple[Path, ...],
    threads: int | None,
    scheduler: str | None,
    verbose: bool,
    **described: Any,
) -> int:
    """Put the methods side by side.

    Each method takes the [simulation] keys that it has. A gate is shown for all, and the exit status is
    that of the study's own method.
    """
    from auditor.api.comparing.run import compare

    with working_on(study):
        loaded = options.study_from(study, **described)
        write_report = report_writer(reports, options.files_of(study, loaded))
        result = compare(loaded, exact=exact, threads=threads, scheduler=scheduler)
    show(result, as_json, verbose)
    write_report(result)
    return status_of(result)
