"""Weeks in which a station's level has left its usual place among its neighbours'."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from krigeflow.core.arrays import Booleans, Floats, Integers, Times
from krigeflow.data.observations import Observations
from krigeflow.data.quality.neighbours import (
    ErrorScale,
    deviations,
    local_median,
    median,
    nearest,
)

# A shift must last through most of so many weeks, which weather seldom does.
SMOOTHED_WEEKS = 5
# Fewer weeks than this cannot show what is usual beside such a shift.
FEWEST_WEEKS = 3 * SMOOTHED_WEEKS
# So many weeks in one month of the year come from five years, and show a station's own seasons.
FEWEST_IN_A_SEASON = 21
# In standard deviations of a week's level. Seasons move sound stations by three or four.
SHIFTED = 4.5
# A shift is a step if it makes this share of its way within two weeks.
ABRUPT = 0.6


def week_of(times: Times) -> Integers:
    return times.astype("datetime64[W]").astype(np.int64)


def weekly_totals(data: Observations, rows: Booleans) -> dict[str, Any]:
    """The `weeks` of these rows, and the `sums` and `counts` of each week and station."""
    weeks, week = np.unique(week_of(data.times)[data.time_index[rows]], return_inverse=True)
    cell, shape = week * len(data.names) + data.station[rows], (len(weeks), len(data.names))
    sums, counts = (
        np.bincount(cell, own, shape[0] * shape[1]).reshape(shape)
        for own in (data.value[rows], None)
    )
    return {"weeks": weeks, "sums": sums, "counts": counts}


def shifted_weeks(parts: Sequence[Mapping[str, Any]], coordinates: Floats) -> pd.DataFrame:
    """From the stretches' totals: each `station` and `week`, its `test` and its `expected` mean."""
    weeks = np.unique(np.concatenate([own["weeks"] for own in parts]))
    sums, counts = np.zeros((2, len(weeks), len(coordinates)))
    for own in parts:
        sums[rows := np.searchsorted(weeks, own["weeks"])] += own["sums"]
        counts[rows] += own["counts"]
    means = sums / np.where(counts > 0, counts, np.nan)
    means[:, np.sum(counts > 0, 0) < FEWEST_WEEKS] = np.nan
    if np.isnan(means).all():
        return pd.DataFrame(columns=["station", "week", "test", "expected"])
    scale = ErrorScale.of(means[~np.isnan(means)])
    levels = scale.forward(means)
    anomalies = levels - median(levels, 0)
    errors = anomalies - local_median(anomalies, nearest(coordinates))
    errors -= _usual(errors, weeks)
    spread = deviations(errors)
    half = SMOOTHED_WEEKS // 2
    padded = np.pad(errors, ((half, half), (0, 0)), constant_values=np.nan)
    windows = sliding_window_view(padded, SMOOTHED_WEEKS, 0)
    lasting = np.where(np.sum(~np.isnan(windows), 2) > half, median(windows, 2), 0)
    # A shift widens its station's own deviation, so the network's counts as much.
    limit = SHIFTED * np.sqrt(spread * median(spread, 0))
    week, station = np.nonzero((np.abs(lasting) > limit) & (np.abs(errors) > limit / 2))
    jumps = np.abs(lasting[2:] - lasting[:-2]).max(0)
    abrupt = jumps > ABRUPT * np.abs(lasting).max(0)
    return pd.DataFrame(
        {
            "station": station,
            "week": weeks[week],
            "test": np.where(abrupt[station], "step", "drift"),
            "expected": scale.back((levels - errors)[week, station]),
        }
    )


def _usual(errors: Floats, weeks: Integers) -> Floats:
    """Each station's median: for the month of the year, where the record is long enough."""
    usual = np.tile(median(errors, 0), (len(weeks), 1))
    months = weeks.astype("datetime64[W]").astype("datetime64[M]").astype(int) % 12
    for month in np.unique(months):
        own = errors[months == month]
        known = np.sum(~np.isnan(own), 0) >= FEWEST_IN_A_SEASON
        usual[np.ix_(months == month, known)] = median(own, 0)[known]
    return usual
