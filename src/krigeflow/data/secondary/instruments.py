"""An instrument against the references: reading = offset + gain × reference + noise."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Floats, Integers
from krigeflow.data.observations import Observations
from krigeflow.data.secondary.screening import site_radius
from krigeflow.data.secondary.slots import Slots, mean_table

ENOUGH_PAIRS, FEWEST_PAIRS = 24, 8
# Of a span, the share of the usual values that a reference must have.
LEAST_COVER = 0.7
# A median absolute deviation, in standard deviations of a Gaussian.
MEDIAN_DEVIATION = 0.6745


class SideBySide(NamedTuple):
    """Some `rows`, what the nearest `reference` measured then, and their usual `distance` apart."""

    rows: Integers
    reference: Floats
    distance: float


def calibration(data: Observations, references: Observations) -> dict[str, Any] | None:
    """The `noise` is in the references' unit, and includes what differs over the `distance`."""
    if (pairs := paired(data, references)) is None:
        return None
    offset, gain, scatter = _robust_line(pairs.reference, data.value[pairs.rows])
    return {"offset": offset, "gain": gain} | {
        "noise": scatter / abs(gain) if gain else None,
        "pairs": len(pairs.rows),
        "sites": len(np.unique(data.station[pairs.rows])),
        "distance": pairs.distance,
    }


def paired(data: Observations, references: Observations) -> SideBySide | None:
    """From the places at the references' sites, or else from the nearest to each; None if few."""
    distance, nearest = cKDTree(references.coordinates).query(data.coordinates)
    beside = np.flatnonzero(distance <= site_radius(references.coordinates))
    closest = np.unique(cKDTree(data.coordinates).query(references.coordinates)[1])
    closest = closest[distance[closest] <= np.quantile(distance[closest], 0.75)]
    for stations, fewest in ((beside, ENOUGH_PAIRS), (closest, FEWEST_PAIRS)):
        rows = np.flatnonzero(np.isin(data.station, stations))
        truth = _beside(data.take(rows), nearest, references) if len(rows) else np.zeros(0)
        rows, truth = rows[~np.isnan(truth)], truth[~np.isnan(truth)]
        if len(rows) >= fewest and np.ptp(truth) > 0:
            return SideBySide(rows, truth, float(np.median(distance[data.station[rows]])))
    return None


def _beside(data: Observations, nearest: Integers, references: Observations) -> Floats:
    """The mean of the nearest reference over each row's span, or in its slot."""
    station = nearest[data.station]
    if references.is_survey:
        own = np.abs(data.midtime[:, None] - references.times).argmin(axis=1)
        shape = len(references.times), len(references.names)
        return mean_table(references.time_index, references.station, references.value, shape)[
            own, station
        ]
    slots = Slots.of(references)
    index = slots.index(references.midtime)
    shape = int(index.max()) + 1, len(references.names)
    table = mean_table(index, references.station, references.value, shape)
    lengths = np.round((0 if data.duration is None else data.duration) / slots.width).clip(1)
    first = np.floor(slots.position(data.midtime) - (lengths - 1) / 2 - 0.25 * (lengths > 1))
    ends = np.clip([first, first + lengths], 0, len(table)).astype(int)
    sums, counts = (
        np.diff(np.vstack([np.zeros(shape[1]), own.cumsum(axis=0)])[ends, station], axis=0)[0]
        for own in (np.nan_to_num(table), ~np.isnan(table))
    )
    return sums / np.where(counts >= LEAST_COVER * lengths, counts, np.nan)


def _robust_line(x: Floats, y: Floats) -> tuple[float, float, float]:
    """Huber's intercept and slope, and the robust deviation about that line."""
    design = np.column_stack([np.ones(len(x)), x])
    line = np.linalg.lstsq(design, y)[0]
    for _ in range(3):
        scatter = float(np.median(np.abs(y - design @ line))) / MEDIAN_DEVIATION
        scale = 2 * scatter or 1.0
        line = least_squares(
            lambda own: design @ own - y, line, lambda _: design, loss="huber", f_scale=scale
        ).x
    return float(line[0]), float(line[1]), scatter
