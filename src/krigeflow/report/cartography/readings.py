"""The measurements that a map shows at each of its times, and that a station's series holds."""

from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers, Times, evenly
from krigeflow.core.wording import exact
from krigeflow.data.observations import Observations

MOST_STATIONS = 1500
MOST_POSITIONS = 4000
MOST_READINGS = 400_000
SECOND = np.timedelta64(1, "s")


def drawn_stations(data: Observations) -> Integers:
    return evenly(len(data.names), MOST_POSITIONS if data.moving else MOST_STATIONS)


@dataclass(frozen=True, eq=False)
class Readings:
    """The `data` beside maps at `times`. Stations are numbered by their place in `stations`."""

    data: Observations
    times: Times

    @cached_property
    def stations(self) -> Integers:
        return drawn_stations(self.data)

    @cached_property
    def censored(self) -> Booleans:
        return self.data.censored

    @cached_property
    def values(self) -> Floats:
        """Each row's value, or for a non-detect its limit: never the number that stood in."""
        data = self.data
        return data.value if data.limit is None else np.where(data.censored, data.limit, data.value)

    @cached_property
    def rows(self) -> list[Integers]:
        """Each station's rows, in order of time."""
        order = np.argsort(self.data.station, kind="stable")
        ends = np.searchsorted(self.data.station[order], [self.stations, self.stations + 1])
        return [order[start:end] for start, end in ends.T]

    @cached_property
    def tolerance(self) -> float:
        """A value is shown on a map if it is less than this many seconds from it.

        That is half of a long but usual wait between a station's values, or for moving sensors
        between maps.
        """
        data = self.data
        if data.design == "regular" and data.clock.step:
            return data.clock.step / 2
        series = [self.times] if data.moving else [data.time[rows] for rows in self.rows]
        gaps = np.concatenate([np.diff(times) / SECOND for times in series])
        return float(np.quantile(gaps, 0.9) / 2 if len(gaps) else max(data.seconds[-1] / 20, 1))

    @cached_property
    def nearest(self) -> Integers:
        """The row that each map shows for each station, (time, station), or -1 for none."""
        table = np.full((len(self.times), len(self.rows)), -1, np.int32)
        for station, rows in enumerate(self.rows):
            own = self.data.time[rows]
            after = np.searchsorted(own, self.times)
            either = np.clip([after - 1, after], 0, len(own) - 1)
            lags = np.abs(own[either] - self.times) / SECOND
            closer = rows[np.choose(lags.argmin(axis=0), either)]
            table[:, station] = np.where(lags.min(axis=0) < self.tolerance, closer, -1)
        return table

    @property
    def simultaneous(self) -> bool:
        """Whether every value on a map was measured at just that time."""
        return bool(
            np.all((self.data.time[self.nearest] == self.times[:, None])[self.nearest >= 0])
        )

    @cached_property
    def series(self) -> list[Integers]:
        """Each station's `rows`, or if those are too many, only the ones that a map shows."""
        if sum(map(len, self.rows)) <= MOST_READINGS:
            return self.rows
        return [np.unique(rows[rows >= 0]) for rows in self.nearest.T]

    def precedence(self, time: int | None = None) -> Integers:
        """The order in which stations get room for a label: highest first, at one time or ever."""
        rows = self.nearest if time is None else self.nearest[[time]]
        detected = np.where(self.censored[rows], -np.finfo(float).max, self.values[rows])
        shown = np.where(rows >= 0, detected, -np.inf)
        return np.argsort(-shown.max(axis=0), kind="stable")

    def text(self, row: int) -> str:
        """A value as its label gives it: whole, or else to four digits."""
        value = Decimal(f"{self.values[row]:.7g}")
        # Halves go up, as they do in a browser.
        rounded = Context(max(value.adjusted() + 1, 4), ROUND_HALF_UP).plus(value)
        return "<" * bool(self.censored[row]) + exact(float(rounded))
