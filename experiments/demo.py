"""The README's figure: the error in the tutorial's metal, before and after its cure."""

from pathlib import Path

import matplotlib.pyplot as plt

import auditor
from experiments.reporting import REPORTS


def main() -> None:
    study = auditor.load(Path(__file__).parents[1] / "examples" / "copper" / "copper.toml")
    study = study.replace(checks=study.checks.replace(max_realisations=4096), max_bias=0.02)
    figure, axes = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained", sharey=True)
    for ax, count in zip(axes, (12, 32), strict=True):
        result = auditor.audit(study.with_settings(neighbours=count))
        auditor.figures.grade_tonnage_curves(result, ax, quantity="metal", relative=True)
        ax.set(xlabel="cut-off, % Cu")
        ax.text(0.02, 0.05, f"With {count} neighbours", transform=ax.transAxes, fontsize=13)
    figure.savefig(REPORTS / "demo.png", dpi=90)


if __name__ == "__main__":
    main()
