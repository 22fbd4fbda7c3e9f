import math

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermeval
from numpy.testing import assert_allclose, assert_array_equal

import auditor
from auditor.errors import InputError
from auditor.law.stationary import Stationary
from auditor.methods.conditioning import conditioning
from auditor.methods.turning_bands.lines import line_correlation, spiral
from auditor.methods.turning_bands.method import without_cross_sills
from auditor.programs import job_of
from auditor.programs.cosim.generator import Lehmer
from auditor.programs.cosim.law import transformed
from auditor.programs.cosim.lines import Lines, icosahedral, moving_weights
from tests import dense
from tests.cases import ROOT, shared
from tests.sampling import assert_sample_agrees

DECK = ROOT / "examples" / "cosim.deck"
SQUARE = auditor.Grid((30, 30))
PAIR = auditor.Model([auditor.Structure("spherical", [[1, 0.7], [0.7, 1]], 80)])
NESTED = auditor.Model(
    [
        auditor.Structure("spherical", [[0.6, 0.1], [0.1, 0.2]], 30),
        auditor.Structure("spherical", [[0.4, 0.5], [0.5, 0.8]], 100),
    ]
)


def cosim_study(targets, model, data=None, **settings):
    return auditor.Study(targets, model, auditor.Simulation(method="turning-bands", preset="cosim", **settings), data)


def small_study(variables, with_data, **cosim):
    """Rows and columns differ, one is odd, a datum lies on a node and one outside the grid."""
    sill = np.array([[1.0, 0.6], [0.6, 2.0]])[:variables, :variables]
    model = auditor.Model([auditor.Structure("spherical", sill, 9.0)], 0.1 * sill, [3.0, -1.0][:variables])
    values = np.array([[2.0, 0.5], [4.0, np.nan], [3.5, -2.0], [1.0, 0.0]])[:, :variables]
    data = auditor.Data([[14.0, 23.0], [17.3, 26.1], [21.9, 22.4], [7.0, 33.0]], values) if with_data else None
    return cosim_study(auditor.Grid((7, 6), 2.0, (10.0, 21.0)), model, data, cosim=cosim)


def test_the_generator_is_the_minimal_standard():
    generator = Lehmer(1)
    assert generator.centred(1) == 16807 / (2**31 - 1) - 0.5
    generator.centred(9999)
    assert generator.seed == 1043618065  # Park and Miller's check


def test_the_lines_are_icosahedral():
    lines = icosahedral()
    assert_allclose(lines.T @ lines, 5 * np.eye(3), atol=1e-14)
    assert_allclose(lines[12:], np.eye(3)[[1, 2, 0]], atol=1e-15)


def test_the_lines_have_the_published_order_and_signs():
    published = np.loadtxt(shared("reference/cosim-directions.csv"), delimiter=",", skiprows=1)
    assert_allclose(icosahedral(), published[:, 1:], atol=1e-9)


def test_covariances_of_the_raw_field():
    covariance = Lines(SQUARE, icosahedral()).covariance(moving_weights(8, "legacy"))
    nodes = [(30 - row) * 30 + column - 1 for row, column in ((15, 15), (15, 16), (19, 19))]
    assert_allclose(covariance[nodes[0], nodes], [1.198529, 1.092647, 0.660621], atol=1e-6)


@pytest.mark.parametrize(
    ("directions", "etas"),
    [
        (icosahedral(), [0.4615, 0.2839, 0.2400, 0.2042, 0.2248]),
        (spiral(100), [0.3628, 0.1698, 0.0819, 0.0235, 0.0141]),
        (spiral(1000), [0.3618, 0.1682, 0.0784, 0.0067, 0.0012]),
    ],
)
def test_eta_of_the_raw_field(directions, etas):
    lines, points = Lines(SQUARE, directions), SQUARE.coordinates
    legacy, symmetric = (lines.covariance(moving_weights(8, kind)) for kind in ("legacy", "symmetric"))
    models = [auditor.Model.parse(f"1 spherical({length})") for length in (16, 17)]
    target, longer = (dense.covariance(model, points) for model in models)
    lags = np.moveaxis(np.mgrid[-29:30, -29:30], 0, -1)
    by_lag = line_correlation(models[0].structures[0], np.abs(lags @ directions[:, :2].T) / 16).mean(axis=-1)
    continuous = by_lag[*np.moveaxis((points[:, None] - points + 29).astype(int), -1, 0)]
    pairs = (legacy, target), (legacy / legacy[0, 0], target), (symmetric, target), (symmetric, longer)
    assert_allclose([dense.eta(*pair) for pair in (*pairs, (continuous, target))], etas, atol=2e-4)


@pytest.mark.parametrize(
    ("model", "undersampled", "etas"),
    [
        (PAIR, False, [0, 0, 1, 0.5735]),
        (PAIR, True, [0.7255, 0, 1, 0.7131]),
        (NESTED, False, [0.3358, 0.0015, 1.0130, 0.5803]),
        (NESTED, True, [0.7655, 0.0010, 1.0077, 0.7029]),
    ],
)
def test_conditioning_does_not_restore_the_cross_covariance(model, undersampled, etas):
    data = auditor.load(DECK).data
    values = data.values.copy()
    values[1::2, 0] = np.nan if undersampled else 0.0
    settings = auditor.Simulation(method="turning-bands", kriging="ordinary", data_neighbours="all", independent=True)
    study = auditor.Study(auditor.Grid((25, 25), 10.0, 5.0), model, settings, data.replace(values=values))
    problem = job_of(study).problem()
    perfect = conditioning(problem, settings).apply(Stationary(without_cross_sills(model), problem.layout))
    simulated, target = perfect.covariance(), problem.target(0).law.covariance()
    blocks = np.s_[:625, :625], np.s_[625:, 625:], np.s_[:625, 625:], np.s_[:]
    assert_allclose([dense.eta(simulated[block], target[block]) for block in blocks], etas, atol=2e-4)
    assert auditor.audit(study).eta == pytest.approx(etas[2], abs=0.005)


def test_the_audit_of_the_example_labels_its_approximate_step():
    result = auditor.audit(auditor.load(DECK))
    assert result.blocks[0].eta == pytest.approx(0.5754, abs=1e-3)
    assert result.details == {"approximate": True, "misread_data": 11}
    assert len(result.warnings) == 1 and "own standard deviation" in result.warnings[0]
    assert "Z2 a variance of 7, but its sill is 10" in repr(result) and "Z1 a variance" not in repr(result)


def test_the_audit_shows_the_missing_cross_covariance():
    result = auditor.audit(small_study(2, False))
    assert result.blocks[1].eta == pytest.approx(1)
    assert "independently" in repr(result) and "2.08 times" in " ".join(repr(result).split())


def dense_fields(study):
    """The matrix that takes a variable's uniform numbers to its raw field, node by node."""
    (columns, rows), cell = study.targets.shape, study.targets.spacing[0]
    radius, length = int(9.0 / (2 * cell)), int(math.sqrt(rows**2 + columns**2 + 1)) + 5
    psi = math.sqrt(36 / (radius * (radius + 1) * (2 * radius + 1)))
    matrix = np.zeros((rows, columns, 15, length + 2 * radius + 1))
    for i, j, line in np.ndindex(rows, columns, 15):
        place = j + 1 - (columns + 1) // 2, (rows + 1) // 2 - i - 1, 1
        band = math.floor(icosahedral()[line] @ place + 0.25) + length // 2
        for m in range(-radius, radius + 1 + (study.simulation.cosim.moving_average == "legacy")):
            matrix[i, j, line, band + m + radius - 1] = psi * m / math.sqrt(15)
    return matrix[::-1].reshape(rows * columns, -1)


def dense_conditioning(study):
    """The weights, and the entries at which the data's residuals are read."""
    world, grid = dense.World(study), study.targets
    x, y, _ = world.points[world.data].T
    row, column = np.clip(np.floor((32.0 - y) / 2 + 0.5), 1, 6), np.floor((x - 9.0) / 2 + 0.5)
    read = world.variable[world.data] * grid.size + (6 - row) * 7 + np.clip(column, 1, 7) - 1
    weights, flag = world.weights(0), study.simulation.cosim.undersampled
    if study.data is not None and (study.model.count > 1 if flag is None else flag):
        beside = dense.World(study.replace(targets=auditor.Points([[14.2, 23.0]])))
        weights[9 :: grid.size] = beside.weights(0)
    return weights, read.astype(int), world.values


@pytest.mark.parametrize("cosim", [{}, {"moving_average": "symmetric", "undersampled": True}, {"undersampled": False}])
@pytest.mark.parametrize("with_data", [False, True])
@pytest.mark.parametrize("variables", [1, 2])
def test_runs_and_law_match_their_dense_twins(variables, with_data, cosim):
    study = small_study(variables, with_data, **cosim)
    raw, (weights, read, values), size = dense_fields(study), dense_conditioning(study), 42 * variables
    sills, generator = np.diag(study.model.structures[0].sill), Lehmer(666666663)
    corrector = np.eye(size) - weights @ np.eye(size)[read]
    for field in auditor.simulate(study, 2):
        expected = []
        for mean, sill in zip(study.model.means, sills, strict=True):
            own = raw @ generator.centred(raw.shape[1])
            noise = 5 * np.sqrt(0.1 * sill) * generator.centred(42).reshape(6, 7)[::-1].ravel()
            expected += list(mean + np.sqrt(sill) * (own - own.mean()) / own.std(ddof=1) + noise)
        assert_allclose(field.ravel(), corrector @ expected + weights @ values, atol=1e-9)
    centred = raw - raw.mean(axis=0)
    unit = centred @ centred.T * 41 / np.sum(centred**2) + 0.1 * 25 / 12 * np.eye(42)
    law = auditor.audit(study).law
    assert_allclose(law.covariance(), corrector @ np.kron(np.diag(sills), unit) @ corrector.T, atol=1e-9)
    assert_allclose(law.mean, corrector @ np.repeat(study.model.means, 42) + weights @ values, atol=1e-9)


def test_raw_fields_follow_their_exact_covariance():
    lines, weights, generator = Lines(auditor.Grid((7, 6)), icosahedral()), moving_weights(2, "legacy"), Lehmer(5)
    uniforms = generator.centred(3000 * 15 * (lines.length + 5)).reshape(3000, 15, -1)
    assert_sample_agrees(np.array([lines.field(each, weights) for each in uniforms]), 0.0, lines.covariance(weights))


def test_the_hermite_law_is_exact_for_a_gaussian_field():
    covariance, expansion = np.array([[1.2, 0.5], [0.5, 0.7]]), 0.4 ** np.arange(10) * (-1) ** (np.arange(10) // 3)
    points, shares = np.polynomial.hermite_e.hermegauss(12)
    values = hermeval(np.linalg.cholesky(covariance) @ np.reshape(np.meshgrid(points, points), (2, -1)), expansion)
    shares = np.outer(shares, shares).ravel() / shares.sum() ** 2
    mean, result = transformed(covariance.copy(), expansion)
    assert_allclose(mean, values @ shares)
    assert_allclose(result, np.cov(values, aweights=shares, ddof=0))


def test_a_run_is_not_held_to_the_limit_of_the_law():
    study = cosim_study(auditor.Grid((400, 300)), "2 spherical(40)")
    assert auditor.simulate(study).var(ddof=1) == pytest.approx(2)
    with pytest.raises(InputError, match="past the limit of 10,000"):
        auditor.audit(study)


def test_any_model_can_be_the_target_once_the_range_is_given():
    exponential = cosim_study(auditor.Grid((8, 8)), "1 exponential(6)", cosim={"range": 6})
    assert_array_equal(
        auditor.simulate(exponential), auditor.simulate(cosim_study(auditor.Grid((8, 8)), "1 spherical(6)"))
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lines": 100}, "simulation.lines = 100"),
        ({"kriging": "simple"}, "simulation.kriging"),
        ({"data_neighbours": 8}, "simulation.data_neighbours"),
        ({"search": {"radius": 5}}, "simulation.search"),
        ({"band_width": 0.5}, "simulation.band_width"),
        ({"independent": False}, "simulation.independent"),
        ({"seed": 0}, "simulation.seed = 0"),
        ({"cosim": {"range": [5, 5]}}, "simulation.cosim.range"),
        ({"cosim": {"hermite": [[0, 1]], "nugget": 0.1}}, "simulation.cosim.nugget"),
        ({"model": "1 exponential(6)"}, "simulation.cosim.range is missing"),
        ({"model": "1 spherical(1.9)"}, "1.9 cells"),
        ({"targets": auditor.Grid((8, 8), (1, 2))}, "grid.spacing"),
        ({"targets": auditor.Grid((8, 8, 2))}, "two axes"),
        ({"targets": auditor.Points([[0, 0], [1, 1]])}, "two axes"),
        ({"data": auditor.Data([[1, 1], [2, 2]], [1, 2], "log")}, "data.transform"),
    ],
)
@pytest.mark.parametrize("action", [auditor.audit, auditor.simulate])
def test_what_cosim_cannot_honour_is_refused_by_name(action, changes, message):
    with pytest.raises(InputError, match=message):
        action(cosim_study(**{"targets": auditor.Grid((8, 8)), "model": "1 spherical(6)"} | changes))
