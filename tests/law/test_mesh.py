import numpy as np
import pytest

from auditor import Data, Grid, Intrinsic, Model, Points
from auditor.law import ALL
from auditor.law.mesh.product import Mesh, plan_of
from auditor.methods.problem import Problem
from tests import dense


def meshed(model, targets, sites, among_data):
    """The product by a plan that puts every structure on the lattice, and its matrix."""
    field = Problem(targets, model, Data(sites)).field
    data, size = field.layout.data_entries, field.layout.size
    columns = data if among_data else ALL
    plan = plan_of(field.pairwise, data, columns, True)
    matrix = field.block(data, data if among_data else np.arange(size))
    return plan, Mesh(field.pairwise, data, columns, plan), matrix


@pytest.fixture(autouse=True)
def costly_pairs(monkeypatch):
    monkeypatch.setattr("auditor.law.mesh.plan._STORED", 1e3)


@pytest.mark.parametrize("among_data", [False, True])
@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (Model.parse("exponential(40)"), (48, 40)),
        (Model.parse("0.1 nugget + 0.4 spherical(3) + 0.5 exponential(60, 30, azimuth=35)"), (48, 40)),
        (Model.parse("0.1 nugget + 0.9 spherical(45)"), (48, 40)),
        (Model.parse("exponential(30, 30, 20)"), (16, 14, 12)),
        (Intrinsic("exponential(40)", [[1, 0.6], [0.6, 2]]).model(), (36, 30)),
    ],
    ids=lambda _: "",
)
def test_a_product_through_the_lattice_is_the_matrix_s(model, shape, among_data):
    random = np.random.default_rng(1)
    sites = random.uniform(-2, np.array(shape) + 2, (300, len(shape)))
    plan, mesh, matrix = meshed(model, Grid(shape, mask=random.random(shape) < 0.8), sites, among_data)
    assert plan.meshed.any()
    for transposed, own in (False, matrix), (True, matrix.T):
        vectors = random.normal(size=(own.shape[1], 3))
        assert dense.eta(mesh.product(vectors, transposed), own @ vectors) < 3e-4


def test_scattered_nodes_are_multiplied_through_a_lattice_too(monkeypatch):
    monkeypatch.setattr("auditor.law.mesh.scattered._MANY_PAIRS", 0)
    random, model = np.random.default_rng(2), Model.parse("0.05 nugget + exponential(50)")
    places = random.uniform(0, 60, (900, 2))
    problem, vectors = Problem(Points(places), model), random.normal(size=(900, 2))
    error = dense.eta(problem.field.product(ALL, ALL, vectors), dense.covariance(model, places) @ vectors)
    assert 0 < error < 1e-4 and 0 < problem.target_error < 1e-4
