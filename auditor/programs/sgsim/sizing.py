"""The cost, memory and description of sgsim's settings, and their alternatives, before anything is built."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from auditor.methods.conditioning import system_cost
from auditor.methods.method import ProblemSize
from auditor.model.model import Model
from auditor.programs.sgsim.covariance import SearchEllipsoid
from auditor.programs.sgsim.lattice import Lattice
from auditor.programs.sgsim.node_search import half_widths
from auditor.programs.sgsim.settings import LARGEST_LENGTH, OctantSearch, SgsimSettings
from auditor.space.ellipsoid import three_angles, three_radii
from auditor.values import Floats, Indices
from auditor.wording import by

_MORE_DATA = 24  # the count of data that `recommend` tries, if the file has fewer


def _is_two_part(problem_size: ProblemSize, settings: SgsimSettings) -> bool:
    return problem_size.sites > 0 and not settings.assign_data


def _width(problem_size: ProblemSize, settings: SgsimSettings) -> int:
    """The most neighbours in a kriging system: nodes, and in the two-part search also data."""
    nodes = min(settings.allowed(settings.neighbours), problem_size.nodes - 1)
    data = min(settings.allowed(settings.data_neighbours), problem_size.sites)
    return nodes + data if _is_two_part(problem_size, settings) else nodes


def cost(problem_size: ProblemSize, settings: SgsimSettings) -> float:
    return system_cost(_width(problem_size, settings))


def memory(problem_size: ProblemSize, settings: SgsimSettings) -> float:
    """The bytes that the laws take: on each path, a node has an index and a weight, 12 bytes, for each neighbour."""
    return problem_size.nodes * ((12 * _width(problem_size, settings) + 40.0) * settings.paths + 100)


def describe(problem_size: ProblemSize, settings: SgsimSettings) -> str:
    path = f"{settings.path} path"
    data = f" and {settings.allowed(settings.data_neighbours)} data" if _is_two_part(problem_size, settings) else ""
    words = [
        f"sgsim {settings.release} in {settings.arithmetic} arithmetic",
        f"its first {path}" if settings.paths == 1 else f"ensemble of its first {settings.paths} {path}s",
        f"{settings.allowed(settings.neighbours)} nodes{data} within {by(settings.search.radius)}",
        "data moved to nodes" if problem_size.sites > 0 and settings.assign_data else "",
        f"{settings.kriging} kriging",
    ]
    return ", ".join(filter(None, words))


def _section(lattice: Lattice, settings: SgsimSettings) -> Floats:
    """The matrix that takes steps along the grid's axes of more than one node to units of the search radius."""
    matrix = SearchEllipsoid.of(settings).matrix
    live = lattice.counts > 1
    # A radius of 0 stretches its axis beyond what can be inverted.
    norms = np.linalg.norm(matrix, axis=1, keepdims=True)
    matrix = matrix / np.maximum(norms / 1e6, 1.0)
    return matrix[:, live] * lattice.spacing[live] / settings.search.radius[0]


def needed_half_widths(lattice: Lattice, settings: SgsimSettings) -> Indices:
    """How many steps the search ellipsoid reaches along each axis, within the grid."""
    steps = np.zeros(3)
    steps[lattice.counts > 1] = np.linalg.norm(np.linalg.pinv(_section(lattice, settings)), axis=1)
    return np.minimum(np.floor(steps * (1 + 1e-6)), lattice.counts - 1).astype(int)


def covering_table(lattice: Lattice, settings: SgsimSettings) -> tuple[int, ...]:
    """The file's table, made odd, and enlarged where it falls short of the search."""
    needed = needed_half_widths(lattice, settings)
    short = needed > half_widths(lattice, settings.lookup_table)
    return tuple(np.where(short, 2 * needed + 1, np.array(settings.lookup_table) | 1).tolist())


def _searches(lattice: Lattice, model: Model, settings: SgsimSettings) -> list[SgsimSettings]:
    """The searches to try: the file's, and multiples of the longest structure's ellipsoid that reach further.

    Those have no octants. Nodes beyond the range still have weights, so twice the range is tried. In three dimensions
    that may overrun sgsim's arrays, so the range itself is tried too.
    """
    longest = model.longest()
    searches = [settings]
    factors = (1, 2) if (lattice.counts > 1).all() else (2,)
    for factor in factors:
        radii = [min(factor * length, LARGEST_LENGTH) for length in three_radii(longest.range).tolist()]
        other = settings.replace(
            search=OctantSearch(radius=radii, angles=tuple(three_angles(longest.angles)), per_sector=0)
        )
        excess = _section(lattice, settings) @ np.linalg.pinv(_section(lattice, other))
        if np.linalg.norm(excess, 2) > 1.01:
            searches.append(other)
    if settings.search.per_sector and len(searches) == 1:
        searches.append(settings.replace(search=settings.search.replace(per_sector=0)))
    return searches


def alternatives(
    lattice: Lattice, model: Model, problem_size: ProblemSize, settings: SgsimSettings, leaves_out: bool
) -> dict[str, Sequence[Any]]:
    """The settings for `recommend` to vary besides the count of nodes.

    Candidates must simulate the same nodes. So if the search for data `leaves_out` some, it stays as it is.
    """
    searches = [settings] if leaves_out else _searches(lattice, model, settings)
    options: dict[str, Sequence[Any]] = {"path": ["random", "multigrid"], "search": [each.search for each in searches]}
    own_data = settings.data_neighbours
    more_data = settings.allowed(min(_MORE_DATA, problem_size.sites))
    if problem_size.sites and not leaves_out:
        options["assign_data"] = [True, False]
    if own_data < more_data:
        options["data_neighbours"] = [own_data, more_data] if own_data else [more_data]
    if not settings.is_old:
        # Where a table covers the search, a larger one changes nothing; a smaller one helps only against overruns.
        covering = tuple(np.max([covering_table(lattice, each) for each in searches], axis=0).tolist())
        own = [tuple(size | 1 for size in settings.lookup_table)] if (lattice.counts > 1).all() else []
        options["lookup_table"] = sorted({*own, covering})
    return options
