"""The variance of block averages, on which a mine plan or a reservoir volume depends."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from auditor.checks.blocks import block_labels
from auditor.checks.check import Check, Evidence, Finding
from auditor.checks.spread import RATIO_HEADERS, Ratio, comparable, ratio_cells, ratio_finding
from auditor.law import ALL, Law
from auditor.model.model import Model
from auditor.runtime.threads import slices, thread_map
from auditor.space.layout import Layout
from auditor.values import Floats, Indices
from auditor.wording import Table, by

_SAMPLING_EFFORT = 2e9  # multiply-adds for a sample of blocks, so that it adds little to the time of an estimate of η
_FEWEST_BLOCKS = 8  # in a sample, whatever they cost: fewer say little of their own error
_MOST_BLOCKS = 256  # in a sample, however cheap they are


@dataclass(frozen=True)
class BlockVariance:
    """The variance of one variable's averages over blocks of a `size`, which is None for the whole domain.

    `simulated` and `target` are means over the blocks. Each block's variance is exact; `exact` is false if the blocks
    are a sample of all.
    """

    variable: str
    size: tuple[float, ...] | None
    blocks: int
    exact: bool
    simulated: float
    target: float
    ratio: Ratio
    ratio_standard_error: float | None = 0.0
    """The error of the mean ratio: 0 if nothing was sampled, and None if the sample is too small to tell."""


def _summary(
    model: Model, variable: int, size: tuple[float, ...] | None, blocks: int, variances: Floats
) -> BlockVariance:
    """Summarise `variances`, over (law, block), which are those of all the `blocks` or of a sample."""
    simulated, target = np.maximum(variances, 0.0)
    usable = comparable(target, 1e-3 * model.sill[variable, variable])
    means = float(simulated.mean()), float(target.mean())
    ratio = Ratio.of(simulated / np.where(usable, target, np.nan), blocks)
    return BlockVariance(model.names[variable], size, len(target), len(target) == blocks, *means, ratio, ratio._error)


def domain_variances(laws: tuple[Law, Law], layout: Layout, model: Model) -> list[BlockVariance]:
    """The variance of each variable's average over the whole domain."""
    averaging = np.repeat(np.eye(layout.variables) / layout.nodes, layout.nodes, axis=0)
    variances = np.array(
        thread_map(lambda law: np.einsum("ij,ij->j", averaging, law.product(ALL, ALL, averaging)), laws)
    )
    return [_summary(model, variable, None, 1, variances[:, variable, None]) for variable in range(model.count)]


def _blocks(layout: Layout, size: Floats) -> tuple[Indices, Indices]:
    """The nodes of the whole blocks, block after block, and where each block starts."""
    labels, whole = block_labels(layout, size)
    nodes = np.flatnonzero(whole) if whole.any() else np.arange(layout.nodes)
    nodes = nodes[np.argsort(labels[nodes], kind="stable")]
    return nodes, np.flatnonzero(np.diff(labels[nodes], prepend=-1, append=-1))


def block_variances(
    laws: tuple[Law, Law], layout: Layout, model: Model, block: tuple[float, ...], seed: int | None
) -> list[BlockVariance]:
    """The variances of each variable's block averages.

    Without a `seed`, all blocks are taken. With one, they are a sample of as many as a fixed amount of work allows.
    """
    size = np.broadcast_to(block, layout.targets.dimensions)
    nodes, starts = _blocks(layout, size)
    chosen = np.arange(len(starts) - 1)
    per_task = 32
    if seed is not None:
        chosen = np.random.default_rng([seed, 3]).permutation(chosen)
        per_task = 8
        trial = np.concatenate([nodes[starts[each] : starts[each + 1]] for each in chosen[:per_task]])
        effort = model.count * sum(law.effort(trial) for law in laws)
        chosen = chosen[: int(np.clip(_SAMPLING_EFFORT / effort, _FEWEST_BLOCKS, _MOST_BLOCKS)) // per_task * per_task]

    def measure(task: tuple[int, slice]) -> list[Floats]:
        variable, part = task
        members = [nodes[starts[each] : starts[each + 1]] for each in chosen[part]]
        entries = variable * layout.nodes + np.concatenate(members)
        counts = np.array(list(map(len, members)))
        averaging = np.repeat(np.diag(1 / counts), counts, axis=0)
        return [law.quadratic(entries, averaging).diagonal() for law in laws]

    results = []
    for variable in range(model.count):
        parts = thread_map(measure, [(variable, part) for part in slices(len(chosen), per_task)], "Block variances")
        results.append(_summary(model, variable, tuple(size.tolist()), len(starts) - 1, np.hstack(parts)))
    return results


def _measure(evidence: Evidence) -> list[BlockVariance]:
    subject = (evidence.laws, evidence.layout, evidence.model)
    size = evidence.settings.block
    blocks = [] if size is None else block_variances(*subject, size, None if evidence.exact else evidence.seed)
    return blocks + domain_variances(*subject)


def _name(block: BlockVariance, evidence: Evidence) -> str:
    name = "the domain's average" if block.size is None else f"{by(block.size)} block averages"
    return name + evidence.of(block.variable)


def _sentences(blocks: list[BlockVariance], evidence: Evidence) -> Iterator[Finding]:
    for block in blocks:
        yield ratio_finding(block.ratio, f"The variance of {_name(block, evidence)}", "in some blocks")


def _table(blocks: list[BlockVariance], evidence: Evidence) -> Table:
    def row(block: BlockVariance) -> list[str]:
        basis = "exact" if block.exact else f"{block.blocks} sampled blocks"
        return [_name(block, evidence), *ratio_cells(block.ratio), basis]

    return Table("", RATIO_HEADERS, list(map(row, blocks)))


CHECK = Check("block_variances", _measure, _sentences, _table, rank=40)
