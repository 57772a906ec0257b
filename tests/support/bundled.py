"""The bundled data, loaded without the readers under test."""

from functools import cache
from pathlib import Path

import pandas as pd

from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.data.observations import Observations

ROOT = Path(__file__).parents[2]


@cache
def germany_pm10():
    folder = ROOT / "data" / "germany_pm10"
    stations = pd.read_csv(folder / "stations.csv", index_col="station")
    rows = pd.read_csv(folder / "pm10.csv", parse_dates=["date"])
    return Observations.from_arrays(
        stations.index,
        stations[["x", "y"]],
        stations.index.get_indexer(rows.station),
        rows.date,
        rows.PM10,
        covariates={"altitude": stations.altitude},
        frame=Frame("EPSG:32632", "EPSG:32632"),
        variable="PM10",
        units="ug/m3",
    )


@cache
def irish_wind():
    folder = ROOT / "data" / "irish_wind"
    table = pd.read_csv(folder / "wind.csv", index_col="date", parse_dates=True)
    return from_lonlat(table, pd.read_csv(folder / "stations.csv", index_col="station"), "m/s")


def from_lonlat(table, stations, units):
    """Observations from a column per station, and a table of their `lon` and `lat`."""
    lon, lat = stations.loc[table.columns, ["lon", "lat"]].to_numpy().T
    frame = Frame.for_points(LONLAT, lon, lat)
    coordinates = list(zip(*frame.project(lon, lat), strict=True))
    return Observations.from_table(
        table.columns, coordinates, table.index, table, frame=frame, units=units
    )
