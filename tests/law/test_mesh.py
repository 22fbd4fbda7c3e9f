import json
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import fft

from auditor import Data, Grid, Intrinsic, Model, Points, Search, Structure, thresholds
from auditor.kriging.preconditioner import Preconditioner
from auditor.law import ALL
from auditor.law.mesh import fourier, lattice, plan, splitting
from auditor.law.mesh.budget import DATA, allowances, meshed_structures
from auditor.law.mesh.groups import grouped
from auditor.law.mesh.product import Approximation
from auditor.law.mesh.scattered import Fineness
from auditor.methods.problem import Problem
from auditor.runtime.threads import using_threads
from tests import dense
from tests.cases import ROOT


@pytest.fixture(autouse=True)
def always_meshed(monkeypatch):
    monkeypatch.setattr(thresholds, "MANY_PAIRS", 0)
    monkeypatch.setattr(thresholds, "MANY_AMONG_DATA", 0)


@pytest.fixture
def dear_pairs(monkeypatch):
    """So that a small study takes lattices, as a large one would."""
    monkeypatch.setattr(plan, "PAIR_TIME", 100.0)
    monkeypatch.setattr(plan, "LATTICE_TIME", 1e4)


def errors(problem, fineness=None):
    """Of each block's product, beside the dense matrix's."""
    field = problem.field if fineness is None else problem.field.with_fineness(fineness)
    nodes, data = np.arange(problem.layout.size), problem.layout.data_entries
    found = []
    for rows, columns in (nodes, data), (data, nodes), (data, data), (nodes, nodes):
        vectors = np.random.default_rng(0).normal(size=(len(columns), 3))
        ours = field.scattered_places.product(*(ALL if side is nodes else side for side in (rows, columns)), vectors)
        found.append(dense.eta(ours, field.block(rows, columns) @ vectors))
    return np.array(found)


def regions_among_data(problem):
    structures = meshed_structures(problem.field.pairwise.covariance, problem.layout)
    allowed = allowances(structures[0], structures, np.diag(problem.model.nugget_sill), 4e-4)
    return Approximation(structures[0], allowed, False).plan(DATA, DATA).regions


def random_problem(seed, kind):
    random = np.random.default_rng([seed, len(kind)])
    shape = [(900,), (36, 28), (12, 10, 9)][seed % 3]
    dimensions, variables = len(shape), 1 + seed % 2
    places = random.uniform(0, shape, (800, dimensions))
    targets = Points(places) if seed % 4 == 3 else Grid(shape, mask=random.random(shape) < 0.8)
    sites = random.uniform(-2, np.add(shape, 2), (300, dimensions))
    sites[:100] = sites[0] + 0.05 * sites[:100]
    sites[-5:] = targets.coordinates[:5]

    def structure(kind):
        root = random.normal(size=(variables, variables))
        ranges = max(shape) * np.exp(random.uniform(-2.5, 1)) * random.uniform(0.3, 1, dimensions)
        smoothness = random.choice([0.3, 1.0, 1.5]) if kind == "matern" else None
        angles = random.uniform(0, 180, [0, 1, 3][dimensions - 1])
        return Structure(kind, root @ root.T, ranges.tolist(), angles.tolist(), smoothness)

    values = random.normal(size=(300, variables))
    values[::3, : variables - 1] = np.nan
    model = Model([structure(kind), structure("exponential")][: 1 + seed // 3], 0.1 * np.eye(variables))
    return Problem(targets, model, Data(sites, values))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("counts", "lengths"), [((1, 1, 9), (1, 1, 18)), ((7, 1, 30), (12, 1, 54)), ((9, 5, 11), (16, 6, 24))]
)
def test_the_convolution_is_scipy_s(counts, lengths, dtype):
    random = np.random.default_rng(0)
    box = random.normal(size=(lengths[0], *counts[1:], 8)).astype(dtype)
    octant = random.random([length // 2 + 1 for length in lengths]).astype(dtype)
    whole = octant[np.ix_(*(np.minimum(np.arange(length), length - np.arange(length)) for length in lengths))]
    right = fft.ifftn(fft.fftn(box[: counts[0]], lengths, (0, 1, 2)) * whole[..., None], axes=(0, 1, 2), norm="forward")
    fourier.convolve(box, counts[0], np.array(lengths), octant)
    assert dense.eta(box[: counts[0]], right.real[tuple(map(slice, counts))]) < 10 * np.finfo(dtype).eps


@pytest.mark.parametrize("count", [1, 7, 8, 9, 23, 65, 500])
def test_every_place_has_a_slot_and_every_near_group_is_found(count):
    random = np.random.default_rng(count)
    places, sought = random.random((count, 3)), random.random(3)
    groups = grouped(places, False)
    assert np.array_equal(groups.coordinates.mT.reshape(-1, 3)[groups.slots], places)
    near, _ = groups.groups_near(np.array([[sought, sought]]), 0.4)
    assert set(groups.slots[np.linalg.norm(places - sought, axis=1) < 0.4] // 8) <= set(near)
    assert len(set(near)) == len(near)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["spherical", "exponential", "gaussian", "cubic", "matern"])
def test_products_through_lattices_are_the_matrix_s(dear_pairs, kind, seed):
    assert 0 < errors(random_problem(seed, kind)).max() < 1e-3


@pytest.mark.parametrize("kind", ["spherical", "exponential", "gaussian", "cubic", "matern"])
def test_products_pair_by_pair_in_doubles_are_all_but_exact(monkeypatch, kind):
    monkeypatch.setattr(plan, "MOST_CELLS", 0)
    assert errors(random_problem(5, kind), Fineness(1e-9, double=True)).max() < 1e-7


def test_a_finer_tolerance_gives_a_smaller_error(dear_pairs):
    problem = random_problem(1, "exponential")
    coarse, fine = (errors(problem, Fineness(tolerance, double=True)).max() for tolerance in (1e-2, 1e-5))
    assert fine < coarse / 10


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        ("0.5 spherical(inf, inf, 6) + 0.5 exponential(20, 20, inf)", (12, 10, 9)),
        ("0.1 nugget + exponential(inf, 12, azimuth=30)", (36, 28)),
        ("0.1 nugget + exponential(inf)", (36, 28)),
        ("exponential(1e6)", (36, 28)),
        ("spherical(1e-4)", (36, 28)),
        ("nugget", (36, 28)),
        ("0.1 nugget + hole-effect(40)", (900,)),
        (Intrinsic("exponential(30)", [[1, 1e3], [1e3, 1e6]]).model(), (24, 20)),
    ],
    ids=str,
)
def test_zonal_and_extreme_models(dear_pairs, model, shape):
    sites = np.random.default_rng(1).uniform(0, shape, (200, len(shape)))
    sites[0] = 3.0
    model = Model.parse(model) if isinstance(model, str) else model
    assert errors(Problem(Grid(shape), model, Data(sites))).max() < 1e-3


def test_a_crowd_gets_a_finer_lattice_of_its_own_and_an_outlier_spoils_nothing(dear_pairs):
    random = np.random.default_rng(2)
    sites = np.vstack([random.uniform(0, 1000, (500, 2)), random.uniform(400, 405, (1500, 2)), [[1e5, 0]]])
    problem = Problem(Grid((20, 20), 50), Model.parse("0.1 nugget + exponential(500)"), Data(sites))
    regions = regions_among_data(problem)
    steps = [region.after.step for region in regions if region.after]
    assert len({region.groups.start for region in regions}) > 2 and max(steps) > 10 * min(steps)
    assert errors(problem).max() < 1e-4


@pytest.mark.parametrize(("kind", "has_near_pairs"), [("gaussian", False), ("exponential", True)])
def test_a_structure_that_is_smooth_enough_goes_to_a_lattice_whole(dear_pairs, kind, has_near_pairs):
    sites = np.random.default_rng(3).uniform(0, 40, (1500, 3))
    problem = Problem(Grid((8, 8, 8), 5), Model.parse(f"0.1 nugget + {kind}(30)"), Data(sites))
    assert any(region.before.radius for region in regions_among_data(problem) if not region.after) == has_near_pairs
    assert 0 < errors(problem).max() < 1e-4


def test_a_smooth_structure_keeps_its_coarse_lattices_under_a_tight_allowance():
    field = Problem(Grid((3, 3)), Model.parse("cubic(1)")).field
    correlogram = splitting.Correlogram.of(field.pairwise.covariance, 0)
    radii = np.linspace(0, 1, 50)
    tight = splitting.Allowance(radii, 1e6 * radii**3, 1e-6, 1.0, 1.0)
    assert splitting.splits(correlogram, [tight], 1.0, 3)[0].step > 0.008


def test_products_do_not_depend_on_the_threads_or_on_the_scale_of_other_columns(dear_pairs):
    vectors = np.random.default_rng(0).normal(size=(300, 11))
    found = []
    for threads in 1, 3:
        problem = random_problem(2, "spherical")
        with using_threads(threads):
            found.append(problem.field.scattered_places.product(ALL, problem.layout.data_entries, vectors))
    assert np.array_equal(*found)
    scales = np.append(0.0, np.geomspace(1e-60, 1e60, 10))
    scaled = problem.field.scattered_places.product(ALL, problem.layout.data_entries, vectors * scales)
    assert not scaled[:, 0].any() and dense.eta(scaled[:, 1:] / scales[1:], found[0][:, 1:]) < 1e-5


def test_variables_in_very_different_units_do_not_spoil_one_another(dear_pairs):
    units = np.array([1e-12, 1e12])
    model = Intrinsic("exponential(30)", np.array([[1, 0.5], [0.5, 1]]) * np.outer(units, units)).model()
    problem = Problem(Grid((24, 20)), model, Data(np.random.default_rng(0).uniform(0, 20, (200, 2))))
    data, nodes = problem.layout.data_entries, np.arange(problem.layout.size)
    vectors = np.kron(np.eye(2), np.random.default_rng(1).normal(size=(200, 1)))
    scales = np.outer(np.repeat(units, 480), units)
    ours = problem.field.scattered_places.product(ALL, data, vectors)
    assert dense.eta(ours / scales, problem.field.block(nodes, data) @ vectors / scales) < 1e-4


def test_a_sum_over_many_places_in_each_cell_is_not_biased_by_rounding(dear_pairs, monkeypatch):
    monkeypatch.setattr("auditor.law.mesh.product._needs_doubles", lambda *_: False)
    sites = np.random.default_rng(0).uniform(0, 60, (16, 3))
    problem = Problem(Grid((60, 60, 60)), Model.parse("nugget + cubic(150)"), Data(sites))
    data, ones = problem.layout.data_entries, np.ones((60**3, 1))
    ours = problem.field.scattered_places.product(data, ALL, ones)
    assert ours.sum() == pytest.approx(problem.field.pairwise.product(data, ALL, ones).sum(), rel=2e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_product_is_the_same_however_its_lattices_are_cut_into_slabs(monkeypatch, dear_pairs, seed):
    def product(planes):
        monkeypatch.setattr(lattice, "_PLANES_A_TASK", planes)
        problem = random_problem(seed, "spherical")
        vectors = np.random.default_rng(0).normal(size=(problem.layout.size + problem.layout.data, 3))
        return problem.field.product(ALL, ALL, vectors)

    whole = product(10**6)
    assert np.array_equal(product(1), whole) and np.array_equal(product(7), whole)


def small_results():
    """Of every kernel of the mesh and of the iteration."""
    random = np.random.default_rng(0)
    model = Model.parse("0.1 nugget + exponential(30) + matern(5, smoothness=0.3)")
    problem = Problem(Grid(12), model, Data(random.uniform(0, 12, 10)))
    vectors = random.normal(size=(10, 8))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(thresholds, "MANY_PAIRS", 0)
        for name, value in {"splitting._LATTICES": 1, "budget._SAMPLED": 2}.items():
            patch.setattr(f"auditor.law.mesh.{name}", value)
        patch.setattr(plan, "PAIR_TIME", 1e4)
        patch.setattr(plan, "LATTICE_TIME", 0)
        patch.setattr("auditor.law.mesh.near._PIECES", {np.float32: 64, np.float64: 64})
        product = problem.field.scattered_places.product(ALL, problem.layout.data_entries, vectors)
    preconditioner = Preconditioner(problem.field, problem.neighbourhood(Search(), 0, 4))
    return np.vstack([product, preconditioner.apply(vectors)])


def test_the_kernels_give_the_same_without_the_compiler():
    script = "import json; from tests.law.test_mesh import small_results; print(json.dumps(small_results().tolist()))"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    uncompiled = json.loads(subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=ROOT))
    assert dense.eta(np.array(uncompiled), small_results()) < 1e-5
