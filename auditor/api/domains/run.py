"""Running a verb on each domain of a deposit, here or on a cluster."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from auditor.api.domains.result import DepositResult, DomainResult
from auditor.deposit import Deposit
from auditor.errors import InputError
from auditor.formats.realisations.mapped import copied, gathered, pieces
from auditor.formats.realisations.reading import as_fields
from auditor.runtime.cluster import Lazy, distribute, is_local, resources
from auditor.study import Study
from auditor.values import Floats


def by_domain(
    verb: Callable[..., Any], deposit: Deposit, threads: int | None, scheduler: str | None = None, **options: Any
) -> DepositResult:
    """Run a verb on each domain, and gather the results.

    One domain's laws are held at a time, here or on each worker. A domain that is refused does not stop the others.
    """
    tasks = [(partial(verb, **options), study) for study in deposit.domains.values()]
    with resources(threads, scheduler):
        # Here, one after another, so that each has all the cores and its own progress bar.
        found = [_attempt(None, task) for task in tasks] if is_local() else _on_cluster(tasks)
    return _deposit_result(verb.__name__, deposit, found)


def by_domain_with_realisations(
    verb: Callable[..., Any], deposit: Deposit, realisations: Any, **options: Any
) -> DepositResult:
    """Run a verb on each domain, with its part of realisations of the whole deposit."""
    fields = as_fields(realisations, deposit.targets, next(iter(deposit.domains.values())).model.count)
    found = [
        _attempt(None, (partial(verb, realisations=fields_of(deposit, name, fields), **options), study))
        for name, study in deposit.domains.items()
    ]
    return _deposit_result(verb.__name__, deposit, found)


def fields_of(deposit: Deposit, name: str, fields: Floats) -> Floats:
    """One domain's part of realisations of the whole deposit."""
    nodes = deposit.nodes_of(name)
    return gathered(copied(fields, part)[..., nodes] for part in pieces(fields))


def _on_cluster(tasks: Sequence[tuple[Callable[[Study], Any], Study]]) -> list[Any]:
    """Run the tasks on the workers. The largest go first, so that all finish at about the same time."""
    order = sorted(range(len(tasks)), key=lambda place: -tasks[place][1].targets.size)
    found = distribute(_attempt, Lazy(int), [tasks[place] for place in order], "Domains")
    return [found[order.index(place)] for place in range(len(tasks))]


def _attempt(_: object, task: tuple[Callable[[Study], Any], Study]) -> Any:
    """Run a verb on one domain. Return its result without the laws, or the reason for which it is refused."""
    verb, study = task
    try:
        result = verb(study)
    except InputError as error:
        return str(error)
    return DomainResult(result) if result._holds_laws else result


def _deposit_result(verb: str, deposit: Deposit, found: list[Any]) -> DepositResult:
    by_name = dict(zip(deposit.domains, found, strict=True))
    results = {name: each for name, each in by_name.items() if not isinstance(each, str)}
    refused = deposit.refused | {name: each for name, each in by_name.items() if isinstance(each, str)}
    return DepositResult(deposit, results, refused, verb)
