"""Gneiting (2002), section 4, from the bundled data."""

import logging
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from krigeflow.config.detrend import DetrendSection
from krigeflow.core.units import DAY
from krigeflow.errors import DataError
from krigeflow.fit import gneiting_analysis
from krigeflow.methods.detrend import fit_trend
from krigeflow.variogram import sample_variogram
from support import simulated
from support.bundled import irish_wind
from support.fitting import SEPARABLE, fitted

PUBLISHED = {"a": 0.901, "two_alpha": 1.544, "continuous_share": 0.968, "decay_per_km": 0.00134}
SEASONS = {
    "harmonics": {"harmonics": {"annual": 4}},
    "calendar": {"harmonics": {}, "calendar_means": ["calendar_day"]},
}


@cache
def velocity_measures(season):
    section = DetrendSection(transform="sqrt", spatial="station_means", **SEASONS[season])
    return fit_trend(irish_wind(), section).decompose(irish_wind()).residuals


def test_station_means_match_table_3():
    table = {"RPT": 2.46, "VAL": 2.26, "KIL": 1.73, "SHA": 2.25, "BIR": 1.82, "DUB": 2.17}
    table |= {"MUL": 2.02, "CLA": 2.01, "CLO": 2.04, "BEL": 2.53, "MAL": 2.76}
    removed = np.sqrt(irish_wind().panel) - velocity_measures("harmonics").panel
    assert dict(zip(irish_wind().names, removed.mean(axis=0), strict=True)) == approx(
        table, abs=7e-3
    )


def test_figures_with_four_harmonics():
    pairs = [("SHA", "KIL"), ("BEL", "CLO")]
    found = gneiting_analysis(velocity_measures("harmonics"), PUBLISHED, pairs)
    assert found["autocorrelations"] == approx([0.526, 0.267, 0.180], abs=5e-4)
    assert [found["a"], found["two_alpha"]] == approx([0.905, 1.538], abs=5e-4)
    lagged = found["lagged_correlations"]
    assert [pair["first"] for pair in lagged] == approx([0.528, 0.521], abs=5e-4)
    assert [pair["second"] for pair in lagged] == approx([0.421, 0.400], abs=5e-4)
    assert found["beta"] == approx(0.702, abs=5e-4)
    assert 1 < found["criterion"][61] < 1.003
    assert 0 < found["beta_lower"] < 0.61 < found["beta_upper"] < 1


def test_beta_with_four_harmonics_of_the_day_of_the_year():
    """krigeflow's harmonics run in continuous time, and β notices even that."""
    data = irish_wind()
    roots, day = np.sqrt(data.panel), pd.DatetimeIndex(data.times).day_of_year.to_numpy()
    angles = 2 * np.pi * np.outer(day / 366, np.arange(5))
    waves = np.hstack([np.cos(angles), np.sin(angles[:, 1:])])
    left = roots - waves @ np.linalg.lstsq(waves, roots.mean(axis=1, keepdims=True))[0]
    found = gneiting_analysis(data.with_values((left - left.mean(axis=0)).ravel()), PUBLISHED)
    assert found["beta"] == approx(0.704, abs=5e-4)


def test_figures_with_calendar_day_means():
    found = gneiting_analysis(velocity_measures("calendar"), PUBLISHED)
    assert found["beta"] == approx(0.611, abs=1e-3)
    assert found["continuous_share"] == approx(0.956, abs=1e-3)
    assert found["decay_per_km"] == approx(0.00130, abs=5e-6)


def test_the_staged_fit_finds_the_published_margins():
    fit = fitted("gneiting", velocity_measures("harmonics"), method="marginals", weights="cressie")
    variance = fit.model.covariance(np.zeros(2), np.zeros(()))
    in_space = fit.model.covariance(np.array([[100e3, 0], [400e3, 0]]), np.zeros(())) / variance
    in_time = fit.model.covariance(np.zeros(2), DAY * np.arange(1, 4)) / variance
    assert in_space == approx(0.968 * np.exp([-0.134, -0.536]), abs=0.015)
    assert in_time == approx([0.526, 0.267, 0.179], abs=0.025)


def test_diagnostics_find_that_the_west_leads(caplog):
    with caplog.at_level(logging.INFO):
        found = sample_variogram(velocity_measures("harmonics"))
    assert "Patterns travel towards the east at" in caplog.text
    assert found.asymmetry_p_value < 1e-6
    # The paper's two pairs of stations differ by 0.11 and 0.12.
    assert 0.1 < found.asymmetry_east_lower < found.asymmetry_east_upper < 0.14
    assert found.asymmetry_north_lower < 0 < found.asymmetry_north_upper
    assert 100e3 < found.velocity_east_lower * DAY < found.velocity_east_upper * DAY < 400e3
    assert found.nonseparability_lower > 0
    eastwards = found.directional_semivariance.sel(direction=90)
    assert (eastwards.sel(lag=DAY) - eastwards.sel(lag=-DAY)).max() < 0


@pytest.mark.parametrize("method", ["likelihood", "least_squares"])
def test_a_lagrangian_mixture_recovers_an_eastward_velocity(method):
    fit = fitted("gneiting_lagrangian", velocity_measures("harmonics"), method=method)
    east, north = (
        speed * DAY for path, speed in fit.model.parameters().items() if "velocity." in path
    )
    assert 100e3 < east < 1500e3
    assert abs(north) < east / 2
    assert fit.aic < fitted("gneiting", velocity_measures("harmonics"), method=method).aic


def test_an_analysis_that_cannot_be_made_is_refused():
    with pytest.raises(DataError, match="no station 'ROS'"):
        gneiting_analysis(velocity_measures("harmonics"), pairs=[("ROS", "KIL")])
    with pytest.raises(DataError, match="no margin 'alpha'"):
        gneiting_analysis(velocity_measures("harmonics"), {"alpha": 0.772})
    with pytest.raises(DataError, match="regular times"):
        gneiting_analysis(simulated.irregular(SEPARABLE))
