"""A long record's residuals under a pinned trend, worked out for the months that have changed."""

from functools import partial

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import digest
from krigeflow.core.notes import silenced
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend import Trend
from krigeflow.methods.training import decompose
from krigeflow.store.files.record import Month, Record
from krigeflow.store.files.record_writing import PendingMonth
from krigeflow.store.incremental.cache import Arrays, Cache


def completed(trend: Trend, record: Record, cache: Cache) -> Trend:
    """With a level for every station, and the warnings that the whole record would give."""
    count, state = len(record.first.names), digest([trend])

    def summary(month: Month) -> Arrays:
        data = record.month(month)
        with silenced():
            left = trend.less_shared(data)[2]
        totals = [np.bincount(data.station, own, count) for own in (left, None)]
        return {"totals": totals, "low": data.value[trend.transform.excludes(data.value)]}

    each = [cache.get([state, *record.state_of(m)], partial(summary, m)) for m in record.months]
    trend.admitted(np.concatenate([own["low"] for own in each]))
    sums, counts = np.sum([own["totals"] for own in each], axis=0)
    return trend.with_own_levels(record.first.names, sums / counts) if trend.levels else trend


def residual_months(
    record: Record, trend: Trend, settings: Settings, cache: Cache
) -> tuple[Observations, list[PendingMonth]]:
    """An example of the residuals' columns, and their months."""
    margin = int(np.ceil((trend.moving_average or 0) / record.step))
    censors = any(own is not None for own in trend.transform.stand_ins)

    def residuals(month: Month) -> Observations:
        times = record.times_of(month)
        with silenced():
            parts = decompose(record.between(*record.around(times, margin)), trend, settings)
        own = parts.labelled_residuals()
        return own.take(np.flatnonzero((times[0] <= own.time) & (own.time <= times[-1])))

    months, of_trend = [], digest([trend])
    for month in record.months:
        times = record.times_of(month)
        state = cache.key([of_trend, *record.state(*record.around(times, margin))])
        months.append(PendingMonth(times, month.rows, state, partial(residuals, month)))
    example = residuals(record.months[-1])
    if censors and example.limit is None:
        example = example.with_values(example.value, np.full(len(example), np.nan), example.sd)
    return example, months
