"""Loading large block models from CSV, each in a process of its own."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import auditor
from experiments.benchmark import Row

PARENTS = auditor.Grid((100, 100, 48), (20, 20, 10), (500_010, 7_000_010, 105))
STUDY = """
model = "spherical(100)"
grid = { file = "blocks.csv", coordinates = ["XC", "YC", "ZC"], domain = "ROCK", spacing = %s }
checks = { cutoffs = 1.0, density = "SG" }
domains = { oxide = {}, mixed = {}, sulphide = {} }
"""
LOAD = """
import sys, time, auditor
load = auditor.load
start = time.perf_counter()
nodes = load(sys.argv[1]).targets.size
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.perf_counter() - start, nodes, peak)
"""


def write_model(file: Path) -> int:
    """A sixth of the parents are split in eight. Return the number of rows."""
    random = np.random.default_rng(0)
    parents = PARENTS.coordinates
    split = random.random(len(parents)) < 1 / 6
    children = (parents[split, None] + auditor.Grid((2, 2, 2), (10, 10, 5), (-5, -5, -2.5)).coordinates).reshape(-1, 3)
    centres = np.vstack([parents[~split], children])
    sizes = np.repeat(["20,20,10", "10,10,5"], [np.sum(~split), len(children)])
    rocks = np.array(["sulphide", "mixed", "oxide"])[np.searchsorted([350, 450], centres[:, 2])]
    rows = zip(centres.tolist(), sizes, rocks, random.uniform(2.3, 3.1, len(centres)), strict=True)
    lines = (f"{x},{y},{z},{size},{rock},{density:.3f}\n" for (x, y, z), size, rock, density in rows)
    file.write_text("XC,YC,ZC,XINC,YINC,ZINC,ROCK,SG\n" + "".join(lines))
    return len(centres)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        rows = write_model(Path(folder, "blocks.csv"))
        study = Path(folder, "study.toml")
        for spacing, limit in ([10, 10, 5], 10), ([5, 5, 2.5], None):
            study.write_text(STUDY % spacing)
            printed = subprocess.run([sys.executable, "-c", LOAD, study], check=True, capture_output=True).stdout
            taken, nodes, peak = map(float, printed.split())
            yield Row(
                f"{rows:,} rows with sub-blocks and densities, as three domains of {nodes:,.0f} nodes in all",
                f"{taken:.3g} s, {peak / 2**20:.2f} GiB",
                target="" if limit is None else f"at most {limit} s",
                met=None if limit is None else taken <= limit,
            )
