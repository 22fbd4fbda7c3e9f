"""Short dense twins of the fast routes. They share no numerical code with the package."""

import itertools
import math
from collections import Counter

import numpy as np
from scipy import optimize, special


def turned(lags, radii, angles):
    """Lags in units of the radii, by GSLIB's published rotation."""
    azimuth, dip, roll = np.radians([*angles, 0, 0, 0][:3])
    a, b, t = np.pi / 2 - azimuth, -dip, roll
    spin = np.array([[np.cos(a), np.sin(a), 0], [-np.sin(a), np.cos(a), 0], [0, 0, 1]])
    tilt = np.array([[np.cos(b), 0, -np.sin(b)], [0, 1, 0], [np.sin(b), 0, np.cos(b)]])
    twist = np.array([[1, 0, 0], [0, np.cos(t), np.sin(t)], [0, -np.sin(t), np.cos(t)]])
    return lags @ (twist @ tilt @ spin).T / [*radii, radii[-1], radii[-1]][:3]


def correlation(structure, r):
    if structure.type == "matern":
        nu = structure.smoothness

        def matern(x):
            return 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x)

        scale = optimize.brentq(lambda x: matern(x) - math.exp(-3), 1e-3, 100, xtol=1e-14)
        return np.where(r > 0, matern(np.where(r > 0, r, 1) * scale), 1.0)
    if structure.type in ("exponential", "gaussian"):
        return np.exp(-3 * r ** (1 + (structure.type == "gaussian")))
    r = np.minimum(r, 1)
    if structure.type == "spherical":
        return 1 - 1.5 * r + 0.5 * r**3
    return 1 - 7 * r**2 + 35 / 4 * r**3 - 3.5 * r**5 + 0.75 * r**7


def padded(points):
    return np.pad(np.asarray(points, dtype=float), [(0, 0), (0, 3 - np.shape(points)[1])])


def covariance(model, points, variables=None):
    points = padded(points)
    variables = np.zeros(len(points), dtype=int) if variables is None else variables
    lags, pairs = points[:, None] - points, np.ix_(variables, variables)
    total = model.nugget_sill[pairs] * (lags == 0).all(axis=2)
    for item in model.structures:
        r = np.linalg.norm(turned(lags, item.range, item.angles), axis=2)
        total = total + np.array(item.sill)[pairs] * correlation(item, r)
    return total


def ranks(lags, search, longest, model, variable):
    """What rises along the search's order, if that is not the ellipsoid's."""
    if search.ranking == "euclidean":
        return np.linalg.norm(lags, axis=1)
    shares = [
        (
            item.sill[variable][variable],
            correlation(item, np.linalg.norm(turned(lags, item.range, item.angles), axis=1)),
        )
        for item in model.structures
    ]
    rho = sum(sill * share for sill, share in shares) / sum(sill for sill, _ in shares)
    return np.where(rho > 1e-6, -rho, np.linalg.norm(turned(lags, longest.range, longest.angles), axis=1))


def in_ellipsoid(lags, search, longest):
    radii = search.radius or ((1,) if search.ranking == "euclidean" else longest.range)
    angles = longest.angles if search.angles is None else search.angles
    return turned(lags, radii, angles if len(set(radii)) > 1 or search.angles else ())


def nearest(points, candidates, place, count, search, longest, holes=None, model=None, variable=0):
    """Of `candidates`, those that the search takes for `place`, nearest first. Ties go to the one listed first.

    `holes` has each point's drill hole, or −1.
    """
    lags = in_ellipsoid(points[candidates] - place, search, longest)
    distances, sectors = np.linalg.norm(lags, axis=1).round(9), search.sectors * (1 + search.split_vertically)
    plain = search.ranking == "ellipsoid"
    keys = distances if plain else ranks(points[candidates] - place, search, longest, model, variable).round(11)
    quota, taken, chosen = search.per_sector or np.ceil(count / sectors), Counter(), []
    for each in np.argsort(keys, kind="stable"):
        x, y, z = lags[each].round(12) + 0.0
        wedge = int(round(math.atan2(y, x) / (2 * math.pi) * search.sectors, 9) // 1) % search.sectors
        sector, hole = (wedge, search.split_vertically and z < 0), -1 if holes is None else holes[candidates[each]]
        inside, spent = not search.radius or distances[each] <= 1, hole >= 0 and taken[hole] == search.per_hole
        if len(chosen) < count and taken[sector] < quota and inside and not spent:
            taken.update([sector, hole])
            chosen.append(candidates[each])
    return chosen


def tiers(points):
    """Each point's tier: the first 64th of the max-min order, the rest of a 16th, of a quarter, and of all."""
    order = [np.linalg.norm(points - (points.min(axis=0) + points.max(axis=0)) / 2, axis=1).argmin()]
    gaps = np.full(len(points), np.inf)
    while len(order) < max(len(points) // 4, 75):
        gaps = np.minimum(gaps, np.linalg.norm(points - points[order[-1]], axis=1))
        order.append(gaps.argmax())
    found = np.full(len(points), 3)
    for tier in 2, 1, 0:
        found[order[: max(len(points) // 4 ** (3 - tier), 25 * (tier + 1))]] = tier
    return found


def chosen_data(study, sites, rows, allowed, place, count, settings, variable):
    """Of the `rows` of the data at `sites` that are searched, those that are taken from the `allowed`."""
    model, search, holes = study.model, settings.search, study.data.hole
    longest, candidates = model.longest(variable), rows[allowed]
    if settings.data_selection != "greedy" or count >= min(100, len(sites)):
        return nearest(sites, candidates, place, count, search, longest, holes, model, variable)
    if not search.per_hole and len(rows) > 100:
        holes = np.zeros(len(sites), dtype=int)
        holes[rows], search = tiers(in_ellipsoid(sites[rows], search, longest)), search.replace(per_hole=25)
    pool, picks = nearest(sites, candidates, place, 100, search, longest, holes, model, variable), []
    C = covariance(model, np.vstack([sites[pool], place]), np.full(len(pool) + 1, variable))
    while len(picks) < min(count, len(pool)):
        gains = np.array([-1 if i in picks else C[i, -1] ** 2 / C[i, i] for i in range(len(pool))])
        picks.append(best := np.argmax(gains >= gains.max() * (1 - 1e-7) - 1e-20))
        C = C - np.outer(C[best], C[best]) / C[best, best]
    return [pool[i] for i in picks]


class World:
    """A study's nodes (variable after variable) and then its data, with their whole covariance matrix."""

    def __init__(self, study):
        self.study, self.model, data = study, study.model, study.data
        self.n, self.m = study.targets.size, study.model.count
        self.size = self.n * self.m
        sites = np.empty((0, study.targets.dimensions)) if data is None else data.coordinates
        values = np.zeros((len(sites), self.m)) if data is None or data.values is None else data.values
        variable, self.row = np.nonzero(~np.isnan(values.T))
        self.values = values[self.row, variable]
        self.points = padded(np.vstack([*[study.targets.coordinates] * self.m, sites[self.row]]))
        self.variable = np.concatenate([np.repeat(np.arange(self.m), self.n), variable])
        self.data = np.arange(self.size, len(self.points))
        self.C, self.prior = covariance(self.model, self.points, self.variable), self.model.means[self.variable]
        same = (self.points[: self.size, None] == self.points[self.data]).all(axis=2)
        same &= self.variable[: self.size, None] == variable
        self.datum_at = {int(node): int(self.size + datum) for node, datum in zip(*np.nonzero(same), strict=True)}

    def krige(self, C, target, used, degree, single=False):
        """Weights and variance; simple kriging's if the neighbours cannot fix the target's drift."""
        K, c, entries = C[np.ix_(used, used)], C[used, target], [*used, target]
        F = np.empty((len(entries), 0))
        if degree is not None:
            lags = (self.points[entries] - self.points[target])[:, np.ptp(self.points, axis=0) > 0]
            powers = [p for p in itertools.product(range(degree + 1), repeat=lags.shape[1]) if sum(p) <= degree]
            terms, variables = np.column_stack([(lags**p).prod(axis=1) for p in powers]), self.variable[entries]
            blocks = [terms * (variables == v)[:, None] for v in range(self.m)]
            if single:
                blocks = [terms * np.sqrt(np.diag(self.model.sill))[variables, None]] * self.m
            if len(used) and np.linalg.matrix_rank(blocks[variables[-1]][:-1], tol=1e-8) == len(powers):
                F = blocks[0] if single else np.hstack(blocks)
        system = np.block([[K, F[:-1]], [F[:-1].T, np.zeros((F.shape[1],) * 2)]])
        solution = np.linalg.lstsq(system, np.concatenate([c, F[-1]]), rcond=1e-13)[0]
        return solution[: len(used)], C[target, target] - solution @ np.concatenate([c, F[-1]])

    def near(self, candidates, target, count, settings):
        if not len(candidates):
            return []
        v, place = self.variable[candidates[0]], self.points[target]
        return nearest(
            self.points, np.sort(candidates), place, count, settings.search, self.model.longest(v), None, self.model, v
        )

    def near_data(self, v, target, count, settings):
        if not len(entries := self.data_of(v)):
            return []
        rows, sites = self.row[entries - self.size], padded(self.study.data.coordinates)
        chosen = chosen_data(self.study, sites, rows, ..., self.points[target], count, settings, v)
        return list(entries[np.searchsorted(rows, chosen)])

    def near_both(self, nodes, v, target, settings):
        """The nodes' entries and the data that one search takes, or that two take if they have a count each."""
        if settings.total_neighbours is None:
            return self.near(nodes, target, settings.node_count, settings), self.near_data(
                v, target, settings.data_count, settings
            )
        holes, data = np.full(len(self.points), -1), self.study.data
        holes[self.data] = -1 if data is None or data.hole is None else data.hole[self.row]
        both, longest = np.concatenate([self.data_of(v), np.sort(nodes)]).astype(int), self.model.longest(v)
        found = nearest(
            self.points, both, self.points[target], settings.node_count, settings.search, longest, holes, self.model, v
        )
        return [e for e in found if e < self.size], [e for e in found if e >= self.size]

    def data_of(self, variable):
        return self.data[self.variable[self.data] == variable]

    def weights(self, degree, settings=None):
        """Kriging weights of the data for every node: from all of them, or from the settings' nearest."""
        W = np.zeros((self.size, len(self.data)))
        for node in range(self.size if len(self.data) else 0):
            used = list(self.data)
            if node in self.datum_at:
                used = [self.datum_at[node]]
            elif settings is not None:
                count = settings.conditioning_count
                used = [d for v in range(self.m) for d in self.near_data(v, node, count, settings)]
            W[node, np.array(used, dtype=int) - self.size] = self.krige(self.C, node, used, degree)[0]
        return W

    def conditioned(self, K, W):
        """The mean and covariance of a field of covariance K, on nodes and data, once conditioned by W."""
        P = np.hstack([np.eye(self.size), -W])
        return self.prior[: self.size] + W @ (self.values - self.prior[self.data]), P @ K @ P.T

    def target(self):
        return self.conditioned(self.C, self.weights(self.study.simulation.degree))

    def neighbours(self, entry, earlier_nodes, order):
        """The table of "Several variables" in the specification, which holds one variable's rule too."""
        simulation, n, v = self.study.simulation, self.n, self.variable[entry]
        own = [simulation.of_variable(name) for name in self.model.names]
        before, others = order[: order.index(v)], [u for u in range(self.m) if u != v]
        kind, joint = simulation.cokriging, simulation.cosimulation == "joint"
        data = {u: self.near_data(u, entry, own[u].data_count, own[u]) for u in range(self.m)}
        for u in others if joint else []:
            if self.model.names[u] not in simulation.exact and own[u].total_neighbours is not None:
                data[u] = self.near_both(u * n + earlier_nodes, u, entry, own[u])[1]
        nodes, data[v] = self.near_both(v * n + earlier_nodes, v, entry, own[v])
        used, nodes = [*nodes, *data[v]], np.array(nodes, dtype=int) % n
        for u in others:
            if kind == "full" and u in before and (not joint or self.model.names[u] in simulation.exact):
                free = [e for e in range(u * n, u * n + n) if e not in self.datum_at]
                finished, data[u] = self.near_both(free, u, entry, own[u])
                used += finished
            else:
                used += [u * n + entry % n] * (u in before)
                used += list(u * n + nodes) * (kind != "strictly-collocated" and (joint or u in before))
            if not before or kind == "full" or (joint and kind == "multi-collocated"):
                used += data[u]
            elif kind == "multi-collocated":
                rows = self.row[np.array(data[v], dtype=int) - self.size]
                used += [d for d in self.data_of(u) if self.row[d - self.size] in rows]
        return sorted({self.datum_at.get(e, e) for e in used})

    def sequential(self, paths):
        """The mean and covariance of the study's simulation. `paths[v]` lists all of variable v's nodes."""
        simulation, n, names = self.study.simulation, self.n, self.model.names
        exact = [v for v in range(self.m) if names[v] in simulation.exact]
        order = exact + [v for v in range(self.m) if v not in exact]
        two_steps = simulation.method == "two-step" or (simulation.separate_nugget and len(self.data))
        noise = covariance(self.model.replace(structures=(), nugget=np.eye(self.m)), self.points) > 0
        noise = noise * self.model.nugget_sill[np.ix_(self.variable, self.variable)] * simulation.separate_nugget
        C, total = self.C - noise, len(self.C)
        S, E = np.eye(total), np.zeros((total, total))
        for v in order[len(exact) :]:
            together = order[len(exact) :] if simulation.cosimulation == "joint" else [v]
            path = np.array([i for i in paths[v] if any(u * n + i not in self.datum_at for u in together)], int)
            for step, entry in enumerate(v * n + path):
                if entry not in self.datum_at:
                    used = self.neighbours(entry, path[:step], order)
                    single = simulation.cokriging == "strictly-collocated" and v != order[0]
                    weights, E[entry, entry] = self.krige(
                        C, entry, used, None if two_steps else simulation.degree, single
                    )
                    S[entry, used] = -weights
        for node, datum in self.datum_at.items():
            S[node, datum] = -1.0 * (self.variable[node] not in exact)
        inverse, given = np.linalg.inv(S), np.flatnonzero(np.isin(self.variable[: self.size], exact))
        if two_steps or not len(self.data):
            first = np.ix_(*[np.concatenate([given, self.data])] * 2)
            E[first] = C[first]
            return self.conditioned(inverse @ E @ inverse.T + noise, self.weights(simulation.degree, simulation))
        starts, (mean, target) = np.zeros(total), self.target()
        starts[self.data], starts[given] = self.values - self.prior[self.data], (mean - self.prior[: self.size])[given]
        E[np.ix_(given, given)] = target[np.ix_(given, given)]
        return (self.prior + inverse @ starts)[: self.size], (inverse @ E @ inverse.T)[: self.size, : self.size]


def assigned(study):
    """The study with each node's nearest datum of each variable on that node, and no other."""
    nodes, data, grid = study.targets.coordinates, study.data, hasattr(study.targets, "spacing")
    lags = data.coordinates[:, None] - nodes
    node = np.linalg.norm(lags, axis=2).argmin(axis=1)
    lags, rows = lags[np.arange(len(node)), node], {}
    inside = (np.abs(lags) <= np.array(study.targets.spacing) / 2).all(axis=1) if grid else np.ones(len(node), bool)
    for v, column in enumerate(data.values.T):
        for row in sorted(np.flatnonzero(inside & ~np.isnan(column)), key=lambda row: lags[row] @ lags[row]):
            rows.setdefault(node[row], {}).setdefault(v, row)
    kept = sorted(rows.values(), key=lambda own: min(own.values()))
    first = [min(own.values()) for own in kept]
    values = [[data.values[own[v], v] if v in own else np.nan for v in range(study.model.count)] for own in kept]
    return study.replace(
        data=type(data)(nodes[node[first]], values, hole=None if data.hole is None else data.hole[first])
    )


def eta(simulated, target):
    return np.linalg.norm(simulated - target) / np.linalg.norm(target)
