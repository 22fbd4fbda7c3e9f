from pathlib import Path
from typing import Any

import click

from auditor.cli import options
from auditor.cli.console import say, show, status_of, working_on
from auditor.errors import InputError


@click.command("krige")
@click.argument("study", type=click.Path(path_type=Path))
@click.option(
    "--output", type=click.Path(path_type=Path), metavar="FILE", help="The table of estimates: .csv, .parquet or .dat."
)
@click.option("--cross-validate", is_flag=True, help="Estimate each sample from the others, and not the nodes.")
@options.set_option
@options.domain_option
@options.force_option
@options.json_option
@options.threads_option
def command(
    study: Path,
    output: Path | None,
    cross_validate: bool,
    assignments: tuple[str, ...],
    domain: str | None,
    force: bool,
    as_json: bool,
    threads: int | None,
) -> int:
    """Krige or cokrige: estimates and error covariances.

    STUDY is a study file or a COKRIG deck. Results are not back-transformed: with normal scores, they are scores.
    """
    from auditor.api.estimating.run import krige
    from auditor.api.loading import load_file
    from auditor.formats.output import TABLE_SUFFIXES, write_columns
    from auditor.formats.overrides import parse_assignment

    if output is not None and output.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"--output {output}: its suffix must be one of {', '.join(TABLE_SUFFIXES)}.")
    with working_on(study):
        loaded = load_file(study, dict(map(parse_assignment, assignments)), sites_will_do=cross_validate)
        loaded = options.domain_of(loaded, domain)
        if output is not None:
            options.check_output(output, study, loaded, force)
        result = krige(loaded, cross_validate=cross_validate, threads=threads)
    refused = getattr(result, "refused", None)
    if output is not None and not refused:
        columns, title = _table(result, cross_validate)
        write_columns(output, columns, title=title)
    show(result, as_json)
    if output is not None and (refused or not as_json):
        say(f"{output} was not written, since a domain was refused." if refused else f"Wrote {output}.")
    return status_of(result)


def _table(result: Any, cross_validate: bool) -> tuple[dict[str, Any], str]:
    """The columns to write, and their title. A deposit's rows are in the order of its nodes, or domain by domain."""
    import numpy as np

    if not hasattr(result, "domains"):
        return result.table(), result._title()
    tables = [own.table() for own in result.domains.values()]
    if any(table.keys() != tables[0].keys() for table in tables):
        raise InputError("--output: the domains' results have different columns. Write each with --domain.")
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    if not cross_validate:
        order = np.argsort(np.concatenate([result.deposit.nodes_of(domain) for domain in result.domains]))
        columns = {name: column[order] for name, column in columns.items()}
    return columns, f"Kriging of {len(tables)} domains, each by itself"
