"""What a table says about its coordinates: their system, their unit and their hemisphere."""

import re
from collections.abc import Mapping

from krigeflow.data.ingest.parse.crs import SYSTEM_WORDS, names_a_system
from krigeflow.data.ingest.table import Column, Table, joined_columns
from krigeflow.data.ingest.vocabulary import hemisphere, key, main_kind, mentions, names, words

_CODE = re.compile(r"\d{4,5}(\.0)?")
_SIDES = {"lon": {"e", "w", "east", "west"}, "lat": {"n", "s", "north", "south"}}


def position_notes(table: Table, positions: Mapping[str, Column]) -> dict[str, Column]:
    """By role: `crs`, `coordinate_units`, `lon_side` and `lat_side`."""
    flat = [positions[role] for role in ("lon", "lat", "x", "y") if role in positions]
    # Past the first few, there may be thousands of stations or times.
    spare = [c for c in table.columns[:200] if c not in positions.values()]
    units = [c for c in spare if names(c.name, "coordinate_units") or _is_their_unit(c.name)]
    found = {
        "crs": _system(table, spare, flat) or table.titled("crs"),
        "coordinate_units": units[0] if units and flat else table.titled("coordinate_units"),
    }
    for role in positions.keys() & _SIDES.keys():
        own = positions[role]
        after = table.columns[table.columns.index(own) + 1 :][:1]
        near = [
            c for c in spare if c in after or mentions(c.name, role) or key(c.name) in ("ns", "ew")
        ]
        near = [c for c in near if c.sample and {*map(str.casefold, c.sample)} <= _SIDES[role]]
        if side := hemisphere(own.name):
            near.append(Column.constant("the heading", side, len(table), table.source))
        found[f"{role}_side"] = next(iter(near), None)
    return {role: column for role, column in found.items() if column is not None}


def _is_their_unit(heading: str) -> bool:
    return re.fullmatch(r"(coord\w*|xy?|easting|horiz\w*)(units?|uom)", key(heading)) is not None


def _system(table: Table, spare: list[Column], flat: list[Column]) -> Column | None:
    headings = " ".join(column.name for column in flat)

    def holds_systems(column: Column) -> bool:
        headed = names_a_system(column.name)
        cells = column.sample if flat or headed else []
        if not (headed and flat):
            return bool(cells) and all(map(SYSTEM_WORDS.match, cells))
        # A datum may also be a date or a height.
        codes = "datum" not in words(column.name) and cells and all(map(_CODE.fullmatch, cells))
        return bool(codes) or main_kind(cells) == "text"

    def closeness(column: Column) -> tuple[int, int]:
        gap = table.columns.index(column) - table.columns.index(flat[-1]) if flat else 0
        return -len({*words(column.name)} & {*words(headings)}), abs(gap)

    zoned = r"utm|huso" + "|^zone$" * ("utm" in headings.lower())
    zones = [c for c in spare if re.search(zoned, key(c.name)) and main_kind(c.sample) != "empty"]
    zones = [c for c in zones if all(re.fullmatch(r"\d\d? ?[A-Za-z]?", cell) for cell in c.sample)]
    named = sorted((c for c in spare if c not in zones and holds_systems(c)), key=closeness)
    # Of several datums one is these coordinates', but a projection adds to it.
    datums = [column for column in named if "datum" in words(column.name)]
    parts = [column for column in named if column not in datums][:1] + datums[:1]
    if SYSTEM_WORDS.search(headings):
        parts = [Column.constant("the heading", headings, len(table), table.source)]
    if zones and not any(names(c.name, "lon") or mentions(c.name, "lat") for c in flat):
        parts.append(zones[0].relabelled([t and f"UTM zone {t}" for t in zones[0].labels]))
    return joined_columns(parts, " ") if parts else None
