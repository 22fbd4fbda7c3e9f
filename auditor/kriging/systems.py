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
_ROUNDING = 1e-14  # the relative error of such a pivot in doubles, before earlier pivots magnify it


class SharedData(NamedTuple):
    """Data that every system uses, eliminated once: the kernel then works with what they leave unexplained."""

    whitened: Floats  # (L⁻¹ C(data, entry))ᵀ, a row for each node's entry; no columns if there are no such data
    explained_drift: Floats  # the drift's terms at each entry, kriged from the data
    gram: Floats  # BᵀB of the data


class Solutions(NamedTuple):
    """The solutions of some systems, over (cut, target, ...).

    A *cut* is a number of leading neighbours that are used. Weights beyond a cut are left unset.
    """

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
    """Fill the lower triangle. `turned` is room for the lags in units of one structure's ranges."""
    count = len(variables)
    stride = matrix.shape[1] * WIDTH
    for structure in range(len(model.kinds)):
        kind = model.kinds[structure]
        metric = model.metrics[structure]
        tables = model.tables
        for at in range(0, 3 * WIDTH * count, 3 * WIDTH):
            x = load(lags, at)
            y = load(lags, at + WIDTH)
            z = load(lags, at + 2 * WIDTH)
            for axis in range(3):
                value = plus_product(plus_product(metric[axis, 0] * x, metric[axis, 1], y), metric[axis, 2], z)
                store(turned, at + axis * WIDTH, value)
        for row in range(count):
            at = 3 * WIDTH * row
            sills = model.sills[structure, variables[row]]
            x = load(turned, at)
            y = load(turned, at + WIDTH)
            z = load(turned, at + 2 * WIDTH)
            for column in range(row + 1):
                at = 3 * WIDTH * column
                cell = row * stride + column * WIDTH
                dx = load(turned, at) - x
                dy = load(turned, at + WIDTH) - y
                dz = load(turned, at + 2 * WIDTH) - z
                value = correlation(kind, plus_product(plus_product(dx * dx, dy, dy), dz, dz), tables, structure)
                before = load(matrix, cell) if structure else spread(0.0)
                store(matrix, cell, plus_product(before, sills[np.uint16(variables[column])], value))


@routine
def _drift_terms(drift: Drift, variables: Indices, lags: Floats, shift: Floats, local: bool, matrix: Floats) -> None:
    """Fill the drift's rows. A `local` system takes them about its target and at its own scale, which is best."""
    count = len(variables)
    stride = matrix.shape[1] * WIDTH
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
def _remove_shared(shared: SharedData, entries: Indices, matrix: Floats) -> None:
    """Take out of the system what the shared data explain."""
    count = len(entries)
    width = shared.whitened.shape[1]
    for lane in range(WIDTH):
        for row in range(count):
            for column in range(row + 1):
                first = entries[row, lane] * width
                second = entries[column, lane] * width
                matrix[row, column, lane] -= total(_dot(shared.whitened, first, second, width // WIDTH))
            for term in range(len(shared.gram)):
                matrix[count + term, row, lane] -= shared.explained_drift[entries[row, lane], term]


@routine
def _take_pivot(pivot: Any, column: int, sills: Floats, inverses: Floats, pivots: Floats) -> None:
    """Record a column's 1 / diagonal, and the least pivot so far."""
    at = column * WIDTH
    share = pivot * (1 / sills[column])
    present = load(inverses, at)
    least = load(pivots, at - WIDTH) if column else spread(1.0)
    store(pivots, at, where_below(0.0, present, where_below(least, share, least, share), least))
    store(inverses, at, where_below(SINGULAR, share, present / root(pivot), 0.0))


@routine
def _finish_pair(matrix: Floats, at: int, left: Any, right: Any, link: Any, inverses: Floats, column: int) -> None:
    """Store a row's elements in `column` and the next, from what earlier columns leave of them.

    `link` is the factor's element under the diagonal in `column`.
    """
    left *= load(inverses, column * WIDTH)
    store(matrix, at, left)
    if column + 1 < len(inverses):
        store(matrix, at + WIDTH, minus_product(right, link, left) * load(inverses, (column + 1) * WIDTH))


@routine
def _factorise(matrix: Floats, rows: int, sills: Floats, inverses: Floats, pivots: Floats) -> None:
    """Factorise by Cholesky's method, in blocks of three rows and two columns, which fill the registers.

    `inverses` comes in as 1 for a neighbour and 0 for an empty slot, and leaves as 1 / diagonal. A neighbour that
    is absent or adds nothing gets a column of zeros.
    """
    stride = matrix.shape[1] * WIDTH
    for column in range(0, len(inverses), 2):
        own = column * stride
        end = column * WIDTH
        link = spread(0.0)
        for top in range(own, rows * stride, 3 * stride):
            middle = top + stride
            bottom = middle + stride
            top_left = load(matrix, top + end)
            top_right = load(matrix, top + end + WIDTH)
            middle_left = load(matrix, middle + end)
            middle_right = load(matrix, middle + end + WIDTH)
            bottom_left = load(matrix, bottom + end)
            bottom_right = load(matrix, bottom + end + WIDTH)
            for at in range(0, end, WIDTH):
                left = load(matrix, own + at)
                right = load(matrix, own + stride + at)
                top_left = minus_product(top_left, left, load(matrix, top + at))
                top_right = minus_product(top_right, right, load(matrix, top + at))
                middle_left = minus_product(middle_left, left, load(matrix, middle + at))
                middle_right = minus_product(middle_right, right, load(matrix, middle + at))
                bottom_left = minus_product(bottom_left, left, load(matrix, bottom + at))
                bottom_right = minus_product(bottom_right, right, load(matrix, bottom + at))
            if top == own:
                _take_pivot(top_left, column, sills, inverses, pivots)
                link = middle_left * load(inverses, end)
                if column + 1 < len(inverses):
                    _take_pivot(minus_product(middle_right, link, link), column + 1, sills, inverses, pivots)
            _finish_pair(matrix, top + end, top_left, top_right, link, inverses, column)
            _finish_pair(matrix, middle + end, middle_left, middle_right, link, inverses, column)
            _finish_pair(matrix, bottom + end, bottom_left, bottom_right, link, inverses, column)


@routine
def _multipliers(matrix: Floats, target: int, cut: int, prior: Floats, own: Floats, gram: Floats, h: Floats) -> Any:
    """Solve for h, and return the variance that the drift adds: negative where it cannot be fixed.

    A term of another variable (`own` is 0) that nothing determines constrains nothing, and is skipped.
    """
    terms = len(prior)
    stride = matrix.shape[1] * WIDTH
    size = terms * WIDTH
    added = spread(0.0)
    fixed = spread(1.0)
    noise = spread(_ROUNDING)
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
    """The weights of the first `cut` neighbours, by back substitution."""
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
    shared: SharedData,
    positions: Floats,
    targets: Indices,
    neighbours: Indices,
    variables: Indices,
    sills: Floats,
    own: Floats,
    cuts: Indices,
    out: Solutions,
) -> None:
    """Solve each target's system into `out`.

    `variables` and `sills` are those of the slots and, last, of the targets. `own` has two rows over the drift's
    terms: their loading on the targets' variable, and the size that one neighbour would give their diagonal in BᵀB.
    """
    slots = neighbours.shape[1]
    terms = len(drift.exponents)
    rows = slots + 1 + terms
    count = slots + 1
    # The last block of rows may run two past the end. An odd stride spreads the rows over the cache.
    matrix = np.zeros((rows + 2, count | 1, WIDTH))
    lags = np.zeros((count, 3, WIDTH))
    turned = np.zeros((count, 3, WIDTH))
    shift = np.zeros((3, WIDTH))
    inverses = np.zeros((slots, WIDTH))
    pivots = np.zeros((slots, WIDTH))
    weights = np.zeros((slots, WIDTH))
    gram = np.zeros((terms, terms, WIDTH))
    h = np.zeros((terms, WIDTH))
    small = np.zeros((2, WIDTH))
    entries = np.zeros((count, WIDTH), dtype=np.int64)
    stride = matrix.shape[1] * WIDTH
    alone = shared.whitened.shape[1] == 0
    for first in range(0, len(targets), WIDTH):
        for lane in range(WIDTH):
            system = min(first + lane, len(targets) - 1)
            target = targets[system]
            entries[slots, lane] = target
            x = positions[target, 0]
            y = positions[target, 1]
            z = positions[target, 2]
            for axis in range(3):
                shift[axis, lane] = positions[target, axis] - drift.centre[axis]
            for slot in range(slots):
                present = neighbours[system, slot] >= 0
                entry = np.uint32(neighbours[system, slot] if present else target)
                entries[slot, lane] = entry
                inverses[slot, lane] = present
                lags[slot, 0, lane] = positions[entry, 0] - x
                lags[slot, 1, lane] = positions[entry, 1] - y
                lags[slot, 2, lane] = positions[entry, 2] - z
        _covariances(model, variables, lags, turned, matrix)
        if terms:
            _drift_terms(drift, variables, lags, shift, alone, matrix)
        if not alone:
            _remove_shared(shared, entries, matrix)
        _factorise(matrix, rows, sills, inverses, pivots)
        for place in range(len(cuts)):
            cut = cuts[place]
            start = slots * stride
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
