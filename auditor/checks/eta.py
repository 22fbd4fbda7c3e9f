"""η of each pair of variables."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import inf

from auditor.checks.check import Check, Evidence, Finding
from auditor.wording import Table, eta_text, percent


@dataclass(frozen=True)
class Block:
    """η of the covariances between two variables, or of one with itself."""

    variables: tuple[str, str]
    eta: float
    eta_standard_error: float


def _measure(evidence: Evidence) -> list[Block]:
    names, found = evidence.model.names, evidence.mismatch
    pairs = combinations_with_replacement(range(len(names)), 2)
    return [Block((names[a], names[b]), float(found.etas[a, b]), float(found.errors[a, b])) for a, b in pairs]


def _sentences(blocks: list[Block], evidence: Evidence) -> Iterator[Finding]:
    worst = max(blocks, key=lambda block: block.eta)
    what = "covariance" + evidence.of(" with ".join(dict.fromkeys(worst.variables)))
    given = ", given the data" if evidence.layout.data else ""
    yield Finding(inf, f"The simulated {what} is {percent(worst.eta)} off the model's{given}.")


def _table(blocks: list[Block], _: Evidence) -> Table | None:
    rows = [[", ".join(block.variables), eta_text(block.eta, block.eta_standard_error)] for block in blocks]
    return Table("", ["Block", "η"], rows) if len(blocks) > 1 else None


CHECK = Check("blocks", _measure, _sentences, _table, rank=10)
