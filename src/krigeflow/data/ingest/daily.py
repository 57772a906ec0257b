"""Hourly values made daily, by the rules of Directive 2008/50/EC, annexes VII and XI."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from krigeflow.config.daily import DailySection, Statistic
from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Booleans, Floats, Integers, Times
from krigeflow.core.clock import StandardTime
from krigeflow.core.days import HOUR, ends_its_hour, of_days, running
from krigeflow.core.units import DAY
from krigeflow.data.ingest.account import Account, ReadingLog, counted, listed, stamp
from krigeflow.data.ingest.parse.zones import Zoning
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError

NAMES: dict[Statistic, str] = {
    "mean": "daily mean",
    "max": "daily maximum",
    "max_8h": "daily maximum 8-hour mean",
}


def with_adjoining_days(section: DataSection) -> DataSection:
    """A day more at either end: a day's last hour, or first 8-hour mean, may be stamped there."""
    wider = {
        key: (date.fromisoformat(text) + timedelta(days)).isoformat()
        for key, days in (("start", -1), ("end", 1))
        if section.daily and (text := getattr(section, key)) and "T" not in text
    }
    return section.model_copy(update=wider)


def made_daily(
    data: Observations, account: Account, section: DataSection, zoning: Zoning, log: ReadingLog
) -> tuple[Observations, Account]:
    """One value for each station and day with enough valid hours, stamped 00:00 of its own date."""
    asked = section.daily
    assert asked is not None
    if data.moving:
        raise DataError("data.daily needs stations that stay in one place. Remove the key.")
    whole_days = np.zeros(len(data), bool) if data.duration is None else data.duration == DAY
    if data.duration is not None and (data.duration > DAY).any():
        raise DataError("data.daily cannot divide means over several days. Remove the key.")
    offset = _offset(asked, zoning, data)
    standard_time = StandardTime(3600 * (offset or 0.0))
    local = standard_time.local(data.time)
    ending = _ends_the_hour([zoning.as_written(data.time[[0, -1]]), local[[0, -1]]], section, log)
    # A stamp that ends its hour is moved just inside it.
    inside = np.where(whole_days, local + 12 * HOUR, local - np.timedelta64(int(ending), "ns"))
    first = inside.min().astype("datetime64[D]")
    hour = (inside - first) // HOUR
    dates = first + np.arange(hour.max() // 24 + 1)
    values, limits = np.full((2, len(dates), len(data.names)), np.nan)
    order = np.argsort(data.station, kind="stable")
    for station, rows in enumerate(np.split(order, np.cumsum(np.bincount(data.station))[:-1])):
        values[:, station], limits[:, station] = _days(data, rows, hour[rows], len(dates), asked)
    if asked.statistic == "mean":
        cells = hour[whole_days] // 24, data.station[whole_days]
        values[cells] = data.value[whole_days]
        limits[cells] = np.nan if data.limit is None else data.limit[whole_days]
    wanted = _asked_for(dates, section)
    values[~wanted] = np.nan
    if np.isnan(values).all():
        raise DataError(
            f"No station has a day with {asked.least_share:.0%} of its hours. data.daily is for "
            "values that are hourly or finer: remove it, or lower data.daily.least_share."
        )
    if lost := list(data.names[np.isnan(values).all(axis=0)]):
        log.warn(f"Left out, as no day has {asked.least_share:.0%} of its hours: {listed(lost)}.")
    if data.sd is not None:
        log.warn("The hourly values' own standard deviations do not carry over to the days.")
    clock = "as written" if offset is None else f"in UTC{offset:+g}"
    log.detect(
        "made daily",
        f"{NAMES[asked.statistic]}, from at least {asked.least_share:.0%} of the hours, with days "
        f"{clock} and times that {'end' if ending else 'start'} their hour",
    )
    daily = Observations.from_table(
        data.names,
        data.coordinates,
        dates,
        values,
        limit=limits if np.isfinite(limits[wanted]).any() else None,
        covariates=data.covariates,
        varying={name: _daily_covariate(data, name, hour // 24) for name in data.varying},
        classes=data.classes,
        frame=data.frame,
        variable=f"{data.variable} {NAMES[asked.statistic]}",
        units=data.units,
        simulated=data.simulated,
        standard_time=replace(standard_time, dates=bool(offset)),
    )
    if data.extent is not None:
        daily = replace(daily, extent=data.extent[np.isin(data.names, daily.names)])
    outside, unused = ~wanted[hour // 24], np.isnan(values[hour // 24, data.station])
    log.drop("outside data.start to data.end", outside.sum())
    log.drop("in a day with too few valid hours", (unused & ~outside).sum())
    if (short := (unused & ~outside).sum()) > 0.1 * len(data):
        log.warn(f"{counted(short, 'value')} fell in days with too few valid hours, left out.")
    kept = account.rows_kept - int(unused.sum())
    return daily, replace(
        account,
        variable=daily.variable,
        first=stamp(daily.time[0]),
        last=stamp(daily.time[-1]),
        rows_kept=kept,
        dropped=dict(log.dropped),
        merged=kept - len(daily),
        observations=len(daily),
        detected=dict(log.detected),
        warnings=tuple(log.warnings),
    )


def _daily_covariate(data: Observations, name: str, day: Integers) -> Floats:
    """(day, station): its mean over the hours with values, or the commonest class."""
    shape, values = (day.max() + 1, len(data.names)), data.varying[name]

    def total(weights: Floats) -> Floats:
        return np.bincount(day * shape[1] + data.station, weights, np.prod(shape)).reshape(shape)

    if labels := data.classes.get(name):
        return np.argmax([total(values == code) for code in range(len(labels))], axis=0)
    return total(values) / np.maximum(total(np.ones(len(data))), 1)


def _offset(asked: DailySection, zoning: Zoning, data: Observations) -> float | None:
    """Hours from UTC to the days' clock, which has no summer time; None if no zone is known."""
    known = zoning.zone is not None or zoning.stated
    if asked.utc_offset is not None and not known:
        raise DataError(
            "data.daily.utc_offset needs to know the zone of the data's own times. Set "
            "data.timezone, or remove it to take the days as written."
        )
    if asked.utc_offset is not None or not known:
        return asked.utc_offset
    if zoning.zone is None:
        raise DataError(
            "The times state several offsets from UTC, so it is open when a day starts. Set "
            "data.daily.utc_offset, such as 1 for CET."
        )
    return data.standard_time.offset / 3600


def _ends_the_hour(clocks: list[Times], section: DataSection, log: ReadingLog) -> bool:
    """Going by the record's ends on the first of the `clocks` on which it holds whole days."""
    assert section.daily is not None
    if section.daily.stamps or section.arpa:
        return section.daily.stamps != "start"
    # An end that the case itself has cut says nothing.
    signs = (ends_its_hour(ends, (not section.start, not section.end)) for ends in clocks)
    if (ending := next((sign for sign in signs if sign is not None), None)) is None:
        log.warn(
            "The data do not show whether a time starts or ends its hour. It is taken to start it; "
            "set data.daily.stamps to `start` or `end`."
        )
    return bool(ending)


def _asked_for(dates: Times, section: DataSection) -> Booleans:
    wanted = np.ones(len(dates), bool)
    if section.start:
        wanted &= dates >= np.datetime64(section.start[:10])
    if section.end:
        wanted &= dates <= np.datetime64(section.end[:10])
    return wanted


def _days(
    data: Observations, rows: Integers, hour: Integers, days: int, asked: DailySection
) -> tuple[Floats, Floats]:
    """One station's daily values, and the limits of those that are non-detects."""
    # Each station has its own pace, as one network may mix half-hourly and hourly ones.
    gaps = np.diff(data.time[rows]) / HOUR
    per_hour = max(round(1 / np.median(gaps)), 1) if len(gaps) else 1
    counts = np.bincount(hour, minlength=24 * days)
    divisor = np.where(counts >= asked.least_share * per_hour - 1e-9, counts, np.nan)

    def daily(values: Floats) -> Floats:
        hourly: Floats = np.bincount(hour, values, 24 * days) / divisor
        return of_days(hourly, asked.statistic, asked.least_share)

    value, below = data.value[rows], data.censored[rows]
    if data.limit is None or not below.any():
        return daily(value), np.full(days, np.nan)
    least, most = (daily(np.where(below, bound, value)) for bound in (0, data.limit[rows]))
    limits = np.full(24 * days, np.nan)
    np.fmax.at(limits, hour, data.limit[rows])
    if asked.statistic == "max_8h":
        limits = np.fmax.reduce(running(limits), axis=1)
    # A day that cannot have passed its hours' limit is a non-detect itself.
    hidden = (least < most) & (most <= np.fmax.reduce(limits.reshape(days, 24), 1) * (1 + 1e-9))
    return np.where(hidden, most / 2, daily(value)), np.where(hidden, most, np.nan)
