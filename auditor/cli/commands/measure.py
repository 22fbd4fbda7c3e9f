from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import show, working_on
from auditor.cli.reporting import report_writer


@click.command("measure")
@click.argument("files", nargs=-1, required=True, metavar="[STUDY] FILE", type=click.Path(path_type=Path))
@options.study_options
@click.option(
    "--column", "columns", metavar="NAME", multiple=True, help="A column of values, by name or number. Repeatable."
)
@click.option("--gaussian", is_flag=True, help="The values were not transformed back to the data's units.")
@click.option(
    "--max-eta",
    type=options.share,
    metavar="X",
    help="The gate, as in 0.05 or 5%: exit with status 1 unless eta's whole interval is within it.",
)
@click.option("--cutoffs", metavar="0.7,1.5", help='Give tonnage and metal above these grades, or "auto".')
@click.option("--max-bias", type=options.share, metavar="X", help="The gate on their bias, as in 0.02 or 2%.")
@click.option("--block", metavar="5x5", help="Apply the cut-offs to blocks of this size.")
@options.json_option
@options.report_option
@options.threads_option
def command(
    files: tuple[Path, ...],
    columns: tuple[str, ...],
    gaussian: bool,
    block: str | None,
    as_json: bool,
    reports: tuple[Path, ...],
    threads: int | None,
    **described: Any,
) -> int:
    """Estimate eta from any program's realisations.

    FILE is Geo-EAS, CSV or .npy. It is compared with the STUDY's model, given its data; of [simulation], only
    kriging and drift count. 150 realisations resolve an eta of 0.2, and 2,400 one of 0.05.
    """
    from dataclasses import replace

    from auditor.api.measuring.run import measure
    from auditor.formats.realisations.reading import read_realisations

    if len(files) > 2 or (len(files) == 1 and not (described["grid"] or described["assignments"])):
        raise click.UsageError("Name a study and one file of realisations, as in: auditor measure study.toml run.out")
    study = files[0] if len(files) == 2 else None
    with working_on(study):
        loaded = options.study_from(study, {"checks.block": block and options.lengths("--block", block)}, **described)
        write_report = report_writer(reports, [*options.files_of(study, loaded), files[-1]])
    fields, warnings = read_realisations(files[-1], loaded.targets, loaded.model.names, columns)
    with working_on(study):
        result = measure(loaded, fields, gaussian=gaussian, threads=threads)
    result = replace(result, warnings=warnings + result.warnings)
    show(result, as_json)
    write_report(result)
    return int(result.passed is False)
