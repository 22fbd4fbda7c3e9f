import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor.space.ellipsoid import ellipsoid_metric
from auditor.space.paths import visiting_path
from tests import dense
from tests.cases import random_study


def paths_of(study):
    paths = []
    for variable, name in enumerate(study.model.names):
        if study.simulation.cosimulation == "joint":
            variable = next((v for v, own in enumerate(study.model.names) if own not in study.simulation.exact), 0)
        settings, longest = study.simulation.of_variable(name), study.model.longest(variable)
        angles = longest.angles if settings.search.angles is None else settings.search.angles
        shape = (1,) if settings.search.ranking == "euclidean" else longest.range
        shape = settings.search.radius or shape
        metric = ellipsoid_metric(shape, angles if len(set(shape)) > 1 or settings.search.angles else ())
        paths.append(visiting_path(study.targets, settings.path, np.random.default_rng(settings.seed), metric))
    return paths


@pytest.mark.parametrize(
    ("variables", "seed"), [(m, seed) for m, count in ((1, 80), (2, 60), (3, 12)) for seed in range(count)]
)
def test_laws_and_eta_match_the_dense_twin(variables, seed):
    study = random_study(seed, variables)
    result, world = auditor.audit(study), dense.World(study)
    (mean, covariance), (target_mean, target) = world.sequential(paths_of(study)), world.target()
    close = {"rtol": 1e-6, "atol": 1e-7 * np.abs(covariance).max()}
    assert_allclose(result.target.covariance(), target, **close)
    assert_allclose(result.target.mean, target_mean, **close)
    assert_allclose(result.law.covariance(), covariance, **close)
    assert_allclose(result.law.mean, mean, **close)
    spans = {name: slice(place * world.n, (place + 1) * world.n) for place, name in enumerate(study.model.names)}
    for block in result.blocks:
        cells = tuple(spans[name] for name in block.variables)
        assert block.eta == pytest.approx(dense.eta(covariance[cells], target[cells]), rel=1e-6, abs=1e-8)
