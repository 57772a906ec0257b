import numpy as np
import pytest

from krigeflow.errors import ModelError
from krigeflow.kriging.regularised import Means, Regularised
from krigeflow.models import Candidate, Scales, from_spec

DAY = 86_400.0
SPACE = {"family": "exponential", "range": "10 km", "nugget": 0}
TIME = {"family": "exponential", "range": "5 d", "nugget": 0}
SEPARABLE = from_spec({"family": "separable", "sill": 1, "space": SPACE, "time": TIME})


def started(family):
    return Candidate.from_spec(family).start(Scales(2.0, 1e4, 5 * DAY, (1e4, 1e4)))


def means(seed, nodes):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 3e4, (4, 1, 2)) + random.uniform(0, 4e3, (4, nodes, 2))
    start = random.uniform(0, 30, 7) * DAY
    return Means(places, random.integers(4, size=7), start, start + np.arange(7) % 4 * 4 * DAY)


@pytest.mark.parametrize("family", ["separable", "product_sum", "gneiting", "gneiting_lagrangian"])
def test_covariances_are_those_of_a_fine_quadrature(family):
    model, first, second = started(family), means(0, 3), means(1, 2)
    found = Regularised(model, np.full(2, 3e4), 50 * DAY).between(first, second)
    shares = (np.arange(150) + 0.5) / 150
    for i, j in np.ndindex(found.shape):
        h = second.nodes[second.place[j]] - first.nodes[first.place[i]][:, None]
        early, late = (
            own.start[k] + shares * (own.end - own.start)[k] for own, k in ((first, i), (second, j))
        )
        lags = (late - early[:, None]).ravel()
        assert found[i, j] == pytest.approx(model.covariance(h[:, :, None], lags).mean(), abs=5e-4)


def test_a_spans_variance_has_its_closed_form():
    lengths = np.array([0, 0.01, 1, 28, 400]) * DAY
    spans = Means(np.zeros((1, 1, 2)), np.zeros(5, int), np.full(5, 1e7), 1e7 + lengths)
    point = float(SEPARABLE.covariance(np.zeros(2), np.zeros(())))
    x = -np.log(SEPARABLE.covariance(np.zeros(2), np.array(DAY)) / point) * lengths[1:] / DAY
    kernel = Regularised(SEPARABLE, np.full(2, 3e4), 500 * DAY)
    expected = point * np.r_[1, 2 * (x + np.expm1(-x)) / x**2]
    np.testing.assert_allclose(kernel.variances(spans), expected, rtol=1e-4)
    np.testing.assert_allclose(kernel.between(spans, spans).diagonal(), expected, rtol=1e-4)


def test_a_model_with_no_sill_is_refused():
    with pytest.raises(ModelError, match="with a sill"):
        Regularised(started({"family": "spatial", "space": "power"}), np.ones(2), DAY)
