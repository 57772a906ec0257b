"""A table as records, whether it has a row for each value or a column for each station or time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from krigeflow.config.data import DataSection
from krigeflow.data.ingest.account import ReadingLog, listed
from krigeflow.data.ingest.parse.units import evident_unit
from krigeflow.data.ingest.records import Records
from krigeflow.data.ingest.table import Column, Table
from krigeflow.data.ingest.tables import roles, wide
from krigeflow.data.ingest.tables.column_uses import with_spare, without_ignored
from krigeflow.data.ingest.tables.position_notes import position_notes
from krigeflow.data.ingest.tables.side_columns import SideColumns
from krigeflow.data.ingest.tables.station_table import StationTable
from krigeflow.data.ingest.tables.time_columns import Parts, find_time, join_parts, require_time
from krigeflow.data.ingest.tables.time_completion import completed
from krigeflow.data.ingest.tables.time_zones import stated_zone
from krigeflow.data.ingest.tables.undated import undated_column
from krigeflow.data.ingest.vocabulary import bare_name, key, main_kind, names, words

_SERIES = ("station", "lon", "lat", "x", "y")


def to_records(
    table: Table,
    section: DataSection,
    stations: StationTable | None,
    covariates: Sequence[str],
    log: ReadingLog,
) -> Records:
    table, ignored = without_ignored(table, section)
    table = wide.with_station_line(table, stations)
    known = wide.headed_by_stations(table, stations, section.value)
    timed = [*map(table.find, section.columns.time or ())]
    known = {column: name for column, name in known.items() if column not in timed}
    # A station may be called HH or Nord, and a value min, without being an hour or a coordinate.
    taken = {c for c in known if 2 * len(known) >= len(table.columns)}
    taken |= set(filter(None, [table.find(section.value or "")]))
    others = [column for column in table.columns if column not in taken]
    time = find_time(replace(table, columns=others) if others else table, section)
    spare = [column for column in table.columns if column not in time.values()]
    layout = wide.over_times(spare, time, section)
    if layout is None:
        time = time or _time_or_none(table, section)
    else:
        spare = [column for column in spare if column not in {*layout.values, *layout.flags}]
    station = _station_column(table, [c for c in spare if c not in taken], section, stations)
    if station is None and layout is None and not time:
        # In a survey no id repeats, so a plain `id` or `name` is that of the place.
        station = roles.named_for([c for c in spare if c not in taken and c.sample], "label")
    named = {name: c for name in [*section.where, *covariates] if (c := table.find(name))}
    if layout is None:
        series = [station] if station else [*roles.position_columns(table, section).values()]
        busy = {*series, *known, *taken, *named.values()}
        time = completed(time, [c for c in spare if c not in busy], series, log)
        spare = [column for column in spare if column not in time.values()]
    if station is None and layout is None and time:
        layout = wide.over_stations(table, spare, known, section, stations, log)
    found: dict[str, Column] = {}
    if layout is None or layout.role != "station":
        found = roles.position_columns(replace(table, columns=spare), section)
        found |= {"station": station} if station else _from_title(table, found, stations)
        heights = [c for c in covariates if names(c, "altitude") and "altitude" in table.above]
        named = {name: _stated(table, "altitude") for name in heights} | named
    if not found.keys() & {"crs", "coordinate_units"}:
        found |= position_notes(replace(table, columns=spare or table.columns), {})
    used = {*found.values(), *named.values(), *taken, *time.values()}
    used |= {*layout.values} if layout else set()
    spare = [column for column in spare if column not in used]
    about = {
        "parameter": _parameter_column(table, spare, section),
        "zone": stated_zone(
            table, time, spare, section, log, bool(layout and layout.role == "hour")
        ),
        "units": table.find(section.columns.units or ""),
    }
    if layout is not None:
        about["units"] = about["units"] or roles.named_for(spare, "units")
        about["limit"] = table.find(section.columns.limit or "") or roles.named_for(spare, "limit")
    found |= {role: c for role, c in about.items() if c is not None and c not in taken}
    records = Records(found, named, source=table.source)
    uses = dict.fromkeys(ignored, "ignored") | {c.name: "time" for c in time.values()}
    if layout is None:
        records, elsewhere = _long(records, table, time, section, log)
        time = time or {"date": undated_column(len(table), table.source)}
        uses |= {column.name: "about another value" for column in elsewhere}
    else:
        rest = [column for column in spare if column not in found.values()]
        marks = SideColumns(table, layout.values[0], [], None, False, section).qualifiers()
        near = SideColumns(table, layout.values[0], rest, None, False, section)
        found |= {"limit_units": own} if (own := near.units_of(found.get("limit"))) else {}
        records = replace(records, roles=found, qualifiers={key(c.name): c for c in marks})
        uses |= {column.name: "value" for column in layout.values}
        uses |= {column.name: "flag" for column in layout.flags if column}
    records = with_spare(records, table.columns, uses, section, log)
    if layout is not None:
        records, time = wide.melt(records, time, layout, table, section)
    log.detect("layout", f"a column for each {layout.role}" if layout else "a row for each value")
    return replace(records, roles={**records.roles, "time": join_parts(time, section.first_year)})


def _parameter_column(table: Table, spare: list[Column], section: DataSection) -> Column | None:
    """The column that says which quantity a row holds: by `data.value`, or by its heading."""
    options = [*spare, *filter(None, map(table.find, section.where))]
    entry = section.value if section.value and not table.find(section.value) else None
    return (entry and roles.holding(options, entry)) or roles.named_for(options, "parameter")


def require_times(table: Table, section: DataSection) -> None:
    """Raise an error for a table that has times neither in a column nor as its headings."""
    if wide.over_times(table.columns, {}, section) is None:
        require_time(table, section)


def require_times_or_places(table: Table, section: DataSection) -> None:
    """As `require_times`, but a table that places each of its rows may be an undated survey."""
    placed = roles.position_columns(table, section).keys() & {"lon", "x"}
    named = section.columns.station or any(names(c.name, "station", "label") for c in table.columns)
    if section.survey is False or not (placed or (named and (section.stations or section.areas))):
        require_times(table, section)


def _time_or_none(table: Table, section: DataSection) -> Parts:
    """The time among all columns but the value's. Only a survey may lack one."""
    require_times_or_places(table, section)
    value = table.find(section.value or "")
    return find_time(replace(table, columns=[c for c in table.columns if c is not value]), section)


def _station_column(
    table: Table, spare: list[Column], section: DataSection, stations: StationTable | None
) -> Column | None:
    given = section.columns.station
    # The name may be that of the station table's column, beside a column for each station.
    if given and (table.find(given) or not (stations and stations.table.find(given))):
        return table.require(given, "data.columns.station")
    spare = [
        column for column in spare if column.sample and not roles.is_nitric_oxide(column, table)
    ]
    known = [column for column in spare if names(column.name, "station")]
    weak = [column for column in spare if names(column.name, "label")]
    if stations is not None:
        texts = [c for c in spare[:30] if main_kind(c.sample) == "text"]
        shared = [c for c in spare[:30] if stations.table.find(c.name) and not names(c.name)]
        worded = [c for c in spare[:30] if {*words(c.name)} & {"station", "site", "well"}]
        worded = [c for c in worded if any(names(word, "label") for word in words(c.name))]
        # Running numbers match by chance, so any code goes before them.
        for codes, group in product((True, False), (known, weak, texts, worded, shared)):
            listed = [c for c in group if stations.lists(sorted({*c.sample}), codes).mean() >= 0.5]
            if listed:
                return roles.named_for(listed, "station") or listed[0]
    # A plain `id` that never repeats numbers the rows.
    repeating = (column for column in weak if len(column.labels) <= len(column) / 2)
    return roles.named_for(known, "station") or next(repeating, None)


def _stated(table: Table, role: str) -> Column:
    text = table.stated(role, table.columns[-1]).removesuffix(" m")
    return Column.constant(f"{role} in the title", text, len(table), f"{table.source}, title")


def _from_title(
    table: Table, found: dict[str, Column], stations: StationTable | None
) -> dict[str, Column]:
    """Station id and any position of a single-series file, from its title lines or file name."""
    if found.keys() & {"lon", "x"}:
        return {}
    pair = next((p for p in (("lon", "lat"), ("x", "y")) if table.above.keys() >= set(p)), ())
    options = [*table.above.get("station", {}).values(), table.stem]
    name = options[0]
    if stations is not None:
        name = next(filter(None, map(stations.id_within, options)), stations.only_id() or name)
    station = Column.constant("the title or the file's name", name, len(table), table.source)
    return {"station": station} | {role: _stated(table, role) for role in pair}


def _long(
    records: Records, table: Table, time: Parts, section: DataSection, log: ReadingLog
) -> tuple[Records, list[Column]]:
    """The records with the value and its side columns, and the side columns of other values."""
    found = dict(records.roles)
    used = {*time.values(), *found.values(), *records.named.values()}
    stated = (section.columns.qualifier, section.columns.limit, section.columns.sd)
    value = roles.value_column(
        table, section, {*used, *filter(None, (table.find(n or "") for n in stated))}
    )
    if any(column.name == f"{value.name} (2)" for column in table.columns):
        log.warn(
            f"Several columns are called {value.name}, and the first was read. For the "
            f"second, set data.value to '{value.name} (2)'."
        )
    timeless = replace(table, columns=[c for c in table.columns if c not in time.values()])
    flags = roles.flag_columns(timeless, value, section) if value in timeless.columns else []
    sd, units = roles.sd_column(table, value, section), roles.units_column(table, value)
    # A column that `where` picks from may still mark non-detects.
    taken = {*time.values(), *found.values(), value, sd, units}
    series = next((found[role] for role in _SERIES if role in found), None)
    shared = "parameter" in found
    near = SideColumns(
        table, value, [c for c in table.columns if c not in taken], series, shared, section
    )
    if section.valid is None:
        flags += near.omissions()
    units = _units(near, units, flags, log)
    limit = near.limit()
    about = {
        "value": value,
        "sd": sd,
        "units": units,
        "limit": limit,
        "limit_units": near.units_of(limit)
        or (table.titled("limit_units") if limit and not limit.unit else None),
        "sd_units": near.units_of(sd),
    }
    variable = bare_name(value.name) if value.unit else value.name
    return replace(
        records,
        roles={role: column for role, column in about.items() if column} | found,
        flags={key(flag.name): flag for flag in flags},
        qualifiers={key(column.name): column for column in near.qualifiers()},
        variable=variable if table.headed else "",
    ), near.elsewhere


def _units(
    near: SideColumns, column: Column | None, flags: list[Column], log: ReadingLog
) -> Column | None:
    """The value's units, from the nearest place that states them. One that differs is named."""
    table, value = near.table, near.value
    title = table.stated("units", value)
    title = evident_unit(title) or (title if "/" in title else "")
    mentioned = table.stated("units_mentioned", value)
    alone = bool(title or mentioned) and near.alone

    def constant(name: str, text: str) -> Column | None:
        return Column.constant(name, text, len(table), table.source) if text else None

    heading, titled = constant("the heading", value.unit), constant("the title", title)
    units = column or heading or titled or roles.units_in_flags(flags) or near.units()
    units = units or constant("the title", mentioned * alone)
    used = [*dict.fromkeys(map(evident_unit, units.labels))] if units else []
    used = [*filter(None, used or [evident_unit(near.section.units or "")])]
    for other in (
        heading,
        titled if alone else None,
        None if units else constant("the title", mentioned),
    ):
        if other and other is not units and used and other.labels[0] not in used:
            log.warn(
                f"The unit of {value.name} was taken to be {listed(used)}, though {other.name} "
                f"says {other.labels[0]}. Write the right one in its heading, and no other."
            )
    return units
