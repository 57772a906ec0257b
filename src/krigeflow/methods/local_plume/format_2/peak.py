"""The highest concentration at any well, through time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Floats, Integers

NODES = 41
# A well's series is smoothed over this share of the record, or its usual interval if longer.
BANDWIDTH = 1 / 15
# Once a well has been out of use for two bandwidths, its log falls by this much in a record's span.
FADING = 20.0
# Beyond the record, the latest trend is carried on for about this share of its span.
MEMORY = 0.25


@dataclass(frozen=True, eq=False)
class Peak:
    """The logarithm of the highest smoothed series, at evenly spaced `seconds`."""

    seconds: Floats
    logs: Floats

    @classmethod
    def through(cls, station: Integers, seconds: Floats, logs: Floats) -> "Peak":
        span = float(np.ptp(seconds)) or 1.0
        nodes, highest = seconds[0] + np.linspace(0, span, NODES), np.full(NODES, -np.inf)
        for rows, width in _series(station, seconds):
            own = seconds[rows]
            unseen = np.maximum(np.maximum(own[0] - nodes, nodes - own[-1]) - 2 * width, 0)
            smooth = _local_line(own, logs[rows], nodes, width)
            highest = np.maximum(highest, smooth - FADING * unseen / span)
        # Once more, or one well's measurement errors would ripple through the whole plume.
        return cls(nodes, _local_line(nodes, highest, nodes, BANDWIDTH * span))

    def log_at(self, seconds: Floats) -> Floats:
        memory, recent = MEMORY * np.ptp(self.seconds), round(MEMORY * (NODES - 1))
        after = np.maximum(seconds - self.seconds[-1], 0)
        carried = (self.logs[-1] - self.logs[-1 - recent]) * -np.expm1(-after / memory)
        return np.interp(seconds, self.seconds, self.logs) + carried

    def deviation(self, seconds: Floats) -> Floats:
        """Of `log_at`: zero within the record, and growing beyond it at the pace seen within.

        It levels off after the record's own span, or a projection's mean would have no bound.
        """
        beyond = np.abs(seconds - np.clip(seconds, self.seconds[0], self.seconds[-1]))
        lag = round(MEMORY * (NODES - 1))
        pace = np.sqrt(np.mean((self.logs[lag:] - self.logs[:-lag]) ** 2))
        return pace * np.sqrt(np.minimum(beyond / np.ptp(self.seconds), 1) / MEMORY)


def smoothed_series(station: Integers, seconds: Floats, logs: Floats) -> Floats:
    """Each row's value on a smooth curve through its own well's series."""
    smooth = np.empty(len(logs))
    for rows, width in _series(station, seconds):
        smooth[rows] = _local_line(seconds[rows], logs[rows], seconds[rows], width)
    return smooth


def _series(station: Integers, seconds: Floats) -> Iterator[tuple[Integers, float]]:
    """Each well's rows, and the bandwidth for them in seconds."""
    least = BANDWIDTH * (np.ptp(seconds) or 1.0)
    order = np.argsort(station, kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(station))[:-1]):
        yield rows, float(max(least, np.median(np.diff(seconds[rows])) if len(rows) > 1 else 0))


def _local_line(seconds: Floats, values: Floats, at: Floats, width: float) -> Floats:
    """Local linear regression with Gaussian weights, held level beyond the ends."""
    lags = (seconds - np.clip(at, seconds[0], seconds[-1])[:, None]) / width
    weights = np.exp(-(lags**2 - np.min(lags**2, axis=1, keepdims=True)) / 2)
    total, first = weights.sum(axis=1), (weights * lags).sum(axis=1)
    # A slight ridge keeps the slope finite where one value has all the weight.
    second = (weights * lags**2).sum(axis=1) + 0.05 * total
    fitted = second * (weights @ values) - first * ((weights * lags) @ values)
    return fitted / (total * second - first**2)
