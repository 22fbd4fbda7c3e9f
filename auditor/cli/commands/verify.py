from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import show, working_on
from auditor.cli.reporting import report_writer


@click.command("verify")
@click.argument("files", nargs=-1, required=True, metavar="[STUDY] FILE", type=click.Path(path_type=Path))
@options.study_options
@click.option(
    "--column", "columns", metavar="NAME", multiple=True, help="A column of values, by name or number. Repeatable."
)
@click.option("--gaussian", is_flag=True, help="The values were not transformed back to the data's units.")
@click.option(
    "--false-alarm-rate",
    type=float,
    default=0.01,
    metavar="X",
    help="How often good realisations may fail. Default: 0.01.",
)
@options.json_option
@options.verbose_option
@options.report_option
@options.threads_option
def command(
    files: tuple[Path, ...],
    columns: tuple[str, ...],
    gaussian: bool,
    false_alarm_rate: float,
    as_json: bool,
    verbose: bool,
    reports: tuple[Path, ...],
    threads: int | None,
    **described: Any,
) -> int:
    """Check realisations made by any program.

    FILE is Geo-EAS, CSV or .npy. A parameter file's run is regenerated, to tell which build made it. For any
    other STUDY the realisations are tested against the audited law. Exits with status 1 on a mismatch.
    """
    from dataclasses import replace

    from auditor.api.verifying.run import verify
    from auditor.formats.output import written_here
    from auditor.formats.realisations.reading import read_realisations

    if len(files) > 2 or (len(files) == 1 and not (described["grid"] or described["assignments"])):
        raise click.UsageError("Name a study and one file of realisations, as in: auditor verify study.toml run.out")
    study = files[0] if len(files) == 2 else None
    with working_on(study):
        loaded = options.study_from(study, **described)
        write_report = report_writer(reports, [*options.files_of(study, loaded), files[-1]])
    fields, warnings = read_realisations(files[-1], loaded.targets, loaded.model.names, columns)
    with working_on(study):
        result = verify(loaded, fields, false_alarm_rate=false_alarm_rate, gaussian=gaussian, threads=threads)
    if result.editions and written_here(files[-1]):
        warnings.append(f"{files[-1]} was written by auditor, so this shows nothing of your own program.")
    result = replace(result, warnings=warnings + result.warnings)
    show(result, as_json, verbose)
    write_report(result)
    return int(not result.passed)
