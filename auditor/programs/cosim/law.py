"""The law of COSIM's fields before conditioning.

One step is not exact. COSIM divides each realisation by its own standard deviation, which is random. Here it
is divided by the root of its expected variance, and taken to be Gaussian.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermeval, hermevander

from auditor.law import Entries, Law
from auditor.programs.cosim.lines import Lines
from auditor.programs.cosim.plan import Variable
from auditor.programs.cosim.run import NUGGET_SPAN
from auditor.runtime.threads import slices
from auditor.values import Floats, Indices

_ROWS = 256  # of a covariance matrix that are worked on at once, so that no temporary is as large as the matrix


def standardised(covariance: Floats) -> Floats:
    """Turn a field's covariance, in place, into that of the standardised field.

    The field is centred on its own mean, which is exact, and scaled to an expected variance of 1.
    """
    covariance -= covariance.mean(axis=0)
    covariance -= covariance.mean(axis=1, keepdims=True)
    covariance /= np.trace(covariance) / (len(covariance) - 1)
    return covariance


def transformed(covariance: Floats, expansion: Floats) -> tuple[Floats, Floats]:
    """The mean and, in place, the covariance of Σ aₙ·Heₙ(X), for a centred Gaussian X of that covariance.

    At each node the polynomial is expanded anew, as Σ bₙ·Heₙ(X/σ). Two nodes of correlation ρ then have the
    covariance Σ n!·bₙ·bₙ′·ρⁿ over n ≥ 1.
    """
    deviations = np.sqrt(np.diag(covariance))
    terms = len(expansion)
    points, shares = hermegauss(terms)
    values = hermeval(np.outer(deviations, points), expansion) * shares / shares.sum()
    norms = np.sqrt([[math.factorial(n)] for n in range(terms)])
    scaled = (values @ hermevander(points, terms - 1)).T / norms  # row n holds √n!·bₙ
    for part in slices(len(covariance), _ROWS):
        correlations = covariance[part] / np.outer(deviations[part], deviations)
        covariance[part] = 0.0
        for coefficients in scaled[:0:-1]:
            covariance[part] += np.outer(coefficients[part], coefficients)
            covariance[part] *= correlations
    return scaled[0], covariance


class IndependentFields(Law):
    """The law of COSIM's transformed variables, each with its own dense covariance matrix.

    Entry i is variable `variable_of[i]` at node `node_of[i]`, so that a datum's entry can stand for any node.
    """

    def __init__(self, lines: Lines, variables: Sequence[Variable], variable_of: Indices, node_of: Indices) -> None:
        means = []
        self._matrices = []
        for variable in variables:
            mean, matrix = transformed(standardised(lines.covariance(variable.weights)), variable.expansion)
            matrix[np.diag_indices_from(matrix)] += NUGGET_SPAN**2 / 12 * variable.nugget
            means.append(mean)
            self._matrices.append(matrix)
        super().__init__(len(node_of), np.array(means)[variable_of, node_of])
        self._variable_of = variable_of
        self._node_of = node_of

    def product(self, rows: Entries, columns: Entries, vectors: Floats) -> Floats:
        fields = np.zeros((len(self._matrices), len(self._matrices[0]), vectors.shape[1]))
        variables = self._variable_of[columns]
        nodes = self._node_of[columns]
        for variable, matrix in enumerate(self._matrices):
            own = np.flatnonzero(variables == variable)
            for part in slices(len(own), _ROWS):
                fields[variable] += matrix[nodes[own[part]]].T @ vectors[own[part]]
        return fields[self._variable_of[rows], self._node_of[rows]]

    def _components(self) -> Sequence[Law]:
        return []  # only taken to be Gaussian

    def effort(self, entries: Entries) -> float:
        return 0.5 * self.count(entries) * len(self._matrices[0])
