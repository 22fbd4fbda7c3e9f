"""python -m experiments.simulators [PROGRAM ...] writes reports/simulators.md.

If programs are named, only they are run, and the others keep their rows. `running.py` says how the programs are found.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

import auditor
from experiments.reporting import REPORTS, table, write_report
from experiments.simulators.running import Run, run
from experiments.simulators.studies import studies

GATE = 0.05
PATHS = 200
OUR_COUNT = 4000
BOITATA_RADIUS = 20  # which spans the grid; it has no default
COUNTS = 8, 12, 16, 24, 32, 48  # of neighbours, for `recommend` to try


class Peer(NamedTuple):
    """`program_arguments` turns a study with its preset into the program's arguments."""

    name: str
    counts: tuple[int, ...]
    """Of realisations: with its usual settings and, if `recommend` has any to vary, with the advised ones."""
    program_arguments: Callable[[auditor.Study], dict[str, object]]
    usual: dict[str, object] | None = None
    """Settings, where it has no defaults."""


def _geone(study: auditor.Study) -> dict[str, object]:
    radius = study.simulation.search.radius[0] / study.model.structures[0].range[0]
    return {"nneighborMax": study.simulation.neighbours, "searchRadiusRelative": radius}


def _gstat(study: auditor.Study) -> dict[str, object]:
    settings = study.simulation
    by_variogram = {"vdist": True, "maxdist": 1e12} if settings.search.ranking == "covariance" else {}
    return ({} if settings.neighbours == "all" else {"nmax": settings.neighbours}) | by_variogram


PEERS = (
    Peer("gstat", (4000, 4000), _gstat),
    Peer("geone", (2000, 500), _geone),
    Peer(
        "GStatSim", (100, 30), lambda own: {"num_points": own.simulation.neighbours, "radius": 20}, {"neighbours": 16}
    ),
    Peer("GSTools", (200,), lambda _: {}),
)


def row(name: str, settings: str, study: auditor.Study, done: Run, predicted: float | None) -> list[object]:
    found = auditor.measure(study, done.fields)
    low, high = found.eta_interval
    outside = "" if predicted is None or low - 1e-9 <= predicted <= high else " (outside)"
    solved = ""
    if done.covariance is not None:
        target = auditor.audit(study).target.covariance()
        solved = f"; exactly {np.linalg.norm(done.covariance - target) / np.linalg.norm(target):.3f}"
    cells = [
        f"{name} {done.version}",
        settings,
        f"{found.realisations:,}" + ("" if found.independent else " (dependent)"),
        f"{found.eta:.3f} ({low:.3f} to {high:.3f}){solved}",
        "" if predicted is None else f"{predicted:.3f}{outside}",
        f"{found.mean_error:.3f}",
        f"{float(f'{1000 * done.seconds / found.realisations:.2g}'):,g}",
    ]
    print(*cells, sep=" | ", flush=True)
    return cells


def _written(arguments: dict[str, object]) -> str:
    shown = {key: f"{value:g}" if isinstance(value, float) else value for key, value in arguments.items()}
    return ", ".join(f"`{key} = {'TRUE' if value is True else value}`" for key, value in shown.items())


def advised(study: auditor.Study) -> tuple[str, auditor.Candidate]:
    advice = auditor.recommend(study.replace(max_eta=GATE, recommend={"neighbours": COUNTS, "greedy": False}))
    return "recommended" if advice.passed else "best found", advice.nearest


def of_peer(peer: Peer, study: auditor.Study) -> Iterator[list[object]]:
    if study.data is None and peer.name == "GStatSim":
        return
    program = peer.name.lower()
    usual = study.with_settings(preset=program, seed=1, **peer.usual or {})
    label, best = advised(usual)
    trials = {"no defaults" if peer.usual else "defaults": usual, label: usual.replace(simulation=best.simulation)}
    for (label, own), count in zip(trials.items(), peer.counts, strict=False):
        arguments = {} if label == "defaults" else peer.program_arguments(own)
        done = run(program, study, arguments, count)
        paths = {} if program == "gstools" else {"paths": 1 if program == "gstat" else PATHS}
        predicted = auditor.audit(own.with_settings(**paths), exact=True).eta
        yield row(peer.name, ": ".join(filter(None, [label, _written(arguments)])), study, done, predicted)


def of_boitata(study: auditor.Study) -> Iterator[list[object]]:
    """It has no preset, so its search is told in general keys. It knows simple kriging only."""
    if study.simulation.kriging != "simple":
        return
    (structure,) = study.model.structures
    radii = [BOITATA_RADIUS * each / structure.range[0] for each in structure.range]
    search = {"radius": radii, "angles": structure.angles or None}
    for label, count in ("defaults", 16), ("more neighbours", 32):
        arguments: dict[str, object] = {"radius": BOITATA_RADIUS, "max_samples": count}
        done = run("boitata", study, arguments | {"path": "shared"}, OUR_COUNT)
        own = study.with_settings(path="multigrid", total_neighbours=count, search=search)
        predicted = np.mean([auditor.audit(own.with_settings(seed=seed), exact=True).eta for seed in range(PATHS)])
        yield row("boitata", f"{label}: {_written(arguments)}", study, done, float(predicted))


def of_gstlearn(study: auditor.Study) -> Iterator[list[object]]:
    for label, arguments, count in ("defaults", {}, 2000), ("more lines: `nbtuba = 1000`", {"nbtuba": 1000}, 1000):
        yield row("gstlearn", label, study, run("gstlearn", study, arguments, count), None)


def of_auditor(study: auditor.Study) -> Iterator[list[object]]:
    for method in "sequential", "turning-bands", "spectral":
        trials = {f"{method}, defaults": (usual := study.with_settings(method=method))}
        if method != "spectral":
            label, best = advised(usual)
            keys = {key: value for key, value in best.settings.items() if value and key not in ("method", "kriging")}
            trials[f"{method}, {label}: {_written(keys)}"] = study.replace(simulation=best.simulation)
        for label, own in trials.items():
            auditor.simulate(own, threads=1)
            start = time.process_time()
            done = Run(auditor.simulate(own, OUR_COUNT, threads=1), time.process_time() - start, auditor.__version__)
            yield row("auditor", label, study, done, auditor.audit(own, exact=True).eta)


METHOD = f"""\
Each program simulated the same three studies on a grid of 16×12, and `auditor measure` compared its realisations with
the model given all the data. The grids are small so that the slowest program can draw enough; η and time on a large
grid will differ.

- **Settings.** Every program was told the study's kind of kriging, and ran on one thread. "Recommended" is what
  `auditor recommend` gives for a gate of {GATE} with up to {COUNTS[-1]} neighbours, and "best found" its least η where
  nothing passes. For GSTools it has nothing to vary. gstlearn has no preset, and was conditioned on all the data.
  GStatSim needs data, and ran with NumPy 2.3.5.
- **boitata** has no preset and no ordinary kriging. Its `SGS` with `path = "shared"` is, in auditor's keys,
  `path = "multigrid"`, its `max_samples` as `total_neighbours`, and a `search.radius` of the model's shape. Its own
  path is unknown, so the prediction is the mean η of {PATHS} such paths. It always takes normal scores, and was also
  given 20,000 normal quantiles as data far out of reach, so that these change nothing.
- **Calls.** gstat, boitata and auditor drew all their realisations in one call, and the sequential ones share one
  path. The others were called once for each realisation, with seeds drawn at random.
- **Predicted η** is the exact audit with the program's preset: for gstat of the call's own path, and for geone and
  GStatSim of {PATHS} paths. geone's is for independent noise, which version 1.3.4 does not draw, so its measured η is
  not expected to agree. By chance alone, one 95 % interval in twenty misses. gstat's realisations are linear in R's
  normal numbers, so its η was also solved for exactly, which tells chance from a fault. The preset does not follow
  its order among equally near neighbours. GStatSim's few realisations give only upper limits.
- **The mean's error** is in standard deviations of the model, without its sampling part.
- **Time** is processor time over the number of realisations, set-up included, so a shared path is solved only once.
  It was taken on a machine that ran other work too."""


PROGRAMS: dict[str, Callable[[auditor.Study], Iterator[list[object]]]] = {
    **{peer.name: partial(of_peer, peer) for peer in PEERS},
    "boitata": of_boitata,
    "gstlearn": of_gstlearn,
    "auditor": of_auditor,
}


def _reported_rows(title: str, program: str) -> list[list[object]]:
    """One program's rows in the table of that title, as the report has them now."""
    report = (REPORTS / "simulators.md").read_text(encoding="utf-8")
    section = report.partition(f"## {title}\n")[2].partition("\n## ")[0]
    lines = [line for line in section.splitlines() if line.startswith(f"| {program} ")]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


def main(wanted: list[str]) -> None:
    if unknown := set(wanted) - set(PROGRAMS):
        sys.exit(f"There is no program {unknown.pop()!r}. Choose among {', '.join(PROGRAMS)}.")
    headers = ["Program", "Settings", "Realisations", "Measured η (95 %)", "Predicted η", "Mean's error", "ms each"]
    sections = []
    for title, study in studies().items():
        rows: list[list[object]] = []
        for program, rows_of in PROGRAMS.items():
            rows += rows_of(study) if program in wanted or not wanted else _reported_rows(title, program)
        sections += [f"## {title}", table(headers, rows)]
    write_report("simulators", "The open simulators, side by side", METHOD, *sections)


main(sys.argv[1:])
