"""A few rows dated far from a record of days or hours, as by a mistyped year."""

from collections.abc import Callable

import numpy as np

from krigeflow.core.arrays import Times
from krigeflow.core.clock import SECOND
from krigeflow.core.units import DAY

# A slip in the month or the year moves a row by at least this.
FAR = 28 * DAY
# Fewer times than this are no record from which others could stray.
FEWEST_TIMES = 14
# A network that starts or resumes does so with more than this share of a usual time's rows.
STRAY_SHARE = 0.5


def proper_times(times: Times, rows_at: Callable[[Times], int]) -> Times:
    """Those left without the strays at either end. `rows_at` counts the rows over a span."""
    gaps = np.diff(times) / SECOND
    if len(times) < FEWEST_TIMES or np.median(gaps) > DAY or gaps.max() < FAR:
        return times
    parts = np.split(times, np.flatnonzero(gaps >= FAR) + 1)
    sample = max(parts, key=len)[-FEWEST_TIMES:]
    if len(sample) < FEWEST_TIMES:
        return times
    few = max(STRAY_SHARE * rows_at(sample) / len(sample), 1)
    for end in (0, -1):
        while len(parts[end]) <= few and rows_at(parts[end]) <= few:
            parts.pop(end)
    return np.concatenate(parts)
