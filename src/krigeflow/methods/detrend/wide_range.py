"""Data that span orders of magnitude: how to tell them, and their low end."""

from dataclasses import replace

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend.stations import group_means

# A counting result under so many of its own deviations is no detection.
REPORTING_DEVIATIONS = 3.0
# Between the highest station and the lower quartile of stations.
WIDE_RATIO = 20.0
# Of the variance of logarithms, so much must lie between stations and not within them.
BETWEEN_SHARE = 0.3
# As a share of the largest value, how far below zero noise may take a concentration.
NOISE_BELOW_ZERO = 0.25


def with_lab_limits(data: Observations) -> Observations:
    """With every result that cannot be told from zero made a non-detect, and none negative.

    The limit is three of the sample's own deviations. Without those, it is the least positive
    result, or the size of the most negative.
    """
    limit = np.full(len(data), np.nan) if data.limit is None else data.limit.copy()
    if data.sd is not None:
        reporting = REPORTING_DEVIATIONS * data.sd
        limit = np.where(~data.censored & (data.value < reporting), reporting, limit)
    unstated = np.isnan(limit) & (data.value <= 0)
    if (unusable := unstated | (limit <= 0)).any():
        least = data.value[data.value > 0].min(initial=np.inf)
        limit[unusable] = max(least if np.isfinite(least) else 1.0, -data.value[unusable].min())
    lost = ~np.isnan(limit) & ~(data.censored & (data.value > 0))
    return replace(data, value=np.where(lost, limit / 2, data.value), limit=limit)


def log_floor(data: Observations) -> float | None:
    """Where stations differ by orders of magnitude, the least value that counts in logarithms.

    That is half the least detection limit, or else the least value. For other data it is None.
    """
    if contrast(data) < WIDE_RATIO:
        return None
    data = with_lab_limits(data)
    return float(data.value[data.censored].min() if data.censored.any() else data.value.min())


def station_levels(data: Observations) -> tuple[Floats, Floats]:
    """Each row's logarithm, and each station's upper quartile of them."""
    logs = np.log(with_lab_limits(data).value)
    sizes, ordered = np.bincount(data.station), logs[np.lexsort((logs, data.station))]
    return logs, ordered[np.cumsum(sizes) - sizes + (3 * (sizes - 1) + 2) // 4]


def contrast(data: Observations, least: float = WIDE_RATIO) -> float:
    """The highest station's level over the lower quartile's.

    It is 1 if stations differ only at times, and may be 1 wherever it would be under `least`.
    """
    highest, lowest = data.value.max(), data.value.min()
    if data.moving or -lowest > NOISE_BELOW_ZERO * highest or highest < least * lowest:
        return 1.0
    # The means tell cheaply that an air network is nowhere near.
    means = group_means(data.station, data.value)
    if means.max() < least / 4 * np.quantile(means, 0.25):
        return 1.0
    logs, levels = station_levels(data)
    if np.var(group_means(data.station, logs)[data.station]) < BETWEEN_SHARE * np.var(logs):
        return 1.0
    return float(np.exp(levels.max() - np.quantile(levels, 0.25)))
