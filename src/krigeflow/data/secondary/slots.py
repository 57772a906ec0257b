"""Equal stretches of time, in which measurements of different variables count as simultaneous."""

from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.clock import SECOND
from krigeflow.core.units import DAY
from krigeflow.data.observations import Observations

# Of a slot. Months are unequal, so a slot of a month or more starts a few days early.
SLACK, SLACK_OF_MONTHS = 0.01, 0.12
# Sensors that move revisit no place, so their record is cut into so many slots.
SLOTS_OF_TRACKS = 100
ROUNDS_OF_LEVELS = 8


@dataclass(frozen=True)
class Slots:
    """Slot 0 starts at `origin`, and each lasts `width` seconds."""

    origin: str
    width: float

    @classmethod
    def of(cls, data: Observations) -> "Slots":
        """The steps of a regular record, or else the usual interval between visits."""
        if data.design == "regular" and data.clock.step and data.duration is None:
            width, start = data.clock.step, data.time[0]
            start = start.astype("datetime64[D]") if width == DAY else start
            early = width * (SLACK_OF_MONTHS if data.clock.calendar else SLACK)
            return cls(str(start - _timedelta(early)), width)
        seconds = (data.midtime - data.time[0]) / SECOND
        order = np.argsort(data.station, kind="stable")
        again = np.diff(data.station[order]) == 0
        intervals = np.diff(seconds[order])[again]
        usual = not data.moving and len(intervals)
        width = float(np.median(intervals) if usual else np.ptp(seconds) / SLOTS_OF_TRACKS) or DAY
        # Rounds of sampling lie in the middles of the slots, as far as they keep a rhythm.
        phase = np.angle(np.exp(2j * np.pi * seconds / width).sum()) / (2 * np.pi)
        return cls(str(data.time[0] + _timedelta((phase - 0.5) * width)), width)

    def position(self, times: Times) -> Floats:
        return (times - np.datetime64(self.origin, "ns")) / SECOND / self.width

    def index(self, times: Times) -> Integers:
        return np.floor(self.position(times)).astype(np.int64)

    def start(self, index: Integers) -> Times:
        return np.datetime64(self.origin, "ns") + _timedelta(index * self.width)


def mean_table(rows: Integers, columns: Integers, values: Floats, shape: tuple[int, int]) -> Floats:
    """The mean of the values in each cell, or NaN. Those outside its rows are left out."""
    inside = (rows >= 0) & (rows < shape[0])
    cells, size = rows[inside] * np.int64(shape[1]) + columns[inside], shape[0] * shape[1]
    counts = np.bincount(cells, minlength=size)
    sums = np.bincount(cells, values[inside], size)
    return (sums / np.where(counts, counts, np.nan)).reshape(shape)


def mean_along(table: Floats, axis: int) -> Floats:
    """Of the values that are not NaN; NaN, without a warning, where there are none."""
    counts = np.count_nonzero(~np.isnan(table), axis=axis)
    return np.nansum(table, axis=axis) / np.where(counts, counts, np.nan)


def station_levels(table: Floats) -> Floats:
    """Each column's mean, corrected for the slots in which it happened to report."""
    levels = mean_along(table, 0)
    for _ in range(ROUNDS_OF_LEVELS):
        signal = mean_along(table - levels, 1)
        levels = mean_along(table - (signal - mean_along(signal, 0))[:, None], 0)
    return levels


def _timedelta(seconds: Floats | float) -> np.ndarray:
    return np.round(np.multiply(seconds, 1e3)).astype("timedelta64[ms]").astype("timedelta64[ns]")
