"""Random studies that cross every key, through every verb: `python -m experiments.crossing [FIRST] [COUNT]`.

Each study's outcome is kept as it comes, so a run may be stopped, or made in pieces. Outcomes last until the package or
the checks change. The report is written once the first 2,000 are all there.
"""

import hashlib
import json
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import click
from tqdm import tqdm

from auditor.runtime.threads import thread_count
from experiments.reporting import REPORTS, table, write_report
from tests.crossing.generator import case_of
from tests.crossing.rates import rates_of
from tests.crossing.running import CHECKS, Outcome, run_study

STUDIES = 2000
ROOT = REPORTS.parent
FOLDER = ROOT / "build/crossing"


def log_file() -> Path:
    """Named for the source of the package and of the checks."""
    sources = sorted([*ROOT.glob("auditor/**/*.py"), *ROOT.glob("tests/crossing/*.py")])
    return FOLDER / f"{hashlib.sha256(b''.join(map(Path.read_bytes, sources))).hexdigest()[:12]}.jsonl"


def run(numbers: range) -> dict[int, Outcome]:
    """All outcomes that are known, once those of these studies are."""
    log = log_file()
    FOLDER.mkdir(parents=True, exist_ok=True)
    log.touch()
    known = {each.number: each for each in (Outcome(*json.loads(line)) for line in log.read_text().splitlines())}
    wanted = [number for number in numbers if number not in known]
    with ProcessPoolExecutor(thread_count(), get_context("spawn")) as pool, log.open("a") as stream:
        for outcome in tqdm(pool.map(run_study, wanted), "Studies", len(wanted), disable=None):
            known[outcome.number] = outcome
            print(json.dumps(outcome), file=stream, flush=True)
    return known


def tally(outcomes: list[Outcome]) -> list[str]:
    """The report's paragraphs."""
    made = Counter(name for outcome in outcomes for name in outcome.made)
    failed = Counter(name for outcome in outcomes for name in outcome.failures)
    refusals = Counter(reason for outcome in outcomes for reason in outcome.refusals)
    checks = [[check.__doc__, f"{made[check.__name__]:,}", failed[check.__name__]] for check in CHECKS]
    rates = [
        [
            rate.event,
            f"{rate.seen} of {rate.among:,}",
            f"{100 * rate.promised:g} %" + ", exceeded" * int(rate.is_too_high),
        ]
        for rate in rates_of(outcomes)
    ]
    return [
        f"**{len(outcomes):,} studies: {made.total():,} checks passed, and {failed.total()} failed.** `make crossing` "
        "repeats them. They are small and random, are read from files, and together reach every key of a study file, "
        "the presets and domains included. The slower checks are made on a part of them.",
        table(["Check", "Passed", "Failed"], checks),
        "A crash is a failure. The order of rows and the turn are not tried where [the manual](../docs/study-file.md) "
        "lets them count: for data that are equally near a node, for sectors, and for what follows the world's axes.",
        "Right results fail some tests by chance, so those are also judged by their rate:",
        table(["Event", "Seen", "Allowed"], rates),
        "A refusal by any verb or method is a failure too, unless it is one of these and its reason applies:",
        table(["Refused", "Studies"], [list(each) for each in refusals.most_common()]),
    ]


@click.command()
@click.argument("first", default=0)
@click.argument("count", default=STUDIES)
def main(first: int, count: int) -> None:
    numbers = range(first, first + count)
    known = run(numbers)
    outcomes = [known[number] for number in numbers]
    for outcome in outcomes:
        for name, failure in outcome.failures.items():
            print(f"{case_of(outcome.number).write(FOLDER / str(outcome.number))}, {name}:\n{failure}\n")
    print(*tally(outcomes), sep="\n\n")
    if known.keys() >= set(range(STUDIES)):
        write_report("crossing", "Where features meet", *tally([known[number] for number in range(STUDIES)]))
    sys.exit(any(outcome.failures for outcome in outcomes) or any(rate.is_too_high for rate in rates_of(outcomes)))


if __name__ == "__main__":
    main()
