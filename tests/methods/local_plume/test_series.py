"""One well through time, on SIMULATED samples, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from krigeflow.data.observations import Observations
from krigeflow.methods.local_plume.series import GRID, LEVEL_VARIANCE, Series, WellSamples
from krigeflow.methods.local_plume.wells import Wells

TIMES, USUAL = np.linspace(0, 1, 20), np.array([0.15, 0.3, 0.2])
SCATTER = np.random.default_rng(0).normal(0, 0.15, len(TIMES))


def samples(logs, censored=False, times=TIMES):
    return WellSamples(times, np.asarray(logs), 0 * times, np.broadcast_to(censored, times.shape))


def test_the_likelihoods_are_those_of_a_dense_gaussian():
    lags = np.abs(TIMES[:, None] - TIMES)
    smooth = (1 + 3**0.5 * lags) * np.exp(-(3**0.5) * lags)
    for point in (0, 77, len(GRID) - 1):
        error, drift, walk = np.exp(2 * GRID[point])
        matrix = LEVEL_VARIANCE + drift * smooth - walk * lags / 2 + error * np.eye(len(TIMES))
        exact = multivariate_normal(cov=matrix).logpdf(SCATTER - SCATTER.mean())
        found = samples(SCATTER).log_likelihoods[point] - len(TIMES) / 2 * np.log(2 * np.pi)
        assert found == pytest.approx(exact)


def test_small_scatter_about_a_decline_is_averaged_out():
    found = Series.through(samples(5 - 2 * TIMES + SCATTER), USUAL).at(TIMES)
    error = found.mean - (5 - 2 * TIMES)
    assert error.std() < 0.75 * SCATTER.std()
    assert np.all(np.abs(error) < 3 * np.sqrt(found.variance))


@settings(max_examples=25)
@given(st.integers(0, 19), st.integers(1, 20), st.floats(2, 9))
def test_a_large_rise_is_followed_however_short_it_is(start, length, rise):
    logs = SCATTER + rise * np.isin(np.arange(20), np.arange(start, start + length))
    found = Series.through(samples(logs), USUAL).at(TIMES).mean
    assert np.abs(found - logs).max() < np.log(1.5)


def test_a_non_detect_counts_only_where_its_limit_is_low():
    cut = np.isin(np.arange(20), [5, 12])
    logs = np.where(cut, [4.0] * 10 + [-4.0] * 10, SCATTER)
    series = Series.through(samples(logs, cut), USUAL)
    np.testing.assert_allclose(series.at(TIMES[cut]).mean, [0, -4], atol=0.3)
    np.testing.assert_array_equal(series.undetected(TIMES[cut]), [0, 1])


def test_beyond_the_record_a_rise_levels_off():
    series = Series.through(samples(3 * TIMES + SCATTER), USUAL)
    mean, variance = series.at(np.array([1, 1.1, 5, 500]))
    assert mean[0] < mean[1] < mean[2] < mean[0] + 1
    assert variance[0] < variance[1] < variance[2]
    assert (mean[3], variance[3]) == pytest.approx((mean[2], variance[2]))


def test_a_well_that_is_no_longer_sampled_changes_as_its_neighbours_do():
    days = np.datetime64("2020-01-01") + 90 * np.arange(20).astype("m8[D]")
    table = np.exp(np.interp(TIMES, [0, 0.3, 1], [6, 6, 2])[:, None] + [0, 0.5, -0.5, 0.2])
    table[6:, 0] = np.nan
    places = [[0, 0], [10, 0], [0, 10], [10, 10]]
    wells = Wells.of(Observations.from_table(list("ABCD"), places, days, table, simulated=True))
    assert wells.at(days[-1:]).logs[0, 0] == pytest.approx(2, abs=0.5)
