"""One stretch of a regular record, examined beside the times that adjoin it."""

from typing import Any

import numpy as np

from krigeflow.core.arrays import Booleans, Floats, Integers, Times
from krigeflow.data.observations import Observations
from krigeflow.data.quality.levels import weekly_totals
from krigeflow.data.quality.neighbours import ErrorScale, expectations, median, nearest
from krigeflow.data.quality.stuck import stuck_rows

# In standard deviations. Real errors have long tails: some 3 in 1,000 sound values lie beyond it.
DOUBTFUL = 5.0
# A value is wild if it lies so many interquartile ranges from the network's median: for urban
# PM10 some 1,000 µg/m³, which no smog reaches. Such values are kept out of every estimate.
WILD = 50
# A wild value is shared if one of so many nearest stations is off by this share of as much.
WITNESSES, SHARED = 3, 0.1
# With this share of the values at their least, as for rain, the rest come in local bursts.
INTERMITTENT_SHARE = 0.2
# What `examine` gives for each value that it doubts. Its departure from the network's median is
# also given in interquartile `ranges`.
FINDINGS = ("station", "time", "value", "expected", "departure", "ranges", "stuck", "shared")


def examine(data: Observations, first: np.datetime64, last: np.datetime64) -> dict[str, Any]:
    """The `FINDINGS` from `first` to `last`, and what that stretch adds to each station's record.

    That is its `reach`, the greatest departure from the network's median among its sound values;
    its `least` sound value above zero; and its weekly totals.
    """
    inside = (first <= data.time) & (data.time <= last)
    varying = data.value[data.value > data.value.min()]
    intermittent = len(varying) < (1 - INTERMITTENT_SHARE) * len(data)
    usual = varying if intermittent and len(varying) else data.value
    low, centre, high = np.quantile(usual, [0.25, 0.5, 0.75])
    departure = np.abs(data.value - centre)
    ranges = departure / (high - low or np.inf)
    wild = ranges > WILD
    stuck = np.zeros(len(data), bool)
    stuck[stuck_rows(data)] = True
    neighbours = nearest(data.coordinates)
    expected, scores = _scored(data, ~wild & ~stuck, neighbours)
    # A shower may fall on one gauge alone, and a non-detect's value is only a stand-in.
    doubtful = wild | stuck | ((np.abs(scores) > DOUBTFUL) & ~data.censored & (not intermittent))
    rows, sound = np.flatnonzero(doubtful & inside), inside & ~doubtful
    around = _table(data, departure)[data.time_index[rows, None], neighbours[data.station[rows]]]
    shared = (around[:, :WITNESSES] > SHARED * departure[rows, None]).any(1)
    columns = (data.station, data.time, data.value, expected, departure, ranges, stuck)
    reach, least = np.full((2, len(data.names)), np.nan)
    np.fmax.at(reach, data.station[sound], departure[sound])
    np.fmin.at(least, data.station[positive := sound & (data.value > 0)], data.value[positive])
    return {
        **dict(zip(FINDINGS, [*(own[rows] for own in columns), shared], strict=True)),
        **{"reach": reach, "least": least, "intermittent": intermittent},
        **weekly_totals(data, inside & ~wild & ~stuck),
    }


def stretches(times: Times, step: float, steps: int) -> list[Times]:
    """The times in groups whose edges are fixed, so that new data move none of them."""
    number = times.astype("datetime64[ms]").astype(np.int64) // max(round(1e3 * step * steps), 1)
    return np.split(times, np.flatnonzero(np.diff(number)) + 1)


def _scored(data: Observations, usable: Booleans, neighbours: Integers) -> tuple[Floats, Floats]:
    """Each row's expected value, and its error in standard deviations."""
    scale = ErrorScale.of(data.value[usable] if usable.any() else data.value)
    table = _table(data, np.where(usable, scale.forward(data.value), np.nan))
    # Coarse readings are often predicted exactly, but are never known better than their rounding.
    distinct = np.unique(table[~np.isnan(table)])
    rounding = float(median(np.diff(distinct), 0)) if len(distinct) > 1 else 1.0
    expected, scores = expectations(table, neighbours, rounding)
    cells = data.time_index, data.station
    return scale.back(expected[cells]), scores[cells]


def _table(data: Observations, values: Floats) -> Floats:
    table = np.full((len(data.times), len(data.names)), np.nan)
    table[data.time_index, data.station] = values
    return table
