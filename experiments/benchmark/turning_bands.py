"""Turning bands: drawing beside gstlearn, and auditing beside the sequential audit."""

import os
from collections.abc import Iterator

import auditor
from experiments.benchmark import Row, faster, no_slower, seconds

_RANGE = 30.0


def _study(side: int, kind: str, **settings: object) -> auditor.Study:
    return auditor.Study(auditor.Grid((side, side)), f"1 {kind}({_RANGE})", auditor.Simulation(**settings))


def _simtub(side: int, kind: str, lines: int) -> None:
    import gstlearn as gl

    grid = gl.DbGrid.create([side, side])
    model = gl.Model.createFromParam(gl.ECov.fromKey(kind.upper()), range=_RANGE, sill=1.0)
    if gl.simtub(None, grid, model, None, 1, 1, lines):
        raise RuntimeError("simtub failed")


def measure() -> Iterator[Row]:
    import gstlearn as gl

    threads = os.cpu_count()
    gl.OptCustom.define("ompthreads", threads)
    for kind in "spherical", "exponential", "gaussian":
        study = _study(300, kind, method="turning-bands", lines=1000)
        ours = seconds(lambda study=study: auditor.simulate(study, 1, threads=threads))
        theirs = seconds(lambda kind=kind: _simtub(300, kind, 1000), repeats=2)
        yield faster(f"One realisation of 1,000 lines, 300×300, {kind}", ours, "gstlearn", theirs, 1)

    bands = _study(1000, "spherical", method="turning-bands", lines=100)
    sequential = _study(1000, "spherical")
    ours, base = (seconds(lambda s=s: auditor.audit(s, threads=threads), repeats=1) for s in (bands, sequential))
    yield no_slower("Audit of 100 lines, a million nodes", ours, "the sequential audit", base, 5)
