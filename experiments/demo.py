"""The README's figure: the error in the tutorial's metal, before and after its cure."""

from pathlib import Path

import matplotlib.pyplot as plt

import auditor
from experiments.reporting import REPORTS


def main() -> None:
    study = auditor.load(Path(__file__).parents[1] / "examples" / "copper" / "copper.toml")
    figure, axes = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained", sharey=True)
    settings = {
        "With 12 neighbours, on one path": study.simulation,
        "Spectral": {"method": "spectral", "kriging": "ordinary"},
    }
    for ax, (name, simulation) in zip(axes, settings.items(), strict=True):
        result = auditor.audit(study.replace(simulation=simulation))
        auditor.figures.grade_tonnage_curves(result, ax, quantity="metal", relative=True)
        ax.set(xlabel="cut-off, % Cu")
        ax.text(0.02, 0.05, name, transform=ax.transAxes, fontsize=13)
    figure.savefig(REPORTS / "demo.png", dpi=90)


if __name__ == "__main__":
    main()
