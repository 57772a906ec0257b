"""Data that span orders of magnitude: their low end, and whether they show a local plume."""

from dataclasses import replace

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.methods.detrend.stations import group_means

notes = Notes("trend")

# A counting result under so many of its own deviations is no detection.
REPORTING_DEVIATIONS = 3.0
# Between the highest station and the lower quartile of stations.
WIDE_RATIO = 20.0
# Of the variance of logarithms, so much must lie between stations and not within them.
LASTING_SHARE = 0.3
# Along some direction, the highest quarter of wells varies by at most this share of all wells.
CLUSTERED = 0.7
# As a share of the largest value, how far below zero noise may take a concentration.
NOISE_BELOW_ZERO = 0.25
MOST_WELLS, MOST_VISITS = 500, 1000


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
    if _contrast(data) < WIDE_RATIO:
        return None
    data = with_lab_limits(data)
    return float(data.value[data.censored].min() if data.censored.any() else data.value.min())


def is_local_plume(data: Observations, settings: Settings) -> bool:
    """Whether the case takes the model of a local plume."""
    asked = settings.model.local_plume
    if asked is True and (obstacle := _obstacle(data)):
        raise DataError(f"The model of a local plume {obstacle}. Remove model.local_plume.")
    return asked is True or (asked == "auto" and _looks_local(data) and not _obstacle(data))


def announce_local_plume(data: Observations, settings: Settings) -> None:
    """Say why the data are, or might be, taken for a local plume."""
    asked = settings.model.local_plume
    if asked is True:
        notes.choice("The data are modelled as a local plume, as the case asks.")
    if isinstance(asked, bool) or (contrast := _contrast(data)) < WIDE_RATIO:
        return
    if is_local_plume(data, settings):
        notes.choice(
            "The data show a local plume: the highest well reads about %s times as much as the "
            "cleanest quarter, and the high wells lie together. `model.local_plume: false` would "
            "take a stationary field instead.",
            f"{float(f'{contrast:.2g}'):,.0f}",
        )
        return
    obstacle = _obstacle(data)
    remedy = "Set model.local_plume to true for a plume in clean ground, or to false if it is none."
    if obstacle or asked == "warn":
        why = obstacle or "takes none of the case's own candidates, trend or kriging method"
        remedy = f"The model of a local plume is made for this, but {why}."
    notes.warning(
        "Stations differ by orders of magnitude, as around a local plume. A stationary field then "
        "paints clean ground dirty, and overstates a plume's area and mass. %s",
        remedy,
    )


def _obstacle(data: Observations) -> str | None:
    if data.moving:
        return "needs fixed wells"
    if len(data.names) > MOST_WELLS or np.bincount(data.station).max() > MOST_VISITS:
        return f"takes at most {MOST_WELLS} wells with {MOST_VISITS:,} samples each"
    return None


def _levels(data: Observations) -> tuple[Floats, Floats]:
    """Each row's logarithm, and each station's upper quartile of them."""
    logs = np.log(with_lab_limits(data).value)
    sizes, ordered = np.bincount(data.station), logs[np.lexsort((logs, data.station))]
    return logs, ordered[np.cumsum(sizes) - sizes + (3 * (sizes - 1) + 2) // 4]


def _contrast(data: Observations) -> float:
    """The highest station's level over the lower quartile's; 1 if stations have no lasting ones."""
    highest, lowest = data.value.max(), data.value.min()
    if data.moving or -lowest > NOISE_BELOW_ZERO * highest or highest < WIDE_RATIO * lowest:
        return 1.0
    # The means tell cheaply that an air network is nowhere near.
    means = group_means(data.station, data.value)
    if means.max() < WIDE_RATIO / 4 * np.quantile(means, 0.25):
        return 1.0
    logs, levels = _levels(data)
    if np.var(group_means(data.station, logs)[data.station]) < LASTING_SHARE * np.var(logs):
        return 1.0
    return float(np.exp(levels.max() - np.quantile(levels, 0.25)))


def _looks_local(data: Observations) -> bool:
    if _contrast(data) < WIDE_RATIO:
        return False
    levels, places = _levels(data)[1], data.coordinates - data.coordinates.mean(axis=0)
    high = places[levels > max(np.quantile(levels, 0.75), (levels.max() + levels.min()) / 2)]
    if len(high) <= places.shape[1]:
        return True
    spreads = np.atleast_2d(np.cov(high.T, bias=True)), np.atleast_2d(np.cov(places.T, bias=True))
    ratios = np.linalg.eigvals(np.linalg.pinv(spreads[1]) @ spreads[0])
    return bool(ratios.real.min() < CLUSTERED)
