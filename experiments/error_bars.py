"""How often the 95 % interval of an estimated η holds the exact one."""

import numpy as np

import auditor
from auditor.api.auditing.laws import Built, build, estimate
from auditor.checks.covariances.exact import exact_mismatch
from auditor.programs import job_of
from auditor.runtime.cluster import Lazy, resources
from experiments.reporting import table, write_report

CASES = 1600


def case(seed: int, side: int = 36) -> tuple[str, auditor.Study]:
    """By turns a short or a long range, with or without data; all else at random."""
    random = np.random.default_rng(seed)
    long = seed % 2
    conditional = seed // 2 % 2
    shape = [(side, side), (side, side), (2 * side, side // 2), (side // 3, side // 3, side // 5)][random.integers(4)]
    targets = auditor.Grid(shape, mask=random.random(shape) < 0.8 if random.random() < 0.25 else None)
    if random.random() < 0.15:
        targets = auditor.Points(random.uniform(0, shape, (targets.size, len(shape))))
    reach = 2 + max(shape) * (random.uniform(0.6, 2) if long else random.uniform(0.05, 0.2))
    nugget = random.choice([0, 0.1, 0.3])
    model = auditor.Model(
        [auditor.Structure(str(random.choice(["spherical", "exponential"])), 1 - nugget, reach)], nugget
    )
    paths = ["random", "maxmin", "row-wise"] + (["midpoint", "multigrid"] if isinstance(targets, auditor.Grid) else [])
    settings = auditor.Simulation(
        path=str(random.choice(paths)),
        seed=seed,
        neighbours=random.choice([8, 12, 20, 32]),
        kriging=str(random.choice(["simple", "ordinary"])) if conditional else "simple",
    )
    data = auditor.Data(random.uniform(0, shape, (random.integers(5, 60), len(shape)))) if conditional else None
    return f"{['short', 'long'][long]} range, {['no data', 'data'][conditional]}", auditor.Study(
        targets, model, settings, data
    )


def standard_gap(study: auditor.Study) -> tuple[float, int]:
    """The estimate less the exact η, in standard errors; and the products that it took."""
    with resources():
        job = job_of(study)
        comparison = Lazy(Built.comparison, build(job, job.problem()))
        exact = exact_mismatch(comparison).mismatches[0]
        estimated = estimate(study, comparison)
    return (estimated.eta - exact.eta) / estimated.error, estimated.probes


def main() -> None:
    groups: dict[str, list[tuple[float, int]]] = {}
    for seed in range(CASES):
        name, study = case(seed)
        groups.setdefault(name, []).append(standard_gap(study))
    groups["all"] = [each for group in groups.values() for each in group]
    rows = []
    for name, group in groups.items():
        gaps, probes = np.transpose(group)
        held = f"{np.mean(np.abs(gaps) <= 1.96):.1%}"
        rows.append([name, len(gaps), held, f"{gaps.mean():+.2f}", f"{gaps.std():.2f}", f"{np.median(probes):.0f}"])
    write_report(
        "error-bars",
        "Are the error bars honest?",
        "Seeded cases of about 1,300 nodes (grids, masked grids and points, in 2-D and 3-D; five paths; 8 to 32 "
        "neighbours), each audited both exactly and by estimate, with the default precision of 1 %. The interval is "
        "the estimate ± 1.96 standard errors. It should hold the exact η in 93 to 99 % of cases, and the gaps, in "
        "standard errors, should have a mean of 0 and a deviation of 1.",
        table(["cases", "count", "interval holds η", "mean gap", "deviation", "median products"], rows),
    )


if __name__ == "__main__":
    main()
