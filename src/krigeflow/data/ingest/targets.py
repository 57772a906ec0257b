"""The places and times at which a case asks for predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from krigeflow.config.data import Columns, DataSection, time_zone
from krigeflow.core.arrays import Floats, Integers, Times
from krigeflow.core.clock import SECOND
from krigeflow.data.extents import along_screens
from krigeflow.data.ingest.account import ReadingLog, counted, listed, stamp
from krigeflow.data.ingest.covariates import column_values
from krigeflow.data.ingest.formats.files import read_table
from krigeflow.data.ingest.parse.times import UNREADABLE, read_stamps
from krigeflow.data.ingest.parse.zones import Zoning, with_zones
from krigeflow.data.ingest.reading import Conventions, read_files
from krigeflow.data.ingest.records import END
from krigeflow.data.ingest.remote.arpa_files import ZONE
from krigeflow.data.ingest.station_ids import IdIndex
from krigeflow.data.ingest.stations.network import JOINT
from krigeflow.data.ingest.stations.positions import Placement
from krigeflow.data.ingest.stations.systems import StatedSystems
from krigeflow.data.ingest.supports import screen_lengths, screen_middles, support_columns
from krigeflow.data.ingest.table import Table
from krigeflow.data.ingest.tables.roles import named_for, position_columns
from krigeflow.data.ingest.tables.time_columns import find_time, has_clock, join_parts, require_time
from krigeflow.data.ingest.tables.time_zones import stated_zone
from krigeflow.data.ingest.vocabulary import main_kind, names
from krigeflow.data.observations import Observations
from krigeflow.errors import DataError


@dataclass(frozen=True, eq=False)
class TargetRows:
    """Prediction points: `coordinates` (n, axes) in metres on the plane, and `times` (n,).

    `rows` is the user's table as text, in its order. `covariates` holds an (n,) array for each
    requested covariate that the table has or that is known at every target, with NaN where one
    that varies in time is left blank. `station` is each target's, or -1.
    """

    rows: pd.DataFrame
    coordinates: Floats
    times: Times
    covariates: Mapping[str, Floats]
    station: Integers | None = None
    duration: Floats | None = None
    extent: Floats | None = None

    def __len__(self) -> int:
        return len(self.times)

    @classmethod
    def placed_in_time(
        cls,
        rows: pd.DataFrame,
        coordinates: Floats,
        times: Times | None,
        covariates: Mapping[str, Floats],
        station: Integers,
        data: Observations,
        conventions: Conventions,
        duration: Floats | None = None,
        extent: Floats | None = None,
    ) -> "TargetRows":
        """A survey's targets need no `times`. Each is then predicted once for every survey."""
        if times is not None:
            times = _at_surveys(times, data, conventions) if data.is_survey else times
            return cls(rows, coordinates, times, covariates, station, duration, extent)
        each = np.repeat(np.arange(len(rows)), len(data.times))
        rows, times = rows.iloc[each], np.tile(data.times, len(rows))
        if len(data.times) > 1:
            rows = rows.assign(time=[*map(stamp, times)])
        own = {name: values[each] for name, values in covariates.items()}
        extent = None if extent is None else extent[each]
        return cls(rows, coordinates[each], times, own, station[each], None, extent)


def target_supports(
    table: Table,
    section: DataSection,
    data: Observations,
    conventions: Conventions,
    named: Integers,
) -> tuple[Floats | None, Floats | None]:
    """Their durations and extents, where the data have such and the targets the same columns.

    A target that is `named` by its station has that station's screen or area.
    """
    roles = {r: c for r, name in support_columns(section).items() if (c := table.find(name))}
    lengths, extent = None, None
    if END in roles and data.duration is not None:
        starts, ends = (
            target_times(replace(table, columns=[own]) if own else table, section, conventions)
            for own in (None, roles[END])
        )
        roles[END].refuse(ends < starts, "lies before the start of its span. Correct one of them.")
        lengths = (ends - starts) / SECOND + conventions.last_day
    if data.extent is not None and (named >= 0).any():
        extent = data.extent[named] * (named >= 0)[:, None, None]
    if data.extent is not None and roles.keys() >= {"top", "bottom"}:
        roles["z"] = screen_middles(roles["top"], roles["bottom"], section)
        own = screen_lengths(roles, section, data.frame, conventions.length_unit)
        extent = along_screens(np.nan_to_num(own))
    return lengths, extent


def with_all_stations(data: Observations) -> Observations:
    """With the secondaries' further stations after its own, so that a target may name them."""
    for own in (secondary.data for secondary in data.secondary.values()):
        new = ~np.isin(own.names, data.names)
        unknown = np.full(np.count_nonzero(new), np.nan)
        data = replace(
            data,
            names=np.r_[data.names, own.names[new]],
            coordinates=np.vstack([data.coordinates, own.coordinates[new]]),
            covariates={
                name: np.r_[
                    values, own.covariates[name][new] if name in own.covariates else unknown
                ]
                for name, values in data.covariates.items()
            },
            extent=None
            if data.extent is None
            else np.pad(data.extent, [(0, len(unknown)), (0, 0), (0, 0)]),
        )
    return data


def _at_surveys(times: Times, data: Observations, conventions: Conventions) -> Times:
    """A time belongs to a survey if it is no further from its middle than the survey took."""
    nearest = data.times[np.abs(times[:, None] - data.times).argmin(axis=1)]
    return np.where(np.abs(times - nearest) / SECOND <= conventions.survey_seconds, nearest, times)


def require_surveyed(targets: TargetRows, data: Observations) -> None:
    if (
        data.is_survey
        and data.duration is None
        and (other := ~np.isin(targets.times, data.times)).any()
    ):
        raise DataError(
            f"Target {other.argmax() + 1} is for {stamp(targets.times[other][0])}, but the data "
            f"can be mapped only when they were surveyed: {' and '.join(map(stamp, data.times))}. "
            "Correct the targets' times, or remove their time column."
        )


def read_targets(
    path: str | Path,
    section: DataSection,
    observations: Observations,
    covariates: Sequence[str] = (),
    conventions: Conventions | None = None,
) -> TargetRows:
    """Read prediction points from a table of times with coordinates or station ids.

    Columns are named as in the data. A target at a station inherits its covariates. Without their
    `conventions`, the measurements are read again to find them.
    """
    log, observations = ReadingLog(), with_all_stations(observations)
    check = _require_places if observations.is_survey else require_time
    table = read_table(Path(path), section, lambda own: check(own, _for(own, section)), log)
    if footer := log.dropped["footer"]:
        log.warn(f"{table.source} ends in {counted(footer, 'line')} with no target, left out.")
    conventions = conventions or _conventions(section, covariates)
    section = _for(table, section)
    timed = not observations.is_survey or (not observations.undated and find_time(table, section))
    times = target_times(table, section, conventions) if timed else None
    if observations.undated and any(main_kind(c.sample) == "date" for c in table.columns):
        log.warn(f"The data have no time, so the dates in {table.source} are not used.")
    coordinates = _coordinates(table, section, observations, conventions.length_unit)
    station = _stations(table, section, observations, coordinates)
    unplaced = np.isnan(coordinates).any(axis=1)
    coordinates[unplaced] = observations.coordinates[station[unplaced]]
    found = {}
    for name in covariates:
        column, known = table.find(name), observations.covariates.get(name)
        values = np.full(len(table), np.nan) if known is None else np.append(known, np.nan)[station]
        if column is not None:
            labels = observations.classes.get(name, ())
            own = column_values(name, column, labels, section, np.ones(len(table), bool), log)
            values = np.where(np.isnan(own), values, own)
            inherits = (station >= 0) & (name in observations.varying)
            column.refuse(
                np.isnan(values) & ~inherits, f"gives no {name} for this target. Fill it in."
            )
        if column is not None or not np.isnan(values).any():
            found[name] = values
    rows = pd.DataFrame({c.name: np.array(c.labels, object)[c.codes] for c in table.columns})
    supports = target_supports(
        table, section, observations, conventions, np.where(unplaced, station, -1)
    )
    return TargetRows.placed_in_time(
        rows, coordinates, times, found, station, observations, conventions, *supports
    )


def _require_places(table: Table, section: DataSection) -> None:
    named = section.columns.station or any(names(c.name, "station", "label") for c in table.columns)
    if not (named or position_columns(table, section)):
        raise table.lacks("coordinates or stations", "Name them as in the data.")


def _for(table: Table, section: DataSection) -> DataSection:
    """The section without the column names that this table does not use."""
    given = {
        role: names
        for role, names in section.columns.model_dump(exclude_none=True).items()
        if all(map(table.find, names if isinstance(names, list) else [names]))
    }
    if not given.keys() >= {"top", "bottom"}:
        given = {role: name for role, name in given.items() if role not in ("top", "bottom")}
    return section.model_copy(update={"columns": Columns(**given), "value": None})


def _conventions(section: DataSection, covariates: Sequence[str]) -> Conventions:
    """The date order, time zone and length unit of the measurements, found by reading them."""
    if section.needs_retrieval:
        return Conventions("dmy", Zoning(time_zone(ZONE), dates=bool(section.daily)))
    return read_files(section, covariates, ReadingLog(quiet=True), optional=covariates)[2]


def target_times(table: Table, section: DataSection, conventions: Conventions) -> Times:
    section = _for(table, section)
    parts, log = require_time(table, section), ReadingLog()
    spare = [column for column in table.columns if column not in parts.values()]
    hours = [column for column in spare if column.name in conventions.time_columns[1:]]
    if len(hours) == 1 and not has_clock(parts):
        parts["hour"] = hours[0]
    column = join_parts(parts, section.first_year)
    section = section.model_copy(
        update={"date_order": section.date_order or conventions.date_order}
    )
    stamps = read_stamps(column, section)
    if section.time_format and np.isnat(stamps.written).all():
        stamps = read_stamps(column, section.model_copy(update={"time_format": None}))
    column.refuse(np.isnat(stamps.written)[stamps.codes], UNREADABLE)
    every = np.ones(len(table), bool)
    stamps = with_zones(stamps, stated_zone(table, parts, spare, section, log), section, every, log)
    zoning = conventions.zoning
    if not (zoning.zone or zoning.stated or zoning.dates):
        column.refuse(
            (np.nan_to_num(stamps.offsets) != 0)[stamps.codes],
            "states an offset from UTC, but the data's zone is unknown. Set data.timezone.",
        )
    codes, times = zoning.apply(stamps, column, None, every, log)
    return times[codes]


def _coordinates(
    table: Table, section: DataSection, observations: Observations, unit: str
) -> Floats:
    """The targets' plane coordinates in metres, (n, axes); NaN in rows that give none."""
    frame, count = observations.frame, observations.coordinates.shape[1]
    crs = frame.source or "local"
    columns = position_columns(table, section.model_copy(update={"crs": crs}))
    if section.columns.top and section.columns.bottom:
        ends = (
            table.require(name, "data.columns")
            for name in (section.columns.top, section.columns.bottom)
        )
        columns["z"] = screen_middles(next(ends), next(ends), section)
    if not columns.keys() & {"lon", "x"}:
        return np.full((len(table), count), np.nan)
    if "lon" in columns and frame.source is None:
        raise table.lacks("x and y", "The data have a site's own coordinates, and so must targets.")
    if count < 3 and ("y" in columns or "lat" in columns or count == 1):
        columns.pop("z", None)
    placement = Placement.of(columns, crs, unit)
    if len(placement.roles) != count:
        raise table.lacks(f"{count} coordinates as the data have", "Name them as in the data.")
    every = np.ones(len(table), bool)
    systems = StatedSystems.of(columns, crs, every, ReadingLog(), overruled=False)
    written = systems.apply(placement.read(columns, section, every), columns, placement, unit)
    lead, given = columns[placement.roles[0]], ~np.isnan(written)
    lead.refuse(
        np.count_nonzero(given, axis=1) % count > 0, "lacks another coordinate. Fill it in."
    )
    plane = placement.project(frame, written)
    lead.refuse(
        given[:, 0] & ~np.isfinite(plane).all(axis=1),
        f"begins a position that does not exist in {placement.source}. Correct it.",
    )
    return np.where(given, plane, np.nan)


def _stations(
    table: Table, section: DataSection, observations: Observations, coordinates: Floats
) -> Integers:
    """Each target's station, by its coordinates or else by its id; -1 if it is at none."""
    known = pd.MultiIndex.from_arrays(observations.coordinates.T)
    station = known.get_indexer(pd.MultiIndex.from_arrays(coordinates.T))
    unplaced = np.isnan(coordinates).any(axis=1)
    if not unplaced.any():
        return station
    column = table.find(section.columns.station or "") or next(
        filter(None, (named_for(table.columns, role) for role in ("station", "label"))), None
    )
    if column is None:
        where = table.columns[0].place(int(unplaced.argmax())).rpartition(", column")[0]
        raise DataError(
            f"{where} gives neither coordinates nor a station. Name its columns as in the data; "
            f"they are now {listed(c.name for c in table.columns)}."
        )
    named = stations_named(column.labels, observations)[column.codes]
    column.refuse(
        unplaced & (named < 0),
        f"is not one of the stations with data ({listed(observations.names)}). "
        "Give its coordinates.",
    )
    return np.where(unplaced, named, station)


def stations_named(labels: Sequence[str], observations: Observations) -> Integers:
    """The index of the station that each id names, or -1. Any id of a merged station matches."""
    aliases = {
        alias: index
        for index, name in enumerate(observations.names.tolist())
        for alias in (*name.split(JOINT), name)
    }
    return np.array([*aliases.values(), -1])[IdIndex(list(aliases)).match(labels)]
