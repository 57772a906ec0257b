"""The rows of `trends.csv`."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Booleans, Floats, Integers, Times
from krigeflow.data.observations import Observations
from krigeflow.products.trends.kendall import mann_kendall, sen_slope
from krigeflow.products.trends.serial import serial_p
from krigeflow.products.trends.series import StationSeries, series_to_test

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


class StationFacts(NamedTuple):
    """The columns that describe a station's whole record."""

    n: int
    first_time: np.datetime64
    last_time: np.datetime64
    last_value: float
    last_non_detect: bool
    non_detects: int


def station_trends(data: Observations) -> pd.DataFrame:
    """A row for each station, with these `COLUMNS`. Moving sensors have no stations, so no rows."""
    return as_table(data.names, {} if data.moving else station_rows(*by_station(data)))


def as_table(names: np.ndarray, rows: Mapping[int, dict[str, Any]]) -> pd.DataFrame:
    named = [{"station": str(names[station]), **rows[station]} for station in sorted(rows)]
    return pd.DataFrame(named, columns=list(COLUMNS)).astype(COLUMNS)


def by_station(data: Observations) -> tuple[Integers, Times, Floats, Booleans]:
    """The rows' stations, times, values and non-detects, whose value is their limit."""
    value = data.value if data.limit is None else np.where(data.censored, data.limit, data.value)
    # Small integers sort by radix.
    order = np.argsort(data.station.astype(np.min_scalar_type(len(data.names))), kind="stable")
    return data.station[order], data.time[order], value[order], data.censored[order]


def station_rows(
    station: Integers, time: Times, value: Floats, censored: Booleans
) -> dict[int, dict[str, Any]]:
    rows, edges = {}, [0, *(np.flatnonzero(np.diff(station)) + 1), len(station)]
    for start, stop in pairwise(edges):
        own, end = slice(start, stop), stop - 1
        last = time[end], value[end], censored[end]
        facts = StationFacts(stop - start, time[start], *last, int(censored[own].sum()))
        series = series_to_test(time[own], value[own], censored[own])
        rows[int(station[start])] = tested_row(series, facts)
    return rows


def tested_row(series: StationSeries, facts: StationFacts) -> dict[str, Any]:
    test = mann_kendall(series)
    row = facts._asdict() | {
        "s": test.s,
        "tested": series.summary,
        "n_tested": len(series.value),
        "seasonal": series.seasonal,
    }
    if facts.non_detects == facts.n:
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
