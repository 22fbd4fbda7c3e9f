"""The example of Carr and Myers (1985), "COSIM: a FORTRAN IV program for coconditional simulation".

The files published/cosim-*.csv hold the numbers printed in that paper's figures.
"""

import csv
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import auditor
from auditor.programs.cosim.listing import Listing, Stage, run_cosim
from experiments.reporting import REPORTS, table, write_report

_HERE = Path(__file__).parent
DECK, HERMITE_DECK = (_HERE.parent / "examples" / name for name in ("cosim.deck", "cosim-hermite.deck"))
_FIELDS = {"var1": ("Z1",), "var2": ("Z2",), "sum": ("Z1", "Z2")}
_DRAWS = 4000
_ALIKE = 0.002  # variograms are printed to three decimals, from single precision


def published(name: str) -> list[dict[str, str]]:
    with (_HERE / "published" / f"cosim-{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


class Example:
    """The paper's three runs, which all start from one seed."""

    def __init__(self) -> None:
        self.main = run_cosim(auditor.load(DECK))
        self._variants: dict[str, Listing] = {
            "nugget": run_cosim(auditor.load(DECK, {"simulation.cosim.nugget": [0.2, 1.6]})),
            "hermite": run_cosim(auditor.load(HERMITE_DECK)),
        }

    def stage(self, row: dict[str, str]) -> Stage:
        """The field that a row of the published numbers describes."""
        wanted = row["stage"] if row["stage"] in ("raw", "conditioned") else "transformed", _FIELDS[row["field"]]
        stages = self._variants.get(row["stage"], self.main).stages
        return next(each for each in stages if (each.stage, each.variables) == wanted)

    def histograms(self) -> list[tuple[dict[str, str], list[int], list[int]]]:
        """Each published row, its counts, and ours."""
        streams = dict(zip(("var1", "var2"), self.main.streams, strict=True))
        return [
            (
                row,
                [int(row[f"bin{number}"]) for number in range(1, 11)],
                (streams[row["field"]] if row["stage"] == "uniforms" else self.stage(row)).histogram,
            )
            for row in published("histograms")
        ]

    def variograms(self) -> list[tuple[dict[str, str], float, float]]:
        """Each published row, its value, and ours."""
        return [
            (row, float(row["published"]), self.stage(row).variogram[self.main.lags.index(int(row["lag_cells"]))])
            for row in published("variograms")
        ]


def _name(row: dict[str, str]) -> str:
    return f"Fig. {row['figure']}: {row['stage']} {' + '.join(_FIELDS[row['field']])}"


def _panels(rows: int, columns: int, height: float = 2.3) -> tuple[Figure, list]:
    figure = Figure(figsize=(11, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns).flat)


def _save(figure: Figure, name: str, caption: str) -> str:
    figure.savefig(REPORTS / f"cosim-{name}.png", dpi=75)
    return f"![{caption}](cosim-{name}.png)"


def _maps(example: Example) -> str:
    figure, panels = _panels(2, 3, 3.1)
    stages = sorted((each for each in example.main.stages if len(each.variables) == 1), key=lambda s: s.variables)
    for panel, stage in zip(panels, stages, strict=True):
        figure.colorbar(panel.imshow(stage.values, extent=(0, 250, 0, 250)))
        panel.set_title(stage.name)
        if stage.stage == "conditioned":
            panel.scatter(*example.main.study.data.coordinates.T, s=14, c="white", edgecolors="black")
    return _save(figure, "maps", "Both variables at each stage, with the data's places")


def _histograms(example: Example) -> list[str]:
    figure, panels = _panels(2, 5)
    found = example.histograms()
    for panel, (row, theirs, ours) in zip(panels, found, strict=True):
        panel.bar(range(10), ours, color="lightsteelblue", label="ours")
        panel.plot(theirs, "k.", label="published")
        panel.set_title(_name(row), fontsize=10)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    equal = sum(theirs == ours for _, theirs, ours in found)
    return [
        "## Histograms",
        f"{equal} of the {len(found)} published histograms are regenerated count for count.",
        _save(figure, "histograms", "The published histograms and ours"),
    ]


def _moments(example: Example) -> list[str]:
    rows = [
        [_name(row), row["published_mean"], f"{own.mean:.4f}", row["published_variance"], f"{own.variance:.4f}"]
        for row in published("statistics")
        for own in [example.stage(row)]
    ]
    return ["## Means and variances", table(["Field", "published mean", "ours", "published variance", "ours"], rows)]


def _variograms(example: Example) -> list[str]:
    figure, panels = _panels(2, 4)
    found = example.variograms()
    for panel, name in zip(panels, dict.fromkeys(_name(row) for row, _, _ in found), strict=True):
        theirs, ours = np.transpose([values for row, *values in found if _name(row) == name])
        panel.plot(example.main.lags, ours, label="ours")
        panel.plot(example.main.lags, theirs, "k.", label="published")
        panel.set_title(name, fontsize=10)
        panel.set(xlabel="cells", ylim=(0, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    apart = [[_name(row), row["lag_cells"], f"{a:.3f}", f"{b:.3f}"] for row, a, b in found if abs(a - b) > _ALIKE]
    return [
        "## Variograms",
        f"{len(found) - len(apart)} of the {len(found)} published values are matched within {_ALIKE}. The others are "
        "below. They look like misread digits of the printout.",
        table(["Field", "lag", "published", "ours"], apart),
        _save(figure, "variograms", "The published variograms and ours"),
    ]


def _audits() -> list[str]:
    # Of the sum, so that the variables correlate at 0.7 in both the nugget and the structure.
    nugget, structure = (a + b + 1.4 * (a * b) ** 0.5 for a, b in ((0.2, 1.6), (1.1, 8.4)))
    correlated = {"model.sums.pairs[0].nugget": nugget, "model.sums.pairs[0].structures[0].sill": structure}
    cases = {
        "COSIM, the paper's deck": {},
        "COSIM, symmetric moving average": {"simulation.cosim.moving_average": "symmetric"},
        "COSIM, model with a correlation of 0.7": correlated,
        "100 modern lines, the same model": correlated | {"simulation.preset": "none"},
    }
    results = {name: auditor.audit(auditor.load(DECK, changes)) for name, changes in cases.items()}
    rows = [
        [name, *(f"{block.eta:.4f}" for block in result.blocks), f"{result.mean_error:.4f}"]
        for name, result in results.items()
    ]
    figure, panels = _panels(1, 3, 3.1)
    node = 20 * 50 + 12
    old, new = (result.covariance_map(node) for result in list(results.values())[2:])
    for panel, title, values in zip(
        panels, ("target", "COSIM", "100 modern lines"), (old.target, old.simulated, new.simulated), strict=True
    ):
        style = {"origin": "lower", "extent": (0, 250, 0, 250), "cmap": "RdBu_r", "vmin": -0.8, "vmax": 0.8}
        image = panel.imshow(values.reshape(50, 50), **style)
        panel.set_title(title)
    figure.colorbar(image, ax=panels)
    return [
        "## What the audit shows",
        "The paper's model for the sum is its two direct models added, so its cross covariance is zero and its "
        "cokriging is two krigings. Given a model that does correlate the variables, COSIM misses the whole cross "
        "covariance: conditioning does not restore it, as the paper holds it would.",
        table(["Simulation", "η of Z1", "η of Z1 with Z2", "η of Z2", "error of the mean"], rows),
        _save(figure, "covariances", "The conditional covariance of Z1 with one node"),
        "The program departs from its model in these ways:",
        "- The variables are simulated independently, and conditioning correlates only their means.\n"
        "- The moving average has one term more than the paper's, and so too much variance before the transform.\n"
        "- Each realisation is standardised, so its mean and variance do not fluctuate as the model's do.\n"
        "- The noise for a nugget has 25/12 of the nugget's variance.\n"
        "- A datum's residual is read at a node, and often not the nearest, so data are not honoured.",
    ]


def _approximation() -> list[str]:
    rows = []
    for name, study in (
        ("linear", auditor.Study(auditor.Grid((30, 30)), "1 spherical(16)")),
        ("Hermite, the paper's", auditor.load(HERMITE_DECK, {"grid.shape": [30, 30]})),
    ):
        study = study.with_settings(method="turning-bands", preset="cosim")
        law = auditor.audit(study).law.covariance(range(900))
        fields = auditor.simulate(study, _DRAWS)[:, 0]
        norm = np.linalg.norm(law)
        sampling = np.sqrt((np.trace(law) ** 2 + norm**2) / _DRAWS) / norm
        rows.append([name, f"{np.linalg.norm(np.cov(fields.T) - law) / norm:.3f}", f"{sampling:.3f}"])
    return [
        "## The approximate step",
        "COSIM divides each realisation by its own standard deviation. The audit divides by the root of the expected "
        "variance, and for the Hermite transform takes the result to be Gaussian. Here is that law against the sample "
        f"covariance of {_DRAWS:,} runs: Z1 on 30×30 nodes, with R = 8.",
        table(["Transform", "relative gap", "expected from Gaussian sampling alone"], rows),
    ]


def main() -> None:
    example = Example()
    REPORTS.mkdir(exist_ok=True)
    first, last = example.main.bands_used
    write_report(
        "cosim",
        "The COSIM example",
        "Carr and Myers (1985), *COSIM: a FORTRAN IV program for coconditional simulation*. The published numbers are "
        "that paper's. Written by `python -m experiments.cosim`, from `examples/cosim.deck` and `cosim-hermite.deck`.",
        f"The run uses bands {first} to {last} and ends on the seed {example.main.streams[-1].last_seed}. The paper "
        "prints 4 to 70, and 1910554462.",
        _maps(example),
        *_histograms(example),
        *_moments(example),
        *_variograms(example),
        *_audits(),
        *_approximation(),
        "## What cannot be reproduced",
        "- The paper's text has a symmetric moving average. Its figures come only from one with a term more.\n"
        "- Fig. 12A is said to have no nugget. Its numbers are those of the run with nuggets.\n"
        "- The paper prints no values at its test points, so ours cannot be checked.\n"
        "- Its sample deck differs from its Fig. 8 in the last four data. The figure's are used.",
    )


if __name__ == "__main__":
    main()
