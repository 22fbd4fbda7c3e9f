"""How many waves the spectral method needs for a Gaussian field, with and without data."""

import warnings

import numpy as np

import auditor
from experiments.reporting import table, write_report

USUAL = auditor.Simulation().waves
WAVES = 20, 200, USUAL
CUTOFFS = 0.0, 1.2816  # the median and the ninth decile
WITHOUT_DATA = [
    ((64, 64), "spherical(30)", 6000),
    ((64, 64), "gaussian(20)", 6000),
    ((256, 256), "spherical(10)", 3000),
    ((256, 256), "exponential(10)", 3000),
    ((512, 512), "spherical(5)", 1500),
    ((48, 48, 48), "spherical(6)", 2000),
    ((48, 48, 48), "0.1 nugget + 0.9 exponential(24, 24, 8)", 2000),
]
DENSE_DATA = [  # the nodes (a grid's shape, or a count of points in a square of 40), the model, and the data's count
    ((1000,), "exponential(2000)", 150),
    ((1000,), "cubic(2000)", 150),
    ((1000,), "gaussian(30)", 150),
    ((1000,), "1e-6 nugget + hole-effect(40)", 150),
    ((40, 40), "spherical(80)", 400),
    ((40, 40), "exponential(600)", 400),
    ((40, 40), "cubic(600)", 400),
    ((40, 40), "gaussian(9)", 400),
    ((40, 40), "matern(40, smoothness=3.5)", 400),
    ((40, 40), "cubic(2000, 30, azimuth=30)", 400),
    ((40, 40), "0.999 gaussian(40) + 0.001 cubic(20)", 400),
    ((40, 40), "1e-8 nugget + gaussian(40)", 400),
    ((40, 40), "0.05 nugget + 0.95 cubic(100)", 400),
    ((40, 40), auditor.Intrinsic("cubic(100)", [[1, 0.9], [0.9, 1]]).model(), 400),
    (1600, "cubic(100)", 400),
    ((14, 14, 10), "spherical(40, 40, 10)", 600),
    ((14, 14, 10), "cubic(400)", 600),
    ((14, 14, 10), "gaussian(7)", 600),
    ((14, 14, 10), "matern(30, smoothness=1.5)", 600),
]
PATTERNS = [  # a square grid's side, the model, the data's mean spacing, whether they are regular, and the waves
    (160, "spherical(40)", 4, False, USUAL),
    (160, "cubic(20)", 4, False, USUAL),
    (120, "spherical(40)", 6, True, USUAL),
    (160, "0.1 nugget + 0.9 spherical(40)", 4, True, USUAL),
    (160, "spherical(40)", 4, True, USUAL),
    (160, "spherical(40)", 4, True, 10 * USUAL),
]
_AT_ONCE = 250
_DENSE_COUNT = 1000  # realisations
_PATTERN_COUNT = 4000
_RESAMPLES = 200  # of the realisations, for a standard error


def batches(law: auditor.Law, count: int):
    """Realisations less their mean, one a column."""
    for batch in range(count // _AT_ONCE):
        yield law.noise([np.random.default_rng([batch, number]) for number in range(_AT_ONCE)])


def tonnages(law: auditor.Law, count: int) -> np.ndarray:
    """A row for the share of nodes above each cut-off, and one for the domain's average; a column a realisation."""
    rows = []
    for noise in batches(law, count):
        fields = noise + law.mean[:, None]
        rows.append([*((fields > cutoff).mean(axis=0) for cutoff in CUTOFFS), fields.mean(axis=0)])
    return np.hstack(rows)


def width(values: np.ndarray, axis: int) -> np.ndarray:
    return np.quantile(values, 0.9, axis) - np.quantile(values, 0.1, axis)


def ratio(statistic, found: np.ndarray, right: np.ndarray) -> str:
    """The statistic of one sample over that of another, with its standard error by the bootstrap."""
    random = np.random.default_rng(0)
    above, below = (statistic(random.choice(each, (_RESAMPLES, len(each))), 1) for each in (found, right))
    return f"{statistic(found, 0) / statistic(right, 0):.2f} ± {np.std(above / below):.2f}"


def named(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape))


def without_data():
    for shape, model, count in WITHOUT_DATA:
        study = auditor.Study(auditor.Grid(shape), model, {"method": "spectral"})
        audits = [auditor.audit(study.with_settings(waves=waves), exact=False) for waves in WAVES]
        right = tonnages(audits[0].target, count)
        found = [tonnages(audit.law, count) for audit in audits]
        for row, name in enumerate(["median", "ninth decile"]):
            yield [named(shape), model, f"{count:,}", name, *(ratio(np.std, own[row], right[row]) for own in found)]


def moments(law: auditor.Law, variances: np.ndarray) -> list[str]:
    """Of the residuals over their kriging deviations: variance, kurtosis, and the median realisation's variance."""
    free = variances > 1e-13  # a smaller one is rounding
    squares = np.hstack(list(batches(law, _DENSE_COUNT)))[free] ** 2 / variances[free, None]
    figures = squares.mean(), np.mean(squares**2) / squares.mean() ** 2, np.median(squares.mean(axis=0))
    return [f"{figure:.2f}" for figure in figures]


def dense_data():
    for nodes, model, count in DENSE_DATA:
        random = np.random.default_rng(0)
        on_grid = isinstance(nodes, tuple)
        targets = auditor.Grid(nodes) if on_grid else auditor.Points(random.uniform(0, 39, (nodes, 2)))
        extent = targets.coordinates.max(axis=0)
        if len(extent) == 1:  # at random, some would all but coincide
            sites = (np.arange(count) + random.uniform(0, 0.5, count)) * extent / count
        else:
            sites = random.uniform(0, extent, (count, len(extent)))
        audit = auditor.audit(auditor.Study(targets, model, {"method": "spectral"}, auditor.Data(sites)))
        variances = audit.target.variances()
        yield [
            named(nodes) if on_grid else f"{nodes:,} points",
            model if isinstance(model, str) else "cubic(100), two variables correlated 0.9",
            count,
            f"{np.median(variances):.0e}",
            *moments(audit.law, variances),
        ]


def patterns():
    for side, model, spacing, regular, waves in PATTERNS:
        random = np.random.default_rng(0)
        grid = auditor.Grid((side, side))
        nodes = np.flatnonzero((grid.coordinates % spacing == spacing // 2).all(axis=1))
        if not regular:
            nodes = random.choice(grid.size, len(nodes), replace=False)
        truth = auditor.audit(auditor.Study(grid, model, {"method": "spectral"}), exact=False).target.noise([random])
        data = auditor.Data(grid.coordinates[nodes], truth[nodes, 0])
        audit = auditor.audit(auditor.Study(grid, model, {"method": "spectral", "waves": waves}, data), exact=False)
        found = tonnages(audit.law, _PATTERN_COUNT)
        right = tonnages(audit.target, _PATTERN_COUNT)
        yield [
            named(grid.shape),
            model,
            f"{len(nodes):,} {'regular' if regular else 'at random'}",
            f"{waves:,}",
            ratio(np.std, found[0], right[0]),
            *(ratio(width, own, exact) for own, exact in zip(found, right, strict=True)),
            "yes" if any("not Gaussian" in warning for warning in audit.warnings) else "no",
        ]


def shown(rows) -> list[list[object]]:
    kept = []
    for row in rows:
        print(*row, sep=" | ", flush=True)
        kept.append(row)
    return kept


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)  # of too few waves, which are the point here
    write_report(
        "waves",
        "How many waves are enough?",
        "A sum of waves has the model's covariance however few they are, so η cannot tell whether it is Gaussian. "
        "The figures here are estimates from realisations, ± one standard error. Exact Gaussian fields are drawn by "
        "circulant embedding.",
        "## Without data",
        "What too few waves get wrong is how much the share of nodes above a cut-off varies from one realisation to "
        "the next. The table gives that standard deviation over the same for exact fields. It should be within 5 % of "
        f"1 at the default of {USUAL:,} waves. A row's figures share one sample of exact fields, and so its error.",
        table(
            ["grid", "model", "realisations", "cut-off", *(f"{waves:,} waves" for waves in WAVES)],
            shown(without_data()),
        ),
        "## At the nodes, given dense data",
        "Kriging leaves only the high frequencies, which for a smooth model hold a tiny share of the sill. Each node's "
        "residual is divided by its kriging deviation, and all are pooled over "
        f"{_DENSE_COUNT:,} realisations of {USUAL:,} waves. A Gaussian field has a variance of 1 and a kurtosis of 3. "
        "Its median realisation's variance is a little under 1, and more so where few residuals are independent. The "
        "data lie between the nodes.",
        table(
            ["nodes", "model", "data", "median kriging variance", "variance", "kurtosis", "median realisation"],
            shown(dense_data()),
        ),
        "## Over the domain, given data",
        "The error of the domain's average comes from the few waves that are in step with the data, if those lie on a "
        "regular pattern. Its variance stays right, but most realisations have too little of it. The table gives the "
        "standard deviation (sd) and the P10–P90 of the share of nodes above a cut-off, and of the domain's average, "
        f"over the same for exact fields, from {_PATTERN_COUNT:,} realisations of each. The last column says whether "
        "auditor warns, which it does where it estimates the average's ratio at under 0.8.",
        table(
            [
                *("grid", "model", "data", "waves"),
                *("sd, median", "P10–P90, median", "P10–P90, ninth decile", "P10–P90, average", "warns"),
            ],
            shown(patterns()),
        ),
    )


if __name__ == "__main__":
    main()
