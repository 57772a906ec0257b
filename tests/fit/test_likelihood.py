import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, null_space
from scipy.stats import multivariate_normal

from krigeflow.core.units import DAY
from krigeflow.data.observations import Observations
from krigeflow.fit.blocks import ABSENT
from krigeflow.fit.likelihood import Likelihood
from krigeflow.fit.partition import LARGEST_MATRIX, one_by_one, partition
from krigeflow.fit.search import SearchSpace
from krigeflow.models import Candidate, Scales
from support import simulated
from support.fitting import SEPARABLE

SCALES = Scales(2.0, 40e3, 4 * DAY, (30e3, 30e3))
DRIFTING = {"family": "sum", "terms": ["gneiting_lagrangian", "measurement_error"]}
UNBOUNDED = {"family": "sum", "terms": ["separable", {"family": "spatial", "space": "power"}]}


def rows_of(blocks):
    return [rows[rows != ABSENT] for group in blocks for rows in group.rows]


def density_of_contrasts(model, data, blocks):
    """By a dense matrix, with covariances between blocks set to zero."""
    rows = rows_of(blocks)
    places = data.locations[data.station]
    matrix = block_diag(
        *(simulated.covariance_matrix(model, places[own], data.seconds[own]) for own in rows)
    )
    contrasts = null_space(np.ones((1, len(matrix))))
    normal = multivariate_normal(cov=contrasts.T @ matrix @ contrasts)
    return normal.logpdf(data.value[np.concatenate(rows)] @ contrasts) - np.log(len(matrix)) / 2


@pytest.mark.parametrize("gaps", [0, 0.1, 0.5])
def test_windows_with_gaps_match_a_dense_density(gaps):
    data = simulated.regular(SEPARABLE, 9, round(52 / (1 - gaps)), gaps=gaps)
    model = Candidate.from_spec(DRIFTING).start(SCALES)
    assert not model.symmetric
    blocks = partition(data, SCALES, 0)
    assert len(blocks) == 2
    assert sorted(np.concatenate(rows_of(blocks))) == list(range(len(data)))
    likelihood, expected = Likelihood(blocks, data), density_of_contrasts(model, data, blocks)
    assert likelihood.log_likelihood(model) == pytest.approx(expected, abs=1e-5)
    separately = one_by_one(blocks, data)
    assert likelihood.log_likelihood(model, separately) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("spec", [DRIFTING, UNBOUNDED])
def test_small_data_get_the_exact_restricted_likelihood(spec):
    data = simulated.irregular(SEPARABLE, values=137)
    model = Candidate.from_spec(spec).start(SCALES)
    blocks = partition(data, SCALES, 0)
    assert [len(rows) for rows in rows_of(blocks)] == [137]
    expected = density_of_contrasts(model, data, blocks)
    assert Likelihood(blocks, data).log_likelihood(model) == pytest.approx(expected, abs=1e-5)


def test_an_unbounded_model_is_scored_on_the_footing_of_a_bounded_one():
    data = simulated.regular(SEPARABLE, steps=5, spells=100)
    slight = {"family": "spatial", "space": "power"}
    unbounded = SEPARABLE + 1e-9 * Candidate.from_spec(slight).start(SCALES)
    likelihood = Likelihood(partition(data, Scales(2, 40e3, DAY, (1, 1)), 0), data)
    assert 0 < likelihood.log_likelihood(unbounded) - likelihood.log_likelihood(SEPARABLE) < 3


@pytest.mark.parametrize("spec", [DRIFTING, UNBOUNDED])
@pytest.mark.parametrize("design", ["regular", "scattered"])
def test_the_gradient_matches_differences_of_the_deviance(spec, design):
    size = {"steps": 90, "gaps": 0.45} if design == "regular" else {"values": 500}
    data = getattr(simulated, design)(SEPARABLE, **size)
    candidate = Candidate.from_spec(spec)
    space = SearchSpace(candidate.start(SCALES), candidate.free(SCALES))
    likelihood = Likelihood(partition(data, SCALES, 0), data)
    point = np.clip(space.point(space.origin), space.lower + 0.01, space.upper - 0.01)
    expected = [
        (likelihood.deviance(space, point + step)[0] - likelihood.deviance(space, point - step)[0])
        / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    np.testing.assert_allclose(likelihood.deviance(space, point)[1], expected, 1e-3, 1e-2)


@given(stations=st.integers(1, 700), steps=st.integers(2, 60), moving=st.booleans())
def test_blocks_share_no_value_and_are_bounded_in_size(stations, steps, moving):
    rng = np.random.default_rng(stations)
    data = Observations.from_table(
        range(stations),
        rng.uniform(0, 1e5, (stations, 2)),
        simulated.START + np.arange(steps).astype("timedelta64[D]"),
        rng.normal(size=(steps, stations)),
        moving=moving,
    )
    blocks = partition(data, SCALES, 0)
    rows = np.concatenate(rows_of(blocks))
    assert len(np.unique(rows)) == len(rows) >= min(len(data), 1500)
    assert len(blocks) <= 60
    assert max(len(group.index) for group in blocks) <= LARGEST_MATRIX


@pytest.mark.parametrize("spec", ["gneiting", "gneiting_lagrangian"])
@pytest.mark.parametrize(
    ("stations", "steps", "gaps"), [(45, 60, 0.15), (45, 20, 0), (150, 4, 0.1)]
)
def test_a_window_in_halves_gives_the_deviance_and_gradient_of_the_whole(
    spec, stations, steps, gaps
):
    data = simulated.regular(SEPARABLE, stations, steps, gaps=gaps)
    candidate, blocks = Candidate.from_spec(spec), partition(data, SCALES, 0)
    space = SearchSpace(candidate.start(SCALES), candidate.free(SCALES))
    assert all(group.reflection for group in blocks)
    point = space.point(space.origin)
    halved = np.hstack(Likelihood(blocks, data).deviance(space, point))
    for group in blocks:
        group.reflection = None
    whole = np.hstack(Likelihood(blocks, data).deviance(space, point))
    np.testing.assert_allclose(halved, whole, 1e-7, 1e-6)
