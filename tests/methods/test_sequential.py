import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor.law import triangular
from auditor.methods.problem import Problem
from auditor.methods.sampler import Sampler
from auditor.programs import job_of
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


@pytest.mark.parametrize(
    "settings",
    [{}, {"kriging": "ordinary"}, {"kriging": "universal"}, {"assign_data": True}, {"path": "random", "paths": 2}],
)
def test_drawing_does_without_the_target_but_keeps_its_warnings(settings, monkeypatch):
    """The data lie on a line, which fixes no drift, and far from the model's mean."""
    data = auditor.Data([[along, 0.3 + along] for along in range(8)], np.linspace(40, 50, 8))
    study = auditor.Study(auditor.Grid((9, 9)), "spherical(5)", {"neighbours": 4} | settings, data)
    job = job_of(study)
    (audited,) = job.build(job.problem())
    monkeypatch.delattr(Problem, "target")
    sampler = Sampler(job)
    assert sampler.warnings() == audited.warnings
    assert audited.warnings or settings == {"kriging": "ordinary"}
    assert np.array_equal(sampler.mean.ravel(), audited.law.mean)


def test_realisations_do_not_depend_on_how_much_noise_is_drawn_at_once(monkeypatch):
    study = auditor.Study(auditor.Grid((12, 9)), "spherical(5)", {"neighbours": 4})
    usual = auditor.simulate(study, 11)
    monkeypatch.setattr(triangular, "NOISE_ROWS", 7)
    assert np.array_equal(auditor.simulate(study, 11), usual)


def test_data_that_are_kept_from_one_search_serve_only_the_same(monkeypatch):
    sites = np.random.default_rng(0).uniform(0, 8, (30, 2))
    study = auditor.Study(auditor.Grid((9, 9)), "spherical(5)", data=auditor.Data(sites))
    problem = job_of(study).problem()
    trials = [({}, 4), ({}, 4), ({}, 6), ({"search": {"sectors": 4}}, 6), ({"data_selection": "greedy"}, 6), ({}, 6)]
    found = [problem.chosen_data(auditor.Simulation(**keys), 0, count) for keys, count in trials]
    assert found[0] is found[1]
    monkeypatch.setattr("auditor.methods.problem.MOST_KEPT_NEIGHBOURS", 0)
    fresh = job_of(study).problem()
    for (keys, count), kept in zip(trials, found, strict=True):
        assert np.array_equal(fresh.chosen_data(auditor.Simulation(**keys), 0, count), kept)


def test_a_copy_of_a_problem_keeps_nothing_that_was_computed_for_the_original():
    random = np.random.default_rng(0)
    data = auditor.Data(random.uniform(0, 8, (12, 2)), random.normal(size=12))
    study = auditor.Study(auditor.Grid((9, 9)), "spherical(5)", data=data)
    other = study.replace(model="0.3 nugget + 2 exponential(5)")

    def computed(problem):
        return problem.target(None).law.mean, problem.data_factor.lower, problem.assigned.target(None).law.mean

    original = job_of(study).problem()
    before = computed(original)
    copied = computed(original.with_model(other.model))
    for old, new, fresh in zip(before, copied, computed(job_of(other).problem()), strict=True):
        assert np.allclose(new, fresh) and not np.allclose(new, old)


def test_a_separate_nugget_that_the_model_lacks_is_not_said_to_change_nothing():
    """With data it still brings two steps, and so another η."""
    data = auditor.Data(np.random.default_rng(0).uniform(0, 8, (12, 2)))
    study = auditor.Study(auditor.Grid((9, 9)), "spherical(5)", {"neighbours": 4}, data)
    separate = auditor.audit(study.with_settings(separate_nugget=True))
    assert abs(separate.eta - auditor.audit(study).eta) > 1e-3
    warnings = " ".join(separate.warnings)
    assert "no nugget to separate" in warnings and "two steps" in warnings and "changes nothing" not in warnings


def test_a_hole_effect_keeps_some_of_a_separate_nugget():
    settings = {"neighbours": "all", "separate_nugget": True}
    found = auditor.audit(auditor.Study(auditor.Grid(12), "0.1 nugget + 0.9 hole-effect(8)", settings))
    assert found.eta < 1e-9 and "stays in the sequential part" in " ".join(found.warnings)
