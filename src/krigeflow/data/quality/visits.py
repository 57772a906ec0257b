"""Doubts about wells, surveys and moving sensors, whose neighbours say too little to hold any."""

import numpy as np
import pandas as pd

from krigeflow.data.observations import Observations
from krigeflow.data.quality.stuck import stuck_rows
from krigeflow.data.quality.suspects import merged, suspects

# How far a lone value must lie beyond nearly all others, in multiples of their range.
BEYOND_ALL = 5
FEWEST_VALUES = 50
# Results at a well differ severalfold from visit to visit, but seldom by this factor and back.
BEYOND_OWN = 30
FEWEST_VISITS = 5


def doubted_visits(data: Observations) -> pd.DataFrame:
    found = [_beyond_own(data), _beyond_all(data), suspects(data, stuck_rows(data), "stuck")]
    return merged(found)


def _beyond_all(data: Observations) -> pd.DataFrame:
    if len(data) < FEWEST_VALUES:
        return suspects(data, np.arange(0), "spike")
    low, high = np.partition(data.value, [2, -3])[[2, -3]]
    beyond = np.maximum(data.value - high, low - data.value) > BEYOND_ALL * (high - low)
    rows = np.flatnonzero(beyond & (high > low))
    tests = np.where(data.value[rows] > high, "spike", "drop")
    return suspects(data, rows, tests, np.median(data.value)).assign(gross=True)


def _beyond_own(data: Observations) -> pd.DataFrame:
    """Against the visits either side. What lies within a limit or a counting error is no ratio."""
    floor = np.fmax(0 if data.limit is None else data.limit, 0 if data.sd is None else data.sd)
    size = np.fmax(data.value, floor)
    series = pd.Series(np.where(size > 0, size, np.nan)).groupby(data.station)
    before, after = (series.shift(lag).to_numpy() for lag in (1, -1))
    spike = (size > BEYOND_OWN * np.fmax(before, after)) & ~data.censored
    # A fall at the last visit may be the clean-up that was hoped for.
    drop = (size > 0) & (size * BEYOND_OWN < np.minimum(before, after))
    known = np.bincount(data.station)[data.station] >= FEWEST_VISITS
    rows = np.flatnonzero((spike | drop) & known)
    expected = np.sqrt(np.fmax(before, after) * np.fmin(before, after))
    return suspects(data, rows, np.where(spike[rows], "spike", "drop"), expected[rows])
