"""Columns of any heading that complete a date: an hour or a clock time."""

import re
from collections.abc import Sequence

from krigeflow.data.ingest.account import ReadingLog
from krigeflow.data.ingest.table import Column, count_combinations, varies_within
from krigeflow.data.ingest.tables.time_columns import Parts, has_clock
from krigeflow.data.ingest.vocabulary import key, main_kind

_DATE_WORDS = re.compile(r"date|datum|data|fecha|day|dt$")
_TIME_WORDS = re.compile(r"time|clock|zeit|tijd|hhmm|hour|heure|hora|tm$|hr$")
_HOUR_NAMES = {"h", "uur", "uhr", "godzina", "godz", "tunti", "timme", "klo", "saat"}
_OF_SAMPLING = re.compile(r"(sampl|collect|obs|meas|start|begin|local|log|read)\w*|utc|gmt|lst|")
_DIGITS = re.compile(r"([01]?\d|2[0-4])([.h]?[0-5]\d(\.?[0-5]\d)?|h|\.0)?|\d\d?")


def completed(time: Parts, spare: list[Column], series: Sequence[Column], log: ReadingLog) -> Parts:
    """The time with the column that gives its time of day, if it lacks one and there is one.

    `series` are the columns that tell stations apart.
    """
    if not time.keys() & {"date", "day", "ordinal"} or has_clock(time):
        return time
    digits = [c for c in spare if c.sample and all(map(_DIGITS.fullmatch, c.sample))]
    clocks = [c for c in spare if main_kind(c.sample) == "clock"]
    clocks += [c for c in digits if "h" in c.sample[0]]
    lead = next(iter(time.values()))
    named = [c for c in clocks + digits if _names_the_clock(c.name, lead.name)]
    short = [c for c in digits if key(c.name) in _HOUR_NAMES]
    # A bare 24 may be a duration, and `h` a height, unless it tells a day's rows apart.
    sure = [c for c in named if max(map(len, c.sample)) > 2] + [c for c in short if c in clocks]
    if sure:
        return time | {"hour": sure[0]}
    clocks += named
    dated = [column.codes for column in (*series, *time.values())]
    gains = {c: gain for c in digits if (gain := _hours_in_a_day(c) / 2)}
    gains |= dict.fromkeys(clocks + [c for c in short if c.repeats or len(c) < 100], 1)
    days = count_combinations(*dated) if gains else 0
    fitting = [c for c, gain in gains.items() if count_combinations(*dated, c.codes) > gain * days]
    if len(fitting) == 1:
        return time | {"hour": fitting[0]}
    for column in (c for c in fitting or clocks if varies_within(c, None)):
        parts = ", ".join(repr(own.name) for own in (*time.values(), column))
        log.warn(
            f"Column {column.name} seems to hold times of day, and was not used. If they are those "
            f"of the values, set data.columns.time to [{parts}]; if not, list it in "
            "data.columns.ignore."
        )
    return time


def _names_the_clock(heading: str, date: str) -> bool:
    """Whether the heading is to a clock what `date` is to a date, as LOGTIME is to LOGDATE."""
    rest, count = _TIME_WORDS.subn("", key(heading))
    paired = rest == _DATE_WORDS.sub("", key(date)) or _OF_SAMPLING.fullmatch(rest)
    return bool(count and paired)


def _hours_in_a_day(column: Column) -> int:
    """How many hours the column holds, if they divide a whole day evenly; else 0."""

    def whole(texts: list[str]) -> bool:
        return all(t.isdecimal() and (int(t) <= 24 or t.endswith("00")) for t in texts)

    if not (whole(column.sample) and whole(column.labels)):
        return 0
    found = sorted({int(label) for label in column.labels})
    hours = [number / 100 for number in found] if found[-1] > 24 else found
    step = 24 / len(hours)
    even = all(hour == hours[0] + i * step for i, hour in enumerate(hours))
    return len(hours) if even and len(hours) > 3 and hours[0] <= step else 0
