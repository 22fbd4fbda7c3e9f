"""The target, the normal scores and the warnings of a parameter file's audit."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import auditor
from auditor.errors import InputError
from auditor.programs import job_of, program_of
from auditor.programs.sgsim.scores import ScoreTable, Tail
from tests.programs.sgsim.files import scattered, write_geoeas, write_parameters

WHOLE = {"x": "6 0.5 2", "y": "5 0.5 2", "nodes": 40, "ndata": "0 20", "radii": "50 50 50", "assign": 0}
FIELD = np.random.default_rng(1).normal(size=90).round(3)
ON_NODES = [[0.5, 2.5, 0.5, 1.0], [4.5, 6.5, 0.5, -0.4], [8.5, 0.5, 0.5, 0.3], [10.5, 8.5, 0.5, 0.1]]


def audited(folder, rows=None, field=None, settings=None, **changes):
    return auditor.audit(auditor.load(write_parameters(folder, rows, field, **changes)).with_settings(**settings or {}))


@pytest.mark.parametrize("ktype", [0, 1, 2])
@pytest.mark.parametrize(("rows", "assign"), [(ON_NODES, 1), (scattered(8), 0)])
def test_a_whole_neighbourhood_meets_the_target(tmp_path, ktype, rows, assign):
    result = audited(tmp_path, rows, FIELD[:30], **WHOLE | {"assign": assign}, ktype=ktype, table=None)
    assert result.eta < 1e-6
    assert result.mean_error < 1e-6


def test_the_target_of_external_drift(tmp_path):
    rows = np.column_stack([scattered(8), FIELD[-8:]])
    result = audited(tmp_path, rows, FIELD[:30], **WHOLE, ktype=3, columns="1 2 3 4 0 5")
    places = np.vstack([result.study.targets.coordinates, rows[:, :2]])
    c = result.study.model.covariance((places - places[:, None]).reshape(-1, 2)).reshape(38, 38)
    drift = np.column_stack([np.ones(38), np.append(FIELD[:30], FIELD[-8:])])
    sides = np.vstack([c[30:, :30], drift[:30].T])
    weights = np.linalg.solve(np.block([[c[30:, 30:], drift[30:]], [drift[30:].T, np.zeros((2, 2))]]), sides)
    np.testing.assert_allclose(result.target.covariance(), c[:30, :30] - weights.T @ sides, atol=1e-6)
    np.testing.assert_allclose(result.target.mean, rows[:, 3] @ weights[:8], atol=1e-6)


def test_the_target_of_collocated_cokriging_is_conditional_on_the_whole_secondary_field(tmp_path):
    result = audited(tmp_path, ON_NODES, FIELD[:30], **WHOLE, ktype="4 0.6 0.5")
    places = result.study.targets.coordinates
    c = result.study.model.covariance((places - places[:, None]).reshape(-1, 2)).reshape(30, 30)
    joint, known = np.kron([[1, 0.6], [0.6, 1]], c), [6, 20, 4, 29, *range(30, 60)]
    weights = np.linalg.solve(joint[np.ix_(known, known)], joint[known, :30])
    values = np.append(np.array(ON_NODES)[:, 3], ndtri((FIELD[:30].argsort().argsort() + 0.5) / 30))
    np.testing.assert_allclose(result.target.covariance(), c - joint[:30, known] @ weights, atol=1e-9)
    np.testing.assert_allclose(result.target.mean, values @ weights, atol=1e-5)


def test_unsimulated_nodes_are_left_out_of_eta(tmp_path):
    result = audited(tmp_path, scattered(4), assign=0, ndata="2 8", radii="4 4 4")
    kept = np.flatnonzero(~np.isnan(next(job_of(result.study).replay(1))[0]))
    assert 0 < result.details["unsimulated_nodes"] == 90 - len(kept)
    target = auditor.audit(program_of(result.study).plain(result.study)).target.covariance(kept)
    assert result.eta == pytest.approx(np.linalg.norm(result.law.covariance(kept) - target) / np.linalg.norm(target))


def test_the_ensemble_averages_the_realisations_own_paths(tmp_path):
    one, three = audited(tmp_path), audited(tmp_path, settings={"paths": 3})
    members = [law.covariance() for law in three.law.members]
    np.testing.assert_array_equal(members[0], one.law.covariance())
    np.testing.assert_allclose(three.law.covariance(), np.mean(members, axis=0), atol=1e-12)
    assert three.eta < one.eta


@pytest.mark.parametrize("assign", [0, 1])
def test_matrices_give_the_law(tmp_path, assign):
    result = audited(tmp_path, scattered(8)[[*range(8), 0]], assign=assign, ndata="0 1")
    matrices = result.matrices()
    inverse = np.linalg.inv(matrices.Lambda.toarray())
    np.testing.assert_allclose(inverse @ inverse.T, result.law.covariance(matrices.path), atol=1e-9)
    mean = -inverse @ matrices.Lambda0 @ result.study.data.values[matrices.data_rows, 0]
    np.testing.assert_allclose(mean, result.law.mean[matrices.path], atol=1e-9)


def test_a_vertical_range_of_0_makes_layers_independent(tmp_path):
    result = audited(tmp_path, **WHOLE | {"z": "2 0 1", "nodes": 60, "table": "21 21 3"}, ranges="5 5 0")
    assert not result.target.covariance(range(30), range(30, 60)).any()
    assert result.eta < 1e-6


def test_a_sound_file_has_no_warnings(tmp_path):
    assert audited(tmp_path, ON_NODES, x="11 0.5 1").warnings == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"table": "5 21 1"}, "no node is found further than 2 along x. Make it 13×21×1"),
        ({"table": "21 21 1", "z": "3 0 1"}, "0 along z. Make it 21×21×5"),
        ({"table": "14 21 1"}, "even size"),
        ({"z": "9 0 1", "radii": "9 9 9"}, "writes past an array"),
        ({"octant": 1}, "at most 4 of the 8"),
        ({"nst": "1 0.3"}, "The sill is 1.2"),
        ({"seed": 2**20}, "Use an odd one"),
        ({"rows": [[1.2, 1.2, 0.5, 0], [1.5, 1.5, 0.5, 1], [3.4, 3, 0.5, 1]]}, "1 of 3 data are moved"),
        ({"rows": [[1.5, 1.5, 0.5, 0], [1.2, 1.2, 0.5, 1]]}, "1 of 2 data are dropped (data.dat, row 1 "),
        ({"rows": [[1.5, 1.5, 0.5, 0], [1.2, 1.2, 0.5, 1]], "table": None}, "dropped (data.dat, row 2 "),
        ({"rows": scattered(3), "assign": 0}, "3 nodes are not simulated"),
        ({"rows": scattered(3)[[0, 0, 1]], "assign": 0}, "singular: sgsim drops all their neighbours"),
        ({"rows": [[1.5, 1.5, 0.5, -999]]}, "cannot see them"),
        ({"rows": [[1.5, 7e6, 0.5, 1]], "y": "9 7e6 1"}, "steps of 0.5 cells"),
        ({"rows": scattered(9), "itrans": 1, "bounds": "0 9"}, "clips them"),
        ({"table": None, "grids": "1 2"}, "coarse grids last"),
        ({"table": None, "structure": "3 0.9 0 0 0"}, "divided by √3"),
        ({"table": None, "nodes": 60}, "room for 48"),
        ({"field": FIELD, "ktype": 2}, "secondary variable is taken as fixed"),
        ({"field": FIELD, "ktype": "4 0.5 0.7"}, "varred = 0.7"),
        ({"field": FIELD + 20, "ktype": 3, "settings": {"release": "3.001"}}, "ignores the secondary variable"),
    ],
)
def test_traps(tmp_path, changes, words):
    assert words in " ".join(audited(tmp_path, **changes).warnings)


def test_a_run_that_simulates_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match="simulate no node"):
        audited(tmp_path, [[1, 1, 0.5, 0]], assign=0, ndata="2 8")


def table(lower, upper):
    return ScoreTable.of(np.array([4, 1, 2, 2, 1], "f"), np.ones(5, "f"), Tail(0, *lower), Tail(10, *upper))


def test_forward_scores():
    g, values = ndtri([0.1, 0.3, 0.5, 0.7, 0.9]), np.array([1.0, 2, 3, 4, 5])
    expected = [(g[0] + g[1]) / 2, g[2], (g[3] + g[4]) / 2, g[4], g[1]]
    np.testing.assert_allclose(table((1, 0), (1, 0)).forward(values, 1), expected, atol=1e-6)


def test_tails():
    share, y = ndtr(-2) / 0.1, np.array([-2.0, 2.0, 9.0])
    np.testing.assert_allclose(table((1, 0), (1, 0)).back(y), [share, 10 - 6 * share, 10], atol=3e-5)
    np.testing.assert_allclose(table((2, 2), (2, 0.5)).back(y), [share**0.5, 4 + 6 * (1 - share) ** 2, 10], atol=3e-5)
    np.testing.assert_allclose(table((1, 0), (4, 2)).back(y), [share, 4 / share**0.5, 10], atol=3e-5)


def test_a_reference_distribution_gives_the_scores(tmp_path):
    write_geoeas(tmp_path / "reference.dat", [[1, 1], [2, 2], [3, 1], [7, 0]])
    rows = [[1, 1, 0.5, 9], [5, 5, 0.5, 2]]
    study = auditor.load(write_parameters(tmp_path, rows, itrans=1, ismooth=1, reference_columns="1 2"))
    np.testing.assert_allclose(job_of(study).run().values, [ndtri(1 / 8), 0], atol=1e-6)
    np.testing.assert_allclose(job_of(study.with_settings(release="3.001")).run().values, [ndtri(7 / 8), 0], atol=1e-6)


def test_secondary_fields_by_realisation_and_release(tmp_path):
    fields = np.append(FIELD, -FIELD)
    run = job_of(auditor.load(write_parameters(tmp_path, None, fields, ktype="4 0.5 0.5", nsim=3))).run()
    np.testing.assert_allclose(np.sort(run.secondary(0)), 0.5 * ndtri((np.arange(90) + 0.5) / 90), atol=1e-5)
    assert np.corrcoef(run.secondary(0), run.secondary(1))[0, 1] < -0.999
    np.testing.assert_array_equal(run.secondary(2), run.secondary(1))
    run = job_of(auditor.load(write_parameters(tmp_path, None, fields, ktype="-4 0.5", nsim=2, trimming="-9 1"))).run()
    assert run.settings.release == "3.001"
    np.testing.assert_allclose(run.secondary(0), FIELD, atol=1e-6)
    assert not np.isclose(run.secondary(1), -FIELD).any()  # later fields are not trimmed
