"""Which columns hold the coordinates, the value, and what is said about the value."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.data.ingest.account import listed
from krigeflow.data.ingest.parse.crs import system
from krigeflow.data.ingest.parse.numbers import as_number
from krigeflow.data.ingest.parse.qualifiers import answer_of_non_detects
from krigeflow.data.ingest.parse.units import standard_unit
from krigeflow.data.ingest.table import Column, Table
from krigeflow.data.ingest.tables.position_notes import position_notes
from krigeflow.data.ingest.vocabulary import (
    bare_name,
    key,
    kind,
    main_kind,
    mentions,
    names,
    rank,
    words,
)
from krigeflow.errors import DataError

_FLAG_WORDS = {
    "flag",
    "flags",
    "qc",
    "qflag",
    "status",
    "valid",
    "validity",
    "qualifier",
    "quality",
    "品質情報",
}
_MARKS_A_COORDINATE = {"x", "y", "easting", "northing", "utm", "coord", "coordinate"}
_DEVIATION = re.compile(
    r"\b(1 ?)?(sd|std ?dev|st ?dev|std|sigma|standard (deviation|uncertainty))\b"
)
_OF_A_MEASUREMENT = {"lab", "laboratory", "analytical", "counting", "measurement", "result", "va"}
_NOT_MEASURED = ("station", "label", "altitude", "depth", "z", "parameter", "limit", "units")


def named_for(columns: Iterable[Column], role: str) -> Column | None:
    """The column whose heading best names the role."""
    ranked = [(found, c) for c in columns if (found := rank(c.name, role)) is not None]
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def position_columns(table: Table, section: DataSection) -> dict[str, Column]:
    """Coordinate columns by role: `lon` and `lat`, or `x` and perhaps `y`; any `z` or `depth`.

    With them come their `position_notes`.
    """
    given = {
        r: name for r in ("lon", "lat", "x", "y", "z") if (name := getattr(section.columns, r))
    }
    spare = [c for c in table.columns if key(c.name) != key(section.value or "")]
    found = {
        role: column
        for role in ("lon", "lat", "x", "y", "z", "depth")
        if (column := table.find(given[role]) if role in given else _coordinate(spare, role))
    }
    pairs = [pair for pair in (("lon", "lat"), ("x", "y")) if all(role in found for role in pair)]
    asked = [pair for pair in (("lon", "lat"), ("x", "y")) if given.keys() & pair]
    pairs = [pair for pair in pairs if pair in asked or not asked]
    line = "y" not in given and "x" in found and ("x" in given or section.crs == "local")
    chosen: tuple[str, ...] = ("x",) if line else ()
    if pairs:
        chosen = pairs[-1] if _is_planar(section.crs) else pairs[0]
    roles = {role: found[role] for role in (*chosen, "z", "depth") if role in found}
    return roles | position_notes(table, roles) if chosen else roles


def _is_planar(crs: str | None) -> bool:
    return crs == "local" or (crs is not None and not system(crs, "data.crs").is_geographic)


def _coordinate(columns: list[Column], role: str) -> Column | None:
    def hints(name: str) -> bool:
        own = set(words(bare_name(name)))
        marked = role in ("lon", "lat") or own & _MARKS_A_COORDINATE
        return role not in ("z", "depth") and bool(marked) and mentions(bare_name(name), role)

    def is_numeric(column: Column) -> bool:
        digits = sum(bool(re.match(r"[-+−(NSEW ]*[.,]?\d", cell)) for cell in column.sample)
        return 2 * digits > len(column.sample)

    exact = [c for c in columns if names(c.name, role) and is_numeric(c)]
    loose = [c for c in columns if hints(c.name) and is_numeric(c)] if not exact else []
    return named_for(exact, role) or max(
        loose, key=lambda c: main_kind(c.sample) == "number", default=None
    )


def value_column(table: Table, section: DataSection, used: Collection[Column]) -> Column:
    """The column of measured values: the one that `data.value` names, or else the only likely one.

    `data.value` may also name one of the quantities that share a column of values.
    """
    if section.value and (column := table.find(section.value)):
        return column
    spare = [column for column in table.columns if column not in used]
    generic = named_for(table.columns, "value")
    if section.value and holding(table.columns, section.value) is None:
        raise table.lacks(f"column {section.value!r}", "Correct data.value.")
    if generic:
        return generic
    possible = [c for c in spare if may_be_measured(c) or is_nitric_oxide(c, table)]
    numeric = [c for c in possible if main_kind(c.sample) == "number" and not is_index(c)]
    deviations = [sd_column(table, column, section) for column in numeric[:30]]
    numeric = [column for column in numeric if column not in deviations]
    numeric = [c for c in numeric if answer_of_non_detects(c.name) is None] or numeric
    # With no column of plain numbers, one may still hold non-detects, units, or nothing yet.
    found = numeric or [
        c for c in possible if not c.sample or re.search(r"\d|<|ND", "".join(c.sample))
    ]
    found = found or possible[: len(possible) == 1]
    if len(found) > 1:
        raise DataError(
            f"{table.source} has several columns that could be mapped: "
            f"{listed((c.name for c in found), 30)}. Name one in data.value. If each is a station, "
            "list them in data.stations."
            + " If they are numbered hours or days, leave the number out of data.value."
            * (sum(bool(re.search(r"\d", c.name)) for c in found) >= 12)
        )
    if not found:
        raise table.lacks("column of numbers to map", "Name it in data.value.")
    return found[0]


def may_be_measured(column: Column) -> bool:
    return not names(column.name, *_NOT_MEASURED, "lon", "lat") and not is_flag(column.name)


def is_nitric_oxide(column: Column, table: Table) -> bool:
    """Whether a column headed NO holds that gas, and neither numbers the rows nor the stations."""
    if key(bare_name(column.name)) != "no" or main_kind(column.sample) != "number":
        return False
    if column.unit or not all(cell.isdecimal() for cell in column.sample if kind(cell) == "number"):
        return True
    gases = any(key(bare_name(c.name)) in ("no2", "nox", "o3") for c in table.columns)
    counts = np.bincount(column.codes)
    even = counts.min() == counts.max() > 1
    return (column.name == "NO" or gases) and not (even or is_running(column))


def is_running(column: Column) -> bool:
    """Whether the column counts its rows, from 0 or 1."""
    return len(column.labels) == len(column) and are_running(column.labels)


def are_running(texts: Sequence[str]) -> bool:
    numbers = [as_number(text) for text in texts]
    return len(texts) > 1 and any(numbers == [*range(i, len(texts) + i)] for i in (0, 1))


def holding(columns: Iterable[Column], entry: str) -> Column | None:
    """The column that names each row's quantity, if `entry` is among those."""
    options = [c for c in columns if names(c.name, "parameter") or main_kind(c.sample) == "text"]
    options = [c for c in options if not names(c.name, "station", "units")]
    options.sort(key=lambda column: not names(column.name, "parameter"))
    return next((c for c in options if key(entry) in map(key, c.labels)), None)


def is_index(column: Column) -> bool:
    """Whether this is the row index that pandas and R write, under no heading or their own."""
    headed = re.fullmatch(r"column 1|Unnamed: 0(\.\d)?|level_0|__index_level_0__", column.name)
    # An index may also be one of air quality.
    counts = headed or (column.name == "index" and is_running(column))
    return bool(counts) and all(cell.isdecimal() for cell in column.sample)


def is_flag(name: str) -> bool:
    return names(name, "flag", "validity") or bool(_FLAG_WORDS & set(words(name)))


def flag_columns(table: Table, value: Column, section: DataSection) -> list[Column]:
    if section.columns.flag:
        return [table.require(section.columns.flag, "data.columns.flag")]
    return _about(value, table, [c for c in table.columns if is_flag(c.name)], ("flag", "validity"))


def sd_column(table: Table, value: Column, section: DataSection) -> Column | None:
    """The column of the value's own standard deviations, such as `lab_sd` or `NO2_sd`."""
    if section.columns.sd:
        return table.find(section.columns.sd)
    own, found = set(words(bare_name(value.name))), []
    for before, column in zip([None, *table.columns], table.columns, strict=False):
        rest, count = _DEVIATION.subn("", " ".join(words(bare_name(column.name))))
        others = set(rest.split())
        fits = count and others <= own | _OF_A_MEASUREMENT and column is not value
        # One that does not name the value may be another value's, and a bare SD snow depth.
        if fits and (own <= others or before is value or (others and names(value.name, "value"))):
            found.append(column)
    return found[0] if len(found) == 1 and main_kind(found[0].sample) == "number" else None


def units_column(table: Table, value: Column) -> Column | None:
    found = [c for c in table.columns if mentions(c.name, "units")]
    return next((c for c in _about(value, table, found, ("units",)) if c.sample), None)


def units_in_flags(flags: Iterable[Column]) -> Column | None:
    """A column of units taken from flags that end in one, such as `V ugm-3`; None if none does."""
    for flag in flags:
        units = [standard_unit(label.partition(" ")[2]) for label in flag.labels]
        if any(units):
            return Column.of(flag.name, units, flag.codes, f"Column {flag.name}")
    return None


def _about(
    value: Column, table: Table, candidates: list[Column], roles: tuple[str, ...]
) -> list[Column]:
    """The flag or unit columns among `candidates` that belong to `value`, not to another."""
    candidates = [column for column in candidates if column is not value]
    own = set(words(bare_name(value.name)))
    # Result_Depth_Unit goes with Result_Depth, and not with Result.
    longer = [set(words(bare_name(c.name))) for c in table.columns if c not in candidates]
    longer = [other for other in longer if own < other]
    candidates = [c for c in candidates if not any(other <= {*words(c.name)} for other in longer)]
    if named := [column for column in candidates if own <= set(words(column.name))]:
        named.sort(key=lambda column: len(words(column.name)))
        return named
    general = [column for column in candidates if names(column.name, *roles)]
    if len({key(bare_name(column.name)) for column in general}) == len(general):
        return general
    # Where a heading repeats, each value is followed by its own.
    start = table.columns.index(value)
    after = table.columns[start + 1 :]
    end = next(
        (i for i, c in enumerate(after) if not names(c.name, "flag", "validity", "units")), None
    )
    return [column for column in after[:end] if column in general]
