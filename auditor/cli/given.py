"""What `measure` and `verify` share: both are given a study and a file of its realisations."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import say, show, working_on
from auditor.cli.reporting import report_writer
from auditor.errors import InputError


def realisations_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the arguments and options that say what to read."""
    columns = 'The columns of values: a name, a number, or a pattern such as "CU_SIM*". Repeatable.'
    gaussian = "The values were not transformed back to the data's units."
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
    from auditor.summary.subject import labels

    if len(files) > 2 or (len(files) == 1 and not (described["grid"] or described["assignments"])):
        example = f"auditor {click.get_current_context().command.name} study.toml run.out"
        raise click.UsageError(f"Name a study and one file of realisations, as in: {example}")
    study = files[0] if len(files) == 2 else None
    with working_on(study):
        loaded = options.study_from(study, **described)
        write_report = report_writer(reports, [*options.files_of(study, loaded), files[-1]])
    names = labels(loaded)
    read = read_realisations(files[-1], loaded.targets, list(names), columns, list(names.values()))
    try:
        with working_on(study):
            result = work(loaded, read.fields)
    except InputError:
        if read.layout is not None and read.layout.left:  # the wrong columns may be the cause
            say(read.layout.sentence(names))
        raise
    result = replace(result, columns=read.layout, warnings=read.warnings + result.warnings)
    show(result, as_json, verbose)
    write_report(result)
    return int(result.passed is False)
