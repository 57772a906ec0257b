"""Runs of equal values that are longer than chance would give in the same data."""

import numpy as np

from krigeflow.core.arrays import Booleans, Integers
from krigeflow.data.observations import Observations

SHORTEST_RUN = 8
# The chance that sound data hold any run as long as the limit.
FALSE_ALARM = 1e-4


def seldom_repeated(data: Observations) -> Booleans:
    """Dry days, non-detects and saturated air repeat with good reason."""
    top = data.value == data.value.max()
    shared_top = len(np.unique(data.station[top])) > 1
    return ~data.censored & (data.value != max(data.value.min(), 0)) & ~(top & shared_top)


def stuck_rows(data: Observations) -> Integers:
    order = np.argsort(data.station, kind="stable")
    station, value = data.station[order], data.value[order]
    starts = np.flatnonzero(np.r_[True, (np.diff(station) != 0) | (np.diff(value) != 0)])
    lengths = np.diff(np.r_[starts, len(data)])
    counted = lengths * seldom_repeated(data)[order[starts]]
    # Calm spells make a third equal value likelier than a second, so that rate is the yardstick.
    # Only short runs set it, or a few stuck sensors would excuse each other.
    longer, shorter = (np.sum((counted >= n) & (counted < n + SHORTEST_RUN - 4)) for n in (4, 3))
    again = np.clip((longer + 1) / (shorter + 4), 0.05, 0.95)
    by_chance = 3 + np.log(FALSE_ALARM / (np.sum(counted > 2) + 1)) / np.log(again)
    return np.sort(order[np.repeat(counted >= max(SHORTEST_RUN, by_chance), lengths)])
