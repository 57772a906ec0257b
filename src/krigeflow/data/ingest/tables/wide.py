"""Wide tables: one column of values for each station, or for each time."""

import re
from calendar import monthrange
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import product

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.data.ingest.account import ReadingLog, counted, listed
from krigeflow.data.ingest.parse.dates import ORDERS, read_dates
from krigeflow.data.ingest.parse.qualifiers import is_mark
from krigeflow.data.ingest.parse.units import evident_unit
from krigeflow.data.ingest.records import UNFLAGGED, Records
from krigeflow.data.ingest.table import Column, Table, stack
from krigeflow.data.ingest.tables import roles
from krigeflow.data.ingest.tables.side_columns import affinity
from krigeflow.data.ingest.tables.station_table import StationTable
from krigeflow.data.ingest.tables.time_columns import Parts, has_clock, join_parts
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

_NUMBERED = re.compile(
    r"(.*?)[ _.]*(?<![\d:])(\d\d?)(?:[:.h]00(?::00)?|h|st|nd|rd|th)?(|[ _.]*[^\W\d]{2,})"
)
_YEAR = re.compile(r"(1[89]|20)\d\d")
_PERIODS = {"hour": (23, 25), "day": (28, 31), "month": (12, 12)}


@dataclass(frozen=True)
class WideLayout:
    """The value columns of a wide table, with a label and perhaps a flag column for each.

    `role` says what the labels are: station, date, month, day or hour. `months` is the year and
    month of each row, where a date stood for them.
    """

    role: str
    labels: list[str]
    values: list[Column]
    flags: Sequence[Column | None] = ()
    months: Parts | None = None


def over_times(spare: list[Column], time: Parts, section: DataSection) -> WideLayout | None:
    """The layout of a table with a column for each time, or None if it is not one.

    Its headings are such as H01 to H24, Rain01 to Rain31, Jan to Dec, or whole dates.
    """
    if not time:
        dated = [c for c in spare if kind(c.name) == "date" or _YEAR.fullmatch(c.name)]
        return WideLayout("date", [c.name for c in dated], dated) if len(dated) > 1 else None
    if has_clock(time):
        return None
    daily = time.keys() & {"date", "day", "ordinal"}
    period = "hour" if daily else "day" if "month" in time else "month"
    months = _months(time["date"], section) if "date" in time and _families(spare, "day") else None
    period = "day" if months else period
    if period == "hour" and ":" in "".join(next(iter(time.values())).sample):
        return None
    families = _families(spare, period)
    has_station = any(names(c.name, "station", "label", "lon", "x") for c in spare)
    asked = key(section.value or "")

    def heads_times(name: str) -> bool:
        if key(name) == period[0] or names(name, period) or ":" in families[name][1].name:
            return True
        # Stations may be numbered too, but then no column names a station.
        return (has_station or period == "month") and (not name or names(name, "value"))

    options = [name for name in families if asked and key(name) == asked]
    options = options if has_station or not section.stations or _ends_short(families) else []
    options = options or [*filter(heads_times, families)][:1]
    measured = [
        name
        for name, family in families.items()
        if len(families) == 1 or not _are_flags(name, family)
    ]
    # Under any other name, only a row's being a month shows that its columns are days.
    if not options and period == "day" and not any(key(c.name) == asked for c in spare):
        options = [name for name in measured if has_station or 31 in families[name]]
        options = options if has_station or not section.stations or _ends_short(families) else []
    if len(options) > 1:
        raise DataError(
            f"There is a column for each {period} of {listed(options)}. Name one in data.value."
        )
    if not options:
        return None
    values = families.pop(options[0])
    marks = [name for name in families if name not in measured]
    others = [name for name in measured if name != options[0]]
    marks = [m for m in marks if not any(key(name) and key(name) in key(m) for name in others)]
    marks.sort(key=lambda name: "q" not in key(name))
    flags = families[marks[0]] if marks else {}
    labels = [*map(str, values)]
    return WideLayout(period, labels, [*values.values()], [*map(flags.get, values)], months)


def _ends_short(families: dict[str, dict[int, Column]]) -> bool:
    """Whether the 31st column is often void where the 28th is not, as no station's would be."""

    def filled(column: Column) -> int:
        return int(column.test(lambda text: kind(text) == "number" and text[:3] != "-99").sum())

    return any(filled(own[31]) < 0.8 * filled(own[28]) for own in families.values() if 31 in own)


def _are_flags(name: str, family: dict[int, Column]) -> bool:
    cells = [cell for column in family.values() for cell in column.sample]
    few = len(key(name)) == 1 and len({*cells}) < 5
    return few or roles.is_flag(name) or key(name).endswith("flag") or main_kind(cells) != "number"


def _months(date: Column, section: DataSection) -> Parts | None:
    """The year and the month, if every date is the first of one, or every date the last."""
    texts = [re.sub(r"[ T]00:00[:.0]*$", "", text) for text in date.labels]
    texts = [re.sub(r"^((?:19|20)\d\d)(\d\d)$", r"\1-\2", text) for text in texts]
    for order, shift in product([section.date_order] if section.date_order else ORDERS, (0, 1)):
        days = read_dates(texts, order, section.first_year)[0]
        if all(
            (day + timedelta(shift)).day == 1 if day else not t
            for day, t in zip(days, texts, strict=True)
        ):
            return {
                part: date.relabelled([str(getattr(day, part, "")) for day in days])
                for part in ("year", "month")
            }
    return None


def _families(columns: list[Column], period: str) -> dict[str, dict[int, Column]]:
    """Sets of numbered headings that fill a period, by the words around the number."""
    found: dict[str, dict[int, Column]] = {}
    spellings: dict[str, str] = {}
    for column in columns:
        if period == "month" and (month := month_number(column.name)):
            found.setdefault("", {})[month] = column
        elif match := _NUMBERED.fullmatch(_without_unit(column)):
            name = f"{match[1]} {match[3].strip(' _.')}".strip()
            found.setdefault(spellings.setdefault(key(name), name), {})[int(match[2])] = column
    fewest, most = _PERIODS[period]
    return {
        prefix: family
        for prefix, family in found.items()
        if len(family) >= fewest and max(family) <= most and 1 in family
    }


def with_station_line(table: Table, stations: StationTable | None) -> Table:
    """The table with any unlabelled line of listed stations, each over its several columns."""
    if stations is None or "station" in table.above:
        return table
    for labels in table.labels_above:
        texts = {i: text for i, column in enumerate(table.columns) if (text := labels.get(column))}
        texts = {i: t for i, t in texts.items() if t != texts.get(i - 1) and not names(t)}
        grouped = len(texts) > 1 and len(table.columns) - min(texts) >= 2 * len(texts)
        if grouped and stations.lists([*texts.values()], by_code=True).mean() >= 0.5:
            return replace(table, above=table.above | {"station": texts})
    return table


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

    def flags_of(value: Column) -> list[Column]:
        own = [c for c in table.columns if c in values or c in about]
        if len(table.above.get("station", {})) > 1 and not section.columns.flag:
            own = [c for c in own if table.stated("station", c) == table.stated("station", value)]
        return roles.flag_columns(replace(table, columns=own), value, section)

    flags = [flags_of(column) if about else [] for column in values]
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
    value = value and bare_name(value)
    if len(data) == len(table.above["station"]) and not (value and table.find(value)):
        return data
    quantities = {key(bare_name(c.name)): bare_name(c.name) for c in reversed(data)}
    if key(value or "") not in quantities:
        # A heading that only adds words to another says something about that one.
        stems = tuple(f"{name} " for name in quantities.values())
        data = [column for column in data if not bare_name(column.name).startswith(stems)]
        quantities = {key(bare_name(c.name)): bare_name(c.name) for c in data}
    if key(value or "") not in quantities and len(quantities) > 1:
        raise DataError(
            f"{table.source} has several quantities for its stations: "
            f"{listed(dict.fromkeys(bare_name(c.name) for c in data))}. Name one in data.value."
        )
    return [c for c in data if len(quantities) == 1 or key(bare_name(c.name)) == key(value or "")]


def _if_it_exists(date: str) -> str:
    """Every row has a column for the 31st, whatever a short month holds there."""
    parts = re.fullmatch(r"(\d{4})-(0?[1-9]|1[0-2])-(\d\d)", date)
    return "" if parts and int(parts[3]) > monthrange(int(parts[1]), int(parts[2]))[1] else date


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
        time = {role: column.take(rows) for role, column in (layout.months or time).items()}
        time[layout.role] = headings(layout.labels)
    if layout.role == "day":
        dates = join_parts(time, section.first_year)
        time = {"date": dates.relabelled([*map(_if_it_exists, dates.labels)])}
    flags = {}
    if first := next(filter(None, layout.flags), None):
        absent = Column.constant("", UNFLAGGED, length, table.source)
        name = f"{first.name} and its like"
        flags["flag"] = replace(stack([flag or absent for flag in layout.flags]), name=name)
    stated = [c.unit or evident_unit(table.stated("units", c)) for c in layout.values]
    stated = stated if any(stated) else [table.stated("units_mentioned", layout.values[0])] * count
    units = headings(stated) if any(stated) else roles.units_in_flags(flags.values())
    if units is not None:
        found.setdefault("units", units)
    return replace(records, roles=found, flags=flags), time
