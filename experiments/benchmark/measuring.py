"""Measuring 200 realisations of a million nodes, from files."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from experiments.benchmark import Row, no_slower
from experiments.benchmark._processes import command_seconds, measured

STUDY = "--grid", "1000x1000", "--model", "0.1 nugget + 0.9 spherical(40)", "--path", "random"


def measure() -> Iterator[Row]:
    audit = min(command_seconds("audit", *STUDY) for _ in range(2))
    for kind, name in (".npy", "a.npy"), ("Geo-EAS", "a.out"):
        with tempfile.TemporaryDirectory() as folder:
            file = str(Path(folder, name))
            case = f"200 realisations of 1000×1000, from {kind}"
            command_seconds("simulate", *STUDY, "--realisations", "200", "--output", file)
            taken, peak, _ = measured("measure", file, *STUDY)
        yield no_slower(f"{case}, start-up included", taken, "the audit", audit, 10)
        yield Row(f"{case}: memory", f"{peak / 2**30:.2f} GiB", target="at most 2", met=peak <= 2**31)
