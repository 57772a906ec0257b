"""A long record's `trends.csv`, from summaries of its months that are kept."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Booleans, Integers
from krigeflow.core.clock import SECOND
from krigeflow.core.units import YEAR
from krigeflow.data.observations import Observations
from krigeflow.products.trends.counting import has_counting_error, sign_counts
from krigeflow.products.trends.series import block_medians, is_tested_by_month, of_medians
from krigeflow.products.trends.table import (
    StationFacts,
    as_table,
    by_station,
    station_rows,
    tested_row,
)
from krigeflow.store.files.record import Month, Record
from krigeflow.store.incremental.cache import Arrays, Cache

# Stations that are not tested by month need their own values: so many are loaded at once.
MOST_LOADED = 1_000_000


def record_trends(record: Record, cache: Cache, threshold: float | None = None) -> pd.DataFrame:
    """As `station_trends`."""
    counted = _is_counted(record, cache)
    each = [
        cache.get([counted, record.state_of(m)], partial(_summary, record, m, counted))
        for m in record.months
    ]
    months = {key: np.concatenate([own[key] for own in each]) for key in each[0]}
    rows: dict[int, dict[str, Any]] = {}
    order = np.argsort(months["station"], kind="stable")
    for part in np.split(order, np.cumsum(np.bincount(months["station"]))[:-1]):
        own = {key: column[part] for key, column in months.items()}
        first, last, count = own["first"][0], own["last"][-1], int(own["count"].sum())
        month = own["first"].astype("datetime64[M]").astype(int)
        if is_tested_by_month(count, (last - first) / SECOND / YEAR, month):
            years = ((own["first"] - first) / SECOND + own["mean_seconds"]) / YEAR
            medians = own["median"], own["unknown"], own["count"]
            end = own["last_value"][-1], own["last_censored"][-1]
            facts = StationFacts(count, first, last, *end, int(own["censored"].sum()))
            rows[own["station"][0]] = tested_row(
                of_medians(years, medians, month % 12), facts, threshold
            )
    counts = np.bincount(months["station"], months["count"]).astype(int)
    counts[list(rows)] = 0
    for wanted in _batches(counts):
        needed = [
            m for m, own in zip(record.months, each, strict=True) if wanted[own["station"]].any()
        ]
        station, time, value, censored = _loaded(record, needed, wanted, counted)
        rows |= station_rows(station, time, value, censored, threshold)
    return as_table(record.first.names, rows)


def _is_counted(record: Record, cache: Cache) -> bool:
    def signs(month: Month) -> Arrays:
        return {"counts": sign_counts(record.month(month))}

    if record.first.sd is None:
        return False
    each = [cache.get(["signs", record.state_of(m)], partial(signs, m)) for m in record.months]
    return has_counting_error(record.first, np.sum([own["counts"] for own in each], axis=0))


def _summary(record: Record, month: Month, counted: bool) -> Arrays:
    """A row for each station that reports in the month."""
    station, time, value, censored = by_station(record.month(month), counted)
    median, unknown, count = block_medians(value, censored, station)
    starts, ends = np.cumsum(count) - count, np.cumsum(count) - 1
    seconds = (time - np.repeat(time[starts], count)) / SECOND
    return {
        "station": station[starts],
        "count": count,
        "median": median,
        "unknown": unknown,
        "first": time[starts],
        "last": time[ends],
        "mean_seconds": np.add.reduceat(seconds, starts) / count,
        "last_value": value[ends],
        "last_censored": censored[ends],
        "censored": np.add.reduceat(censored, starts, dtype=int),
    }


def _batches(counts: Integers) -> Iterator[Booleans]:
    batch = np.cumsum(counts) // MOST_LOADED
    for number in np.unique(batch[counts > 0]):
        yield (batch == number) & (counts > 0)


def _loaded(
    record: Record, months: list[Month], wanted: Booleans, counted: bool
) -> list[np.ndarray]:
    def own(data: Observations) -> tuple[np.ndarray, ...]:
        return by_station(data.take(np.flatnonzero(wanted[data.station])), counted)

    columns = [np.concatenate(c) for c in zip(*(own(record.month(m)) for m in months), strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return [column[order] for column in columns]
