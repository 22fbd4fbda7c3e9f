import os
from pathlib import Path
from typing import Any

import click

from auditor.cli.console import say
from auditor.errors import InputError
from auditor.wording import listing, printable


@click.command("init")
@click.argument("file", required=False, type=click.Path(path_type=Path))
@click.argument("blocks", required=False, type=click.Path(path_type=Path))
@click.option(
    "--blocks", "named_blocks", metavar="FILE", type=click.Path(path_type=Path), help="The block model, as BLOCKS."
)
@click.option(
    "--where",
    metavar="COLUMN=A,B",
    multiple=True,
    help="Keep only the blocks and samples with these codes. Repeatable.",
)
@click.option("--domain", metavar="COLUMN", help="Draft a domain for each code in this column of both files.")
@click.option(
    "--output", metavar="FILE", type=click.Path(path_type=Path), help="The study to write. Default: study.toml."
)
@click.option("--example", metavar="NAME", help="Copy an example, such as gold, here or to the folder --output.")
@click.option("--coordinates", metavar="X,Y", help="The data's columns of coordinates. Default: by their names.")
@click.option("--values", metavar="A,B", help="The columns to simulate. Default: the likeliest grade.")
@click.option("--missing", metavar="CODE", multiple=True, help="A code for a missing value, as in -99. Repeatable.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file does not show it.")
@click.option("--encoding", metavar="NAME", help="The file's encoding, as in cp1252.")
def command(
    file: Path | None, output: Path | None, example: str | None, named_blocks: Path | None, **about_data: Any
) -> None:
    """Write a study to start from. Nothing is ever overwritten.

    If FILE is a table of samples, the study has a roughly fitted variogram model. Its grid is that of the block model
    BLOCKS, or else covers the samples.

    If FILE ends in .toml, or is left out, a commented example is written to it.
    """
    from auditor.formats.examples import copy_example
    from auditor.formats.output import check_output, whole_file
    from auditor.formats.starter.templates import STARTER

    about_data["blocks"] = about_data["blocks"] or named_blocks
    for key in "where", "domain":
        if about_data[key] and not about_data["blocks"]:
            raise InputError(f"--{key} needs a block model. Name one too, as in: auditor init holes.csv blocks.csv")
    given = {key: value for key, value in about_data.items() if value}
    if example is not None:
        if file is not None or given:
            raise InputError("--example brings its own files. Give nothing else with it but --output.")
        copies = copy_example(example, output or Path())
        click.echo(printable(f"Wrote {listing(copies)}."))
        return
    if file is not None and file.suffix.lower() == ".toml":
        if output is not None:
            raise InputError(f"{file} and --output {output} both name the study. Keep one, or name a data file.")
        output = file
        file = None
    if file is None and given:
        raise InputError(f"--{next(iter(given))} describes a data file. Name one, as in: auditor init holes.csv")
    output = output or Path("study.toml")
    if os.path.lexists(output):
        raise InputError(f"{output} exists already. Name another file{' by --output' if file else ''}, or remove it.")
    check_output(output, [])
    text = STARTER.format(name=printable(output.name)) if file is None else _from_data(file, output, **given)
    with whole_file(output) as stream:
        stream.write(text)
    verb = "Edit it" if file is None else "It is a starting point: check it"
    click.echo(printable(f"Wrote {output}. {verb}, then run: auditor audit {output}"))


def _from_data(
    file: Path,
    output: Path,
    coordinates: str = "",
    values: str = "",
    blocks: Path | None = None,
    where: tuple[str, ...] = (),
    domain: str | None = None,
    **reading: Any,
) -> str:
    """Print what was chosen for a data file, and return the text of its study."""
    from auditor.formats.starter.from_data import study_for_data
    from auditor.formats.table.cells import number

    if "missing" in reading:
        reading["missing"] = [code if (value := number(code, ".")) is None else value for code in reading["missing"]]
    start = study_for_data(file, output, coordinates, values, reading, blocks, where, domain)
    for choice in start.choices:
        click.echo(printable(choice))
    for warning in start.warnings:
        say(f"Warning: {warning}")
    return start.text
