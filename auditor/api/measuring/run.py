"""η and the other checks, from realisations alone."""

import math
from typing import Any, overload

import numpy as np

from auditor.api.domains.result import DepositResult
from auditor.api.domains.run import by_domain_with_realisations
from auditor.api.measuring.grades import grade_tonnage, needed_for_bias
from auditor.api.measuring.residuals import Residuals
from auditor.api.measuring.result import MeasuredBlock, MeasuredVariable, Measurement, gate_sides
from auditor.api.measuring.squares import SquaredDistance, needed_for_eta, worst_interval
from auditor.api.measuring.statistics import TargetComparison
from auditor.api.measuring.swapped_axes import swap_warnings
from auditor.checks.covariances.estimate import probing_memory
from auditor.checks.grade_tonnage.rows import GradeTonnages
from auditor.deposit import Deposit
from auditor.errors import InputError
from auditor.methods.job import Job
from auditor.methods.sampler import batch_width, batches_at_once
from auditor.methods.settings import Simulation
from auditor.programs import program_of
from auditor.programs.program import Reference
from auditor.runtime.cluster import resources
from auditor.runtime.threads import slices, thread_count, thread_map
from auditor.space.fields import as_fields
from auditor.study import USUAL_GATE, Study
from auditor.summary.subject import labels
from auditor.wording import counted

_FEWEST = 5  # realisations, for any interval: the estimate takes four, and its jackknife leaves one out
_FEW = 30  # realisations, for an interval that holds as often as it says
_NOTABLY_FLAT = 0.01  # the effect on η from which flat stretches are allowed for by drawing from the target
_RIGHT_VALUES = 20_000_000  # values drawn for that: 160 MB, unless `_FEW` realisations are more
_RIGHT_STREAM = 0x81  # keeps those draws' random numbers apart from all others


@overload
def measure(study: Study, realisations: Any, *, gaussian: bool = ..., threads: int | None = ...) -> Measurement: ...
@overload
def measure(study: Deposit, realisations: Any, *, gaussian: bool = ..., threads: int | None = ...) -> DepositResult: ...
def measure(
    study: Study | Deposit, realisations: Any, *, gaussian: bool = False, threads: int | None = None
) -> Measurement | DepositResult:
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
    DepositResult
        For a `Deposit`: that of each domain.

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "0.1 nugget + 0.9 spherical(8)", {"neighbours": 8})
    >>> low, high = auditor.measure(study, auditor.simulate(study, 1000)).eta_interval
    >>> 0.1 < low < auditor.audit(study).eta < high < 0.3
    True
    """
    if isinstance(study, Deposit):
        return by_domain_with_realisations(measure, study, realisations, gaussian=gaussian, threads=threads)
    fields = as_fields(realisations, study.targets, study.model.count)
    if (count := len(fields)) < _FEWEST:
        raise InputError(
            f"η cannot be measured from {counted(count, 'realisation')}. It takes at least {_FEWEST}, and about 150 "
            "to tell an η of 0.2 from none. `verify` can test so few against the audited law."
        )
    _require_measurable(study, gaussian)
    with resources(threads):
        reference = program_of(study).reference(study)
        problem = reference.problem
        residuals = Residuals(fields, reference, gaussian, [*labels(study).values()])
        comparison = TargetComparison(study, reference, residuals)
        found = comparison.of(residuals)
        flat_effect = float(residuals.flat_effects().max())
        if flat_effect > _NOTABLY_FLAT and reference.law.mean is not None:
            found = found.corrected_by(comparison.of(_right_residuals(study, reference, residuals)))
            flat_effect = max(square.blur for square in found.squares.values())
        rows = grade_tonnage(study, reference, fields, np.logical_and.reduce(residuals.kept), gaussian)

    names = problem.model.names
    squares = [*found.squares.values()]
    warnings = [*study._warnings, *reference.warnings, *found.dependence]
    warnings += [*residuals.warnings(bool(rows), flat_effect), *rows.warnings(None)]
    warnings += swap_warnings(study.targets, found.variogram, residuals, residuals.mean - found.gaps)
    if count < _FEW:
        warnings.append(
            f"With under {_FEW} realisations the intervals are rough, and may miss more often than 1 time in 20."
        )
    has_mean = reference.law.mean is not None
    return Measurement(
        study,
        count,
        eta=max(square.root for square in squares),
        eta_interval=worst_interval(squares),
        realisations_needed=_realisations_needed(study, squares, rows),
        blocks=[
            MeasuredBlock((names[a], names[b]), square.root, square.interval(), square.estimate, square.error)
            for (a, b), square in found.squares.items()
        ],
        mean_error=math.sqrt(np.mean([mean.root**2 for mean in found.means])) if has_mean else None,
        variables=[
            MeasuredVariable(name, mean.root if has_mean else None, mean.interval() if has_mean else None, *ratios)
            for name, mean, *ratios in zip(names, found.means, found.variances, found.domain_variances, strict=True)
        ],
        variogram=found.variogram,
        grade_tonnage=rows,
        nodes=int(residuals.kept.all(axis=0).sum()),
        independent=not found.dependence,
        flat_effect=flat_effect,
        warnings=warnings,
        _problem=problem,
        _target=reference.sentence,
        _mean_gaps=np.where(residuals.kept, found.gaps, np.nan) if has_mean else None,
    )


def _require_measurable(study: Study, gaussian: bool) -> None:
    """Refuse a study whose transform cannot be undone, or whose target does not fit in memory."""
    data = study.data
    if data is not None and data.values is None and not gaussian and set(data.transform) != {"none"}:
        raise InputError(
            "The data have no values, so their transform cannot be undone. Set data.values, or --gaussian."
        )
    bare = Job(study.targets, study.model, data, Simulation(neighbours=0))
    bare.require_room([bare.settings], probing_memory(bare.problem_size.values, thread_count()))


def _right_residuals(study: Study, reference: Reference, given: Residuals) -> Residuals:
    """The residuals of the target's own realisations, taken to the data's units and back as the given ones were."""
    law = reference.law
    mean = law.mean
    assert mean is not None
    count = min(given.count, max(_FEW, _RIGHT_VALUES // law.size))
    fields = np.empty((count, *given.kept.shape))

    def draw(part: slice) -> None:
        numbers = range(part.start, part.stop)
        noise = law.noise([np.random.default_rng([study._check_seed, _RIGHT_STREAM, number]) for number in numbers])
        fields[part] = (noise.T + mean).reshape(-1, *given.kept.shape)
        for variable, transform in enumerate(reference.transforms):
            fields[part, variable] = transform.back(fields[part, variable])

    thread_map(draw, slices(count, batch_width(law.size)), "Drawing from the target", batches_at_once(law.size))
    fields[:, ~given.kept] = np.nan
    return Residuals(fields, reference, False, given.names)


def _realisations_needed(study: Study, squares: list[SquaredDistance], rows: GradeTonnages) -> int | None:
    """How many realisations would decide all the gates that are still open, to two digits."""
    sides = gate_sides(study, worst_interval(squares), rows)
    counts = []
    if "above" in sides.values():
        return None
    if sides.get("max_eta") == "undecided":
        counts.append(needed_for_eta(squares, USUAL_GATE if study.max_eta is None else study.max_eta))
    if sides.get("max_bias") == "undecided":
        counts.append(needed_for_bias(rows, study.max_bias or 0.0))
    if not counts:
        return None
    count = max(*counts, 1.2 * squares[0].realisations)  # those at hand did not decide, so ask for clearly more
    if math.isinf(count):
        return None
    step = 10 ** max(int(math.log10(count)) - 1, 0)
    return int(math.ceil(count / step) * step)
