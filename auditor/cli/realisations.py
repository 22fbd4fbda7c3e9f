"""What `measure` and `verify` share: both are given a study and a file of its realisations."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import say, show, status_of, working_on
from auditor.cli.reporting import report_writer
from auditor.errors import InputError


def realisations_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the arguments and options that say what to read."""
    columns = 'The columns of simulated values: a name, a number, or a pattern such as "CU_SIM*". Repeatable.'
    gaussian = "The file holds Gaussian values, such as normal scores, and not back-transformed grades."
    command = click.option("--gaussian", is_flag=True, help=gaussian)(command)
    command = click.option("--column", "columns", metavar="NAME", multiple=True, help=columns)(command)
    files = click.argument("files", nargs=-1, required=True, metavar="[STUDY] FILE", type=click.Path(path_type=Path))
    return files(options.study_options(command))


def run_on_realisations(
    work: Callable[..., Any],
    files: tuple[Path, ...],
    columns: tuple[str, ...],
    as_json: bool,
    verbose: bool,
    reports: tuple[Path, ...],
    **study_flags: Any,
) -> int:
    """Read the study and the realisations, apply `work` to them, and show its result. Return the exit status."""
    from dataclasses import replace

    from auditor.deposit import Deposit
    from auditor.summary.subject import labels

    if len(files) > 2 or (len(files) == 1 and not (study_flags["grid"] or study_flags["assignments"])):
        example = f"auditor {click.get_current_context().command.name} study.toml run.out"
        raise click.UsageError(f"Name a study and one file of realisations, as in: {example}")
    study = files[0] if len(files) == 2 else None
    domain = study_flags.pop("domain")
    with working_on(study):
        full_study = options.study_from(study, **study_flags)
        loaded = options.domain_of(full_study, domain)
        write_report = report_writer(reports, [*options.files_of(study, full_study), files[-1]])
    names = labels(next(iter(loaded.domains.values())) if isinstance(loaded, Deposit) else loaded)
    read = _read(files[-1], full_study, loaded, names, columns)
    try:
        with working_on(study):
            result = work(loaded, read.fields)
    except InputError:
        if read.layout is not None and read.layout.left:  # the wrong columns may be the cause
            say(read.layout.sentence(names))
        raise
    if isinstance(loaded, Deposit):
        result = replace(result, columns=read.layout, _reading_warnings=read.warnings)
    else:
        result = replace(result, columns=read.layout, warnings=read.warnings + result.warnings)
    show(result, as_json, verbose)
    write_report(result)
    return status_of(result)


def _read(file: Path, full_study: Any, wanted: Any, names: dict[str, str], columns: tuple[str, ...]) -> Any:
    """Read the realisations on the `wanted` study's nodes. For one domain, the file may hold the whole deposit's."""
    from auditor.api.domains.run import fields_of
    from auditor.formats.realisations.reading import read_realisations

    read = partial(read_realisations, file, variables=list(names), columns=columns, labels=list(names.values()))
    if wanted is not full_study:
        with suppress(InputError):
            found = read(full_study.targets)
            return found._replace(fields=fields_of(full_study, wanted.domain, found.fields))
    return read(wanted.targets)
