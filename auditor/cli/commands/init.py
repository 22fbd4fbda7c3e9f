from pathlib import Path

import click

from auditor.errors import InputError


@click.command("init")
@click.argument("file", default="study.toml", type=click.Path(path_type=Path))
def command(file: Path) -> None:
    """Write a commented study to start from.

    FILE defaults to study.toml, and is never overwritten.
    """
    from auditor.formats.output import whole_file
    from auditor.formats.starter import STARTER

    if file.exists():
        raise InputError(f"{file} exists already. Name another file, or remove it.")
    with whole_file(file) as stream:
        stream.write(STARTER.format(name=file.name))
    click.echo(f"Wrote {file}. Edit it, then run: auditor audit {file}")
