"""Coordinates: read in any notation, checked for sense, and put on the plane."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.core.arrays import Booleans, Floats
from krigeflow.core.coordinates import LONLAT, Frame, height_unit, suits_the_plane
from krigeflow.core.units import is_foot
from krigeflow.data.ingest.account import ReadingLog
from krigeflow.data.ingest.parse.crs import system
from krigeflow.data.ingest.parse.numbers import as_number, plain_numbers, read_numbers
from krigeflow.data.ingest.parse.sentinels import listed_codes, unknown_positions
from krigeflow.data.ingest.parse.units import standard_unit
from krigeflow.data.ingest.records import COORDINATES
from krigeflow.data.ingest.table import Column
from krigeflow.data.ingest.vocabulary import MISSING_WORDS
from krigeflow.errors import CaseError, DataError

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"(?i)([nsewo]?)\s*([-+−]?){_PART}(?:(?:\s*(?:[°º˚d:]|deg)\s*|[ -])"
    rf"(?:{_PART}(?:(?:\s*['′’m:]\s*|[ -])(?:{_PART}\s*(?:[\"″”]|''|′′)?)?)?)?)?\s*([nsewo]?)"
)
_METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "mile": 1609.344}
_METRES["US_survey_foot"] = 1200 / 3937
_MOST_FOR_A_PLANE = 20_000


@dataclass(frozen=True)
class Placement:
    """How to interpret the coordinate columns named in `roles`.

    `source` is their reference system, None for local coordinates. `scales` converts each column to
    that system's unit, or to metres for local coordinates and `z`.
    """

    roles: tuple[str, ...]
    source: str | None
    scales: tuple[float, ...]

    @classmethod
    def of(cls, columns: Mapping[str, Column], crs: str | None, unit: str = "") -> "Placement":
        """The placement of these columns in `crs`; `unit` serves where a heading states none.

        For `z`, the unit of a system's vertical part comes before that.
        """
        roles = tuple(role for role in COORDINATES if role in columns)
        source = None if crs == "local" else crs
        angular = source is not None and system(source, "data.crs").is_geographic
        if "lon" in roles and not angular:
            source, angular = LONLAT, True
        own = system(source, "data.crs").axis_info[0].unit_conversion_factor if source else 1.0

        def scale(role: str) -> float:
            if role == "z" and (vertical := height_unit(source)):
                return vertical * _ratio(_METRES.get(columns[role].unit, vertical), vertical)
            metres = _METRES.get(columns[role].unit or unit)
            if metres is None or (angular and role != "z"):
                return 1.0
            return metres if role == "z" else _ratio(metres, own)

        return cls(roles, source, tuple(map(scale, roles)))

    @property
    def flat(self) -> int:
        """How many of the coordinates are horizontal."""
        return len(self.roles) - ("z" in self.roles)

    @property
    def angular(self) -> bool:
        return Frame(source=self.source).geographic

    def read(self, columns: Mapping[str, Column], section: DataSection, needed: Booleans) -> Floats:
        """Coordinates in the system `source`, (rows, axes), with NaN where one is missing."""
        own = {role: columns[role] for role in self.roles}
        if self.angular and "x" in own:
            own = {{"x": "lon", "y": "lat"}.get(role, role): column for role, column in own.items()}
        written = read_positions(own, section.decimal, needed)
        written[unknown_positions(written, self.angular, listed_codes(section))] = np.nan
        return written * self.scales

    def project(self, frame: Frame, positions: Floats) -> Floats:
        if self.source is None:
            return positions
        first, second, *rest = positions.T
        return np.column_stack([*frame.project(first, second, self.source), *rest])

    def frame(self, positions: Floats, section: DataSection) -> Frame:
        if self.source is None and section.projection:
            raise CaseError("data.projection needs coordinates in a known system. Set data.crs.")
        if self.source is None:
            return Frame()
        if self.flat < 2:
            raise CaseError("One coordinate cannot be placed in data.crs. Name data.columns.y too.")
        if section.projection:
            if not suits_the_plane(system(section.projection, "data.projection")):
                raise CaseError(
                    "data.projection must be a projected system in metres, with axes that point "
                    "east and north, such as EPSG:3035."
                )
            return Frame(section.projection, self.source)
        spaced = positions[:: 1 + len(positions) // _MOST_FOR_A_PLANE]
        return Frame.for_points(self.source, spaced[:, 0], spaced[:, 1])


def _ratio(metres: float, own: float) -> float:
    """The factor from a unit of `metres` to the system's unit, of `own` metres.

    It is exactly 1 between kinds of foot: a heading's `ft` means the system's own.
    """
    return 1.0 if abs(metres / own - 1) < 1e-5 else metres / own


def doubtful_heights(placement: Placement, columns: Mapping[str, Column], unit: str) -> bool:
    """Whether nothing gives the unit of `z`, though the other coordinates are in feet."""
    if "z" not in columns or placement.angular or height_unit(placement.source):
        return False
    own = system(placement.source, "data.crs").axis_info[0] if placement.source else None
    metres = placement.scales[0] * (own.unit_conversion_factor if own else 1)
    return is_foot(metres) and (columns["z"].unit or unit) not in _METRES


def stated_length_unit(column: Column | None) -> str:
    """The coordinates' unit from a column such as CoordUnits, or "". One filled row suffices."""
    if column is None:
        return ""
    units = {standard_unit(text) or text for text in column.labels if text}
    if len(units) > 1 or not units <= {*_METRES, "degree"}:
        raise DataError(
            f"{column.place(0)}: the coordinates' unit must be one of {', '.join(_METRES)}, and "
            f"the same for all stations, not {' and '.join(sorted(units))}. Correct it."
        )
    return units.pop() if units else ""


def read_positions(columns: Mapping[str, Column], decimal: str | None, needed: Booleans) -> Floats:
    return np.column_stack(
        [
            _angles(column, role, needed)
            if role in ("lon", "lat")
            else plain_numbers(column, decimal, needed)
            for role, column in columns.items()
        ]
    )


def _angles(column: Column, role: str, needed: Booleans) -> Floats:
    """Decimal degrees, or degrees, minutes and seconds with a sign or a compass letter."""
    if all(map(_is_decimal, column.sample)):
        read = read_numbers(replace(column, commas=False), ".", needed)
        if not read.oddities:
            return np.where(np.isfinite(read.values), read.values, np.nan)
    letters = {letter for text in column.labels for letter in re.findall("[EWO]", text.upper())}
    signs = {"N": 1, "S": -1} if role == "lat" else {"E": 1, "W": -1}
    # O is east in German and west in the Romance languages.
    if role == "lon" and len(letters - {"O"}) == 1:
        signs["O"] = 1 if "W" in letters else -1
    degrees = np.array([_angle(text, signs) for text in column.labels])[column.codes]
    column.refuse(
        np.isinf(degrees) & needed,
        f"is not a {'latitude' if role == 'lat' else 'longitude'}. Write it in degrees, like -9.5 "
        f"or 9°30'{list(signs)[1]}, or name another column in data.columns.{role}.",
    )
    return np.where(np.isinf(degrees), np.nan, degrees)


def _is_decimal(text: str) -> bool:
    return "," not in text and as_number(text) is not None


def _angle(text: str, signs: Mapping[str, int]) -> float:
    """A latitude or longitude in decimal degrees; NaN if missing, infinite if unreadable."""
    if text.casefold() in MISSING_WORDS:
        return np.nan
    if (number := as_number(unicodedata.normalize("NFKC", text))) is not None:
        return number
    # After d and m, an s means seconds and not south.
    match = _ANGLE.fullmatch(re.sub(r"(m\s*[\d.,]+)s", r'\1"', text))
    if match is None or text.endswith("-"):
        return np.inf
    before, sign, *texts, after = match.groups("")
    parts: Sequence[float] = [as_number(part) or 0 for part in texts]
    letter = (before + after).upper()
    if (letter and letter not in signs) or max(parts[1:]) > 60 or (texts[1] and parts[0] % 1):
        return np.inf
    size = parts[0] + parts[1] / 60 + parts[2] / 3600
    return -size if sign in ("-", "−") else size * signs.get(letter, 1)


def describe_placement(
    placement: Placement, columns: Mapping[str, Column], log: ReadingLog
) -> None:
    names = ", ".join(columns[role].name for role in placement.roles)
    where = (
        system(placement.source, "data.crs").name if placement.source else "the site's own system"
    )
    scaled = ", converted to metres" if set(placement.scales) != {1.0} else ""
    log.detect("coordinates", f"{names}, in {where}{scaled}")
