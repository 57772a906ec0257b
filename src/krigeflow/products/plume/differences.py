"""Rates of change as central differences between map times."""

from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Floats, Integers, Times

DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class Differences:
    """Central differences in time: `own`, `before` and `after` index the `known` times.

    At either end the difference is one-sided. `days` is the time from `before` to `after`, and NaN
    for a lone time.
    """

    known: Times
    own: Integers
    before: Integers
    after: Integers
    days: Floats

    @classmethod
    def around(cls, times: Times, padded: Times) -> "Differences":
        """The differences at `times`, which are consecutive elements of `padded`."""
        first = int(np.searchsorted(padded, times[0]))
        known = padded[max(first - 1, 0) : first + len(times) + 1]
        own = np.arange(len(times)) + min(first, 1)
        before, after = np.maximum(own - 1, 0), np.minimum(own + 1, len(known) - 1)
        days = np.where(after > before, (known[after] - known[before]) / DAY, np.nan)
        return cls(known, own, before, after, days)

    @property
    def spacing(self) -> Floats:
        """The days that each map stands for: the mean gap to its neighbours in time."""
        return self.days / np.maximum(self.after - self.before, 1)

    def rate(self, values: Floats) -> Floats:
        """The change per day at the `own` times, of values given as (known time, ...)."""
        change = values[self.after] - values[self.before]
        change /= self.days.astype(change.dtype).reshape(-1, *[1] * (values.ndim - 1))
        return change
