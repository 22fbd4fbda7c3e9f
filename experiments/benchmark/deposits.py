"""Whole commands on real deposits and on many drill holes, each beside a plain audit."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from experiments import deposits
from experiments.benchmark import Row, no_slower
from experiments.benchmark._processes import Run, measured

GOLD = Path(__file__).parents[2] / "examples/gold.toml"


def _best(repeats: int, *arguments: object) -> Run:
    return min(measured(*arguments) for _ in range(repeats))


def _row(case: str, ours: Run, base: str, theirs: Run, at_most: float, gibibytes: float | None = None) -> Row:
    row = no_slower(case, ours.seconds, base, theirs.seconds, at_most)
    peak = ours.peak / 2**30
    row = row._replace(measured=f"{row.measured}, {peak:.2f} GiB")
    return (
        row._replace(target=f"{row.target}, and {gibibytes:g} GiB", met=row.met and peak <= gibibytes)
        if gibibytes
        else row
    )


def _recommending(name: str, study: Path, audit: Run, at_most: float, repeats: int) -> Row:
    run = _best(repeats, "recommend", study, "--json")
    found = json.loads(run.printed)
    cure = found["recommended"] or found["alternative"]
    row = _row(f"`recommend`, {name}: {cure['method'] if cure else 'nothing'} passes", run, "audit", audit, at_most)
    return row._replace(met=row.met and cure is not None)


def _real(folder: Path) -> Iterator[Row]:
    study = deposits.muestras(folder)
    audit = _best(4, "audit", study)
    yield _recommending("muestras", study, audit, 8, 2)
    grading = "--cutoffs", "0.7,1.0,1.5", "--block", "20x20x12"
    yield _row("muestras with three cut-offs", _best(2, "audit", study, *grading), "without", audit, 8)
    gated = *grading, "--max-bias", "2%"
    pinned = _best(1, "recommend", study, *gated, "--pin", "path", "--pin", "method")
    audit = _best(1, "audit", study, *gated)
    yield _row("`recommend --max-bias 2%`, muestras, path and method pinned", pinned, "its audit", audit, 10)

    study = deposits.babbitt(folder)
    bare = _best(1, "audit", deposits.babbitt(folder, with_data=False))
    audit = _best(2, "audit", study)
    yield _row("Babbitt, 10⁶ nodes and 23,685 samples", audit, "no data", bare, 2.5, 3)
    yield _recommending("Babbitt", study, audit, 12, 1)
    grading = "--cutoffs", "auto", "--block", "100x100x50"
    graded = _best(1, "audit", study, *grading)
    yield _row("Babbitt with three cut-offs, over paths", graded, "without", audit, 5)
    advised = _best(1, "recommend", study, *grading, "--max-bias", "2%")
    yield _row("`recommend --max-bias 2%`, Babbitt", advised, "the plain audit", audit, 25)
    study = deposits.babbitt(folder, long_structure="spherical(900, 900, 375)")
    yield _row("The cut-offs with a vertical range of 375", _best(1, "audit", study, *grading), "450", graded, 1.3)


def _synthetic(folder: Path) -> Iterator[Row]:
    model = "0.15 nugget + 0.85 exponential(400, 250, 80)"
    few, many = (_best(1, "audit", deposits.leaning_holes(folder, samples, model)) for samples in (12_000, 120_000))
    yield _row("160×160×36 with 120,000 samples, exponential 400×250×80", many, "a tenth of the holes", few, 6, 6)


def measure() -> Iterator[Row]:
    yield _recommending("gold.toml", GOLD, _best(6, "audit", GOLD), 4, 4)
    with tempfile.TemporaryDirectory() as folder:
        if deposits.available():
            yield from _real(Path(folder))
        else:
            yield Row("muestras and Babbitt", "skipped: their data are absent")
        yield from _synthetic(Path(folder))
