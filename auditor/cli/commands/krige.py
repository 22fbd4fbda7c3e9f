from pathlib import Path

import click

from auditor.cli import options
from auditor.cli.console import say, show, working_on
from auditor.errors import InputError


@click.command("krige")
@click.argument("study", type=click.Path(path_type=Path))
@click.option("--output", type=click.Path(path_type=Path), metavar="FILE", help="A .csv file, or .dat for Geo-EAS.")
@click.option("--cross-validate", is_flag=True, help="Estimate each sample from the others, instead of the targets.")
@click.option("--set", "assignments", metavar="KEY=VALUE", multiple=True, help="Set any key of the study.")
@options.force_option
@options.json_option
@options.threads_option
def command(
    study: Path,
    output: Path | None,
    cross_validate: bool,
    assignments: tuple[str, ...],
    force: bool,
    as_json: bool,
    threads: int | None,
) -> int:
    """Krige or cokrige: estimates and error covariances.

    STUDY is a study file or a COKRIG deck. Results are in the model's units: the data's, after their transform.
    """
    import numpy as np

    from auditor.api.estimating.run import krige
    from auditor.api.loading import load_file
    from auditor.formats.output import TABLE_SUFFIXES, write_table
    from auditor.formats.overrides import parse_assignment
    from auditor.runtime.threads import slices

    if output is not None and output.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"--output {output}: its suffix must be one of {', '.join(TABLE_SUFFIXES)}.")
    with working_on(study):
        loaded = load_file(study, dict(map(parse_assignment, assignments)), sites_will_do=cross_validate)
        if output is not None:
            options.check_output(output, study, loaded, force)
        result = krige(loaded, cross_validate=cross_validate, threads=threads)
    if output is not None:
        columns = result.table()
        chunks = (np.column_stack([x[part] for x in columns.values()]) for part in slices(len(result.trace), 65_536))
        write_table(output, list(columns), chunks, title=result._title())
    show(result, as_json)
    if output is not None and not as_json:
        say(f"Wrote {output}.")
    return 0
