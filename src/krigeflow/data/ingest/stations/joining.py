"""Records completed from the table of stations."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Booleans, Integers
from krigeflow.core.coordinates import unwrapped
from krigeflow.data.ingest.account import UNUSED, ReadingLog, counted, listed
from krigeflow.data.ingest.chunked import looked_up
from krigeflow.data.ingest.parse.units import is_evident_unit
from krigeflow.data.ingest.records import NOTES, Kept, Records
from krigeflow.data.ingest.stations.positions import read_positions
from krigeflow.data.ingest.table import Column, Table, combinations, varies_within
from krigeflow.data.ingest.tables.column_uses import may_matter, purposes
from krigeflow.data.ingest.tables.roles import named_for
from krigeflow.data.ingest.tables.row_filters import matching_rows
from krigeflow.data.ingest.tables.station_table import StationTable, same_id
from krigeflow.data.ingest.tables.time_zones import zone_column
from krigeflow.data.ingest.vocabulary import names
from krigeflow.errors import DataError

# Coordinates that are merely rounded, or on another datum, differ by less.
_ROUNDED_DEGREES = 0.06


def join_stations(
    records: Records,
    stations: StationTable,
    section: DataSection,
    covariates: Sequence[str],
    kept: Kept,
    log: ReadingLog,
) -> Records:
    """The table's coordinates win over the data's own, unless it lacks some of the stations."""
    station = records.roles.get("station")
    placed = bool(records.roles.keys() & {"lon", "x"})
    table = stations.table
    wanted = [*section.where, *covariates]
    named = {n: c for n in wanted if n not in records.named and (c := table.find(n))}
    joined = None
    if station is not None:
        used = kept.present(station.codes, len(station.labels))
        joined = stations.join(station, used)
    if station is None or joined is None:
        own_ids = listed(station.counts(kept.rows)) if station else "they name none"
        problem = f"No column of {stations.name} holds the data's station ids ({own_ids})."
        if named or not placed:
            raise DataError(f"{problem} Check data.columns.station and data.columns.station_key.")
        log.warn(f"{problem} It was not used.")
        return records
    key_column, codes = joined
    stations.doubt_join(key_column, [station.labels[i] for i in np.flatnonzero(used)], log)
    log.detect("station table", f"{stations.name}, by column {key_column.name}")
    if (codes[used] < 0).any():
        if placed and not named:
            return records
        unlisted = (codes < 0)[station.codes]
        lost = station.counts(unlisted & kept.rows)
        kept.drop(unlisted, f"station not in {stations.name}")
        log.warn(
            f"Left out for want of a row in {stations.name}: {counted(len(lost), 'station')} "
            f"({listed(name or '(no id)' for name in sorted(lost))})."
        )
    ids, eligible = same_id(key_column), np.ones(len(table), bool)
    for name in (name for name in section.where if name in named):
        eligible &= matching_rows(named[name], section.where[name], name)
        passes = np.isin(codes, ids[eligible])[station.codes]
        kept.drop(~passes, f"{name} does not match data.where")
    # An id's first eligible row; the others must agree with it.
    row_of_id = np.zeros(len(key_column.labels), np.int32)
    row_of_id[ids[eligible][::-1]] = np.flatnonzero(eligible)[::-1]
    rows = looked_up(row_of_id[codes], station.codes)
    roles = {"station": key_column} | _about_values(stations.table, key_column, records, section)
    if stations.positions.keys() & {"lon", "x"}:
        excluded = np.isin(ids, key_column.ids.match(section.exclude))
        in_use = eligible & np.isin(ids, codes[used]) & ~excluded
        _require_one_place(stations, key_column, ids, in_use, section)
        _compare_places(records, stations, rows, kept, log)
        # What the data say of their own coordinates goes with them.
        gone = {"lon", "lat", "x", "y", *(NOTES if placed else stations.positions.keys() & NOTES)}
        records = replace(records, roles={r: c for r, c in records.roles.items() if r not in gone})
        _warn_of_zones(records, stations, in_use, section, log)
    roles |= {role: c for role, c in stations.positions.items() if role not in records.roles}
    uses = purposes(Records(roles, named), section)
    uses |= {c.name: "station" for c in table.columns if c.name in key_column.name.split(" + ")}
    for column in table.columns:
        log.use(f"{column.name} in {stations.name}", uses.get(column.name, UNUSED))
    # Only what is fixed for an id can be said of its values.
    spare = [c for c in table.columns if c.name not in uses and not names(c.name, "parameter")]
    spare = [c for c in spare if may_matter(c) and c.repeats and not varies_within(c, key_column)]
    return replace(
        records,
        spare={**{column.name: column.take(rows) for column in spare}, **records.spare},
        roles={**records.roles, **{role: column.take(rows) for role, column in roles.items()}},
        named={**records.named, **{name: column.take(rows) for name, column in named.items()}},
    )


def _about_values(
    table: Table, key_column: Column, records: Records, section: DataSection
) -> dict[str, Column]:
    """A registry of sensors may say what each measures, and in which unit."""
    found = {}
    if "sensor" in key_column.name.casefold():
        found["parameter"] = named_for(table.columns, "parameter")
    if section.columns.units:
        found["units"] = table.find(section.columns.units)
    elif (units := named_for(table.columns, "units")) and not varies_within(units, key_column):
        # A length there would be that of the coordinates or the heights.
        found["units"] = units if units.sample and all(map(is_evident_unit, units.sample)) else None
    return {role: c for role, c in found.items() if c is not None and role not in records.roles}


def _compare_places(
    records: Records, stations: StationTable, rows: Integers, kept: Kept, log: ReadingLog
) -> None:
    """Warn where the data's own degrees, which give way, are far from the table's."""
    station, pair = records.roles["station"], ("lon", "lat")
    if not all(
        "lon" in own and "lon_side" not in own for own in (records.roles, stations.positions)
    ):
        return
    some = combinations(station.codes)[1]
    some = some[kept.rows[some]]
    own, theirs = (
        read_positions({r: columns[r].take(picks) for r in pair}, None, np.zeros(len(some), bool))
        for columns, picks in ((records.roles, some), (stations.positions, rows[some]))
    )
    given = (own != 0).any(axis=1) & (np.abs(own) <= (360, 90)).all(axis=1)
    if (far := given & (np.abs(unwrapped(own - theirs)) > _ROUNDED_DEGREES).any(axis=1)).any():
        log.warn(
            f"The data place {listed(map(station.text, some[far]))} elsewhere than {stations.name} "
            "does, which was followed. Correct the one that is wrong."
        )


def _warn_of_zones(
    records: Records,
    stations: StationTable,
    in_use: Booleans,
    section: DataSection,
    log: ReadingLog,
) -> None:
    """A station's zone need not be that of its data, but several would put them out of step."""
    times = records.roles["time"].sample
    bare = any(re.search(r"[ T](?!00:00[:0.]*$)\d\d?:[\d:.]+$", cell) for cell in times)
    if bare and not section.timezone and "zone" not in records.roles:
        column = zone_column(stations.table.columns)
        if column and len(zones := [*filter(None, column.counts(in_use))]) > 1:
            log.warn(
                f"Column {column.name} of {stations.name} holds {listed(zones)}, and was not used. "
                "If each station keeps its own time, give the data a column of zones; if all keep "
                "one, set data.timezone."
            )


def _require_one_place(
    stations: StationTable,
    key_column: Column,
    ids: Integers,
    in_use: Booleans,
    section: DataSection,
) -> None:
    repeated = in_use & (np.bincount(ids[in_use], minlength=len(ids))[ids] > 1)
    if not repeated.any():
        return
    flat = {role: c for role, c in stations.positions.items() if role in ("lon", "lat", "x", "y")}
    places = read_positions(flat, section.decimal, repeated)
    first = np.zeros(len(ids), int)
    first[ids[repeated][::-1]] = np.flatnonzero(repeated)[::-1]
    same = np.isclose(places, places[first[ids]], rtol=1e-7, atol=0, equal_nan=True).all(axis=1)
    key_column.refuse(
        repeated & ~same,
        "is listed earlier with other coordinates. Keep one of the rows, choose it with "
        "data.where, or name the station in data.exclude.",
    )
