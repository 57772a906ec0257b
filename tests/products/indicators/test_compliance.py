"""The law's figures at stations, against pandas on the hourly values. All data are SIMULATED."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import krigeflow
from krigeflow.products.indicators import maps

MODEL = {
    "family": "separable",
    "method": "least_squares",
    "sill": 900,
    "space": {"family": "exponential", "range": "30 km"},
    "time": {"family": "exponential", "range": "3 h"},
}
QUICK = {"simulations": 40, "grid": {"resolution": "20 km", "bounds": [0, 0, 4e4, 4e4]}}
PLACES = {"A": (5e3, 5e3), "B": (35e3, 6e3), "C": (20e3, 21e3), "D": (6e3, 33e3), "E": (34e3, 36e3)}
# µg/m³ in a ppb at 25 °C.
PER_PPB = {"NO2": 1.8804, "SO2": 2.6186, "O3": 1.9618}


def analysed(table, units="ug/m3", **keys):
    rows = table.rename_axis(index="time", columns="station").stack().rename("value").reset_index()
    rows[["x", "y"]] = [PLACES[name] for name in rows["station"]]
    return krigeflow.analyse(
        krigeflow.read(rows.dropna(), crs="local", units=units, simulated=True, **keys),
        model={"candidates": [MODEL]},
        detrend={"transform": "none"},
        variogram={"diagnostics": False},
        kriging={"window": "1 h"},
        quality={"action": "off"},
    )


@pytest.fixture(scope="module")
def hourly():
    """A year by CET. B has scattered gaps, D lacks the autumn, and E a fifth of its hours."""
    rng, times = np.random.default_rng(0), pd.date_range("2021-01-01", periods=8760, freq="h")
    days = rng.normal(0, 0.6, (365, 5)).repeat(24, axis=0)
    values = np.exp(days + rng.normal(0, 0.5, (8760, 5))) * [6, 28, 45, 60, 20]
    table = pd.DataFrame(values.round(1), times, list(PLACES))
    table.loc[rng.random(8760) < 0.06, "B"] = table.loc["2021-10":, "D"] = np.nan
    table.loc[rng.random(8760) < 0.2, "E"] = np.nan
    return table


@pytest.fixture(scope="module")
def year(hourly):
    return analysed(hourly.tz_localize("Etc/GMT-1"))


def of_days(table, how, least=18):
    days = table.resample("D")
    return days.agg(how).where(days.count() >= least)


def series_of(hourly, kind):
    running = hourly.rolling(8, min_periods=6).mean()
    after = hourly[::-1].rolling(8, min_periods=6).mean()[::-1]
    return {
        "hours": hourly,
        "days": of_days(hourly, "mean"),
        "peaks": of_days(hourly, "max"),
        "8h": of_days(running, "max"),
        "us 8h": of_days(after[after.index.hour >= 7], "max", 13),
    }[kind]


def highest(series, rank):
    return series.apply(lambda own: own.dropna().nlargest(rank(own.count())).iloc[-1])


def half_up(values, digit=1):
    return np.floor(values / digit + 0.5 + 1e-9) * digit


EUROPE = {
    "eu_2008": {
        "PM10": [(40, None, None), (50, "days", 35)],
        "PM2.5": [(25, None, None)],
        "NO2": [(40, None, None), (200, "hours", 18)],
        "SO2": [(125, "days", 3), (350, "hours", 24)],
        "O3": [(120, "8h", 25)],
        "benzene": [(5, None, None)],
    },
    "eu_2030": {
        "PM10": [(20, None, None), (45, "days", 18)],
        "PM2.5": [(10, None, None), (25, "days", 18)],
        "NO2": [(20, None, None), (50, "days", 18), (200, "hours", 3)],
        "SO2": [(20, None, None), (50, "days", 18), (350, "hours", 3)],
        "O3": [(120, "8h", 18)],
    },
}


def assert_rows(table, limit, measured, broken, enough, series, stands=False):
    rows = table[np.isclose(table["limit"], limit, rtol=1e-4)].set_index("station")
    np.testing.assert_allclose(rows["measured"], measured, rtol=1e-9)
    np.testing.assert_allclose(rows["completeness"], series.notna().mean())
    expected = (~broken).astype("boolean").where(enough | (broken & stands))
    assert rows["complies"].tolist() == expected.tolist()


def check_europe(table, hourly, standard, limits):
    assert table["limit"].dropna().unique().tolist() == [limit for limit, *_ in limits]
    for limit, kind, allowed in limits:
        series = series_of(hourly, kind or "hours")
        enough = series.notna().mean() >= (0.9 if standard == "eu_2008" else 0.85)
        if (standard, limit) == ("eu_2008", 120):
            summer = series.notna().groupby(series.index.month.isin(range(4, 10))).mean()
            enough = (summer.loc[True] >= 0.9) & (summer.loc[False] >= 0.75)
        measured = (half_up(series) > limit).sum() if kind else series.mean()
        broken = measured > allowed if kind else half_up(measured) > limit
        assert_rows(table, limit, measured, broken, enough, series, stands=bool(kind))


@pytest.mark.parametrize(("standard", "pollutant"), [(s, p) for s in EUROPE for p in EUROPE[s]])
def test_europe(year, hourly, standard, pollutant):
    table = year.compliance(standard=standard, pollutant=pollutant, **QUICK)
    assert set(table["period"]) == {"2021"}
    check_europe(table, hourly, standard, EUROPE[standard][pollutant])


@pytest.mark.parametrize(
    ("standard", "limits"),
    [("eu_2008", [(10, "8h", 0)]), ("eu_2030", [(4, "days", 18), (10, "8h", 0)])],
)
def test_carbon_monoxide_in_milligrams(year, hourly, standard, limits):
    data = replace(year.observations, units="mg/m3", value=year.observations.value / 20)
    table = replace(year, observations=data).compliance(standard=standard, pollutant="CO", **QUICK)
    check_europe(table, hourly / 20, standard, limits)


def by_quarter(series):
    return (series.notna().groupby(series.index.quarter).mean() >= 0.75).all()


def test_us_particles(year, hourly):
    days = series_of(hourly, "days")
    table = year.compliance(standard="us", pollutant="PM10", **QUICK)
    count = (half_up(days, 10) > 150).sum()
    assert (count < (days > 150).sum()).any()
    assert_rows(table, 150, count, count > 1, by_quarter(days), days, stands=True)
    table = year.compliance(standard="us", pollutant="pm25", **QUICK)
    mean = days.groupby(days.index.quarter).mean().mean()
    assert_rows(table, 9, mean, half_up(mean, 0.1) > 9.01, by_quarter(days), days)
    # Table 1 of appendix N: the highest of up to 50 days, the second of up to 100, and so on.
    high = highest(days, lambda count: math.ceil(count / 50))
    assert_rows(table, 35, high, half_up(high) > 35, by_quarter(days), days)


@pytest.mark.parametrize(("gas", "limit", "days_a_rank"), [("NO2", 100, 50), ("SO2", 75, 100)])
def test_us_highest_hours(year, hourly, gas, limit, days_a_rank):
    table, size = year.compliance(standard="us", pollutant=gas, **QUICK), PER_PPB[gas]
    peaks = series_of(hourly, "peaks")
    high = highest(peaks, lambda count: math.ceil(count / days_a_rank))
    assert_rows(table, limit * size, high, half_up(high / size) > limit, by_quarter(peaks), peaks)
    if gas == "NO2":
        mean, enough = hourly.mean(), hourly.notna().mean() >= 0.75
        assert_rows(table, 53 * size, mean, half_up(mean / size) > 53, enough, hourly)


def test_us_ozone(year, hourly):
    table, days = (
        year.compliance(standard="us", pollutant="ozone", **QUICK),
        series_of(hourly, "us 8h"),
    )
    high, enough = highest(days, lambda _: 4), days["2021-05":"2021-09"].notna().mean() >= 0.75
    broken = np.floor(high / PER_PPB["O3"]) > 70
    assert_rows(table, 70 * PER_PPB["O3"], high, broken, enough, days, stands=True)


def test_hours_that_are_stamped_at_their_end(hourly):
    late = analysed(hourly.shift(1, "h").tz_localize("Etc/GMT-1"))
    table = late.compliance(standard="eu_2030", pollutant="NO2", **QUICK)
    check_europe(table, hourly, "eu_2030", EUROPE["eu_2030"]["NO2"])


@pytest.fixture(scope="module")
def daily():
    rng, times = np.random.default_rng(1), pd.date_range("2019-01-01", "2021-12-31")
    table = pd.DataFrame(rng.uniform(10, 60, (len(times), 5)).round(), times, list(PLACES))
    # Above 150 once rounded: three days at A and four at B, all in one year. C's round down.
    table.iloc[10:13, 0], table.iloc[20:24, 1], table.iloc[30:39, 2] = 155, 200, 154.9
    return analysed(table)


def test_the_us_judges_three_years_together(daily):
    table = daily.compliance(standard="us", pollutant="PM10", **QUICK)
    rows = table[table["limit"] == 150].set_index(["period", "station"])
    assert rows.loc["2019", "measured"].tolist() == [3, 4, 0, 0, 0]
    assert rows.loc["2019-2021", "measured"].tolist() == pytest.approx([1, 4 / 3, 0, 0, 0])
    assert rows.loc["2019-2021", "complies"].tolist() == [True, False, True, True, True]


def test_a_limit_that_the_data_cannot_give_is_named(daily, caplog):
    found = daily.indicators(standard="eu_2008", pollutant="NO2", **QUICK)
    assert "exceedances" not in found
    assert "limit of 200 µg/m³ on hourly means is not checked" in caplog.text


@pytest.mark.parametrize(
    ("keys", "units", "said"),
    [
        ({"pollutant": "PM10"}, "ug/m3", "needs a `standard`"),
        ({"standard": "us"}, "ug/m3", "nothing to apply to"),
        ({"standard": "us", "pollutant": "CO"}, "ppm", "Name one of PM10"),
        ({"standard": "us", "pollutant": "PM10", "period": "month"}, "ug/m3", "calendar years"),
        ({"standard": "us", "pollutant": "PM10"}, "ppb", "are in ppb. Correct data.units"),
        ({"standard": "us", "pollutant": "PM10"}, "", "state no unit"),
    ],
)
def test_refusals(daily, keys, units, said):
    own = replace(daily, observations=replace(daily.observations, units=units))
    with pytest.raises(krigeflow.CaseError, match=said):
        own.indicators(**keys, **QUICK)


@pytest.mark.parametrize("most_places", [20_000, 20])
def test_regions_are_the_sums_of_their_simulated_cells(daily, monkeypatch, most_places):
    monkeypatch.setattr(maps, "MOST_PLACES", most_places)
    grid, axis = {"resolution": "5 km", "bounds": [0, 0, 4e4, 4e4]}, np.arange(500, 4e4, 1000)
    people = xr.DataArray(np.tile(axis / 500, (40, 1)), {"y": axis, "x": axis}, name="people")
    regions = {"west": shapely.box(0, 0, 1e4, 4e4), "east": shapely.box(1e4, 0, 4e4, 4e4)}
    keys = {"grid": grid, "times": {"start": "2019-01-01", "end": "2019-01-31"}, "period": "all"}
    keys |= {"exceedances": {"limit": 50, "allowed": 9}, "population": people}
    found, days = daily.indicators(**keys), daily.region_indicators(regions, by="day", **keys)
    whole = daily.region_indicators(regions, **keys).set_index("region")
    assert whole["rank"].to_dict() == {"east": 1, "west": 2}
    fields = daily.simulate(300, grid=grid, times=keys["times"])
    for name, part in (("west", slice(2)), ("east", slice(2, None))):
        cells, row, own = found.isel(x=part), whole.loc[name], days[days["region"] == name]
        chance, counted = cells["probability_over_allowed"], cells["population"]
        assert row["mean"] == pytest.approx(cells["mean"].values.mean(), rel=1e-3)
        assert row["area"] == pytest.approx(25e6 * chance.values.sum(), rel=0.01)
        assert row["people"] == pytest.approx((counted * chance).values.sum(), rel=0.01)
        above = 25e6 * (fields.isel(x=part) > 50).sum(["y", "x"])
        np.testing.assert_allclose(
            own["area"], above.mean("simulation"), atol=0.06 * row["region_area"]
        )
        means = fields.isel(x=part).mean(["y", "x"])
        width = means.quantile(0.95, "simulation") - means.quantile(0.05, "simulation")
        assert (own["mean_upper"] - own["mean_lower"]).mean() == pytest.approx(
            width.values.mean(), rel=0.2
        )
