"""The figures that `measure` takes from realisations, and their correction for what a back-transform flattens."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple, TypeVar

import numpy as np

from auditor.api.measuring.dependence import dependence_warnings
from auditor.api.measuring.forms import Forms, TargetFigures, modelled_forms, target_figures
from auditor.api.measuring.pairs import PairSums, pair_sums
from auditor.api.measuring.residuals import Residuals
from auditor.api.measuring.result import (
    MeasuredLag,
    MeasuredRatio,
)
from auditor.api.measuring.singles import RealisationSums, quadratics, realisation_sums
from auditor.api.measuring.squares import (
    SquaredDistance,
    covariance_distance,
    leading_modes,
    mean_distance,
)
from auditor.checks.spread import comparable
from auditor.law.scaled import Scaled
from auditor.methods.problem import Problem
from auditor.programs.program import Reference
from auditor.space.axes import AXES
from auditor.study import Study
from auditor.values import Floats

AnyRatio = TypeVar("AnyRatio", bound=MeasuredRatio)


class MeasuredFigures(NamedTuple):
    """What is estimated from some realisations. Lists have an item for each variable, but for the `variogram`."""

    squares: dict[tuple[int, int], SquaredDistance]
    """η² of each pair of variables."""
    means: list[SquaredDistance]
    variances: list[MeasuredRatio]
    domain_variances: list[MeasuredRatio]
    variogram: list[MeasuredLag]
    gaps: Floats
    """The realisations' mean less the target's, over (variable, node)."""
    dependence: list[str]

    def corrected_by(self, right: "MeasuredFigures") -> "MeasuredFigures":
        """Take off the errors that `right` realisations show too, since those are only the back-transform's."""
        return self._replace(
            squares={pair: square.less(right.squares[pair]) for pair, square in self.squares.items()},
            means=list(map(SquaredDistance.less, self.means, right.means)),
            variances=list(map(_relative_to, self.variances, right.variances)),
            domain_variances=list(map(_relative_to, self.domain_variances, right.domain_variances)),
            variogram=list(map(_relative_to, self.variogram, right.variogram)),
            gaps=self.gaps - right.gaps,
        )


def _relative_to(given: AnyRatio, right: AnyRatio) -> AnyRatio:
    """The `given` figure as a ratio to that of `right` realisations, in place of the target's."""
    if given.ratio is None or not right.ratio:
        return given
    ratio = given.ratio / right.ratio
    error = math.hypot(given.ratio_standard_error or 0.0, ratio * (right.ratio_standard_error or 0.0)) / right.ratio
    return replace(given, target=right.simulated, ratio=ratio, ratio_standard_error=error)


class TargetComparison:
    """Compares realisations with a target, at the nodes that the `given` ones all have."""

    def __init__(self, study: Study, reference: Reference, given: Residuals) -> None:
        self._problem = reference.problem
        self._kept = given.kept
        self._law = reference.law
        if not given.kept.all():
            self._law = Scaled(reference.law, given.kept.ravel().astype(float), reference.law.mean)
        self._forms = Forms(self._problem, study.checks.lags, given.kept)
        self._target = target_figures(self._law, self._problem, self._forms, given.count, study._check_seed)
        averaging = given.kept / given.kept.sum(axis=1, keepdims=True)
        self._domain_variances = quadratics(self._law, averaging[None])[0][..., 0].diagonal()

    def of(self, residuals: Residuals) -> MeasuredFigures:
        """Estimate every figure from these residuals."""
        kept = self._kept
        target = self._target
        gaps = np.zeros(kept.shape)
        if self._law.mean is not None:
            gaps = kept * (residuals.mean - self._law.mean.reshape(kept.shape))
        sums = realisation_sums(residuals, self._law, self._forms, gaps)
        pairs = pair_sums(residuals, sums.lengths)
        variogram = list(_variogram(self._problem, self._forms, target, sums))
        dependence = list(dependence_warnings(residuals, pairs, sums.averages, sums.lengths))
        values, shares = leading_modes(pairs, sums.quadratics, sums.images, target.norms)
        means = []
        variances = []
        domain_variances = []
        for a, sill in enumerate(residuals.sills.tolist()):
            mean = mean_distance(pairs, a, gaps[a] @ gaps[a], sums.along[a], sums.lengths[a])
            mean = mean._replace(slope=float(4 * values[a] / residuals.count), lead=float(shares[a]))
            means.append(mean.over(sill * int(kept[a].sum())))
            variances.append(_ratio(sums.forms[a, 0], target.forms[a, 0], target.form_errors[a, 0], sill))
            domain_variances.append(_ratio(sums.averages[a] ** 2, self._domain_variances[a], 0.0, 1e-3 * sill))
        squares = _squares(residuals, target, sums, pairs)
        return MeasuredFigures(squares, means, variances, domain_variances, variogram, gaps, dependence)


def _squares(
    residuals: Residuals, target: TargetFigures, sums: RealisationSums, pairs: PairSums
) -> dict[tuple[int, int], SquaredDistance]:
    """η² of each block, against the same norm as in an audit. The error of an estimated norm is carried."""
    blurs = residuals.flat_effects()
    found = {}
    # A variable that is known at every node has no norm of its own, but it must not vary.
    direct = np.where(np.diag(target.norms) > 0, np.diag(target.norms), residuals.sills**2)
    values, shares = leading_modes(pairs, sums.quadratics, sums.images, target.norms)
    for a, b in combinations_with_replacement(range(len(blurs)), 2):
        norm = float(target.norms[a, b])
        scale = math.sqrt(direct[a] * direct[b])
        divisor = norm if norm > 1e-24 * scale else scale
        square = covariance_distance(pairs, a, b, sums.quadratics[a, b], norm)
        slope = 4 * values[a] * values[b] * (1 + norm / scale) / residuals.count
        square = square._replace(slope=float(slope), lead=math.sqrt(shares[a] * shares[b])).over(divisor)
        carried = float(target.norm_errors[a, b] / divisor * (1 - square.estimate)) ** 2
        found[a, b] = square._replace(first_order=square.first_order + carried, blur=float(blurs[a] + blurs[b]) / 2)
    return found


def _ratio(squares: Floats, target: float, target_error: float, unit: float) -> MeasuredRatio:
    """A variance or a variogram beside the `target`'s, from each realisation's own `squares`.

    A target that is negligible beside `unit` gives no ratio.
    """
    count = len(squares)
    simulated = float(squares.sum()) / (count - 1)
    error = float(squares.std(ddof=1)) * math.sqrt(count) / (count - 1)
    if not comparable(np.array(target), unit):
        return MeasuredRatio(simulated, max(float(target), 0.0), None, None)
    ratio = simulated / float(target)
    return MeasuredRatio(simulated, float(target), ratio, math.hypot(error, ratio * target_error) / float(target))


def _variogram(problem: Problem, forms: Forms, target: TargetFigures, sums: RealisationSums) -> Iterator[MeasuredLag]:
    """Each variable's variogram beside the target's, at every lag that has pairs of nodes."""
    modelled = modelled_forms(problem, forms)
    for a, name in enumerate(problem.model.names):
        for form, (lag, pairs) in enumerate(zip(forms.lags, forms.pairs.tolist(), strict=True), 1):
            if pairs:
                ratio = _ratio(sums.forms[a, form], target.forms[a, form], target.form_errors[a, form], modelled[a, 0])
                where = name, AXES[lag.axis], lag.steps, lag.distance, pairs, float(modelled[a, form])
                yield MeasuredLag(ratio.simulated, ratio.target, ratio.ratio, ratio.ratio_standard_error, *where)
