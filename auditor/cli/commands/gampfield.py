from pathlib import Path

import click

from auditor.cli import options
from auditor.cli.console import show, working_on


@click.command("gampfield")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--output", type=click.Path(path_type=Path), help="The table to write. Default: as FILE says.")
@click.option("--fixed-ranges", is_flag=True, help="Fit the sills only, and keep the model's ranges.")
@options.force_option
@options.json_option
def command(file: Path, output: Path | None, fixed_ranges: bool, force: bool, as_json: bool) -> int:
    """Correct a p-field's variogram, as gampfield.par asks.

    It writes the corrected variogram and fits a model to it, from the kriging file alone. For eta, audit FILE.
    """
    from auditor.formats.output import check_output, spare_runs
    from auditor.formats.text import read_text
    from auditor.programs.gampfield.parameters import read_parameters
    from auditor.programs.gampfield.table import CorrectedVariogram

    with working_on(file):
        given = read_parameters(file, read_text(file))
        check_output(output or given.output, [file, given.kriging_file])
        spare_runs(output or given.output, file.parent, () if force else given.provenance.outputs)
        result = CorrectedVariogram.of(given, not fixed_ranges, output or given.output)
        result.write()
    show(result, as_json)
    return 0
