"""What the case itself says of some values: their range, and which to keep or to hold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from krigeflow.config.quality import QualitySection, Ruling
from krigeflow.core.arrays import Booleans, Integers, Times
from krigeflow.data.observations import Observations
from krigeflow.data.quality.suspects import suspects


def covered(
    rulings: Sequence[Ruling], names: np.ndarray, station: Integers, time: Times
) -> Booleans:
    """Which rows each ruling names, shape (rulings, rows)."""
    found = np.zeros((len(rulings), len(station)), bool)
    for rows, ruling in zip(found, rulings, strict=True):
        rows[:] = (names == ruling.station)[station]
        if first := ruling.time or ruling.start:
            rows &= time >= np.datetime64(first)
        if last := ruling.time or ruling.end:
            # One unit on: a day after a bare date, and else a second.
            rows &= time < np.datetime64(last) + 1
    return found


def ruled_out(data: Observations, section: QualitySection) -> pd.DataFrame:
    """The values that `hold` names or that lie outside the `range`."""
    named = np.logical_or.reduce(covered(section.hold, data.names, data.station, data.time))
    low, high = (None, None) if section.action == "off" else section.range
    # A non-detect lies anywhere below its limit, so only a limit under the range is at odds.
    top = data.value if data.limit is None else np.fmax(data.value, data.limit)
    outside = top < (-np.inf if low is None else low)
    outside |= (data.value > (np.inf if high is None else high)) & ~data.censored
    rows = np.flatnonzero(named | outside)
    return suspects(data, rows, np.where(named[rows], "user", "range"), held=True)
