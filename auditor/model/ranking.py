"""A model's covariance as an order of neighbours."""

import numpy as np

from auditor.errors import InputError
from auditor.model.covariance import Covariance
from auditor.model.model import Model
from auditor.space.ellipsoid import same_shape
from auditor.space.ranking import KNOTS, Ranking
from auditor.values import Floats


def by_covariance(model: Model, variable: int, shape: Floats) -> Ranking | None:
    """The ranking of neighbours by one variable's covariance.

    It is None if all the variable's structures have the metric `shape`, whose distance then gives the same order.
    """
    own = [place for place, item in enumerate(model.structures) if item.sill[variable][variable]]
    kinds = {model.structures[place].type for place in own}
    terms = Covariance.of(model).only(own)
    if "hole-effect" not in kinds and all(same_shape(metric, shape) for metric in terms.metrics):
        return None
    if odd := sorted(kinds & {"hole-effect", "linear"}):
        raise InputError(
            f'search.ranking = "covariance" needs a covariance that falls to 0, which a {odd[0]} structure lacks. '
            'Use "ellipsoid" or "euclidean".'
        )
    metrics = []
    curves = []
    for place, support in enumerate(terms.supports):
        lags = np.outer(support * np.linspace(0, 1, KNOTS) ** 2, [1, 0, 0])
        curves.append(terms.only([place])._replace(metrics=np.eye(3)[None]).at_lags(lags)[:, variable, variable])
        metrics.append(terms.metrics[place] / support)
    return Ranking(np.array([*metrics, shape]), np.array(curves) / terms.sills[:, variable, variable].sum())
