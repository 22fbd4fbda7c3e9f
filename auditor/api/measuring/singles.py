"""What is taken from each realisation by itself, with one product with the target for each variable."""

from typing import NamedTuple

import numpy as np

from auditor.api.measuring.forms import Forms, products_at_once
from auditor.api.measuring.residuals import Residuals
from auditor.checks.covariances.probes import BATCH
from auditor.law import ALL, Law
from auditor.methods.sampler import batch_width
from auditor.runtime.threads import slices, thread_map
from auditor.values import Floats


class RealisationSums(NamedTuple):
    """Sums over the nodes of each realisation's residuals y. The last axis is the realisations."""

    quadratics: Floats  # (variable, variable): yᵀCy
    images: Floats  # (variable): ‖Cy‖²
    lengths: Floats  # (variable): yᵀy
    along: Floats  # (variable): yᵀ(z̄ − μ)
    averages: Floats  # (variable): y's average over the nodes
    forms: Floats  # (variable, form)


def quadratics(law: Law, fields: Floats) -> tuple[Floats, Floats]:
    """yᵀCy and ‖Cy‖², shaped as in `RealisationSums`, for `fields` y over (field, variable, node)."""
    count, variables, nodes = fields.shape
    result = np.empty((variables, variables, count))
    images = np.empty((variables, count))
    for variable in range(variables):
        vectors = np.zeros((variables, nodes, count))
        vectors[variable] = fields[:, variable].T
        products = law.product(ALL, ALL, vectors.reshape(-1, count)).reshape(vectors.shape)
        result[variable] = np.einsum("ian,ani->ai", fields, products)
        images[variable] = np.einsum("ni,ni->i", products[variable], products[variable])
    return result, images


def realisation_sums(residuals: Residuals, law: Law, forms: Forms, gaps: Floats) -> RealisationSums:
    """Take the sums of every realisation. `gaps` are z̄ − μ, over (variable, node)."""

    def take(part: slice) -> tuple[Floats, ...]:
        fields = residuals.read(part)
        lengths = np.einsum("ian,ian->ai", fields, fields)
        along = np.einsum("ian,an->ai", fields, gaps)
        averages = (fields.sum(axis=2) / residuals.kept.sum(axis=1)).T
        return *quadratics(law, fields), lengths, along, averages, np.moveaxis(forms.of(fields, fields), 0, -1)

    parts = slices(residuals.count, max(BATCH, batch_width(law.size)))
    found = thread_map(take, parts, "Measuring", products_at_once(law.size))
    return RealisationSums(*(np.concatenate(each, axis=-1) for each in zip(*found, strict=True)))
