import numpy as np
import pytest
from scipy.stats import binom

import auditor
from auditor.api.written import Precision
from auditor.methods.job import Job
from tests.cases import random_study
from tests.sampling import drawn

GRID, MODEL = auditor.Grid((40, 32)), "0.1 nugget + 0.9 spherical(10)"
PLAIN = auditor.Study(GRID, MODEL)


def conditional(transform="none", grid=GRID, count=30, **settings):
    random = np.random.default_rng(1)
    sites = grid.coordinates[random.choice(grid.size, count, replace=False)]
    sites[count // 2 :] += 0.3
    values = random.normal(size=count)
    data = auditor.Data(sites, values if transform == "none" else np.exp(values), transform)
    return auditor.Study(grid, MODEL, auditor.Simulation(**settings), data)


def pair(correlation):
    sill = np.array([[1, correlation], [correlation, 1]])
    return auditor.Study(GRID, auditor.Model([auditor.Structure("spherical", 0.9 * sill, 8)], 0.1 * sill))


def failures(result):
    assert not result.passed
    return result.faults or [check.statistic for check in result.checks if not check.passed]


SMALL = auditor.Grid((7, 6), mask=np.arange(42) % 5 > 0)
NULL_CASES = {
    "one realisation, clamped tails": (conditional("normal-score", SMALL, 6), 1, 2),
    "logarithms rounded to zero": (conditional("log", SMALL, 4), 4, 0),
    "an ensemble of poor paths": (conditional("none", SMALL, 6, path="random", paths=4, neighbours=1), 12, 9),
}


@pytest.mark.parametrize("case", NULL_CASES)
def test_the_false_alarm_rate_is_as_stated(case):
    (study, count, decimals), trials, rate = NULL_CASES[case], 60, 0.2
    samples = drawn(study, trials * count).round(decimals).reshape(trials, count, 1, -1)
    results = [
        auditor.verify(study.replace(checks=auditor.Checks(seed=trial)), sample, false_alarm_rate=rate, threads=1)
        for trial, sample in enumerate(samples)
    ]
    assert all(result.passed == (result.p_value > rate) for result in results)
    for level in 0.01, 0.05, rate, 0.5:
        least, most = binom.interval(0.999, trials, level)
        assert least <= sum(result.p_value <= level for result in results) <= most


@pytest.mark.parametrize("seed", range(8))
def test_our_own_realisations_pass(seed):
    study = random_study(seed, 1 + seed % 2)
    assert auditor.verify(study, drawn(study, 1 + seed**2).astype(np.float32), false_alarm_rate=0.002).passed


def test_another_simulator_of_the_law_passes_and_one_of_the_model_does_not():
    study = auditor.Study(auditor.Grid((12, 10)), "spherical(9)", auditor.Simulation(path="row-wise", neighbours=2))
    audit, random = auditor.audit(study), np.random.default_rng(0)
    for law, passed in (audit.law, True), (audit.target, False):
        assert auditor.verify(study, random.multivariate_normal(law.mean, law.covariance(), 100)).passed is passed


@pytest.mark.parametrize(
    ("model", "count", "statistic"),
    [
        ("0.2 nugget + 0.8 spherical(10)", 1, "variogram at 1 along x"),
        ("0.1 nugget + 0.9 spherical(6)", 1, "variogram at 1 along y"),
        ("0.115 nugget + 0.885 spherical(10)", 40, "variogram at 1 along x"),
        ("0.1 nugget + 0.9 spherical(10) + 0.2 gaussian(60)", 60, "spread of the domain's average"),
    ],
)
def test_a_wrong_model_is_found(model, count, statistic):
    assert statistic in failures(auditor.verify(PLAIN, drawn(auditor.Study(GRID, model), count)))


def test_a_wrong_mean_variance_or_shape_is_found():
    fields = drawn(PLAIN, 40)
    assert "mean" in failures(auditor.verify(PLAIN, fields + 0.2))
    assert "variance" in failures(auditor.verify(PLAIN, fields * 1.1))
    assert "skewness" in failures(auditor.verify(PLAIN, fields + 0.05 * (fields**2 - 1)))
    assert "mean by region" in failures(auditor.verify(PLAIN, fields + GRID.coordinates[:, 0] / 40 - 0.5))
    assert "mean node by node" in failures(auditor.verify(PLAIN, fields[[0] * 10]))


def test_a_mirrored_anisotropy_is_found_in_one_realisation():
    right, wrong = (
        auditor.Study(GRID, auditor.Model([auditor.Structure("spherical", 1.0, [12, 6], [angle])]))
        for angle in (45, -45)
    )
    assert "variogram at 1.41 along x+y" in failures(auditor.verify(right, drawn(wrong, 1)))


def test_a_wrong_correlation_is_found_in_one_realisation():
    found = failures(auditor.verify(pair(0.7), drawn(pair(0.55), 1)))
    assert "correlation of changes at 1 along x" in found


def test_scattered_points_are_tested_too():
    points = auditor.Points(np.random.default_rng(0).uniform(0, 30, (900, 2)))
    wrong = drawn(auditor.Study(points, "0.35 nugget + 0.65 spherical(10)"), 1)
    assert any("variogram" in name for name in failures(auditor.verify(auditor.Study(points, MODEL), wrong)))


def test_data_pasted_on_unconditional_fields_are_found():
    study, fields = conditional(), drawn(PLAIN, 3)
    assert "not honoured: 45." in failures(auditor.verify(study, fields))[0]
    held = np.ptp(drawn(study, 2), axis=0) == 0
    fields[:, held] = drawn(study, 1)[:, held]
    assert "response to the data" in failures(auditor.verify(study, fields))


def test_tails_beyond_the_data_and_gaussian_values_are_understood():
    study = conditional("normal-score")
    fields, values = drawn(study, 5), study.data.values
    transform = study.data.transforms(values)[0]
    scores = drawn(study.replace(data=auditor.Data(study.data.coordinates, transform.forward(values))), 5)
    extended = fields + 3 * np.maximum(scores - transform.scores[-1] - 1e-9, 0)
    assert extended.max() > values.max() + 1
    assert auditor.verify(study, extended).passed
    assert auditor.verify(study, scores, gaussian=True).passed
    assert "--gaussian" in repr(auditor.verify(study, scores))


@pytest.mark.parametrize(
    ("transform", "value", "fault"),
    [
        ("none", np.nan, "Missing"),
        ("normal-score", -99, "Missing"),
        ("normal-score", 1e21, "Missing"),
        ("normal-score", -1e31, "Missing"),
        ("none", 1e300, "Missing"),
        ("none", 1e15, "cannot reach"),
        ("none", 15, "cannot reach"),
        ("log", -1, "cannot reach"),
    ],
)
def test_one_impossible_value_is_found(transform, value, fault):
    study = conditional(transform, SMALL, 2)
    fields = drawn(study, 300)
    fields[290, 0, 5] = value
    (found,) = failures(auditor.verify(study, fields))
    assert fault in found
    assert "node 5 of realisation 291" in found


@pytest.mark.parametrize("targets", [auditor.Grid((1,)), auditor.Grid((2, 1)), auditor.Points([[0, 0], [3, 4]])])
def test_the_smallest_studies_can_be_verified(targets):
    study = auditor.Study(targets, MODEL)
    assert auditor.verify(study, drawn(study, 50)).passed
    assert not auditor.verify(study, 2 * drawn(study, 50)).passed


def test_the_result_does_not_depend_on_threads_or_on_the_array_s_layout():
    study = auditor.Study(SMALL, MODEL)
    fields, whole = drawn(study, 3), np.full((3, 42), np.nan)
    whole[:, SMALL.mask] = fields[:, 0]
    kept, expected = fields.copy(), auditor.verify(study, fields, threads=1).as_dict()
    for array in fields[:, 0], fields.tolist(), whole, whole.reshape(3, 6, 7), whole.reshape(3, 1, 1, 6, 7):
        assert auditor.verify(study, array, threads=3).as_dict() == expected
    assert np.array_equal(fields, kept)


@pytest.mark.parametrize("array", [np.zeros((3, 20, 64)), np.zeros((0, 1280)), np.zeros((2, 2, 1280)), 1.0, "a.npy"])
def test_an_array_that_does_not_fit_is_refused(array):
    with pytest.raises(auditor.InputError, match="the realisations"):
        auditor.verify(PLAIN, array)


@pytest.mark.parametrize(
    ("layout", "near_one", "near_fifty"), [(".4f", 1e-4, 1e-4), (".3g", 1e-2, 0.1), (".17g", 0, 0)]
)
def test_the_precision_is_told_from_the_numbers(layout, near_one, near_fifty):
    values = np.array([float(format(x, layout)) for x in np.random.default_rng(0).normal(0, 30, 500)])
    assert Precision.of(values).step(np.array([1.5, 50])) == pytest.approx([near_one, near_fifty])


class Program(Job):
    """Another program, with two builds that part ways in the second realisation."""

    realisations, drift = 3, 0.0

    def replay(self, count):
        for number in range(count):
            field = np.sin(np.arange(self.targets.size) * (number + 1.0))[None] + self.drift * number
            field[0, 2] = np.nan
            yield field

    def editions(self):
        other = Program(self.targets, self.model, self.data, self.settings)
        other.drift = 0.002
        return [({"build": "old"}, self), ({"build": "new"}, other)]


def test_a_program_s_run_is_regenerated_to_the_file_s_precision(monkeypatch):
    study = auditor.Study(auditor.Grid((30,)), MODEL)
    for module in "simulating.drawing", "simulating.run", "verifying.run":
        job = Program(study.targets, study.model, study.data, study.simulation)
        monkeypatch.setattr(f"auditor.api.{module}.job_of", lambda _, job=job: job)
    fields = auditor.simulate(study)
    assert fields.shape == (3, 1, 30)
    result = auditor.verify(study, np.nan_to_num(fields.round(4), nan=-99))
    assert result.passed
    assert result.matches == [{"build": "old"}]
    assert result.editions[1].matching_realisations == 1
    assert len(auditor.verify(study, fields.round(4)[:1]).matches) == 2
    assert "asks for 3" in auditor.verify(study, fields[:1]).warnings[0]
    assert auditor.verify(study, fields.round(1)).passed
    for node, value in (2, 0.5), (3, np.nan), (3, fields[2, 0, 3] + 0.001):
        changed = fields.copy()
        changed[2, 0, node] = value
        result = auditor.verify(study, changed)
        assert not result.passed
        assert f"realisation 3; node {node} " in result.editions[0].difference


@pytest.mark.parametrize("written", [np.float32, lambda x: np.nextafter(x, 0), lambda x: np.nextafter(x, 99)])
def test_the_last_digit_of_a_tied_value_does_not_count(written):
    study = conditional("normal-score", SMALL, 20)
    study = study.replace(data=study.data.replace(values=np.maximum(study.data.values, 2 / 3), cap=4 / 3))
    fields = drawn(study, 20)
    assert np.mean(fields == 2 / 3) > 0.1 and np.mean(fields == 4 / 3) > 0.1
    expected = auditor.verify(study, fields)
    found = auditor.verify(study, written(fields))
    assert found.passed
    assert [each.score for each in found.checks] == pytest.approx([each.score for each in expected.checks], abs=1e-3)


@pytest.mark.parametrize("written", [np.float64, np.float32])
def test_a_variable_that_moved_data_give_at_every_node_passes(written):
    random = np.random.default_rng(0)
    values = np.column_stack([np.where(np.arange(33) < 5, random.normal(size=33), np.nan), random.lognormal(size=33)])
    data = auditor.Data(SMALL.coordinates + 0.2, values, ["none", "log"])
    study = auditor.Study(SMALL, pair(0.5).model, {"assign_data": True}, data)
    assert auditor.verify(study, written(drawn(study, 30))).passed
