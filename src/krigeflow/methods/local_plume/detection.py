"""Whether the data show a local plume."""

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.methods.detrend.wide_range import WIDE_RATIO, contrast, station_levels

notes = Notes("trend")

# Along some direction, the highest quarter of wells varies by at most this share of all wells.
CLUSTERED = 0.7
# Single samples scatter more than the usual levels of wells do: the highest of a few hundred from
# an ordinary lognormal field, such as a metal in soil, often passes `WIDE_RATIO`.
WIDE_RATIO_OF_SURVEYS = 100.0
MOST_WELLS, MOST_VISITS = 500, 1000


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
    if isinstance(asked, bool) or (ratio := contrast(data)) < _wide_ratio(data):
        return
    if is_local_plume(data, settings):
        notes.choice(
            "The data show a local plume: the highest well reads about %s times as much as the "
            "cleanest quarter, and the high wells lie together. `model.local_plume: false` would "
            "take a stationary field instead.",
            f"{float(f'{ratio:.2g}'):,.0f}",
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


def _wide_ratio(data: Observations) -> float:
    return WIDE_RATIO_OF_SURVEYS if data.is_survey else WIDE_RATIO


def _obstacle(data: Observations) -> str | None:
    if data.moving:
        return "needs fixed wells"
    if len(data.names) > MOST_WELLS or np.bincount(data.station).max() > MOST_VISITS:
        return f"takes at most {MOST_WELLS} wells with {MOST_VISITS:,} samples each"
    return None


def _looks_local(data: Observations) -> bool:
    if contrast(data) < _wide_ratio(data):
        return False
    levels, places = station_levels(data)[1], data.coordinates - data.coordinates.mean(axis=0)
    high = places[levels > max(np.quantile(levels, 0.75), (levels.max() + levels.min()) / 2)]
    if len(high) <= places.shape[1]:
        return True
    spreads = np.atleast_2d(np.cov(high.T, bias=True)), np.atleast_2d(np.cov(places.T, bias=True))
    ratios = np.linalg.eigvals(np.linalg.pinv(spreads[1]) @ spreads[0])
    return bool(ratios.real.min() < CLUSTERED)
