"""The rows of `trends.csv`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Booleans, Floats, Times
from krigeflow.observations import Observations
from krigeflow.trends.kendall import mann_kendall, sen_slope
from krigeflow.trends.serial import serial_p
from krigeflow.trends.series import StationSeries, series_to_test

SIGNIFICANCE = 0.05
FEWEST_VALUES = 4
FEWEST_DETECTS_FOR_A_SLOPE = 3
COLUMNS: dict[str, Any] = {
    "station": str,
    "n": int,
    "s": int,
    "p": float,
    "slope_per_year": float,
    "half_life_years": float,
    "doubling_years": float,
    "last_value": float,
    "last_non_detect": bool,
    "last_time": "datetime64[ns]",
    "first_time": "datetime64[ns]",
    "non_detects": int,
    "trend": str,
    "tested": str,
    "n_tested": int,
    "seasonal": bool,
    "p_if_independent": float,
}


def station_trends(data: Observations) -> pd.DataFrame:
    """A row for each station, with these `COLUMNS`. Moving sensors have no stations, so no rows."""
    rows = []
    if not data.moving:
        censored = data.censored
        value = data.value if data.limit is None else np.where(censored, data.limit, data.value)
        # Small integers sort by radix.
        order = np.argsort(data.station.astype(np.min_scalar_type(len(data.names))), kind="stable")
        parts = np.split(order, np.cumsum(np.bincount(data.station))[:-1])
        rows = [
            {"station": str(name), **_row(data.time[own], value[own], censored[own])}
            for name, own in zip(data.names, parts, strict=True)
        ]
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def _row(time: Times, value: Floats, censored: Booleans) -> dict[str, Any]:
    series = series_to_test(time, value, censored)
    test = mann_kendall(series)
    row = {
        "n": len(value),
        "s": test.s,
        "last_value": value[-1],
        "last_non_detect": censored[-1],
        "last_time": time[-1],
        "first_time": time[0],
        "non_detects": censored.sum(),
        "tested": series.summary,
        "n_tested": len(series.value),
        "seasonal": series.seasonal,
    }
    if censored.all():
        return row | {"trend": "never detected"}
    if len(series.value) - len(np.unique(series.season)) + 1 < FEWEST_VALUES:
        return row | {"trend": "too few values"}
    p = serial_p(series, test) if series.serial else test.p
    trend = "no clear trend" if p >= SIGNIFICANCE else "rising" if test.s > 0 else "falling"
    return row | {"p": p, "p_if_independent": test.p, "trend": trend} | _rates(series)


def _rates(series: StationSeries) -> dict[str, float]:
    if np.count_nonzero(~series.censored) < FEWEST_DETECTS_FOR_A_SLOPE:
        return {}
    rates = {"slope_per_year": sen_slope(series)}
    if series.value.min() > 0 and (rate := sen_slope(replace(series, value=np.log(series.value)))):
        rates["half_life_years" if rate < 0 else "doubling_years"] = np.log(2) / abs(rate)
    return rates
