import numpy as np
import pytest

from auditor.model.transforms import NormalScores


@pytest.mark.parametrize("count", [1, 2, 30, 5_000])
@pytest.mark.parametrize("weights", ["equal", "wild"])
def test_the_back_transform_is_numpy_s_interpolation(count, weights):
    """Wild weights crowd many knots into one bin, and give some the very same score."""
    random = np.random.default_rng(count)
    shares = np.ones(count) if weights == "equal" else 10 ** random.uniform(-25, 0, count)
    transform = NormalScores(random.lognormal(size=count).round(2), shares, random.permutation(count))
    knots = transform.scores
    beside = [np.nextafter(knots, side) for side in (-np.inf, np.inf)]
    scores = np.concatenate([3 * random.normal(size=999), knots, *beside, [-np.inf, np.inf, 1e300]])
    assert transform.back(scores) == pytest.approx(np.interp(scores, knots, transform.values), rel=1e-14)
    strided = scores[:600].reshape(20, 30).T[::2]
    assert np.array_equal(transform.back(strided), transform.back(strided.ravel()).reshape(strided.shape))
    assert np.isnan(transform.back(np.array([np.nan]))).all()
