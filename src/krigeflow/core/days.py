"""Daily statistics of hourly values, by the rules of air-quality law."""

from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from krigeflow.core.arrays import Floats, Times

HOUR = np.timedelta64(3600 * 10**9, "ns")
RUNNING = 8
# Europe takes the 8-hour means that end in the day. The US takes the 17 that start from 07:00.
DailyStatistic = Literal["mean", "max", "max_8h", "max_8h_from_7"]
_FIRST_START = 7


def of_days(hourly: Floats, statistic: DailyStatistic, share: float) -> Floats:
    """From whole days of hours along the last axis. A day needs this `share` of them, or is NaN."""
    days = (*hourly.shape[:-1], -1, 24)
    if statistic in ("mean", "max"):
        return of_enough(hourly.reshape(days), statistic, share)
    if statistic == "max_8h":
        return of_enough(of_enough(running(hourly), "mean", share).reshape(days), "max", share)
    starting = of_enough(running(hourly[..., ::-1]), "mean", share)[..., ::-1]
    return of_enough(starting.reshape(days)[..., _FIRST_START:], "max", share)


def running(hourly: Floats) -> Floats:
    """For each hour, the eight that end with it."""
    before = np.full((*hourly.shape[:-1], RUNNING - 1), np.nan, hourly.dtype)
    return sliding_window_view(np.concatenate([before, hourly], -1), RUNNING, -1)


def of_enough(table: Floats, statistic: str, share: float) -> Floats:
    """The mean along the last axis, or else the maximum; NaN where under `share` of it is valid."""
    valid = np.isfinite(table)
    counts = valid.sum(axis=-1, dtype="i4")
    if statistic == "mean":
        found = table.sum(axis=-1, where=valid) / np.maximum(counts, 1).astype(table.dtype)
    else:
        found = np.fmax.reduce(table, axis=-1)
    return np.where(counts >= share * table.shape[-1] - 1e-9, found, np.nan)


def ends_its_hour(ends: Times, known: tuple[bool, bool] = (True, True)) -> bool | None:
    """A record of whole days starts at 00:00 or ends at 24:00, and that tells what a stamp marks.

    `ends` are its first and last times, of which only the `known` count. None if they do not tell.
    """
    first, last = ends - ends.astype("datetime64[D]")
    none = 0 * HOUR
    signs = [(first == none, none < first <= HOUR)] * known[0]
    signs += [(last >= 23 * HOUR, last == none)] * known[1]
    starting, ending = np.all(signs, axis=0) if signs else (False, False)
    return None if starting == ending else bool(ending)
