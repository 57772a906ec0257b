"""A station that reports another's series. Which of the two is right, the data cannot say."""

import numpy as np
from scipy import sparse

from krigeflow.core.notes import Notes
from krigeflow.data.observations import Observations
from krigeflow.data.quality.stuck import seldom_repeated

notes = Notes("data")

FEWEST_SHARED = 20
COPIED_SHARE = 0.5
MOST_NAMED = 8
MOST_COMPARED = 300_000


def warn_of_copies(data: Observations) -> None:
    if data.moving:
        return
    telling = seldom_repeated(data)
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
