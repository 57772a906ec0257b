"""On simulated data, whose symmetry and separability are known."""

import logging

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from krigeflow.config.variogram import VariogramSection
from krigeflow.core.units import DAY
from krigeflow.data.observations import Observations
from krigeflow.models import from_spec
from krigeflow.variogram import sample_variogram
from support import simulated
from support.bundled import germany_pm10
from support.fitting import SEPARABLE


def separable_record(seed, stations=10, steps=400):
    """Autoregressive in time and exponential in space; each station has its own mean and size."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 100e3, (stations, 2))
    shocks = simulated.draw(SEPARABLE, places, np.zeros(stations), rng, steps)
    table = lfilter([1], [1, -0.6], shocks, axis=0) * rng.uniform(0.5, 2, stations)
    table += rng.normal(size=stations)
    table[rng.random(table.shape) < 0.1] = np.nan
    times = simulated.START + np.arange(steps).astype("timedelta64[D]")
    return Observations.from_table(range(stations), places, times, table, simulated=True)


def carried_along(velocity, moving):
    """A frozen field of many waves, and noise."""
    rng = np.random.default_rng(0)
    stations, count = (6000 if moving else 20), 6000
    places = rng.uniform(0, 100e3, (stations, len(velocity)))
    days = rng.uniform(0, 300, count) if moving else np.arange(count) // stations
    station = np.arange(count) % stations
    upwind = places[station] - days[:, None] * velocity
    phases = upwind @ rng.normal(size=(len(velocity), 300)) / 40e3 + rng.uniform(0, 7, 300)
    values = np.cos(phases).sum(axis=1) / 12 + 0.2 * rng.normal(size=count)
    times = simulated.START + (days * DAY).astype("timedelta64[s]")
    return Observations.from_arrays(
        range(stations), places, station, times, values, moving=moving, simulated=True
    )


def test_a_separable_record_is_found_to_be_neither_asymmetric_nor_nonseparable(caplog):
    with caplog.at_level(logging.INFO):
        sample_variogram(separable_record(0))
    assert "no clear direction" in caplog.text
    assert "no clear departure from a separable model" in caplog.text


def test_intervals_cover_the_truth_about_as_often_as_they_claim():
    found = [sample_variogram(separable_record(seed)) for seed in range(40)]
    for name in ("asymmetry_east", "asymmetry_north", "nonseparability"):
        assert sum(bool(v[f"{name}_lower"] < 0 < v[f"{name}_upper"]) for v in found) >= 34
    for name in ("asymmetry_p_value", "nonseparability_p_value"):
        assert 0.3 < np.mean([v[name] for v in found]) < 0.7


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize("velocity", [(-20e3, 12e3), (25e3,)])
def test_the_velocity_of_a_frozen_field_is_recovered(velocity, moving):
    found = sample_variogram(carried_along(np.array(velocity), moving))
    assert found.asymmetry_p_value < 1e-4
    implied = np.array([found.velocity_east, found.velocity_north]) * DAY
    np.testing.assert_allclose(implied, (*velocity, 0)[:2], atol=5e3)
    assert found.velocity_east_lower < velocity[0] / DAY < found.velocity_east_upper


def test_a_short_record_is_not_tested(caplog):
    with caplog.at_level(logging.INFO):
        found = sample_variogram(simulated.regular(SEPARABLE, steps=12))
    assert "too few to test" in caplog.text
    assert "asymmetry_p_value" not in found


@pytest.mark.parametrize("axis", ["spatial", "temporal"])
def test_a_term_along_one_axis_shows_in_that_marginal_at_infinity_alone(axis):
    brief = from_spec({"family": "nugget", "sill": 1})
    data = simulated.regular(brief, stations=25, steps=40, spells=5)
    ramp = data.coordinates[data.station, 0] / 20e3 if axis == "spatial" else data.ticks / 4
    found = sample_variogram(data.with_values(data.value + ramp), VariogramSection(lags=8, bins=4))
    in_space = found.spatial_marginal_at_infinity.values[1:]
    in_time = found.temporal_marginal_at_infinity.sel(lag=slice(0, None)).values
    rising, flat = (in_space, in_time) if axis == "spatial" else (in_time, in_space)
    assert (np.diff(rising) > 0).all()
    assert rising[-1] > 2.5 * rising[0]
    assert np.ptp(flat) < 0.1 * flat.mean()


def test_station_correlations_match_pandas():
    data = germany_pm10()
    found, table = sample_variogram(data), pd.DataFrame(data.panel)
    for days in (-2, 0, 1):
        expected = table.shift(-days).corrwith(table[3])
        ours = found.station_correlation.sel(lag=days * DAY).isel(station=3)
        np.testing.assert_allclose(ours, expected, atol=1e-12)
