"""What the neighbourhood costs on two real deposits, in tonnes and metal."""

import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import auditor
from experiments import deposits
from experiments.reporting import table, write_report


class Deposit(NamedTuple):
    file: Path
    checks: dict[str, Any]
    neighbours: int
    """Of the max-min path."""


def percent(value: float | None, error: float | None, form: str) -> str:
    """Empty where nothing lies above the cut-off."""
    if value is None or error is None:
        return ""
    return f"{100 * value:{form}} ± {100 * error:{form.lstrip('+')}} %"


def bias(row: auditor.GradeTonnage) -> str:
    """On a random path, the average over paths."""
    if (over_paths := row.bias_over_paths) is not None:
        return percent(over_paths.mean, over_paths.standard_error, "+.2f")
    return percent(row.bias, row.bias_standard_error, "+.2f")


def cost_rows(rows: list[auditor.GradeTonnage], name: str) -> list[list[object]]:
    """A row of `cost_table` for each cut-off."""
    return [
        [
            f"{ore.cutoff:g}",
            name,
            f"{ore.target.mean * ore.scale / 1e6:,.2f}",
            bias(ore),
            f"{metal.target.mean * metal.scale / 1e3:,.1f}",
            bias(metal),
            "" if metal.bias_over_paths is None else f"{100 * metal.bias_over_paths.sd:.2f} %",
            percent(metal.coverage, metal.coverage_standard_error, ".0f"),
        ]
        for ore, metal in zip(rows[::3], rows[1::3], strict=True)
    ]


def cost_table(subject: str, rows: list[list[object]]) -> str:
    headers = ["cut-off, % Cu", subject, "ore, Mt", "its bias", "copper, kt", "its bias", "scatter", "coverage"]
    return table(headers, sorted(rows, key=lambda row: float(row[0])))


def findings(deposit: Deposit) -> list[str]:
    """A table of the settings, and one of what they cost at each cut-off."""
    study = auditor.load(deposit.file, {"data.unit": "%"}).replace(checks=deposit.checks)
    settings = {
        "random path, 16 neighbours": study.simulation,
        f"max-min path, {deposit.neighbours} neighbours": {"path": "maxmin", "neighbours": deposit.neighbours},
        "spectral": {"method": "spectral"},
    }
    overall = []
    costs = []
    for name, simulation in settings.items():
        result = auditor.audit(study.replace(simulation=simulation))
        eta = f"{result.eta:.3f}" + (" (exact)" if result.exact else f" ± {result.eta_standard_error:.3f}")
        paths = "" if result.over_paths is None else result.over_paths.count
        overall.append([name, eta, f"{result.mean_error:.3f}", f"{result.grade_tonnage[0].realisations:,}", paths])
        costs += cost_rows(result.grade_tonnage, name)
        del result  # its laws fill much of the memory
    return [
        table(["settings", "η", "error of the mean", "realisations", "paths"], overall),
        cost_table("settings", costs),
    ]


def by_rock_type(file: Path) -> list[str]:
    """The tables of one study with domains, and its time beside that of its domains one by one."""
    names = list(auditor.load(file).domains)
    start = time.perf_counter()
    result = auditor.audit(auditor.load(file))
    middle = time.perf_counter()
    for name in names:
        auditor.audit(auditor.load(file).domain(name))
    together = middle - start
    apart = time.perf_counter() - middle
    sizes = [
        [name, f"{own.nodes:,}", f"{len(own.study.data.coordinates):,}", f"{own.eta:.3f}", own.over_paths.count]
        for name, own in result.domains.items()
    ]
    costs = [row for name, own in result.domains.items() for row in cost_rows(own.grade_tonnage, name)]
    return [
        table(["rock type", "nodes", "samples", "η", "paths"], sizes),
        cost_table("rock type", costs + cost_rows(result.grade_tonnage, "**total**")),
        f"On two cores the one study took {together:.0f} s, which is {together / apart:.2f} times the {apart:.0f} s of "
        "its domains audited one by one.",
    ]


def main() -> None:
    if not deposits.available():
        print("reports/deposits.md is left as it is: its data are absent. Name their folder in AUDITOR_DATA.")
        return
    with tempfile.TemporaryDirectory() as name:
        checks: dict[str, Any] = {"cutoffs": [0.7, 1.0, 1.5], "block": [20, 20, 12], "density": 2.7}
        muestras = findings(Deposit(deposits.muestras(Path(name)), checks, 64))
        rock_types = by_rock_type(deposits.muestras_by_rock_type(Path(name)))
        checks = {"cutoffs": [0.2, 0.4, 0.6], "block": [100, 100, 50], "density": 2.9 * 0.3048**3}
        babbitt = findings(Deposit(deposits.babbitt(Path(name)), checks | {"max_realisations": 96}, 32))
    write_report(
        "deposits",
        "What the neighbourhood costs on two real deposits",
        "Each deposit is audited with a rule-of-thumb setting, one with a smaller η, and the spectral method. A "
        "smaller η need not mean a smaller bias, since η leaves out the mean. The sequential "
        "settings use simple kriging, and as many data as simulated neighbours. The spectral method is conditioned on "
        "all the data, so its η is 0 by construction, and its rows show the noise of the check.",
        "Ore and copper are the right figures: the model's means, given all the data. On a random path a bias is the "
        "average over paths, and scatter is the standard deviation of copper's between them. Coverage "
        "is how often the run's P10–P90 for copper holds the right value, and should be "
        "80 %. These are all estimates, ± one standard error. The error of the mean is exact, in standard deviations "
        "of the normal scores.",
        "**These are not resource estimates.** The models are rough, and the densities are assumed. "
        "The data are not part of this project. `python -m experiments.deposit_findings` reads them from "
        "the folder in `AUDITOR_DATA`.",
        "## Muestras",
        "2,376 copper samples from drill holes, on a grid of 40×60×12 cells of 10×10×12 m. The normal scores have the "
        "model `0.05 nugget + 0.95 spherical(100, 100, 25)`. Blocks are 20×20×12 m, at 2.7 t/m³.",
        *muestras,
        "### By rock type, as a mine would run it",
        "One study has a domain for each rock type, and each block of 10×10×12 m has the type of its nearest sample. "
        "Grades are capped at 4 %, and declustered in cells of 50×50×24 m. Each block has 2×2×1 nodes, and tonnes are "
        "of those blocks. All domains have the model above, a random path and 16 neighbours.",
        *rock_types,
        "Data, grid and model: O. Peredo, J. M. Ortiz and J. R. Herrero (2015), *Computers & Geosciences*, "
        "doi:10.1016/j.cageo.2015.09.016; the file `par-sgsim/test/small/muestras.dat` of operedo/gslib-alges. It does "
        "not name the deposit, and states no licence.",
        "## Babbitt",
        "23,685 copper assays from 390 holes, and the 1,048,459 cells of 50×50×25 ft that lie within 250 ft of one. "
        "The normal scores have the model `0.12 nugget + 0.48 exponential(120, 120, 50) + 0.40 spherical(900, 900, "
        "450)`, a rough fit of ours. Blocks are 100×100×50 ft, at 2.9 t/m³.",
        *babbitt,
        "Data: Natural Resources Research Institute, University of Minnesota Duluth, technical report NRRI/TR-2003/21, "
        "on the Duluth Complex; from the tables in `doc/source/Tutorial_1/Babbitt/` of opengeostat/pygslib. Each assay "
        "is placed at the middle of its interval.",
    )


if __name__ == "__main__":
    main()
