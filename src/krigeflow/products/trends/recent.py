"""The latest stretch of a station's record, in which a rebound shows."""

import numpy as np

from krigeflow.products.trends.series import StationSeries, is_serial

# The fewest with which Mann-Kendall's test bears a few values out of order.
RECENT_VALUES = 8
# Just over the span of eight monthly samples, so that a burst of sampling is not all of it.
SHORTEST_YEARS = 0.62
# A monitor, with more values to each median than weekly visits give, follows the seasons. Its last
# 24 months can be compared like with like.
MONITOR_VALUES, MONITOR_YEARS = 5, 1.96


def recent_series(series: StationSeries, count: int) -> StationSeries:
    """The end of a `series` that stands for `count` values; itself, if it is no longer."""
    monitor = count > MONITOR_VALUES * len(series.value)
    since = series.years[-1] - (MONITOR_YEARS if monitor else SHORTEST_YEARS)
    start = min(int(np.searchsorted(series.years, since)), len(series.value) - RECENT_VALUES)
    if start <= 0:
        return series
    years = series.years[start:]
    season = series.season[start:] * monitor
    columns = years, series.value[start:], series.censored[start:], season
    return StationSeries(*columns, series.summary, serial=monitor or is_serial(years))
