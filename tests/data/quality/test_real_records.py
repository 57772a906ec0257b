"""The gate on the real records of ../shared/data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import krigeflow
from krigeflow.config.quality import QualitySection
from krigeflow.data.ingest import as_observations
from krigeflow.data.quality.gate import Gate, Source
from support.requirements import shared_data


def read(folder, file, **keys):
    stations = shared_data(folder) / "stations.csv"
    keys |= {"stations": stations} if stations.exists() else {}
    return as_observations(krigeflow.read(shared_data(folder, file), **keys))


def flagged_and_held(data):
    found, marks = Gate(Source.of(data), QualitySection()).suspects(), np.zeros((2, len(data)))
    rows = data.rows_at(found["station"].to_numpy(), found["time"].to_numpy())
    marks[0, rows], marks[1, rows] = 1, found["held"]
    return marks


@pytest.mark.parametrize("name", ["PM10", "NO2"])
def test_faults_put_into_lombardy_are_found(name):
    data = read("lombardy_2018", "daily.csv", value=name)
    chances = [0.994, 0.0025, 0.0025, 0.001]
    factor = np.random.default_rng(99).choice([1, 4, 0.25, 1000], (5, len(data)), p=chances)
    flagged, held = np.stack(
        [flagged_and_held(data.with_values(data.value * f)) for f in factor], 1
    )
    assert held[factor == 1000].mean() >= 0.98
    assert flagged[factor == 4].mean() >= 0.85
    assert flagged[factor == 0.25].mean() >= 0.7
    assert flagged[factor == 1].mean() <= 0.006
    assert held[factor == 1].mean() <= 0.0005


@pytest.mark.parametrize(
    ("folder", "file", "keys"),
    [
        ("california", "pm10.csv", {"value": "pm10"}),
        ("milan_2005", "no2.csv", {"value": "NO2"}),
        ("inl", "sr90.csv", {"value": "value", "crs": "EPSG:26912"}),
    ],
)
def test_dust_storms_smog_and_wells_are_not_held(folder, file, keys):
    flagged, held = flagged_and_held(read(folder, file, **keys))
    assert flagged.any()
    assert not held.any()


def test_milans_maps_with_a_slip_of_unit_are_those_without_that_value():
    data = read("milan_2005", "no2.csv", value="NO2", start="2005-08-01", end="2005-08-31")
    fault = np.arange(len(data)) == len(data) - 5
    faulty, lacking = data.with_values(np.where(fault, 96_000, data.value)), data.select(~fault)
    times = pd.date_range(end=data.times[-1], periods=30, freq="h").astype(str).tolist()
    keys = {"grid": {"resolution": "20 km"}, "times": times}
    maps = [krigeflow.analyse(own, model="separable").maps(**keys) for own in (faulty, lacking)]
    xr.testing.assert_equal(*maps)
