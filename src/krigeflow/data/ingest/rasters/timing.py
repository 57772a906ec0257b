"""Which steps of a raster stand for a time of the data, whatever the time step of either."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from krigeflow.config.kriging import Raster
from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.clock import SECOND, Clock, StandardTime
from krigeflow.core.units import DAY, MONTH
from krigeflow.data.observations import Observations

# A mean over finer steps needs this share of them, as a daily mean of hours does in law.
LEAST_SHARE = 0.75
# Interpolation bridges a missing step, but no longer gap.
WIDEST_GAP = 2.5


@dataclass(frozen=True)
class TimeSupport:
    """What a time stamp stands for: `step` seconds, or an instant if 0.

    With a calendar `unit` the stretch begins with the stamp's day, month or year in
    `standard_time`, and otherwise it is centred on the stamp.
    """

    step: float = 0.0
    unit: str | None = None
    standard_time: StandardTime = field(default_factory=StandardTime)

    @classmethod
    def of(cls, clock: Clock) -> "TimeSupport":
        step = clock.step or 0.0
        if clock.calendar:
            return cls(step, "Y" if round(step / MONTH) == 12 else "M")
        return cls(step, "D" if step == DAY else None)

    @classmethod
    def of_data(cls, data: Observations) -> "TimeSupport":
        """Irregular dates, and weekly ones, each stand for their own day."""
        own = cls.of(data.clock)
        if own.unit is None and _are_dates(data.standard_time.local(data.times)):
            own = cls(DAY, "D")
        own = own if data.design == "regular" or own.unit else cls()
        return replace(own, standard_time=data.standard_time)

    def spans(self, times: Times) -> Times:
        """The start and the end of each of these local times, (n, 2)."""
        if self.unit is None:
            return times[:, None] + np.array([-1, 1]) * np.timedelta64(round(self.step * 5e8), "ns")
        count = round(self.step / MONTH) if self.unit == "M" else 1
        first = times.astype(f"datetime64[{self.unit}]")
        return (first[:, None] + np.array([0, count])).astype("datetime64[ns]")


def _are_dates(times: Times) -> bool:
    return bool((times == times.astype("datetime64[D]")).all())


def stated_times(raster: Raster, count: int) -> Times | None:
    """Those of the case's own `start` and `step`."""
    if raster.start is None or raster.step is None:
        return None
    stamp, months = pd.Timestamp(raster.start), raster.step / MONTH
    start = (stamp.tz_convert(None) if stamp.tz else stamp).as_unit("ns").to_datetime64()
    calendar = months > 0.9 and abs(months - round(months)) < 1e-9
    return Clock(start, raster.step, calendar).times(np.arange(count) * raster.step)


@dataclass(frozen=True, eq=False)
class Timeline:
    """A raster's rising `times`, with any `bounds` that its file states, read for a `support`.

    Its days, months or years are the data's own. Any finer times are in UTC.
    """

    times: Times
    bounds: Times | None
    support: TimeSupport

    def weights(self, times: Times) -> list[tuple[Integers, Floats]]:
        """For each time, its steps and their weights; none where the raster does not cover it.

        Finer steps are averaged. Otherwise a step that stands for a stretch of time holds
        throughout it, and instants are interpolated.
        """
        times = self.support.standard_time.local(times)
        if self._step < self.support.step / 1.5:
            return self._means(self.support.spans(times))
        return self._held(times) if self._spans is not None else self._interpolated(times)

    def _means(self, spans: Times) -> list[tuple[Integers, Floats]]:
        own = (
            self._local
            if self._spans is None
            else self._spans[:, 0] + np.diff(self._spans)[:, 0] // 2
        )
        needed = np.maximum(LEAST_SHARE * np.floor(np.diff(spans)[:, 0] / SECOND / self._step), 1)
        found: list[tuple[Integers, Floats]] = []
        for (first, last), least in zip(np.searchsorted(own, spans), needed, strict=True):
            steps = np.arange(first, last if last - first >= least else first)
            found.append((steps, np.ones(len(steps)) / max(len(steps), 1)))
        return found

    def _held(self, times: Times) -> list[tuple[Integers, Floats]]:
        assert self._spans is not None
        if self.support.unit:
            spans = self.support.spans(times)
            times = spans[:, 0] + np.diff(spans)[:, 0] // 2
        steps = np.searchsorted(self._spans[:, 0], times, "right") - 1
        held = (steps >= 0) & (times < self._spans[steps, 1])
        if not self.support.unit:
            # Hours stamped alike belong together, whichever end of them the stamp marks.
            same = np.searchsorted(self._local, times).clip(0, len(self.times) - 1)
            alike = self._local[same] == times
            steps, held = np.where(alike, same, steps), held | alike
        return [(np.full(n, step), np.ones(n)) for step, n in zip(steps, 1 * held, strict=True)]

    def _interpolated(self, times: Times) -> list[tuple[Integers, Floats]]:
        own = self._local
        pairs = (np.searchsorted(own, times)[:, None] + [-1, 0]).clip(0, len(own) - 1)
        lags = np.abs((own[pairs] - times[:, None]) / SECOND)
        found: list[tuple[Integers, Floats]] = []
        for steps, (since, until) in zip(pairs, lags.tolist(), strict=True):
            if steps[0] == steps[1] or until == 0:
                steps, shares = steps[1:], [1.0] * (until <= self._step / 2)
            else:
                width = since + until
                shares = [until / width, since / width] * (width <= WIDEST_GAP * self._step)
            found.append((steps[: len(shares)], np.array(shares)))
        return found

    @cached_property
    def _step(self) -> float:
        return float(np.median(np.diff(self.times) / SECOND))

    @cached_property
    def _local(self) -> Times:
        """Its times on the data's clock. A date is that date there too."""
        local = self.times + self.support.standard_time.ahead
        return self.times if self._step >= DAY and not _are_dates(local) else local

    @cached_property
    def _spans(self) -> Times | None:
        """Daily, monthly and yearly steps stand for their whole day, month or year."""
        if self.bounds is not None:
            dated = self._step >= DAY and _are_dates(self.bounds)
            return self.bounds if dated else self.bounds + self.support.standard_time.ahead
        own = TimeSupport.of(Clock.for_times(self._local))
        return own.spans(self._local) if own.unit and self._step < 1.5 * own.step else None
