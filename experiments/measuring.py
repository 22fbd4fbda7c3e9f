"""How often the 95 % intervals from `measure` hold the exact η and the exact error of the mean."""

import warnings
from collections.abc import Iterator

import numpy as np

import auditor
from experiments.reporting import table, write_report

SETS = 500
MODEL = "0.1 nugget + 0.9 spherical(6)"
TRIALS = (32, 200), (8, 200), (3, 200), (3, 50)  # neighbours, and realisations in a set


def cases() -> Iterator[tuple[str, auditor.Study]]:
    random = np.random.default_rng(0)
    grid = auditor.Grid((16, 12))
    sites = random.uniform(0, (15, 11), (20, 2))
    values = random.normal(size=20)
    yield "no data", auditor.Study(grid, MODEL)
    yield "no data, ordinary kriging", auditor.Study(grid, MODEL, {"kriging": "ordinary"})
    yield "data", auditor.Study(grid, MODEL, data=auditor.Data(sites, values))
    points = auditor.Points(random.uniform(0, (15, 11), (150, 2)))
    yield (
        "points, data, unknown mean",
        auditor.Study(points, MODEL, {"kriging": "ordinary"}, auditor.Data(sites, values)),
    )
    masked = auditor.Grid((12, 10), mask=random.random((12, 10)) < 0.8)
    pair = [[1, 0.7], [0.7, 1]]
    yield "a mask, two variables", auditor.Study(masked, auditor.Intrinsic(MODEL, pair).model())
    yield "data, flat tails", auditor.Study(grid, MODEL, data=auditor.Data(sites, np.exp(values), "normal-score"))


def held(intervals: list[tuple[float, float]], truth: float) -> str:
    return f"{np.mean([low <= truth <= high for low, high in intervals]):.1%}"


def trial(study: auditor.Study, count: int) -> list[object]:
    exact = auditor.audit(study, exact=True)
    with warnings.catch_warnings(action="ignore"):
        fields = auditor.simulate(study, SETS * count)
    found = [auditor.measure(study, each, threads=1) for each in np.split(fields, SETS)]
    intervals = [each.eta_interval for each in found]
    mean_error = exact.mean_error or 0.0
    return [
        count,
        f"{exact.eta:.3f}",
        "{:.3f} to {:.3f}".format(*np.median(intervals, axis=0)),
        held(intervals, exact.eta),
        f"{mean_error:.3f}",
        held([each.variables[0].mean_error_interval for each in found], mean_error),
        f"{np.mean([not each.independent for each in found]):.1%}",
    ]


def main() -> None:
    rows = []
    for name, study in cases():
        for seed, (neighbours, count) in enumerate(TRIALS, len(rows)):
            rows.append([name, *trial(study.with_settings(path="random", neighbours=neighbours, seed=seed), count)])
            print(*rows[-1], flush=True)
    headers = (
        "case, realisations, exact η, median interval, holds η, exact error of the mean, holds it, called dependent"
    )
    write_report(
        "measuring",
        "Do the intervals of `measure` hold?",
        f"Sequential realisations of about 200 values ({MODEL}; a random path; 32, 8 and 3 neighbours, for a small, a "
        f"middling and a large η; ordinary kriging without data drifts, and η is then huge). "
        f"Each row is {SETS} separate sets, each measured with no knowledge of the method, "
        "beside the exact audit. The 95 % interval should hold η in 93 to 99 % of sets; a share has a standard error "
        "of about 1 %. Where the truth is near 0, an interval can miss on one side only, and holds it more often. All "
        "the realisations are independent, so the last column counts false alarms.",
        table(headers.split(", "), rows),
    )


if __name__ == "__main__":
    main()
