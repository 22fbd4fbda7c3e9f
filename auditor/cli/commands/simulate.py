import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import say, working_on
from auditor.errors import InputError
from auditor.wording import counted, printable


@click.command("simulate")
@options.study_argument
@options.study_options
@click.option("--realisations", type=int, metavar="N", help="How many. Default: 1, or a parameter file's own number.")
@click.option(
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The realisations: a .npy, .csv, .parquet or .vtk file, or .out or .dat for Geo-EAS.",
)
@click.option(
    "--summary",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Each block's mean, quantiles and probability above each cut-off: a .csv, .parquet or Geo-EAS file.",
)
@options.force_option
@options.json_option
@options.threads_option
@options.scheduler_option
def command(
    study: Path | None,
    realisations: int | None,
    output: Path | None,
    summary: Path | None,
    force: bool,
    as_json: bool,
    threads: int | None,
    scheduler: str | None,
    **study_flags: Any,
) -> None:
    """Draw realisations with the study's settings.

    Give --output, --summary or both. The seed is simulation.seed. A file is written whole or not at all.
    """
    from auditor.api.simulating.drawing import Request
    from auditor.api.simulating.run import count_of, first_study, run_simulation
    from auditor.checks.grading import cutoffs_of
    from auditor.deposit import Deposit
    from auditor.formats.output import write_columns
    from auditor.formats.realisations.writing import RealisationBlocks, check_room, write_realisations

    _check_files(output, summary)
    with working_on(study):
        loaded = options.study_from(study, **study_flags)
        for file in filter(None, (output, summary)):
            options.check_output(file, study, loaded, force)
        count = count_of(loaded, realisations)
        first = first_study(loaded)
        if output is not None:
            check_room(output, count * first.model.count * loaded.targets.size)

        def write(batches: Iterator[Any]) -> None:
            assert output is not None
            write_realisations(output, RealisationBlocks(loaded.targets, first.model.names, count, batches))

        above = isinstance(loaded, Deposit) and any(cutoffs_of(first.checks, first.model, first.data))
        request = Request(count, summary is not None, above)
        warn = None if as_json else lambda warning: say(f"Warning: {warning}")
        done = run_simulation(loaded, request, None if output is None else write, threads, scheduler, warn)
        if summary is not None:
            write_columns(summary, done.summary(), title=f"Realisations: {count} of each block, summarised")
    click.echo(_as_json(done, count, output, summary) if as_json else _as_text(done, count, output, summary))


def _check_files(output: Path | None, summary: Path | None) -> None:
    from auditor.formats.output import check_table_suffix
    from auditor.formats.realisations.writing import check_suffix

    if output is None and summary is None:
        raise click.UsageError("Name a file to write: --output for the realisations, or --summary for each block's.")
    if output is not None:
        check_suffix(output)
    if summary is not None:
        check_table_suffix(summary)
    if output is not None and summary is not None and os.path.realpath(output) == os.path.realpath(summary):
        raise InputError(f"--output and --summary both name {output}. Give each a file of its own.")


def _as_json(done: Any, count: int, output: Path | None, summary: Path | None) -> str:
    from auditor.api.simulating.run import first_study
    from auditor.deposit import Deposit
    from auditor.summary.json import FORMAT

    facts = {
        "format": FORMAT,
        "output": output and str(output),
        "realisations": count,
        "variables": first_study(done.whole).model.names,
        "nodes": done.whole.targets.size,
    }
    if summary is not None:
        facts["summary"] = str(summary)
    if isinstance(done.whole, Deposit):
        *domains, total = done.domain_lines()
        facts |= {"above": total["above"], "domains": domains}
    return json.dumps(facts | {"warnings": done.warnings}, indent=2)


def _as_text(done: Any, count: int, output: Path | None, summary: Path | None) -> str:
    from auditor.api.simulating.above import domains_table
    from auditor.api.simulating.run import first_study
    from auditor.deposit import Deposit
    from auditor.summary.subject import labels
    from auditor.summary.text import Summary, as_text

    names = ", ".join(labels(first_study(done.whole)).values())
    what = f"{counted(count, 'realisation')} of {names} on {done.whole.targets.size:,} nodes"
    if output is None:
        wrote = f"Wrote the summary of {what} to {summary}."
    elif summary is None:
        wrote = f"Wrote {what} to {output}."
    else:
        wrote = f"Wrote {what} to {output}, and their summary to {summary}."
    if not isinstance(done.whole, Deposit):
        return printable(wrote)
    table = as_text(Summary("", [domains_table(done.whole, done.domain_lines())])).lstrip("\n")
    return f"{table}\n\n{printable(wrote)}"
