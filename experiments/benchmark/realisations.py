"""Drawing, writing and verifying realisations of 300×300."""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import auditor
from auditor.formats.output import write_table
from auditor.formats.realisations.reading import read_realisations
from auditor.formats.realisations.writing import RealisationBlocks, write_realisations
from experiments.benchmark import Row, faster, seconds

SHAPE = (300, 300)
COUNT = 100
CASE = "100 sequential realisations, 300×300, k = 20, one path"


def _geone_seconds() -> float:
    """With a process for each core. It solves every system anew for each realisation, so a fifth of them will do."""
    import geone

    model = geone.covModel.CovModel2D(elem=[("spherical", {"w": 1.0, "r": [40.0, 40.0]})])
    settings = {"method": "simple_kriging", "nneighborMax": 20, "nproc": os.cpu_count(), "nthreads_per_proc": 1}
    draw = partial(geone.geosclassicinterface.simulate, model, SHAPE, nreal=COUNT // 5, verbose=0, **settings)
    return 5 * seconds(draw, 1, warm_up=False)


def _waves() -> Row:
    import gstools

    study = auditor.Study(auditor.Grid(SHAPE), "exponential(40)", {"method": "spectral", "waves": 2000})
    field = gstools.SRF(gstools.Exponential(dim=2, len_scale=40 / 3), mode_no=2000)
    theirs = seconds(lambda: field.structured([np.arange(side) for side in SHAPE], seed=1), 2)
    ours = seconds(lambda: auditor.simulate(study, 1))
    return faster("One realisation of 2,000 waves, 300×300", ours, "GSTools' SRF", theirs, 20)


def measure() -> Iterator[Row]:
    yield _waves()
    study = auditor.Study(auditor.Grid(SHAPE), "spherical(40)", auditor.Simulation(path="random", neighbours=20))
    ours = seconds(lambda: auditor.simulate(study, COUNT))
    yield faster(CASE, ours, "geone (a path for each; 5 times its time for 20)", _geone_seconds(), 30)
    fields = auditor.simulate(study, COUNT)
    with tempfile.TemporaryDirectory() as folder:
        for kind, name in ("Geo-EAS", "a.out"), ("CSV", "a.csv"):
            file = Path(folder, name)
            contents = RealisationBlocks(study.targets, ["Z"], COUNT, [fields])
            writing = seconds(partial(write_realisations, file, contents), 1)
            reading = seconds(partial(read_realisations, file, study.targets, ["Z"]), 1)
            yield Row(f"Writing and reading them as {kind}", f"{writing:.3g} s and {reading:.3g} s")
        column = fields.reshape(-1, 1)[:2_000_000]
        writing = seconds(lambda: write_table(Path(folder, "b.out"), ["Z"], [column], title=""), 1)
        theirs = seconds(lambda: np.savetxt(Path(folder, "c.out"), column, "%.15g"), 1, warm_up=False)
        yield faster("Writing two million values as text", writing, "numpy.savetxt", theirs, 2)
    yield Row("Verifying them", f"{seconds(lambda: auditor.verify(study, fields), 1):.3g} s")
