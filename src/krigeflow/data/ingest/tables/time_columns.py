"""Which columns give the time, and their cells joined into one text for each row."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from krigeflow.config.data import DataSection
from krigeflow.data.ingest.account import listed
from krigeflow.data.ingest.parse.dates import full_year
from krigeflow.data.ingest.parse.numbers import as_number
from krigeflow.data.ingest.table import Column, Table, combinations
from krigeflow.data.ingest.vocabulary import (
    kind,
    main_kind,
    mentions,
    month_number,
    names,
    rank,
    words,
)
from krigeflow.errors import CaseError, DataError

_CALENDAR = ("year", "month", "day", "ordinal")
_CLOCK = ("hour", "minute", "second")
UNIVERSAL = {"utc", "gmt"}
_OPENING = {"start", "begin", "from", "sample", "sampled", "sampling", "inizio", "debut", "inicio"}
_AFTERWARDS = {"analysis", "analysed", "analyzed", "updated", "modified", "change", "received"}
_SPAN = re.compile(r"(\d\d?:\d\d)\s*-\s*(\d\d?:\d\d)")

# By role: `date` for a whole date, with or without its clock, or else the parts.
Parts = dict[str, Column]


def find_time(table: Table, section: DataSection) -> Parts:
    """The columns that give the time, by role (date, year, hour, ...); empty if there are none."""
    if section.columns.time:
        return _named([table.require(n, "data.columns.time") for n in section.columns.time], table)
    parts = {role: found for role in _CALENDAR + _CLOCK if (found := _part(table, role))}
    date = _date_column(table, by_name="year" not in parts)
    in_parts = parts.keys() >= {"year", "month"}
    if date is not None and not (in_parts and (_preference(date)[0] or not _is_dated(date))):
        return {"date": date} | _clock_parts(date, table)
    if "year" in parts:
        return parts
    return {} if table.headed else _leading_parts(table)


def require_time(table: Table, section: DataSection) -> Parts:
    parts = find_time(table, section)
    if not parts:
        raise table.lacks("column that holds the time", "Name it in data.columns.time.")
    return parts


def join_parts(parts: Parts, first_year: int | None) -> Column:
    if list(parts) == ["date"]:
        return parts["date"]
    codes, rows = combinations(*(column.codes for column in parts.values()))
    cells = {
        role: [labels[code] for code in column.codes[rows].tolist()]
        for role, column in parts.items()
        for labels in [_clocks(column.labels) if role == "hour" else column.labels]
    }
    texts = [
        _joined(dict(zip(cells, row, strict=True)), first_year)
        for row in zip(*cells.values(), strict=True)
    ]
    lead = next(iter(parts.values()))
    name = " + ".join(column.name for column in parts.values())
    joined = pa.chunked_array([pa.array(texts, pa.string())])
    return Column(name, joined, lambda cell: lead.place(rows[cell]), codes)


def _named(columns: list[Column], table: Table) -> Parts:
    first = columns[0]
    if len(columns) == 1:
        if main_kind(first.sample) == "clock" and (date := _date_column(table, by_name=False)):
            return {"date": date, "hour": first}
        if names(first.name, "year") and _part(table, "month"):
            return {role: found for role in _CALENDAR + _CLOCK if (found := _part(table, role))}
        return {"date": first} | _clock_parts(first, table)
    roles = [next((r for r in _CALENDAR + _CLOCK if names(c.name, r)), "") for c in columns]
    if "year" in roles and "" not in roles and len(set(roles)) == len(roles):
        return dict(zip(roles, columns, strict=True))
    whole = _is_dated(first) or all(len(cell) > 4 for cell in first.sample)
    order = ("date", *_CLOCK) if whole else ("year", "month", "day", *_CLOCK)
    if len(columns) > len(order):
        raise CaseError(f"data.columns.time lists too many columns; at most: {', '.join(order)}.")
    return dict(zip(order, columns, strict=False))


def _part(table: Table, role: str) -> Column | None:
    for column in table.columns:
        # The second of two columns called MM holds minutes.
        if names(column.name, role) and not (role == "month" and names(column.name, "minute")):
            named_months = role == "month" and all(map(month_number, column.sample))
            whole = [re.fullmatch(r"\d{1,4}(\.0*)?", cell) is not None for cell in column.sample]
            short = 2 * sum(whole) > len(whole)
            clocks = role == "hour" and main_kind(column.sample) == "clock"
            if column.sample and (named_months or short or clocks):
                return column
    return None


def _is_dated(column: Column) -> bool:
    return main_kind(column.sample) == "date"


def _date_column(table: Table, by_name: bool) -> Column | None:
    """The likeliest column of dates, or None. With `by_name`, a fitting heading alone suffices."""

    def could_be(column: Column) -> bool:
        if main_kind(column.sample) != "number":
            return _is_dated(column) and not names(column.name, "station")
        timely = mentions(column.name, "date") or set(words(column.name)) & UNIVERSAL
        numbers = [cell for cell in column.sample if kind(cell) == "number"]
        return bool(timely) and all(re.match(r"\d{5}|\d\.\d+[eE]", cell) for cell in numbers)

    def is_compact(column: Column) -> bool:
        cells = [re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}", c) for c in column.sample]
        return bool(cells) and all(cells) and not mentions(column.name, "station", "label")

    # Past the first few, only a column's name makes it worth a look: there may be thousands.
    likely = [c for i, c in enumerate(table.columns) if i < 30 or mentions(c.name, "date")]
    found = [*filter(could_be, likely)]
    if by_name:
        found = found or [*filter(is_compact, likely)]
        found = found or [c for c in likely if names(c.name, "date") and c.sample]
        # Where the header is a row of station codes, its label stands over the dates.
        found = found or [*filter(_is_dated, likely[:1])]
    found.sort(key=_preference)
    rivals = [
        c for c in found if _preference(c) == _preference(found[0]) and c.sample != found[0].sample
    ]
    if rivals:
        raise DataError(
            f"{table.source} has several columns that could hold the time: "
            f"{listed(c.name for c in [found[0], *rivals])}. Name one in data.columns.time."
        )
    return found[0] if found else None


def _preference(column: Column) -> tuple[bool, bool, bool, float, bool]:
    """Sort key for date columns, lowest best.

    It favours the time of sampling over that of analysis, then UTC, then a plain heading or one
    that marks the start of the sample.
    """
    own, exact = set(words(column.name)), rank(column.name, "date")
    return (
        bool(own & _AFTERWARDS),
        not own & UNIVERSAL,
        exact is None and not own & _OPENING,
        float("inf") if exact is None else exact,
        not _is_dated(column),
    )


def has_clock(time: Parts) -> bool:
    timed = r"[ T](?!00:00(:00(\.0+)?)?$)\d\d?:\d\d|^\d{9}|^\d{5}[.,]0*[1-9]"
    dates = time["date"].sample if "date" in time else []
    return "hour" in time or any(re.search(timed, cell) for cell in dates)


def _clock_parts(date: Column, table: Table) -> Parts:
    """The columns that give the time of day, if `date` does not."""
    if has_clock({"date": date}):
        return {}
    others = [c for i, c in enumerate(table.columns) if i < 30 or mentions(c.name, "hour")]
    clocks = [c for c in others if c is not date and main_kind(c.sample) == "clock"]
    clocks = [c for c in clocks if mentions(c.name, "hour") or _follows(c, date, table)]
    if clocks:
        own = set(words(date.name))
        return {"hour": max(clocks, key=lambda column: len(own & set(words(column.name))))}
    parts = {role: found for role in _CLOCK if (found := _part(table, role))}
    hour = parts.get("hour") or next(
        (c for c in others if names(c.name, "hour") and c.sample), None
    )
    return {} if hour is None or hour is date or _is_dated(hour) else {"hour": hour} | parts


def _follows(column: Column, other: Column, table: Table) -> bool:
    return table.columns.index(column) == table.columns.index(other) + 1


def _leading_parts(table: Table) -> Parts:
    """The year, month, day and perhaps hour columns that open a headerless table, if any do."""
    parts = {}
    limits = {"year": (0, 2200), "month": (1, 12), "day": (1, 31), "hour": (0, 24)}
    for (role, (low, high)), column in zip(limits.items(), table.columns, strict=False):
        if not all(cell.isdecimal() and low <= int(cell) <= high for cell in column.labels):
            break
        parts[role] = column
    if "day" not in parts:
        return {}
    days = len(combinations(*(parts[role].codes for role in ("year", "month", "day")))[1])
    if days == len(table):
        parts.pop("hour", None)
    # A year that changes more often than the day is more likely the day.
    return parts if max(map(int, parts["year"].labels)) > 31 or _slow(parts) else {}


def _slow(parts: Parts) -> bool:
    changes = {role: (c.codes[1:] != c.codes[:-1]).sum() for role, c in parts.items()}
    return bool(changes["year"] <= changes["month"] < changes["day"])


def _clocks(labels: Sequence[str]) -> list[str]:
    """Times of day from clocks, spans, hours, hhmm or fractions of a day."""
    labels = [re.sub(r"(?i)^([\d:]+) ?(h|hrs|lst|uhr|[時时])$", r"\1", label) for label in labels]
    spans = [_SPAN.fullmatch(label) for label in labels]
    # Offsets from UTC look like spans, but there are at most two of them.
    if len({span[2] for span in spans if span}) > 2:
        return [span[1] if span else label for span, label in zip(spans, labels, strict=True)]
    numbers = [n if n is None or abs(n) < 1e6 else None for n in map(as_number, labels)]
    known = [number for number in numbers if number is not None]
    whole = all(number.is_integer() for number in known)
    sixtieths = all(re.fullmatch(r"\d\d?\.[0-5]\d", label) for label in labels if label)
    if not known or (sixtieths and max(known) > 1):
        return list(labels)
    if whole and 2 * sum(number > 24 for number in known) >= len(known):
        width = 4 if max(known) <= 2400 else 6
        return [
            t if n is None else f"{n:0{width}.0f}" for t, n in zip(labels, numbers, strict=True)
        ]
    per_unit = 1440 if not whole and max(known) <= 1 else 60
    return [
        label if n is None else "{:02}:{:02}".format(*divmod(round(n * per_unit), 60))
        for label, n in zip(labels, numbers, strict=True)
    ]


def _joined(cells: Mapping[str, str], first_year: int | None) -> str:
    whole = {role: re.sub(r"^(\d+)\.0*$", r"\1", cell) for role, cell in cells.items()}
    if "date" in cells:
        date = re.sub(r"[ T]00:00(:00(\.0+)?)?$", "", whole["date"])
        if re.fullmatch(r"\d{5}", date):
            date = _day_after("1899-12-30", int(date))
    elif not whole["year"].isdecimal():
        return " ".join(cells.values()).strip()
    else:
        year, month = full_year(whole["year"], first_year), whole.get("month", "1")
        date = f"{year}-{month_number(month) or month}-{whole.get('day', '1')}"
        ordinal = whole.get("ordinal") or whole.get("day", "")
        if not cells.keys() >= {"month", "day"} and ordinal.isdecimal():
            date = _day_after(f"{year:04}-01-01", int(ordinal) - 1)
    clock = cells.get("hour", "")
    if "minute" in cells and clock.endswith(":00"):
        clock = f"{clock.partition(':')[0]}:{whole['minute']:0>2}:{whole.get('second', ''):0>2}"
    return f"{date} {clock}".strip() if date else ""


def _day_after(origin: str, days: int) -> str:
    return str(np.datetime64(origin) + days)
