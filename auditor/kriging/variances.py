"""The covariances of the errors of simple kriging from all the data, at many nodes."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dtrtri

from auditor.errors import InputError
from auditor.kriging.unique import DataFactor, DataSolver
from auditor.runtime.duration import announce_if_long
from auditor.runtime.memory import require_memory
from auditor.runtime.threads import slices, thread_map
from auditor.space.tree import compact_groups
from auditor.values import Floats, Indices

_TILE = 4096  # nodes that share one selection of data, and so repay its QR factorisation
_SIDES_AT_ONCE = 512  # right-hand sides: enough for a matrix product to run at full speed
_NUMBERS_AT_ONCE = 2**22  # in those sides, which keeps a thread's arrays small
_BAND = 128  # rows of L⁻¹ that are multiplied at once, without the zeros to their right

_QuadraticFactors = Callable[[Floats], tuple[Floats, Floats]]


def node_parts(nodes: int, variables: int, data: int) -> list[slice]:
    """The nodes whose right-hand sides are taken together."""
    sides = int(np.clip(_NUMBERS_AT_ONCE // max(data, 1), 8, _SIDES_AT_ONCE))
    return slices(nodes, max(1, sides // variables))


def by_node(left: Floats, right: Floats, variables: int) -> Floats:
    """The blocks on the diagonal of leftᵀ·right, whose columns are each node's variables in turn."""
    shape = left.shape[1] // variables, variables, len(left)
    products = left.T.reshape(shape) @ right.T.reshape(shape).mT
    return (products + products.mT) / 2


def simple_covariances(solver: DataSolver, nodes: Indices, most_work: float = math.inf) -> Floats:
    """The error covariances of simple kriging, sill − cᵀK⁻¹c, over (node, variable, variable).

    More multiply-adds than `most_work` are refused.

    For a compact tile of nodes, c is zero but at the data in reach. Where the nodes are many enough to repay
    inverting a dense factor L, only those data's columns of L⁻¹ are used.
    """
    field = solver.field
    layout = field.layout
    variables = layout.variables
    data = solver.entries
    values = variables * len(nodes)
    tiles = compact_groups(layout.positions[nodes], _TILE)
    reached: list[Indices] = [np.arange(len(data))] * len(tiles)
    work = values * solver.effort()
    inverts = isinstance(solver, DataFactor) and values > len(data)
    if inverts:
        in_reach = field.pairwise.covariance.in_reach
        sites = layout.positions[data]
        reached = thread_map(lambda tile: in_reach(layout.positions[nodes[tile]], sites).copy(), tiles)
        work = variables * sum(len(tile) * len(near) ** 2 / 2 for tile, near in zip(tiles, reached, strict=True))
    job = f"The variances of {values:,} values kriged from all {len(data):,} data"
    remedy = "Krige from the nearest data only."
    if work > most_work:
        raise InputError(f"{job} would take too long: {work / most_work:,.1f} times the limit. {remedy}")
    announce_if_long(work, job, remedy)
    inverse = None
    if isinstance(solver, DataFactor) and inverts:
        require_memory(16.0 * len(data) ** 2, job, remedy)
        inverse = dtrtri(solver.lower, lower=True)[0]
    covariances = np.empty((len(nodes), variables, variables))

    def krige_tile(number: int) -> None:
        tile = tiles[number]
        near = reached[number]
        factors = solver.quadratic_factors if inverse is None else _factors_near(inverse, near, variables * len(tile))

        def krige(part: slice) -> None:
            entries = (nodes[tile[part], None] + layout.nodes * np.arange(variables)).ravel()
            explained = by_node(*factors(field.block(entries, data[near]).T), variables)
            covariances[tile[part]] = field.model.sill - explained

        thread_map(krige, node_parts(len(tile), variables, len(data)))

    thread_map(krige_tile, range(len(tiles)), "Kriging variances")
    return covariances


def _factors_near(inverse: Floats, near: Indices, sides: int) -> _QuadraticFactors:
    """Build a quicker `DataFactor.quadratic_factors`, for so many `sides` that are zero but at the `near` data.

    Few columns of L⁻¹ are reduced to a square by QR, which unlike the inverse of K keeps a small variance's digits.
    """
    whitening = inverse if len(near) == len(inverse) else inverse[:, near]
    first_rows = near  # a column is zero above its first row
    if 2 * len(near) < min(len(inverse), sides):
        whitening = np.flip(np.linalg.qr(whitening[:, ::-1], mode="r")).copy()
        first_rows = np.arange(len(near))

    def factors(covariances: Floats) -> tuple[Floats, Floats]:
        whitened = np.empty((covariances.shape[1], len(whitening)))
        for rows in slices(len(whitening), _BAND):
            columns = np.searchsorted(first_rows, rows.stop)
            whitened[:, rows] = covariances[:columns].T @ whitening[rows, :columns].T
        return whitened.T, whitened.T

    return factors
