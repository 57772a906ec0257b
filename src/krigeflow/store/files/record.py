"""A long record of stations at regular times, read from its file a stretch at a time."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr

from krigeflow.core.arrays import Integers, Times
from krigeflow.core.clock import Clock, StandardTime
from krigeflow.data.observations import Design, Excerpt, Observations
from krigeflow.store.files.netcdf import NETCDF_LOCK
from krigeflow.store.files.observations import restore
from krigeflow.store.files.period_files import open_lazily

# The global attribute that lists the months.
INDEX = "krigeflow_months"


class Month(NamedTuple):
    """A calendar month's number of `rows`, and a `digest` that changes whenever they do.

    `runs` are its times: for each unbroken run, the first as steps into the record, and the count.
    """

    name: str
    rows: int
    digest: str
    runs: Sequence[Sequence[int]]


@dataclass(frozen=True, eq=False)
class Record:
    """Observations on disk. It has their `times`, `clock` and `design`, but loads no value."""

    dataset: xr.Dataset
    index: dict[str, Any]

    @classmethod
    def open(cls, path: Path) -> "Record | None":
        """None for a file without an index, which is to be read whole."""
        # Nearly every job asks, and xarray would first decode all of the file's variables.
        with NETCDF_LOCK, netCDF4.Dataset(path) as file:
            index = getattr(file, INDEX, None)
        return cls(open_lazily(path, cache=False), json.loads(index)) if index else None

    def __len__(self) -> int:
        return int(self._edges[-1])

    @property
    def design(self) -> Design:
        return "regular"

    @property
    def step(self) -> float:
        return float(self.index["step"])

    @property
    def clock(self) -> Clock:
        return Clock(np.datetime64(self.index["origin"], "ns"), self.step)

    @property
    def standard_time(self) -> StandardTime:
        return self.first.standard_time

    @cached_property
    def months(self) -> list[Month]:
        return [Month(*month) for month in self.index["months"]]

    @cached_property
    def times(self) -> Times:
        return np.concatenate([self.times_of(month) for month in self.months])

    @cached_property
    def first(self) -> Excerpt:
        """Every station, with only the first row."""
        return self._rows(0, 1)

    def times_of(self, month: Month) -> Times:
        ticks = np.concatenate([first + np.arange(count) for first, count in month.runs])
        return self.clock.times(ticks * self.step)

    def around(self, times: Times, margin: int) -> tuple[np.datetime64, np.datetime64]:
        """The ends of the stretch that holds these sorted times, and `margin` more each side."""
        first = int(np.searchsorted(self.times, times[0], "right")) - 1 - margin
        last = int(np.searchsorted(self.times, times[-1])) + margin
        return self.times[max(first, 0)], self.times[min(last, len(self.times) - 1)]

    def state(self, start: np.datetime64, end: np.datetime64) -> list[str]:
        """What changes whenever the stations do, or the rows from `start` to `end`."""
        months = self.months[self._month_of(start) : self._month_of(end) + 1]
        return [self.index["stations"], str(start), str(end), *(own.digest for own in months)]

    def state_of(self, month: Month) -> list[str]:
        return [self.index["stations"], month.name, month.digest]

    def between(self, start: np.datetime64, end: np.datetime64) -> Excerpt:
        """Every station, with the rows from `start` to `end`, which are among the `times`."""
        return self._rows(self._row_of(start, "left"), self._row_of(end, "right"))

    def month(self, month: Month) -> Excerpt:
        place = self.months.index(month)
        return self._rows(*self._edges[place : place + 2])

    def latest(self, count: int, until: np.datetime64 | None = None) -> Excerpt:
        """Every station, with the last `count` rows up to a time, and all of the first's time."""
        stop = len(self) if until is None else self._row_of(until, "right")
        start, end = self.dataset["time"][_ends(len(self), count, stop)].values
        return self.between(start, end)

    def _month_of(self, time: np.datetime64) -> int:
        names = np.array([month.name for month in self.months], "datetime64[M]")
        return max(int(np.searchsorted(names, time.astype("datetime64[M]"), "right")) - 1, 0)

    def _row_of(self, time: np.datetime64, side: Any) -> int:
        start, stop = self._edges[self._month_of(time) :][:2]
        return int(start + np.searchsorted(self.dataset["time"][start:stop].values, time, side))

    def _rows(self, start: int, stop: int) -> Excerpt:
        return Excerpt.of(restore(self.dataset.isel(obs=slice(start, stop))), self.step)

    @cached_property
    def _edges(self) -> Integers:
        return np.cumsum([0, *(month.rows for month in self.months)])


def is_long(data: Observations, most: int) -> bool:
    """Whether these observations are kept as a record."""
    plain = len(data) > most and not data.averaged
    return plain and data.design == "regular" and not data.clock.calendar


def latest_of(data: Observations, count: int, until: np.datetime64 | None = None) -> Excerpt:
    """As `Record.latest`, of a long record that is in memory."""
    stop = len(data) if until is None else int(np.searchsorted(data.time, until, "right"))
    return rows_between(data, *data.time[_ends(len(data), count, stop)])


def rows_between(data: Observations, start: np.datetime64, end: np.datetime64) -> Excerpt:
    """As `Record.between`, of a long record that is in memory."""
    rows = slice(np.searchsorted(data.time, start), np.searchsorted(data.time, end, "right"))
    return Excerpt.of(data.take(rows), data.clock.step or 1.0)


def _ends(length: int, count: int, stop: int) -> list[int]:
    """The first and the last of `count` rows that end at `stop`, or as soon as they can."""
    stop = max(stop, min(count, length))
    return [max(stop - count, 0), stop - 1]
