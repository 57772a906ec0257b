"""Files large enough to be mapped into memory, and to be worked on in pieces and threads."""

import bz2

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import csv

from krigeflow.config.data import DataSection
from krigeflow.data.ingest import read_observations
from krigeflow.data.ingest.chunked import PIECE, SHARE
from krigeflow.data.ingest.formats.archives import LEAST_MAPPED
from krigeflow.errors import DataError

STATIONS = 500


@pytest.fixture(scope="module")
def simulated():
    """The last station opens late, and the first piece's last row is given twice."""
    hour, station = np.divmod(np.arange(SHARE + 2 * PIECE), STATIONS)
    rows = np.flatnonzero((station < STATIONS - 1) | (hour > 2000))
    rows = np.insert(rows, PIECE, rows[PIECE - 1])
    value = np.random.default_rng(0).gamma(2, 10, len(rows)).round(2)
    value[2 * PIECE :: 37] = np.nan
    days = pd.date_range("2001-01-01", periods=hour[-1] + 1).strftime("%Y-%m-%d")
    places = {"x": 10 * (station[rows] % 25), "y": 10 * (station[rows] // 25)}
    return pd.DataFrame(
        {"station": 1000 + station[rows], "time": days[hour[rows]]} | places
    ).assign(NO2=value)


def read(table, path, change=bytes):
    text = pa.BufferOutputStream()
    csv.write_csv(pa.table(table), text, csv.WriteOptions(quoting_style="none"))
    path.write_bytes(change(text.getvalue().to_pybytes()))
    return read_observations(DataSection(path=path, crs="local", simulated=True))


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_values_equal_those_that_pandas_groups(simulated, tmp_path, line_end):
    path = tmp_path / "data.csv"
    found, account = read(simulated, path, lambda text: text.replace(b"\n", line_end))
    assert path.stat().st_size > LEAST_MAPPED
    expected = simulated.dropna().groupby(["time", "station"]).mean().reset_index()
    np.testing.assert_allclose(found.value, expected.NO2, rtol=1e-15)
    np.testing.assert_array_equal(found.names.astype(int)[found.station], expected.station)
    np.testing.assert_array_equal(found.time, pd.to_datetime(expected.time))
    np.testing.assert_array_equal(found.coordinates[found.station], expected[["x", "y"]])
    assert (account.merged, account.dropped) == (1, {"no value": simulated.NO2.isna().sum()})


def test_a_fault_in_the_last_line_is_named(simulated, tmp_path):
    with pytest.raises(DataError, match=rf"line {len(simulated) + 2}, column NO2: '1x2'"):
        read(simulated, tmp_path / "data.csv", lambda text: text + b"1000,2020-01-01,0,0,1x2\n")


@pytest.mark.parametrize("level", [1, 9])
def test_bzip2_of_any_level(simulated, tmp_path, level):
    found, _ = read(simulated[:1000], tmp_path / "data", lambda text: bz2.compress(text, level))
    np.testing.assert_array_equal(found.value, simulated.NO2[:1000])
