"""How far the shortcuts for many places move the target, measured as the η that they cause.

Given data, the target is a small difference of large matrices, so an error is judged against that difference.
"""

import numpy as np

from auditor.kriging.unique import UniqueKriging
from auditor.law import ALL
from auditor.law.mesh.plan import Plan
from auditor.law.stationary import Stationary
from auditor.values import Floats, Indices

MOST_TARGET_ERROR = 1e-3  # it adds to η in quadrature, so to an η of 0.05 it adds 0.00001
_NODES, _DATA = 256, 64  # at which a product is also made exactly


def plans_in_use(field: Stationary) -> list[Plan]:
    data, plan = field.layout.data_entries, field.scattered_places.plan
    plans = plan(data, ALL), plan(data, data), plan(ALL, ALL) if field.convolution is None else None
    return [each for each in plans if each is not None]


def target_error(field: Stationary, kriging: UniqueKriging | None) -> float:
    """An estimate from one random probe; 0 if no product is approximate."""
    if not plans_in_use(field):
        return 0.0
    layout, exact, random = field.layout, field.pairwise.product, np.random.default_rng(0)
    scales = np.sqrt(np.diag(field.model.sill))[layout.variable, None]

    def some(entries: Indices, count: int) -> Indices:
        return np.sort(random.choice(entries, min(count, len(entries) - 1 or 1), replace=False))

    def size(values: Floats, entries: Indices) -> float:
        return float(np.sqrt(np.mean((values / scales[entries]) ** 2)))

    nodes = some(np.arange(layout.size), _NODES)
    probe = random.choice([-1.0, 1.0], (layout.size, 1)) / scales[: layout.size]
    used = field.among_nodes(ALL, ALL, probe)[nodes]
    right, carried = exact(nodes, ALL, probe) if field.convolution is None else used.copy(), 0.0
    if kriging is not None:
        weights, multipliers = kriging.solve_for(ALL, probe)
        used -= kriging.evaluate(ALL, weights, multipliers)[nodes]
        right -= kriging.evaluate(nodes, weights, multipliers)
        # What the weights leave unmet at the data reaches the nodes as noise in the data would.
        data = some(kriging.factor.entries, _DATA)
        unmet = size(exact(data, ALL, probe) - kriging.evaluate(data, weights, multipliers), data)
        noise = random.choice([-unmet, unmet], (layout.data, 1)) * scales[layout.size :]
        carried = size(kriging.estimate(nodes, noise), nodes)
    return float(np.hypot(size(used - right, nodes), carried)) / max(size(right, nodes), 1e-9)
