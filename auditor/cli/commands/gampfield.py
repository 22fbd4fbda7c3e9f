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
    """Correct the variogram for p-field simulation.

    FILE is a parameter file of gampfield. The corrected variogram is computed from the kriging file that it names,
    written as a table, and fitted with a model. To see how well that simulates, run: auditor audit FILE
    """
    from auditor.formats.output import check_output, protect_program_output
    from auditor.formats.text import read_text
    from auditor.programs.gampfield.parameters import read_parameters
    from auditor.programs.gampfield.table import CorrectedVariogram

    with working_on(file):
        parameters = read_parameters(file, read_text(file))
        output = output or parameters.output
        check_output(output, [file, parameters.kriging_file])
        if not force:
            protect_program_output(output, file.parent, parameters.provenance.outputs)
        result = CorrectedVariogram.of(parameters, not fixed_ranges, output)
        result.write()
    show(result, as_json)
    return 0
