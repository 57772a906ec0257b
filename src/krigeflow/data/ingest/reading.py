"""From the files that a `data` section names to observations, with an account of every row."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from krigeflow.config.data import DataSection, time_zone
from krigeflow.config.kriging import Raster
from krigeflow.core.arrays import Integers, Times
from krigeflow.data.ingest.account import Account, ReadingLog, counted, listed, stamp
from krigeflow.data.ingest.chunked import looked_up
from krigeflow.data.ingest.covariates import ColumnCovariates, with_rasters
from krigeflow.data.ingest.daily import made_daily, with_adjoining_days
from krigeflow.data.ingest.formats.archives import require_few
from krigeflow.data.ingest.formats.files import measurement_sources
from krigeflow.data.ingest.free_product import product_section, with_free_product
from krigeflow.data.ingest.mixed_steps import with_coarser_means
from krigeflow.data.ingest.parse.flags import obey_flags, report_ignored
from krigeflow.data.ingest.parse.times import UNREADABLE, Stamps, on_the_step, read_stamps
from krigeflow.data.ingest.parse.values import read_values
from krigeflow.data.ingest.parse.zones import Zoning, outside_period, with_zones
from krigeflow.data.ingest.records import END, NONE_LEFT, Kept, Records, concatenate
from krigeflow.data.ingest.remote.arpa_files import with_arpa_conventions
from krigeflow.data.ingest.repeats import SortedValues, in_order
from krigeflow.data.ingest.stations.compound_ids import complete_ids
from krigeflow.data.ingest.stations.joining import join_stations
from krigeflow.data.ingest.stations.network import build_network
from krigeflow.data.ingest.stations.row_positions import find_positions
from krigeflow.data.ingest.supports import (
    extents,
    kept_spans,
    span_lengths,
    support_columns,
    told_apart,
    with_supports,
)
from krigeflow.data.ingest.surveys import Rounds, require_one_visit
from krigeflow.data.ingest.table import Column, Table
from krigeflow.data.ingest.tables import row_filters
from krigeflow.data.ingest.tables.layouts import require_times, require_times_or_places, to_records
from krigeflow.data.ingest.tables.station_table import StationTable
from krigeflow.data.ingest.tables.undated import drop_summaries, for_undated, is_undated
from krigeflow.data.ingest.unused import UnusedColumns
from krigeflow.data.ingest.vocabulary import MISSING_WORDS
from krigeflow.data.observations import MOST_SURVEYS, Observations
from krigeflow.errors import DataError

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Conventions:
    """How the data write their times and lengths, which also applies to targets."""

    date_order: str | None = None
    zoning: Zoning = Zoning()  # noqa: RUF009 (frozen)
    length_unit: str = ""
    time_columns: tuple[str, ...] = ()
    # How long the longest survey took, if its samples were given one time.
    survey_seconds: float = 0.0
    # What a span lasts beyond its stated end: a day, if that is its last day.
    last_day: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        zone = self.zoning.zone
        offset = zone.utcoffset(None).total_seconds() if isinstance(zone, timezone) else None
        zoning: dict[str, Any] = {
            "offset": offset,
            "stated": self.zoning.stated,
            "dates": self.zoning.dates,
        }
        zoning |= {"offsets": list(self.zoning.offsets)}
        return {name: own for name, own in vars(self).items() if name != "zoning"} | zoning

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], section: DataSection) -> "Conventions":
        zone = None if stored["offset"] is None else timezone(timedelta(seconds=stored["offset"]))
        name = with_arpa_conventions(section).timezone
        named = time_zone(name) if name and not section.daily else None
        zoning = Zoning(
            named or zone, stored["stated"], stored["dates"], (*stored.get("offsets", ()),)
        )
        seconds = (stored.get(key, 0.0) for key in ("survey_seconds", "last_day"))
        columns = tuple(stored["time_columns"])
        return cls(stored["date_order"], zoning, stored["length_unit"], columns, *seconds)


def read_observations(
    section: DataSection,
    covariates: Sequence[str] = (),
    rasters: Mapping[str, Raster] | None = None,
) -> tuple[Observations, Account]:
    """The section's data, and an account of how they were read.

    `covariates` names columns of numbers or classes. Any that has no column is read from its
    entry in `rasters`.
    """
    observations, account, _ = read_files(section, covariates, ReadingLog(), rasters or ())
    return with_rasters(observations, rasters or {}), account


def read_files(
    section: DataSection,
    covariates: Sequence[str],
    log: ReadingLog,
    optional: Collection[str] = (),
    only: Sequence[Path] = (),
) -> tuple[Observations, Account, Conventions]:
    section = with_arpa_conventions(section)
    section.files()
    if only:
        # A few files of a long record may look like a survey.
        section = section.model_copy(update={"survey": False})
    checks = [partial(check, section=section) for check in (require_times, require_times_or_places)]
    return interpret(
        measurement_sources(section, checks, log, only), section, covariates, log, optional
    )


def interpret(
    sources: Iterable["Table | xr.Dataset"],
    section: DataSection,
    covariates: Sequence[str],
    log: ReadingLog,
    optional: Collection[str] = (),
) -> tuple[Observations, Account, Conventions]:
    """The `optional` ones of the covariates need have no column."""
    stations = StationTable.read(section.stations, section) if section.stations else None
    named = [*covariates, *support_columns(section).values()]
    # In a list that is emptied, so that a large table's memory is freed once it has been read.
    held = [_gather(sources, section, stations, named, log)]
    of_product = product_section(held[0], section)
    again = held * bool(of_product)
    data, account, conventions = _observed(held, section, stations, covariates, log, optional)
    if of_product:
        of_product = of_product.model_copy(update={"projection": data.frame.crs})
        try:
            product = _observed(
                again, of_product, stations, covariates, ReadingLog(quiet=True), optional
            )[0]
        except DataError as error:
            if not str(error).startswith(NONE_LEFT):
                log.warn(f"The rows of free product could not be read, and are not used. {error}")
            return data, replace(account, warnings=tuple(log.warnings)), conventions
        data, account = with_free_product(data, account, product, section, log)
    return data, account, conventions


def _observed(
    held: list[Records],
    section: DataSection,
    stations: StationTable | None,
    covariates: Sequence[str],
    log: ReadingLog,
    optional: Collection[str],
) -> tuple[Observations, Account, Conventions]:
    records, named = held.pop(), [*covariates, *support_columns(section).values()]
    rows_read = len(records) + log.dropped.total()
    kept = Kept(len(records), log)
    if is_undated(records):
        section = for_undated(records, section)
        drop_summaries(records, kept)
    optional = [*optional, *support_columns(section).values()]
    records = _select(records, section, stations, named, optional, kept, log)
    placed = records.roles.keys() & {"lon", "x"}
    records = with_supports(records, section, log)
    if section.areas and not placed:
        section = section.model_copy(update={"crs": records.crs})
    variable = row_filters.one_quantity(records, section, kept)
    stamps = read_stamps(records.roles["time"], section)
    if not records.final and END not in records.roles:
        stamps = on_the_step(stamps, _series(records))
    stamps = with_zones(stamps, records.roles.get("zone"), section, kept.rows, log)
    zoning = Zoning.of(stamps, section)
    if section.start or section.end:
        outside = outside_period(stamps, with_adjoining_days(section), zoning)
        kept.drop(outside, "outside data.start to data.end")
    obey_flags(records, section, kept, log)
    values = read_values(records, section, kept, log)
    moments, times = _times(records, stamps, zoning, kept, log)
    sites = find_positions(records, section, kept, log)
    report_ignored(records, section, kept.rows, log)
    moments, number = map(kept.close_up, (moments, values.numbers))
    below = kept.close_up(values.below) if values.below.any() else values.below[: len(number)]
    sd = None if values.sd is None else kept.close_up(values.sd)
    if is_undated(records):
        require_one_visit(records, sites, section)
    first, last = times[[moments.min(), moments.max()]]
    lengths, last_day = None, 0.0
    if end := records.roles.get(END):
        dated = section.model_copy(update={"date_order": section.date_order or stamps.order})
        lengths, last_day = span_lengths(
            end, times[moments], sites.index, kept.rows, dated, zoning, log
        )
        lengths = kept_spans(lengths, section, log)
    regrouped = lengths is None and (section.survey is True or not records.final)
    if rounds := Rounds.find(sites, moments, times, section, log) if regrouped else None:
        rounds.announce(log)
        moments, times = rounds.index(times)[moments], rounds.middle
    fixed = lengths is not None or section.areas
    snapshots = rounds or fixed or (records.final and len(times) <= MOST_SURVEYS)
    network = build_network(sites, bool(first < last and not snapshots), log)
    extent = extents(records, section, network, kept.rows, sites.frame, sites.length_unit)
    if lengths is not None:
        moments, times = told_apart(network.station, moments, times, lengths)
    columns = _covariate_columns(records, covariates, variable)
    found = ColumnCovariates(columns, network, section, kept.rows, log)
    for role in ("value", "units", "sd", "station"):
        if role in records.roles:
            log.detect(f"{role} from", records.roles[role].name)
    hint = _repeats_hint(records)
    simulated = section.simulated or records.simulated
    timed = tuple(name for name, purpose in log.columns.items() if purpose == "time")
    took = float(rounds.seconds.max()) if rounds else 0.0
    conventions = Conventions(stamps.order, zoning, sites.length_unit, timed, took, last_day)
    ids = records.roles.get("station") if records.spare else None
    unused = UnusedColumns(
        records.spare, kept.rows, ids, network.station, moments, number, network.coordinates
    )
    del records, stamps, columns

    halved = np.where(below, number / 2, number) if below.any() else number
    value = number if section.non_detects == "full" else halved
    censored = section.non_detects == "censored" and below.any()
    limit = np.where(below, number, np.nan) if censored else None
    if limit is not None:
        # Half of a negative limit lies above it.
        value = np.fmin(value, limit)
    samples = in_order(
        SortedValues(network.station, moments, value, limit, sd, lengths),
        times,
        network.names,
        lambda rows: unused.explain_repeats(rows) or hint,
        log,
    )
    unused.warn(log)
    observations = Observations(
        network.names,
        network.coordinates,
        samples.station,
        looked_up(times, samples.moment),
        samples.value,
        samples.limit,
        frame=sites.frame,
        variable=section.arpa.pollutant if section.arpa else variable,
        units=values.units,
        moving=network.moving,
        simulated=simulated,
        sd=samples.sd,
        standard_time=zoning.standard_time(last),
        duration=samples.duration,
        extent=extent,
    )
    merged = len(number) - len(observations)
    observations = with_coarser_means(found.joined(observations, times, moments), section, log)
    account = Account(
        variable=observations.variable,
        units=values.units,
        stations=network.ids,
        values=len(number),
        first=stamp(first),
        last=stamp(last),
        mean=float(halved.mean()),
        minimum=float(halved.min()),
        maximum=float(halved.max()),
        non_detects=int(below.sum()),
        rows_read=rows_read,
        rows_kept=len(number),
        dropped=dict(log.dropped),
        merged=merged,
        observations=len(observations),
        simulated=simulated,
        detected=dict(log.detected),
        warnings=tuple(log.warnings),
        columns=dict(log.columns),
    )
    if section.daily:
        observations, account = made_daily(observations, account, section, zoning, log)
        conventions = replace(conventions, zoning=Zoning(dates=True))
    return observations, account, conventions


def _gather(
    sources: Iterable["Table | xr.Dataset"],
    section: DataSection,
    stations: StationTable | None,
    covariates: Sequence[str],
    log: ReadingLog,
) -> Records:
    parts, total = [], 0
    for source in sources:
        if isinstance(source, Table):
            parts.append(to_records(source, section, stations, covariates, log))
        else:
            from krigeflow.data.ingest.tables.netcdf_records import dataset_records

            parts.append(dataset_records(source, section, covariates, log))
        total += len(parts[-1])
        require_few("data.path", total)
    if 0 < len(undated := [*filter(is_undated, parts)]) < len(parts):
        raise DataError(
            f"{undated[0].source} has no column that holds the time, though other files have. Name "
            "it in data.columns.time, or narrow data.path."
        )
    return concatenate(parts)


def _select(
    records: Records,
    section: DataSection,
    stations: StationTable | None,
    covariates: Sequence[str],
    optional: Collection[str],
    kept: Kept,
    log: ReadingLog,
) -> Records:
    """Apply `where` and `exclude`, joining the table of stations on the way."""
    for name, wanted in section.where.items():
        if name in records.named:
            matching = row_filters.matching_rows(records.named[name], wanted, name)
            kept.drop(~matching, f"{name} does not match data.where")
    written = records.roles.get("station")
    records, stations = complete_ids(records, stations, log)
    unknown = row_filters.exclude(records.roles.get("station"), section.exclude, kept)
    if written is not records.roles.get("station"):
        unknown = row_filters.exclude(written, unknown, kept)
    if stations is not None:
        records = join_stations(records, stations, section, covariates, kept, log)
        unknown = row_filters.exclude(records.roles.get("station"), unknown, kept)
    if unknown:
        log.warn(f"data.exclude names stations that the data lack: {listed(unknown)}.")
    asked = {name: "the covariates" for name in covariates if name not in optional}
    asked |= dict.fromkeys(section.where, "data.where")
    absent = {name: setting for name, setting in asked.items() if name not in records.named}
    if section.columns.qualifier and not records.qualifiers:
        absent[section.columns.qualifier] = "data.columns.qualifier"
    for role in ("units", "sd", "limit"):
        if (given := getattr(section.columns, role)) and role not in records.roles:
            absent[given] = f"data.columns.{role}"
    for name, setting in absent.items():
        table = f" or {stations.name}" if stations else ""
        raise DataError(
            f"There is no column {name!r} in {records.source}{table}. Correct {setting}."
        )
    return records


def _times(
    records: Records, stamps: Stamps, zoning: Zoning, kept: Kept, log: ReadingLog
) -> tuple[Integers, Times]:
    """Each row's index into the sorted distinct times, and those times. Drops rows with no time."""
    column = records.roles["time"]
    timeless = np.isnat(stamps.written)
    if timeless.any() and (unread := looked_up(timeless, stamps.codes) & kept.rows).any():
        column.refuse(
            unread & ~column.test(lambda text: text.casefold() in MISSING_WORDS), UNREADABLE
        )
        count = kept.drop(unread, "no time")
        log.warn(
            f"Left out for want of a time in the ordinary calendar: {counted(count, 'value')}, "
            f"first at {column.place(int(unread.argmax()))}."
        )
    if is_undated(records):
        log.detect("time from", "no column, so the data are one undated survey")
    else:
        log.detect("time from", f"{column.name} ({stamps.style})")
        log.detect("time zone", str(zoning))
    codes, times = zoning.apply(stamps, column, _series(records), kept.rows, log)
    distinct, ranks = np.unique(times, return_inverse=True)
    return looked_up(ranks.astype(np.int32), codes), distinct


def _series(records: Records) -> Column | None:
    return next((records.roles[r] for r in ("station", "lon", "x") if r in records.roles), None)


def _covariate_columns(
    records: Records, covariates: Sequence[str], variable: str
) -> dict[str, Column]:
    """A covariate that is the measurement itself would seem to predict it perfectly."""
    columns = {name: records.named[name] for name in covariates if name in records.named}
    for name, column in columns.items():
        if column.name in (variable, records.roles["value"].name):
            raise DataError(
                f"The covariate {name} names the column {column.name}, which holds the "
                "measurements. Give it another name; a raster's own goes in its `variable`."
            )
    return columns


def _repeats_hint(records: Records) -> str:
    height = records.roles.get("z") or records.roles.get("depth")
    if height is not None:
        return f"If they are from different levels, set data.columns.z to {height.name}."
    return "If they are not repeated samples of one quantity, choose among them with data.where."
