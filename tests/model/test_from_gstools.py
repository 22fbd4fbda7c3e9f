import numpy as np
import pytest

from auditor import Grid, InputError, Model, Study
from auditor.model.from_gstools import is_gstools

gs = pytest.importorskip("gstools")

KINDS = [
    (gs.Spherical, {}),
    (gs.Exponential, {}),
    (gs.Gaussian, {}),
    (gs.Cubic, {}),
    *((gs.Matern, {"nu": nu}) for nu in (0.2, 0.5, 1.3, 20, 25)),
    (gs.Stable, {"alpha": 1}),
    (gs.Stable, {"alpha": 2}),
    (gs.SuperSpherical, {"nu": 1}),
]


def assert_equal_at_lags(theirs, dim):
    lags = np.random.default_rng(dim).normal(size=(400, dim)) * np.geomspace(0.01, 20, 400)[:, None]
    parts, ours = theirs if isinstance(theirs, list) else [theirs], Model.from_gstools(theirs)
    expected = sum(part.cov_spatial(lags.T) for part in parts)
    np.testing.assert_allclose(ours.covariance(lags)[:, 0, 0], expected, atol=1e-11, rtol=0)
    assert ours.covariance(np.zeros(dim))[0, 0, 0] == pytest.approx(sum(part.sill for part in parts), rel=1e-14)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("kind", "shape"), KINDS)
def test_covariances_agree_at_rotated_lags(kind, shape, dim):
    random = np.random.default_rng([dim, KINDS.index((kind, shape))])
    for rescale in None, 2.7:
        lengths, angles = random.uniform(2, 15, dim), random.uniform(-4, 4, 3)
        theirs = kind(dim=dim, var=1.7, nugget=0.3, len_scale=lengths, angles=angles, rescale=rescale, **shape)
        assert_equal_at_lags(theirs, dim)


@pytest.mark.parametrize("angles", [(0, 0, 0), (0.4, np.pi / 2, 1.1), (2, -np.pi / 2, 0), (np.pi, 0, np.pi / 2)])
def test_a_major_axis_along_an_axis_of_the_grid(angles):
    assert_equal_at_lags(gs.HyperSpherical(dim=3, len_scale=[12, 5, 8], angles=angles), 3)


@pytest.mark.skipif(not hasattr(gs, "SumModel"), reason="sums came with GSTools 1.7")
def test_sums_and_lists():
    shared = {"dim": 3, "anis": [0.5, 0.2], "angles": [0.3, -0.7, 1.9]}
    total = gs.Gaussian(len_scale=3, nugget=0.1, **shared) + gs.Matern(var=2, len_scale=9, nugget=0.2, **shared)
    assert_equal_at_lags(total, 3)
    assert_equal_at_lags([total, gs.Spherical(dim=3, len_scale=[4, 9, 2], angles=1), gs.Nugget(nugget=0.4)], 3)
    assert Model.from_gstools(gs.Nugget(nugget=0.4)) == Model(structures=(), nugget=0.4)


class Spherical(gs.Spherical):
    def cor(self, h):
        return np.exp(-h)


@pytest.mark.parametrize(
    ("theirs", "complaint"),
    [
        (gs.Stable(alpha=1.5), r"Stable\(alpha=1.5\) has no equivalent"),
        (gs.Linear(dim=1), "no equivalent"),
        (gs.HyperSpherical(dim=2), "no equivalent"),
        (gs.TPLGaussian(), "no equivalent"),
        (gs.Gaussian(latlon=True), "sphere"),
        (gs.Gaussian(dim=4), "4 dimensions"),
        (Spherical(), "class of your own"),
        ("spherical(10)", "not a GSTools model"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_has_no_equal_is_refused(theirs, complaint):
    with pytest.raises(InputError, match=complaint):
        Model.from_gstools(theirs)


def test_a_study_takes_their_model():
    study = Study(Grid((5, 5)), gs.Exponential(dim=2, var=2, len_scale=[4, 1], angles=np.pi / 6))
    (structure,) = study.model.structures
    assert (structure.type, structure.range, structure.angles) == ("exponential", (12, 3), (pytest.approx(60),))


def test_only_their_models_are_recognised():
    assert is_gstools([gs.Gaussian(), Spherical()])
    assert not any(map(is_gstools, ([], gs.Gaussian, Model.parse("nugget"), [gs.Gaussian(), 1])))
