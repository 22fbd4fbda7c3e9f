"""The correlation between variables at one node."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from auditor.checks.check import Check, Evidence, Finding
from auditor.checks.spread import comparable
from auditor.wording import Table


@dataclass(frozen=True)
class Correlation:
    """Between two variables at one node, averaged over the nodes. With data, that of their fluctuations."""

    variables: tuple[str, str]
    simulated: float
    target: float
    model: float


def _measure(evidence: Evidence) -> list[Correlation]:
    moments, model = evidence.moments, evidence.model
    sill, variances, found = model.sill, np.einsum("lvvi->lvi", moments.point), []
    usable = np.logical_and(*comparable(variances, np.diag(sill)[:, None]))
    for a, b in zip(*np.triu_indices(model.count, 1), strict=True):
        if (both := usable[a] & usable[b]).any():
            values = moments.point[:, a, b, both] / np.sqrt(variances[:, a, both] * variances[:, b, both])
            simulated, target = values.mean(axis=1).tolist()
            modelled = float(sill[a, b] / np.sqrt(sill[a, a] * sill[b, b]))
            found.append(Correlation((model.names[a], model.names[b]), simulated, target, modelled))
    return found


def _sentences(pairs: list[Correlation], _: Evidence) -> Iterator[Finding]:
    for pair in pairs:
        sentence = f"{' and '.join(pair.variables)} correlate at {pair.simulated:.2f}, and should at {pair.target:.2f}."
        yield Finding(abs(pair.simulated - pair.target), sentence)


def _table(pairs: list[Correlation], _: Evidence) -> Table:
    rows = [[", ".join(pair.variables), f"{pair.simulated:.3f}", f"{pair.target:.3f}"] for pair in pairs]
    return Table("", ["Correlation", "simulated", "target"], rows)


CHECK = Check("correlations", _measure, _sentences, _table, rank=20)
