"""Wild values left out, and a very dense network merged into cells."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.core.arrays import Booleans, Floats, Integers, chunks, compact_groups, digest
from krigeflow.data.observations import Observations
from krigeflow.data.secondary.slots import Slots, mean_table

NEIGHBOURS = 9
# In robust deviations of a value from its neighbours' median. A station's local episode can reach
# ten, and is worth having. Among thousands of sensors, a few sound values are no loss.
WILD, WILD_SENSOR, WILD_AMONG_MANY = 12.0, 7.0, 4.0
FEWEST_FOR_A_HABIT = 5
# A matrix of more channels than this would take longer than the rest of a run.
MOST_CHANNELS, CELLS = 1200, 800
# Places closer than both of these count as one site: metres, and a share of the stations' spacing.
SAME_SITE, SHARE_OF_SPACING = 100.0, 0.05
ENTRIES_AT_ONCE = 4_000_000


def site_radius(stations: Floats) -> float:
    """In metres."""
    spacing = np.median(cKDTree(stations).query(stations, 2)[0][:, 1])
    return float(min(SAME_SITE, SHARE_OF_SPACING * spacing))


def wild_values(data: Observations, sensors: bool) -> Booleans:
    """The rows that lie far from their neighbours' at the same time.

    Only `sensors` can be wrong throughout. Any other station may be a real hot spot, so its value
    must also be far from what is usual there.
    """
    if len(data.names) <= NEIGHBOURS:
        return np.zeros(len(data), bool)
    roots = np.sign(data.value) * np.sqrt(np.abs(data.value))
    slot, table = _by_slot(data, roots)
    near = cKDTree(data.coordinates).query(data.coordinates, NEIGHBOURS + 1)[1][:, 1:]
    parts = chunks(len(table), ENTRIES_AT_ONCE // near.size)
    expected = np.vstack([_median(table[some][:, near], fewest=3) for some in parts])
    miss = roots - expected[slot, data.station]
    if np.isnan(miss).all():
        return np.zeros(len(data), bool)
    middle, most = np.nanquantile(np.abs(miss), [0.5, 0.9])
    limit = WILD_AMONG_MANY if len(data.names) > MOST_CHANNELS else WILD_SENSOR if sensors else WILD
    limit *= max(middle / 0.674, most / 1.645) or np.inf
    habit = _median((table - expected).T, FEWEST_FOR_A_HABIT)[data.station]
    return (np.abs(miss) > limit) & (sensors | (np.abs(miss - habit) > limit))


def in_cells(data: Observations, kept_apart: Floats | None = None) -> Observations:
    """If the places are too many, the median of each compact group of them in each slot.

    Those at the sites `kept_apart` stay as they are, so that validation can hide them.
    """
    if len(data.names) <= MOST_CHANNELS:
        return data
    apart = np.zeros(len(data.names), bool)
    if kept_apart is not None and len(kept_apart) <= MOST_CHANNELS - CELLS:
        apart = cKDTree(kept_apart).query(data.coordinates)[0] <= site_radius(kept_apart)
    others = np.flatnonzero(~apart)
    groups = (
        compact_groups(data.coordinates, others, min(CELLS, len(others))) if len(others) else []
    )
    groups += list(np.flatnonzero(apart)[:, None])
    slot, table = _by_slot(data, data.value)
    # Each slot takes the time of its first value, and any span the usual length.
    times = data.time[np.unique(slot, return_index=True)[1]]
    merged = Observations.from_table(
        [digest([data.names[own].tolist()])[:10] for own in groups],
        [data.coordinates[own].mean(axis=0) for own in groups],
        times,
        np.column_stack([_median(table[:, own], 1) for own in groups]),
        frame=data.frame,
        variable=data.variable,
        units=data.units,
        simulated=data.simulated,
    )
    if data.duration is None:
        return merged
    return replace(merged, duration=np.full(len(merged), np.median(data.duration)))


def _by_slot(data: Observations, values: Floats) -> tuple[Integers, Floats]:
    """Each row's index among the slots that hold any, and their table."""
    if data.is_survey or data.design == "regular":
        slot = data.time_index
    else:
        slot = np.unique(Slots.of(data).index(data.midtime), return_inverse=True)[1]
    return slot, mean_table(slot, data.station, values, (slot.max() + 1, len(data.names)))


def _median(values: Floats, fewest: int) -> Floats:
    """Along the last axis, where at least the `fewest` are not NaN. NumPy's own is far slower."""
    ordered, counts = np.sort(values, axis=-1), np.sum(~np.isnan(values), axis=-1, keepdims=True)
    middles = np.concatenate([np.maximum(counts - 1, 0) // 2, counts // 2], axis=-1)
    found = np.take_along_axis(ordered, middles, axis=-1).mean(axis=-1)
    return np.where(counts[..., 0] >= fewest, found, np.nan)
