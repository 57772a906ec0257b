"""Measurements as their excess over the background, with all that is lost in it censored."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend.stations import group_medians
from krigeflow.methods.detrend.wide_range import with_lab_limits
from krigeflow.methods.local_plume.format_2.peak import Peak, smoothed_series

# So many of the cleanest wells, within this factor of each other, show a background.
FEWEST_CLEAN_WELLS, CLEAN_SHARE, CLEAN_FACTOR = 3, 0.15, 2.0
# Values within so many deviations of the background cannot be told from it.
BACKGROUND_DEVIATIONS = 2.5
LEAST_SCATTER = 0.02
# In natural logarithms: the least depth of clean ground under the peak.
LEAST_DEPTH = 3.0


@dataclass(frozen=True)
class Background:
    """The site's own `level`, in the data's units, and the deviation of its logarithm."""

    level: float = 0.0
    scatter: float = 0.0

    @classmethod
    def of(cls, data: Observations, level: float | None = None) -> "Background":
        """Zero, unless it is given or the cleanest wells all detect about the same."""
        if level is None:
            typical = group_medians(data.station, np.where(data.censored, 0, data.value))
            count = max(FEWEST_CLEAN_WELLS, round(CLEAN_SHARE * len(typical)))
            lowest = np.sort(typical)[:count]
            if lowest[0] <= 0 or lowest[-1] > CLEAN_FACTOR * lowest[0]:
                return cls()
            clean = (typical <= CLEAN_FACTOR * np.median(lowest))[data.station]
        else:
            clean = data.value <= CLEAN_FACTOR * level
        logs = np.log(data.value[clean & ~data.censored])
        if not len(logs):
            return cls(level or 0.0, LEAST_SCATTER * bool(level))
        # By quantiles, as the plume may reach one of these wells for a while.
        low, middle, high = np.quantile(logs, [0.16, 0.5, 0.84])
        return cls(level or float(np.exp(middle)), float(max((high - low) / 2, LEAST_SCATTER)))

    @property
    def top(self) -> float:
        """The highest value that is still background."""
        return float(self.level * np.exp(BACKGROUND_DEVIATIONS * self.scatter))


@dataclass(frozen=True, eq=False)
class Excess:
    """`data` are in their own units. Every row that is not clearly above background is censored."""

    data: Observations
    background: Background

    @classmethod
    def of(cls, data: Observations, background: float | None = None) -> "Excess":
        data = with_lab_limits(data)
        found = Background.of(data, background)
        assert data.limit is not None
        lost = np.where(data.censored, data.limit, data.value) <= found.top
        return cls(replace(data, limit=np.where(lost, found.top, data.limit)), found)

    @cached_property
    def values(self) -> Floats:
        """The excess, or for a censored row the limit on it."""
        data = self.data
        assert data.limit is not None
        return np.where(data.censored, data.limit, data.value) - self.background.level

    @cached_property
    def known_errors(self) -> Floats:
        """The variance of each log excess that the laboratory and the background account for."""
        lab = 0.0 if self.data.sd is None else np.nan_to_num(self.data.sd)
        return (lab**2 + (self.background.level * self.background.scatter) ** 2) / self.values**2

    @cached_property
    def peak(self) -> Peak:
        return Peak.through(self.data.station, self.data.seconds, self._logs)

    @cached_property
    def shares(self) -> Floats:
        """The logarithm of each excess over the peak of its time."""
        return np.log(self.values) - self._peak_of_rows

    @cached_property
    def usual_shares(self) -> Floats:
        """The same with each well's series smoothed, about which the warp is taken as linear.

        Taken at the value itself, a chance high value would count for less than a chance low one.
        """
        usual = smoothed_series(self.data.station, self.data.seconds, self._logs)
        near = np.clip(usual - self._peak_of_rows, self.shares - 1, self.shares + 1)
        return np.where(self.data.censored, self.shares, near)

    @cached_property
    def floor(self) -> float:
        """The log share at which ground counts as clean: a low detection limit, or a low value."""
        limits = self.shares[self.data.censored]
        low = np.quantile(limits, 0.25) if len(limits) else 0.0
        return float(min(low, np.quantile(self.shares, 0.05), -LEAST_DEPTH))

    @cached_property
    def source(self) -> int:
        """The well that is nearest the peak, on average over its record."""
        station, shares = self.data.station, np.exp(self.shares) * ~self.data.censored
        return int(np.argmax(np.bincount(station, shares) / np.bincount(station)))

    @cached_property
    def _logs(self) -> Floats:
        return np.log(self.values / np.where(self.data.censored, 2, 1))

    @cached_property
    def _peak_of_rows(self) -> Floats:
        return self.peak.log_at(self.data.seconds)
