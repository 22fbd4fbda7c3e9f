"""Describing the search that a job used, since users easily mistake what its defaults are."""

from typing import Any

from auditor.methods.job import Job
from auditor.methods.problem import Problem
from auditor.space.ellipsoid import three_radii
from auditor.space.neighbourhood import Search
from auditor.wording import by

_RANKINGS = {"euclidean": "ranked by plain distance", "covariance": "ranked by covariance"}


def searches(job: Job, problem: Problem) -> list[dict[str, Any]]:
    """Each variable's search, for the JSON: `radius` (None if unlimited), and the ellipsoid's `shape` and `angles`.

    The keys of the ranking, the sectors and the holes follow, where they are not the defaults.
    """
    if "search" not in job.method.keys or not (problem.layout.data or "path" in job.method.keys):
        return []
    if not job.method.searches(job.problem_size, job.settings):
        return []
    found = []
    for variable, name in enumerate(problem.model.names):
        search = job.settings.of_variable(name).search
        shape, angles = problem.search_shape(variable)
        angles = angles if search.angles is None else search.angles
        shape = search.radius or ((1.0,) if getattr(search, "ranking", "") == "euclidean" else shape)
        found.append({"variable": name, "radius": search.radius, "shape": shape, "angles": angles} | _rules(search))
    return found


def _rules(search: Search) -> dict[str, Any]:
    """The keys of ranking, sectors and holes that are not at their defaults; none for another program's search."""
    if not isinstance(search, Search):
        return {}
    keys = "ranking", "sectors", "split_vertically", "per_sector", "per_hole"
    return {key: getattr(search, key) for key in keys if getattr(search, key) != getattr(Search(), key)}


def _rule_words(rules: dict[str, Any]) -> str:
    clauses = []
    if rules.get("ranking") in _RANKINGS:
        clauses.append(_RANKINGS[rules["ranking"]])
    sectors = rules.get("sectors", 1) * (2 if rules.get("split_vertically") else 1)
    if sectors > 1:
        limit = f" of up to {rules['per_sector']}" if "per_sector" in rules else ""
        clauses.append(f"{sectors} sectors{limit}")
    if "per_hole" in rules:
        clauses.append(f"at most {rules['per_hole']} from a hole")
    return "".join(f", {clause}" for clause in clauses)


def search_rules(search: Search) -> str:
    """Clauses on the ranking, the sectors and the holes, each after a comma."""
    return _rule_words(_rules(search))


def search_sentence(found: list[dict[str, Any]], dimensions: int) -> str:
    """Word what `searches` found as a sentence, after a blank; empty if there is no search."""

    def words(search: dict[str, Any]) -> str:
        radii = three_radii(search["shape"])[: 3 if any(search["angles"][1:]) else max(dimensions, 2)]
        if len(set(radii)) == 1:
            plain = "unlimited" if "ranking" in search else "unlimited, by plain distance"
            return f"within {radii[0]:g}" if search["radius"] else plain
        angles = zip(("azimuth", "dip", "roll"), search["angles"], strict=False)
        shape = by(radii) + "".join(f", {name} {angle:g}°" for name, angle in angles if angle)
        return f"within {shape}" if search["radius"] else f"unlimited, in the shape of the ranges {shape}"

    each = {search["variable"]: words(search) + _rule_words(search) for search in found}
    if len(set(each.values())) > 1:
        return " Search: " + "; ".join(f"for {name} {text}" for name, text in each.items()) + "."
    return "".join(f" Search: {text}." for text in set(each.values()))
