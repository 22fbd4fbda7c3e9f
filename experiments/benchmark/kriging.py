"""Ordinary kriging and cokriging of 500 samples, with variances."""

from collections.abc import Iterator

import numpy as np

import auditor
from experiments.benchmark import Row, faster, seconds
from experiments.benchmark._gstlearn_kriging import gstlearn_kriging

_BASE = "0.2 nugget + 0.8 spherical(50)"


def _study(side: int, variables: int, neighbours: int | str) -> auditor.Study:
    """With two variables, the first is measured at every other sample."""
    random = np.random.default_rng(0)
    sites = random.uniform(0, 299, (500, 2))
    values = random.normal(size=(500, variables))
    values[::2, : variables - 1] = np.nan
    model = auditor.Intrinsic(_BASE, 0.7 + 0.3 * np.eye(variables)).model()
    settings = auditor.Kriging(kriging="ordinary", neighbours=neighbours, search_by="sample")  # as gstlearn searches
    return auditor.Study(
        auditor.Grid((side, side), 300 / side), model, data=auditor.Data(sites, values), krige=settings
    )


def _row(case: str, study: auditor.Study, at_least: float | None) -> Row:
    peer = gstlearn_kriging(study)
    theirs = []
    time = seconds(lambda: theirs.extend(peer()), 1, warm_up=False)
    ours = auditor.krige(study)
    gap = np.abs(np.subtract([ours.estimates, ours.variances], theirs)).max(axis=(0, 2))
    # gstlearn ranks all but equal distances its own way, which changes a neighbour at a few nodes.
    if np.mean(gap < 1e-8) < 0.999:
        raise RuntimeError(f"{case}: the two programs did not do the same job")
    return faster(case, seconds(lambda: auditor.krige(study), warm_up=False), "gstlearn", time, at_least)


def measure() -> Iterator[Row]:
    gstlearn_kriging(_study(10, 2, 20))()  # its warm-up
    yield _row("300×300, 20 neighbours", _study(300, 1, 20), 3)
    yield _row("300×300, 20 neighbours, two variables, one undersampled", _study(300, 2, 20), 3)
    yield _row("100×100, all data", _study(100, 1, "all"), None)
