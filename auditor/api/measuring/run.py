"""η and the other checks, from realisations alone."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from auditor.api.measuring.dependence import dependence_warnings
from auditor.api.measuring.forms import Expected, Forms, expected, modelled_forms
from auditor.api.measuring.grades import grade_tonnage, needed_for_bias
from auditor.api.measuring.pairs import Pairs, pair_sums
from auditor.api.measuring.residuals import Residuals
from auditor.api.measuring.result import (
    MeasuredBlock,
    MeasuredLag,
    MeasuredRatio,
    MeasuredVariable,
    Measurement,
    gate_sides,
)
from auditor.api.measuring.singles import Singles, quadratics, singles
from auditor.api.measuring.squares import (
    Square,
    covariance_distance,
    leading_modes,
    mean_distance,
    needed_for_eta,
    worst_interval,
)
from auditor.api.measuring.swapped_axes import swap_warnings
from auditor.api.measuring.target import goal_of
from auditor.checks.grade_tonnage.rows import GradeTonnages
from auditor.checks.spread import comparable
from auditor.errors import InputError
from auditor.law import Law
from auditor.law.scaled import Scaled
from auditor.methods.problem import Problem
from auditor.runtime.cluster import resources
from auditor.space.axes import AXES
from auditor.space.fields import as_fields
from auditor.study import USUAL_GATE, Study
from auditor.summary.subject import labels
from auditor.values import Floats
from auditor.wording import counted

_FEWEST, _FEW = 5, 30  # realisations: for any interval, and for one that holds as often as it says


def measure(study: Study, realisations: Any, *, gaussian: bool = False, threads: int | None = None) -> Measurement:
    """Estimate η from the realisations of any program, whose method need not be known.

    Parameters
    ----------
    study, threads
        As for `audit`. Of the simulation's settings only `kriging` and `drift` count: they define the target.
    realisations
        An array over (realisation, variable, node), as from `simulate`. It may be mapped from a file. N of them
        resolve an η of about √(6/N).
    gaussian
        True if the values were not transformed back to the data's units.

    Returns
    -------
    Measurement
        η with its interval, the other checks, and the verdict.

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "0.1 nugget + 0.9 spherical(8)", {"neighbours": 8})
    >>> low, high = auditor.measure(study, auditor.simulate(study, 1000)).eta_interval
    >>> 0.1 < low < auditor.audit(study).eta < high < 0.3
    True
    """
    fields = as_fields(realisations, study.targets, study.model.count)
    if (count := len(fields)) < _FEWEST:
        raise InputError(
            f"η cannot be measured from {counted(count, 'realisation')}. It takes at least {_FEWEST}, and about 150 "
            "to tell an η of 0.2 from none. `verify` can test so few against the audited law."
        )
    with resources(threads):
        goal = goal_of(study, gaussian)
        problem, residuals = goal.problem, Residuals(fields, goal, gaussian, [*labels(study).values()])
        kept, law = residuals.kept, goal.law
        if not kept.all():
            law = Scaled(law, kept.ravel().astype(float), law.mean)
        gaps = np.zeros(kept.shape) if law.mean is None else kept * (residuals.mean - law.mean.reshape(kept.shape))
        forms = Forms(problem, study.checks.lags, kept)
        target, each = expected(law, problem, forms, count, study._check_seed), singles(residuals, law, forms, gaps)
        pairs = pair_sums(residuals, each.lengths)
        variables = list(_variables(problem, law, residuals, target, each, pairs, gaps))
        rows = grade_tonnage(study, goal, fields, np.logical_and.reduce(kept), gaussian)
    squares, names = _squares(residuals, target, each, pairs), problem.model.names
    dependence = list(dependence_warnings(residuals, pairs, each.averages, each.lengths))
    warnings = [*study._warnings, *goal.warnings, *dependence, *residuals.warnings(bool(rows)), *rows.warnings(None)]
    variogram = list(_variogram(problem, forms, target, each))
    warnings += swap_warnings(study.targets, variogram, residuals, law.mean)
    few = [f"With under {_FEW} realisations the intervals are rough, and may miss more often than 1 time in 20."]
    return Measurement(
        study,
        count,
        eta=max(square.root for square in squares.values()),
        eta_interval=worst_interval([*squares.values()]),
        realisations_needed=_needed(study, [*squares.values()], rows),
        blocks=[
            MeasuredBlock((names[a], names[b]), square.root, square.interval(), square.estimate, square.error)
            for (a, b), square in squares.items()
        ],
        mean_error=None if law.mean is None else math.sqrt(np.mean([(own.mean_error or 0) ** 2 for own in variables])),
        variables=variables,
        variogram=variogram,
        grade_tonnage=rows,
        nodes=int(kept.all(axis=0).sum()),
        independent=not dependence,
        flat_effect=float(residuals.flat_effects().max()),
        warnings=warnings + few * (count < _FEW),
        _problem=problem,
        _target=goal.sentence,
        _mean_gaps=None if law.mean is None else np.where(kept, gaps, np.nan),
    )


def _needed(study: Study, squares: list[Square], rows: GradeTonnages) -> int | None:
    """To two digits, for all the gates that are still open."""
    sides, counts = gate_sides(study, worst_interval(squares), rows), []
    if "above" in sides.values():
        return None
    if sides.get("max_eta") == "undecided":
        counts.append(needed_for_eta(squares, USUAL_GATE if study.max_eta is None else study.max_eta))
    if sides.get("max_bias") == "undecided":
        counts.append(needed_for_bias(rows, study.max_bias or 0.0))
    if not counts or math.isinf(count := max(*counts, 1.2 * squares[0].realisations)):
        return None
    step = 10 ** max(int(math.log10(count)) - 1, 0)
    return int(math.ceil(count / step) * step)


def _squares(residuals: Residuals, target: Expected, each: Singles, pairs: Pairs) -> dict[tuple[int, int], Square]:
    """η² of each block, against the same norm as in an audit. The error of an estimated norm is carried."""
    blurs, found = residuals.flat_effects(), {}
    # A variable that is known at every node has no norm of its own, but it must not vary.
    direct = np.where(np.diag(target.norms) > 0, np.diag(target.norms), residuals.sills**2)
    values, shares = leading_modes(pairs, each.quadratics, each.images, target.norms)
    for a, b in combinations_with_replacement(range(len(blurs)), 2):
        norm, scale = float(target.norms[a, b]), math.sqrt(direct[a] * direct[b])
        divisor = norm if norm > 1e-24 * scale else scale
        square = covariance_distance(pairs, a, b, each.quadratics[a, b], norm)
        slope = 4 * values[a] * values[b] * (1 + norm / scale) / residuals.count
        square = square._replace(slope=float(slope), lead=math.sqrt(shares[a] * shares[b])).over(divisor)
        carried = float(target.norm_errors[a, b] / divisor * (1 - square.estimate)) ** 2
        found[a, b] = square._replace(first_order=square.first_order + carried, blur=float(blurs[a] + blurs[b]) / 2)
    return found


def _ratio(squares: Floats, target: float, target_error: float, unit: float) -> MeasuredRatio:
    """From each residual's square of some kind. Beside `unit`, a target may be nothing."""
    count = len(squares)
    simulated, error = float(squares.sum()) / (count - 1), float(squares.std(ddof=1)) * math.sqrt(count) / (count - 1)
    if not comparable(np.array(target), unit):
        return MeasuredRatio(simulated, max(float(target), 0.0), None, None)
    ratio = simulated / float(target)
    return MeasuredRatio(simulated, float(target), ratio, math.hypot(error, ratio * target_error) / float(target))


def _variables(
    problem: Problem, law: Law, residuals: Residuals, target: Expected, each: Singles, pairs: Pairs, gaps: Floats
) -> Iterator[MeasuredVariable]:
    counts = residuals.kept.sum(axis=1)
    of_averages = quadratics(law, (residuals.kept / counts[:, None])[None])[0][..., 0].diagonal()
    values, shares = leading_modes(pairs, each.quadratics, each.images, target.norms)
    for a, (name, sill) in enumerate(zip(problem.model.names, residuals.sills.tolist(), strict=True)):
        mean = mean_distance(pairs, a, gaps[a] @ gaps[a], each.along[a], each.lengths[a])
        mean = mean._replace(slope=float(4 * values[a] / residuals.count), lead=float(shares[a]))
        mean = mean.over(sill * int(counts[a]))
        yield MeasuredVariable(
            name,
            None if law.mean is None else mean.root,
            None if law.mean is None else mean.interval(),
            _ratio(each.forms[a, 0], target.forms[a, 0], target.form_errors[a, 0], sill),
            _ratio(each.averages[a] ** 2, of_averages[a], 0.0, 1e-3 * sill),
        )


def _variogram(problem: Problem, forms: Forms, target: Expected, each: Singles) -> Iterator[MeasuredLag]:
    modelled = modelled_forms(problem, forms)
    for a, name in enumerate(problem.model.names):
        for form, (lag, pairs) in enumerate(zip(forms.lags, forms.pairs.tolist(), strict=True), 1):
            if pairs:
                ratio = _ratio(each.forms[a, form], target.forms[a, form], target.form_errors[a, form], modelled[a, 0])
                where = name, AXES[lag.axis], lag.steps, lag.distance, pairs, float(modelled[a, form])
                yield MeasuredLag(ratio.simulated, ratio.target, ratio.ratio, ratio.ratio_standard_error, *where)
