"""The examples of Ortiz, "Correcting Variogram Reproduction of P-Field Simulation"."""

import csv
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import auditor
from experiments.reporting import REPORTS, table, write_report

with (Path(__file__).parent / "published" / "pfield-published-examples.csv").open(encoding="utf-8") as stream:
    PUBLISHED = {row["example"]: row for row in csv.DictReader(stream)}

MODEL = "0.2 nugget + 0.8 spherical(10)"
LINE = np.arange(4, 1000, 10)
DATA_SETS = 200
PERFECT = "perfect (LU)"
PLAIN = "uncorrected"
OURS = "corrected"
THEIRS = "published correction"
STYLES = {PERFECT: ("#009e73", ":"), PLAIN: ("#d55e00", "-"), OURS: ("#0072b2", "-"), THEIRS: ("#cc79a7", "--")}

Audits = dict[str, auditor.Audit]


def published(example: str) -> str:
    row = PUBLISHED[example]
    return f"{row['corrected_nugget']} nugget + {row['corrected_spherical']} spherical({row['corrected_range']})"


def published_sill(example: str) -> float:
    return float(PUBLISHED[example]["corrected_nugget"]) + float(PUBLISHED[example]["corrected_spherical"])


def study_of(shape: tuple[int, ...], data: auditor.Data, model: str = MODEL, lags: int = 20) -> auditor.Study:
    settings = auditor.Simulation(method="p-field", data_neighbours="all")
    return auditor.Study(auditor.Grid(shape), model, settings, data, checks=auditor.Checks(lags=range(1, lags + 1)))


def audits_of(study: auditor.Study, example: str | None = None, ranges: str = "fitted") -> Audits:
    changes: dict[str, dict] = {PLAIN: {}, OURS: {"correction": True, "correction_ranges": ranges}}
    if example is not None:
        changes[THEIRS] = {"field_model": published(example)}
    found = {name: auditor.audit(study.with_settings(**keys)) for name, keys in changes.items()}
    return found | {PERFECT: auditor.audit(study.replace(simulation=auditor.Simulation(method="lu")))}


def variogram(audit: auditor.Audit, axis: str) -> np.ndarray:
    """Rows of distances, of the expected variogram and of the model's."""
    lags = [lag for lag in audit.variogram if lag.axis == axis]
    expected = [lag.expected for lag in lags]
    if None in expected:
        # Averaged over the model's data, kriged means add just what the target's fluctuations lack.
        expected = [lag.simulated.mean + lag.model - lag.target.mean for lag in lags]
    return np.array([[lag.distance for lag in lags], expected, [lag.model for lag in lags]])


def fitted(audit: auditor.Audit) -> str:
    correction = audit.details["correction"]
    (structure,) = correction["structures"]
    ranges = ", ".join(f"{length:.4g}" for length in structure["range"])
    return f"{correction['nugget']:.3f} nugget + {structure['sill']:.3f} spherical({ranges})"


def measures(audits: Audits) -> str:
    rows: list[list[object]] = []
    for name, audit in audits.items():
        along = [variogram(audit, axis) for axis in "xy"[: audit.study.targets.dimensions]]
        worst = max(np.abs(expected - model).max() for _, expected, model in along)
        gamma = ", ".join(f"{value:.4f}" for value in along[0][1, [0, 4]])
        rows.append([name, gamma, f"{worst:.4f}", f"{audit.eta:.4f}", f"{audit.block_variances[0].simulated:.5f}"])
    return table(
        ["field", "expected γ at 1 and 5 along x", "largest gap to the model", "η", "variance of the average"], rows
    )


def figure(name: str, panels: dict[str, tuple[Audits, str]]) -> str:
    drawing = Figure((4.2 * len(panels), 3.4), layout="constrained")
    for axes, (title, (audits, axis)) in zip(drawing.subplots(1, len(panels)), panels.items(), strict=True):
        distances, _, model = variogram(audits[PLAIN], axis)
        axes.plot(distances, model, "o", color="black", markersize=3, label="model", zorder=3)
        for label, audit in audits.items():
            colour, dashes = STYLES[label]
            axes.plot(*variogram(audit, axis)[:2], dashes, color=colour, label=f"{label}, η = {audit.eta:.2f}")
        axes.set(title=title, xlabel=f"lag along {axis}", ylabel="expected variogram", xlim=0, ylim=(0, 1.2))
        axes.locator_params("x", integer=True)
        axes.legend(loc="lower right", fontsize=8, frameon=False)
    drawing.savefig(REPORTS / f"{name}.png", dpi=80)
    return f"![Expected variograms: {'; '.join(panels)}]({name}.png)"


def random_sills() -> np.ndarray:
    """The corrected sill for each of many data sets. Data one range apart are independent."""
    sills = []
    for values in np.random.default_rng(0).standard_normal((DATA_SETS, len(LINE))):
        study = study_of((1000,), auditor.Data(LINE, values), lags=1)
        audit = auditor.audit(study.with_settings(correction=True, correction_ranges="fixed"))
        sills.append(audit.details["correction"]["sill"])
    return np.array(sills)


def on_a_line() -> list[str]:
    zeros = audits_of(study_of((1000,), auditor.Data(LINE, 0 * LINE)), "1d-2", "fixed")
    typical = audits_of(study_of((1000,), auditor.Data(LINE)), "1d-1")
    sills = random_sills()
    details = zeros[OURS].details
    sill = published_sill("1d-1")
    rows: list[list[object]] = [
        [
            "mean kriging variance",
            PUBLISHED["1d-2"]["mean_kriging_variance"],
            f"{details['mean_kriging_variance'][0]:.4f}",
        ],
        ["corrected sill", f"{published_sill('1d-2'):.2f}", f"{details['correction']['sill']:.4f}"],
        ["corrected model, range fixed", published("1d-2"), fitted(zeros[OURS])],
    ]
    return [
        "## One dimension",
        f"There are 1,000 nodes with a datum on every tenth, and the model is {MODEL}. The paper does not say where "
        "the first datum lies: here it is node 4, counted from 0.",
        figure("p-field-1d", {"All data 0": (zeros, "x"), "Averaged over Gaussian data": (typical, "x")}),
        "### All data 0: reproduced",
        table(["", "published", "here"], rows),
        measures(zeros),
        "The correction mends the variogram and raises η from "
        f"{zeros[PLAIN].eta:.2f} to {zeros[OURS].eta:.2f}: it inflates the variance at every node. With such data even "
        "a perfect simulation misses the model's variogram.",
        "### Gaussian data: typical values only",
        f"The paper does not list its data, so its {published('1d-1')} **cannot be reproduced**. Averaged exactly over "
        f"the data that the model could give, the correction is {fitted(typical[OURS])}. Over {DATA_SETS} random data "
        f"sets, the corrected sill runs from {np.quantile(sills, 0.05):.2f} to {np.quantile(sills, 0.95):.2f} (5th to "
        f"95th percentile), and {np.sum(sills >= sill)} of them reach the published {sill:.2f}.",
        measures(typical),
    ]


def lattice(step: int) -> auditor.Data:
    along = np.arange((24 % step) // 2, 25, step)
    return auditor.Data([(x, y) for y in along for x in along], np.zeros(len(along) ** 2))


def on_a_plane() -> list[str]:
    layouts = {step: audits_of(study_of((25, 25), lattice(step), lags=12), "2d-1", "fixed") for step in range(4, 9)}
    rows: list[list[object]] = [
        [step, each[OURS].data, f"{each[OURS].details['mean_kriging_variance'][0]:.3f}", fitted(each[OURS])]
        for step, each in layouts.items()
    ]
    sill = published_sill("2d-1")
    nearest = min(layouts, key=lambda step: abs(layouts[step][OURS].details["correction"]["sill"] - sill))
    six = auditor.Data([(1, 1), (7, 2), (4, 4), (1, 7), (8, 6), (5, 8)], [-0.9, 0.4, 1.2, -0.3, -1.1, 0.7])
    small = audits_of(study_of((10, 10), six, "0.2 nugget + 0.8 spherical(10, 6)", 5))
    panels = {"25×25, data 0": (layouts[nearest], "x"), "10×10, along x": (small, "x"), "10×10, along y": (small, "y")}
    return [
        "## Two dimensions",
        "These examples **cannot be reproduced**, since the paper lists neither set of data. The cases below are "
        "alike in grid and model, with data of our own.",
        figure("p-field-2d", panels),
        "### 25×25 nodes, all data 0",
        f"The published correction, {published('2d-1')}, implies a mean kriging variance of {1 / sill:.2f}. Square "
        "lattices of data give:",
        table(["spacing", "data", "mean kriging variance", "corrected model, range fixed"], rows),
        f"With the nearest, a spacing of {nearest}:",
        measures(layouts[nearest]),
        "### 10×10 nodes, six data, ranges of 6 along x and 10 along y",
        f"The correction is {fitted(small[OURS])}. The paper finds that the domain's average varies more under p-field "
        "than under LU simulation; the last column gives both here.",
        measures(small),
    ]


def main() -> None:
    write_report(
        "p-field",
        "P-field simulation and Ortiz's correction",
        'The examples of J. M. Ortiz, "Correcting Variogram Reproduction of P-Field Simulation" (University of '
        "Alberta), written by `python -m experiments.p_field`. The paper averages realisations; every variogram, "
        "variance and η here is exact, and every node is kriged from all data. The paper gives no η and no rule for "
        "its fits, and shows its variograms as plots only.",
        *on_a_line(),
        *on_a_plane(),
    )


if __name__ == "__main__":
    main()
