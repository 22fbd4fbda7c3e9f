"""The README's figure: the demo's error, and what cures it."""

from pathlib import Path

import matplotlib.pyplot as plt

import auditor
from experiments.reporting import REPORTS


def main() -> None:
    study = auditor.load(Path(__file__).parents[1] / "examples" / "gold.toml", {"gate.max_eta": 0.05})
    choices = auditor.Choices(pin=["path"], greedy=False)
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
    auditor.figures.covariance_map(auditor.audit(study), left, show="difference")
    auditor.figures.eta_curves(auditor.recommend(study.replace(recommend=choices)), right)
    figure.savefig(REPORTS / "demo.png", dpi=90)


if __name__ == "__main__":
    main()
