from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import say, show, status_of, working_on
from auditor.cli.reporting import report_writer


@click.command("recommend")
@options.study_argument
@options.study_options
@click.option(
    "--pin",
    metavar="KEY[=VALUE]",
    multiple=True,
    help="Keep a key of [simulation] fixed, as in path=random. Repeatable.",
)
@click.option("--counts", metavar="10,20,50", help="The numbers of neighbours, or of turning-bands lines, to try.")
@click.option("--exhaustive", is_flag=True, help="Search without a limit, so that no cheaper answer is missed. Slow.")
@click.option(
    "--output",
    metavar="FILE.par",
    type=click.Path(path_type=Path),
    help="For a parameter file of sgsim: write a copy that has the recommended values.",
)
@options.force_option
@options.auditing_options
def command(
    study: Path | None,
    pin: tuple[str, ...],
    counts: str | None,
    exhaustive: bool,
    output: Path | None,
    force: bool,
    exact: bool | None,
    as_json: bool,
    reports: tuple[Path, ...],
    threads: int | None,
    scheduler: str | None,
    **study_flags: Any,
) -> int:
    """Find the cheapest settings that pass the gate.

    It tries paths, numbers of nodes and of data, a limit for each drill hole, a separate nugget, two-step conditioning
    and kinds of cokriging; and other methods, if none of those pass. Use --pin for what your simulator cannot change.
    For another program's file or preset, it varies only the settings that the program has.
    """
    from auditor.api.recommending.run import recommend
    from auditor.deposit import Deposit
    from auditor.programs import program_of
    from auditor.programs.program import Program

    pins = [each.removeprefix("simulation.") for each in pin]
    study_flags["assignments"] += tuple(f"simulation.{each}" for each in pins if "=" in each)
    with working_on(study):
        listed = counts and options.number_list("--counts", counts)
        extra = {"recommend.neighbours": listed, "recommend.lines": listed}
        loaded = options.study_from(study, extra, **study_flags)
        loaded = _pinned(loaded, [each.partition("=")[0].strip() for each in pins])
        inputs = options.files_of(study, loaded)
        write_report = report_writer(reports, inputs)
        if output is not None:
            program = Program() if isinstance(loaded, Deposit) else program_of(loaded)
            rewrite = program.rewriter(study, loaded)
            options.check_output(output, study, loaded, force)
        result = recommend(loaded, exact=exact, threads=threads, scheduler=scheduler, exhaustive=exhaustive)
    show(result, as_json)
    if output is not None and result.recommended is not None:
        rewrite(output, result.recommended.simulation)
        say(f"Wrote {output}.")
    elif output is not None:
        say(f"{output} was not written, since no candidate passes.")
    write_report(result)
    return status_of(result)


def _pinned(study: Any, keys: list[str]) -> Any:
    """Add these keys to those that a study, or each domain of a deposit, keeps fixed."""
    if hasattr(study, "domains"):
        return study.replace(domains={name: _pinned(own, keys) for name, own in study.domains.items()})
    return study.replace(recommend=study.recommend.replace(pin=(*study.recommend.pin, *keys)))
