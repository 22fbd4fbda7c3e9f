"""The variance at each node, over the target's."""

from collections.abc import Iterator

import numpy as np

from auditor.checks.check import NOTABLE, Check, Evidence, Finding, off
from auditor.checks.spread import RATIO_HEADERS, Ratio, comparable
from auditor.values import Floats
from auditor.wording import Table


def variance_ratios(evidence: Evidence) -> Floats:
    """Simulated over target variance, over (variable, checked node); NaN on data."""
    simulated, target = np.einsum("lvvi->lvi", evidence.moments.point)
    usable = comparable(target, np.diag(evidence.model.sill)[:, None])
    return np.maximum(simulated, 0.0) / np.where(usable, target, np.nan)


def by_variable(evidence: Evidence) -> dict[str, Ratio]:
    return dict(zip(evidence.model.names, map(Ratio.of, variance_ratios(evidence)), strict=True))


def _sentences(_: Ratio, evidence: Evidence) -> Iterator[Finding]:
    for name, ratio in by_variable(evidence).items():
        subject, extreme = f"The variance{evidence.of(name)}", max(ratio.min, ratio.max, key=lambda x: abs(x - 1))
        if abs(ratio.mean - 1) > NOTABLE:
            yield Finding(abs(ratio.mean - 1), f"{subject} is {off(ratio.mean)} on average.")
        else:
            yield Finding(abs(extreme - 1) / 2, f"{subject} is up to {off(extreme)} at some nodes.")


def _table(_: Ratio, evidence: Evidence) -> Table:
    basis = "exact" if evidence.exact else f"{len(evidence.moments.nodes):,} sampled nodes"
    ratios = by_variable(evidence).items()
    rows = [[f"variance of a node{evidence.of(name)}", *ratio._cells(), basis] for name, ratio in ratios]
    return Table("", RATIO_HEADERS, rows)


CHECK = Check("variance_ratio", lambda evidence: Ratio.of(variance_ratios(evidence)), _sentences, _table, rank=30)
