"""Random parameter files, against a plain step-by-step program."""

import numpy as np
import pytest
from scipy.special import ndtri

import auditor
from auditor.programs import job_of
from auditor.programs.sgsim.covariance import SingleModel
from auditor.programs.sgsim.generator import Acorn, normal_deviates
from auditor.programs.sgsim.sorting import STACK, sort_front, sorted_order
from tests.cases import pick
from tests.programs.sgsim.files import write_parameters
from tests.programs.sgsim.plain import PlainSgsim, draws, in_order


def random_file(folder, seed):
    random = np.random.default_rng(seed)
    shape, step = np.array(pick(random, (30, 1, 1), (9, 8, 1), (5, 4, 3), (1, 6, 5))), pick(random, 0.3, 1.0, 4.0)
    sites = (random.uniform(-1, shape, (12, 3)) * (shape > 1)).round(pick(random, 0, 2)) * step
    rows = np.column_stack([sites, random.normal(size=(12, 2)).round(2)])
    rows[::3, 4] = -99
    ranges, angles = random.uniform(2, 7, (3, 3)).round(0) * step, random.uniform(-90, 90, (3, 3)).round(0)
    angles *= random.integers(2, size=(3, 3))
    old = seed % 4 == 3
    path = write_parameters(
        folder,
        rows if seed % 7 else None,
        (random.normal(size=2 * shape.prod()) * pick(random, 1, 4)).round(1),
        **{axis: f"{count} 0 {step}" for axis, count in zip("xyz", shape, strict=True)},
        columns=f"1 2 3 4 0 {pick(random, 0, 5)}",
        nsim=2,
        seed=random.integers(1, 2**30),
        ndata=(pick(random, 0, 1), random.integers(1, 6)),
        nodes=random.integers(0, 11),
        assign=random.integers(2),
        grids=(random.integers(2), 2),
        octant=pick(random, 0, 0, 1, 2),
        radii=ranges[0] + step,
        angles=angles[0],
        table=None if old else random.integers(3, 12, 3),
        ktype=f"{seed % 5} 0.6 {pick(random, '', 0.8)}",
        nst="2 0.2",
        structure=f"1 0.5 {' '.join(map(str, angles[1]))}",
        ranges=ranges[1],
        second=f"{pick(random, 2, 3)} {pick(random, 0.3, 0.6)} {' '.join(map(str, angles[2]))}",
        second_ranges=ranges[2],
    )
    build = {"release": "2.0" if old else pick(random, "2.907", "3.001"), "arithmetic": pick(random, "strict", "wide")}
    return auditor.load(path).with_settings(**build, paths=2)


@pytest.mark.parametrize("seed", range(40))
def test_law_and_output(tmp_path, seed):
    study = random_file(tmp_path, seed)
    job = job_of(study)
    (outcome,) = job.build(job.problem())
    twin = PlainSgsim(job.run()).realisations()
    for law, replayed, (mean, covariance, values, known) in zip(outcome.law.members, job.replay(2), twin, strict=False):
        assert np.flatnonzero(~np.isnan(replayed[0])).tolist() == known
        np.testing.assert_allclose(replayed[0, known], values[known], rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(law.covariance(), covariance, rtol=1e-6, atol=1e-6)
        # The audit keeps the first secondary field of collocated cokriging for every path.
        if law is outcome.law.members[0] or study.simulation.kriging != "collocated":
            np.testing.assert_allclose(law.mean, mean, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_single_precision_covariance_is_the_models(tmp_path, seed):
    study = random_file(tmp_path, seed)
    lags = np.vstack([np.zeros(3), np.random.default_rng(seed).normal(size=(50, 3)) * study.targets.resolution])
    single = SingleModel.of(study.model, study.simulation.replace(release="2.907"))
    np.testing.assert_allclose(single.at_lags(lags.astype("f")), study.model.covariance(lags)[:, 0, 0], atol=1e-6)


def test_release_2_shortens_a_gaussian_range_and_release_3_widens_the_zero_lag(tmp_path):
    study = auditor.load(write_parameters(tmp_path, structure="3 0.9 0 0 0"))
    lags = np.array([[2, 0, 0], [0.003, 0, 0]], "f")
    expected = {"2.0": [0.9 * np.exp(-9 * 0.16), 0.9], "2.907": [0.9 * np.exp(-3 * 0.16), 0.9]}
    for release, values in (expected | {"3.001": [expected["2.907"][0], 1]}).items():
        single = SingleModel.of(study.model, study.simulation.replace(release=release))
        np.testing.assert_allclose(single.at_lags(lags), values, atol=1e-5)


@pytest.mark.parametrize("distinct", [1, 2, 3, 10, 1000])
def test_the_sort_leaves_ties_as_the_plain_one_does(distinct):
    random = np.random.default_rng(distinct)
    for count in (*range(12), 50, 333):
        keys = random.integers(distinct, size=count).astype("f")
        expected = in_order(keys, range(count))
        assert sorted_order(keys).tolist() == expected
        front = np.arange(count, dtype=np.int32)
        sort_front(keys, front, count, 5, np.empty(STACK))
        assert front[:5].tolist() == expected[:5]


def test_a_million_repeated_keys_are_sorted():
    keys = np.random.default_rng(0).integers(3, size=10**6).astype("f")
    assert (np.diff(keys[sorted_order(keys)]) >= 0).all()


def test_the_generator_follows_its_closed_form():
    stream, plain = Acorn(2**30 - 1), draws(2**30 - 1)
    for count in 5, 0, 1, 40:
        assert stream.draw(count).tolist() == [next(plain) for _ in range(count)]


def test_normal_deviates():
    probabilities = np.array([1e-9, 0.01, 0.3, 0.5, 0.8, 1 - 1e-6])
    np.testing.assert_allclose(normal_deviates(probabilities), ndtri(probabilities), atol=1e-6)
    assert normal_deviates(np.array([0.0, 1.0])).tolist() == [-1e10, 1e10]
