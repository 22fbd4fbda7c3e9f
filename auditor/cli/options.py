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
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def share(text: str) -> float | str:
    return text if text.strip().endswith("%") else float(text)


study_argument = click.argument("study", required=False, type=click.Path(path_type=Path))
domain_option = click.option("--domain", metavar="NAME", help="Take only this domain of the study.")
study_options = together(
    click.option("--grid", metavar="65x65", help="The grid's shape, with or without a study file."),
    click.option("--model", metavar="TEXT", help='The model, as in "0.3 nugget + 0.7 spherical(10)".'),
    click.option("--path", metavar="NAME", help="The visiting path, or a file of node indices."),
    click.option("--neighbours", metavar="K", help='Earlier nodes in a neighbourhood, or "all".'),
    click.option("--preset", metavar="NAME", help="Follow gstat, geone, gstatsim, sgems or gstools."),
    click.option("--set", "assignments", metavar="KEY=VALUE", multiple=True, help="Set any key of the study."),
    domain_option,
)
gate_options = together(
    click.option("--max-eta", type=share, metavar="X", help="The gate, as in 0.05 or 5%: exit with status 1 above it."),
    click.option("--block", metavar="5x5", help="The blocks whose averages are checked, and that cut-offs apply to."),
    click.option("--cutoffs", metavar="0.7,1.5", help='Give tonnage and metal above these grades, or "auto".'),
    click.option("--max-bias", type=share, metavar="X", help="The gate on their bias, as in 0.02 or 2%."),
    click.option("--exact/--estimate", default=None, help="Exact or estimated eta. Default: exact where quick."),
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
verbose_option = click.option("--verbose", is_flag=True, help="Print the detailed tables too.")
force_option = click.option("--force", is_flag=True, help="Replace even the output that a parameter file names.")
threads_option = click.option("--threads", type=int, metavar="N", help="Threads to use. Default: all cores.")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Share the work out on a dask cluster.")
report_option = click.option(
    "--report",
    "reports",
    metavar="FILE",
    multiple=True,
    type=click.Path(path_type=Path),
    help="Write a report: .html, .md, .xml (JUnit), or each figure as .png or .svg. Repeatable.",
)
auditing_options = together(gate_options, json_option, report_option, threads_option, scheduler_option)


def lengths(option: str, text: str) -> list[Any]:
    """The numbers in 65x65, or in 10,20,50."""
    from auditor.formats.overrides import parse_assignment

    numbers = [parse_assignment(f"key={part}")[1] for part in re.split(r"\s*[xX×,]\s*", text.strip())]
    if not all(isinstance(number, int | float) for number in numbers):
        raise InputError(f"{option} {text}: give numbers joined by x or by commas, as in 65x65.")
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
    from auditor.formats.overrides import parse_assignment
    from auditor.formats.study_file import build

    if file is None and not assignments and (grid is None or model is None):
        raise InputError('Name a study file, or give --grid and --model, as in --grid 65x65 --model "spherical(10)".')
    named = {
        "grid.shape": grid and lengths("--grid", grid),
        "model": model,
        "checks.block": block and lengths("--block", block),
        "checks.cutoffs": cutoffs and ("auto" if cutoffs.casefold() == "auto" else lengths("--cutoffs", cutoffs)),
        "simulation.preset": preset,
        "simulation.path": str(Path(path).resolve()) if path and "." in path else path,
        "simulation.neighbours": neighbours and parse_assignment(f"key={neighbours}")[1],
    }
    overrides = {key: value for key, value in (named | (extra or {})).items() if value is not None}
    overrides |= dict(map(parse_assignment, assignments))
    overrides |= {
        f"gate.{key}": gate for key, gate in (("max_eta", max_eta), ("max_bias", max_bias)) if gate is not None
    }
    return domain_of(build({}, overrides) if file is None else load(file, overrides), domain)


def domain_of(loaded: "Study | Deposit", domain: str | None) -> "Study | Deposit":
    """One domain as a study of its own, with the warnings about the deposit's files; or without a name, all."""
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
        outputs.spare_runs(output, file.parent, study.provenance.outputs)
