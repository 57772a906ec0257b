"""Values of one place and time, merged into one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from krigeflow.arrays import Floats, Integers, Times
from krigeflow.ingest.account import Notes, counted, stamp


@dataclass(frozen=True)
class Samples:
    """`limit` is NaN for a detected value, and None if all are."""

    station: Integers
    time: Times
    value: Floats
    limit: Floats | None


def merge_repeats(samples: Samples, names: np.ndarray, hint: str, notes: Notes) -> Samples:
    """Their mean, which is a non-detect only if all of them are."""
    slot = pd.factorize(samples.time.view(np.int64))[0] * len(names) + samples.station
    ordered = np.sort(slot)
    crowded = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(crowded):
        return samples
    repeated = pd.Series(slot).isin(crowded).to_numpy()
    rows = np.flatnonzero(repeated)
    # Summing in order of size keeps the last digit free of the rows' order.
    rows = rows[np.lexsort((samples.value[rows], slot[rows]))]
    starts = np.flatnonzero(np.r_[True, np.diff(slot[rows]) != 0])
    sizes, firsts = np.diff(np.r_[starts, len(rows)]), rows[starts]

    def merged(values: Floats) -> Floats:
        return np.r_[values[~repeated], np.add.reduceat(values[rows], starts) / sizes]

    differ = firsts[samples.value[firsts] != samples.value[rows[starts + sizes - 1]]]
    notes.detect("repeats", f"{len(rows):,} values averaged into {len(starts):,}")
    if len(differ):
        first = differ[np.lexsort((names[samples.station[differ]], samples.time[differ]))[0]]
        if _at_clock_changes(samples.time[differ]):
            hint = "They fall when clocks go back: if the times are local, set data.timezone."
        notes.warn(
            f"Differing values of the same place and time were averaged in "
            f"{counted(len(differ), 'case')}, first at station {names[samples.station[first]]} on "
            f"{stamp(samples.time[first])}. {hint}"
        )
    left = np.r_[np.flatnonzero(~repeated), firsts]
    limit = None if samples.limit is None else merged(samples.limit)
    return Samples(samples.station[left], samples.time[left], merged(samples.value), limit)


def _at_clock_changes(times: Times) -> bool:
    when = pd.DatetimeIndex(times)
    return bool(
        ((when.day_of_week == 6) & when.hour.isin([1, 2, 3]) & when.month.isin([4, 10, 11])).all()
    )
