"""How many waves the spectral method needs for the spread of tonnage to be that of a Gaussian field."""

import warnings

import numpy as np

import auditor
from experiments.reporting import table, write_report

USUAL = auditor.Simulation().waves
WAVES = 20, 200, USUAL
CUTOFFS = 0.0, 1.2816  # the median and the ninth decile
CASES = [
    ((64, 64), "spherical(30)", 6000),
    ((64, 64), "gaussian(20)", 6000),
    ((256, 256), "spherical(10)", 3000),
    ((256, 256), "exponential(10)", 3000),
    ((512, 512), "spherical(5)", 1500),
    ((48, 48, 48), "spherical(6)", 2000),
    ((48, 48, 48), "0.1 nugget + 0.9 exponential(24, 24, 8)", 2000),
]
_AT_ONCE = 250


def spreads(study: auditor.Study, count: int, exact: bool) -> tuple[np.ndarray, np.ndarray]:
    """The deviation, over realisations, of the share of nodes above each cut-off; and its relative error."""
    target, shares = auditor.audit(study, exact=False).target if exact else None, []
    for seed in range(count // _AT_ONCE):
        if target is None:
            fields = auditor.simulate(study.with_settings(seed=seed), _AT_ONCE).reshape(_AT_ONCE, -1)
        else:
            fields = target.noise([np.random.default_rng(seed)] * _AT_ONCE).T
        shares.append([(fields > cutoff).mean(axis=1) for cutoff in CUTOFFS])
    squares = (np.hstack(shares) - np.hstack(shares).mean(axis=1, keepdims=True)) ** 2
    return np.sqrt(squares.mean(axis=1)), squares.std(axis=1) / squares.mean(axis=1) / (2 * np.sqrt(count))


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)  # of too few waves, which are the point here
    rows = []
    for shape, model, count in CASES:
        study = auditor.Study(auditor.Grid(shape), model, {"method": "spectral"})
        right, own_errors = spreads(study, count, True)
        found = [spreads(study.with_settings(waves=waves), count, False) for waves in WAVES]
        for place, name in enumerate(["median", "ninth decile"]):
            ratios = [(own[place] / right[place], np.hypot(errors[place], own_errors[place])) for own, errors in found]
            cells = [f"{ratio:.2f} ± {ratio * error:.2f}" for ratio, error in ratios]
            rows.append(["×".join(map(str, shape)), model, f"{count:,}", name, *cells])
            print(*rows[-1], sep=" | ", flush=True)
    write_report(
        "waves",
        "How many waves are enough?",
        "A sum of waves has the model's covariance however few they are, so η cannot tell. What too few get wrong is "
        "how much the share of nodes above a cut-off varies from one realisation to the next. The table gives that "
        "standard deviation over the same for exact Gaussian fields, drawn by circulant embedding, without data. "
        f"It should be within 5 % of 1 at the default of {USUAL:,} waves. The figures are estimates, ± one standard "
        "error.",
        table(["grid", "model", "realisations", "cut-off", *(f"{waves:,} waves" for waves in WAVES)], rows),
    )


if __name__ == "__main__":
    main()
