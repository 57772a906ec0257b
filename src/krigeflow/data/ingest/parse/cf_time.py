"""Times given as counts, such as days since 1970, in any calendar of the CF conventions."""

import re
import warnings

import numpy as np

from krigeflow.core.arrays import Floats, Times
from krigeflow.data.ingest.parse.dates import YEARS

REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
NO_TIME = np.datetime64("NaT", "ns")
_DAY_OF_1970 = 2440588
_FARTHEST = 9.1e9
# The grammar of UDUNITS: a date, then perhaps a clock, and only after a clock an offset.
_ORIGIN = re.compile(
    r"(?ia)(?:(-?\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?|(\d{4})(\d\d)(\d\d))"
    r"(?:[T ](?:(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?|(\d\d)(\d\d)(\d\d(?:\.\d*)?)?)"
    r"(?:(?: ?([-+])| )(\d\d?)(?::?([0-5]\d))?)?| ?\+00?:?00)?(?: ?(?:Z|UTC|GMT))?"
)


def read_origin(units: str) -> tuple[str, str, int]:
    """The step of CF `units`, their origin in full, and the seconds by which that leads UTC.

    cftime would pass over whatever part of an origin it does not understand.

    >>> read_origin("Hours since 1992-10-8 15 -6:00")
    ('hour', '1992-10-08 15:00:00.000000', -21600)
    """
    step, since, origin = " ".join(units.lower().split()).partition(" since ")
    if not since:
        raise ValueError(f"{units!r} is not of the form 'days since 2020-01-01'")
    match = _ORIGIN.fullmatch(origin)
    if match is None or int(match[14] or 0) > 14:
        raise ValueError(f"{origin!r} is not an origin such as '2020-01-01 00:00 -6:00'")
    year, month, day = (int(match[i] or match[i + 3] or 1) for i in (1, 2, 3))
    hour, minute, second = (float(match[i] or match[i + 3] or 0) for i in (7, 8, 9))
    offset = int(match[14] or 0) * 3600 + int(match[15] or 0) * 60
    full = f"{year:04}-{month:02}-{day:02} {hour:02.0f}:{minute:02.0f}:{second:09.6f}"
    return step.rstrip("s"), full, -offset if match[13] == "-" else offset


def from_counts(counts: Floats, units: str, calendar: str = "standard", slack: float = 0) -> Times:
    """Dates from counts in CF `units`, such as "days since 2020-01-01", in UTC.

    A real calendar's dates are converted to Gregorian. A model calendar's keep their year, month
    and day, and are NaT where no such date exists.

    `slack` is how far a count may be off through rounding. Raises `ValueError` for bad units.
    """
    import cftime

    step, origin, offset = read_origin(units)
    step, calendar = step or "second", calendar.lower()
    times = np.full(len(counts), NO_TIME)
    known = np.isfinite(counts)
    with warnings.catch_warnings():
        # cftime warns of origins before year 1, as that of Julian days is.
        warnings.simplefilter("ignore")
        if step in ("month", "year"):
            start = cftime.num2date(0, f"days since {origin}", calendar)
            months = counts[known] * (12 if step == "year" else 1)
            times[known] = _months_after(start, months) - np.timedelta64(offset, "s")
            return times
        start, following = cftime.num2date([0, 1], f"{step}s since {origin}", calendar)
        size = (following - start).total_seconds()
        whole_days = start.toordinal() - _DAY_OF_1970 if calendar in REAL_CALENDARS else 0
    into_day = start.hour * 3600 + start.minute * 60 + start.second + start.microsecond / 1e6
    seconds = counts[known] * size + (whole_days * 86400.0 + into_day)
    error = max(slack, _precision(counts[known])) * size
    seconds = _tidied(seconds, error) - offset
    if calendar not in REAL_CALENDARS:
        days, seconds = np.divmod(seconds, 86400)
        distinct, index = np.unique(days, return_inverse=True)
        midnight = f"days since {start.year}-{start.month}-{start.day}"
        labels = [_label(day) for day in cftime.num2date(distinct, midnight, calendar)]
        seconds = seconds + np.array(labels)[index]
    times[known] = _from_seconds(seconds)
    return times


def _precision(counts: Floats) -> float:
    """How far the counts may be off: 0.04167 days is an hour, rounded to five decimals."""
    spacing = float(np.spacing(np.abs(counts).max(initial=0.0)))
    for decimals in range(10):
        if (np.abs(np.round(counts, decimals) - counts) <= 2 * spacing).all():
            return spacing + (10.0**-decimals if decimals > 2 else 0)
    return spacing


def _tidied(seconds: Floats, error: float) -> Floats:
    """The seconds rounded to the coarsest step (1 h to 1 ms) that a rounding `error` explains."""
    for step in (3600, 60, 1, 1e-3):
        rounded = np.round(seconds / step) * step
        if (np.abs(rounded - seconds) <= max(min(error, step / 8), min(step / 100, 1e-4))).all():
            return rounded
    return np.round(seconds) if error > 0.1 else seconds


def _from_seconds(seconds: Floats) -> Times:
    held = np.abs(seconds) < _FARTHEST
    micro = np.round(np.where(held, seconds, 0) * 1e6).astype("datetime64[us]")
    return np.where(held, micro.astype("datetime64[ns]"), NO_TIME)


def _label(day: object) -> float:
    """Seconds from 1970 to the Gregorian date of the same name, if there is one."""
    try:
        return float(np.datetime64(str(day).split()[0], "s").astype(np.int64))
    except ValueError:
        return np.nan


def _months_after(start: object, months: Floats) -> Times:
    first = np.datetime64(str(start).replace(" ", "T"), "s")
    month = first.astype("datetime64[M]") + np.floor(months + 1e-6).astype(np.int64)
    begins, ends = (edge.astype("datetime64[s]").astype(np.int64) for edge in (month, month + 1))
    into_month = (first - first.astype("datetime64[M]")).astype(np.int64)
    into_month = np.minimum(into_month, ends - begins - 86400 + into_month % 86400)
    share = np.round(months - np.floor(months + 1e-6), 5)
    inside = np.isin(month.astype("datetime64[Y]").astype(int) + 1970, YEARS)
    return _from_seconds(np.where(inside, begins + into_month + share * (ends - begins), np.nan))
