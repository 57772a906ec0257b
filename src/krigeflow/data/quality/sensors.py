"""Faults that show in the series themselves: a spike, a stuck sensor, a copied series."""

import numpy as np
from scipy import sparse

from krigeflow.core.arrays import Booleans
from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations

notes = Notes("data")

# How far a lone value must lie beyond the rest, in multiples of their range.
SPIKE = 5
FEWEST_FOR_A_SPIKE = 50
SHORTEST_STUCK_RUN = 8
FEWEST_SHARED = 20
COPIED_SHARE = 0.5
MOST_NAMED = 8
MOST_COMPARED = 300_000


def warn_of_faulty_sensors(data: Observations) -> None:
    _warn_of_spike(data)
    if data.moving:
        return
    # Dry days and non-detects repeat with good reason.
    telling = ~data.censored & (data.value != max(data.value.min(), 0))
    if telling.any():
        _warn_of_stuck(data, telling)
        _warn_of_copies(data, telling)


def _warn_of_spike(data: Observations) -> None:
    if len(data) < FEWEST_FOR_A_SPIKE:
        return
    low, high = np.partition(data.value, [2, -3])[[2, -3]]
    beyond = np.maximum(data.value - high, low - data.value)
    row = int(np.argmax(beyond))
    if beyond[row] > SPIKE * (high - low) > 0:
        notes.warning(
            "Station %s reads %g%s, where nearly all other values lie from %g to %g. If that "
            "is a fault, list it in data.missing: it sways the model and the maps around it.",
            *(data.names[data.station[row]], data.value[row]),
            *(f" at {data.time[row].astype('datetime64[m]')}" * (not data.undated), low, high),
        )


def _warn_of_stuck(data: Observations, telling: Booleans) -> None:
    """Warn of runs of equal values that are longer than chance would give in these data."""
    order = np.argsort(data.station, kind="stable")
    station, value = data.station[order], data.value[order]
    starts = np.flatnonzero(np.r_[True, (np.diff(station) != 0) | (np.diff(value) != 0)])
    lengths = np.diff(np.r_[starts, len(data)])[telling[order[starts]]]
    starts = starts[telling[order[starts]]]
    # Calm spells make a third equal value likelier than a second, so that rate is the yardstick.
    again = np.clip((np.sum(lengths > 3) + 1) / (np.sum(lengths > 2) + 4), 0.05, 0.95)
    by_chance = 3 + np.log(1e-4 / (np.sum(lengths > 2) + 1)) / np.log(again)
    suspect = np.flatnonzero(lengths >= max(SHORTEST_STUCK_RUN, by_chance))
    suspect = suspect[np.argsort(-lengths[suspect], kind="stable")]
    _, longest_of_station = np.unique(station[starts[suspect]], return_index=True)
    for run in suspect[np.sort(longest_of_station)][:MOST_NAMED]:
        row = order[starts[run]]
        notes.warning(
            "Station %s may be stuck: it reads %g for %d values in a row from %s. If so, remove "
            "those values, or leave it out with data.exclude.",
            data.names[data.station[row]],
            data.value[row],
            lengths[run],
            data.time[row].astype("datetime64[m]"),
        )


def _warn_of_copies(data: Observations, telling: Booleans) -> None:
    rows = np.flatnonzero(telling & (data.time_index % (len(data) // MOST_COMPARED + 1) == 0))
    if not len(rows):
        return
    station, time = data.station[rows], data.time_index[rows]
    level = np.unique(data.value[rows], return_inverse=True)[1]
    reading = np.unique(time * (level.max() + 1) + level, return_inverse=True)[1]
    by_reading, by_time = (
        sparse.csr_array((np.ones(len(rows)), (station, c))) for c in (reading, time)
    )
    equal = sparse.triu(by_reading @ by_reading.T, 1).tocoo()
    enough = equal.data >= FEWEST_SHARED
    first, second, equal = equal.row[enough], equal.col[enough], equal.data[enough]
    shared = (by_time[first] * by_time[second]).sum(axis=1)
    # Coarse readings often agree by chance, and then they do so for many pairs.
    usual = np.sum(by_reading.sum(axis=0) ** 2 - by_reading.sum(axis=0)) / max(
        np.sum(by_time.sum(axis=0) ** 2 - by_time.sum(axis=0)), 1
    )
    copied = np.flatnonzero(equal / shared > COPIED_SHARE + usual * (1 - COPIED_SHARE))
    for pair in copied[:MOST_NAMED]:
        notes.warning(
            "Stations %s and %s report the very same value at %.0f%% of their common times. One "
            "may copy the other, which flatters validation; data.exclude leaves it out.",
            data.names[first[pair]],
            data.names[second[pair]],
            100 * equal[pair] / shared[pair],
        )
