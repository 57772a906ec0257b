"""What each value is a mean over: a span of time, a well's screen, or an area."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from krigeflow.config.data import DataSection
from krigeflow.config.further_data import SecondarySection
from krigeflow.core.arrays import Booleans, Floats, Integers, Times
from krigeflow.core.clock import SECOND
from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.core.units import DAY
from krigeflow.core.wording import duration
from krigeflow.data.extents import along_screens, within_area
from krigeflow.data.ingest.account import ReadingLog, listed
from krigeflow.data.ingest.parse.numbers import plain_numbers
from krigeflow.data.ingest.parse.times import UNREADABLE, read_stamps
from krigeflow.data.ingest.parse.zones import Zoning
from krigeflow.data.ingest.records import END, PIXEL, Records
from krigeflow.data.ingest.station_ids import IdIndex
from krigeflow.data.ingest.stations.network import JOINT, Network
from krigeflow.data.ingest.stations.positions import Placement
from krigeflow.data.ingest.table import Column
from krigeflow.data.ingest.vocabulary import MISSING_WORDS
from krigeflow.data.shapes import polygon_layer, read_polygons
from krigeflow.errors import DataError


def support_columns(section: DataSection) -> dict[str, str]:
    """The names of the columns that describe supports, by their roles."""
    return {r: name for r in (END, "top", "bottom") if (name := getattr(section.columns, r))}


def with_supports(records: Records, section: DataSection, log: ReadingLog) -> Records:
    """With those columns in their roles, and with any coordinates that follow from them."""
    roles = dict(records.roles)
    for role, name in support_columns(section).items():
        if name not in records.named:
            raise DataError(
                f"There is no column {name!r} in {records.source}. Correct data.columns.{role}."
            )
        roles[role] = records.named[name]
        log.columns[roles[role].name] = role
    if "top" in roles:
        roles["z"] = screen_middles(roles["top"], roles["bottom"], section)
    records = replace(records, roles=roles, solid=records.solid or "top" in roles)
    if section.areas and not roles.keys() & {"lon", "x"} and "station" in roles:
        return _at_centres(records, section.areas, section.crs)
    return records


def screen_middles(top: Column, bottom: Column, section: DataSection) -> Column:
    if top.unit and bottom.unit and top.unit != bottom.unit:
        raise DataError(f"{top.name} and {bottom.name} are in different units. Convert one.")
    middles = pa.array(np.mean(_ends(top, bottom, section), axis=0), from_pandas=True)
    name, unit = f"the middle of {top.name} and {bottom.name}", top.unit or bottom.unit
    return Column(name, pa.chunked_array([middles]), top.place, unit=unit)


def screen_lengths(
    roles: Mapping[str, Column], section: DataSection, frame: Frame, unit: str
) -> Floats:
    """Of each row, in metres."""
    scale = Placement.of({"z": roles["z"]}, frame.source, unit).scales[0]
    return np.abs(np.subtract(*_ends(roles["top"], roles["bottom"], section))) * scale


def span_lengths(
    end: Column,
    starts: Times,
    series: Integers,
    rows: Booleans,
    section: DataSection,
    zoning: Zoning,
    log: ReadingLog,
) -> tuple[Floats, float]:
    """In seconds, for the kept `rows`, which begin at `starts`; and what was added to each end.

    A value with no end is an instant.
    """
    stamps = read_stamps(end, section)
    blank = end.test(lambda text: not text or text.casefold() in MISSING_WORDS)
    end.refuse(np.isnat(stamps.written)[stamps.codes] & ~blank & rows, UNREADABLE)
    codes, times = zoning.apply(stamps, end, None, rows & ~blank, log)
    ends = times[codes][rows]
    lengths, early = (ends - starts) / SECOND, np.zeros(len(rows), bool)
    early[rows] = lengths < 0
    end.refuse(early, "lies before the start of its span. Correct one of them.")
    if zoning.dates and _includes_last_day(starts, ends, series):
        log.detect("spans", f"to the end of the day in {end.name}")
        return np.nan_to_num(lengths + DAY), DAY
    log.detect("spans", f"up to the moment in {end.name}")
    return np.nan_to_num(lengths), 0.0


def told_apart(
    station: Integers, moments: Integers, times: Times, lengths: Floats
) -> tuple[Integers, Times]:
    """A station's spans that start together but end apart are set a second apart in time."""
    keys, which = np.unique(np.column_stack([station, moments, lengths]), False, True, axis=0)
    opens = np.r_[True, (keys[1:, :2] != keys[:-1, :2]).any(axis=1)]
    later = np.arange(len(keys)) - np.flatnonzero(opens)[np.cumsum(opens) - 1]
    distinct, index = np.unique(times[moments] + later[which.ravel()] * SECOND, False, True)
    return index.astype(np.int32), distinct


def kept_spans(lengths: Floats | None, section: DataSection, log: ReadingLog) -> Floats | None:
    """Equal spans of a day or less are the steps of an ordinary record, and the maps share them."""
    if lengths is None or not lengths.any():
        return None
    short = lengths.max() <= DAY and lengths.min() >= 0.9 * lengths.max()
    if short and not isinstance(section, SecondarySection):
        log.detect("spans", f"each of {duration(lengths.max())}, as the maps are")
        return None
    return lengths


def extents(
    records: Records,
    section: DataSection,
    network: Network,
    rows: Booleans,
    frame: Frame,
    unit: str,
) -> Floats | None:
    """Those of the network's stations, whose values are in the kept `rows`."""
    if not (section.areas or records.roles.keys() & {"top", *PIXEL}):
        return None
    example = np.flatnonzero(rows)[np.unique(network.station, return_index=True)[1]]
    if "top" in records.roles:
        lengths = screen_lengths(records.roles, section, frame, unit)
        differs = np.zeros(len(rows), bool)
        differs[rows] = ~np.isclose(lengths[rows], lengths[example][network.station])
        records.roles["top"].refuse(
            differs, "gives a screen with the same middle as another, but not the same length."
        )
        return along_screens(lengths[example]) if lengths[example].any() else None
    if section.areas:
        shapes = _own_polygons(section.areas, network, frame)
    else:
        shapes = _pixels(records, example, frame)
    offsets = np.array([*map(within_area, shapes)]) - network.coordinates[:, None, :2]
    return np.pad(offsets, [(0, 0), (0, 0), (0, network.coordinates.shape[1] - 2)])


def _ends(top: Column, bottom: Column, section: DataSection) -> list[Floats]:
    """A well with only one end is a point."""
    first, last = (plain_numbers(c, section.decimal, np.ones(len(c), bool)) for c in (top, bottom))
    return [np.where(np.isnan(first), last, first), np.where(np.isnan(last), first, last)]


def _includes_last_day(starts: Times, ends: Times, series: Integers) -> bool:
    """Whether spans end on the day that they start, or on the day before the next one does."""
    order = np.lexsort((starts, series))
    gaps = ((starts[order][1:] - ends[order][:-1]) / SECOND)[np.diff(series[order]) == 0]
    following = np.sum(gaps == DAY) > max(int(np.sum(gaps == 0)), len(gaps) / 4)
    return bool(following or (starts == ends).any())


def _by_id(properties: list[Mapping[str, Any]], ids: list[str]) -> Integers:
    """Each id's polygon, by the property that holds the most of them; -1 where there is none."""
    keys = dict.fromkeys(key for own in properties for key in own)
    found = [IdIndex([str(own.get(key, "")) for own in properties]).match(ids) for key in keys]
    return max(found, key=lambda own: np.sum(own >= 0), default=np.full(len(ids), -1))


def _at_centres(records: Records, path: Path, crs: str | None) -> Records:
    """With each row at the centre of its station's polygon, in the file's own system."""
    import shapely

    layer, station = polygon_layer(path), records.roles["station"]
    centres = shapely.get_coordinates(shapely.centroid([shape for _, shape in layer.features]))
    polygon = _by_id([named for named, _ in layer.features], station.labels)
    station.refuse(polygon[station.codes] < 0, f"names no polygon in {path.name}. Add one.")
    degrees = crs != "local" and (np.abs(centres) <= (360, 90)).all()
    stated = None if layer.geojson and not degrees else layer.crs
    roles = {
        axis: Column(
            path.name, pa.chunked_array([own]), lambda _: path.name, polygon[station.codes]
        )
        for axis, own in zip("xy", np.ascontiguousarray(centres.T), strict=True)
    }
    system = crs if crs == "local" else stated or (LONLAT if degrees else crs)
    return replace(records, roles={**records.roles, **roles}, crs=system or "local")


def _own_polygons(path: Path, network: Network, frame: Frame) -> list[Any]:
    import shapely

    features = read_polygons(path, frame)
    shapes, ids = [own for _, own in features], [n.split(JOINT)[0] for n in network.names.tolist()]
    polygon = _by_id([named for named, _ in features], ids)
    if (polygon < 0).any():
        polygon = np.full(len(ids), -1)
        inside = shapely.STRtree(shapes).query(shapely.points(network.coordinates[:, :2]), "within")
        polygon[inside[0]] = inside[1]
    if (polygon < 0).any():
        raise DataError(
            f"{path.name} has no polygon for {listed(network.names[polygon < 0])}. Give each "
            "polygon its station's id as a property, or place each station inside its own."
        )
    return [shapes[own] for own in polygon]


def _pixels(records: Records, rows: Integers, frame: Frame) -> list[Any]:
    import shapely

    bounds = {"x": records.roles[PIXEL[0]], "y": records.roles[PIXEL[2]]}
    source = LONLAT if "lon" in records.roles else frame.source
    placement, every = Placement.of(bounds, source or "local"), np.ones(len(rows), bool)
    west, east, south, north = (
        plain_numbers(records.roles[r].take(rows), ".", every) for r in PIXEL
    )
    corners = [
        placement.project(frame, np.column_stack(corner) * placement.scales)
        for corner in ((west, south), (east, south), (east, north), (west, north))
    ]
    return list(shapely.polygons(np.stack(corners, axis=1)))
