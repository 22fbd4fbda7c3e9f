"""R's gstat (Pebesma, 2004): `krige` or `predict` with `nsim`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from auditor.kriging.unique import UniqueKriging
from auditor.law.operations import LowRank, Sum
from auditor.methods.method import Outcome
from auditor.methods.problem import Problem
from auditor.methods.sequential.method import build, one_path
from auditor.methods.settings import Simulation
from auditor.programs.preset import SEQUENTIAL_KEYS, Preset, PresetJob, call_arguments
from auditor.space.neighbourhood import Search
from auditor.space.targets import Grid
from auditor.values import Indices


def _upper_bits(seed: int) -> Iterator[int]:
    """The upper 16 bits of each number that R's Mersenne Twister gives after `set.seed`."""
    state = [seed]
    for _ in range(50 + 625):  # R scrambles the seed 50 times, and then fills a position and 624 words
        state.append((69069 * state[-1] + 1) % 2**32)
    twister = np.random.MT19937()
    twister.state = {"bit_generator": "MT19937", "state": {"key": np.array(state[-624:], np.uint32), "pos": 624}}
    while True:
        yield from (twister.random_raw(4096) >> 16).tolist()


@lru_cache(maxsize=1)
def r_sample(count: int, seed: int) -> Indices:
    """The permutation that R, since 3.6, gives for `set.seed(seed); sample(count) - 1`."""
    chunks = _upper_bits(seed)
    left = list(range(count))
    path = []
    while left:
        bits = (len(left) - 1).bit_length()
        place = len(left)
        while place >= len(left):
            number = next(chunks) if bits < 16 else next(chunks) << 16 | next(chunks)
            place = number % 2**bits
        path.append(left[place])
        left[place] = left[-1]
        left.pop()
    return np.array(path)


def _with_trend(problem: Problem, outcome: Outcome, kriging: UniqueKriging) -> Outcome:
    """Add to a law of simple kriging a trend, whose coefficients are drawn from their fit to all the data."""
    assert outcome.steps is not None and problem.field.mean is not None
    layout = problem.layout
    recursion = outcome.steps.recursion
    entries = kriging.factor.entries
    terms = kriging.drift.at(layout.positions, layout.variable)
    sequence = recursion.sequence(layout.size)
    mean = None
    at_data = np.arange(len(terms)) >= layout.size
    # Each term of the trend reaches a node less what the simulation carries there from its values at the data.
    carried = np.column_stack([recursion.solve(sequence, term * at_data) for term in terms.T])
    rest = (terms - carried)[: layout.size]
    if problem.values is not None:
        departures = problem.values[entries - layout.size] - problem.field.mean[entries]
        mean = rest @ np.linalg.solve(kriging.gram, kriging.drift_weights.T @ departures)
    root = np.linalg.solve(np.linalg.cholesky(kriging.gram), rest.T).T
    return replace(outcome, law=Sum(outcome.law, LowRank(root, mean)))


def _one_path(problem: Problem, settings_by_count: Sequence[Simulation], draw: int) -> list[Outcome]:
    """Build the laws along the path that R gives for the seed plus `draw`, or along the study's own path."""
    path = settings_by_count[-1].path
    targets = problem.layout.targets
    target = problem.target(settings_by_count[-1].degree)
    if isinstance(path, str):
        path = r_sample(targets.size, settings_by_count[-1].seed + draw)
        if isinstance(targets, Grid) and targets.mask is not None:
            path = np.flatnonzero(targets.mask)[path]
    outcomes = one_path(problem, [settings.replace(kriging="simple", path=path) for settings in settings_by_count], 0)
    if target.kriging is not None and target.kriging.drift.terms:
        outcomes = [_with_trend(problem, outcome, target.kriging) for outcome in outcomes]
    return [replace(outcome, target=target.law) for outcome in outcomes]


class _Gstat(PresetJob):
    """gstat's sequential simulation: one path for a whole call, and simple kriging about a known or drawn trend."""

    program = "gstat 2.1-6"
    unfollowed = ("its order among equally near neighbours", "omax", "nmin")
    keys = SEQUENTIAL_KEYS | {"drift"}
    rankings = ("euclidean", "covariance")
    own_defaults: ClassVar = {"paths": 1, "neighbours": "all"}

    def search(self, search: Search) -> Search:
        self.require_circle(search)
        self.refuse_sectors(search)
        return search

    @property
    def reports_eta_over_paths(self) -> bool:  # type: ignore[override]
        """Whether the path matters: one serves all realisations of a call, and with all neighbours any is exact."""
        limited = self.settings.neighbours != "all" or self.settings.search.radius is not None
        return limited and self.settings.paths == 1 and isinstance(self.settings.path, str)

    def general(self, settings: Simulation) -> Simulation:
        """The settings in auditor's keys. With `maxdist` alone, the count is the most that one search can hold."""
        if settings.neighbours != "all" or settings.search.radius is None:
            return super().general(settings)
        return settings.replace(total_neighbours=self._most_within(2 * settings.search.radius[0] * (1 + 1e-6)))

    def _most_within(self, width: float) -> int:
        """An upper bound on the nodes and data within any ball of diameter `width`."""
        from scipy.spatial import KDTree

        nodes = 0
        scattered = [] if self.data is None else [self.data.coordinates]
        if isinstance(self.targets, Grid):
            nodes = int(np.prod(np.minimum(width // self.targets.steps + 1, self.targets.counts)))
        else:
            scattered.append(self.targets.coordinates)
        return nodes + sum(
            int(KDTree(each).query_ball_point(each, width, return_length=True).max()) for each in scattered
        )

    def outcomes(self, problem: Problem, settings_by_count: Sequence[Simulation]) -> list[Outcome]:
        return build(problem, settings_by_count, _one_path)

    def describe_general(self, general: Simulation) -> str:
        if general.neighbours == "all":
            general = general.replace(total_neighbours="all")
        if general.degree is None or self.data is None:
            return super().describe_general(general.replace(kriging="simple"))
        drawn = f"{general.drift} trend" if general.degree else "mean"
        return f"{super().describe_general(general.replace(kriging='simple'))} about a drawn {drawn}"

    def program_arguments(self, settings: Simulation) -> str:
        by_variogram = settings.search.ranking == "covariance"
        unlimited = 1e12 if by_variogram else None  # gstat ranks by the variogram only if it has a radius
        arguments = {
            "nmax": "Inf" if settings.neighbours == "all" else settings.neighbours,
            "maxdist": settings.search.radius[0] if settings.search.radius else unlimited,
            "beta": float(self.model.means[0]) if settings.degree is None or self.data is None else None,
            "vdist": "TRUE" if by_variogram else None,
        }
        return call_arguments(arguments, " = ")


PROGRAM = Preset(_Gstat)
