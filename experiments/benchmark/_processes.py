"""Measurements that need a process of their own."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

from experiments.benchmark import Row

# The kernel's high-water mark for this program alone: rusage would count the parent's pages too.
_WITH_PEAK = """
import sys
from auditor.cli import run
assert run(sys.argv[1:]) in (0, 1)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


class Run(NamedTuple):
    seconds: float
    peak: float  # bytes
    printed: str


def command_seconds(*arguments: str, **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "auditor", *arguments],
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment,
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - start


def measured(*arguments: object) -> Run:
    """The time and the resident memory of `auditor ARGUMENTS`, on Linux. A gate may fail."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", _WITH_PEAK, *map(str, arguments)], check=True, capture_output=True)
    *printed, peak = done.stdout.decode().splitlines()
    return Run(time.perf_counter() - start, int(peak) * 1024, "\n".join(printed))


def peak_memory(case: str, gigabytes: float, *options: str) -> Row:
    taken, peak, _ = measured("audit", *options)
    peak /= 1e9
    return Row(
        f"{case}: memory",
        f"{taken:.3g} s, start-up included",
        "",
        f"{peak:.2f} GB",
        f"at most {gigabytes:g}",
        peak <= gigabytes,
    )
