"""Choosing how finely the target is computed, by measuring the η that its shortcuts cause.

A mesh is first made as fine as the spacing of the data suggests. If the error that is then measured is too large, or
the iteration fails, it is made finer, and in the end it is given up for exact products: all as far as time allows.
"""

from typing import NamedTuple

import numpy as np

from auditor import thresholds
from auditor.kriging.health import perfectly_correlated
from auditor.kriging.iterative import DataIteration, NotConvergedError, local_weights
from auditor.kriging.preconditioner import Preconditioner
from auditor.kriging.unique import DataFactor, DataSolver
from auditor.law import ALL, Entries
from auditor.law.mesh.scattered import ROUGH, Fineness
from auditor.law.stationary import Stationary
from auditor.runtime.duration import announce_if_long
from auditor.runtime.lanes import WIDTH
from auditor.space.neighbourhood import Neighbourhood
from auditor.values import Floats, Indices

MOST_TARGET_ERROR = 1e-3  # it adds to η in quadrature, so to an η of 0.05 it adds 0.00001
MOST_EFFORT = 2e10  # multiply-adds a vector, for the products of a target: two seconds on one core
_REFINEMENTS = 3  # of the mesh, before exact products are tried. One is almost always enough
# The error that a refinement aims at. A mesh has only so many steps to choose from, and may miss it by half.
_AIM = 0.65 * MOST_TARGET_ERROR
_MUCH_SLOWER = 4.0  # times the effort of rough products: past that and a solve's, it pays to try those first
_MARGIN = 1.7  # for the sampling error of the measure, and for the far data that it leaves out
_LEAST_BY_ITERATION = 5e-5  # the least η stated: a smaller one depends on just where each solve happens to stop
_TINY_VARIANCE = 1e-4  # of the sill: a solve with data so close to one another magnifies single precision too much
_FAILED = 20 * _AIM  # the error assumed where the iteration fails, so that the next mesh is twenty times as fine
_BISECTIONS = 5  # which find a tolerance within a third

_FOR_ESTIMATES = Fineness(4e-6, double=True)  # estimates are read digit by digit, and need only one solve
_EFFORT_FOR_ESTIMATES = 2e9  # multiply-adds a vector: a solve then takes under a minute

_CHECKED = 128  # values at which the error is found: to a fifth or so
_SIZED = 1024  # values at which the target's own size is found. They need no weights, so they can be more
_PROBED = 20_000  # values, besides those, at which the probes are not 0. That bounds the exact products' time
_LOCAL = 24  # data that stand for all, in carrying an error at the data to a node

_USUAL_VECTORS = 200  # that an audit solves for, counting its sampled nodes at their share
_USUAL_ITERATIONS = 15  # of one solve


class TargetBasis(NamedTuple):
    """What a target is computed with: the model's products, a solver if there are data, and the η that they cause."""

    field: Stationary
    solver: DataSolver | None
    error: float


def target_basis(field: Stationary, neighbourhood: Neighbourhood) -> TargetBasis:
    """Choose the target's solver and the fineness of its products.

    `field` itself is left as it is. `neighbourhood` gives the preconditioner its distances.
    """
    layout = field.layout
    # Only the dense factor can leave out exact repeats.
    if layout.data > thresholds.MOST_FACTORISED and not perfectly_correlated(field.model):
        preconditioner = Preconditioner(field, neighbourhood)
        may_factorise = layout.data <= thresholds.MOST_FACTORISED_IF_NEED_BE
        fineness = field.scattered_places.fineness._replace(double=preconditioner.innovations.min() < _TINY_VARIANCE)
        field_to_iterate = field.with_fineness(fineness)
        try:
            found = _refined(field_to_iterate, DataIteration(field_to_iterate, preconditioner))
            assert isinstance(found.solver, DataIteration)
            return found._replace(solver=found.solver.falling_back_on_a_factor()) if may_factorise else found
        except NotConvergedError:
            if not may_factorise:
                raise
    return _refined(field, DataFactor(field, layout.data_entries) if layout.data else None)


def _refined(field: Stationary, solver: DataSolver | None) -> TargetBasis:
    """Refine the products until the target is accurate enough; or else return the best basis that time allows."""
    if not _is_approximate(field, solver):
        return TargetBasis(field, solver, 0.0)
    rough = _with_tolerance(field, ROUGH)
    most_effort = max(MOST_EFFORT, _MUCH_SLOWER * _effort(rough))
    if _effort(field) > _MUCH_SLOWER * _effort(rough) + _solving_effort(solver):
        _announce(_affordable(field, most_effort), solver)
        field = rough  # its error tells how much finer the products really need to be
    else:
        _announce(field, solver)
    tried = []
    for attempt in range(_REFINEMENTS + 2):
        if solver is not None:
            solver = solver.with_field(field)
        tolerance, double = field.scattered_places.fineness
        try:
            error = target_error(field, solver)
            tried.append(TargetBasis(field, solver, error))
        except NotConvergedError as cause:
            failure = cause
            error = _FAILED
            double = True
        if error <= MOST_TARGET_ERROR or not tolerance:
            break
        # An error far from what was planned may be rounding.
        double = double or error > 10 * tolerance
        finer = tolerance * _AIM / error if attempt < _REFINEMENTS else 0.0
        field = _affordable(field.with_fineness(Fineness(finer, double)), most_effort)
        if field.scattered_places.fineness.tolerance > 0.8 * tolerance:
            break  # time allows no mesh that is much finer
    if not tried:
        raise failure
    return min(tried, key=lambda basis: basis.error)


def solver_for_estimates(basis: TargetBasis) -> DataSolver:
    """The solver for `krige`'s estimates, whose products are finer than the target's as far as that is quick."""
    assert basis.solver is not None
    field = _affordable(basis.field.with_fineness(_FOR_ESTIMATES), _EFFORT_FOR_ESTIMATES)
    is_finer = field.scattered_places.fineness.tolerance < basis.field.scattered_places.fineness.tolerance
    return basis.solver.with_field(field) if is_finer else basis.solver


def _with_tolerance(field: Stationary, tolerance: float) -> Stationary:
    return field.with_fineness(field.scattered_places.fineness._replace(tolerance=tolerance))


def _affordable(field: Stationary, most_effort: float) -> Stationary:
    """The field with the finest products, from its own to rough ones, that take no more than `most_effort`."""
    if _effort(field) <= most_effort:
        return field
    too_fine = field.scattered_places.fineness.tolerance
    if not too_fine:  # exact products have no tolerance to bisect from
        return _with_tolerance(field, ROUGH)
    coarse = ROUGH
    for _ in range(_BISECTIONS):
        middle = (too_fine * coarse) ** 0.5
        if _effort(_with_tolerance(field, middle)) <= most_effort:
            coarse = middle
        else:
            too_fine = middle
    return _with_tolerance(field, coarse)


def _scattered_blocks(field: Stationary) -> list[tuple[Entries, Entries]]:
    """The rows and columns of the target's products that are not a grid's own FFT."""
    data = field.layout.data_entries
    blocks: list[tuple[Entries, Entries]] = [(ALL, data), (data, ALL), (data, data)] if len(data) else []
    return blocks if field.convolution else [*blocks, (ALL, ALL)]


def _is_approximate(field: Stationary, solver: DataSolver | None) -> bool:
    """Whether the target rests on a mesh or on iteration."""
    meshed = any(field.scattered_places.is_approximate(*block) for block in _scattered_blocks(field))
    return meshed or isinstance(solver, DataIteration)


def _effort(field: Stationary) -> float:
    """The multiply-adds of one product with each of `_scattered_blocks`, for each vector."""
    return sum(field.scattered_places.effort(*block) for block in _scattered_blocks(field))


def _solving_effort(solver: DataSolver | None) -> float:
    """The multiply-adds of the usual solve by iteration, for each vector; 0 for a factor's."""
    return _USUAL_ITERATIONS * solver.iteration_effort() if isinstance(solver, DataIteration) else 0.0


def _announce(field: Stationary, solver: DataSolver | None) -> None:
    """Tell the user if the usual work with this target will take long."""
    if solver is not None:
        announce_if_long(
            _USUAL_VECTORS * (_effort(field) + _solving_effort(solver)),
            f"Kriging from all {field.layout.data:,} data, for an audit or for {_USUAL_VECTORS} exact realisations,",
            "Longer composites, fewer nodes or a part of the domain would shorten it.",
        )


def target_error(field: Stationary, solver: DataSolver | None) -> float:
    """Measure the η that approximate products and solves cause, with a margin; 0 if there are none.

    The target times a probe z is Cz − Cw, for the data's weights w. Both products are also made exactly at some
    nodes. What w leaves unmet at the data reaches those nodes through their own weights.
    """
    if not _is_approximate(field, solver):
        return 0.0
    layout = field.layout
    random = np.random.default_rng(0)
    variables = layout.variable[: layout.size]
    scales = np.diag(field.model.sill)[variables] ** -0.5
    probed = random.choice(layout.size, min(layout.size, _SIZED + _PROBED), replace=False)
    sized = probed[:_SIZED]
    signs = random.choice([-1.0, 1.0], (len(probed), WIDTH)) * scales[probed, None]
    # Each of the other values stands for all those that are left out.
    signs[_SIZED:] *= np.sqrt((layout.size - len(sized)) / max(len(probed) - len(sized), 1))
    probes = np.zeros((layout.size, WIDTH))
    probes[probed] = signs

    exact = field.pairwise.product
    product = field.scattered_places.product
    explained = np.zeros(probes.shape)
    if solver is not None:
        weights = solver.solve(product(solver.entries, ALL, probes))
        explained = product(ALL, solver.entries, weights)
    # The errors lie where the data have an effect, which may be a small part of the domain.
    effects = np.einsum("ij,ij->i", explained, explained) * scales**2
    chances = effects + (effects.mean() or 1.0)
    chances /= chances.sum()
    checked = random.choice(layout.size, _CHECKED, p=chances)
    errors = np.zeros((_CHECKED, WIDTH))
    if field.convolution is None:
        errors += product(ALL, ALL, probes)[checked] - exact(checked, probed, signs)
    if solver is not None:
        data = solver.entries
        errors -= explained[checked] - exact(checked, data, weights)
        own = local_weights(field, data, field.block(data, checked), _LOCAL * layout.variables)
        near = own.any(axis=1)
        errors += own[near].T @ (exact(data[near], probed, signs) - exact(data[near], data, weights))

    def squares(entries: Indices, values: Floats, chance: Floats | float) -> Floats:
        """Estimate each variable's sum of squares over its unknown values, from a sample drawn with that `chance`."""
        own = np.einsum("ij,ij->i", values, values) * (layout.datum_at[entries] < 0)
        return np.bincount(variables[entries], own / chance, layout.variables) / len(entries)

    whole = squares(sized, exact(sized, probed, signs) - explained[sized], 1 / layout.size)
    shares = squares(checked, errors, chances[checked]) / np.where(whole > 0, whole, np.inf)
    error = _MARGIN * float(np.sqrt(shares.max()))
    return max(error, _LEAST_BY_ITERATION) if isinstance(solver, DataIteration) else error
