"""Whether a plume's model is worth trying. Held-out scores then decide whether it is used."""

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.notes import Notes
from krigeflow.core.units import WEEK
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError
from krigeflow.methods.detrend.wide_range import WIDE_RATIO, contrast, station_levels

notes = Notes("trend")

# Of the highest well over the cleanest quarter: from where the model is tried, and favoured.
TRIED, FAVOURED = 3.0, 5.0
# Single samples scatter more than the usual levels of wells do: the highest of a few hundred from
# an ordinary lognormal field, such as a metal in soil, often passes `WIDE_RATIO`.
FAVOURED_IN_SURVEYS = 100.0
# A plume's highest well is at least so many times further above the median one than the lowest is
# below it. On a gradient, the two are alike.
SKEW = 3.0
FEWEST_WELLS, MOST_WELLS, MOST_VISITS = 3, 500, 1000


def is_tried(data: Observations, settings: Settings) -> bool:
    """Stations that report more often than weekly are an air network, unless they differ widely."""
    if settings.model.local_plume != "auto" or _obstacle(data):
        return False
    interval = np.ptp(data.seconds) / max(np.bincount(data.station).max() - 1, 1)
    least = WIDE_RATIO if data.is_survey or interval < WEEK else TRIED
    return contrast(data, least) >= least


def is_local_plume(data: Observations, settings: Settings) -> bool:
    """Whether the plume's model leads the case, and so is used unless it is clearly beaten."""
    asked = settings.model.local_plume
    if asked is True and (obstacle := _obstacle(data)):
        raise DataError(f"The model of a local plume {obstacle}. Remove model.local_plume.")
    return asked is True or (is_tried(data, settings) and _stands_out(data))


def announce_local_plume(data: Observations, settings: Settings) -> None:
    """Say why the data are, or might be, taken for a local plume."""
    asked = settings.model.local_plume
    if asked is True:
        notes.choice("The data are modelled as a local plume, as the case asks.")
    elif is_local_plume(data, settings):
        notes.choice(
            "The data show a local plume: the highest well reads about %s times as much as the "
            "cleanest quarter. A stationary field is tried too, and is used if it predicts clearly "
            "better. `model.local_plume` can force either.",
            f"{float(f'{contrast(data, TRIED):.2g}'):,.0f}",
        )
    elif asked and not is_tried(data, settings) and _is_wide(data):
        notes.warning(
            "Stations differ by orders of magnitude, as around a local plume. A stationary field "
            "then paints clean ground dirty, and overstates a plume's area and mass. The model of "
            "a local plume is made for this, but %s.",
            _obstacle(data) or "takes none of the case's own candidates, trend or kriging method",
        )


def _obstacle(data: Observations) -> str | None:
    if data.moving:
        return "needs fixed wells"
    if len(data.names) < FEWEST_WELLS:
        return f"needs {FEWEST_WELLS} wells or more"
    if len(data.names) > MOST_WELLS or np.bincount(data.station).max() > MOST_VISITS:
        return f"takes at most {MOST_WELLS} wells with {MOST_VISITS:,} samples each"
    return None


def _is_wide(data: Observations) -> bool:
    return contrast(data) >= (FAVOURED_IN_SURVEYS if data.is_survey else WIDE_RATIO)


def _stands_out(data: Observations) -> bool:
    ratio = contrast(data, TRIED)
    lowest, median, highest = np.exp(np.quantile(station_levels(data)[1], [0, 0.5, 1]))
    skewed = highest - median > SKEW * (median - lowest) or ratio >= FAVOURED_IN_SURVEYS
    return bool(skewed and ratio >= (FAVOURED_IN_SURVEYS if data.is_survey else FAVOURED))
