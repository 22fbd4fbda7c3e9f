import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import auditor
from auditor.errors import InputError
from auditor.law import ALL
from auditor.methods.turning_bands import bands as bands_module
from auditor.methods.turning_bands.bands import Bands
from auditor.methods.turning_bands.lines import lay_bands, line_correlation, spiral
from auditor.programs import job_of
from auditor.runtime.threads import using_threads
from auditor.space.ellipsoid import ellipsoid_metric
from tests import dense
from tests.cases import pick, random_data, random_model, random_search, random_targets
from tests.sampling import assert_sample_agrees, drawn

KINDS = [("spherical", None), ("cubic", None), ("exponential", None), ("gaussian", None)]
KINDS += [("matern", smoothness) for smoothness in (0.2, 0.5, 1.0, 2.5, 30.0)]


def bands_study(targets, model, data=None, **settings):
    return auditor.Study(targets, model, auditor.Simulation(method="turning-bands", **settings), data)


def outcome_of(study):
    job = job_of(study)
    return job.build(job.problem())[0]


def random_study(seed, variables, with_data):
    random = np.random.default_rng([seed, variables, with_data])
    targets = random_targets(random)
    return bands_study(
        targets,
        random_model(random, variables),
        random_data(random, targets, variables) if with_data else None,
        lines=pick(random, 1, 3, 7, 12),
        band_width=pick(random, None, None, 0.7),
        independent=random.random() < 0.2,
        kriging=pick(random, "simple", "ordinary", "universal"),
        data_neighbours=pick(random, 5, "all"),
        search=pick(random, auditor.Search(), random_search(random)),
    )


def dense_law(study, widths):
    """Only the bands' edges are taken from the package."""
    world, simulation, layout = dense.World(study), study.simulation, job_of(study).problem().layout
    pairs = np.ix_(world.variable, world.variable)
    K = study.model.nugget_sill[pairs] * (world.points[:, None] == world.points).all(axis=2)
    for item, width in zip(study.model.structures, widths, strict=True):
        edges = lay_bands(item, layout, simulation.lines, simulation.band_width)[0].planes[:, 3]
        step = width / max(item.range)
        turned = dense.turned(world.points - study.targets.corner, item.range, item.angles)
        for band in np.floor(turned @ spiral(simulation.lines).T / step + edges).astype(int).T:
            along = line_correlation(item, step * np.arange(np.ptp(band) + 1))
            K = K + np.array(item.sill)[pairs] * along[np.abs(band[:, None] - band)] / simulation.lines
    if simulation.independent:
        K = K * (world.variable[:, None] == world.variable)
    return world.conditioned(K, world.weights(simulation.degree, simulation))


@pytest.mark.parametrize(("kind", "smoothness"), KINDS)
def test_the_line_covariance_averages_to_the_model(kind, smoothness):
    structure = auditor.Structure(kind, 1.0, 1.0, smoothness=smoothness)
    for r in 0.05, 0.4, 1.0, 1.7:
        integral = quad(lambda t: line_correlation(structure, np.array(t)), 0, r, points=[min(r, 1)], epsabs=1e-11)[0]
        assert integral / r == pytest.approx(dense.correlation(structure, np.array(r)), abs=1e-8)
    assert line_correlation(structure, np.zeros(1)) == 1


@pytest.mark.parametrize("with_data", [False, True])
@pytest.mark.parametrize(
    ("variables", "seed"), [(m, seed) for m, count in ((1, 12), (2, 8), (3, 2)) for seed in range(count)]
)
def test_the_law_matches_its_dense_twin(variables, seed, with_data):
    study = random_study(seed, variables, with_data)
    outcome = outcome_of(study)
    mean, covariance = dense_law(study, outcome.details["band_widths"])
    close = {"rtol": 1e-6, "atol": 1e-7 * np.abs(covariance).max()}
    assert_allclose(outcome.law.covariance(), covariance, **close)
    assert_allclose(outcome.law.mean, mean, **close)


@pytest.mark.parametrize("route", range(3))
@pytest.mark.parametrize("seed", range(6))
def test_every_route_gives_the_same_products(route, seed, monkeypatch):
    study, random = random_study(seed, 1 + seed % 3, seed > 2), np.random.default_rng(seed)
    outcome = outcome_of(study)
    law, covariance = outcome.law, dense_law(study, outcome.details["band_widths"])[1]
    monkeypatch.setattr(Bands, "_efforts", lambda *_: 1.0 - np.eye(3)[route])
    monkeypatch.setattr(bands_module, "SLOTS_AT_ONCE", 500)
    some, others = random.permutation(law.size)[:9], random.permutation(law.size)[:20]
    for rows, columns, width in (
        (ALL, ALL, 8),
        (some, others, 11),
        (ALL, some, 1),
        (others, ALL, 3),
        (some[:0], some, 2),
    ):
        vectors = random.normal(size=(law.count(columns), width))
        assert_allclose(law.product(rows, columns, vectors), covariance[rows][:, columns] @ vectors, atol=1e-6)


@pytest.mark.parametrize("with_data", [False, True])
@pytest.mark.parametrize("variables", [1, 2])
def test_realisations_follow_the_law(variables, with_data):
    study = random_study(3, variables, with_data).with_settings(lines=4, independent=False)
    outcome, fields = outcome_of(study), drawn(study, 3000)
    assert_sample_agrees(fields, outcome.law.mean, outcome.law.covariance())
    # So many realisations can tell four lines from the model.
    with pytest.raises(AssertionError):
        assert_sample_agrees(fields, outcome.law.mean, outcome.target.covariance())


class Unit:
    """In place of a generator: all its numbers are 0, but for one that is 1."""

    def __init__(self, place):
        self.place = place

    def standard_normal(self, shape):
        numbers = np.arange(np.prod(shape)).reshape(shape) == self.place
        self.place -= numbers.size
        return numbers.astype(float)


@pytest.mark.parametrize("length", [3.0, 40.0])
@pytest.mark.parametrize(("kind", "smoothness"), KINDS[:4] + KINDS[-2:-1])
def test_draws_have_exactly_the_audited_covariance(kind, smoothness, length):
    """A draw is linear in its normal numbers, so feeding it one at a time gives a root of its covariance."""
    model = auditor.Model([auditor.Structure(kind, 1.5, length, smoothness=smoothness)])
    law = outcome_of(bands_study(auditor.Grid((6, 5)), model, lines=2, band_width=0.9)).law
    law.noise([counter := Unit(0)])
    root = law.noise([Unit(place) for place in range(-counter.place)])
    assert_allclose(root @ root.T, law.covariance(), atol=1e-10)


def test_a_realisation_depends_on_its_generator_alone():
    law = outcome_of(bands_study(auditor.Grid((90, 70)), "0.2 nugget + 0.8 cubic(20)", lines=150)).law
    with using_threads(3):
        together = law.noise([np.random.default_rng(seed) for seed in range(11)])
    with using_threads(1):
        assert_array_equal(law.noise([np.random.default_rng(9)])[:, 0], together[:, 9])


@pytest.mark.parametrize(("lines", "eta"), [(100, 0.0141), (1000, 0.0012)])
def test_fine_bands_reach_the_eta_of_continuous_lines(lines, eta):
    result = auditor.audit(bands_study(auditor.Grid((30, 30)), "1 spherical(16)", lines=lines, band_width=0.02))
    assert result.eta == pytest.approx(eta, abs=2e-4)


@pytest.mark.parametrize("shape", [(40,), (12, 10), (6, 5, 4)])
@pytest.mark.parametrize(("kind", "smoothness"), KINDS[:4] + KINDS[-2:-1])
def test_many_lines_give_the_model_and_its_short_lags(kind, smoothness, shape):
    model = auditor.Model([auditor.Structure(kind, 1.0, (9, 6, 4), (30, 20, 10), smoothness)])
    result = auditor.audit(bands_study(auditor.Grid(shape), model, lines=1000))
    assert result.eta < 0.012
    assert all(lag.simulated.mean == pytest.approx(lag.target.mean, rel=0.015) for lag in result.variogram)


def test_the_estimate_agrees_with_the_exact_eta():
    study = bands_study(auditor.Grid((40, 40)), "0.1 nugget + 0.9 exponential(12)", lines=20)
    estimated = auditor.audit(study, exact=False)
    assert abs(estimated.eta - auditor.audit(study, exact=True).eta) < 4 * estimated.eta_standard_error


def test_the_stripes_of_one_line_run_at_right_angles_to_it():
    result = auditor.audit(bands_study(auditor.Grid((30, 30)), "1 spherical(8)", lines=1))
    x, y, _ = spiral(1)[0] @ ellipsoid_metric((8.0,), ())
    worst = max(result.details["directions"], key=lambda each: each["error"])
    assert worst["azimuth"] == pytest.approx((np.degrees(np.arctan2(x, y)) + 90) % 180, abs=0.5)
    assert f"along azimuth {worst['azimuth']:g}°" in " ".join(repr(result).split())


@pytest.mark.parametrize("shape", [(30,), (30, 20), (9, 8, 7)])
def test_the_error_by_direction_is_that_of_continuous_lines(shape):
    structure = auditor.Structure("exponential", 2.0, (5, 3, 2), (20, 10))
    study = bands_study(auditor.Grid(shape), auditor.Model([structure], 0.5), lines=9, band_width=0.002)
    for each in outcome_of(study).details["directions"][::17]:
        azimuth, dip = np.radians([each["azimuth"], each["dip"]])
        unit = np.array([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)])
        turned = dense.turned(unit, structure.range, structure.angles)
        chord = min((n - 1) / (abs(u) + 1e-300) for n, u in zip(shape, unit, strict=False))
        lags = np.arange(1, 33)[:, None] / 32 * min(chord, 3 / np.linalg.norm(turned)) * turned
        simulated = line_correlation(structure, np.abs(lags @ spiral(9).T)).mean(axis=1)
        gaps = 0.8 * (simulated - dense.correlation(structure, np.linalg.norm(lags, axis=1)))
        assert each["error"] == pytest.approx(np.sqrt(np.mean(gaps**2)), abs=1e-5)


def test_recommend_finds_the_fewest_lines_that_pass():
    study = bands_study(auditor.Grid((20, 20)), "1 spherical(8)").replace(max_eta=0.05)
    advice = auditor.recommend(study)
    lines = advice.recommended.settings["lines"]
    fewer = [each for each in advice.candidates if each.settings["lines"] < lines]
    assert auditor.audit(study.with_settings(lines=lines)).passed
    assert fewer and all(each.eta > 0.05 for each in fewer)


@pytest.mark.parametrize(
    ("shape", "model"), [((5, 4), "2 nugget"), ((1,), "1 spherical(3)"), ((1, 9), "1 spherical(1e-2) + 1 nugget")]
)
def test_degenerate_studies_keep_the_variance(shape, model):
    result = auditor.audit(bands_study(auditor.Grid(shape), auditor.Model.parse(model, mean=4.0)))
    assert_allclose(result.law.variances(), result.study.model.sill[0, 0])
    assert_array_equal(result.law.mean, 4.0)
    assert result.law.noise([np.random.default_rng(0)]).shape == (result.nodes, 1)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("1 hole-effect(5)", {}, r"structures\[0\].type = 'hole-effect'"),
        ("1 spherical(5)", {"band_width": 1e-9}, "simulation.band_width.*Widen"),
        ("1 spherical(1e-9)", {}, "acts as a nugget"),
        ("1 spherical(5)", {"lines": 0}, "lines = 0"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(model, settings, message):
    with pytest.raises(InputError, match=message):
        auditor.audit(bands_study(auditor.Grid((20,)), model, **settings))


@pytest.mark.parametrize("kind", ["spherical", "gaussian"])
def test_an_infinite_range_leaves_the_bands_as_wide_as_the_other_axis_needs(kind):
    def law(ranges):
        study = auditor.Study(auditor.Grid((9, 4)), f"{kind}({ranges})", {"method": "turning-bands", "lines": 400})
        return auditor.audit(study)

    zonal = law("8, inf")
    assert zonal.details["band_widths"] == pytest.approx(law("8").details["band_widths"])
    assert zonal.eta < 0.02


def test_the_law_on_points_turns_with_the_world():
    places = np.random.default_rng(0).uniform(0, 10, (30, 2))

    def covariance(degrees):
        cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        points = auditor.Points(places @ np.array([[cosine, -sine], [sine, cosine]]))
        model = f"gaussian(9, 4, azimuth={20 + degrees})"
        return auditor.audit(auditor.Study(points, model, {"method": "turning-bands", "lines": 15})).law.covariance()

    assert_allclose(covariance(37), covariance(0), atol=1e-9)


@pytest.mark.parametrize("method", ["turning-bands", "two-step", "spectral", "p-field"])
def test_a_node_on_a_datum_takes_it_though_no_data_are_searched_for(method):
    data = auditor.Data([[2.0, 1.0], [0.4, 0.3]], [1.5, -1.0])
    settings = {"method": method, "neighbours": 0, "data_neighbours": 0, "conditioning_neighbours": 0}
    law = auditor.audit(auditor.Study(auditor.Grid((4, 3)), "spherical(3)", settings, data)).law
    assert_allclose(law.mean, 1.5 * (np.arange(12) == 6), atol=1e-12)
    assert law.variances()[6] == pytest.approx(0, abs=1e-12)
