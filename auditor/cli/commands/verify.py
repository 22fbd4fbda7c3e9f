from typing import Any

import click

from auditor.cli import options
from auditor.cli.realisations import realisations_options, run_on_realisations


@click.command("verify")
@realisations_options
@click.option(
    "--false-alarm-rate",
    type=float,
    default=0.01,
    metavar="X",
    help="The chance that correct realisations fail. Default: 0.01.",
)
@options.json_option
@options.verbose_option
@options.report_option
@options.threads_option
def command(gaussian: bool, false_alarm_rate: float, threads: int | None, **given: Any) -> int:
    """Check that realisations follow the study's settings.

    FILE holds any program's realisations, as Geo-EAS, CSV, Parquet or .npy. If STUDY is a parameter file, its run is
    repeated value by value, which tells the build of the program that made it. Otherwise the realisations are tested
    against the mean and covariance that the settings should produce. Exits with status 1 on a mismatch.
    """
    from auditor.api.verifying.run import verify
    from auditor.formats.output import written_by_auditor

    def work(study: Any, fields: Any) -> Any:
        result = verify(study, fields, false_alarm_rate=false_alarm_rate, gaussian=gaussian, threads=threads)
        if getattr(result, "editions", None) and written_by_auditor(file := given["files"][-1]):
            result.warnings.insert(0, f"{file} was written by auditor, so this shows nothing of your own program.")
        return result

    return run_on_realisations(work, **given)
