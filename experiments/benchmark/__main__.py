"""Run the benchmarks: all of them, or those named, into their sections of reports/benchmark.md."""

import os
import pkgutil
import platform
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import psutil

from experiments import benchmark
from experiments.reporting import REPORTS, table, write_report


def _hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = [line.partition(":")[2].strip() for line in info.read_text().splitlines() if "model name" in line]
    packages = "numpy", "scipy", "numba", "gstlearn", "geone", "gstools", "boitata"
    libraries = ", ".join(f"{name} {version(name)}" for name in packages)
    memory = psutil.virtual_memory().total / 2**30
    machine = f"{os.cpu_count()} cores of {(names or [platform.machine()])[0]}, {memory:.0f} GiB"
    return f"{machine}; Python {platform.python_version()}, {libraries}"


def main(wanted: list[str]) -> None:
    names = [module.name for module in pkgutil.iter_modules(benchmark.__path__) if not module.name.startswith("_")]
    parts = (REPORTS / "benchmark.md").read_text(encoding="utf-8").split("\n\n## ")[1:] if wanted else []
    sections = dict(part.strip().split("\n\n", 1) for part in parts)
    for name in wanted or names:
        module = import_module(f"{benchmark.__name__}.{name}")
        rows = []
        for row in module.measure():
            rows.append(
                [*row[:-1], {True: "yes", False: "**no**", None: ""}[None if row.met is None else bool(row.met)]]
            )
            print(*rows[-1], sep=" | ", flush=True)
        heading = (module.__doc__ or name).splitlines()[0].rstrip(".")
        found = table(["Case", "auditor", "Beside", "Result", "Target", "Met"], rows)
        sections[heading] = f"{module.METHOD}\n\n{found}" if hasattr(module, "METHOD") else found
    method = (
        "Measured by `make benchmark`, each table in one run, warm unless said otherwise, the best of a few repeats"
    )
    tables = (f"## {heading}\n\n{rows}" for heading, rows in sections.items())
    write_report("benchmark", "Benchmarks", f"{method}, on {_hardware()}. Every program had all cores.", *tables)


if __name__ == "__main__":
    main(sys.argv[1:])
