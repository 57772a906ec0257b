"""One station's record, reduced to the values that the trend test compares."""

from dataclasses import dataclass, replace

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers, Times
from krigeflow.core.clock import SECOND
from krigeflow.core.units import DAY, HOUR, WEEK, YEAR

# Wells are sampled less often than this, and networks more.
DENSE_PER_YEAR = 8
# From the first month of one year to the last month of the next.
SEASONAL_YEARS = 690 * DAY / YEAR
MOST_VALUES = 120
MOST_TAKEN_AS_INDEPENDENT = 40
# A whole day or week holds its cycle whole, so its median is free of it.
BLOCKS = {"one-minute": 60.0, "ten-minute": 600.0, "hourly": HOUR, "daily": DAY, "weekly": WEEK}


@dataclass(frozen=True)
class StationSeries:
    """Values in time order, of which only those in the same `season` are compared.

    A non-detect's `value` is its limit. `summary` says what the values are, such as daily medians,
    and `serial` whether the test must allow for correlation between them.
    """

    years: Floats
    value: Floats
    censored: Booleans
    season: Integers
    summary: str = "values"
    serial: bool = False

    @property
    def seasonal(self) -> bool:
        return bool(np.ptp(self.season))


def series_to_test(time: Times, value: Floats, censored: Booleans) -> StationSeries:
    """A sparse record as it is; a dense one as medians, and from two years on by season."""
    seconds, count = (time - time[0]) / SECOND, len(time)
    years = seconds / YEAR
    dense = count >= DENSE_PER_YEAR * (years[-1] + 1 / 4)
    serial = bool(dense or count > MOST_TAKEN_AS_INDEPENDENT)
    series = StationSeries(years, value, censored, np.zeros(count, int), serial=serial)
    if dense and years[-1] >= SEASONAL_YEARS:
        months = time.astype("datetime64[M]").astype(int)
        return _medians(replace(series, season=months % 12), months, "monthly")
    if dense and count > MOST_VALUES:
        name = next(name for name, size in BLOCKS.items() if seconds[-1] < MOST_VALUES * size)
        return _medians(series, (seconds // BLOCKS[name]).astype(int), name)
    return series


def _medians(series: StationSeries, block: Integers, name: str) -> StationSeries:
    """A median is a non-detect if one of its block's non-detects might lie above it."""
    starts = np.flatnonzero(np.r_[True, np.diff(block) != 0])
    counts = np.diff(np.r_[starts, len(block)])
    order = np.lexsort((~series.censored, series.value, block))
    value, censored = series.value[order], series.censored[order]
    lower, upper = starts + (counts - 1) // 2, starts + counts // 2
    median = (value[lower] + value[upper]) / 2
    limit = np.maximum.reduceat(np.where(censored, value, -np.inf), starts)
    unknown = censored[lower] | (value[lower] < limit)
    # A block that the record's start or end cuts short holds only part of a cycle.
    kept = np.ones(len(starts), bool)
    kept[[0, -1]] = counts[[0, -1]] >= np.median(counts) / 2
    return StationSeries(
        (np.add.reduceat(series.years, starts) / counts)[kept],
        np.maximum(median, limit)[kept],
        unknown[kept],
        series.season[starts][kept],
        f"{name} medians",
        serial=True,
    )
