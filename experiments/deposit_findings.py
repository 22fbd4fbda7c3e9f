"""What the neighbourhood costs on two real deposits, in tonnes and metal."""

import math
import tempfile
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
    assert value is not None and error is not None
    return f"{100 * value:{form}} ± {100 * error:{form.lstrip('+')}} %"


def findings(deposit: Deposit) -> list[str]:
    """A table of the settings, and one of what they cost at each cut-off."""
    study = auditor.load(deposit.file).replace(checks=deposit.checks)
    assert isinstance(study.targets, auditor.Grid)
    tonnes = study.targets.size * math.prod(study.targets.spacing) * deposit.checks["density"]
    settings = {
        "random path, 16 neighbours": study.simulation,
        f"max-min path, {deposit.neighbours} neighbours": {"path": "maxmin", "neighbours": deposit.neighbours},
        "spectral": {"method": "spectral"},
    }
    overall: list[list[object]] = []
    costs: dict[float, list[list[object]]] = {}
    for name, simulation in settings.items():
        result = auditor.audit(study.replace(simulation=simulation))
        eta = f"{result.eta:.3f}" + (" (exact)" if result.exact else f" ± {result.eta_standard_error:.3f}")
        overall.append([name, eta, f"{result.mean_error:.3f}", f"{result.grade_tonnage[0].realisations:,}"])
        for ore, metal in zip(result.grade_tonnage[::3], result.grade_tonnage[1::3], strict=True):
            assert ore.simulated and ore.target and metal.simulated and metal.target
            costs.setdefault(ore.cutoff, []).append(
                [
                    f"{ore.cutoff:g}",
                    name,
                    " / ".join(f"{side.mean * tonnes / 1e6:,.2f}" for side in (ore.simulated, ore.target)),
                    percent(ore.bias, ore.bias_standard_error, "+.2f"),
                    " / ".join(f"{side.mean * tonnes / 1e5:,.0f}" for side in (metal.simulated, metal.target)),
                    percent(metal.bias, metal.bias_standard_error, "+.2f"),
                    percent(metal.coverage, metal.coverage_standard_error, ".0f"),
                ]
            )
        del result  # its laws fill much of the memory
    headers = ["cut-off, % Cu", "settings", "ore, Mt", "bias of ore", "copper, kt", "bias of copper", "coverage"]
    return [
        table(["settings", "η", "error of the mean", "realisations"], overall),
        table(headers, [row for rows in costs.values() for row in rows]),
    ]


def main() -> None:
    if not deposits.available():
        print("reports/deposits.md is left as it is: its data are absent. Name their folder in AUDITOR_DATA.")
        return
    with tempfile.TemporaryDirectory() as name:
        checks: dict[str, Any] = {"cutoffs": [0.7, 1.0, 1.5], "block": [20, 20, 12], "density": 2.7}
        muestras = findings(Deposit(deposits.muestras(Path(name)), checks, 64))
        checks = {"cutoffs": [0.2, 0.4, 0.6], "block": [100, 100, 50], "density": 2.9 * 0.3048**3}
        babbitt = findings(Deposit(deposits.babbitt(Path(name)), checks | {"max_realisations": 96}, 32))
    write_report(
        "deposits",
        "What the neighbourhood costs on two real deposits",
        "Each deposit is audited with a rule-of-thumb setting, one with a smaller η, and the spectral method. A "
        "smaller η need not mean a smaller bias, since η leaves out the mean. The sequential "
        "settings use simple kriging, and as many data as simulated neighbours. The spectral method is conditioned on "
        "all the data, so its η is 0 by construction, and its rows show the noise of the check.",
        "Ore and copper are means over realisations, given as simulated / right. The right figure is the model's, "
        "given all the data. Coverage is how often the run's P10–P90 for copper holds the right value, and should be "
        "80 %. These are all estimates, ± one standard error. The error of the mean is exact, in standard deviations "
        "of the normal scores.",
        "**These are not resource estimates.** The models are rough, the densities are assumed, and the data are not "
        "declustered. The data are not part of this project. `python -m experiments.deposit_findings` reads them from "
        "the folder in `AUDITOR_DATA`.",
        "## Muestras",
        "2,376 copper samples from drill holes, on a grid of 40×60×12 cells of 10×10×12 m. The normal scores have the "
        "model `0.05 nugget + 0.95 spherical(100, 100, 25)`. Blocks are 20×20×12 m, at 2.7 t/m³.",
        *muestras,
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
