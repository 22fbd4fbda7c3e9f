import numpy as np
import pytest

import auditor
from auditor import Data, Grid, Model, Structure, Study
from auditor.law.cosines import Bricks, Cosines
from auditor.law.waves import _Source
from auditor.methods.problem import Problem
from tests import dense
from tests.cases import random_data, random_model, random_targets


@pytest.mark.parametrize("seed", range(6))
def test_both_sums_of_cosines_are_the_plain_one(seed):
    random = np.random.default_rng(seed)
    shape = [(300,), (37, 21), (9, 11, 7)][seed % 3]
    grid = Grid(shape, random.uniform(0.5, 2, len(shape)), mask=random.random(shape) < 0.7 if seed > 2 else None)
    places = Problem(grid, Model.parse("spherical(5)")).layout.node_positions
    waves = Cosines(random.standard_cauchy((77, 3)), random.random(77), random.random(77) / 6)
    plain = np.cos(2 * np.pi * (places @ waves.frequencies.T + waves.phases)) @ waves.amplitudes
    assert waves.at(places) == pytest.approx(plain, abs=1e-5)
    assert Bricks(grid).sum(waves) == pytest.approx(plain, abs=1e-5)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize(
    ("kind", "smoothness"),
    [("spherical", None), ("cubic", None), ("exponential", None), ("gaussian", None), ("matern", 0.3), ("matern", 2.5)],
)
def test_the_waves_have_the_model_s_covariance(kind, smoothness, dimensions):
    random = np.random.default_rng(0)
    structure = Structure(kind, 1.0, [9.0, 5.0, 3.0][:dimensions], [30.0, 20.0, 10.0][: 2 * dimensions - 2], smoothness)
    layout = Problem(Grid((12,) * dimensions), Model([structure])).layout
    waves, places = _Source.of(structure, layout, 200_000).draw(random), layout.node_positions[:: 7 ** (dimensions - 1)]
    found = np.cos(2 * np.pi * (places[:24] - places[0]) @ waves.frequencies.T) @ waves.amplitudes**2 / 2
    assert found == pytest.approx(dense.covariance(Model([structure]), places[:24])[0], abs=0.007)


@pytest.mark.parametrize(("variables", "kriging"), [(1, "simple"), (1, "universal"), (2, "ordinary"), (2, "simple")])
def test_realisations_follow_the_dense_target(variables, kriging):
    random = np.random.default_rng([variables, len(kriging)])
    targets, model = random_targets(random), random_model(random, variables)
    settings = {"method": "spectral", "waves": 40, "kriging": kriging}
    study, count = Study(targets, model, settings, random_data(random, targets, variables)), 800
    mean, covariance = dense.World(study).target()
    result = auditor.audit(study)
    assert (result.eta, result.exact) == (0, True) and any("40 waves" in each for each in result.warnings)
    with pytest.warns(UserWarning, match="40 waves"):
        fields = auditor.simulate(study, count).reshape(count, -1)
    if isinstance(targets, Grid):
        fields = fields[:, ~np.isnan(fields[0])]
    spread = np.sqrt(np.diag(covariance).clip(0))
    assert (np.abs(fields.mean(axis=0) - mean) <= 4.5 * spread / count**0.5 + 1e-4).all()
    errors = np.sqrt((np.outer(spread, spread) ** 2 + covariance**2) / count)
    assert (np.abs(np.cov(fields.T) - covariance) <= 5 * errors + 1e-4).all()


def test_a_moving_neighbourhood_is_audited_as_it_is():
    sites = np.random.default_rng(0).uniform(0, 12, (20, 2))
    study = Study(Grid((12, 12)), "spherical(8)", {"method": "spectral", "conditioning_neighbours": 3}, Data(sites))
    whole = {"method": "two-step", "neighbours": "all", "conditioning_neighbours": 3}
    eta = auditor.audit(study).eta
    assert eta > 0.05 and eta == pytest.approx(auditor.audit(study.replace(simulation=whole)).eta)
    assert auditor.recommend(study).recommended.settings["conditioning_neighbours"] == "all"


def test_recommend_never_goes_under_the_usual_waves():
    study = Study(Grid((12, 12)), "spherical(8)", {"method": "spectral", "waves": 5})
    best = auditor.recommend(study).recommended
    assert best.settings["waves"] == auditor.Simulation().waves <= best.cost
