"""The times to map, and their division into periods: one file and one job each."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from krigeflow.config.kriging import KrigingSection, TimesSection
from krigeflow.core.arrays import Times
from krigeflow.core.clock import SECOND, UNDATED, Clock, StandardTime
from krigeflow.core.notes import Notes
from krigeflow.core.units import DAY, DURATION, HOUR, MONTH, WEEK, YEAR, format_quantity
from krigeflow.data.ingest.account import stamp
from krigeflow.data.observations import MOST_SURVEYS, Design
from krigeflow.errors import CaseError
from krigeflow.methods.training import needs_record

notes = Notes("maps")

MOST_TIMES = 5_000_000
MOST_SAMPLING_DATES = 60
DATE_LENGTH = len("2005-08-01")
ROUND_STEPS = (1, 10, 60, 600, HOUR, 3 * HOUR, 6 * HOUR, DAY, 2 * DAY, WEEK, MONTH, 3 * MONTH, YEAR)
UNITS = {"day": "D", "month": "M", "year": "Y"}
# The default period is the first whose limit the step between maps is under.
STEPS_UNDER = {"day": 300, "month": 6 * HOUR, "year": WEEK}


@dataclass(frozen=True, eq=False)
class Period:
    """The map `times` of one output file. `padded` adds any map time either side, for rates."""

    name: str
    times: Times
    padded: Times


class Timed(Protocol):
    """The time axis of observations, whether or not their values are loaded."""

    @property
    def times(self) -> Times: ...
    @property
    def clock(self) -> Clock: ...
    @property
    def design(self) -> Design: ...
    @property
    def standard_time(self) -> StandardTime: ...


def map_times(data: Timed, section: KrigingSection) -> Times:
    if len(data.times) > MOST_SURVEYS:
        return _asked_times(data, section)
    if section.lead:
        raise needs_record("kriging.lead", len(data.times))
    if data.times[0] == UNDATED and section.times != TimesSection():
        raise CaseError(
            "The data have no time, so they give one undated map. Remove kriging.times."
        )
    if not np.isin(times := _asked_times(data, section), data.times).all():
        raise CaseError(
            "kriging.times asks for other times, but the data can be mapped only when they were "
            f"surveyed: {' and '.join(map(stamp, data.times))}. Remove kriging.times."
        )
    return times


def _asked_times(data: Timed, section: KrigingSection) -> Times:
    local = data.standard_time
    if not isinstance(section.times, TimesSection):
        return np.unique([moment(text, local) for text in section.times])
    asked, regular = section.times, data.design == "regular"
    lead = np.timedelta64(round(section.lead or 0), "s")
    start = first_moment(asked.start, local) if asked.start else data.times[0]
    end = last_moment(asked.end, local) if asked.end else data.times[-1] + lead
    if asked.step is None and not regular and len(data.times) <= MOST_SAMPLING_DATES:
        times = data.times[(start <= data.times) & (data.times <= end)]
    else:
        clock = data.clock if regular and asked.step is None else _clock(start, end, asked)
        assert clock.step is not None
        first, last = clock.seconds(np.array([start, end])) / clock.step
        if last - first > MOST_TIMES:
            raise CaseError(
                f"kriging.times asks for {last - first:,.0f} times, against a limit of "
                f"{MOST_TIMES:,}. Check the unit of kriging.times.step."
            )
        times = clock.times(np.arange(np.floor(first), np.ceil(last) + 1) * clock.step)
        times = times[(start <= times) & (times <= end)]
    if section.lead and not asked.start:
        times = times[times >= data.times[0] + lead]
    if not len(times):
        first, last = data.times[[0, -1]].astype("datetime64[D]")
        raise CaseError(
            f"kriging.times holds no time to map; the data run from {first} to {last}. Correct its "
            "start and end, or give a step."
        )
    return times


def divide(times: Times, period: str, standard_time: StandardTime) -> list[Period]:
    if period == "auto":
        step = np.median(np.diff(times)) / SECOND if len(times) > 1 else np.inf
        period = next((name for name, limit in STEPS_UNDER.items() if step < limit), "all")
    names = np.full(len(times), "all")
    if period != "all" and times[-1] != UNDATED:
        local = standard_time.local(times)
        names = np.datetime_as_string(local.astype(f"datetime64[{UNITS[period]}]"))
    edges = [0, *(np.flatnonzero(names[1:] != names[:-1]) + 1), len(times)]
    return [
        Period(str(names[start]), times[start:stop], times[max(start - 1, 0) : stop + 1])
        for start, stop in pairwise(edges)
    ]


def _clock(start: np.datetime64, end: np.datetime64, asked: TimesSection) -> Clock:
    step = asked.step
    if step is None:
        wanted = max((end - start) / SECOND, 1) / MOST_SAMPLING_DATES
        step = next((step for step in ROUND_STEPS if step >= wanted), YEAR)
        spacing = "a month or more" if step >= MONTH else format_quantity(step, DURATION)
        notes.choice("Maps are %s apart, as the data have no regular step of their own.", spacing)
        if not asked.start:
            unit = "M" if step >= MONTH else "D" if step >= HOUR else "h"
            start = start.astype(f"datetime64[{unit}]").astype("datetime64[ns]")
    months = step / MONTH
    return Clock(start, step, calendar=months > 0.9 and abs(months - round(months)) < 1e-9)


def moment(text: str, standard_time: StandardTime) -> np.datetime64:
    """A time that states no offset is on the clock of the results."""
    import pandas as pd

    stamp = pd.Timestamp(text).as_unit("ns")
    if stamp.tz is None:
        return stamp.to_datetime64()
    return standard_time.stored(stamp.tz_convert(None).to_datetime64() + standard_time.ahead)


def first_moment(text: str, standard_time: StandardTime) -> np.datetime64:
    """The start of a span as a time; a bare date means the start of the data's own day."""
    time = moment(text, standard_time)
    return standard_time.stored(time) if len(text) == DATE_LENGTH else time


def last_moment(text: str, standard_time: StandardTime) -> np.datetime64:
    """The end of a span as a time; a bare date means the end of that day."""
    rest = np.timedelta64(1, "D") - np.timedelta64(1, "ms")
    return first_moment(text, standard_time) + rest * (len(text) == DATE_LENGTH)
