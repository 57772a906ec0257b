"""One station's record, reduced to the values that the trend test compares."""

from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers, Times
from krigeflow.core.clock import SECOND
from krigeflow.core.units import DAY, HOUR, WEEK, YEAR

# Wells are sampled less often than this, and networks more.
DENSE_PER_YEAR = 8
# From the first month of one year to the last month of the next.
SEASONAL_YEARS = 690 * DAY / YEAR
# Months are compared like with like only if this share of them, and so many, recur in another year.
RECURRING_SHARE, FEWEST_MONTHS = 2 / 3, 8
# A record has a burst if its mean gap is this many times its usual one, and that is under a month.
UNEVEN = 2.0
MOST_VALUES = 120
MOST_TAKEN_AS_INDEPENDENT = 40
# A whole day or week holds its cycle whole, so its median is free of it.
BLOCKS = {"one-minute": 60.0, "ten-minute": 600.0, "hourly": HOUR, "daily": DAY, "weekly": WEEK}

Medians = tuple[Floats, Booleans, Integers]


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
    """A sparse record as it is; a dense one as medians, by season if its months recur."""
    seconds, count = (time - time[0]) / SECOND, len(time)
    years = seconds / YEAR
    month = time.astype("datetime64[M]").astype(int)
    months = np.unique(month)
    seasonal = is_tested_by_month(count, years[-1], months)
    by_month = seasonal or (len(months) >= FEWEST_MONTHS and _has_burst(years))
    if not (by_month or (_is_dense(count, years[-1]) and count > MOST_VALUES)):
        return StationSeries(years, value, censored, np.zeros(count, int), serial=is_serial(years))
    fitting = [name for name, size in BLOCKS.items() if seconds[-1] < MOST_VALUES * size]
    name = "monthly" if by_month or not fitting else fitting[0]
    block = month if name == "monthly" else (seconds // BLOCKS[name]).astype(int)
    medians = block_medians(value, censored, block)
    starts = np.cumsum(medians[2]) - medians[2]
    season = block[starts] % 12 * seasonal
    return of_medians(np.add.reduceat(years, starts) / medians[2], medians, season, name)


def is_tested_by_month(count: int, years: float, months: Integers) -> bool:
    """`months` are those with a value, each once."""
    repeats = np.bincount(months % 12)
    enough = repeats[repeats > 1].sum() >= max(RECURRING_SHARE * len(months), FEWEST_MONTHS)
    return bool(enough) and _is_dense(count, years) and years >= SEASONAL_YEARS


def is_serial(years: Floats) -> bool:
    """Whether values at these times are too many, or mostly too close, to count as independent."""
    count = len(years)
    close = count > 1 and np.median(np.diff(years)) < 1 / DENSE_PER_YEAR
    return (
        bool(close) or count > MOST_TAKEN_AS_INDEPENDENT or _is_dense(count, years[-1] - years[0])
    )


def _has_burst(years: Floats) -> bool:
    """A burst's values, which err alike, would outvote all the rest of the record."""
    gaps = np.diff(years)
    return bool(np.median(gaps) < min(gaps.mean() / UNEVEN, WEEK * 4 / YEAR))


def _is_dense(count: int, years: float) -> bool:
    return bool(count >= DENSE_PER_YEAR * (years + 1 / 4))


def block_medians(value: Floats, censored: Booleans, block: Integers) -> Medians:
    """For each run of one `block`: its median, whether that is a non-detect, and its count.

    It is a non-detect if one of the block's non-detects might lie above it.
    """
    starts = np.flatnonzero(np.r_[True, np.diff(block) != 0])
    counts = np.diff(np.r_[starts, len(block)])
    order = np.lexsort((~censored, value, block))
    value, censored = value[order], censored[order]
    lower, upper = starts + (counts - 1) // 2, starts + counts // 2
    median = (value[lower] + value[upper]) / 2
    limit = np.maximum.reduceat(np.where(censored, value, -np.inf), starts)
    return np.maximum(median, limit), censored[lower] | (value[lower] < limit), counts


def of_medians(
    years: Floats, medians: Medians, season: Integers, name: str = "monthly"
) -> StationSeries:
    value, censored, counts = medians
    # A block that the record's start or end cuts short holds only part of a cycle. One that is as
    # small as its neighbour was only sampled less often.
    kept = np.ones(len(counts), bool)
    neighbours = counts.take([1, len(counts) - 2], mode="clip")
    kept[[0, -1]] = counts[[0, -1]] >= np.minimum(neighbours, np.median(counts)) / 2
    columns = years[kept], value[kept], censored[kept], season[kept]
    return StationSeries(*columns, f"{name} medians", serial=True)
