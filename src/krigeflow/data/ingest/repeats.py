"""Values in order of time and station, those of one place and time being merged."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from krigeflow.core.arrays import Floats, Integers, Times, chunks
from krigeflow.core.clock import UNDATED
from krigeflow.data.ingest.account import ReadingLog, counted, stamp
from krigeflow.data.ingest.chunked import PIECE


@dataclass(frozen=True)
class SortedValues:
    """Parallel arrays, one element for each value: station index, time index, value and limit.

    `moment` indexes the sorted distinct times. `limit` is a non-detect's detection limit, and NaN
    for a detected value. `sd` is a value's own standard deviation, and NaN where unknown.
    `duration` is the length of any span over which it is a mean.
    """

    station: Integers
    moment: Integers
    value: Floats
    limit: Floats | None
    sd: Floats | None = None
    duration: Floats | None = None

    def take(self, rows: Integers) -> "SortedValues":
        further = (
            None if own is None else own[rows] for own in (self.limit, self.sd, self.duration)
        )
        return SortedValues(self.station[rows], self.moment[rows], self.value[rows], *further)


def in_order(
    samples: SortedValues,
    times: Times,
    names: np.ndarray,
    explain: Callable[[Integers], str],
    log: ReadingLog,
) -> SortedValues:
    """The values sorted by time and then station, with repeats of one station and time averaged.

    Such a mean is a non-detect only if all its values are. `explain` gives advice on the rows of
    repeats that differ.
    """

    def slots(rows: slice) -> Integers:
        return samples.moment[rows] * np.int64(len(names)) + samples.station[rows]

    overlapping = (slice(part.start, part.stop + 1) for part in chunks(len(samples.value), PIECE))
    if all(np.all(np.diff(slots(part)) > 0) for part in overlapping):
        return samples
    slot = slots(slice(None))
    if len(times) * len(names) <= 4 * len(slot):
        # Most slots are filled, so putting each row in its own is quicker than sorting.
        rows = np.full(len(times) * len(names), -1, np.int32)
        rows[slot] = np.arange(len(slot), dtype=np.int32)
        rows = rows[rows >= 0]
        if len(rows) == len(slot):
            return samples.take(rows)
    order = np.argsort(slot, kind="stable")
    slot = slot[order]
    opens = np.r_[True, slot[1:] != slot[:-1]]
    repeated = ~opens | np.r_[~opens[1:], False]
    # Summing in order of size keeps the last digit free of the rows' order.
    crowd = order[repeated]
    keys = [own[crowd] for own in (samples.sd, samples.value) if own is not None]
    crowd = crowd[np.lexsort((*keys, slot[repeated]))]
    merged = samples.take(order[opens])
    if not len(crowd):
        return merged
    starts, places = np.flatnonzero(opens[repeated]), np.flatnonzero(repeated[opens])
    sizes = np.diff(np.r_[starts, len(crowd)])
    for own, all_ in ((merged.value, samples.value), (merged.limit, samples.limit)):
        if own is not None and all_ is not None:
            own[places] = np.add.reduceat(all_[crowd], starts) / sizes
    if merged.sd is not None and samples.sd is not None:
        merged.sd[places] = _sd_of_sums(samples.value[crowd], samples.sd[crowd], starts) / sizes
    log.detect("repeats", f"{len(crowd):,} values averaged into {len(starts):,}")
    unequal = samples.value[crowd[starts]] != samples.value[crowd[starts + sizes - 1]]
    if len(differ := places[unequal]):
        hint = explain(crowd[np.repeat(unequal, sizes)])
        when = times[merged.moment[differ]]
        if _at_clock_changes(when):
            hint = "They fall when clocks go back: if the times are local, set data.timezone."
        on = f" on {stamp(when[0])}" * bool(when[0] != UNDATED)
        log.warn(
            f"Differing values of the same place and time were averaged in "
            f"{counted(len(differ), 'case')}, first at station {names[merged.station[differ[0]]]}"
            f"{on}. {hint}"
        )
    return merged


def _sd_of_sums(value: Floats, sd: Floats, starts: Integers) -> Floats:
    """The standard deviation of each group's sum, unknown if that of any member is.

    Errors are independent, but rows alike in value and deviation are copies of one measurement.
    """
    fresh = np.r_[True, (value[1:] != value[:-1]) | (sd[1:] != sd[:-1])]
    fresh[starts] = True
    copies = np.add.reduceat(sd, np.flatnonzero(fresh))
    return np.sqrt(np.add.reduceat(copies**2, np.cumsum(fresh)[starts] - 1))


def _at_clock_changes(times: Times) -> bool:
    when = pd.DatetimeIndex(times)
    return bool(
        ((when.day_of_week == 6) & when.hour.isin([1, 2, 3]) & when.month.isin([4, 10, 11])).all()
    )
