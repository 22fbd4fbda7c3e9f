"""The dense twin of `krige`: one plain bordered system for each target."""

import itertools

import numpy as np

from tests import dense


def covariance(model, points, variables):
    linear = [item for item in model.structures if item.type == "linear"]
    total, lags = np.zeros((len(points),) * 2), points[:, None] - points
    for item in linear:
        r = np.linalg.norm(dense.turned(lags, item.range, item.angles), axis=2)
        total += np.array(item.sill)[np.ix_(variables, variables)] * (1 - r)
    rest = model.model_copy(update={"structures": [item for item in model.structures if item.type != "linear"]})
    rest = rest.model_copy(update={"variables": model.names})
    return total + dense.covariance(rest, points, variables)


def selected(study, settings, place, left_out):
    """The (row, variable) of each neighbour."""
    sites, measured = dense.padded(study.data.coordinates), ~np.isnan(study.data.values)
    allowed = np.arange(len(sites)) != left_out
    for limit in settings.within:
        allowed &= np.linalg.norm(dense.turned(sites - place, limit.radius, limit.angles), axis=1) <= 1 + 1e-9
    count, by_sample = np.inf if settings.neighbours == "all" else settings.neighbours, settings.search_by == "sample"
    used = []
    for v in range(study.model.count):
        searched = np.flatnonzero(measured.any(axis=1) if by_sample else measured[:, v])
        rows = dense.chosen_data(
            study, sites, searched, allowed[searched], place, count, settings, 0 if by_sample else v
        )
        used += [(row, v) for row in rows if measured[row, v]]
    return np.array(used, dtype=int).reshape(-1, 2).T


def krige_at(study, settings, place, left_out, axes):
    """Estimates, error covariance, and the neighbours of each variable."""
    model, m = study.model, study.model.count
    rows, variables = selected(study, settings, place, left_out)
    lags = np.vstack([dense.padded(study.data.coordinates)[rows] - place, np.zeros((m, 3))])
    kinds, k = np.append(variables, range(m)), len(rows)
    C = covariance(model, lags, kinds)
    degree = {"simple": -1, "ordinary": 0, "universal": 1 + (settings.drift == "quadratic")}[settings.kriging]
    powers = [p for p in itertools.product(range(3), repeat=axes) if sum(p) <= degree]
    terms = np.array([(lags[:, :axes] ** p).prod(axis=1) for p in powers]).reshape(-1, k + m).T
    F = np.hstack([terms * (kinds == v)[:, None] for v in range(m)])
    U = np.block([[C[:k, :k], F[:k]], [F[:k].T, np.zeros((F.shape[1],) * 2)]])
    weights = np.linalg.lstsq(U, np.vstack([C[:k, k:], F[k:].T]), rcond=1e-14)[0][:k]
    estimates = model.means + (study.data.values[rows, variables] - model.means[variables]) @ weights
    errors = np.vstack([-weights, np.eye(m)])
    E = errors.T @ C @ errors
    for v in range(m if powers else 0):
        own = terms[:k][variables == v]
        on_datum = ((variables == v) & ~lags[:k].any(axis=1)).any()
        if not on_datum and (not len(own) or np.linalg.matrix_rank(own, tol=1e-8) < len(powers)):
            estimates[v] = E[v] = E[:, v] = np.nan
    return estimates, E, np.bincount(variables, minlength=m)


def krige(study, settings, cross_validate):
    places = dense.padded(study.data.coordinates if cross_validate else study.targets.coordinates)
    found = [
        krige_at(study, settings, place, row if cross_validate else -1, study.targets.dimensions)
        for row, place in enumerate(places)
    ]
    return [np.array(each) for each in zip(*found, strict=True)]
