"""sgsim's kriging: its five types with their fall-backs, solved without pivoting, eight systems at a time.

A system's neighbours are *entries*: the nodes, and then the data. `system[row, column, lane]` holds the upper
triangles, and its last column the right-hand sides.
"""

from typing import NamedTuple

import numpy as np

from auditor.law.triangular import Recursion
from auditor.programs.sgsim.covariance import SingleModel, covariance
from auditor.programs.sgsim.node_search import LookUp
from auditor.programs.sgsim.settings import COLLOCATED, EXTERNAL_DRIFT, ORDINARY, SIMPLE
from auditor.programs.sgsim.sorting import Singles
from auditor.runtime.compiler import kernel, routine
from auditor.runtime.lanes import WIDTH, load, store
from auditor.values import Floats, Indices

NO_NEIGHBOURS = -1
# The bits of a step's faults
SINGULAR = 1
NEGATIVE_VARIANCE = 2
UNFILLED_CELL = 4
IGNORED_SECONDARY = 8
_LEAST_PIVOT = 1e-7  # below it, sgsim takes a system to be singular
_FEWEST_FOR_ORDINARY = 4  # neighbours; with fewer, sgsim falls back on simple kriging


class KrigingInputs(NamedTuple):
    """All that the kernels need to set up any node's kriging system."""

    model: SingleModel
    table: LookUp
    cells: Indices  # of the nodes
    places: Singles  # of the entries
    secondary: Floats  # at the entries, under types 2 to 4
    kind: int  # the kriging type that is asked for
    correlation: float  # with the secondary variable, under type 4
    largest_secondary: float  # from which types 3 and 4 give way to simple kriging


class Solution(NamedTuple):
    """The kriging along one path: a `Recursion`'s arrays, and each node's secondary weight, type and faults."""

    parents: Indices
    weights: Floats
    variances: Floats
    node_slots: int
    secondary_weights: Floats
    kinds: Indices  # the type really used
    faults: Indices

    @property
    def recursion(self) -> Recursion:
        return Recursion(self.parents, self.weights, self.variances, self.node_slots)


@routine
def _list_slots(solution: Solution, node: int, slots: Indices) -> int:
    """List the slots of a node's neighbours in the order of its equations, data first, and return their count."""
    count = 0
    width = solution.parents.shape[1]
    for first, stop in (solution.node_slots, width), (0, solution.node_slots):
        for slot in range(first, stop):
            slots[count] = slot
            count += solution.parents[node, slot] >= 0
    return count


@routine
def _between(inputs: KrigingInputs, first: int, second: int) -> tuple[float, bool]:
    """The covariance of two entries, and whether it comes from a cell of the table that was never filled."""
    cells = inputs.cells
    places = inputs.places
    table = inputs.table
    if max(first, second) < len(cells):
        inside = True
        unfilled = False
        for axis in range(3):
            difference = cells[second, axis] - cells[first, axis]
            inside &= -table.half[axis] <= difference <= table.last[axis]
            unfilled |= difference > table.half[axis]
        if inside:
            i = cells[second, 0] - cells[first, 0] + table.half[0]
            j = cells[second, 1] - cells[first, 1] + table.half[1]
            return table.covariances[i, j, cells[second, 2] - cells[first, 2] + table.half[2]], unfilled
    x = places[first, 0] - places[second, 0]
    y = places[first, 1] - places[second, 1]
    return covariance(inputs.model, x, y, places[first, 2] - places[second, 2]), False


@routine
def _all_in_table(inputs: KrigingInputs, entries: Indices, first: int, count: int, codes: Indices) -> bool:
    """Whether the nodes from `first` on are all within the table's reach of one another.

    If so, a pair's cell in the flat table lies as far from its centre as their `codes` differ.
    """
    compact = True
    for place in range(first, count):
        codes[place] = 0
    for axis in range(3):
        low = 2**31
        high = 0
        size = inputs.table.covariances.shape[axis]
        for place in range(first, count):
            index = inputs.cells[np.uint32(entries[place]), axis]
            low = min(low, index)
            high = max(high, index)
            codes[place] = codes[place] * size + index
        compact &= high - low <= inputs.table.half[axis]
    return compact


@routine
def _fill(
    inputs: KrigingInputs, flat: Singles, entries: Indices, count: int, codes: Indices, system: Floats, lane: int
) -> bool:
    """Fill a lane with the covariances of `count` neighbours and the target, which follows them in `entries`.

    Return whether any came from a cell of the table that was never filled.
    """
    table = inputs.table
    data = 0
    unfilled = False
    last = system.shape[1] - 1
    while entries[data] >= len(inputs.cells):
        data += 1
    compact = _all_in_table(inputs, entries, data, count + 1, codes)
    centre = (table.half[0] * table.covariances.shape[1] + table.half[1]) * table.covariances.shape[2] + table.half[2]
    for row in range(count):
        if compact and row >= data:
            start = centre - codes[row]
            for column in range(np.uint64(row), np.uint64(count + 1)):
                system[row, column, lane] = flat[np.uint64(start + codes[column])]
        else:
            for other in range(row, count + 1):
                system[row, other, lane], empty = _between(inputs, entries[row], entries[other])
                unfilled |= empty
        system[row, last, lane] = system[row, count, lane]
    return unfilled


@routine
def _kind(inputs: KrigingInputs, node: int, count: int) -> int:
    """The kriging type that sgsim really uses at a node with `count` neighbours."""
    if count == 0:
        return NO_NEIGHBOURS
    if inputs.kind == ORDINARY and count < _FEWEST_FOR_ORDINARY:
        return SIMPLE
    if inputs.kind >= EXTERNAL_DRIFT and abs(inputs.secondary[node]) >= inputs.largest_secondary:
        return SIMPLE
    return inputs.kind


@routine
def _pad(system: Floats, lane: int, start: int, stop: int) -> None:
    """Add equations from `start` to `stop` that are coupled to no others, and whose unknowns are 0."""
    for column in range(start, stop):
        for row in range(column):
            system[row, column, lane] = 0.0
        system[column, column, lane] = 1.0
        system[column, -1, lane] = 0.0


@routine
def _border(inputs: KrigingInputs, kind: int, entries: Indices, count: int, system: Floats, lane: int) -> int:
    """Add the equations of the constraints or of the collocated value, and return how many there are in all."""
    if kind not in (ORDINARY, EXTERNAL_DRIFT, COLLOCATED):
        return count
    _pad(system, lane, count, count + 2)
    if kind == COLLOCATED:
        for row in range(count):
            system[row, count, lane] = inputs.correlation * system[row, -1, lane]
        system[count, -1, lane] = inputs.correlation
        return count + 1
    varies = False
    for row in range(count):
        system[row, count, lane] = 1.0
        if kind == EXTERNAL_DRIFT:
            system[row, count + 1, lane] = inputs.secondary[entries[row]]
            varies |= inputs.secondary[entries[row]] != inputs.secondary[entries[0]]
    system[count, count, lane] = 0.0
    system[count, -1, lane] = 1.0
    if varies:
        system[count + 1, count + 1, lane] = 0.0
        system[count + 1, -1, lane] = inputs.secondary[entries[count]]
    return count + 1 + varies


@routine
def _eliminate(system: Floats, size: int, unknowns: Floats) -> None:
    """Solve the eight systems. Their pivots are left on the diagonal."""
    stride = system.shape[1] * WIDTH
    last = (system.shape[1] - 1) * WIDTH
    for step in range(size):
        above = step * stride
        inverse = 1.0 / load(system, above + step * WIDTH)
        for row in range(step + 1, size):
            factor = load(system, above + row * WIDTH) * inverse
            at = row * stride
            for column in range(row * WIDTH, size * WIDTH, WIDTH):
                store(system, at + column, load(system, at + column) - factor * load(system, above + column))
            store(system, at + last, load(system, at + last) - factor * load(system, above + last))
    for row in range(size - 1, -1, -1):
        rest = load(system, row * stride + last)
        for column in range((size - 1) * WIDTH, row * WIDTH, -WIDTH):
            rest -= load(system, row * stride + column) * load(unknowns, column)
        store(unknowns, row * WIDTH, rest / load(system, row * stride + row * WIDTH))


@routine
def _is_singular(system: Floats, size: int, lane: int) -> bool:
    singular = False
    for row in range(size):
        singular |= not abs(system[row, row, lane]) >= _LEAST_PIVOT
    return singular and size > 1


@kernel
def solve_steps(inputs: KrigingInputs, flat: Singles, nodes: Indices, solution: Solution) -> None:
    """Complete the rows of `nodes`, whose neighbours are known. `flat` is the table's covariances, ravelled."""
    most = solution.parents.shape[1] + 2
    system = np.empty((most, most + 1, WIDTH))
    unknowns = np.empty((most, WIDTH))
    sides = np.empty((most, WIDTH))
    slots = np.empty((WIDTH, most), np.int64)
    lengths = np.empty((WIDTH, 2), np.int64)
    entries = np.empty(most, np.int64)
    codes = np.empty(most, np.int64)
    for first in range(0, len(nodes), WIDTH):
        batch = min(WIDTH, len(nodes) - first)
        largest = 0
        for lane in range(batch):
            node = nodes[first + lane]
            count = _list_slots(solution, node, slots[lane])
            for row in range(count):
                entries[row] = solution.parents[node, slots[lane, row]]
            entries[count] = node
            solution.kinds[node] = kind = _kind(inputs, node, count)
            solution.faults[node] = UNFILLED_CELL * _fill(inputs, flat, entries, count, codes, system, lane)
            solution.faults[node] |= IGNORED_SECONDARY * (kind == SIMPLE and inputs.kind >= EXTERNAL_DRIFT)
            size = _border(inputs, kind, entries, count, system, lane)
            lengths[lane, 0] = count
            lengths[lane, 1] = size
            largest = max(largest, size)
            # External drift leaves both its Lagrange terms out of the variance.
            for row in range(size):
                sides[row, lane] = system[row, most, lane] * (row < count or kind != EXTERNAL_DRIFT)
        for lane in range(WIDTH):
            _pad(system, lane, lengths[lane, 1] if lane < batch else 0, largest)
        _eliminate(system, largest, unknowns)
        for lane in range(batch):
            node = nodes[first + lane]
            count = lengths[lane, 0]
            size = lengths[lane, 1]
            singular = _is_singular(system, size, lane)
            if singular or count == 0:
                solution.variances[node] = 1.0  # whatever the sill
                solution.faults[node] |= SINGULAR * singular
                continue
            variance = inputs.model.sill
            for row in range(size):
                variance -= unknowns[row, lane] * sides[row, lane]
            for row in range(count):
                solution.weights[node, slots[lane, row]] = unknowns[row, lane]
            if solution.kinds[node] == COLLOCATED:
                solution.secondary_weights[node] = unknowns[count, lane]
            solution.variances[node] = max(variance, 0.0)
            solution.faults[node] |= NEGATIVE_VARIANCE * (variance < 0)
