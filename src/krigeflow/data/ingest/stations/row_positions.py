"""Where each row was measured: its station's id and its position on the plane."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Booleans, Floats, Integers
from krigeflow.core.coordinates import Frame
from krigeflow.data.ingest.account import UNUSED, ReadingLog, counted, listed
from krigeflow.data.ingest.chunked import looked_up
from krigeflow.data.ingest.records import COORDINATES, NOTES, Kept, Records
from krigeflow.data.ingest.station_ids import tidy
from krigeflow.data.ingest.stations.position_checks import check_positions
from krigeflow.data.ingest.stations.positions import (
    Placement,
    describe_placement,
    doubtful_heights,
    stated_length_unit,
)
from krigeflow.data.ingest.stations.systems import StatedSystems
from krigeflow.data.ingest.table import Column, combinations
from krigeflow.errors import DataError


@dataclass(frozen=True)
class RowPositions:
    """The sites, or distinct pairs of id and position; `index` gives the site of each kept row.

    An id is an index into `names`, which is empty where the data have none. `written` is in the
    data's own system, and `plane` in metres.
    """

    index: Integers
    ids: Integers
    names: list[str]
    written: Floats
    plane: Floats
    frame: Frame
    length_unit: str


def find_positions(
    records: Records, section: DataSection, kept: Kept, log: ReadingLog
) -> RowPositions:
    station = records.roles.get("station")
    systems = StatedSystems.of(records.roles, section.crs or records.crs, kept.rows, log)
    columns = _coordinate_columns(replace(records, crs=systems.crs), section, log)
    unit = stated_length_unit(records.roles.get("coordinate_units"))
    crs = systems.crs or ("EPSG:4326" if unit == "degree" else None)
    placement = Placement.of(columns, crs, unit)
    # Most data repeat a few positions, so each combination of cells is read once.
    ids = station.codes if station else np.zeros(len(records), np.int32)
    cells = columns | {role: records.roles[role] for role in NOTES if role in records.roles}
    index, rows = combinations(ids, *(c.codes for c in cells.values() if not _beside(c, station)))
    needed = kept.present(index, len(rows))
    own = {role: column.take(rows) for role, column in cells.items()}
    written = placement.read(own, section, needed)
    nowhere = _at_nought(written, placement)
    written[nowhere] = np.nan
    written = systems.apply(written, own, placement, unit)
    ids = ids[rows]
    lost = (_fill_gaps(written, ids if station else None) | nowhere) & needed
    if lost.any():
        _report_lost(station, lost[index] & kept.rows, next(iter(columns.values())), kept, log)
    used = np.flatnonzero(needed & ~lost)
    used = used[np.lexsort(written[used].T[::-1])]
    lead = next(iter(own.values()))

    def name(site: int) -> str:
        label = station.labels[ids[used[site]]] if station else ""
        place = lead.place(used[site]).rpartition(", column")[0] or lead.place(used[site])
        return f"station {label} ({place})" if label else place

    written = written[used]
    check_positions(written, placement, name, log)
    if "z" in columns and not section.columns.z and np.ptp(written[:, -1]) == 0:
        del columns["z"]
        placement, written = Placement.of(columns, crs, unit), written[:, :-1]
    frame = placement.frame(written, section)
    plane = placement.project(frame, written)
    if not np.isfinite(plane).all():
        stray = name(int(np.isfinite(plane).all(axis=1).argmin()))
        raise DataError(f"The position of {stray} is off the map. Check it, and data.projection.")
    describe_placement(placement, columns, log)
    if "z" in columns:
        log.use(columns["z"].name, "z")
    _warn_of_assumptions(placement, columns, crs, unit, log)
    renumbered = np.zeros(len(rows), np.int32)
    renumbered[used] = np.arange(len(used))
    names = [tidy(label) for label in station.labels] if station else []
    site = kept.close_up(looked_up(renumbered, index))
    return RowPositions(site, ids[used], names, written, plane, frame, unit)


def _beside(column: Column, station: Column | None) -> bool:
    """Whether `column` and `station` both come from the station table, so the id fixes the cell."""
    return station is not None and column.rows is not None and column.rows is station.rows


def _coordinate_columns(
    records: Records, section: DataSection, log: ReadingLog
) -> dict[str, Column]:
    columns = {role: records.roles[role] for role in COORDINATES if role in records.roles}
    for role in COORDINATES:
        name = getattr(section.columns, role)
        if name and role not in columns:
            raise DataError(
                f"Neither the data nor data.stations have a column {name!r} of coordinates, with "
                f"its counterpart. Correct data.columns.{role}."
            )
    if not columns.keys() & {"lon", "x"}:
        idle = [name for name, purpose in log.columns.items() if purpose == UNUSED]
        raise DataError(
            f"No coordinates were found in {records.source}"
            f"{f' or {section.stations}' if section.stations else ''}. Name their columns in "
            "data.columns (lon and lat, or x and y), or give a table of stations in data.stations. "
            f"Columns that were not used: {listed(idle, 30) or 'none'}."
        )
    if {"lon", "x"} <= columns.keys():
        raise DataError(
            "Some files give longitude and latitude and others x and y. Give all coordinates in "
            "one table, in data.stations."
        )
    # Beside map coordinates, z is more often the ground's height than a third dimension.
    on_site = "x" in columns and (section.crs or records.crs) in (None, "local")
    if not (section.columns.z or on_site or records.solid):
        columns.pop("z", None)
    return columns


def _at_nought(written: Floats, placement: Placement) -> Booleans:
    """Databases write an unknown position as nought, nought. A blank may mean "as above"."""
    nought = (written[:, :2] == 0).all(axis=1)
    rest = np.abs(written[~np.isnan(written).any(axis=1) & ~nought, :2]).max(axis=1, initial=0)
    return nought & (placement.source is not None and len(rest) > 0 and rest.min() > 10)


def _fill_gaps(written: Floats, ids: Integers | None) -> Booleans:
    """Fill in missing coordinates from the station's only position; flag rows still without."""
    lost = np.isnan(written).any(axis=1)
    if ids is not None and lost.any():
        known = pd.DataFrame(written[~lost]).assign(id=ids[~lost]).drop_duplicates()
        single = known.drop_duplicates("id", keep=False).set_index("id")
        written[lost] = single.reindex(ids[lost]).to_numpy()
        lost = np.isnan(written).any(axis=1)
    return np.asarray(lost)


def _report_lost(
    station: Column | None, rows: Booleans, lead: Column, kept: Kept, log: ReadingLog
) -> None:
    whose = f"station {listed(sorted(station.counts(rows)))}" if station else "no station"
    where = lead.place(int(rows.argmax()))
    if rows.sum() == kept.rows.sum():
        raise DataError(f"No value has coordinates ({whose}; see {where}). Fill them in.")
    count = kept.drop(rows, "no coordinates")
    log.warn(f"Left out for want of coordinates: {counted(count, 'value')} of {whose} ({where}).")


def _warn_of_assumptions(
    placement: Placement, columns: Mapping[str, Column], crs: str | None, unit: str, log: ReadingLog
) -> None:
    if doubtful_heights(placement, columns, unit):
        name = columns["z"].name
        compound = ", or give data.crs a vertical part, as in EPSG:2263+6360" * bool(
            placement.source
        )
        log.warn(
            f"The coordinates are in feet, but nothing gives the unit of {name}, which was taken "
            f"to be metres. Rename it {name}_ft or {name}_m{compound}."
        )
    if crs is None and placement.source is None and not (unit or columns["x"].unit):
        log.warn(
            "The coordinates have no stated system, and were taken to be a site's own, in metres. "
            "Set data.crs: `local` if that is right, EPSG:4326 if they are degrees, or their code."
        )
    elif crs is not None and "lon" in columns and placement.source != crs:
        log.warn(f"The coordinates are longitude and latitude, so data.crs ({crs}) was not used.")
