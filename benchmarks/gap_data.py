"""Real records with values held out in outages. All but the bundled ones are in ../shared/data."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import krigeflow
from krigeflow.data.ingest import as_observations
from krigeflow.data.observations import Observations

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
# The measurements that remain, and those held out as station, time and value.
Split = tuple[Observations, pd.DataFrame]


def germany() -> Split:
    folder = ROOT / "data" / "germany_pm10"
    keys = {"stations": folder / "stations.csv", "value": "PM10", "crs": "EPSG:32632"}
    return _hidden(as_observations(krigeflow.read(folder / "pm10.csv", **keys)), "germany_pm10")


def milan() -> Split:
    folder = SHARED / "milan_2005"
    data = as_observations(krigeflow.read(folder / "no2.csv", stations=folder / "stations.csv"))
    return _hidden(_between(data, "2005-08-31T23", "2005-11-30T23"), "milan_2005")


def ireland() -> Split:
    folder = ROOT / "data" / "irish_wind"
    data = as_observations(krigeflow.read(folder / "wind.csv", stations=folder / "stations.csv"))
    return _hidden(_between(data, "1974-01-01", "1979-01-01"), "irish_wind")


def beijing() -> Split:
    """The usual test: March, June, September and December."""
    folder = SHARED / "aqi36"
    stations = pd.read_csv(folder / "pm25_latlng.txt", dtype={"sensor_id": str})
    given, whole = (
        pd.read_csv(folder / f"pm25_{name}.txt", index_col=0, parse_dates=True).rename_axis(
            index="time", columns="station"
        )
        for name in ("missing", "ground")
    )
    rows = given.stack().dropna().rename("PM2.5").reset_index()
    rows = rows.merge(stations.rename(columns={"sensor_id": "station"}))
    held = whole.where(given.isna())[whole.index.month.isin([3, 6, 9, 12])]
    data = as_observations(krigeflow.read(rows, value="PM2.5"))
    return data, held.stack().dropna().rename("value").reset_index()


def _between(data: Observations, start: str, end: str) -> Observations:
    return data.select((data.time >= np.datetime64(start)) & (data.time < np.datetime64(end)))


def _hidden(data: Observations, name: str) -> Split:
    listed = pd.read_csv(SHARED / "hidden" / f"{name}.csv")
    listed["time"] = pd.to_datetime(listed["time"], utc=True).dt.tz_localize(None)
    rows = pd.DataFrame(
        {"station": data.names[data.station], "time": data.time, "value": data.value}
    )
    keys = ["station", "time"]
    hidden = pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(listed[keys]))
    assert hidden.sum() == len(listed)
    return data.select(~hidden), rows[hidden].reset_index(drop=True)


SPLITS: dict[str, Callable[[], Split]] = {
    split.__name__: split for split in (germany, milan, ireland, beijing)
}
