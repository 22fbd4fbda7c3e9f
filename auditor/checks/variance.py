"""The variance at each node, over the target's."""

from collections.abc import Iterator

import numpy as np

from auditor.checks.check import Check, Evidence, Finding
from auditor.checks.spread import RATIO_HEADERS, Ratio, comparable, ratio_cells, ratio_finding
from auditor.values import Floats
from auditor.wording import Table


def variance_ratios(evidence: Evidence) -> Floats:
    """Simulated over target variance, over (variable, checked node); NaN on data."""
    simulated, target = np.einsum("lvvi->lvi", evidence.moments.point)
    usable = comparable(target, np.diag(evidence.model.sill)[:, None])
    return np.maximum(simulated, 0.0) / np.where(usable, target, np.nan)


def _summarised(ratios: Floats, evidence: Evidence) -> Ratio:
    """Summarise ratios over (variable, checked node), for one variable or for all."""
    return Ratio.of(ratios, evidence.layout.nodes * len(ratios), evidence.moments.groups)


def by_variable(evidence: Evidence) -> dict[str, Ratio]:
    pairs = zip(evidence.model.names, variance_ratios(evidence), strict=True)
    return {name: _summarised(ratios[None], evidence) for name, ratios in pairs}


def _measure(evidence: Evidence) -> Ratio:
    return _summarised(variance_ratios(evidence), evidence)


def _sentences(_: Ratio, evidence: Evidence) -> Iterator[Finding]:
    # Decisions are made on blocks, which average a node's own error away.
    weight = 1.0 if evidence.settings.block is None else 0.5
    for name, ratio in by_variable(evidence).items():
        yield ratio_finding(ratio, f"The variance{evidence.of(name)} at a node", "in places", weight)


def _table(_: Ratio, evidence: Evidence) -> Table:
    basis = "exact" if evidence.exact else f"{len(evidence.moments.nodes):,} sampled nodes"
    rows = [[f"a node{evidence.of(name)}", *ratio_cells(ratio), basis] for name, ratio in by_variable(evidence).items()]
    return Table("", RATIO_HEADERS, rows)


CHECK = Check("variance_ratio", _measure, _sentences, _table, rank=30)
