from functools import partial
from typing import Any

import click

from auditor.cli import options
from auditor.cli.given import judge, realisations_options


@click.command("measure")
@realisations_options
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
@options.verbose_option
@options.report_option
@options.threads_option
def command(gaussian: bool, threads: int | None, **given: Any) -> int:
    """Estimate eta from any program's realisations.

    FILE is Geo-EAS, CSV or .npy. It is compared with the STUDY's model, given its data; of [simulation], only
    kriging and drift count. 150 realisations resolve an eta of 0.2, and 2,400 one of 0.05.
    """
    from auditor.api.measuring.run import measure

    return judge(partial(measure, gaussian=gaussian, threads=threads), **given)
