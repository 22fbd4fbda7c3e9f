"""Measurements that need a process of their own."""

import os
import subprocess
import sys
import time

from experiments.benchmark import Row

# The kernel's high-water mark for this program alone: rusage would count the parent's pages too.
_WITH_PEAK = """
import sys
from auditor.cli import run
assert run(sys.argv[1:]) == 0
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def command_seconds(*arguments: str, **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "auditor", *arguments],
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment,
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - start


def peak_memory(case: str, gigabytes: float, *options: str) -> Row:
    """The resident memory of `auditor audit OPTIONS`, on Linux."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", _WITH_PEAK, "audit", *options], check=True, capture_output=True)
    peak, taken = int(done.stdout.split()[-1]) * 1024 / 1e9, time.perf_counter() - start
    return Row(
        f"{case}: memory",
        f"{taken:.3g} s, start-up included",
        "",
        f"{peak:.2f} GB",
        f"at most {gigabytes:g}",
        peak <= gigabytes,
    )
