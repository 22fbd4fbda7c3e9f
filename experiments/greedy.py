"""Greedy selection of neighbours beside the nearest ones, and how much of its η is a matter of ties."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

import auditor
from experiments import paper
from experiments.reporting import table, write_report

COUNTS = 10, 20, 50
MODELS = (10, 0), (40, 0), (10, 0.3)  # range and nugget
FORMS = {
    "1 − 1.5h + 0.5h³": lambda h: 1 - 1.5 * h + 0.5 * h**3,
    "1 − h(1.5 − 0.5h²)": lambda h: 1 - h * (1.5 - 0.5 * h * h),
}


def pick(matrix: np.ndarray, count: int, decimals: int | None) -> list[int]:
    """Greedy picks for the last point among the others. Without `decimals`, rounding settles ties."""
    variances = np.diag(matrix)[:-1].copy()
    covariances = matrix[-1, :-1].copy()
    factor = np.zeros((count, len(variances)))
    picks = []
    for step in range(min(count, len(variances))):
        gains = np.where(variances > 1e-10, covariances**2 / np.maximum(variances, 1e-10), -1)
        picks.append(best := int(np.argmax(gains if decimals is None else gains.round(decimals))))
        root = np.sqrt(variances[best])
        factor[step] = (matrix[best, :-1] - (factor[:step, best, None] * factor[:step]).sum(axis=0)) / root
        covariances = covariances - factor[step] * covariances[best] / root
        variances = variances - factor[step] ** 2
    return picks


def dense_eta(study: auditor.Study, reach: float, nugget: float, form: str, decimals: int | None) -> float:
    path = auditor.audit(study).matrices().path
    distances = cdist(*[study.targets.coordinates[path]] * 2)
    target = (1 - nugget) * FORMS[form](np.minimum(distances / reach, 1)) + nugget * (distances == 0)
    factor = np.zeros_like(target)
    for step in range(len(path)):
        near = np.lexsort((path[:step], distances[step, :step]))[:100]
        used = near[pick(target[np.ix_(*[[*near, step]] * 2)], study.simulation.neighbours, decimals)]
        weights = np.linalg.solve(target[np.ix_(used, used)], target[used, step])
        factor[step, step] = 1
        factor[step, used] = -weights
        factor[step] /= np.sqrt(1 - weights @ target[used, step])
    inverse = solve_triangular(factor, np.eye(len(path)), lower=True)
    return float(np.linalg.norm(inverse @ inverse.T - target) / np.linalg.norm(target))


def main() -> None:
    rows = []
    ties = []
    for reach, nugget in MODELS:
        study = paper.study(reach=reach, nugget=nugget, neighbours=10)
        ours = zip(paper.etas(study, COUNTS), paper.etas(study.with_settings(selection="greedy"), COUNTS), strict=True)
        rows.append([reach, nugget, *(f"{nearest:.4f} → {greedy:.4f}" for nearest, greedy in ours)])
        variants = [(next(iter(FORMS)), 11), *((form, None) for form in FORMS)]
        ties.append([reach, nugget, *(f"{dense_eta(study, reach, nugget, *each):.4f}" for each in variants)])
    write_report(
        "greedy",
        "Greedy selection of neighbours",
        "Exact η on 65×65, midpoint path, spherical model. Each cell is nearest → greedy.",
        table(["range", "nugget", *(f"k = {count}" for count in COUNTS)], rows),
        "On a regular path, mirror-image candidates lower the variance by exactly as much. auditor takes the nearer, "
        "then the lower grid index, so that η does not depend on units or origin. A plain argmax leaves the choice to "
        "rounding, and at k = 10 η then changes with how the spherical formula is written. A dense calculation at "
        "k = 10 shows by how much:",
        table(["range", "nugget", "ties by the rule", *(f"argmax, {form}" for form in FORMS)], ties),
    )


if __name__ == "__main__":
    main()
