from functools import partial
from typing import Any

import click

from auditor.cli import options
from auditor.cli.realisations import realisations_options, run_on_realisations


@click.command("measure")
@realisations_options
@click.option(
    "--max-eta",
    type=options.share,
    metavar="X",
    help="Fail unless the whole confidence interval of eta is below this, as in 0.05 or 5%.",
)
@options.cutoffs_option
@options.max_bias_option
@click.option("--block", metavar="5x5", help="Apply the cut-offs to blocks of this size.")
@options.json_option
@options.verbose_option
@options.report_option
@options.threads_option
def command(gaussian: bool, threads: int | None, **given: Any) -> int:
    """Measure how far realisations are from the model.

    FILE holds any program's realisations, as Geo-EAS, CSV, Parquet or .npy. Eta, the mismatch of their covariance, is
    estimated against the STUDY's model given its data; of [simulation], only kriging and drift count. It takes about
    150 realisations to detect an eta of 0.2, and 2,400 for 0.05.
    """
    from auditor.api.measuring.run import measure

    return run_on_realisations(partial(measure, gaussian=gaussian, threads=threads), **given)
