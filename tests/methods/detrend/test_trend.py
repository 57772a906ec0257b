import json

import numpy as np
import pandas as pd
import pytest

from krigeflow.config.detrend import DetrendSection
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.methods.detrend import Trend, fit_trend
from support import simulated
from support.networks import MODEL, network

HOURS = pd.date_range("2021-03-01", periods=24 * 21, freq="h")
PHASE = 2 * np.pi * HOURS.hour.to_numpy()[:, None] / 24
NOISE = np.random.default_rng(0).normal(size=(len(HOURS), 6))


def observations(table, times=HOURS):
    places = np.random.default_rng(1).uniform(0, 1e4, (table.shape[1], 2))
    return Observations.from_table(list("ABCDEF"), places, times, table, simulated=True)


def trend_of(table, **keys):
    return fit_trend(observations(table), DetrendSection(**{"transform": "none", **keys}))


def residuals(table, **keys):
    return trend_of(table, **keys).decompose(observations(table)).residuals.panel


def test_harmonics_and_station_means_equal_a_joint_regression():
    table = NOISE + np.arange(6) + 2 * np.sin(PHASE)
    waves = np.repeat(np.hstack([f(k * PHASE) for k in (1, 2) for f in (np.sin, np.cos)]), 6, 0)
    design = np.hstack([np.tile(np.eye(6), (len(HOURS), 1)), waves])
    expected = table.ravel() - design @ np.linalg.lstsq(design, table.ravel())[0]
    np.testing.assert_allclose(
        residuals(table, harmonics={"daily": 2}).ravel(), expected, atol=1e-8
    )


def test_calendar_means_equal_grouped_means():
    frame = pd.DataFrame(NOISE, HOURS)
    shared = frame.mean(axis=1).groupby([HOURS.day_of_week, HOURS.hour]).transform("mean")
    result = residuals(NOISE, calendar_means=["hour_of_week"], spatial="none")
    np.testing.assert_allclose(result, frame.sub(shared, axis=0), atol=1e-12)


def test_only_cycles_that_the_record_shows_are_kept():
    assert trend_of(NOISE).seasons.harmonics == {}
    assert trend_of(NOISE + np.sin(PHASE) + np.cos(2 * PHASE)).seasons.harmonics == {"daily": 2}
    wandering = NOISE + np.cumsum(NOISE[:, :1], axis=0)
    assert trend_of(wandering).seasons.harmonics == {}


@pytest.mark.parametrize(("amplitude", "expected"), [(0, {}), (1, {"daily": 1})])
def test_values_seconds_apart_do_not_make_cycles_of_swings(amplitude, expected):
    random, count = np.random.default_rng(0), 30_000
    hours = np.sort(random.uniform(0, len(HOURS), count))
    swings = np.interp(hours, range(len(HOURS)), 0.1 * np.cumsum(NOISE[:, 0]))
    values = swings + amplitude * np.sin(2 * np.pi * hours / 24) + random.normal(size=count)
    places, times = random.uniform(0, 1e4, (count, 2)), HOURS[0] + pd.to_timedelta(hours, "h")
    data = Observations.from_arrays(range(count), places, range(count), times, values, moving=True)
    assert fit_trend(data, DetrendSection(transform="none")).seasons.harmonics == expected


def test_a_cycle_that_the_record_cannot_hold_is_refused():
    with pytest.raises(DataError, match=r"too short.*detrend\.harmonics"):
        trend_of(NOISE, harmonics={"annual": 2})


def test_a_station_that_ran_only_in_an_episode_is_not_blamed_for_it():
    table = 0.1 * NOISE + np.where(np.arange(len(HOURS)) < 100, 10, 0)[:, None]
    table[100:, 0] = np.nan
    levels = trend_of(table, harmonics={}).levels
    assert levels["A"] == pytest.approx(levels["B"], abs=0.05)


def test_the_moving_average_is_the_centred_two_by_twenty_four():
    frame = pd.DataFrame(NOISE)
    expected = frame - frame.rolling(24).mean().rolling(2).mean().shift(-12)
    result = residuals(NOISE, harmonics={}, moving_average="24 h")
    np.testing.assert_allclose(result[12:-12], expected[12:-12], atol=1e-12)


def test_each_station_can_have_its_own_cycle_and_variance():
    table = NOISE * np.arange(1, 7) + 10 * np.sin(PHASE + np.arange(6))
    left = residuals(table, harmonics={"daily": 1}, station_cycles=True, station_variances=True)
    assert np.abs(left.T @ np.sin(PHASE)).max() / len(HOURS) < 0.1
    assert np.corrcoef(left[:, 5], NOISE[:, 5])[0, 1] > 0.99
    assert left.std(axis=0).max() / left.std(axis=0).min() < 1.15


def test_median_polish_is_not_moved_by_an_outlier():
    table = np.arange(6.0) + NOISE[:, :1]
    table[7, 2] += 1000
    expected = np.zeros_like(table)
    expected[7, 2] = 1000
    result = residuals(table, harmonics={}, spatial="median_polish")
    np.testing.assert_allclose(result, expected, atol=1e-9)


@pytest.mark.parametrize("keys", [{"moving_average": "2 d"}, {"spatial": "median_polish"}])
def test_terms_that_need_regular_times_say_so(keys):
    data = simulated.irregular(MODEL, values=90)
    with pytest.raises(DataError, match=r"detrend\."):
        fit_trend(data, DetrendSection(**keys)).decompose(data)


def test_a_stored_trend_gives_the_same_residuals():
    keys = {"harmonics": {"weekly": 1}, "station_cycles": True, "station_variances": True}
    trend = fit_trend(network(), DetrendSection(calendar_means=["month"], **keys))
    again = Trend.from_dict(json.loads(json.dumps(trend.to_dict())))
    first, second = (own.decompose(network()).residuals.value for own in (trend, again))
    np.testing.assert_array_equal(first, second)


def test_a_later_value_below_the_transform_is_raised_with_a_warning(caplog):
    data = network()
    trend = fit_trend(data, DetrendSection(transform="log"))
    later = trend.decompose(data.with_values(np.r_[data.value[:-1], 0.0]))
    assert np.isfinite(later.residuals.value).all()
    assert "1 values, down to 0, are too low" in caplog.text
