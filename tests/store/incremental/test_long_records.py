"""A SIMULATED record handled by months must give what the whole of it gives in memory."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from krigeflow.config.plume import PlumeSection
from krigeflow.config.settings import Settings
from krigeflow.core.notes import collected
from krigeflow.data.observations import Observations
from krigeflow.data.places import Places
from krigeflow.kriging import Neighbourhood
from krigeflow.methods.detrend import fit_trend
from krigeflow.methods.stationary.covariances import Covariances
from krigeflow.methods.stationary.fitted import FittedModel
from krigeflow.methods.stationary.variance_factor import VarianceFactor
from krigeflow.products.maps import Plan
from krigeflow.products.maps.plan import ingredients_of
from krigeflow.products.plume.regions import Stretches, region_means
from krigeflow.products.trends import station_trends
from krigeflow.store.files.observations import read_observations_file, to_dataset
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.files.record import Record
from krigeflow.store.files.record_writing import months_of, write_record
from krigeflow.store.incremental import trends
from krigeflow.store.incremental.cache import Cache
from krigeflow.store.incremental.excerpts import Excerpts
from krigeflow.store.incremental.residuals import completed, residual_months
from support import latent
from support.cf import assert_cf_compliant
from support.predictors import DAILY
from support.workflow import tiny_table


def simulated(days=800):
    """With gaps, a network that is down for 100 days, and stations that open late or close."""
    table = tiny_table(days=days)
    values = table.value.to_numpy().reshape(days, -1).copy()
    values[np.random.default_rng(0).random(values.shape) < 0.1] = np.nan
    values[200:300], values[:500, 7], values[150:, 2] = np.nan, np.nan, np.nan
    places = table[["x", "y"]][:8].to_numpy()
    return Observations.from_table(table.station[:8], places, table.time.unique(), values)


def with_non_detects(data):
    limit = np.where((data.value < 14) & (data.time_index < 100), 14.0, np.nan)
    return data.with_values(np.fmin(data.value, np.where(limit > 0, 7, np.inf)), limit)


def stored(data, folder, trusted=False, months=None):
    path = folder / "observations.nc"
    write_record(data, months or months_of(data), path, Provenance(), trusted)
    return Record.open(path)


def assert_same(found, expected):
    xr.testing.assert_identical(to_dataset(found), to_dataset(expected))


def test_every_column_comes_back_and_the_file_follows_cf(tmp_path):
    data = with_non_detects(simulated(400))
    kinds = {"wind": data.value / 2, "sky": 1.0 * (data.value > 20)}
    data = replace(data, sd=data.value / 9, varying=kinds, classes={"sky": ("clear", "overcast")})
    record = stored(data, tmp_path)
    assert_same(read_observations_file(tmp_path / "observations.nc"), data)
    assert_cf_compliant(tmp_path / "observations.nc")
    np.testing.assert_array_equal(record.times, data.times)
    assert record.clock == data.clock
    start, end = data.times[[17, 250]]
    rows = np.flatnonzero((start <= data.time) & (data.time <= end))
    assert_same(record.between(start, end), data.take(rows))
    assert_same(record.latest(100), data.take(np.flatnonzero(data.time >= data.time[-100])))
    assert record.latest(100, end).time[-1] == end


def corrected(data):
    return data.with_values(np.where(np.arange(len(data)) == 300, 99, data.value))


@pytest.mark.parametrize(
    ("before", "after", "loaded"),
    [
        (lambda d: d.take(slice(len(d) - 3)), lambda d: d, ["2021-05"]),
        (lambda d: d, corrected, ["2021-02"]),
        (lambda d: d, lambda d: d.take(slice(len(d) - 3)), "all"),
        (lambda d: d.select(d.station > 0), lambda d: d, "all"),
    ],
)
def test_only_changed_months_are_written(before, after, loaded, tmp_path):
    data, names = simulated(140), []
    stored(before(data), tmp_path)

    def watched(month):
        name = str(month.times[0])[:7]
        return replace(month, load=lambda: names.append(name) or month.load())

    months = list(map(watched, months_of(after(data))))
    stored(after(data), tmp_path, trusted=True, months=months)
    assert len(names) == len(months) if loaded == "all" else names == loaded
    assert_same(read_observations_file(tmp_path / "observations.nc"), after(data))


@pytest.mark.parametrize("days", [140, 800])
def test_trends_are_those_of_the_whole(days, tmp_path, monkeypatch):
    monkeypatch.setattr(trends, "MOST_LOADED", 300)
    data = with_non_detects(simulated(days))
    found = trends.record_trends(stored(data, tmp_path), Cache(tmp_path / "cache", ""))
    pd.testing.assert_frame_equal(found, station_trends(data), rtol=1e-9)
    assert ("monthly medians" in set(found.tested)) == (days == 800)


def test_trends_within_a_counting_error_are_those_of_the_whole(tmp_path):
    data = simulated()
    data = data.with_values(data.value, sd=np.full(len(data), np.quantile(data.value, 0.2) / 3))
    found = trends.record_trends(stored(data, tmp_path), Cache(tmp_path / "cache", ""))
    pd.testing.assert_frame_equal(found, station_trends(data), rtol=1e-9)
    assert found["non_detects"].sum() == pytest.approx(len(data) / 5, rel=0.01)


TRENDS = {
    "plain": {"transform": "sqrt", "station_variances": True},
    "moving average": {"transform": "none", "moving_average": "91 d"},
    "polish": {"transform": "log", "spatial": "median_polish"},
    "cycles": {"transform": "none", "harmonics": {"annual": 1}, "station_cycles": True},
    "non-detects": {"transform": "none"},
}


@pytest.fixture(params=TRENDS)
def pinned(request):
    """Fitted to the last year, so that one station has no level."""
    data = with_non_detects(simulated()) if request.param == "non-detects" else simulated()
    times = {"start": "2020-12-20", "end": "2023-04-10"}
    settings = Settings.parse(
        {"detrend": TRENDS[request.param], "kriging": {"period": "month", "times": times}}
    )
    year = data.select(data.time >= data.times[-365])
    with collected():
        trend = fit_trend(year, settings.detrend)
        covariances = Covariances.around(DAILY, trend.decompose(year), settings)
    covariances = replace(
        covariances, variance_factor=VarianceFactor(1.0, 20, 25, 0, 0.5, 0.5, 0.1)
    )
    return (
        data,
        FittedModel(
            name="own",
            trend=trend,
            until="",
            covariances=covariances,
            neighbourhood=Neighbourhood(2 * 86400.0),
        ),
        settings,
    )


def test_residuals_and_levels_are_those_of_the_whole(pinned, tmp_path):
    data, model, settings = pinned
    record, cache = stored(data, tmp_path), Cache(tmp_path / "cache", "")
    with collected() as notes:
        trend = completed(model.trend, record, cache)
    assert "fitted without S2" in notes[-1].text
    path = tmp_path / "residuals.nc"
    write_record(*residual_months(record, trend, settings, cache), path, Provenance(), False)
    with collected():
        expected = model.trend.decompose(data).labelled_residuals()
    xr.testing.assert_allclose(
        to_dataset(read_observations_file(path)), to_dataset(expected), rtol=0, atol=1e-12
    )


def test_each_period_is_kriged_as_from_the_whole(pinned, tmp_path):
    data, model, settings = pinned
    record, cache = stored(data, tmp_path), Cache(tmp_path / "cache", "")
    with collected():
        model = replace(model, trend=completed(model.trend, record, cache))
        whole = model.condition(data, settings)
        excerpts = Excerpts(record, model, settings, model.margin(record.first, settings), {})
        periods = Plan.for_case(record.first, settings, record).periods
    places = Places(data.coordinates[:3] + 4e3)
    for period in periods:
        part = excerpts.posterior(period.padded)
        assert len(part.data) < len(data) * 0.7
        assert excerpts.ingredients(cache, period) == ingredients_of(whole, period), period.name
        found, expected = (
            latent.lattice(own.during(period.padded), places, period.times) for own in (part, whole)
        )
        np.testing.assert_array_equal(found, expected)


def test_a_regions_monthly_means_need_only_their_own_stretches(pinned, tmp_path):
    data, model, settings = pinned
    record, cache = stored(data, tmp_path), Cache(tmp_path / "cache", "")
    with collected():
        model = replace(model, trend=completed(model.trend, record, cache))
        excerpts = Excerpts(record, model, settings, model.margin(record.first, settings), {})
        plan = Plan.for_case(record.first, settings, record)
        asked = plan.grid.thinned(20), plan.times, PlumeSection(threshold=1, periods="month")
        stretches = Stretches(record, excerpts.posterior)
        found = region_means(excerpts.posterior(plan.times[-1:]), *asked, stretches)
        expected = region_means(model.condition(data, settings), *asked)
    assert len(found) > 2
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
