"""The presets against what the real programs gave. Each folder of `recorded` has the call that made it."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from auditor import Data, Grid, Model, Points, Study
from auditor.programs.gstat import r_sample
from tests import dense
from tests.methods.test_search_rules import outcome_of

RECORDED = Path(__file__).parent / "recorded"
GSTAT, GEONE = RECORDED / "gstat-anisotropic-unconditional", RECORDED / "geone-conditional"


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def scattered(**settings):
    nodes, data = (table(RECORDED / "gstat-scattered" / name) for name in ("nodes.csv", "data.csv"))
    model = Model.parse("0.1 nugget + 0.9 exponential(9, 3.6, azimuth=30)").replace(mean=0.5)
    return Study(Points(nodes), model, settings | {"seed": 7}, Data(data[:, :2], data[:, 2]))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("simple", {}),
        ("maxdist", {"search": {"radius": 2.5}}),
        ("vdist", {"search": {"radius": 5, "ranking": "covariance"}}),
        ("ordinary", {"kriging": "ordinary"}),
        ("universal", {"kriging": "universal"}),
    ],
)
def test_gstat_is_followed_exactly_where_no_distances_tie(name, settings):
    law = outcome_of(scattered(preset="gstat", neighbours=5, **settings)).law
    recorded = np.fromfile(RECORDED / "gstat-scattered" / f"{name}.bin", "<f8")
    assert_allclose(np.append(law.mean, law.covariance()), recorded, atol=1e-6)


def test_gstat_takes_the_path_of_r_and_comes_close_to_its_ensemble():
    assert np.array_equal(r_sample(192, 1), np.load(GSTAT / "seed1_path.npy"))
    case = json.loads((GSTAT / "case.json").read_text())
    outcome = outcome_of(Study(Grid((16, 12)), case["model"], {"preset": "gstat", "neighbours": 6, "paths": 100}))
    found, target = outcome.law.covariance(), outcome.target.covariance()
    assert np.linalg.norm(found - np.load(GSTAT / "covariance.npy")) < 0.03 * np.linalg.norm(target)
    assert dense.eta(found, target) == pytest.approx(case["ensemble_eta"], abs=0.005)


def test_a_long_path_takes_two_of_rs_numbers_a_step():
    assert (r_sample(100_000, 3)[:4] + 1).tolist() == [52922, 87015, 84843, 41352]


def test_geone_has_its_mean_and_the_eta_of_independent_noise():
    case, data = json.loads((GEONE / "case.json").read_text()), table(GEONE / "data.csv")
    settings = {"preset": "geone", "neighbours": 8, "paths": 100}
    outcome = outcome_of(Study(Grid((16, 12)), case["model"], settings, Data(data[:, :2], data[:, 2])))
    assert np.std(outcome.law.mean - np.load(GEONE / "mean.npy")) < 0.01 < case["rms_error_of_mean"] / 9
    eta = dense.eta(outcome.law.covariance(), outcome.target.covariance())
    assert eta == pytest.approx(case["specification_check"]["eta_with_independent_noise"], abs=0.006)


def test_geone_kriges_its_cells_with_an_ellipse_that_is_not_turned():
    """Turned with the model, it would miss by 0.05."""
    data, model = np.vstack([table(GEONE / "data.csv"), [16.5, 9, 1.5]]), "0.1 nugget + 0.9 spherical(9, 4, azimuth=30)"
    study = Study(
        Grid((16, 12)), model, {"preset": "geone", "neighbours": 8, "paths": 100}, Data(data[:, :2], data[:, 2])
    )
    gaps = outcome_of(study).law.mean - np.loadtxt(RECORDED / "geone-anisotropic" / "mean.txt")
    assert np.sqrt(np.mean(gaps**2)) < 0.022


@pytest.mark.parametrize("kriging", ["simple", "ordinary"])
@pytest.mark.parametrize("nodes", ["scattered", "grid"])
def test_a_realisation_of_gstatsim_gives_back_its_noise(nodes, kriging):
    study = scattered(preset="gstatsim", neighbours=20, paths=1, kriging=kriging, search={"radius": 6})
    outcome = outcome_of(study if nodes == "scattered" else study.replace(targets=Grid((9, 7), (1, 1.3))))
    field, steps = np.loadtxt(RECORDED / "gstatsim" / f"{nodes}-{kriging}.txt"), outcome.steps.matrices(None)
    random = np.random.default_rng(7)
    random.permutation(len(field))
    noise = random.standard_normal(len(field))
    assert_allclose(steps.Lambda @ (field - outcome.law.mean)[steps.path], noise, atol=1e-9)
    assert_allclose(steps.Lambda @ outcome.law.covariance(steps.path) @ steps.Lambda.T, np.eye(len(field)), atol=1e-9)


def test_gstatsim_with_a_nugget_does_not_honour_data_on_nodes():
    study, grid = scattered(preset="gstatsim", neighbours=20, paths=1, search={"radius": 6}), Grid((9, 7), (1, 1.3))
    outcome = outcome_of(study.replace(targets=grid, data=Data(grid.coordinates[3::7], study.data.values)))
    field, steps = np.loadtxt(RECORDED / "gstatsim" / "data-on-nodes.txt"), outcome.steps.matrices(None)
    random = np.random.default_rng(7)
    random.permutation(63)
    gaps = np.abs(steps.Lambda @ (field - outcome.law.mean)[steps.path] - random.standard_normal(63))
    assert np.median(gaps) < 1e-6
    assert gaps.max() < 0.03
    assert outcome.law.variances()[3::7].min() > 0.1
    assert "does not honour" in outcome.warnings[0]
