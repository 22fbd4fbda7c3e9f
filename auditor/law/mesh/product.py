"""The product between two fixed sets of entries, by a plan."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from auditor.law.base import Entries
from auditor.law.mesh.lattice import Lattice
from auditor.law.mesh.near import Near, Side
from auditor.law.mesh.plan import Plan, ends_of, plan_for, radial
from auditor.law.pairwise import Pairwise
from auditor.model.covariance import Covariance
from auditor.space.targets import Grid
from auditor.values import Floats

_DEGREE = 5  # in the squared lag


def plan_of(pairwise: Pairwise, rows: Entries, columns: Entries, kinks: bool) -> Plan:
    sides = Side(*pairwise.resolved(rows)), Side(*pairwise.resolved(columns))
    return plan_for(pairwise.covariance, sides, _own_steps(pairwise, columns), kinks)


def _own_steps(pairwise: Pairwise, columns: Entries) -> Floats | None:
    """A grid's nodes are their own lattice."""
    grid = pairwise.layout.targets
    return grid.steps if isinstance(grid, Grid) and isinstance(columns, slice) else None


def _continuation(model: Covariance, structure: int, radius: float) -> Floats:
    """The Taylor polynomial about `radius`, in the squared lag, highest power first."""
    around = Chebyshev.interpolate(lambda x: radial(model, structure, radius * np.sqrt(1 + x)), 12, (-0.3, 0.3))
    taylor = around.convert(kind=Polynomial).cutdeg(_DEGREE)(Polynomial([-1, radius**-2])).coef
    return np.pad(taylor.astype(float), (0, _DEGREE + 1 - len(taylor)))[::-1]


class Mesh:
    """covariance[rows, columns], where each is all the nodes' entries or all the data's."""

    def __init__(self, pairwise: Pairwise, rows: Entries, columns: Entries, plan: Plan) -> None:
        model, steps = pairwise.covariance, _own_steps(pairwise, columns)
        sides = Side(*pairwise.resolved(rows)), Side(*pairwise.resolved(columns))
        self._entries, self._lattice = (rows, columns), None
        self._direct = Pairwise(model.only(plan.direct), pairwise.layout) if plan.direct.any() else None
        polynomials = np.zeros((len(plan.radii), _DEGREE + 1))
        for structure in np.flatnonzero(plan.meshed).tolist():
            polynomials[structure] = _continuation(model, structure, plan.radii[structure])
        self._near = Near(model._replace(supports=plan.radii).only(~plan.direct), polynomials[~plan.direct], *sides)

        def smooth(lags: Floats) -> Floats:
            values = np.zeros((len(lags), *model.sills.shape[1:]))
            for structure in np.flatnonzero(plan.meshed).tolist():
                turned = lags @ model.metrics[structure].T
                squared = np.einsum("ij,ij->i", turned, turned)
                own, inside = radial(model, structure, np.sqrt(squared)), squared < plan.radii[structure] ** 2
                own[inside] = np.polyval(polynomials[structure], squared[inside])
                values += own[:, None, None] * model.sills[structure]
            return values

        if plan.meshed.any():
            reach = model._replace(supports=ends_of(model)).only(plan.meshed).reach()
            self._lattice = Lattice(smooth, reach, plan.steps, sides, steps is not None)

    def product(self, vectors: Floats, transposed: bool = False) -> Floats:
        result = self._near.product(vectors, transposed)
        if self._lattice is not None:
            self._lattice.add_product(vectors, transposed, result)
        if self._direct is not None:
            rows, columns = self._entries[:: -1 if transposed else 1]
            result += self._direct.product(rows, columns, vectors)
        return result
