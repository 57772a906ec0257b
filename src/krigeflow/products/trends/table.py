"""The rows of `trends.csv`."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from krigeflow.core.arrays import Booleans, Floats, Integers, Times
from krigeflow.core.clock import SECOND
from krigeflow.core.units import YEAR
from krigeflow.data.observations import Observations
from krigeflow.products.plume.intervals import TAILS
from krigeflow.products.trends.counting import (
    has_counting_error,
    sign_counts,
    with_counting_limits,
)
from krigeflow.products.trends.decline import years_to_threshold
from krigeflow.products.trends.kendall import KendallTest, mann_kendall, sen_slope
from krigeflow.products.trends.recent import recent_series
from krigeflow.products.trends.serial import serial_p
from krigeflow.products.trends.series import StationSeries, series_to_test

SIGNIFICANCE = 0.05
FEWEST_VALUES = 4
FEWEST_DETECTS_FOR_A_SLOPE = 3
RECENT_COLUMNS: dict[str, Any] = {
    "recent_trend": str,
    "recent_first_time": "datetime64[ns]",
    "recent_n": int,
    "recent_s": int,
    "recent_p": float,
    "recent_slope_per_year": float,
}
OUTLOOK_COLUMNS: dict[str, Any] = {
    **dict.fromkeys(("half_life_years_lower", "half_life_years_upper"), float),
    **{f"years_to_threshold{end}": float for end in ("", "_lower", "_upper")},
    "years_to_threshold_from": str,
}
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
    **RECENT_COLUMNS,
    **OUTLOOK_COLUMNS,
}


class StationFacts(NamedTuple):
    """The columns that describe a station's whole record."""

    n: int
    first_time: np.datetime64
    last_time: np.datetime64
    last_value: float
    last_non_detect: bool
    non_detects: int


def station_trends(data: Observations, threshold: float | None = None) -> pd.DataFrame:
    """A row for each station, with these `COLUMNS`. Moving sensors have no stations, so no rows."""
    if data.moving:
        return as_table(data.names, {})
    counted = has_counting_error(data, sign_counts(data))
    return as_table(data.names, station_rows(*by_station(data, counted), threshold))


def as_table(names: np.ndarray, rows: Mapping[int, dict[str, Any]]) -> pd.DataFrame:
    named = [{"station": str(names[station]), **rows[station]} for station in sorted(rows)]
    named = [{"years_to_threshold_from": "none"} | row for row in named]
    return pd.DataFrame(named, columns=list(COLUMNS)).astype(COLUMNS)


def by_station(data: Observations, counted: bool) -> tuple[Integers, Times, Floats, Booleans]:
    """The rows' stations, times, values and non-detects, whose value is their limit.

    If the results are `counted`, those within their own error are non-detects too.
    """
    data = with_counting_limits(data) if counted else data
    value = data.value if data.limit is None else np.where(data.censored, data.limit, data.value)
    # Small integers sort by radix.
    order = np.argsort(data.station.astype(np.min_scalar_type(len(data.names))), kind="stable")
    return data.station[order], data.time[order], value[order], data.censored[order]


def station_rows(
    station: Integers,
    time: Times,
    value: Floats,
    censored: Booleans,
    threshold: float | None = None,
) -> dict[int, dict[str, Any]]:
    rows, edges = {}, [0, *(np.flatnonzero(np.diff(station)) + 1), len(station)]
    for start, stop in pairwise(edges):
        own, end = slice(start, stop), stop - 1
        last = time[end], value[end], censored[end]
        facts = StationFacts(stop - start, time[start], *last, int(censored[own].sum()))
        series = series_to_test(time[own], value[own], censored[own])
        rows[int(station[start])] = tested_row(series, facts, threshold)
    return rows


def tested_row(
    series: StationSeries, facts: StationFacts, threshold: float | None = None
) -> dict[str, Any]:
    whole, recent = _tested(series, facts.non_detects < facts.n), recent_series(series, facts.n)
    own, first = whole, facts.first_time
    if recent is not series:
        # Medians can all be non-detects though some of their values were detected.
        summarised = series.summary != "values" and facts.non_detects < facts.n
        own = _tested(recent, summarised or not recent.censored.all())
        first = first + np.timedelta64(round(recent.years[0] * YEAR), "s")
    row = facts._asdict() | whole | {"tested": series.summary, "seasonal": series.seasonal}
    row |= {f"recent_{key}": own.get(key) for key in ("trend", "s", "p", "slope_per_year")}
    if threshold is not None and facts.last_value > threshold and not facts.last_non_detect:
        now, trends = (
            (facts.last_time - facts.first_time) / SECOND / YEAR,
            (whole["trend"], own["trend"]),
        )
        row |= years_to_threshold(series, recent, trends, now, threshold)
    return row | {"recent_first_time": first, "recent_n": own["n_tested"]}


def _tested(series: StationSeries, detected: bool) -> dict[str, Any]:
    test = mann_kendall(series)
    row: dict[str, Any] = {"s": test.s, "n_tested": len(series.value)}
    if not detected:
        return row | {"trend": "never detected"}
    if len(series.value) - len(np.unique(series.season)) + 1 < FEWEST_VALUES:
        return row | {"trend": "too few values"}
    p = serial_p(series, test) if series.serial else test.p
    trend = "no clear trend" if p >= SIGNIFICANCE else "rising" if test.s > 0 else "falling"
    return row | {"p": p, "p_if_independent": test.p, "trend": trend} | _rates(series, test, p)


def _rates(series: StationSeries, test: KendallTest, p: float) -> dict[str, float]:
    if np.count_nonzero(~series.censored) < FEWEST_DETECTS_FOR_A_SLOPE:
        return {}
    rates = {"slope_per_year": sen_slope(series)}
    if series.value.min() > 0 and (
        rate := sen_slope(logs := replace(series, value=np.log(series.value)))
    ):
        rates["half_life_years" if rate < 0 else "doubling_years"] = np.log(2) / abs(rate)
        if rate < 0:
            # S varies as much more as the allowance for autocorrelation says.
            wider = max(ndtri(max(test.p, 1e-300) / 2) / min(ndtri(max(p, 1e-300) / 2), -1e-9), 1)
            reach = ndtri(TAILS[1]) * test.variance**0.5 * wider
            for end, s in (("lower", reach), ("upper", -reach)):
                bound = sen_slope(logs, s)
                rates[f"half_life_years_{end}"] = np.log(2) / -bound if bound < 0 else np.inf
    return rates
