"""The search that a job used, since a default is easily taken for something else."""

from typing import Any

from auditor.methods.job import Job
from auditor.methods.problem import Problem
from auditor.space.ellipsoid import three_radii
from auditor.wording import by


def searches(job: Job, problem: Problem) -> list[dict[str, Any]]:
    """For each variable: `radius` (None if unlimited), and the `shape` and `angles` that rank neighbours."""
    if "search" not in job.method.keys or not (problem.layout.data or "path" in job.method.keys):
        return []
    if not job.method.searches(job.outline, job.settings):
        return []
    found = []
    for variable, name in enumerate(problem.model.names):
        search, (shape, angles) = job.settings.of_variable(name).search, problem.search_shape(variable)
        angles = angles if search.angles is None else search.angles
        found.append({"variable": name, "radius": search.radius, "shape": search.radius or shape, "angles": angles})
    return found


def search_sentence(found: list[dict[str, Any]], dimensions: int) -> str:
    def words(search: dict[str, Any]) -> str:
        radii = three_radii(search["shape"])[: 3 if any(search["angles"][1:]) else max(dimensions, 2)]
        if len(set(radii)) == 1:
            return f"within {radii[0]:g}" if search["radius"] else "unlimited, by plain distance"
        angles = zip(("azimuth", "dip", "roll"), search["angles"], strict=False)
        shape = by(radii) + "".join(f", {name} {angle:g}°" for name, angle in angles if angle)
        return f"within {shape}" if search["radius"] else f"unlimited, in the shape of the ranges {shape}"

    each = {search["variable"]: words(search) for search in found}
    if len(set(each.values())) > 1:
        return " Search: " + "; ".join(f"for {name} {text}" for name, text in each.items()) + "."
    return "".join(f" Search: {text}." for text in set(each.values()))
