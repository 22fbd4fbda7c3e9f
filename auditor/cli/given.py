"""What the commands share that are given a study and a file of its realisations."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import show, working_on
from auditor.cli.reporting import report_writer


def realisations_options(command: Callable[..., Any]) -> Callable[..., Any]:
    columns, gaussian = (
        "A column of values, by name or number. Repeatable.",
        "The values were not transformed back to the data's units.",
    )
    command = click.option("--gaussian", is_flag=True, help=gaussian)(command)
    command = click.option("--column", "columns", metavar="NAME", multiple=True, help=columns)(command)
    files = click.argument("files", nargs=-1, required=True, metavar="[STUDY] FILE", type=click.Path(path_type=Path))
    return files(options.study_options(command))


def judge(
    work: Callable[..., Any],
    files: tuple[Path, ...],
    columns: tuple[str, ...],
    as_json: bool,
    verbose: bool,
    reports: tuple[Path, ...],
    **described: Any,
) -> int:
    """Show and report what `work` makes of the study and the file. Return the status."""
    from dataclasses import replace

    from auditor.formats.realisations.reading import read_realisations

    if len(files) > 2 or (len(files) == 1 and not (described["grid"] or described["assignments"])):
        example = f"auditor {click.get_current_context().command.name} study.toml run.out"
        raise click.UsageError(f"Name a study and one file of realisations, as in: {example}")
    study = files[0] if len(files) == 2 else None
    with working_on(study):
        loaded = options.study_from(study, **described)
        write_report = report_writer(reports, [*options.files_of(study, loaded), files[-1]])
    fields, warnings = read_realisations(files[-1], loaded.targets, loaded.model.names, columns)
    with working_on(study):
        result = work(loaded, fields)
    result = replace(result, warnings=warnings + result.warnings)
    show(result, as_json, verbose)
    write_report(result)
    return int(result.passed is False)
