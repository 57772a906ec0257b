"""Dates as seconds, and the regular step that a record follows, if it has one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.units import DAY, HOUR, MONTH

SECOND = np.timedelta64(1_000_000_000, "ns")
# Stands for the time of data that have none. No survey is so old, and its distance from any real
# time still fits in nanoseconds.
UNDATED = np.datetime64("1800-01-01", "ns")
When = TypeVar("When", Times, np.datetime64)


@dataclass(frozen=True)
class StandardTime:
    """The clock by which the data's days, months and years run. It has no summer time.

    It is `offset` seconds ahead of UTC. Times are stored in UTC, unless they are `dates`: whole
    days, which are stored as this clock shows them. Where the zone is unknown, the offset is 0.
    """

    offset: float = 0.0
    dates: bool = False

    @property
    def ahead(self) -> np.timedelta64:
        return np.timedelta64(round(self.offset), "s")

    def local(self, times: When) -> When:
        """What this clock shows at stored times."""
        return times if self.dates else times + self.ahead

    def stored(self, local: When) -> When:
        """The inverse of `local`."""
        return local if self.dates else local - self.ahead


def standard_offset(offsets: Iterable[float]) -> float:
    """Of the offsets from UTC that times state: the winter's, or 0 if they are of several zones."""
    stated = list(offsets)
    return min(stated) if stated and max(stated) - min(stated) <= HOUR else 0.0


@dataclass(frozen=True)
class Clock:
    """Seconds since `origin`. On a calendar clock every month is equally long.

    `step` is the record's spacing in those seconds, or None where it has none.
    """

    origin: np.datetime64
    step: float | None = None
    calendar: bool = False

    @classmethod
    def for_times(cls, times: Times) -> "Clock":
        """The clock with the longest step on which all these sorted, distinct times lie."""
        if len(times) < 2:
            return cls(times[0])
        gaps = np.diff(times)
        months = np.diff(times.astype("datetime64[M]")).astype(int)
        offsets = _offsets_in_month(times)
        same_place_in_month = min(np.ptp(offset) for offset in offsets) <= 1.5 * DAY
        if months.min() >= 1 and same_place_in_month and len(times) > 2:
            return cls(times[0], float(np.gcd.reduce(months)) * MONTH, calendar=True)
        nanoseconds = np.gcd.reduce(gaps.astype("timedelta64[ns]").astype(np.int64))
        return cls(times[0], float(nanoseconds) / 1e9)

    def seconds(self, times: Times) -> Floats:
        """Seconds since the origin."""
        times = np.asarray(times, "datetime64[ns]")
        if not self.calendar:
            return (times - self.origin) / SECOND
        months = _months(times) - _months(np.asarray(self.origin))
        # A stamp such as the 15th falls a little earlier or later in months of other lengths.
        whole = np.round(months)
        return np.where(np.abs(months - whole) < 3.5 * DAY / MONTH, whole, months) * MONTH

    def times(self, seconds: Floats) -> Times:
        """The inverse of `seconds`."""
        seconds = np.asarray(seconds, float)
        if not self.calendar:
            return self.origin + _duration(seconds)
        origin = np.asarray(self.origin, "datetime64[ns]")
        whole = np.floor(seconds / MONTH + 1e-9)
        month = origin.astype("datetime64[M]") + whole.astype(int)
        start, end = self._stamps(month), self._stamps(month + 1)
        share = np.round(seconds / MONTH - whole, 9)
        return start + _duration(share * ((end - start) / SECOND))

    def ticks(self, times: Times) -> Integers:
        """The number of the step nearest to each time."""
        return np.round(self.seconds(times) / (self.step or 1.0)).astype(np.int64)

    def _stamps(self, months: Times) -> Times:
        """Each month's counterpart of the origin: its last day, if the origin is a last day."""
        after_start, _, before_end = _offsets_in_month(np.asarray(self.origin, "datetime64[ns]"))
        if after_start < 27 * DAY:
            return months.astype("datetime64[ns]") + _duration(after_start)
        return (months + 1).astype("datetime64[ns]") - _duration(before_end)


def _duration(seconds: Floats) -> np.ndarray:
    return np.round(seconds * 1e6).astype("timedelta64[us]").astype("timedelta64[ns]")


def _offsets_in_month(times: Times) -> tuple[Floats, Floats, Floats]:
    """Seconds after the month's start, after its middle, and before its end."""
    month = times.astype("datetime64[M]")
    after_start = (times - month.astype("datetime64[ns]")) / SECOND
    before_end = ((month + 1).astype("datetime64[ns]") - times) / SECOND
    return after_start, (after_start - before_end) / 2, before_end


def _months(times: Times) -> Floats:
    after_start, _, before_end = _offsets_in_month(times)
    whole = times.astype("datetime64[M]").astype(np.int64)
    return whole + after_start / (after_start + before_end)
