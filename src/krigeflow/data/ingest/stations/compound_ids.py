"""Stations whose id runs over several columns, such as state, county and site."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from krigeflow.core.arrays import Integers
from krigeflow.data.ingest.account import ReadingLog
from krigeflow.data.ingest.records import Records
from krigeflow.data.ingest.table import (
    Column,
    combinations,
    count_combinations,
    joined_columns,
    varies_within,
)
from krigeflow.data.ingest.tables.station_table import StationTable
from krigeflow.data.ingest.vocabulary import MISSING_WORDS, is_region

_FLAT = ("lon", "lat", "x", "y")


def complete_ids(
    records: Records, stations: StationTable | None, log: ReadingLog
) -> tuple[Records, StationTable | None]:
    """The records and the table with whole ids, where one column alone does not fix the place."""
    station = records.roles.get("station")
    if station is None or not records.spare:
        return records, stations
    if stations is None:
        parts = _by_own_positions(records, station)
    else:
        parts, stations = _by_table(records, station, stations)
    if not parts:
        return records, stations
    for part in parts:
        log.columns[part.name] = "station"
    spare = {name: column for name, column in records.spare.items() if column not in parts}
    roles = {**records.roles, "station": _joined([*parts, station])}
    return replace(records, roles=roles, spare=spare), stations


def _by_own_positions(records: Records, station: Column) -> list[Column]:
    places = [records.roles[role] for role in _FLAT if role in records.roles]
    if not any(varies_within(column, station) for column in places):
        return []
    # A row with no position says nothing of where its station is.
    rows = np.flatnonzero(~np.all([column.test(_is_nowhere) for column in places], axis=0))
    if not len(rows):
        return []
    place = combinations(*(column.codes[rows] for column in places))[0]
    ids, time = station.take(rows), records.roles["time"].codes[rows]
    # One that was moved is never in two places at once, and keeps its id.
    twice = count_combinations(ids.codes, time, place) > count_combinations(ids.codes, time)
    if not twice and not all(re.fullmatch(r"\d{0,4}", label) for label in station.labels):
        # Only a short number is likely to be given out again in the next county.
        return []
    options = {
        column.take(rows): column
        for column in records.spare.values()
        if is_region(column.name) or (twice and column.repeats)
    }
    parts = _fixing(ids, [*options], place)
    # Nor is a region that is merely left blank in some rows another one.
    filled = np.all([part.test(bool) for part in parts], axis=0)
    if parts and not filled.all():
        codes = ids.codes[filled], place[filled]
        parts = parts if filled.any() and count_combinations(*codes) > len({*codes[0]}) else []
    return [options[part] for part in parts]


def _is_nowhere(text: str) -> bool:
    return (
        text.casefold() in MISSING_WORDS or re.fullmatch(r"[-0.,]+|-?999[9.0]*", text) is not None
    )


def _by_table(
    records: Records, station: Column, stations: StationTable
) -> tuple[list[Column], StationTable]:
    regions = [column for column in records.spare.values() if is_region(column.name)]
    pairs = {c: own for own in records.spare.values() if (c := stations.table.find(own.name))}
    ids = stations.key_column or stations.table.find(station.name)
    if ids is None or not (ids.ids.match(station.labels) >= 0).any():
        # The table may hold the whole id in one column.
        for parts in ([c for c in regions if c.sample and c.sample[0].isdecimal()], regions):
            if parts and stations.lists(_joined([*parts, station]).labels).mean() > 0.5:
                return parts, stations
        return [], stations
    places = [column.codes for role, column in stations.positions.items() if role in _FLAT]
    needed = _fixing(ids, list(pairs), combinations(*places)[0]) if places else []
    # The table may list only one of the stations that share a number in the data.
    theirs = [
        c
        for c, own in pairs.items()
        if c in needed or (own in regions and varies_within(own, station))
    ]
    if not theirs:
        return [], stations
    whole = _joined([*theirs, ids])
    return [pairs[c] for c in theirs], replace(stations, key_column=whole)


def _fixing(ids: Column, options: list[Column], place: Integers) -> list[Column]:
    """The fewest of `options` that fix the place together with `ids`; none if no choice does."""

    def fixes(parts: list[Column]) -> bool:
        codes = [column.codes for column in (ids, *parts)]
        return count_combinations(*codes) == count_combinations(*codes, place)

    if not options or fixes([]) or not fixes(options):
        return []
    # A state's code belongs to the id even where these data would do without it.
    coded = [c for c in options if is_region(c.name) and re.search(r"(?i)code|fips", c.name)]
    parts = list(options)
    for column in sorted(options, key=lambda c: (is_region(c.name), -len(c.labels))):
        if column not in coded and fixes(rest := [own for own in parts if own is not column]):
            parts = rest
    return parts


def _joined(columns: Sequence[Column]) -> Column:
    return joined_columns(columns, "-")
