"""The audit of a large parameter file of sgsim, beside that of the same study in auditor's own terms."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import auditor
from experiments.benchmark import Row, no_slower, seconds

PARAMETERS = """START OF PARAMETERS:
nodata
1 2 0 3 0 0
-1e21 1e21
0
sgsim.trn
0
noreference
1 2
-5 5
1 0
1 0
0
sgsim.dbg
sgsim.out
1
{side} 0 1
{side} 0 1
1 0 1
69069
0 8
20
1
{multigrid} 3
0
40 40 40
0 0 0
81 81 1
0
nosecondary
1
1 0
1 1 0 0 0
40 40 40
"""


def _times(file: Path, side: int, path: str) -> tuple[float, float]:
    file.write_text(PARAMETERS.format(side=side, multigrid=int(path == "multigrid")))
    native = auditor.Study(auditor.Grid((side, side)), "spherical(40)").with_settings(path=path, neighbours=20)
    return (
        seconds(lambda: auditor.audit(auditor.load(file), exact=False), 2, warm_up=False),
        seconds(lambda: auditor.audit(native, exact=False), 2, warm_up=False),
    )


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "sgsim.par")
        for path in "random", "multigrid":
            _times(file, 100, path)  # loads the kernels
            ours, native = _times(file, 1000, path)
            yield no_slower(f"sgsim.par, 1000×1000, {path}, k = 20", ours, "the native study", native, 2)
