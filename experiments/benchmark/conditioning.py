"""Conditioning on all the data, from short ranges to long, and from few samples to many.

Each case is a plain `audit` and 32 spectral realisations, start-up included. For one type of structure and one data
set, no range may take over 1.3 times as long as the longest. 120,000 samples may take 6 times as long as a tenth of
them, and 6 GiB.

The whole takes about an hour on two cores. To print a part alone, name its data sets, its types or both:
`python -m experiments.benchmark.conditioning babbitt spherical`.
"""

import itertools
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from experiments import deposits
from experiments.benchmark import Row, no_slower
from experiments.benchmark._processes import Run, measured

METHOD = (
    "`simulate` draws 32 spectral realisations, and the synthetic samples lie down holes in 160×160×36 cells. A case "
    "is timed once, so a ratio carries the drift of the machine's speed, which is up to a third."
)
TYPES = "spherical", "exponential", "gaussian", "cubic", "matern"  # all that are covariances in three dimensions
_COMMANDS = "audit", "simulate"
_ACROSS = 160  # cells: the whole of the synthetic domain
_FEW_RANGES = _ACROSS, 30, 3  # in cells, the longest first
_MORE_RANGES = _ACROSS, 60, 30, 10, 3  # for the spherical, whose kink at its range makes the middle ones dearest
_BABBITT_RANGES = 16_000, 1_500, 1_000, 700, 400, 150  # ft: from the whole domain to 3 cells


class Sweep(NamedTuple):
    """The ranges of each type on one data set; `tenth` names the one that has a tenth of its samples."""

    name: str
    ranges: dict[str, Sequence[int]]
    samples: int = 0
    clustered: bool = False
    tenth: str | None = None


_EVERY_TYPE = dict.fromkeys(TYPES, _FEW_RANGES) | {"spherical": _MORE_RANGES}
_THREE_TYPES = dict.fromkeys(TYPES[:3], _FEW_RANGES)  # one with a kink, one that is rough, and one that is smooth
SWEEPS = (
    Sweep("2000", {"spherical": _FEW_RANGES, "exponential": _FEW_RANGES}, 2_000),
    Sweep("12000", _EVERY_TYPE, 12_000),
    Sweep("120000", _EVERY_TYPE, 120_000, tenth="12000"),
    Sweep("12000-clustered", _THREE_TYPES, 12_000, clustered=True),
    Sweep("120000-clustered", _THREE_TYPES, 120_000, clustered=True, tenth="12000-clustered"),
    Sweep("babbitt", {"spherical": _BABBITT_RANGES}),
)


def _study(folder: Path, sweep: Sweep, kind: str, reach: int) -> Path:
    """In both deposits a cell is half as high as it is wide, and so is the structure."""
    if not sweep.samples:
        return deposits.babbitt(folder, long_structure=f"{kind}({reach}, {reach}, {reach / 2:g})")
    smoothness = ", smoothness=0.8" if kind == "matern" else ""
    model = f"0.1 nugget + 0.9 {kind}({10 * reach}, {10 * reach}, {5 * reach}{smoothness})"
    return deposits.leaning_holes(folder, sweep.samples, model, sweep.clustered)


def _timed(study: Path, command: str) -> Run:
    drawing = "--set", "simulation.method=spectral", "--realisations", 32, "--output", study.with_name("fields.npy")
    return measured(command, study, *(drawing if command == "simulate" else ()))


class Case(NamedTuple):
    """One command on one study of a sweep, and what it took."""

    name: str
    run: Run

    def taken(self) -> str:
        return f"{self.run.seconds:.3g} s, {self.run.peak / 2**30:.2f} GiB"

    def beside(self, other: "Case", words: str, times: float) -> Row:
        """The row for taking at most so many `times` as long as the `other` case, which the `words` name."""
        return no_slower(self.name, self.run.seconds, words, other.run.seconds, times)._replace(measured=self.taken())


def _timed_case(folder: Path, sweep: Sweep, kind: str, reach: int, command: str) -> Case:
    data = f"{sweep.samples:,} {'clustered ' * sweep.clustered}samples" if sweep.samples else "Babbitt"
    name = f"`{command}`, {data}, {kind} of {reach:,} {'cells' if sweep.samples else 'ft'}"
    return Case(name, _timed(_study(folder, sweep, kind, reach), command))


def _rows(case: Case, longest: Case, tenth: Case | None) -> Iterator[Row]:
    if case is not longest:
        yield case.beside(longest, "the longest range", 1.3)
    elif tenth is None:
        yield Row(case.name, case.taken())
    if tenth is not None:
        row = case.beside(tenth, "a tenth of the samples", 6)
        yield row._replace(target=f"{row.target}, and 6 GiB", met=row.met and case.run.peak <= 6 * 2**30)


def _warm_up(folder: Path) -> None:
    """Compile every kernel: a long Gaussian structure takes double precision too."""
    for kind, command in itertools.product(("spherical", "gaussian"), _COMMANDS):
        _timed(deposits.leaning_holes(folder, 8_000, f"0.01 nugget + {kind}(1600)", shape=(40, 40, 12)), command)


def measure(names: Sequence[str] = (), kinds: Sequence[str] = ()) -> Iterator[Row]:
    """Of the data sets and the types that are named; by default, of all."""
    cases: dict[tuple[str | None, str, int, str], Case] = {}
    with tempfile.TemporaryDirectory() as folder:
        _warm_up(Path(folder))
        for sweep in SWEEPS:
            if names and sweep.name not in names:
                continue
            if not sweep.samples and not deposits.available():
                yield Row("Babbitt", "skipped: its data are absent")
                continue
            for kind, ranges in sweep.ranges.items():
                if kinds and kind not in kinds:
                    continue
                for command, reach in itertools.product(_COMMANDS, ranges):
                    case = _timed_case(Path(folder), sweep, kind, reach, command)
                    cases[sweep.name, kind, reach, command] = case
                    tenth = cases.get((sweep.tenth, kind, reach, command))
                    yield from _rows(case, cases[sweep.name, kind, ranges[0], command], tenth)


def main(words: list[str]) -> None:
    known = [sweep.name for sweep in SWEEPS]
    if unknown := [word for word in words if word not in (*known, *TYPES)]:
        sys.exit(f"{unknown[0]!r} is neither a data set nor a type. Choose from: {', '.join((*known, *TYPES))}.")
    for row in measure([word for word in words if word in known], [word for word in words if word in TYPES]):
        print(*row[:-1], {True: "met", False: "MISSED", None: ""}[row.met], sep=" | ", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
