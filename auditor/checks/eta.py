"""η of each pair of variables."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

from auditor.checks.check import Check, Evidence
from auditor.wording import Table, eta_text, percent


@dataclass(frozen=True)
class Block:
    """η of the covariances between two variables, or of one with itself."""

    variables: tuple[str, str]
    eta: float
    eta_standard_error: float


def _measure(evidence: Evidence) -> list[Block]:
    names = evidence.model.names
    mismatch = evidence.mismatch
    pairs = combinations_with_replacement(range(len(names)), 2)
    return [Block((names[a], names[b]), float(mismatch.etas[a, b]), float(mismatch.errors[a, b])) for a, b in pairs]


def _table(blocks: list[Block], evidence: Evidence) -> Table | str:
    worst = max(blocks, key=lambda block: block.eta)
    given = ", given the data" if evidence.layout.data else ""
    gap = f"{percent(worst.eta)} off the model's{given}"
    figure = f"{eta_text(worst.eta, worst.eta_standard_error)} ({'estimated' if evidence.mismatch.probes else 'exact'})"
    sentence = f"η = {figure} says that the simulated covariance{evidence.of(*worst.variables)} is {gap}."
    rows = [
        [" with ".join(map(evidence.label, dict.fromkeys(each.variables))), eta_text(each.eta, each.eta_standard_error)]
        for each in blocks
    ]
    return Table(sentence, ["Covariance of", "η"], rows) if len(blocks) > 1 else sentence


CHECK = Check("blocks", _measure, table=_table, rank=10)
