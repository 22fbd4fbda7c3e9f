import json
from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import say, working_on
from auditor.wording import counted, printable


@click.command("simulate")
@options.study_argument
@options.study_options
@click.option("--realisations", type=int, metavar="N", help="How many. Default: 1, or a parameter file's own number.")
@click.option(
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A .npy, .csv or .vtk file, or .out or .dat for Geo-EAS.",
)
@options.force_option
@options.json_option
@options.threads_option
@options.scheduler_option
def command(
    study: Path | None,
    realisations: int | None,
    output: Path,
    force: bool,
    as_json: bool,
    threads: int | None,
    scheduler: str | None,
    **described: Any,
) -> None:
    """Draw realisations from the audited law.

    They follow simulation.seed, and are written whole or not at all.
    """
    from auditor.api.simulating import drawing
    from auditor.formats.realisations.writing import RealisationBlocks, check_suffix, write_realisations
    from auditor.summary.json import FORMAT
    from auditor.summary.subject import labels

    check_suffix(output)
    with working_on(study):
        loaded = options.study_from(study, **described)
        options.check_output(output, study, loaded, force)
        with drawing(loaded, realisations, threads, scheduler) as drawn:
            for warning in [] if as_json else drawn.warnings:
                say(f"Warning: {warning}")
            write_realisations(
                output, RealisationBlocks(loaded.targets, loaded.model.names, drawn.realisations, drawn.blocks)
            )
    count, names, nodes = drawn.realisations, loaded.model.names, loaded.targets.size
    if as_json:
        facts = {"output": str(output), "realisations": count, "variables": names, "nodes": nodes}
        click.echo(json.dumps({"format": FORMAT, **facts, "warnings": drawn.warnings}, indent=2))
    else:
        what = f"{counted(count, 'realisation')} of {', '.join(labels(loaded).values())} on {nodes:,} nodes"
        click.echo(printable(f"Wrote {what} to {output}."))
