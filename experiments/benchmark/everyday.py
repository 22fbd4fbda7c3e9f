"""Start-up, and what `recommend` saves by sharing work."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import auditor
from experiments.benchmark import Row, no_slower, seconds
from experiments.benchmark._processes import command_seconds

GOLD = Path(__file__).parents[2] / "examples/gold.toml"
COUNTS = 8, 12, 16, 20, 24, 32, 40, 48


def _within(case: str, taken: float, limit: float | None) -> Row:
    return Row(case, f"{taken:.3g} s", target=f"at most {limit:g} s" if limit else "", met=limit and taken <= limit)


def _sharing(side: int) -> Row:
    # No candidate passes so tight a gate, so every one is tried.
    choices = auditor.Choices(pin=["path"], neighbours=COUNTS, greedy=False)
    study = auditor.Study(auditor.Grid((side, side)), "spherical(40)", max_eta=1e-6, recommend=choices)
    assert len(auditor.recommend(study).candidates) == len(COUNTS)
    apart = seconds(lambda: [auditor.audit(study.with_settings(neighbours=count)) for count in COUNTS], 2)
    together = seconds(lambda: auditor.recommend(study), 2)
    return no_slower(f"`recommend` over eight values of k, {side}×{side}", together, "eight audits", apart, 0.75)


def _start_up() -> Row:
    study = auditor.load(GOLD)
    libraries = [sys.executable, "-c", "import numba, scipy.linalg, scipy.fft"]
    floor = seconds(lambda: subprocess.run(libraries, check=True), 7) + seconds(lambda: auditor.audit(study))
    whole = seconds(lambda: command_seconds("audit", str(GOLD)), 7)
    beside = f"importing numba and SciPy, and the audit itself: {floor:.3g} s"
    return Row(
        "`auditor audit gold.toml`",
        f"{whole:.3g} s",
        beside,
        f"{whole - floor:.2f} s more",
        "at most 0.5 s",
        whole - floor <= 0.5,
    )


def measure() -> Iterator[Row]:
    yield _start_up()
    yield _within("`auditor --help`", min(command_seconds("--help") for _ in range(5)), 0.5)
    with tempfile.TemporaryDirectory() as cache:
        audit = "audit", "--grid", "65x65", "--model", "spherical(10)"
        yield _within("The first `auditor audit`, compiling", command_seconds(*audit, NUMBA_CACHE_DIR=cache), 30)
        yield _within("The second, from the cache", command_seconds(*audit, NUMBA_CACHE_DIR=cache), None)
    yield _sharing(65)
    yield _sharing(513)
