"""Rates of change as differences between the maps either side."""

from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Floats, Integers, Times

DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class Differences:
    """For some of the `known` times: their `own` places among those, and their neighbours'.

    At either end a time stands in for the neighbour that it lacks. `days` lie between the two
    neighbours, and are NaN for a time that has none.
    """

    known: Times
    own: Integers
    before: Integers
    after: Integers
    days: Floats

    @classmethod
    def around(cls, times: Times, padded: Times) -> "Differences":
        """`times` are successive entries of `padded`."""
        first = int(np.searchsorted(padded, times[0]))
        known = padded[max(first - 1, 0) : first + len(times) + 1]
        own = np.arange(len(times)) + min(first, 1)
        before, after = np.maximum(own - 1, 0), np.minimum(own + 1, len(known) - 1)
        days = np.where(after > before, (known[after] - known[before]) / DAY, np.nan)
        return cls(known, own, before, after, days)

    @property
    def spacing(self) -> Floats:
        """The days from one map to the next, for which each time stands."""
        return self.days / np.maximum(self.after - self.before, 1)

    def rate(self, values: Floats) -> Floats:
        """Per day, of values whose first axis runs over the known times."""
        change = values[self.after] - values[self.before]
        change /= self.days.astype(change.dtype).reshape(-1, *[1] * (values.ndim - 1))
        return change
