"""Coordinates brought into one reference system, from those that their file states."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.core.coordinates import LONLAT, Frame
from krigeflow.data.ingest.account import ReadingLog, listed
from krigeflow.data.ingest.parse.crs import contradicts, is_statement, system, system_within
from krigeflow.data.ingest.parse.numbers import as_number
from krigeflow.data.ingest.stations.positions import Placement
from krigeflow.data.ingest.table import Column

# Datums within two metres or so of WGS 84, which is as well as PROJ could convert them.
_AS_WGS84 = re.compile(r"WGS 84|NAD83|ETRS89|GDA|SIRGAS|RGF93|NZGD2000|JGD|ITRF|SWEREF99")


@dataclass(frozen=True)
class StatedSystems:
    """`crs` is the system for all rows, and `others` that of each statement which differs."""

    crs: str | None
    others: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        columns: Mapping[str, Column],
        given: str | None,
        rows: Booleans,
        log: ReadingLog,
        overruled: bool = True,
    ) -> "StatedSystems":
        """If `overruled`, the case's `given` system prevails over one that is stated for all."""
        column = columns.get("crs")
        if column is None or given == "local" or not columns.keys() & {"lat", "y"}:
            return cls(given)
        present = [*column.counts(rows)]
        stated = {text: system_within(text) for text in present if is_statement(text)}
        asked = system(given, "data.crs") if given else None
        angular = "lon" in columns or (asked.is_geographic if asked else _in_degrees(columns))
        asked = asked if asked and asked.is_geographic == angular else None
        found = {t: own for t, s in stated.items() if s and (own := _applicable(s, angular, asked))}
        systems, default = {*found.values()}, asked and _applicable(asked, angular, asked)
        uniform = len(systems) == 1 and len(found) == len(present)
        whose = f"column {column.name}" if column.name[:4] != "the " else column.name
        if default and uniform and overruled and systems != {default}:
            log.warn(
                f"The coordinates were read in data.crs ({given}), though {whose} says "
                f"{listed(map(repr, found))}. If the file is right, remove data.crs."
            )
            return cls(given)
        if not default and systems:
            default = LONLAT if angular and not uniform else next(iter(found.values()))
        # Rows that state nothing are in doubt only where the others had to be converted.
        doubtful = present if systems - {default} and not asked else stated
        unclear = [text for text in doubtful if text not in found]
        varying = len(present) > 1 and whose != column.name
        if unclear and not (asked and len(present) == 1 and not contradicts(unclear[0], asked)):
            way_out = "list the column in data.columns.ignore" if varying else ""
            log.warn(
                f"The coordinates' system is not settled by {listed(map(repr, unclear))} in "
                f"{whose}, which was not used. Write a code such as EPSG:4267 there, or "
                f"{way_out or 'name the system in data.crs'}."
            )
        if others := {text: own for text, own in found.items() if own != default}:
            log.detect("coordinates converted", f"from {listed(others)}")
        return cls(given if asked else default or given, others)

    def apply(
        self, written: Floats, columns: Mapping[str, Column], placement: Placement, unit: str
    ) -> Floats:
        """The positions that `placement` has read, each with its sign and in its system."""
        for axis, role in enumerate(("lon_side", "lat_side")):
            if role in columns and placement.angular:
                rows = columns[role].test(lambda text: text[:1].upper() in ("W", "S"))
                written[rows, axis] = -np.abs(written[rows, axis])
        for text, own in self.others.items():
            rows = columns["crs"].test(text.__eq__) & np.isfinite(written[:, :2]).all(axis=1)
            scales = np.divide(Placement.of(columns, own, unit).scales, placement.scales)[:2]
            moved = Frame(placement.source, own).project(*(written[rows, :2] * scales).T)
            written[rows, :2] = np.column_stack(moved)
        return written


def _in_degrees(columns: Mapping[str, Column]) -> bool:
    """Whether x and y could be, and are not said to be in a projected system."""
    sizes = [abs(as_number(cell) or 0) for role in "xy" for cell in columns[role].sample]
    stated = filter(None, map(system_within, columns["crs"].labels))
    return bool(np.median(sizes or [0]) <= 360) and not any(own.is_projected for own in stated)


def _applicable(stated: Any, angular: bool, asked: Any) -> str | None:
    """The system that a statement gives to degrees, or else to eastings and northings."""

    def datum(own: Any) -> str:
        base = own.geodetic_crs
        return LONLAT if _AS_WGS84.match(base.name) else base.to_2d().to_string()

    if angular:
        return datum(stated)
    if stated.is_projected and not (asked and asked.to_2d().equals(stated.to_2d(), True)):
        return str(stated.to_string())
    # A datum alone can only bear out the case's own projection.
    return str(asked.to_string()) if asked and datum(asked) == datum(stated) else None
