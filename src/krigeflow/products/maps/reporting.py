"""Which stations report at a time, and how many usually do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.data.observations import Observations
from krigeflow.products.maps.periods import MOST_SAMPLING_DATES

# The median count over this many times is an ordinary day's, even where most stations report only
# on every third or sixth.
SCHEDULE_TIMES = 7
# The usual count of irregular visits is taken from at most this many of their times.
SURVEYED_TIMES = 500
# In seconds. It is far above the rounding of a time, and far below any step.
ROUNDING = 1e-4


@dataclass(frozen=True)
class Reporting:
    """A network's habits: its `usual` number of stations, and the seconds between their visits."""

    usual: int
    interval: float

    @classmethod
    def of(cls, data: Observations) -> "Reporting":
        """The usual count is that at the median value's time, which a thin stretch hardly moves."""
        interval = visit_interval(data)
        if data.design == "regular":
            counts = pd.Series(np.bincount(data.time_index))
            around = counts.rolling(SCHEDULE_TIMES, min_periods=1, center=True)
            ordinary = np.sort(around.quantile(0.5, "higher").to_numpy())
            middle = np.searchsorted(np.cumsum(ordinary), ordinary.sum() / 2)
            return cls(int(ordinary[middle]), interval)
        times = data.time[:: len(data) // SURVEYED_TIMES + 1]
        return cls(round(np.median(station_counts(data, times, interval))), interval)


def visit_interval(data: Observations) -> float:
    """The seconds between a typical station's values; for moving sensors, about a default map's."""
    if data.design == "regular" and data.clock.step:
        return data.clock.step
    length = float(data.seconds[-1]) + 1
    if data.moving:
        gaps = np.diff(data.clock.seconds(data.times))
        return max(length / MOST_SAMPLING_DATES, float(np.median(gaps)) if len(gaps) else 1)
    gaps = pd.Series(data.seconds).groupby(data.station).diff()
    typical = gaps.groupby(data.station).median().dropna()
    # Where no station was visited twice, all the values are one survey.
    return float(typical.median()) if len(typical) else length


def rows_near(
    data: Observations, times: Times, interval: float, lead: float | None = None
) -> list[slice]:
    """For each time, the rows less than an `interval` away: at a regular step, just its own.

    A forecast has those of the interval that ends a `lead` earlier. A regular record's step takes
    the place of the interval.
    """
    interval = data.clock.step or interval if data.design == "regular" else interval
    seconds: Floats = data.clock.seconds(times) - (lead or 0)
    starts = np.searchsorted(data.seconds, seconds - interval + ROUNDING)
    stops = np.searchsorted(data.seconds, seconds + (ROUNDING if lead else interval - ROUNDING))
    return list(map(slice, starts.tolist(), stops.tolist()))


def station_counts(
    data: Observations, times: Times, interval: float, lead: float | None = None
) -> Integers:
    """How many stations have a value among each time's `rows_near`."""
    near = rows_near(data, times, interval, lead)
    return np.array([np.count_nonzero(np.bincount(data.station[rows])) for rows in near], "i4")
