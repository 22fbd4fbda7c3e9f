"""100 realisations of Babbitt, beside boitata's with one shared path.

Each is timed once, from the samples in memory to all the realisations in memory, in the data's units. boitata's
structures share one anisotropy, so at the vertical range 450 its short one has 60 ft where ours has 50. At 375 the
models are the same.
"""

import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import auditor
from experiments import deposits
from experiments.benchmark import Row, faster, no_slower, seconds

COUNT = 100
NEIGHBOURS = 32  # among data and nodes together
RANGE = 900


def _boitata(study: auditor.Study, vertical: float) -> None:
    import boitata

    grid = study.targets
    sites, site_of = np.unique(study.data.coordinates, axis=0, return_inverse=True)
    grades = np.bincount(site_of, study.data.values[:, 0]) / np.bincount(site_of)
    structures = [boitata.Structure(each.type, each.sill[0][0], each.range[0]) for each in study.model.structures]
    variogram = boitata.Variogram(structures, nugget=study.model.nugget_sill[0, 0], ratios=(1, vertical / RANGE))
    cells = np.flatnonzero(grid.mask).astype(np.uint64)
    blocks = boitata.BlockModel(grid.corner - grid.steps / 2, grid.steps, grid.shape, index=cells)
    simulator = boitata.SGS(variogram, boitata.Search(RANGE, max_samples=NEIGHBOURS))
    simulator.fit(sites, grades)
    drawn = simulator.simulate(blocks, n=COUNT, keep=True, path="shared", quantiles=(), tolerances=())
    assert drawn.realizations.shape == (COUNT, grid.size)


def _our_seconds(study: auditor.Study) -> float:
    with warnings.catch_warnings(action="ignore"):
        auditor.simulate(study, 1)  # which compiles the kernels that this size needs
        return seconds(partial(auditor.simulate, study, COUNT), 1, warm_up=False)


def _at_vertical_range(babbitt: auditor.Study, vertical: float) -> Iterator[Row]:
    short, long = babbitt.model.structures
    model = babbitt.model.replace(structures=[short, long.replace(range=(RANGE, RANGE, vertical))])
    study = babbitt.replace(model=model)
    theirs = seconds(partial(_boitata, study, vertical), 1, warm_up=False)
    peer = f"boitata, {NEIGHBOURS} neighbours"

    search = {"path": "multigrid", "total_neighbours": NEIGHBOURS, "search": {"radius": [RANGE, RANGE, vertical]}}
    sequential = _our_seconds(study.replace(simulation=search))
    yield faster(f"Sequential, with the same search, vertical range {vertical}", sequential, peer, theirs, 2.5)
    spectral = _our_seconds(study.replace(simulation={"method": "spectral"}))
    yield no_slower(f"Spectral, from all the data, vertical range {vertical}", spectral, peer, theirs, 1.0)


def measure() -> Iterator[Row]:
    if not deposits.available():
        yield Row("Babbitt", "skipped: its data are absent")
        return
    with tempfile.TemporaryDirectory() as folder:
        babbitt = auditor.load(deposits.babbitt(Path(folder)))
    for vertical in 450, 375:
        yield from _at_vertical_range(babbitt, vertical)
