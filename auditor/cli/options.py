"""The options that commands share, and the study that they describe."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from auditor.errors import InputError

if TYPE_CHECKING:
    from auditor.deposit import Deposit
    from auditor.study import Study

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    """Combine decorators into one, so that their options are listed in this order."""

    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def share(text: str) -> float | str:
    """Read a gate's limit. A percentage stays text, which the study reads."""
    try:
        return text if text.strip().endswith("%") else float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number. Give one such as 0.05, or 5%.") from None


study_argument = click.argument("study", required=False, type=click.Path(path_type=Path))
domain_option = click.option("--domain", metavar="NAME", help="Take only this domain of the study.")
set_option = click.option(
    "--set",
    "assignments",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change any key of the study, as in data.cap=4. Repeatable.",
)
cutoffs_option = click.option(
    "--cutoffs", metavar="0.7,1.5", help='Give tonnage and metal above these grades, or "auto".'
)
max_bias_option = click.option(
    "--max-bias",
    type=share,
    metavar="X",
    help="Fail if tonnage or metal is biased by more than this, as in 0.02 or 2%.",
)
study_options = together(
    click.option("--grid", metavar="65x65", help="The number of nodes along each axis."),
    click.option("--model", metavar="TEXT", help='The variogram model, as in "0.3 nugget + 0.7 spherical(10)".'),
    click.option("--path", metavar="NAME", help="The order of the nodes, such as random or multigrid, or a file."),
    click.option("--neighbours", metavar="K", help='The most simulated nodes in a search, or "all".'),
    click.option("--preset", metavar="NAME", help="Simulate as gstat, geone, gstatsim, sgems or gstools does."),
    set_option,
    domain_option,
)
gate_options = together(
    click.option(
        "--max-eta",
        type=share,
        metavar="X",
        help="Fail if eta, the mismatch to the model's covariance, is above this, as in 0.05 or 5%.",
    ),
    click.option(
        "--block", metavar="5x5", help="The size of the blocks whose grades are checked, in the coordinates' units."
    ),
    cutoffs_option,
    max_bias_option,
    click.option(
        "--exact/--estimate", default=None, help="Compute eta exactly, or estimate it. Default: exact if quick."
    ),
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
verbose_option = click.option("--verbose", is_flag=True, help="Print the detailed tables too.")
force_option = click.option("--force", is_flag=True, help="Overwrite even the output file that a parameter file names.")
threads_option = click.option("--threads", type=int, metavar="N", help="Threads to use. Default: all cores.")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run on the dask cluster at this address.")
report_option = click.option(
    "--report",
    "reports",
    metavar="FILE",
    multiple=True,
    type=click.Path(path_type=Path),
    help="Write a report: .html, .md, .xml (JUnit), or each figure as .png or .svg. Repeatable.",
)
auditing_options = together(gate_options, json_option, report_option, threads_option, scheduler_option)


def number_list(option: str, text: str) -> list[Any]:
    """The numbers in an option's text, such as 65x65 or 10,20,50."""
    from auditor.formats.overrides import parse_value

    numbers = [parse_value(part) for part in re.split(r"\s*[xX×,]\s*", text.strip())]
    if not all(isinstance(number, int | float) for number in numbers):
        raise InputError(f"{option} {text}: give numbers joined by x or by commas, as in 65x65 or 0.7,1.5.")
    return numbers


def study_from(
    file: Path | None,
    extra: dict[str, Any] | None = None,
    *,
    grid: str | None,
    model: str | None,
    path: str | None,
    neighbours: str | None,
    assignments: tuple[str, ...],
    max_eta: float | str | None = None,
    block: str | None = None,
    cutoffs: str | None = None,
    max_bias: float | str | None = None,
    preset: str | None = None,
    domain: str | None = None,
) -> "Study | Deposit":
    """The study in `file`, changed by the options; or, without a file, the one that they describe.

    `extra` holds a command's own keys. A value of None changes nothing. `domain` picks one of a deposit's.
    """
    from auditor.api.loading import load
    from auditor.formats.overrides import parse_assignment, parse_value
    from auditor.formats.study_file import build

    if file is None and not assignments and (grid is None or model is None):
        raise InputError('Name a study file, or give --grid and --model, as in --grid 65x65 --model "spherical(10)".')
    named = {
        "grid.shape": grid and number_list("--grid", grid),
        "model": model,
        "checks.block": block and number_list("--block", block),
        "checks.cutoffs": cutoffs and ("auto" if cutoffs.casefold() == "auto" else number_list("--cutoffs", cutoffs)),
        "simulation.preset": preset,
        "simulation.path": str(Path(path).resolve()) if path and "." in path else path,
        "simulation.neighbours": neighbours and parse_value(neighbours),
    }
    overrides = {key: value for key, value in (named | (extra or {})).items() if value is not None}
    overrides |= dict(map(parse_assignment, assignments))
    gates = {"gate.max_eta": max_eta, "gate.max_bias": max_bias}
    overrides |= {key: limit for key, limit in gates.items() if limit is not None}
    return domain_of(build({}, overrides) if file is None else load(file, overrides), domain)


def domain_of(loaded: "Study | Deposit", domain: str | None) -> "Study | Deposit":
    """Pick one domain as a study of its own, with the warnings about the deposit's files. None picks all."""
    from auditor.deposit import Deposit

    if domain is None:
        return loaded
    if not isinstance(loaded, Deposit):
        raise InputError(f"--domain {domain}: the study has no [domains] tables. To select rows, use `where`.")
    study = loaded.domain(domain)
    warnings = (*loaded.provenance.warnings, *study.provenance.warnings)
    return study.replace(provenance=study.provenance.replace(warnings=warnings, checksums=loaded.provenance.checksums))


def files_of(file: Path | None, study: "Study | Deposit") -> list[Path]:
    """The study's file, and the files that it names."""
    from auditor.formats.sources import Sources

    sources = Sources(Path() if file is None else file.parent)
    return [*filter(None, [file]), *map(sources.locate, study.provenance.checksums)]


def check_output(output: Path, file: Path | None, study: "Study | Deposit", force: bool) -> None:
    """Refuse to write over an input; or, unless forced, over the run of the program whose file this is."""
    from auditor.formats import output as outputs

    outputs.check_output(output, files_of(file, study))
    if file is not None and not force:
        outputs.protect_program_output(output, file.parent, study.provenance.outputs)
