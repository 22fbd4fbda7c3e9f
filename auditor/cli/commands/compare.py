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
    **study_flags: Any,
) -> int:
    """Audit the study with each simulation method.

    Each method takes those keys of [simulation] that apply to it. All are judged by the gate, but the exit status is
    that of the study's own method.
    """
    from auditor.api.comparing.run import compare

    with working_on(study):
        loaded = options.study_from(study, **study_flags)
        write_report = report_writer(reports, options.files_of(study, loaded))
        result = compare(loaded, exact=exact, threads=threads, scheduler=scheduler)
    show(result, as_json, verbose)
    write_report(result)
    return status_of(result)
