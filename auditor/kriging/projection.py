"""The projection solver of Carr, Myers and Glass (1985): Kaczmarz's method on blocks of equations.

From W = 0, a sweep projects W onto each block A·W = B in turn: W += Aᵀ(AAᵀ)⁻¹(B − A·W). Once a block's
equations are orthonormal, that is the same as projecting onto them one by one.
"""

from typing import NamedTuple

import numpy as np

from auditor.kriging.bordered import BorderedSystems
from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, load, minus_product, padded, plus_product, spread, store, total
from auditor.values import Floats, Indices

_REPEATED = 1e-24  # an equation that keeps a smaller share of its squared size repeats others of its block


class Convergence(NamedTuple):
    """How far the solver got for each target: the sweeps made, and the relative residual that they left."""

    sweeps: Indices
    residuals: Floats


def solve_by_projection(
    batch: BorderedSystems, blocks: Indices, deviations: Floats, tolerance: float, max_sweeps: int
) -> tuple[Floats, Convergence]:
    """Solve each system for W. `blocks` labels its equations, and the blocks are swept in the order of their labels.

    The residual is ‖UW − D‖/‖D‖, or the same for variables divided by their standard `deviations` if that is
    greater: otherwise a variable in small units would pass for solved at once.
    """
    count, size, variables = batch.sides.shape
    order = np.argsort(blocks, axis=1, kind="stable")
    matrices = np.zeros((count, size, padded(size)))
    matrices[:, :, :size] = np.take_along_axis(batch.matrices, order[:, :, None], axis=1)
    sides = np.take_along_axis(batch.sides, order[:, :, None], axis=1)
    shares = (np.take_along_axis(batch.scales, order, axis=1)[:, :, None] / deviations) ** 2
    solutions = np.zeros((count, variables, padded(size)))
    out = Convergence(np.empty(count, dtype=np.int64), np.empty(count))
    _sweep(matrices, sides, np.sort(blocks, axis=1).astype(np.int64), shares, tolerance, max_sweeps, solutions, out)
    return solutions[:, :, :size].mT, out


@routine
def _dot(first: Floats, row: int, second: Floats, other: int) -> float:
    width = first.shape[1]
    result = spread(0.0)
    for at in range(0, width, WIDTH):
        result = plus_product(result, load(first, row * width + at), load(second, other * width + at))
    return total(result)


@routine
def _subtract(first: Floats, row: int, times: float, second: Floats, other: int) -> None:
    width = first.shape[1]
    for at in range(0, width, WIDTH):
        value = minus_product(load(first, row * width + at), times, load(second, other * width + at))
        store(first, row * width + at, value)


@routine
def _orthonormalise(rows: Floats, sides: Floats, blocks: Indices) -> None:
    """Make each block's equations orthonormal, by Gram and Schmidt's method. A repeated equation becomes zero."""
    start = 0
    for row in range(len(rows)):
        start = start if blocks[row] == blocks[start] else row
        whole = _dot(rows, row, rows, row)
        for earlier in range(start, row):
            share = _dot(rows, row, rows, earlier)
            _subtract(rows, row, share, rows, earlier)
            for variable in range(sides.shape[1]):
                sides[row, variable] -= share * sides[earlier, variable]
        rest = _dot(rows, row, rows, row)
        scale = 1 / np.sqrt(rest) if rest > _REPEATED * whole else 0.0
        for column in range(rows.shape[1]):
            rows[row, column] *= scale
        for variable in range(sides.shape[1]):
            sides[row, variable] *= scale


@routine
def _residual(matrix: Floats, sides: Floats, shares: Floats, solution: Floats) -> float:
    """The relative residual of one system, as `solve_by_projection` defines it."""
    gap = 0.0
    whole = 1e-300
    standard_gap = 0.0
    standard_whole = 1e-300
    for row in range(len(matrix)):
        for variable in range(len(solution)):
            side = sides[row, variable]
            share = shares[row, variable]
            squared = (_dot(matrix, row, solution, variable) - side) ** 2
            gap = gap + squared
            whole = whole + side**2
            standard_gap = standard_gap + share * squared
            standard_whole = standard_whole + share * side**2
    return np.sqrt(max(gap / whole, standard_gap / standard_whole))


@kernel
def _sweep(
    matrices: Floats,
    sides: Floats,
    blocks: Indices,
    shares: Floats,
    tolerance: float,
    max_sweeps: int,
    solutions: Floats,
    out: Convergence,
) -> None:
    """Sweep each system until its residual is within `tolerance`, or `max_sweeps` are made."""
    for system in range(len(matrices)):
        rows = matrices[system].copy()
        goals = sides[system].copy()
        solution = solutions[system]
        _orthonormalise(rows, goals, blocks[system])
        sweeps = 0
        residual = np.inf
        while sweeps < max_sweeps and residual > tolerance:
            for row in range(len(rows)):
                for variable in range(len(solution)):
                    _subtract(solution, variable, _dot(rows, row, solution, variable) - goals[row, variable], rows, row)
            sweeps = sweeps + 1
            residual = _residual(matrices[system], sides[system], shares[system], solution)
        out.sweeps[system] = sweeps
        out.residuals[system] = residual
