"""How far the estimated parts of a trend may be off where a station has no value.

Where it has one, its residual makes up for the trend's error exactly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats, Integers
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend.stations import group_means, moving_average

# An error of less than this share of the residuals' variance is left out.
NOTABLE = 0.04
# A mean of more values than this is taken as exact.
MANY_VALUES = 400
# Nearer to the data than this share of its reach, an unseen level adds nothing.
NEAR = 0.1


@dataclass(frozen=True)
class UnseenLevel:
    """How far the level of the whole network may lie from the trend, long after or before any data.

    A record cannot show changes slower than itself, such as the seasons that it missed. So their
    `variance` is taken to be the residuals' own, and to be reached in `reach` seconds, which is
    half the time that was measured. The data's `step` is no outage.
    """

    variance: float
    reach: float
    step: float

    @classmethod
    def of(cls, residuals: Observations) -> "UnseenLevel | None":
        if residuals.design != "regular" or not (step := residuals.clock.step):
            return None
        return cls(float(residuals.value.var()), len(residuals.times) * step / 2, float(step))

    def at(self, known: Floats, at: Floats) -> Floats:
        """The variance at some seconds, given those that have data."""
        nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, at)]
        far = (np.abs(at - nearest) - self.step) / self.reach
        return self.variance * np.clip((far - NEAR) / (1 - NEAR), 0, 1) ** 2


@dataclass(frozen=True)
class TrendErrors:
    """Variances on the transformed scale.

    `stations` holds that of the level and cycles of each station that has few values. `edge` is
    that of a moving average with one value left at the end of its window. `common` holds lags in
    seconds and the semivariances at them of what the trend takes from all stations alike.
    `constant` is that of the trend's constant, or None if kriging is to estimate the mean itself.
    """

    stations: Mapping[str, float] = field(default_factory=dict)
    edge: float = 0.0
    common: Sequence[Sequence[float]] = ()
    constant: float | None = None
    unseen: UnseenLevel | None = None

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "TrendErrors":
        unseen = stored.get("unseen")
        return replace(cls(**stored), unseen=UnseenLevel(**unseen) if unseen else None)

    @property
    def of_known_mean(self) -> bool:
        """Whether they include those of a trend that kriging returns to."""
        return self.constant is not None or self.unseen is not None

    def of_common(self, known: Floats, at: Floats) -> Floats:
        """The variance of interpolating the common part linearly between the `known` seconds."""
        if not self.common:
            return np.zeros(len(at))
        later = np.clip(np.searchsorted(known, at), 0, len(known) - 1)
        earlier = np.clip(np.searchsorted(known, at, "right") - 1, 0, len(known) - 1)
        since, until, width = at - known[earlier], known[later] - at, known[later] - known[earlier]
        share = np.divide(since, width, out=np.zeros(len(at)), where=width > 0)
        lags, halves = self.common
        before, after, across = (
            np.interp(np.abs(lag), lags, halves) for lag in (since, until, width)
        )
        return 2 * np.maximum(
            (1 - share) * before + share * after - share * (1 - share) * across, 0
        )

    def of_moving_average(self, data: Observations, seconds: float) -> Floats:
        """(step, station): (1 − f)² times `edge`, where a share f of the window has values.

        A station with none is kriged from the others, and that error is the covariance's.
        """
        missing = np.isnan(data.panel)
        lacking = moving_average(1.0 * missing, seconds / (data.clock.step or 1.0))
        empty = lacking > 1 - 1e-9
        counted = missing & (~empty | empty.all(axis=1, keepdims=True))
        return self.edge * lacking**2 * counted


def common_variogram(seconds: Floats, series: Floats) -> list[list[float]]:
    """At lags of 1, 2, 3, 4, 6, 8, 11... times, up to half the record."""
    powers = np.arange(0, np.log2(max(len(seconds) / 2, 1.1)), 0.5)
    steps = np.unique(np.round(2**powers)).astype(int)
    lags = [float(np.median(seconds[k:] - seconds[:-k])) for k in steps]
    halves = [float(np.mean((series[k:] - series[:-k]) ** 2) / 2) for k in steps]
    return [[0.0, *lags], [0.0, *halves]]


def edge_variance(residuals: Observations, averages: Floats, seconds: float) -> float:
    """The mean square of a value less the moving average half a window away."""
    half = max(round(seconds / (residuals.clock.step or 1.0) / 2), 1)
    values = residuals.panel + averages
    misses = np.r_[values[half:] - averages[:-half], values[:-half] - averages[half:]]
    return float(np.nanmean(misses**2)) if np.isfinite(misses).any() else 0.0


def station_errors(
    residuals: Observations, levels: bool, functions: Floats | None, amplitudes: Floats | None
) -> dict[str, float]:
    """The variance of each station's level and cycles, where it is notable.

    `functions` are the cycles' waves, (step, wave), and `amplitudes` are (station, wave).
    """
    data, counts = residuals, np.bincount(residuals.station)
    regular = data.design == "regular"
    # In a regular network the other stations tell what all had in common at each time.
    own = data.value - regular * group_means(data.time_index, data.value)[data.time_index]
    within, shares = float(np.mean(own**2)), np.zeros(len(counts))
    if not within > 0:
        return {}
    if levels:
        memory = _lag_one(data.with_values(own).panel) if regular else 0.0
        steps = data.ticks if regular else data.time_index
        for station in np.flatnonzero(counts <= min(MANY_VALUES, len(data.times) / 2)):
            shares[station] = _of_a_mean(steps[data.station == station], memory)
    if functions is not None and amplitudes is not None:
        prior = np.mean(amplitudes[counts >= np.median(counts)] ** 2, axis=0) / within
        shares += _of_amplitudes(~np.isnan(data.panel), functions, prior)
    notable = np.flatnonzero(shares > NOTABLE)
    return {str(data.names[station]): within * float(shares[station]) for station in notable}


def _lag_one(table: Floats) -> float:
    products = table[1:] * table[:-1]
    if not np.isfinite(products).any():
        return 0.0
    return float(np.clip(np.nanmean(products) / np.nanmean(table**2), 0, 1))


def _of_a_mean(steps: Integers, memory: float) -> float:
    """Its variance over that of one value, where values k steps apart correlate as memory^k."""
    links = (memory ** np.diff(steps)).tolist()
    with_earlier = accumulate(links, lambda total, link: link * (1 + total), initial=0.0)
    return float(len(steps) + 2 * sum(with_earlier)) / len(steps) ** 2


def _of_amplitudes(present: np.ndarray, functions: Floats, prior: Floats) -> Floats:
    """The mean square error of `own_amplitudes` over a cycle: from noise, and from its ridge."""
    gram = np.einsum("ts,ti,tj->sij", present, functions, functions, optimize=True)
    inverse = np.linalg.inv(gram + np.eye(functions.shape[1]))
    covariance = inverse @ (gram + np.diag(prior)) @ inverse
    return np.einsum("sij,ij->s", covariance, functions.T @ functions / len(functions))
