import numpy as np
import pytest

from auditor.checks.covariances import basis as module
from auditor.checks.covariances.basis import Basis, rounded


def columns(basis, rows):
    batches = np.zeros((len(basis.blocks), rows, 8))
    for number, batch in enumerate(batches):
        basis.write_batch(number, batch)
    return np.hstack(batches)


@pytest.mark.parametrize("rows", [3, 8, 20, 500])
@pytest.mark.parametrize("decay", [1.0, 0.5, 1e-3])
def test_the_basis_is_orthonormal_and_holds_its_sketches(rows, decay, monkeypatch):
    monkeypatch.setattr(module, "ROWS_A_TASK", 64)
    random = np.random.default_rng(rows)
    operator = 1e-20 * random.normal(size=(rows, rows)) * decay ** np.arange(rows)
    sketches = [operator @ random.normal(size=(rows, 8)) for _ in range(4)]
    first = basis = Basis().extended(rounded(sketches[0]))
    for sketch in [*sketches[1:], np.zeros((rows, 8))]:
        basis = basis.extended(rounded(sketch))

    vectors = columns(basis, rows)
    assert vectors[:, :8] == pytest.approx(columns(first, rows), abs=1e-14)
    gram = vectors.T @ vectors
    assert gram == pytest.approx(np.diag(gram.diagonal().round()), abs=1e-12)
    assert gram.diagonal().max() == pytest.approx(1)
    for sketch in sketches:
        rest = sketch.copy()
        basis.remove_from(rest)
        assert rest == pytest.approx(sketch - vectors @ (vectors.T @ sketch), abs=1e-32)
        assert np.linalg.norm(rest) < 1e-3 * np.linalg.norm(sketch)
