"""sgsim one step at a time, with lists and dense solves: the twin of the compiled kernels."""

import itertools
import math

import numpy as np

from auditor.programs.sgsim.covariance import SearchEllipsoid
from auditor.programs.sgsim.generator import normal_deviates

f32 = np.float32


def quicksort(pairs):
    """Pairs of key and item."""
    if len(pairs) < 3:
        return pairs[::-1] if len(pairs) == 2 and pairs[0][0] > pairs[1][0] else pairs
    pairs, left, right = list(pairs), 0, len(pairs) - 1
    pivot, pairs[right // 2] = pairs[right // 2], pairs[0]
    while (left := left + 1) <= right:
        if pairs[left][0] > pivot[0]:
            lower = next((place for place in range(right, left, -1) if pairs[place][0] < pivot[0]), left)
            pairs[left], pairs[lower], right = pairs[lower], pairs[left], lower - 1
    pairs[0] = pairs[right]
    return [*quicksort(pairs[:right]), pivot, *quicksort(pairs[right + 1 :])]


def in_order(keys, items):
    return [item for _, item in quicksort(list(zip(np.asarray(keys, f32).tolist(), items, strict=True)))]


def draws(seed):
    return (seed * math.comb(n + 11, 12) % 2**30 / 2**30 for n in itertools.count(1001))


def by_octant(items, directions, quota):
    """`directions` are (u, v, whether in the second half)."""
    taken = []
    for item, (u, v, half) in zip(items, directions, strict=True):
        taken.append((half, "A" if u <= 0 < v else "B" if u > 0 <= v else "C" if u < 0 >= v else "D"))
        if not quota or taken.count(taken[-1]) <= quota:
            yield item


class PlainSgsim:
    """Takes from `run` only the inputs, and the single-precision covariance and distance of a lag."""

    def __init__(self, run):
        self.run, self.settings, self.grid = run, run.settings, run.lattice
        self.size, self.ellipsoid = run.lattice.size, SearchEllipsoid.of(run.settings)
        self.half = np.minimum((np.array(run.settings.lookup_table) - 1) // 2, self.grid.counts - 1)
        offsets = np.array(list(itertools.product(*(range(-h, h + 1) for h in self.half))))
        lags = offsets.astype(f32) * self.grid.spacing
        distances = self.ellipsoid.distances(lags)
        near = distances <= self.ellipsoid.limit
        keys = -(run.model.at_lags(lags) - f32(1e-10) * distances.astype(float if run.settings.is_wide else f32))
        self.offsets = np.array(in_order(keys[near], offsets[near]))[1:]
        self.blocks = self.grid.super_blocks(run.settings.is_old)
        self.homes = self.blocks.cells_of(run.sites)
        self.data_order = in_order(self.homes @ self.blocks.strides, range(len(run.sites)))

    def held(self):
        run, held, gaps = self.run, {}, {}
        for datum in self.data_order if run.two_part else range(len(run.sites)):
            node = run.containing_nodes[datum]
            gap = sum(np.abs(run.sites[datum] - run.places[node]))
            if (gap if self.settings.is_old else int(gap)) <= (0.0001 if run.two_part else gaps.get(node, np.inf)):
                held[node], gaps[node] = datum, gap
        return held

    def path(self, stream):
        keys = np.array([next(stream) for _ in range(self.size)], f32)
        for level in range(1, self.settings.levels + 1):
            step = 4 * level
            axes = [[step * (i + 1) - 1 for i in range(n // step)] if n // step >= 2 else [0] for n in self.grid.counts]
            for cell in itertools.product(*axes):
                keys[cell @ self.grid.strides] += level if self.settings.is_old else -level
        return in_order(keys, range(self.size))

    def near_data(self, node):
        place, spacing, listed = self.run.places[node], self.blocks.spacing, []
        corners = np.array(list(itertools.product((-1, 0, 1), repeat=3)), f32) * spacing
        offsets = self.homes - self.blocks.cells_of(place)
        for datum in sorted(self.data_order, key=lambda datum: tuple(offsets[datum])):
            lags = np.vstack([place - self.run.sites[datum], corners + offsets[datum].astype(f32) * spacing])
            own, *others = self.ellipsoid.distances(lags)
            if max(own, min(others)) <= self.ellipsoid.limit:
                listed.append((own, datum))
        data = [datum for _, datum in quicksort(listed)]
        directions = [(u, v, w < 0) for u, v, w in self.run.sites[data] - place]
        return list(by_octant(data, directions, self.settings.search.per_sector))

    def near_nodes(self, node, known):
        cells = self.run.cells[node] + self.offsets
        inside = cells[((cells >= 0) & (cells < self.grid.counts)).all(axis=1)]
        nodes = [other for other in (inside @ self.grid.strides).tolist() if other in known]
        directions = [(u, v, w > 0) for u, v, w in self.run.cells[node] - self.run.cells[nodes]]
        return list(by_octant(nodes, directions, self.settings.search.per_sector))[: self.settings.neighbours]

    def covariances(self, entries):
        run, entries = self.run, np.array(entries)
        lags, cells = run.places[entries] - run.places[entries, None], run.cells[np.minimum(entries, self.size - 1)]
        steps, last = cells - cells[:, None], np.array(self.settings.lookup_table) - 1 - self.half
        tabled = (np.maximum.outer(entries, entries) < self.size) & ((-self.half <= steps) & (steps <= last)).all(
            axis=2
        )
        lags[tabled] = steps[tabled].astype(f32) * self.grid.spacing
        matrix = run.model.at_lags(lags.reshape(-1, 3)).reshape(tabled.shape).astype(float)
        matrix[tabled & (steps > self.half).any(axis=2)] = 0
        return np.triu(matrix) + np.triu(matrix, 1).T

    def krige(self, node, entries, s):
        """The neighbours' weights, the constant and the variance."""
        n, kind = len(entries), self.settings.kriging_type
        if (kind == 1 and n < 4) or (kind > 2 and self.settings.release == "3.001" and abs(s[node]) >= 6):
            kind = 0
        whole = self.covariances([*entries, node])
        matrix, side = whole[:n, :n], whole[:n, n]
        borders = [(np.ones(n), 0, 1)] * (kind in (1, 3))
        if kind == 3 and len(set(s[entries])) > 1:
            borders.append((s[entries], 0, s[node]))
        if kind == 4:
            rho = float(f32(self.run.inputs.secondary.correlation))
            borders.append((rho * side, 1, rho))
        for column, corner, value in borders:
            column = np.pad(column, (0, len(side) - n))
            matrix, side = np.block([[matrix, column[:, None]], [column, corner]]), np.append(side, value)
        minors = [np.linalg.det(matrix[:size, :size]) for size in range(len(side) + 1)]
        if not n or (len(side) > 1 and any(abs(b) < 1e-7 * abs(a) for a, b in itertools.pairwise(minors))):
            return np.zeros(n), s[node] if kind == 2 else 0.0, 1.0
        weights = np.linalg.solve(matrix, side)
        constant = s[node] - weights @ s[entries] if kind == 2 else weights[n] * s[node] if kind == 4 else 0.0
        return weights[:n], constant, max(whole[n, n] - (weights * side)[: n if kind == 3 else None].sum(), 0)

    def realisations(self):
        """For each: the mean, the covariance and the Gaussian values drawn; and the nodes that have a value."""
        run, stream, held, size = self.run, draws(self.settings.seed), self.held(), self.size
        for number in itertools.count():
            mean, root, noise = np.append(np.zeros(size), run.values), np.zeros((len(run.places), size)), np.zeros(size)
            mean[list(held)], s = run.values[list(held.values())], run.secondary(number)
            known = set() if run.two_part else set(held)
            for node in self.path(stream):
                data = self.near_data(node) if run.two_part else []
                if node in held or (run.two_part and len(data) < self.settings.min_data):
                    continue
                entries = [size + each for each in data[: self.settings.data_neighbours]] + self.near_nodes(node, known)
                weights, constant, variance = self.krige(node, entries, s)
                mean[node], root[node] = constant + weights @ mean[entries], weights @ root[entries]
                root[node, node], noise[node] = variance**0.5, normal_deviates(np.array([next(stream)]))[0]
                known.add(node)
            yield mean[:size], root[:size] @ root[:size].T, (mean + root @ noise)[:size], sorted(known | set(held))
