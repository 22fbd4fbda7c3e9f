"""The kernel that builds and solves small kriging systems, eight at a time, one in each lane.

A system is a lower triangle: a row for each of the w neighbours, then one for the target, then one for
each term of the drift. Factorising the neighbours' columns, K = L Lᵀ, turns those last rows into
s = L⁻¹c and B = L⁻¹F. Their first k entries are those of the first k neighbours alone, so one factor
serves every smaller neighbourhood. The weights are L⁻ᵀ(s + B·h), where BᵀB·h = f − Bᵀs.
"""

from typing import Any, NamedTuple

import numpy as np

from auditor.kriging.drift import Drift
from auditor.kriging.health import SINGULAR
from auditor.model.correlation import correlation
from auditor.model.covariance import Covariance
from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, load, minus_product, plus_product, root, spread, store, total, where_below
from auditor.values import Floats, Indices

_UNFIXED = 1e-10  # a term of the drift whose pivot is a smaller share of its diagonal is not determined
_ROUNDING = 1e-14


class Shared(NamedTuple):
    """Data that every system uses, eliminated once: the kernel then works with what they leave unexplained."""

    whitened: Floats  # (L⁻¹ C(data, entry))ᵀ, a row for each node's entry; no columns if there are no such data
    explained_drift: Floats  # the drift's terms at each entry, kriged from the data
    gram: Floats  # BᵀB of the data


class Solutions(NamedTuple):
    """Arrays over (cut, target, ...). Weights beyond a cut are left unset."""

    weights: Floats
    variances: Floats
    multipliers: Floats  # h
    pivots: Floats  # the least, as a share of the sill
    fixed: Floats  # 0 where the drift could not be fixed, so that the weights are simple kriging's


@routine
def _dot(work: Floats, first: int, second: int, count: int) -> Any:
    result = spread(0.0)
    for at in range(0, count * WIDTH, WIDTH):
        result = plus_product(result, load(work, first + at), load(work, second + at))
    return result


@routine
def _covariances(model: Covariance, variables: Indices, lags: Floats, turned: Floats, matrix: Floats) -> None:
    count, stride = len(variables), matrix.shape[1] * WIDTH
    for structure in range(len(model.kinds)):
        kind, metric, tables = model.kinds[structure], model.metrics[structure], model.tables
        for at in range(0, 3 * WIDTH * count, 3 * WIDTH):
            x, y, z = load(lags, at), load(lags, at + WIDTH), load(lags, at + 2 * WIDTH)
            for axis in range(3):
                value = plus_product(plus_product(metric[axis, 0] * x, metric[axis, 1], y), metric[axis, 2], z)
                store(turned, at + axis * WIDTH, value)
        for row in range(count):
            at, sills = 3 * WIDTH * row, model.sills[structure, variables[row]]
            x, y, z = load(turned, at), load(turned, at + WIDTH), load(turned, at + 2 * WIDTH)
            for column in range(row + 1):
                at, cell = 3 * WIDTH * column, row * stride + column * WIDTH
                dx, dy, dz = (load(turned, at) - x, load(turned, at + WIDTH) - y, load(turned, at + 2 * WIDTH) - z)
                value = correlation(kind, plus_product(plus_product(dx * dx, dy, dy), dz, dz), tables, structure)
                before = load(matrix, cell) if structure else spread(0.0)
                store(matrix, cell, plus_product(before, sills[np.uint16(variables[column])], value))


@routine
def _drift_terms(drift: Drift, variables: Indices, lags: Floats, shift: Floats, local: bool, matrix: Floats) -> None:
    """On its own a system takes the drift about its target and at its own scale, which conditions it best."""
    count, stride = len(variables), matrix.shape[1] * WIDTH
    reach = spread(1e-300)
    for at in range(0, 3 * WIDTH * count, WIDTH):
        squared = load(lags, at) * load(lags, at)
        reach = where_below(reach, squared, squared, reach)
    shrink = 1.0 / root(reach)
    for term in range(len(drift.exponents)):
        for column in range(count):
            value = spread(drift.loadings[term, variables[column]])
            for axis in range(3):
                lag = load(lags, (3 * column + axis) * WIDTH)
                for _ in range(drift.exponents[term, axis]):
                    value *= lag * shrink if local else (lag + load(shift, axis * WIDTH)) / drift.unit[axis]
            store(matrix, (count + term) * stride + column * WIDTH, value)


@routine
def _remove_shared(shared: Shared, entries: Indices, matrix: Floats) -> None:
    count, width = len(entries), shared.whitened.shape[1]
    for lane in range(WIDTH):
        for row in range(count):
            for column in range(row + 1):
                first, second = entries[row, lane] * width, entries[column, lane] * width
                matrix[row, column, lane] -= total(_dot(shared.whitened, first, second, width // WIDTH))
            for term in range(len(shared.gram)):
                matrix[count + term, row, lane] -= shared.explained_drift[entries[row, lane], term]


@routine
def _factorise(matrix: Floats, rows: int, sills: Floats, inverses: Floats, pivots: Floats) -> None:
    """Cholesky, four rows at a time. A neighbour that is absent or adds nothing gets a column of zeros.

    `inverses` comes in as 1 for a neighbour and 0 for an empty slot, and leaves as 1 / diagonal.
    """
    stride, least = matrix.shape[1] * WIDTH, spread(1.0)
    for column in range(len(inverses)):
        own, end = column * stride, column * WIDTH
        for start in range(own, rows * stride, 4 * stride):
            a, b = load(matrix, start + end), load(matrix, start + stride + end)
            c, d = load(matrix, start + 2 * stride + end), load(matrix, start + 3 * stride + end)
            for at in range(0, end, WIDTH):
                factor = load(matrix, own + at)
                a = minus_product(a, factor, load(matrix, start + at))
                b = minus_product(b, factor, load(matrix, start + stride + at))
                c = minus_product(c, factor, load(matrix, start + 2 * stride + at))
                d = minus_product(d, factor, load(matrix, start + 3 * stride + at))
            if start == own:
                share, present = a * (1 / sills[column]), load(inverses, end)
                least = where_below(0.0, present, where_below(least, share, least, share), least)
                store(pivots, end, least)
                store(inverses, end, where_below(SINGULAR, share, present / root(a), 0.0))
            inverse = load(inverses, end)
            store(matrix, start + end, a * inverse)
            store(matrix, start + stride + end, b * inverse)
            store(matrix, start + 2 * stride + end, c * inverse)
            store(matrix, start + 3 * stride + end, d * inverse)


@routine
def _multipliers(matrix: Floats, target: int, cut: int, prior: Floats, own: Floats, gram: Floats, h: Floats) -> Any:
    """Solve for h, and return the variance that the drift adds: negative where it cannot be fixed.

    A term of another variable (`own` is 0) that nothing determines constrains nothing, and is skipped.
    """
    terms, stride = len(prior), matrix.shape[1] * WIDTH
    size, added, fixed, noise = terms * WIDTH, spread(0.0), spread(1.0), spread(_ROUNDING)
    for row in range(terms):
        start = (target + 1 + row) * stride
        for column in range(row + 1):
            whole = _dot(matrix, start, (target + 1 + column) * stride, cut) + prior[row, column]
            rest = whole - _dot(gram, row * size, column * size, column)
            if column < row:
                store(gram, row * size + column * WIDTH, rest * load(gram, column * (size + WIDTH)))
            else:
                floor = (_UNFIXED + noise) * (whole + 1e-6 * own[1, row])
                # A small pivot magnifies the rounding in all later ones.
                noise += where_below(floor, rest, _ROUNDING * whole / rest, 0.0)
                store(gram, row * (size + WIDTH), where_below(floor, rest, 1.0 / root(rest), 0.0))
                fixed = where_below(floor, rest, fixed, fixed if own[0, row] == 0 else spread(0.0))
        excess = load(matrix, start + target * WIDTH) - _dot(matrix, start, target * stride, cut)
        for column in range(row):
            excess = minus_product(excess, load(gram, row * size + column * WIDTH), load(h, column * WIDTH))
        excess *= load(gram, row * (size + WIDTH))
        store(h, row * WIDTH, excess)
        added = plus_product(added, excess, excess)
    for row in range(terms - 1, -1, -1):
        value = load(h, row * WIDTH)
        for later in range(row + 1, terms):
            value = minus_product(value, load(gram, later * size + row * WIDTH), load(h, later * WIDTH))
        store(h, row * WIDTH, value * load(gram, row * (size + WIDTH)) * fixed)
    return where_below(0.0, fixed, added, -1.0)


@routine
def _weights(matrix: Floats, target: int, cut: int, inverses: Floats, h: Floats, weights: Floats) -> None:
    stride = matrix.shape[1] * WIDTH
    for at in range(0, cut * WIDTH, WIDTH):
        value = load(matrix, target * stride + at)
        for term in range(len(h)):
            value = plus_product(value, load(h, term * WIDTH), load(matrix, (target + 1 + term) * stride + at))
        store(weights, at, value)
    for row in range(cut - 1, -1, -1):
        weight = load(weights, row * WIDTH) * load(inverses, row * WIDTH)
        store(weights, row * WIDTH, weight)
        for at in range(0, row * WIDTH, WIDTH):
            store(weights, at, minus_product(load(weights, at), weight, load(matrix, row * stride + at)))


@kernel
def solve_systems(
    model: Covariance,
    drift: Drift,
    shared: Shared,
    positions: Floats,
    targets: Indices,
    neighbours: Indices,
    variables: Indices,
    sills: Floats,
    own: Floats,
    cuts: Indices,
    out: Solutions,
) -> None:
    """`variables` and `sills` are those of the slots and, last, of the targets.

    `own` has two rows over the drift's terms: their loading on the targets' variable, and the size that one
    neighbour would give their diagonal in BᵀB.
    """
    slots, terms = neighbours.shape[1], len(drift.exponents)
    rows, count = slots + 1 + terms, slots + 1
    matrix = np.zeros((rows + 3, count | 1, WIDTH))  # an odd stride spreads the rows over the cache
    lags, turned, shift = np.zeros((count, 3, WIDTH)), np.zeros((count, 3, WIDTH)), np.zeros((3, WIDTH))
    inverses, pivots, weights = np.zeros((slots, WIDTH)), np.zeros((slots, WIDTH)), np.zeros((slots, WIDTH))
    gram, h, small = np.zeros((terms, terms, WIDTH)), np.zeros((terms, WIDTH)), np.zeros((2, WIDTH))
    entries = np.zeros((count, WIDTH), dtype=np.int64)
    stride, alone = matrix.shape[1] * WIDTH, shared.whitened.shape[1] == 0
    for first in range(0, len(targets), WIDTH):
        for lane in range(WIDTH):
            system = min(first + lane, len(targets) - 1)
            entries[slots, lane] = target = targets[system]
            x, y, z = positions[target, 0], positions[target, 1], positions[target, 2]
            for axis in range(3):
                shift[axis, lane] = positions[target, axis] - drift.centre[axis]
            for slot in range(slots):
                present = neighbours[system, slot] >= 0
                entry = np.uint32(neighbours[system, slot] if present else target)
                entries[slot, lane], inverses[slot, lane] = entry, present
                lags[slot, 0, lane], lags[slot, 1, lane] = positions[entry, 0] - x, positions[entry, 1] - y
                lags[slot, 2, lane] = positions[entry, 2] - z
        _covariances(model, variables, lags, turned, matrix)
        if terms:
            _drift_terms(drift, variables, lags, shift, alone, matrix)
        if not alone:
            _remove_shared(shared, entries, matrix)
        _factorise(matrix, rows, sills, inverses, pivots)
        for place in range(len(cuts)):
            cut, start = cuts[place], slots * stride
            added = _multipliers(matrix, slots, cut, shared.gram, own, gram, h)
            _weights(matrix, slots, cut, inverses, h, weights)
            simple = load(matrix, start + slots * WIDTH) - _dot(matrix, start, start, cut)
            store(small, 0, simple)
            store(small, WIDTH, added)
            for lane in range(min(WIDTH, len(targets) - first)):
                system = first + lane
                out.variances[place, system] = max(small[0, lane] + max(small[1, lane], 0.0), 0.0)
                out.fixed[place, system] = small[1, lane] >= 0
                out.pivots[place, system] = pivots[cut - 1, lane] if cut else 1.0
                for slot in range(cut):
                    out.weights[place, system, slot] = weights[slot, lane]
                for term in range(terms):
                    out.multipliers[place, system, term] = h[term, lane]
