"""The hourly and daily values that a series gives within a period."""

from dataclasses import dataclass

import numpy as np

from krigeflow.config.standards import Averaging
from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.clock import SECOND
from krigeflow.core.days import of_days, of_enough
from krigeflow.core.units import DAY, HOUR

# Both Europe and the US ask this share of an hour's, a day's or an 8-hour mean's values.
LEAST_SHARE = 0.75


@dataclass(frozen=True, eq=False)
class Steps:
    """When each value of a series `starts`, and the period's `bounds`, all in local time.

    Values just outside the period serve only its first or last 8-hour means. `step` is in seconds.
    """

    starts: Times
    step: float | None
    bounds: Times

    @property
    def divide_days(self) -> bool:
        return self.step is not None and self.step < DAY and DAY % self.step == 0

    def averaged(self, series: Floats, averaging: Averaging) -> tuple[Floats, Times]:
        """From (..., time, place), the period's values in the same form, and when they start."""
        values, starts = series, self.starts
        if self.divide_days and averaging != "step" and (averaging, self.step) != ("hour", HOUR):
            values, starts = self._of_whole_days(series, averaging)
        within = slice(*np.searchsorted(starts, self.bounds))
        return values[..., within, :], starts[within]

    def _of_whole_days(self, series: Floats, averaging: Averaging) -> tuple[Floats, Times]:
        assert self.step and averaging != "step"
        first, last = self.starts[[0, -1]].astype("datetime64[D]")
        dates = np.arange(first, last + 1).astype("datetime64[ns]")
        shape = (*series.shape[:-2], round(len(dates) * DAY / self.step), series.shape[-1])
        if shape != series.shape:
            series, given = np.full(shape, np.nan, series.dtype), series
            series[..., ((self.starts - dates[0]) / SECOND // self.step).astype(int), :] = given
        values = series.swapaxes(-1, -2)
        if self.step > HOUR or HOUR % self.step:
            days = values.reshape(*values.shape[:-1], len(dates), -1)
            return of_enough(days, averaging, LEAST_SHARE).swapaxes(-1, -2), dates
        if self.step < HOUR:
            hours = values.reshape(*values.shape[:-1], 24 * len(dates), -1)
            values = of_enough(hours, "mean", LEAST_SHARE)
        if averaging == "hour":
            return values.swapaxes(-1, -2), dates[0] + np.arange(24 * len(dates)) * 3600 * SECOND
        return of_days(values, averaging, LEAST_SHARE).swapaxes(-1, -2), dates


def months_of(times: Times) -> Integers:
    """From 1 for January."""
    return times.astype("datetime64[M]").astype(int) % 12 + 1
