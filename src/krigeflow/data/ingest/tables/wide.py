"""Wide tables: one column of values for each station, or for each time."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.data.ingest.account import ReadingLog, counted, listed
from krigeflow.data.ingest.parse.qualifiers import is_mark
from krigeflow.data.ingest.parse.units import evident_unit
from krigeflow.data.ingest.records import UNFLAGGED, Records
from krigeflow.data.ingest.table import Column, Table, stack
from krigeflow.data.ingest.tables import roles
from krigeflow.data.ingest.tables.side_columns import affinity
from krigeflow.data.ingest.tables.station_table import StationTable
from krigeflow.data.ingest.tables.time_columns import Parts, join_parts
from krigeflow.data.ingest.vocabulary import (
    bare_name,
    key,
    kind,
    main_kind,
    month_number,
    names,
    words,
)
from krigeflow.errors import DataError

_NUMBERED = re.compile(r"([^\d]*?)[ _.]*(\d\d?)(?:[:.h]00(?::00)?|h)?")
_YEAR = re.compile(r"(1[89]|20)\d\d")
_PERIODS = {"hour": (23, 25), "day": (28, 31), "month": (12, 12)}


@dataclass(frozen=True)
class WideLayout:
    """The value columns of a wide table, with a label and perhaps a flag column for each.

    `role` says what the labels are: station, date, month, day or hour.
    """

    role: str
    labels: list[str]
    values: list[Column]
    flags: Sequence[Column | None] = ()


def over_times(spare: list[Column], time: Parts) -> WideLayout | None:
    """The layout of a table with a column for each time, or None if it is not one.

    Its headings are such as H01 to H24, D01 to D31, Jan to Dec, or whole dates.
    """
    if not time:
        dated = [c for c in spare if kind(c.name) == "date" or _YEAR.fullmatch(c.name)]
        return WideLayout("date", [c.name for c in dated], dated) if len(dated) > 1 else None
    if "hour" in time or any(":" in cell for cell in next(iter(time.values())).sample):
        return None
    daily = time.keys() & {"date", "day", "ordinal"}
    period = "hour" if daily else "day" if "month" in time else "month"
    families = _families(spare, period)
    has_station = any(names(c.name, "station", "label", "lon", "x") for c in spare)

    def heads_times(prefix: str) -> bool:
        if prefix == period[0] or names(prefix, period) or ":" in families[prefix][1].name:
            return True
        # Stations may be numbered too, but then no column names a station.
        return (has_station or period == "month") and (not prefix or names(prefix, "value"))

    prefix = next(filter(heads_times, families), None)
    if prefix is None:
        return None
    values = families.pop(prefix)
    flags = next(iter(families.values()), {})
    return WideLayout(period, [*map(str, values)], [*values.values()], [*map(flags.get, values)])


def _families(columns: list[Column], period: str) -> dict[str, dict[int, Column]]:
    """Sets of numbered headings that fill a period, by what stands before the number."""
    found: dict[str, dict[int, Column]] = {}
    for column in columns:
        if period == "month" and (month := month_number(column.name)):
            found.setdefault("", {})[month] = column
        elif match := _NUMBERED.fullmatch(column.name):
            found.setdefault(key(match[1]), {})[int(match[2])] = column
    fewest, most = _PERIODS[period]
    return {
        prefix: family
        for prefix, family in found.items()
        if len(family) >= fewest and max(family) <= most and 1 in family
    }


def headed_by_stations(
    table: Table, stations: StationTable | None, value: str | None
) -> dict[Column, str]:
    """The columns whose heading names a listed station, each with that name."""
    if stations is None or not table.headed:
        return {}

    def listed_as(spelling: Callable[[Column], str]) -> dict[Column, str]:
        ids = [spelling(column) for column in table.columns]
        found = zip(table.columns, ids, stations.lists(ids), strict=True)
        return {column: name for column, name, known in found if known}

    # A heading may also hold what is measured, or the X that R puts before a number.
    shared = Counter(word for c in table.columns for word in set(words(bare_name(c.name))))
    common = [word for word, count in shared.items() if count >= max(2, len(table.columns) - 1)]
    extras = "|".join(map(re.escape, [value] if value else common)) or "^$"
    added = re.compile(rf"(?i)^X(?=\d)|^({extras})[\W_]+|[\W_]+({extras})$")
    plain = listed_as(_without_unit) | listed_as(lambda column: column.name)
    found = plain or listed_as(lambda column: added.sub("", _without_unit(column)))
    if found and not roles.are_running([*found.values()]):
        return found
    # Above or below a header of running numbers, another line may give the stations' codes.
    lines = [listed_as(labels.__getitem__) for labels in table.labels_above]
    lines = [own for own in lines if stations.lists([*own.values()], by_code=True).all()]
    best = max(lines, key=len, default={})
    distinct = len({*best.values()}) == len(best) > 1 and not table.above.get("station")
    if distinct and not roles.are_running([*best.values()]):
        return best
    return found


def _without_unit(column: Column) -> str:
    return bare_name(column.name) if column.unit else column.name


def over_stations(
    table: Table,
    spare: list[Column],
    known: dict[Column, str],
    section: DataSection,
    stations: StationTable | None,
    log: ReadingLog,
) -> WideLayout | None:
    """The layout of a table with a column for each station, or None if it is not one.

    `known` is the result of `headed_by_stations`.
    """
    about = [c for c in spare if roles.is_flag(c.name) or names(c.name, "units", "parameter")]
    data = [c for c in spare if c in known or not (c in about or roles.is_index(c))]
    marks_of = {
        own: column.relabelled(["<" if is_mark(text) else text for text in column.labels])
        for column in data
        if column not in known and main_kind(column.sample) == "text"
        for own in known
        if affinity(column.name, own.name) and any(map(is_mark, column.labels))
    }
    value = table.find(section.value) if section.value else None
    if len(table.above.get("station", {})) > 1:
        values = _under_titles(table, data, section.value)
        labels = [table.stated("station", column) for column in values]
    elif value is not None and value not in known:
        return None
    elif stations and not table.headed:
        values = [column for column in spare if column not in about]
        if len(values) < 2:
            return None
        labels = stations.in_order(len(values), table.source)
        log.warn(
            f"The data have no header, so their columns were taken to be the stations of "
            f"{stations.name} in that order: {listed(labels, 15)}. If not, set data.header."
        )
    elif known or any(len(table.above.get(role, {})) > 1 for role in ("lon", "x")):
        values = [c for c in data if c in known or main_kind(c.sample) not in ("text", "clock")]
        labels = [known.get(c) or _without_unit(c) for c in values]
    else:
        return None
    marks = replace(table, columns=[c for c in table.columns if c in values or c in about])
    flags = [roles.flag_columns(marks, c, section) if about else [] for c in values]
    flags = [[flag for flag in own if flag not in known] for own in flags]
    flags = [
        own or [*filter(None, [marks_of.get(c)])] for own, c in zip(flags, values, strict=True)
    ]
    # In "Arese (MI)" the bracket is part of the name, and no unit.
    values = [
        replace(c, unit="") if known.get(c) == c.name != bare_name(c.name) else c for c in values
    ]
    return (
        WideLayout("station", labels, values, [next(iter(own), None) for own in flags])
        if values
        else None
    )


def _under_titles(table: Table, data: list[Column], value: str | None) -> list[Column]:
    """The value columns of a table whose title lines name several stations.

    Each name stands over the first of its station's columns.
    """
    if len(data) == len(table.above["station"]) and not (value and table.find(value)):
        return data
    quantities = {key(bare_name(c.name)): bare_name(c.name) for c in reversed(data)}
    if key(value or "") not in quantities and len(quantities) > 1:
        raise DataError(
            f"{table.source} has several quantities for its stations: "
            f"{listed(dict.fromkeys(bare_name(c.name) for c in data))}. Name one in data.value."
        )
    return [c for c in data if len(quantities) == 1 or key(bare_name(c.name)) == key(value or "")]


def melt(
    records: Records, time: Parts, layout: WideLayout, table: Table, section: DataSection
) -> tuple[Records, Parts]:
    """A wide table in long form: the records and their time columns, with a row for each value."""
    count, length = len(layout.values), len(table)
    rows = np.tile(np.arange(length, dtype=np.int32), count)
    which = np.repeat(np.arange(count, dtype=np.int32), length)

    def headings(texts: Sequence[str]) -> Column:
        return Column.of("headings", texts, which, f"{table.source}, header")

    records = records.take(rows)
    found = {**records.roles, "value": replace(stack(layout.values), name=counted(count, "column"))}
    if layout.role == "station":
        found["station"] = headings(layout.labels)
        for role in table.above.keys() & {"lon", "lat", "x", "y"}:
            found[role] = headings([table.stated(role, column) for column in layout.values])
        time = {"date": join_parts(time, section.first_year).take(rows)}
    else:
        time = {role: column.take(rows) for role, column in time.items()}
        time[layout.role] = headings(layout.labels)
    flags = {}
    if first := next(filter(None, layout.flags), None):
        absent = Column.constant("", UNFLAGGED, length, table.source)
        name = f"{first.name} and its like"
        flags["flag"] = replace(stack([flag or absent for flag in layout.flags]), name=name)
    stated = [c.unit or evident_unit(table.stated("units", c)) for c in layout.values]
    units = headings(stated) if any(stated) else roles.units_in_flags(flags.values())
    if units is not None:
        found.setdefault("units", units)
    return replace(records, roles=found, flags=flags), time
