"""The values that pass the gate. Those of a long record are renewed by month."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Booleans, Times, digest
from krigeflow.data.ingest.account import counted
from krigeflow.data.ingest.sufficiency import FEWEST_STATIONS, shortcomings
from krigeflow.data.observations import Observations
from krigeflow.data.quality.gate import Source, without
from krigeflow.errors import DataError
from krigeflow.store.files.record import Month, Record
from krigeflow.store.files.record_writing import PendingMonth
from krigeflow.store.incremental.cache import Arrays, Cache


def record_source(record: Record, cache: Cache) -> Source:
    def remembered(span: Times, parts: Iterable[object], compute: Callable[[], Arrays]) -> Arrays:
        return cache.get([*parts, *record.state(span[0], span[-1])], compute)

    return Source(record.first, record.times, record.between, remembered)


def admitted(data: Observations, held: pd.DataFrame) -> Observations:
    """As if the `held` rows had never been read."""
    if not len(held):
        return data
    left = without(data, held)
    return _enough(left.select(np.ones(len(left), bool)), len(held))


def admitted_months(
    record: Record, held: pd.DataFrame, cache: Cache
) -> tuple[Observations, list[PendingMonth]]:
    """An example of the columns, and the months that have any row left."""
    names = held["time"].to_numpy().astype("datetime64[M]").astype(str)
    own = {month.name: held[names == month.name] for month in record.months}

    def state(month: Month) -> list[object]:
        keys = (own[month.name][key].to_numpy() for key in ("station", "time"))
        return [*record.state_of(month), *keys]

    def summary(month: Month) -> Arrays:
        left = without(record.month(month), own[month.name])
        counts = np.bincount(left.station, minlength=len(left.names))
        return {"times": np.unique(left.time), "counts": counts}

    def load(month: Month) -> Observations:
        return _of_stations(without(record.month(month), own[month.name]), used)

    each = [cache.get(["left", *state(m)], partial(summary, m)) for m in record.months]
    used = np.any([left["counts"] for left in each], axis=0)
    months = [
        PendingMonth(left["times"], rows, digest([*state(month), used]), partial(load, month))
        for month, left in zip(record.months, each, strict=True)
        if (rows := int(left["counts"].sum()))
    ]
    if used.sum() < FEWEST_STATIONS:
        raise DataError(_too_much(len(held)))
    return months[-1].load(), months


def _of_stations(data: Observations, used: Booleans) -> Observations:
    return replace(
        data,
        names=data.names[used],
        coordinates=data.coordinates[used],
        covariates={name: column[used] for name, column in data.covariates.items()},
        station=(np.cumsum(used, dtype=np.int32) - 1)[data.station],
    )


def _enough(data: Observations, held: int) -> Observations:
    if not len(data) or shortcomings(data):
        raise DataError(_too_much(held))
    return data


def _too_much(held: int) -> str:
    return (
        f"With {counted(held, 'value')} held back, too little is left to krige. Check that "
        "quality.range is in the data's units, and what quality.hold names; or set "
        "`quality.action: flag`."
    )
