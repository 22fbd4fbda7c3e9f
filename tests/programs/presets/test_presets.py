import copy
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import auditor
from auditor import Data, Grid, InputError, Model, Points, Structure, Study
from auditor.programs import job_of
from auditor.programs.gstools import waves
from auditor.space.ellipsoid import ellipsoid_metric
from tests import dense
from tests.cases import ROOT, pick, random_data
from tests.methods.test_search_rules import assert_law, outcome_of

PRESETS = "gstat", "geone", "gstatsim", "sgems", "gstools"


def small(preset, model="0.1 nugget + exponential(8, 3, azimuth=30)", **settings):
    if preset == "gstools":
        pytest.importorskip("gstools")
    grid, paths = Grid((8, 7)), {"paths": 2} if preset in ("geone", "gstatsim", "sgems") else {}
    return Study(grid, model, {"preset": preset} | paths | settings, random_data(np.random.default_rng(1), grid))


def words(result):
    return " ".join(repr(result).split())


def dense_geone(study):
    """A linear map from the noise, step by step."""
    settings, data, grid = job_of(study).settings, study.data, study.targets
    holding = {tuple(each) for each in np.rint(data.coordinates)}
    kept = np.ones(42, dtype=bool) if grid.mask is None else grid.mask
    mask = kept | [tuple(each) in holding for each in Grid(grid.shape).coordinates]
    world, degree = dense.World(study.replace(targets=grid.replace(mask=mask), data=None)), settings.degree
    nodes, n = world.points, world.n
    cells = np.flatnonzero([tuple(each[:2]) in holding for each in nodes])
    average = np.array([(np.rint(data.coordinates) == each).all(axis=1) for each in holding])
    average = average / average.sum(axis=1, keepdims=True)
    world.points = np.vstack([nodes, average @ dense.padded(data.coordinates)])
    world.variable, C = np.zeros(len(world.points), dtype=int), dense.covariance(study.model, world.points)
    mean, unturned = study.model.means[0], settings.replace(search=settings.search.replace(angles=[90]))
    values, estimates, errors = average @ data.values[:, 0] - mean, np.zeros(n), np.zeros(n)
    for cell in cells:
        used = world.near(n + np.arange(len(holding)), cell, settings.neighbours, unturned)
        weights, errors[cell] = world.krige(C, cell, used, degree)
        estimates[cell] = weights @ values[np.array(used) - n]
    if degree is not None:
        mean, estimates = mean + estimates[cells].mean(), estimates - estimates[cells].mean()
    path = np.random.default_rng([settings.seed, 0]).permutation(n)
    fields, done = np.column_stack([estimates, np.zeros((n, n))]), []
    for node in sorted(path, key=lambda node: node not in cells):
        used = world.near(cells if node in cells else np.array(done), node, settings.neighbours, settings)
        noisy = C[np.ix_(*[[*used, node]] * 2)] + np.diag([errors[u] * (u not in done) for u in used] + [0])
        weights, variance = world.krige(noisy, len(used), list(range(len(used))), degree)
        share = 1 if node not in cells else errors[node] / (errors[node] + variance) if errors[node] > 1e-12 else 0
        fields[node] = share * weights @ fields[used] + (1 - share) * fields[node]
        fields[node, 1 + node] = np.sqrt(share * max(variance, 0))
        done.append(node)
    fields = fields[kept[mask]]
    return mean + fields[:, 0], fields[:, 1:] @ fields[:, 1:].T


@pytest.mark.parametrize("seed", range(8))
def test_geone_matches_its_dense_twin(seed):
    random = np.random.default_rng(seed)
    grid = Grid((7, 6), mask=pick(random, None, random.random(42) < 0.8))
    model = Model.parse(pick(random, "spherical(2.5)", "0.2 nugget + exponential(7, 3, azimuth=50)")).replace(mean=0.4)
    settings = {
        "paths": 1,
        "seed": seed,
        "neighbours": pick(random, 1, 5, 30),
        "kriging": ("simple", "ordinary")[seed % 2],
    }
    study = Study(grid, model, settings | {"preset": "geone"}, random_data(random, Grid((8, 7)), count=18))
    outcome = outcome_of(study)
    assert_law(outcome.law, *dense_geone(study))
    assert_law(outcome.target, *dense.World(study).target())


@pytest.mark.parametrize("assign_data", [True, False])
def test_sgems_is_a_table_of_the_general_keys_and_says_that_it_was_never_run(assign_data):
    study = small("sgems", **({} if assign_data else {"assign_data": False}))
    general = {"path": "random", "paths": 2, "search": {"ranking": "covariance"}, "assign_data": assign_data}
    expected = outcome_of(study.replace(simulation=general | {"total_neighbours" if assign_data else "neighbours": 12}))
    outcome = outcome_of(study)
    assert_law(outcome.law, expected.law.mean, expected.law.covariance())
    assert "checked against a run of SGeMS" in outcome.warnings[0]


@pytest.mark.parametrize("kriging", ["simple", "ordinary", "universal"])
def test_gstat_without_nmax_is_exact(kriging):
    assert auditor.audit(small("gstat", kriging=kriging)).eta < 1e-8


@pytest.mark.parametrize("scattered", [False, True])
def test_gstat_with_maxdist_alone_takes_all_that_is_in_reach(scattered):
    study = small("gstat", search={"radius": 2})
    study = study.replace(targets=Points(study.targets.coordinates)) if scattered else study
    expected = outcome_of(study.with_settings(neighbours=100)).law
    assert_law(outcome_of(study).law, expected.mean, expected.covariance())
    assert job_of(study).general(job_of(study).settings).total_neighbours < 70


def test_gstat_reports_the_spread_over_paths():
    study = small("gstat", neighbours=4, seed=3)
    etas = [
        dense.eta(each.law.covariance(), each.target.covariance())
        for each in (outcome_of(study.with_settings(seed=3 + more)) for more in range(20))
    ]
    result = auditor.audit(study)
    spread = result.as_dict()["details"]["eta_over_paths"]
    assert result.eta == pytest.approx(etas[0]) and spread["min"] < spread["mean"] < spread["max"]
    assert (spread["mean"], spread["sd"]) == pytest.approx((np.mean(etas), np.std(etas, ddof=1)), abs=0.012)
    assert auditor.audit(study.replace(max_eta=etas[0] + 1e-6)).passed is False


def test_geone_never_passes():
    study = small("geone").replace(max_eta=0.9)
    result, found = auditor.audit(study), auditor.recommend(study.replace(recommend={"neighbours": [8]}))
    assert result.eta < 0.9
    assert result.passed is False
    assert "auditor measure" in words(result)
    assert found.recommended is None
    assert auditor.audit(study.with_settings(**found.alternative.settings)).passed


@pytest.mark.parametrize(
    ("preset", "argument"),
    [
        ("gstat", "nmax = "),
        ("geone", "nneighborMax="),
        ("gstatsim", "num_points="),
        ("sgems", "Max_Conditioning_Simul_Data = "),
        ("gstools", "mode_no="),
    ],
)
def test_recommend_speaks_the_programs_words_and_varies_only_what_it_can_be_told(preset, argument):
    study = small(preset).replace(max_eta=0.3, recommend={"neighbours": [8, 16]})
    found = auditor.recommend(study)
    assert argument in words(found)
    varied = {
        key
        for each in found.candidates
        for key in each.settings
        if each.settings[key] != found.nearest.settings.get(key)
    }
    assert varied <= {"neighbours", "search", "assign_data"}
    assert not found.greedy
    again = outcome_of(study.with_settings(**found.nearest.settings))
    assert dense.eta(again.law.covariance(), again.target.covariance()) == pytest.approx(found.nearest.eta)
    assert not any("ignored" in each for each in again.warnings)


@pytest.mark.parametrize("preset", PRESETS)
def test_compare_keeps_the_target_and_names_the_version(preset):
    study = small(preset, **({"neighbours": "all"} if preset == "gstat" else {}))
    audits = auditor.compare(study).audits
    own = audits[study.simulation.method]
    assert own.details["program"].casefold().startswith(preset)
    assert "Not followed: " in words(own)
    assert_allclose(audits["lu"].law.covariance(), own.target.covariance(), atol=1e-8)


def test_what_a_program_cannot_be_told_is_named():
    search = {"ranking": "ellipsoid", "per_hole": 2}
    study = small("gstat", neighbours=5)
    study = study.replace(data=study.data.replace(hole=np.arange(14) // 5))
    outcome = outcome_of(study.with_settings(path="midpoint", data_neighbours=2, selection="greedy", search=search))
    assert sum("is ignored: gstat 2.1-6" in each for each in outcome.warnings) == 5
    assert_allclose(outcome.law.covariance(), outcome_of(study).law.covariance())


@pytest.mark.parametrize(
    ("preset", "changes", "cause"),
    [
        ("gstat", {"simulation": {"search": {"radius": [5, 2]}}}, "has one radius"),
        ("gstat", {"simulation": {"search": {"sectors": 4}}}, "no sectors"),
        ("gstat", {"simulation": {"method": "lu"}}, "has the sequential method"),
        ("gstat", {"model": auditor.Intrinsic("spherical(5)", np.eye(2)).model(), "data": None}, "one variable"),
        ("geone", {"targets": Points([[0, 0], [1, 1]])}, "simulates a grid"),
        ("geone", {"simulation": {"search": {"radius": [5, 4]}}}, "multiple of the model's ranges"),
        ("geone", {"data": Data([[30, 30]], [1])}, "No datum lies in a cell"),
        ("gstatsim", {"data": None}, "needs data"),
        ("gstatsim", {"simulation": {"neighbours": 7}}, "8 or more"),
        ("gstools", {"model": "spherical(5, 2) + exponential(9)"}, "one anisotropy"),
    ],
)
def test_what_cannot_be_followed_is_refused(preset, changes, cause):
    study = small(preset)
    with pytest.raises(InputError, match=cause):
        auditor.audit(
            study.replace(**changes | {"simulation": study.simulation.replace(**changes.get("simulation", {}))})
        )


def test_gstools_is_needed(monkeypatch):
    monkeypatch.setitem(sys.modules, "gstools", None)
    with pytest.raises(InputError, match="pip install gstools"):
        auditor.audit(Study(Grid((4, 4)), "exponential(3)", {"preset": "gstools"}))


@pytest.mark.parametrize("kind", ["spherical", "cubic", "exponential", "gaussian", "matern"])
def test_gstools_is_given_the_same_model(kind):
    pytest.importorskip("gstools")
    structure, lags = Structure(kind, 0.7, 5, smoothness=1.3 if kind == "matern" else None), np.linspace(0.1, 9, 20)
    assert_allclose(
        waves.gstools_model((structure,), 2).covariance(lags), 0.7 * dense.correlation(structure, lags / 5), atol=1e-9
    )


def test_gstools_conditions_as_a_p_field():
    gstools = pytest.importorskip("gstools")
    study = small("gstools", "0.2 nugget + exponential(6)")
    study = study.replace(data=Data(study.data.coordinates[3:], study.data.values[3:]))
    model = gstools.Exponential(dim=2, len_scale=2, nugget=0.2)
    kriging = gstools.krige.Simple(model, study.data.coordinates.T, study.data.values[:, 0])
    mean, variances = kriging(study.targets.coordinates.T)
    smooth = np.sqrt(variances - 0.2)
    expected = np.outer(smooth, smooth) * dense.covariance(Model.parse("exponential(6)"), study.targets.coordinates)
    assert_law(outcome_of(study).law, mean, expected + 0.2 * np.eye(56))


def test_gstools_has_the_covariance_of_its_own_waves(monkeypatch):
    gstools = pytest.importorskip("gstools")
    monkeypatch.setattr(waves, "SEEDS", 3)
    monkeypatch.setattr(waves, "_isotropic", waves._isotropic.__wrapped__)
    outcome = outcome_of(Study(Grid((12, 1)), "2 spherical(10)", {"preset": "gstools"}))
    model, lags = gstools.Spherical(dim=2, len_scale=10), np.arange(12)
    vectors = np.hstack([gstools.field.generator.RandMeth(model, seed=seed)._cov_sample for seed in range(3)])
    found = outcome.law.covariance([0], lags)[0]
    assert_allclose(found, 2 * np.cos(np.outer(lags, vectors[0])).mean(axis=1), atol=0.07)
    assert outcome.target.covariance([0], [1]) - found[1] > 0.15


@pytest.mark.parametrize(
    ("preset", "keys"), [("gstat", {"neighbours": 20}), ("geone", {"paths": 1, "kriging": "simple"})]
)
def test_a_preset_s_default_is_not_ours_and_each_survives_being_copied(preset, keys):
    bare = auditor.Simulation(preset=preset)
    assert bare != bare.replace(**keys) and hash(bare) == hash(bare.replace())
    for settings in bare, bare.replace(**keys):
        copies = [copy.deepcopy(settings), pickle.loads(pickle.dumps(settings)), settings.model_copy()]
        copies += [
            auditor.Simulation(**settings.model_dump()),
            eval(repr(settings), {"Simulation": auditor.Simulation}),
        ]
        assert all(each == settings and each.given() == settings.given() for each in copies)


def test_a_generator_s_own_seed_is_not_the_enclosing_one():
    settings = auditor.Simulation(method="p-field", seed=3, field_generator={"path": "random"})
    assert settings != settings.replace(field_generator={"path": "random", "seed": 0})


@pytest.mark.parametrize("settings", [{"preset": "gstat", "search": {"sectors": 4}}, {"preset": "gstatsim"}], ids=str)
def test_measure_needs_no_preset_that_can_be_followed(settings, tmp_path):
    plain = auditor.Study(auditor.Grid((8, 8)), "cubic(5)", {"method": "lu"})
    study, fields = plain.replace(simulation=settings), auditor.simulate(plain, 40)
    with pytest.raises(auditor.InputError):
        auditor.audit(study)
    found = auditor.measure(study, fields)
    assert found.eta_interval == auditor.measure(plain, fields).eta_interval
    assert auditor.write_report(found, tmp_path / "measured.md")


@pytest.mark.parametrize("radius", [None, [3, 9], [4, 9, 6], [5, 2, 8]], ids=str)
def test_sgems_is_told_the_count_that_it_uses_and_the_same_ellipsoid_in_falling_order(radius):
    shape = (5, 5, 4)[: len(radius or "xy")]
    angles = [30, 20, -15][: 2 * len(shape) - 3]
    search = {"radius": radius, "angles": angles} if radius else {}
    study = auditor.Study(auditor.Grid(shape), "spherical(6)", {"preset": "sgems", "paths": 1, "search": search})
    told = dict(each.split(" = ") for each in auditor.audit(study).details["arguments"].split(", "))
    numbers = [float(each) for each in told["Search_Ellipsoid"].split()]
    assert told["Max_Conditioning_Simul_Data"] == "12" and "Max_Conditioning_Data" not in told
    assert numbers[0] >= numbers[1] >= numbers[2] > 0
    if radius:
        metrics = [ellipsoid_metric(*each)[:, : len(shape)] for each in ((numbers[:3], numbers[3:]), (radius, angles))]
        np.testing.assert_allclose(*(each.T @ each for each in metrics), atol=1e-6)


def test_what_the_program_itself_refuses_is_refused(monkeypatch):
    with pytest.raises(auditor.InputError, match="no cubic structure"):
        auditor.audit(small("gstatsim").replace(model="cubic(5)"))
    monkeypatch.setattr(pytest.importorskip("gstools"), "__version__", "1.6.1")
    with pytest.raises(auditor.InputError, match="nests structures only from"):
        auditor.audit(small("gstools").replace(model="0.5 gaussian(3) + 0.5 exponential(8)"))


def test_a_zonal_structure_has_a_search():
    study = auditor.load(ROOT / "tests/cli/inputs/geone-zonal/study.toml")
    search = {"radius": [1e40, 30, 20], "angles": [20, 30, 10]}
    finite = study.replace(simulation={"neighbours": 8, "search": search | {"radius": [1e7, 30, 20]}})
    assert 0 < auditor.audit(study).eta < 1
    assert auditor.audit(finite.with_settings(search=search)).eta == pytest.approx(auditor.audit(finite).eta)


def test_geone_takes_a_datum_within_rounding_of_a_masked_centre_to_lie_on_it():
    def mean(offset):
        data = Data([[2 + offset, 1], [3.3, 2.2], [0.8, 3.1]], [2.0, -1.0, 0.5])
        grid = Grid((5, 4), mask=np.arange(20) != 7)
        return auditor.audit(
            Study(grid, "0.3 nugget + 0.7 spherical(4)", {"preset": "geone", "paths": 2}, data)
        ).law.mean

    assert_allclose(mean(1e-12), mean(0), atol=1e-9)
