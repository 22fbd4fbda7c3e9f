from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import show, working_on


@click.command("audit")
@options.study_argument
@options.study_options
@click.option("--block", metavar="5x5", help="Check the variance of averages over blocks of this size.")
@options.gate_options
@options.json_option
@options.threads_option
@options.scheduler_option
def command(
    study: Path | None,
    block: str | None,
    exact: bool | None,
    as_json: bool,
    threads: int | None,
    scheduler: str | None,
    **described: Any,
) -> int:
    """Compare what the settings produce with the model.

    Give a STUDY file, or --grid and --model.
    """
    from auditor.auditing import audit

    with working_on(study):
        loaded = options.study_from(study, {"checks.block": block and options.lengths("--block", block)}, **described)
        result = audit(loaded, exact=exact, threads=threads, scheduler=scheduler)
    show(result, as_json)
    return int(result.passed is False)
