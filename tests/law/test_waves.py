"""Sums of waves: against the plain sum, the model's covariance, and a Gaussian's moments once data are kriged out."""

import numpy as np
import pytest

from auditor import Data, Grid, Model, Points, Structure
from auditor.checks.grade_tonnage.target import by_factor, wave_warnings
from auditor.law import tiles, wave_check
from auditor.law.cosines import Cosines
from auditor.law.operations import Conditioned, DrawnBy
from auditor.law.tiles import Tiles
from auditor.law.waves import Waves
from auditor.methods.problem import Problem
from auditor.runtime.threads import using_threads
from tests import dense

SHAPES = [(300,), (37, 21), (9, 11, 7), (1, 40), (2, 3, 50), (6, 1, 5), (1,), (2, 2, 2)]
KINDS = [("spherical", None), ("cubic", None), ("exponential", None), ("gaussian", None)]
KINDS += [("matern", 0.1), ("matern", 2.5)]


def random_grid(random, shape, masked):
    mask = random.random(shape) < 0.7
    mask.flat[0] = True
    return Grid(shape, random.uniform(0.5, 2, len(shape)), mask=mask if masked else None)


def random_waves(random, grid):
    """Among them are waves that are constant along an axis, and that alternate from node to node."""
    frequencies = random.standard_cauchy((77, 3))
    frequencies[:20] = random.choice([0, 0.5, -0.5, 1, 1e-9], (20, 3)) / grid.steps
    return Cosines(frequencies, random.random(77), random.random(77) / 6)


def complex_terms(waves, places):
    return waves.amplitudes * np.exp(2j * np.pi * (places @ waves.frequencies.T + waves.phases))


def generators(count):
    return [np.random.default_rng([1, number]) for number in range(count)]


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_every_sum_of_cosines_is_the_plain_one(shape, masked, monkeypatch):
    random = np.random.default_rng([masked, *shape])
    grid = random_grid(random, shape, masked)
    waves = random_waves(random, grid)
    layout = Problem(grid, Model.parse("spherical(5)")).layout
    terms = complex_terms(waves, layout.node_positions)
    plain = terms.real.sum(axis=1)
    assert waves.at(layout.node_positions) == pytest.approx(plain, abs=1e-8)
    assert wave_check._NodeAverage(layout).of(waves) == pytest.approx(terms.mean(axis=0), abs=1e-8)
    for size, at_once in (2**17, 100), (36, 30):
        monkeypatch.setattr(tiles, "_TILE_SIZES", (size,))
        monkeypatch.setattr(tiles, "_WAVES_AT_ONCE", at_once)
        assert Tiles(grid, 77, double=False).sum(waves) == pytest.approx(plain, abs=5e-5)
        assert Tiles(grid, 77, double=True).sum(waves) == pytest.approx(plain, abs=5e-8)


def test_a_sparse_mask_is_summed_on_the_tiles_that_it_touches():
    x, y = np.indices((700, 600))
    grid = Grid((700, 600), mask=(x < 30) & (y < 30) | (x > 680) & (y > 580))
    waves = random_waves(np.random.default_rng(0), grid)
    summed = Tiles(grid, 77, double=False)
    assert summed.sum(waves) == pytest.approx(waves.at(grid.offsets()), abs=5e-5)
    assert summed.effort < Tiles(Grid((700, 600)), 77, double=False).effort / 20


@pytest.mark.parametrize("with_data", [False, True])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize(("kind", "smoothness"), KINDS)
def test_the_waves_have_the_model_s_covariance(kind, smoothness, dimensions, with_data):
    random = np.random.default_rng(0)
    ranges = [9.0, 5.0, 3.0][:dimensions]
    model = Model([Structure(kind, 1.0, ranges, [30.0, 20.0, 10.0][: 2 * dimensions - 2], smoothness)])
    data = Data(random.uniform(0, 11, (5, dimensions))) if with_data else None
    layout = Problem(Grid((12,) * dimensions), model, data).layout
    ((_, waves),) = Waves(model, layout, 200_000).factors(random)
    places = layout.node_positions[:: 7 ** (dimensions - 1)][:24]
    found = np.cos(2 * np.pi * (places - places[0]) @ waves.frequencies.T) @ waves.amplitudes**2 / 2
    assert found[0] == pytest.approx(1, abs=1e-12)
    assert found == pytest.approx(dense.covariance(model, places)[0], abs=0.007)


def assert_gaussian_given_the_data(law, target, count=150):
    """The residuals over their kriging deviations, pooled over nodes. The errors are about 0.02 and 0.07."""
    variances = target.variances()
    free = variances > 1e-14
    squares = law.noise(generators(count))[free] ** 2 / variances[free, None]
    assert squares.mean() == pytest.approx(1, abs=0.08)
    assert np.mean(squares**2) / squares.mean() ** 2 == pytest.approx(3, abs=0.3)
    assert squares.mean(axis=1).max() < 1 + 6 * (2 / count) ** 0.5


def by_waves(problem):
    field = DrawnBy(problem.field, Waves(problem.model, problem.layout).noise)
    return Conditioned(field, problem.target(None).kriging, problem.layout.size, None)


def dense_sites(random, shape, count):
    if len(shape) == 1:  # at random, some would all but coincide
        return (np.arange(count) + random.uniform(0, 0.5, count)) * shape[0] / count
    return random.uniform(0, np.array(shape) - 1, (count, len(shape)))


@pytest.mark.parametrize(("shape", "count"), [((600,), 100), ((24, 24), 150), ((12, 12, 6), 250)], ids=str)
@pytest.mark.parametrize(
    "structure",
    ["spherical({long})", "exponential({long})", "cubic({long})", "gaussian({short})", "matern({mid}, smoothness=3)"],
)
def test_dense_data_leave_a_gaussian_field(structure, shape, count):
    spacing = (np.prod(shape) / count) ** (1 / len(shape))
    model = Model.parse(structure.format(long=300 * spacing, mid=20 * spacing, short=4.5 * spacing))
    problem = Problem(Grid(shape), model, Data(dense_sites(np.random.default_rng(0), shape, count)))
    assert_gaussian_given_the_data(by_waves(problem), problem.target(None).law)


MODELS = {
    "anisotropic": Model.parse("cubic(2000, 30, azimuth=30)"),
    "zonal": Model([Structure("cubic", 1, [np.inf, 200]), Structure("cubic", 1, [200, 300])]),
    "nested": Model.parse("0.999 gaussian(40) + 0.001 cubic(20)"),
    "tiny nugget": Model.parse("1e-9 nugget + gaussian(15)"),
    "nugget": Model.parse("0.05 nugget + cubic(100)"),
    "two variables": Model(
        [Structure("cubic", [[1e6, 990], [990, 1]], 100), Structure("gaussian", [[1e4, 0], [0, 1]], 60)]
    ),
}


@pytest.mark.parametrize("on_grid", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_dense_data_leave_a_gaussian_field_of_any_model(name, on_grid):
    random = np.random.default_rng(1)
    model = MODELS[name]
    targets = Grid((26, 26)) if on_grid else Points(random.uniform(0, 25, (200, 2)))
    problem = Problem(targets, model, Data(dense_sites(random, (26, 26), 150)))
    assert_gaussian_given_the_data(by_waves(problem), problem.target(None).law, 100)


@pytest.mark.parametrize("route", ["waves", "factor in single precision", "circulant embedding"])
def test_rounding_does_not_show_beside_a_tiny_kriging_variance(route):
    """Errors of 1e-6 would be as large as the kriging deviations, and the weights would magnify those at the data."""
    sites = np.random.default_rng(0).permutation(np.indices((33, 33)).reshape(2, -1).T)[:200]
    problem = Problem(Grid((33, 33)), Model.parse("cubic(15000)"), Data(sites))
    target = problem.target(None)
    assert np.median(target.law.variances()) < 1e-11
    if route == "waves":
        law = by_waves(problem)
    elif route == "factor in single precision":
        law = by_factor(target.law, np.ones(target.law.size))
    else:
        problem = Problem(Grid((33, 33)), Model.parse("gaussian(11)"), Data(sites))
        target = problem.target(None)
        assert problem.field.waves is None and np.median(target.law.variances()) < 1e-6
        law = Conditioned(problem.field, target.kriging, target.law.size, None)
    assert_gaussian_given_the_data(law, target.law)


def test_waves_do_not_depend_on_threads_or_on_one_another():
    problem = Problem(Grid((30, 30)), MODELS["two variables"], Data(dense_sites(np.random.default_rng(0), (30, 30), 9)))
    waves = Waves(problem.model, problem.layout)
    with using_threads(1):
        alone = waves.noise(generators(3)[2:])
    with using_threads(3):
        assert np.array_equal(waves.noise(generators(3))[:, 2:], alone)


def pattern(side, step):
    return np.indices((side // step,) * 2).reshape(2, -1).T * step + step / 2 + 0.3


def narrowing(problem, count=2_000):
    waves = Waves(problem.model, problem.layout, count)
    return wave_check.narrowing(waves, problem.field, problem.target(None).kriging)


def test_the_estimated_narrowing_is_that_of_realisations():
    problem = Problem(Grid((48, 48)), Model.parse("spherical(20)"), Data(pattern(48, 3)))
    waves = Waves(problem.model, problem.layout, 200)
    target = problem.target(None)
    law = Conditioned(DrawnBy(problem.field, waves.noise), target.kriging, target.law.size, None)
    averages = law.noise(generators(1500)).mean(axis=0)
    width = np.ptp(np.quantile(averages, [0.1, 0.9])) / (2 * 1.2816 * target.law.covariance().mean() ** 0.5)
    assert width < 0.75 and narrowing(problem, 200) == pytest.approx(1 - width, abs=0.12)
    assert narrowing(problem, 4_000) is None


def test_only_a_variable_without_a_nugget_is_narrowed():
    for nugget, narrowed in ([[0.3, 0], [0, 0.3]], False), ([[0.3, 0], [0, 0]], True):
        model = Model([Structure("spherical", [[1, 0.3], [0.3, 1]], 20)], nugget)
        assert (narrowing(Problem(Grid((96, 96)), model, Data(pattern(96, 4))), 100) is not None) == narrowed


def test_a_structure_finer_than_the_nodes_is_narrowed_without_data():
    assert narrowing(Problem(Grid((200, 200)), Model.parse("spherical(0.5)"))) > 0.3
    assert narrowing(Problem(Grid((200, 200)), Model.parse("spherical(0.5) + spherical(20)"))) is None
    assert narrowing(Problem(Grid((200, 200)), Model.parse("1 nugget"))) is None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", ["spherical(30)", "cubic(200)", "0.1 nugget + 0.9 exponential(20, 8, azimuth=40)"])
def test_scattered_data_draw_no_warning(model, seed):
    random = np.random.default_rng(seed)
    targets = Points(random.uniform(0, 60, (2000, 2))) if seed == 0 else random_grid(random, (60, 60), seed == 1)
    sites = random.uniform(0, targets.coordinates.max(axis=0), (500, 2))
    assert narrowing(Problem(targets, Model.parse(model), Data(sites))) is None


@pytest.mark.parametrize(
    ("side", "model", "shift", "warned"),
    [
        (160, "spherical(40)", 0, True),
        (160, "0.1 nugget + 0.9 spherical(40)", 0, False),
        (160, "spherical(40)", -0.3, False),  # the data lie on nodes, and a circulant embedding serves
        (70, "spherical(40)", 0, False),  # a factor serves
    ],
)
def test_a_target_is_warned_of_only_where_waves_draw_it_and_fail(side, model, shift, warned):
    problem = Problem(Grid((side, side)), Model.parse(model), Data(pattern(side, 4) + shift))
    assert ["drawn by waves" in each for each in wave_warnings(problem.target(None).law)] == [True] * warned
    assert not wave_warnings(problem.without_data().field)
