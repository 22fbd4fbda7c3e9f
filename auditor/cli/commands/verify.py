from typing import Any

import click

from auditor.cli import options
from auditor.cli.given import judge, realisations_options


@click.command("verify")
@realisations_options
@click.option(
    "--false-alarm-rate",
    type=float,
    default=0.01,
    metavar="X",
    help="How often good realisations may fail. Default: 0.01.",
)
@options.json_option
@options.verbose_option
@options.report_option
@options.threads_option
def command(gaussian: bool, false_alarm_rate: float, threads: int | None, **given: Any) -> int:
    """Check realisations made by any program.

    FILE is Geo-EAS, CSV or .npy. A parameter file's run is regenerated, to tell which build made it. For any
    other STUDY the realisations are tested against the audited law. Exits with status 1 on a mismatch.
    """
    from auditor.api.verifying.run import verify
    from auditor.formats.output import written_here

    def work(study: Any, fields: Any) -> Any:
        result = verify(study, fields, false_alarm_rate=false_alarm_rate, gaussian=gaussian, threads=threads)
        if getattr(result, "editions", None) and written_here(file := given["files"][-1]):
            result.warnings.insert(0, f"{file} was written by auditor, so this shows nothing of your own program.")
        return result

    return judge(work, **given)
