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

    from auditor.deposit import Deposit
    from auditor.summary.subject import labels

    if len(files) > 2 or (len(files) == 1 and not (described["grid"] or described["assignments"])):
        example = f"auditor {click.get_current_context().command.name} study.toml run.out"
        raise click.UsageError(f"Name a study and one file of realisations, as in: {example}")
    study = files[0] if len(files) == 2 else None
    domain = described.pop("domain")
    with working_on(study):
        whole = options.study_from(study, **described)
        loaded = options.domain_of(whole, domain)
        write_report = report_writer(reports, [*options.files_of(study, whole), files[-1]])
    names = labels(next(iter(loaded.domains.values())) if isinstance(loaded, Deposit) else loaded)
    read = _read(files[-1], whole, loaded, names, columns)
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


def _read(file: Path, whole: Any, wanted: Any, names: dict[str, str], columns: tuple[str, ...]) -> Any:
    """The realisations on the `wanted` study's nodes. For one domain, the file may hold the `whole` deposit's."""
    from auditor.api.domains.run import fields_of
    from auditor.formats.realisations.reading import read_realisations

    read = partial(read_realisations, file, variables=list(names), columns=columns, labels=list(names.values()))
    if wanted is not whole:
        with suppress(InputError):
            found = read(whole.targets)
            return found._replace(fields=fields_of(whole, wanted.domain, found.fields))
    return read(wanted.targets)
