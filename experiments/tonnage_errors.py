"""How often the 95 % intervals of the grade–tonnage check hold the figures that brute force gives."""

from collections import defaultdict

import numpy as np

import auditor
from experiments.reporting import table, write_report

STUDIES = 24
SEEDS = 16
BRUTE_FORCE = 60_000
BUDGETS = 192, 2048  # realisations: the least that is given by default, and enough for most goals
FIGURES = {"bias": "bias", "spread_ratio": "ratio of spreads", "coverage": "coverage"}


def case(seed: int) -> auditor.Study:
    """Lognormal grades on about 400 nodes, with blocks of 2 to 9 nodes; all else at random."""
    random = np.random.default_rng(seed)
    shape, block = [((20, 20), 2), ((24, 18), 3), ((10, 10, 4), 2)][seed % 3]
    grid = auditor.Grid(shape, mask=random.random(shape) < 0.8 if random.random() < 0.3 else None)
    sill = random.uniform(0.3, 1.2)
    nugget = random.choice([0.05, 0.3])
    structure = auditor.Structure(str(random.choice(["spherical", "exponential"])), sill, random.uniform(3, 14))
    places = random.uniform(0, shape, (random.integers(10, 60), len(shape)))
    data = auditor.Data(places, np.exp(sill**0.5 * random.normal(size=len(places))), "log")
    settings = [
        {"path": "random", "neighbours": random.choice([4, 8, 16]), "kriging": "ordinary"},
        {"path": "maxmin", "neighbours": random.choice([4, 8, 16])},
        {"method": "turning-bands", "lines": 20},
        {"method": "lu"},
    ][seed % 4]
    model = auditor.Model([structure], nugget * sill)
    return auditor.Study(grid, model, settings, data, checks={"block": block})


def brute_force(study: auditor.Study) -> dict[tuple[float, str], dict[str, float]]:
    """At four cut-offs, the last seldom reached. Both laws are given the same noise, which steadies their ratios."""
    result = auditor.audit(study)
    block = study.checks.block
    assert block is not None
    cells = (study.targets.coordinates + 0.5) // block[0]
    members = np.eye(len(cells))[np.unique(cells, axis=0, return_inverse=True)[1].ravel()]
    members = members[:, members.any(axis=0)]
    white = np.random.default_rng(0).normal(size=(BRUTE_FORCE, len(cells)))
    sides = []
    for law in result.law, result.target:
        values, vectors = np.linalg.eigh(law.covariance())
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        sides.append(np.exp(law.mean + white @ root) @ (members / members.sum(axis=0)))
    truths = {}
    for cutoff in [*np.quantile(sides[1][:2000], [0.3, 0.7, 0.9]), np.quantile(sides[1].max(axis=1), 0.92)]:
        amounts = []
        for blocks in sides:
            tonnage, metal = (((blocks > cutoff) * each) @ members.mean(axis=0) for each in (1, blocks))
            amounts.append({"tonnage": tonnage, "metal": metal, "grade": metal[tonnage > 0] / tonnage[tonnage > 0]})
        for quantity, ours in amounts[0].items():
            right = amounts[1][quantity]
            low, high = np.quantile(ours, [0.1, 0.9], method="inverted_cdf")
            truths[float(cutoff), quantity] = {
                "bias": ours.mean() / right.mean() - 1,
                "spread_ratio": ours.std() / right.std(),
                "coverage": np.mean((low - 1e-12 <= right) & (right <= high + 1e-12)),
            }
    return truths


def main() -> None:
    gaps: dict[tuple[str, str], list[float]] = defaultdict(list)
    for number in range(STUDIES):
        truths = brute_force(study := case(number))
        cutoffs = sorted({cutoff for cutoff, _ in truths})
        for seed in range(SEEDS):
            budget = BUDGETS[seed % 2]
            # Without the rare cut-off, the draws stop when the goals are met.
            chosen = cutoffs if budget == BUDGETS[0] else cutoffs[:3]
            checks = study.checks.replace(cutoffs=chosen, seed=SEEDS * number + seed, max_realisations=budget)
            for row in auditor.audit(study.replace(checks=checks)).grade_tonnage:
                group = "rare, 192" if row.cutoff == cutoffs[3] else f"usual, {budget:,}"
                for key, truth in truths[row.cutoff, row.quantity].items():
                    if (value := getattr(row, key)) is not None:
                        error = max(getattr(row, f"{key}_standard_error"), 1e-9)
                        gaps[group, key].append((value - truth) / error)
    rows = []
    for (group, key), found in sorted(gaps.items(), key=lambda item: item[0][0], reverse=True):
        sizes = np.abs(found)
        shares = (f"{np.mean(sizes <= limit):.1%}" for limit in (1.96, 3))
        rows.append([*group.split(", "), FIGURES[key], f"{len(found):,}", *shares, f"{np.median(found):+.2f}"])
    write_report(
        "tonnage-errors",
        "Are the error bars of tonnage and metal honest?",
        f"{STUDIES} seeded studies of lognormal grades on about 400 nodes (2-D and 3-D, some masked; sequential, "
        f"turning bands and LU), each audited with {SEEDS} seeds. The right figures come from {BRUTE_FORCE:,} "
        "realisations of each law, drawn from its dense covariance matrix. Each audit gives tonnage, metal and mean "
        "grade of blocks.",
        'The "usual" cut-offs leave 70, 30 and 10 % of the blocks above them. Only 8 % of realisations have any '
        'block above the "rare" one. The budget is `checks.max_realisations`: the largest grids get 192 by default, '
        "and with 2,048 the draws stop early if the errors meet their goals.",
        "An honest estimate lies within 1.96 standard errors of the right figure 95 % of the time, and within 3, "
        "which is the rule for findings and for the gate, 99.7 % of the time. The gap is in standard errors.",
        table(["cut-offs", "budget", "figure", "estimates", "within 1.96", "within 3", "median gap"], rows),
    )


if __name__ == "__main__":
    main()
