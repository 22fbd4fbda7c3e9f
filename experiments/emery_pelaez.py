"""Recompute Tables 1 to 6 of Emery and Peláez (2011) and the paper's figures, as the index of reports/."""

import matplotlib.pyplot as plt
import numpy as np

import auditor
from experiments import paper
from experiments.paper import COUNTS
from experiments.reporting import REPORTS, table, write_report

RANDOM_PATHS = 20
OTHERS = {
    "[San Fernando](san-fernando.md)": "The appendices of COKRIG (Carr, Myers and Glass, 1985) beside ours",
    "[COSIM](cosim.md)": "The worked example of Carr and Myers (1985) beside ours",
    "[P-field](p-field.md)": "Ortiz's examples of the variogram correction beside ours",
    "[Greedy selection](greedy.md)": "What better neighbours gain",
    "[Error bars](error-bars.md)": "How often an estimate's interval holds the exact η",
    "[Tonnage's error bars](tonnage-errors.md)": "The same for the bias, spread and coverage of tonnage and metal",
    "[Measured η](measuring.md)": "The same for η from realisations alone",
    "[Two deposits](deposits.md)": "What the neighbourhood costs on real data, in tonnes and metal",
    "[Open simulators](simulators.md)": "Their measured η beside our prediction; from `make simulators`",
    "[Waves](waves.md)": "How many the spectral method needs",
    "[Any path](paths.md)": "Whether a pass holds on other random paths, and what acts on a bias",
    "[Crossed features](crossing.md)": "What random studies that cross every key show; from `make crossing`",
    "[Screening](screening.md)": "What `recommend`'s quick search loses",
    "[Benchmarks](benchmark.md)": "Speed and memory beside the peers; from `make benchmark`",
}
_HEADS = [f"k = {count}" for count in COUNTS]


def _beside(ours: float, theirs: float) -> str:
    return f"{ours:.4f} / {theirs:.4f}" + (f" ({ours / theirs - 1:+.1%})" if theirs else "")


def _cells(ours: list[float], row: dict[str, str]) -> list[str]:
    return [_beside(*pair) for pair in zip(ours, paper.figures(row), strict=True)]


def _unconditional(number: int, kind: str) -> list[str]:
    rows = []
    gaps = []
    inside = []
    for row in paper.published(f"table{number}-{kind}"):
        case = paper.unconditional(kind, row)
        theirs = np.array(paper.figures(row))
        if row["path"] == "random":
            spread = np.array([paper.etas(case.with_settings(seed=seed)) for seed in range(RANDOM_PATHS)])
            low = spread.min(axis=0)
            high = spread.max(axis=0)
            cells = [f"{a:.4f} to {b:.4f} / {c:.4f}" for a, b, c in zip(low, high, theirs, strict=True)]
            inside += list((low - 5e-5 <= theirs) & (theirs <= high + 5e-5))
        else:
            ours = paper.etas(case)
            cells = _cells(ours, row)
            for count, a, b in zip(COUNTS, ours, theirs, strict=True):
                gaps.append((row["path"] == "midpoint" and count == 10, abs(a / b - 1) * (abs(a - b) > 2e-4)))
        rows.append([row["range"], row["nugget"], row["separate_nugget"], row["path"], *cells])
    tied, others = (max(gap for sensitive, gap in gaps if sensitive == which) for which in (True, False))
    return [
        f"## Table {number}: η of unconditional simulation, {kind} model",
        f"The paper's random paths are unknown, so ours is the range over {RANDOM_PATHS}.",
        table(["range", "nugget", "separate", "path", *_HEADS], rows),
        f"Midpoint with k = 10 differs by up to {tied:.0%}: it hangs on the rule for ties, which the paper does not "
        f"give. Every other regular path is within 0.0002 or {others:.1%}. Of the {len(inside)} published values for "
        f"a random path, {sum(inside)} lie within our range.",
    ]


def _variograms() -> list[str]:
    audits = {}
    rows = []
    for row in paper.published("tables3-4-variogram"):
        case = paper.study(path=row["path"]).replace(checks=auditor.Checks(lags=range(1, 21)))
        result = audits[row["path"]] = auditor.audit(case)
        (lag,) = (lag for lag in result.variogram if (lag.axis, lag.lag) == ("x", int(row["lag"])))
        ours = lag.simulated.min, lag.simulated.max, lag.simulated.mean, lag.model
        names = "minimum", "maximum", "mean", "model"
        rows.append([row["lag"], row["path"], *(_beside(a, float(row[b])) for a, b in zip(ours, names, strict=True))])
    _draw(audits)
    return [
        "## Tables 3 and 4: the variogram over pairs of nodes along x",
        "Spherical model of range 10, k = 20. Our random path (seed 0) is not the paper's.",
        table(["lag", "path", "least", "greatest", "mean", "model"], rows),
        "![Box plots of the variogram over pairs, for four paths](variograms.png)",
        "![Covariances with the central node, for four paths](covariance-maps.png)",
    ]


def _draw(audits: dict[str, auditor.Audit]) -> None:
    figure, panels = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
    for ax, (path, result) in zip(panels.flat, audits.items(), strict=True):
        auditor.figures.variogram_boxes(result, ax, axis="x").set_title(path, loc="right", pad=17)
    figure.savefig(REPORTS / "variograms.png", dpi=80)
    figure, panels = plt.subplots(2, 4, figsize=(16, 7.5), layout="constrained")
    for column, (path, result) in zip(panels.T, audits.items(), strict=True):
        for ax, show in zip(column, ("simulated", "difference"), strict=True):
            auditor.figures.covariance_map(result, ax, at=(32, 32), show=show).set_title(path, loc="right", pad=17)
    figure.savefig(REPORTS / "covariance-maps.png", dpi=70)


def _conditional() -> list[str]:
    rows = []
    for row in paper.published("table5-conditional"):
        ours = paper.etas(paper.conditional(float(row["nugget"]), row["data_layout"], row["method"]))
        rows.append([row["nugget"], row["data_layout"], row["method"], *_cells(ours, row)])
    return [
        "## Table 5: η of conditional simulation",
        "Midpoint path, spherical model of range 10, 36 data; two steps use ordinary kriging.",
        table(["nugget", "data", "method", *_HEADS], rows),
        "The paper only draws its data layouts. Ours are stand-ins of the same kind, so gaps of some per cent are "
        "to be expected, and more at k = 10, where the rule for ties matters too.",
    ]


def _cosimulation() -> list[str]:
    rows = []
    audits = {}
    ours = {}
    for row in paper.published("table6-cosimulation"):
        key = float(row["nugget"]), row["data_layout"], row["cokriging"]
        if key not in audits:
            audits[key] = [
                auditor.audit(paper.cosimulation(*key).with_settings(neighbours=k), exact=True) for k in COUNTS
            ]
        pair = ("Y", "Y") if row["matrix"] == "direct" else ("Z", "Y")
        found = [block.eta for result in audits[key] for block in result.blocks if block.variables == pair]
        ours[*key, row["matrix"]] = found, paper.figures(row)
        rows.append([*key, row["matrix"], *_cells(found, row)])
    identity = []
    for row in paper.published("table1-spherical"):
        if (row["range"], row["separate_nugget"], row["path"]) == ("10", "no", "midpoint"):
            found, theirs = ours[float(row["nugget"]), "none", "multi-collocated", "direct"]
            single = paper.etas(paper.unconditional("spherical", row))
            identity.append([row["nugget"], "published", *(f"{x:.3f}" for x in np.divide(theirs, paper.figures(row)))])
            identity.append([row["nugget"], "ours", *(f"{x:.3f}" for x in np.divide(found, single))])
    return [
        "## Table 6: η of cosimulation",
        "Midpoint path, spherical model of range 10, ρ = 0.7, Z exact.",
        table(["nugget", "data", "cokriging", "block", *_HEADS], rows),
        "The rows without nugget or data reproduce. Those with data use a stand-in layout. **The rows with a nugget do "
        "not reproduce, and the published ones cannot be right:** with this model, the direct η of multi-collocated "
        "cokriging must be 1 − ρ² = 0.51 times the one-variable η of Table 1. That ratio is:",
        table(["nugget", "", *_HEADS], identity),
    ]


def main() -> None:
    write_report(
        "README",
        "Published results beside ours",
        "`make reports` rebuilds this folder from `experiments/`.",
        table(["Report", "Shows"], [list(row) for row in OTHERS.items()]),
        "The tables below come from `python -m experiments.emery_pelaez`, on a 65×65 grid. Each cell is ours / "
        f"published (the gap, as a share of the published value). Ours are exact. {paper.CREDIT}",
        *_unconditional(1, "spherical"),
        *_unconditional(2, "gaussian"),
        *_variograms(),
        *_conditional(),
        *_cosimulation(),
    )


if __name__ == "__main__":
    main()
