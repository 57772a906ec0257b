"""Station trends against independent implementations, and on SIMULATED records without any."""

from itertools import permutations

import numpy as np
import pandas as pd
import pymannkendall
import pytest
from scipy.optimize import brentq
from scipy.stats import theilslopes

import krigeflow
from krigeflow.data.observations import Observations
from krigeflow.products.trends import station_trends
from krigeflow.products.trends.kendall import mann_kendall
from krigeflow.products.trends.series import StationSeries
from krigeflow.store.files.observations import restore
from support.requirements import shared_data
from support.trendless import DESIGNS, records
from support.workflow import tiny_table

YEAR = pd.Timedelta(days=365.2425)


def trend_of(values, step="91D", times=None):
    """Of one station. A value such as "<5" is a non-detect."""
    times = pd.date_range("2001-01-01", periods=len(values), freq=step) if times is None else times
    number = np.array([float(str(value).lstrip("<")) for value in values])
    limit = np.where([str(value).startswith("<") for value in values], number, np.nan)
    halved = np.where(np.isnan(limit), number, number / 2)
    data = Observations.from_table(["A"], [[0, 0]], times, halved, limit=limit)
    return station_trends(data).iloc[0]


@pytest.mark.parametrize("seed", range(5))
def test_ties_and_uneven_times_agree_with_pymannkendall_and_scipy(seed):
    rng = np.random.default_rng(seed)
    times = pd.Timestamp("2001") + pd.to_timedelta(np.cumsum(rng.integers(40, 200, 25)), "D")
    values = np.ceil(np.exp(2 + rng.normal(size=25) - np.arange(25) / 12))
    row, theirs = trend_of(values, times=times), pymannkendall.original_test(values)
    years = (times - times[0]) / YEAR
    assert (row.n, row.s, row.p) == (25, theirs.s, pytest.approx(theirs.p))
    assert row.slope_per_year == pytest.approx(theilslopes(values, years).slope)
    assert row.half_life_years == pytest.approx(-np.log(2) / theilslopes(np.log(values), years)[0])


def test_a_dense_record_agrees_with_the_seasonal_test_of_its_monthly_medians():
    times = pd.date_range("2001-01-01", "2005-12-31")
    noise = np.random.default_rng(0).normal(size=len(times))
    values = pd.Series(noise + 5 * np.sin(times.day_of_year / 58) + (times.year - 2001) / 8, times)
    row = trend_of(values, "D")
    theirs = pymannkendall.seasonal_test(values.resample("MS").median().to_numpy(), 12)
    assert (row.n, row.n_tested, row.tested, row.s) == (1826, 60, "monthly medians", theirs.s)
    assert row.p_if_independent == pytest.approx(theirs.p)
    assert row.slope_per_year == pytest.approx(theirs.slope, rel=0.01)
    assert (row.trend, row.seasonal, row.last_value) == ("rising", True, values.iloc[-1])


@pytest.mark.parametrize("constituent", ["BENZENE", "TOLUENE", "XYLENE"])
def test_real_wells_agree_with_a_count_of_their_pairs(constituent):
    folder = shared_data("files", "gwsdat_wells")
    keys = {"value": "Result", "where": {"Constituent": constituent}, "units": "ug/l"}
    wells = folder / "BasicExample_WellCoords.csv"
    data = restore(krigeflow.read(folder / "BasicExample_WellData.csv", stations=wells, **keys))
    for number, row in enumerate(station_trends(data).itertuples()):
        own = data.station == number
        high = np.where(data.censored, data.limit - 1e-9, data.value)[own]
        low = np.where(data.censored, -np.inf, data.value)[own]
        later = np.tril(np.ones((row.n, row.n), bool), -1)
        assert row.s == (low[:, None] > high)[later].sum() - (high[:, None] < low)[later].sum()
        if not row.non_detects:
            assert row.p == pytest.approx(pymannkendall.original_test(high).p)


def test_the_variance_with_non_detects_is_that_over_all_orders():
    value, censored = np.array([5, 5, 3, 1, 7, 7.0]), np.array([1, 0, 0, 1, 0, 0], bool)
    tests = [
        mann_kendall(StationSeries(np.arange(6.0), value[o], censored[o], np.zeros(6, int)))
        for o in map(list, permutations(range(6)))
    ]
    assert tests[0].variance == pytest.approx(np.mean([test.s**2 for test in tests]))


def test_a_falling_limit_is_no_trend():
    row = trend_of(["<10"] * 5 + ["<5"] * 5 + [2, "<1", 2, "<1", "<1", 2])
    assert (row.s, row.trend) == (-1, "no clear trend")
    row = trend_of(["<10"] * 6 + ["<1"] * 6)
    assert (row.s, row.trend, row.last_value, row.last_non_detect) == (0, "never detected", 1, True)
    assert np.isnan([row.p, row.slope_per_year, row.half_life_years]).all()


def test_the_half_life_holds_when_a_well_falls_below_its_limit():
    exact = 100 * 0.5 ** (np.arange(20) * pd.Timedelta("91D") / YEAR / 0.5)
    row = trend_of([value if value > 5 else "<5" for value in exact])
    assert (row.trend, row.half_life_years) == ("falling", pytest.approx(0.5))
    assert trend_of(exact[::-1]).doubling_years == pytest.approx(0.5)


def test_the_slope_with_non_detects_is_where_s_of_the_residuals_turns():
    values = np.array([31, 22, 10, 25, 14, 10, 12.5, 2, 6, 2, 3.3])
    censored, years = np.isin(values, (10, 2)), np.arange(11) * (pd.Timedelta("91D") / YEAR)

    def s(slope):
        return mann_kendall(StationSeries(years, values - slope * years, censored, 0 * censored)).s

    ends = [brentq(lambda slope, half=half: s(slope) + half, -99, 99) for half in (-0.5, 0.5)]
    row = trend_of(
        [f"<{value}" if below else value for value, below in zip(values, censored, strict=True)]
    )
    assert row.slope_per_year == pytest.approx(np.mean(ends))


@pytest.mark.parametrize(
    ("values", "step", "trend"),
    [
        ([3], "91D", "too few values"),
        ([3, 2, 1], "h", "too few values"),
        ([2] * 300, "h", "no clear trend"),
        (np.arange(-5, 5), "91D", "rising"),
        (np.arange(500, 0, -1), "min", "falling"),
        (np.arange(24), "MS", "rising"),
    ],
)
def test_short_flat_and_noiseless_records(values, step, trend):
    row = trend_of(values, step)
    assert row.trend == trend
    assert np.isnan(row.half_life_years) == (trend != "falling")


@pytest.mark.parametrize("name", sorted(set(DESIGNS) - {"Quarterly, 5 years, memory of 3 months"}))
def test_false_trends_are_about_as_rare_as_p_says(name):
    step, count, keys = DESIGNS[name]
    assert (station_trends(records(step, count, 200, **keys))["p"] < 0.05).mean() < 0.11


def test_true_trends_are_found_beneath_seasons_and_autocorrelation():
    table = station_trends(records("D", 1826, 50, annual=1, memory=5, change=-1))
    assert (table["trend"] == "falling").mean() > 0.7
    assert table["half_life_years"].median() == pytest.approx(5 * np.log(2), rel=0.15)


@pytest.mark.parametrize(("treatment", "warnings"), [("censored", 0), ("half", 1)])
def test_substituted_non_detects_draw_a_warning(caplog, treatment, warnings):
    table = tiny_table(days=5).astype({"value": object})
    table.loc[0, "value"] = "<5"
    data = krigeflow.read(table, crs="local", non_detects=treatment)
    analysis = krigeflow.analyse(data, model={"family": "separable", "method": "least_squares"})
    assert len(analysis.trends) == 8
    assert caplog.text.count("take non-detects as measured") == warnings


def test_moving_sensors_have_no_stations():
    data = Observations.from_table(["A"], [[0, 0]], ["2001-01-01"], [1.0], moving=True)
    assert station_trends(data).empty


def rebound(count, rising):
    """Halving at every step, and then tripling at each of the last `rising`."""
    return 1e6 * np.cumprod([0.5] * (count - rising) + [3.0] * rising)


@pytest.mark.parametrize("seed", range(3))
def test_the_recent_trend_is_the_textbook_test_of_the_last_eight(seed):
    rng = np.random.default_rng(seed)
    times = pd.Timestamp("2001") + pd.to_timedelta(np.cumsum(rng.integers(60, 200, 25)), "D")
    values = rebound(25, 7) * rng.lognormal(0, 0.7, 25)
    row, theirs = trend_of(values, times=times), pymannkendall.original_test(values[-8:])
    assert (row.trend, row.recent_trend) == ("falling", "rising")
    assert (row.recent_n, row.recent_first_time) == (8, times[-8])
    assert (row.recent_s, row.recent_p) == (theirs.s, pytest.approx(theirs.p))
    slope = theilslopes(values[-8:], (times[-8:] - times[0]) / YEAR).slope
    assert row.recent_slope_per_year == pytest.approx(slope)


def test_a_rebound_is_found_in_monthly_and_weekly_visits_and_at_a_monitor():
    monthly = trend_of(rebound(48, 7), "MS")
    assert (monthly.trend, monthly.recent_trend, monthly.recent_n) == ("falling", "rising", 8)
    assert trend_of(np.abs(np.arange(200) - 165), "7D").recent_trend == "rising"
    days = np.arange(3652)
    monitor = trend_of(np.abs(days - 2900) + 3000 * np.cos(days / 365.25 * 2 * np.pi), "D")
    assert (monitor.trend, monitor.recent_trend, monitor.recent_n) == ("falling", "rising", 24)


def test_a_well_that_has_become_clean_is_not_detected_recently():
    row = trend_of([50, 40, 30, 20, 10, *["<1"] * 8])
    assert (row.trend, row.recent_trend) == ("falling", "never detected")


def counted(values, sd, **description):
    times = pd.date_range("2001-01-01", periods=len(values), freq="YS")
    sd = np.broadcast_to(sd, len(values))
    data = Observations.from_table(["A"], [[0, 0]], times, values, sd=sd, **description)
    return station_trends(data).iloc[0]


def test_results_within_their_counting_error_are_non_detects_at_three_deviations():
    values = [9, 7, 5, 2.5, -1, 0.5, 1, 2]
    row, written = counted(values, 1.0), trend_of([9, 7, 5, *["<3"] * 5], "YS")
    pd.testing.assert_series_equal(row, written)
    assert (row.non_detects, row.last_value, row.trend) == (5, 3, "falling")


def test_a_variable_with_a_sign_keeps_its_values_about_zero():
    near_zero = [-1.2, -0.5, 0.1, 0.6, 1.1, 1.9]
    assert counted(near_zero, 0.9).trend == "never detected"
    assert counted(near_zero, 0.9, units="degC").trend == "rising"
    isotope = counted(np.linspace(-9, -7, 6), 0.1)
    assert (isotope.trend, isotope.non_detects) == ("rising", 0)


@pytest.mark.parametrize(
    ("step", "burst", "later", "tested"),
    [("7D", 12, 4, 16), ("7D", 26, 4, 6 + 4), ("7D", 52, 8, 12 + 8), ("D", 365, 6, 12 + 6)],
)
def test_a_burst_of_sampling_and_then_few_visits_give_the_true_half_life(
    step, burst, later, tested
):
    times = pd.date_range("2001-01-01", periods=burst, freq=step)
    times = times.append(times[-1] + pd.to_timedelta(182 * np.arange(1, later + 1), "D"))
    noise = np.random.default_rng(0).lognormal(0, 0.1, len(times))
    row = trend_of(noise * 0.5 ** ((times - times[0]) / YEAR / 0.4).to_numpy(), times=times)
    assert (row.trend, row.n_tested, row.seasonal) == ("falling", tested, False)
    assert row.half_life_years == pytest.approx(0.4, rel=0.1)
