from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import show, working_on
from auditor.errors import InputError


@click.command("cosim")
@options.study_argument
@options.study_options
@click.option("--maps", is_flag=True, help="Also print each field as a map of digits.")
@options.json_option
def command(study: Path | None, maps: bool, as_json: bool, **study_flags: Any) -> int:
    """Run COSIM (1985) and print its statistics.

    STUDY is a COSIM deck, or a study file that asks only for what COSIM can do.
    """
    from auditor.deposit import Deposit
    from auditor.programs.cosim.listing import run_cosim

    with working_on(study):
        if isinstance(loaded := options.study_from(study, **study_flags), Deposit):
            raise InputError("COSIM knows no domains. Pick one by --domain.")
        result = run_cosim(loaded, maps=maps)
    show(result, as_json)
    return 0
