"""Judging settings over random paths, since the user's program will not take the path of our seed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from auditor.api.auditing.evaluator import Evaluator, PathFigures, PathRequest
from auditor.checks.covariances.mismatch import Mismatch
from auditor.checks.gates import FEWEST_PATHS, Bounds, Gates, Rule, all_pass, any_fails
from auditor.checks.grade_tonnage.draws import BIAS_GOAL
from auditor.checks.grade_tonnage.paths import PathBiases, PathDraws, Scatter, scatter_of
from auditor.errors import InputError
from auditor.methods.settings import Simulation
from auditor.runtime.cluster import Lazy, distribute
from auditor.study import Study

ROUNDS = 1, 2, 4, 8, 12, 16, 24, 32, 48, 64  # the numbers of paths at which the gates are looked at
SIDE_BY_SIDE = 200_000  # values, up to which one law cannot keep the cores busy
_SMALL = 10_000  # values, up to which paths are cheap and differ much


@dataclass(frozen=True)
class OverPaths:
    """How many random paths were tried, and their η, which is None where no gate needed it."""

    count: int
    eta: Scatter | None


def fewest_paths(values: int) -> int:
    """How many paths a pass needs. They are cheap on a small domain, and differ little on a large one."""
    return 16 if values <= _SMALL else 8 if values <= SIDE_BY_SIDE else FEWEST_PATHS


class PathSample:
    """The figures of some settings on the paths tried so far. `refusal` says why one could not be simulated."""

    def __init__(self, study: Study, settings: Simulation, rule: Rule) -> None:
        self.settings = settings
        self.rule = rule
        self.mismatches: list[Mismatch] = []
        self.biases: PathBiases | None = None
        self.refusal: str | None = None
        self._study = study
        self._draws: list[PathDraws] = []
        self._fewest = fewest_paths(study.targets.size * study.model.count)

    def add(self, figures: PathFigures | InputError) -> None:
        """Take in the next path."""
        if isinstance(figures, InputError):
            self.refusal = self.refusal or str(figures)
            return
        if figures.mismatch is not None:
            self.mismatches.append(figures.mismatch)
        if figures.draws is not None and self.refusal is None:
            self._draws.append(figures.draws)
            self.biases = PathBiases(self._draws)

    @property
    def drawn(self) -> int:
        """The number of paths whose bias is known."""
        return len(self._draws)

    @property
    def eta(self) -> Scatter | None:
        if not self.mismatches:
            return None
        return scatter_of(np.array([each.eta for each in self.mismatches]), self._eta_error)

    @property
    def _eta_error(self) -> float:
        """The standard error that estimation leaves in η. All paths share their probes, so it does not average out."""
        return float(np.mean([each.error for each in self.mismatches]))

    @property
    def eta_bounds(self) -> Bounds:
        etas = np.array([each.etas.ravel() for each in self.mismatches])
        return self.rule.bounds(etas, np.mean([each.errors.ravel() for each in self.mismatches], axis=0))

    def gates(self) -> Gates:
        """The study's gates that have figures so far, each with its bounds."""
        study = self._study
        found = []
        if study.max_eta is not None and self.mismatches:
            found.append((self.eta_bounds, study.max_eta))
        if study.max_bias is not None and self.biases is not None:
            found.append((self.biases.bounds(self.rule), study.max_bias))
        return found

    def surely_fails(self) -> bool:
        return self.refusal is not None or any_fails(self.gates())

    def passes(self) -> bool:
        return self.refusal is None and all_pass(self.gates())

    def wanted(self, count: int, eta: bool, bias: bool) -> tuple[int, int]:
        """How many paths are wanted for η, and for the bias: `count` if it is asked for and in doubt, and else 0."""
        for_eta = count if eta and self._eta_in_doubt() else 0
        for_bias = count if bias and self._bias_in_doubt() else 0
        return for_eta, for_bias

    def _eta_in_doubt(self) -> bool:
        """Whether more paths are wanted for η. For an ensemble, each is a whole ensemble."""
        count = len(self.mismatches)
        paths = count * self.settings._paths_in_a_run
        if count < FEWEST_PATHS or paths < self._fewest:
            return True
        gate = self._study.max_eta
        return paths < ROUNDS[-1] and gate is not None and self.eta_bounds.undecided(gate)

    def _bias_in_doubt(self) -> bool:
        """Whether more paths are wanted for the gate on bias, or for the average that is shown."""
        if self.biases is None or self.drawn < self._fewest:
            return True
        if self.drawn >= ROUNDS[-1]:
            return False
        gate = self._study.max_bias
        if gate is not None and self.biases.bounds(self.rule).undecided(gate):
            return True
        scatters = filter(None, map(self.biases.scatter, self.biases.judged))
        return any(each.sd / self.drawn**0.5 > BIAS_GOAL / 2 * max(1 + each.mean, 1) for each in scatters)

    def warnings(self) -> list[str]:
        """Warn of a path that could not be simulated, or of a gate that is still undecided."""
        if self.refusal is not None:
            outcome = ", so no gate can pass" if self._study._has_gate else ""
            return [f"These settings cannot be simulated on every random path{outcome}. {self.refusal}"]
        if self.passes() or self.surely_fails():
            return []
        claim = "the average over paths is" if self.rule is Rule.AVERAGE else "nine paths in ten are"
        return [
            f"After {self.over_paths().count} paths, it is still undecided whether {claim} within the gate, so it "
            "cannot be shown to pass, and fails. Choose settings that are clear of it. If auditor itself will "
            "simulate, gate.any_path = false judges this seed's path alone."
        ]

    def over_paths(self) -> OverPaths:
        return OverPaths(max(self.drawn, len(self.mismatches) * self.settings._paths_in_a_run), self.eta)

    def eta_details(self) -> dict[str, Any]:
        """The `eta_over_paths` of an audit's details."""
        etas = [each.eta for each in self.mismatches]
        return {
            "paths": len(etas),
            "mean": float(np.mean(etas)),
            "sd": float(np.std(etas, ddof=1)),
            "min": min(etas),
            "max": max(etas),
            "exact": not self.mismatches[0].probes,
        }


Wanted = dict[PathSample, tuple[int, int]]
"""Samples whose settings differ only in a rising count, each with the paths wanted for its η and for its bias."""


def add_paths(evaluator: Lazy[Evaluator], values: int, groups: Sequence[Wanted]) -> list[list[PathRequest]]:
    """Bring the samples up to the paths wanted. Return what was asked on each path, which tells the work done."""
    tasks = []
    owners = []
    for group in groups:
        for number in range(max(map(max, group.values()), default=0)):
            requests = []
            for sample, (for_eta, for_bias) in group.items():
                eta = len(sample.mismatches) <= number < for_eta
                bias = sample.drawn <= number < for_bias
                if (eta or bias) and sample.refusal is None:
                    requests.append(PathRequest(sample.settings, sample.rule, eta, bias))
                    owners.append(sample)
            if requests:
                tasks.append((number, requests))
    if not tasks:
        return []
    done = distribute(Evaluator.on_path, evaluator, tasks, "Trying other paths", None if values <= SIDE_BY_SIDE else 1)
    for sample, figures in zip(owners, chain.from_iterable(done), strict=True):
        sample.add(figures)
    return [requests for _, requests in tasks]
